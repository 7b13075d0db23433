"""Time an earlier release, today's run, `caplink.link` and Splink in turn, on the same records.

Usage: python -m tests.benchmarks.speed WORK [--first COMMIT|FOLDER] [--records N ...]
WORK keeps the simulated records, so that only the first call waits for them.
"""

import argparse
import json
import multiprocessing
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from tests.benchmarks.tables import markdown

ROOT = Path(__file__).parents[2]
FIRST_RELEASE = "0d4553d"
HEADINGS = {
    "first": "0.1.0, the whole run",
    "run": "The whole run",
    "link": "`caplink.link`",
    "splink": "Splink, linking alone",
}


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    gigabytes: float

    def __str__(self):
        return f"{self.seconds:.1f} s, {self.cpu_seconds:.1f} s, {self.gigabytes:.2f} GB"


def simulate_study(folder, fields, records):
    from tests.benchmarks import cases
    from tests.benchmarks.linkage import write_study

    case = cases.simulated_case(folder.name, records, getattr(cases, fields.upper()))
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    write_study(case, case.load().reset_index(drop=True), folder)


def cached_study(work, fields, records):
    """Return the folder of a simulated study, and make it if need be."""
    folder = work.resolve() / f"{fields}-{records}"
    if not (folder / "study.toml").exists():
        # A child's peak memory starts from its parent's, so this process must stay small.
        with multiprocessing.Pool(1) as pool:
            pool.apply(simulate_study, (folder, fields, records))
    return folder


def checkout(release, scratch):
    """Return the source tree of a release, which is given as a folder or as a commit."""
    if Path(release).is_dir():
        return Path(release).resolve()
    archive = scratch / "release.zip"
    subprocess.run(["git", "archive", "-o", archive, release, "pipeline"], cwd=ROOT, check=True)
    shutil.unpack_archive(archive, scratch)
    return scratch


def cost_of(tree, *command):
    """Run a module in its own process, with the caplink of `tree`. Return its cost and output."""
    environment = os.environ | {"PYTHONPATH": f"{tree / 'pipeline'}{os.pathsep}{ROOT}"}
    started = time.perf_counter()
    arguments = [sys.executable, "-m", *map(str, command)]
    with (
        tempfile.TemporaryFile("w+") as errors,
        subprocess.Popen(
            arguments, stdout=subprocess.PIPE, stderr=errors, env=environment
        ) as child,
    ):
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
        if status:
            errors.seek(0)
            raise SystemExit(errors.read())
    seconds = time.perf_counter() - started
    return Cost(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 2**20), output


def whole_run(tree, study):
    """Return the cost of a first run, from the start of its process to the end."""
    with tempfile.TemporaryDirectory(dir=study) as scratch:
        workspace = f"--set=study.workspace={Path(scratch).name}/workspace"
        return cost_of(tree, "caplink", "run", study / "study.toml", "--json", workspace)[0]


def linking_alone(linker, study):
    """Return the time that a linker takes over records in memory, and its process's peak."""
    cost, output = cost_of(ROOT, "tests.benchmarks.peers", linker, study)
    return cost._replace(**json.loads(output.splitlines()[-1]))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("--first", default=FIRST_RELEASE, help="a commit, or a folder")
    parser.add_argument("--records", type=int, nargs="+", default=[1_000_000])
    parser.add_argument("--fields", nargs="+", choices=["thin", "household"], default=["thin"])
    parser.add_argument("--only", nargs="+", choices=HEADINGS, default=list(HEADINGS))
    parser.add_argument("--repeats", type=int, default=1, help="how many turns give the median")
    options = parser.parse_args()
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        measure = {
            "first": lambda study: whole_run(checkout(options.first, Path(scratch)), study),
            "run": lambda study: whole_run(ROOT, study),
            "link": lambda study: linking_alone("caplink", study),
            "splink": lambda study: linking_alone("splink", study),
        }
        for records in options.records:
            for fields in options.fields:
                study = cached_study(options.work, fields, records)
                turns = [
                    [measure[name](study) for name in options.only] for _ in range(options.repeats)
                ]
                medians = [
                    Cost(*map(statistics.median, zip(*costs, strict=True)))
                    for costs in zip(*turns, strict=True)
                ]
                rows.append([f"{fields}, {records:,}", *medians])
    print(markdown(["Data", *(HEADINGS[name] for name in options.only)], rows))


if __name__ == "__main__":
    main()
