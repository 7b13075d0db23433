"""Every name on which a user's script can rely, as the caplink that is installed gives them.

Each release has this module's output in fixtures/, recorded with that release on the path:

    python -m tests.released.surface > fixtures/stored-2-surface.json

`stored-1` is version 0.1.0 and `stored-2` is 0.2.0. Never record either again. A later release
gets a file of its own beside them, with the catalogue's codes added under `codes`.
"""

import contextlib
import inspect
import io
import json
import re
import shutil
import sys
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import pandas as pd
import typer

import caplink
from caplink.cli.app import app, main
from caplink.config import Config
from caplink.review.server import make_app

ROOT = Path(__file__).parents[2]
PAIR = "rehab:0000001", "clinic:0000001"
SIGNED = "--by", "Steward", "--reason", "Synthetic example"
# The keys under these are data: libraries, files, settings, numbers of months, reasons or headers.
OPAQUE = {"versions", "changed_versions", "outputs", "configuration", "settings"}
OPAQUE |= {"distribution", "excluded", "unused"}


def commands():
    for name, command in {"": (top := typer.main.get_command(app)), **top.commands}.items():
        yield name
        arguments = [one for one in command.params if one.param_type_name == "argument"]
        yield from (f"{name} argument {place}" for place in range(1, len(arguments) + 1))
        for option in (one for one in command.params if one not in arguments):
            yield from (
                f"{name} {flag}{'' if option.is_flag else ' VALUE'}" for flag in option.opts
            )
        # A script that leaves out what was optional must go on working.
        for one in (one for one in command.params if not one.required):
            shown = f"argument {arguments.index(one) + 1}" if one in arguments else one.opts[0]
            yield f"{name} {shown} is optional"


def settings():
    schema = Config.model_json_schema()

    def walk(node, path):
        if "$ref" in node:
            node = schema["$defs"][node["$ref"].rpartition("/")[2]]
        yield path
        yield from (f"{path} = {value}" for value in node.get("enum", []))
        yield from [f"{path} = {node['const']}"] if "const" in node else []
        if node.get("type") == "string" and not {"enum", "const"} & node.keys():
            yield f"{path} = *"
        for name, child in node.get("properties", {}).items():
            yield from walk(child, f"{path}.{name}".lstrip("."))
        for child in [*node.get("anyOf", []), node.get("items")]:
            yield from walk(child, path) if child else []
        if isinstance(node.get("additionalProperties"), dict):
            yield from walk(node["additionalProperties"], f"{path}.*")

    return walk(schema, "")


def routes():
    served = make_app(None)
    for rule in served.url_map.iter_rules():
        path = rule.rule.removeprefix(f"/{served.config['token']}")
        yield from (f"{method} {path}" for method in rule.methods & {"GET", "POST"})


def functions():
    for name in [*caplink.__all__, "__version__"]:
        yield name
        thing = getattr(caplink, name)
        if inspect.isclass(thing):
            yield from (f"{name} is a {base.__name__}" for base in thing.__mro__[1:])
        elif callable(thing):
            for place, one in enumerate(inspect.signature(thing).parameters.values(), 1):
                yield f"{name}({'**' * (one.kind is one.VAR_KEYWORD)}{one.name})"
                if one.kind is one.POSITIONAL_OR_KEYWORD:
                    yield f"{name}({one.name}) is argument {place}"
                if one.default is not one.empty:
                    yield f"{name}({one.name}={one.default!r})"


def keys_of(value, path):
    if isinstance(value, list):
        for item in value:
            yield from keys_of(item, f"{path}[]")
    elif isinstance(value, dict):
        for name, child in value.items():
            name = "RECORD" if re.fullmatch(r"\w+:\d+", name) else name
            yield f"{path}.{name}"
            if name not in OPAQUE:
                yield from keys_of(child, f"{path}.{name}")


def files_of(run_dir, label):
    for path in (path for path in Path(run_dir).rglob("*") if path.is_file()):
        name = f"{label} {path.relative_to(run_dir).as_posix()}"
        yield name
        if path.suffix in (".csv", ".parquet"):
            frame = (pd.read_csv if path.suffix == ".csv" else pd.read_parquet)(path)
            yield from (f"{name}: {column}" for column in frame)
        elif path.name == "model.json":
            yield from (f"{name}: {key}" for key in ("method", "fields") if key in _json(path))
        elif path.name == "manifest.json":
            yield from keys_of(_json(path), f"{name}: ")
        elif path.suffix == ".json":
            # The rest repeat what `run --json` prints, where their inner keys are listed.
            yield from (f"{name}: {key}" for key in _json(path))


def _json(path):
    return json.loads(path.read_bytes())


def call(*arguments):
    sys.argv, printed = ["caplink", *arguments], io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.suppress(SystemExit):
        main()
    return printed.getvalue()


def results():
    """Use what 0.1.0 offered, in the current folder, on inputs that never change."""
    shutil.unpack_archive(ROOT / "fixtures" / "stored-1.zip", ".")
    for folder in ("configs", "fixtures"):
        shutil.copytree(ROOT / folder, folder)
    shutil.rmtree("workspace")
    counts = "fixtures/counts/hamadan.csv"
    used = {
        "run": ("run", "study.toml"),
        "decide": ("decide", "study.toml", *PAIR, "same", *SIGNED),
        "run again": ("run", "study.toml"),
        "run leshan": ("run", "configs/leshan.toml"),
        "run xichang": ("run", "configs/xichang.toml"),
        "run prague": ("run", "configs/prague.toml"),
        "estimate": ("estimate", counts, "--residents", "500000"),
        "estimate search": ("estimate", counts, "--search", "pairs"),
        "check": ("check", "study.toml"),
        "explain record": ("explain", "study.toml", PAIR[0]),
        "explain pair": ("explain", "study.toml", *PAIR, "--show-values"),
        "runs": ("runs", "study.toml"),
        "diff": ("diff", "study.toml"),
        "rerun": ("rerun", "study.toml", "2"),
        "verify": ("verify", "study.toml"),
        "crosscheck": ("crosscheck", "study.toml"),
        "encode": (
            *("encode", "study.toml", "rehab", "--out=today.caplink"),
            "--set=identifier.site_key_file=sites.key",
        ),
        "simulate": ("simulate", "made", "--size", "200"),
        "init": ("init", "data", "--out", "drafted/study.toml"),
        "prune": ("prune", "study.toml", "--keep", "1"),
    }
    found = {"json": [], "files": [], "objects": []}
    for label, arguments in used.items():
        document = json.loads(call(*arguments, "--json"))
        found["json"] += keys_of(document, f"{label}: ")
        if "run_dir" in document and label != "run again":
            found["files"] += files_of(document["run_dir"], label)
    found["files"] += (f"simulate {path.name}" for path in Path("made").glob("*.*"))
    for layout in ("rcapture", "lcmcr", "mark", "stata", "xlsx"):
        out = Path(f"export.{layout}")
        call("export", "configs/xichang.toml", "--format", layout, "--out", str(out))
        found["files"] += [f"export {layout}"] * out.exists()
    sheets = pd.read_excel("export.xlsx", sheet_name=None)
    found["files"] += (f"export xlsx {name}: {one}" for name in sheets for one in sheets[name])

    run = caplink.run("study.toml")
    estimate = caplink.estimate(pd.read_csv(counts).loc[:, :"count"])
    links = caplink.link(pd.read_csv("data/rehab.csv"))
    documented = ("run_id", "run_dir", "unchanged", "summary", "manifest", "links", "histories")
    found["objects"] += (f"run().{n}" for n in (*documented, "counts", "read") if hasattr(run, n))
    attributes = [*estimate.to_dict(), "to_dict", "to_frame"]
    found["objects"] += (f"estimate().{name}" for name in attributes if hasattr(estimate, name))
    found["objects"] += (f"estimate().to_frame(): {name}" for name in estimate.to_frame())
    found["objects"] += (f"link(): {name}" for name in links)
    # A record that is surely linked, since a faint pair may drop out and take its keys along.
    linked = run.links[run.links["person_id"].duplicated()].iloc[-1]
    explained = call("explain", "study.toml", f"{linked['source']}:{linked['record_id']}", "--json")
    found["json"] += keys_of(json.loads(explained), "explain record: ")
    person = run.links["person_id"][0]
    for label, *arguments in (("explain", person), ("erase", person, *SIGNED)):
        document = json.loads(call(label, "study.toml", *arguments, "--json"))
        found["json"] += keys_of(document, f"{label} person: ")
    return found


def results_for_a_state(found):
    """Add what 0.2.0 brought: areas, a series, finding a person and the auditor's pack."""
    shutil.unpack_archive(ROOT / "fixtures" / "stored-2.zip", "stored-2")
    study, counts = "stored-2/state/study.toml", "fixtures/counts/netherlands_police.csv"
    # The estimate then has a warning, so that the keys of its checks are seen.
    few_residents = "--set=study.residents=100"
    used = {
        "state run": ("run", study, "--set=study.name=Later", few_residents),
        "state check": ("check", study),
        "state diff": ("diff", study),
        "state erase": ("erase", study, "hospital:H000003", "--dry-run", *SIGNED),
        "state init": ("init", "stored-2/state/data", "--out", "drafted/state.toml"),
        "estimate one registry": ("estimate", counts),
    }
    for label, arguments in used.items():
        document = json.loads(call(*arguments, "--json"))
        found["json"] += keys_of(document, f"{label}: ")
        if label == "state run":
            found["files"] += files_of(document["run_dir"], label)
            found["files"] += sheets_of(Path(document["run_dir"], "release/estimates.xlsx"))
    with mock.patch("sys.stdin", io.StringIO("Daisy Vincent\n1987-05-02\n")):
        printed = call("find", study, "--json")
    found["json"] += keys_of(json.loads(printed[printed.index("{") :]), "state find: ")
    call("export", study, "--format", "audit", "--out", "pack.xlsx")
    found["files"] += sheets_of(Path("pack.xlsx"))


def sheets_of(path):
    sheets = pd.read_excel(path, sheet_name=None)
    return [f"{path.name} {name}: {column}" for name in sheets for column in sheets[name]]


def declared():
    parts = (commands, settings, routes, functions)
    return {part.__name__: sorted(set(part())) for part in parts}


def observed():
    arguments = sys.argv
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        with warnings.catch_warnings(action="ignore"):
            found = results()
            results_for_a_state(found)
        sys.argv = arguments
    return {name: sorted(set(names)) for name, names in found.items()}


if __name__ == "__main__":
    print(json.dumps(declared() | observed(), indent=0))
