"""List the files, and group those whose paths differ only by a date: one table's deliveries."""

import glob
import os
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from caplink.common.fields import NOT_OCCASIONS
from caplink.common.writing_systems import fold
from caplink.errors import InputError
from caplink.stages.ingest.files.content import InputFile
from caplink.stages.ingest.files.finding import contents, find_files, fits, in_order, matches
from caplink.stages.ingest.files.kinds import without_suffix
from caplink.stages.ingest.files.stamps import undated
from caplink.stages.ingest.files.unread import is_own_file

NO_PATTERN = "no pattern finds only these, so add each new file here"


def list_files(given: Sequence[Path], folder: Path) -> list[InputFile]:
    """Return the files, labelled from the study file's folder. A zip's members take its place."""
    files = []
    for label in sorted({_relative(file, folder) for path in given for file in _files(path)}):
        members = [InputFile(label, folder / label)]
        with suppress(InputError):  # reading the file gives the same error
            members = contents(members[0]) or members
        files += members
    return files


def _files(path: Path) -> list[Path]:
    if path.is_file():
        return [path]
    # The Windows shell passes *.csv on as it is.
    pattern = glob.escape(str(path)) + "/**/*" if path.is_dir() else str(path)
    found = [Path(name) for name in matches(pattern, Path()) if not is_own_file(name, Path())]
    if not found:
        raise InputError(f"{path} is no file, and no folder with files in it. Check the path.")
    return found


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # another drive
        return path.resolve().as_posix()


def grouped(names: Sequence[str]) -> dict[str, str]:
    """Return each name without its dates. A lone month counts if another name has another there."""
    loose = {name: undated(name, lone_months=True) for name in names}
    sizes = Counter(loose[name] for name in {undated(name): name for name in names}.values())
    return {name: loose[name] if sizes[loose[name]] > 1 else undated(name) for name in names}


def group_files(files: Sequence[InputFile]) -> dict[str, list[InputFile]]:
    """Return each table's files, oldest first, under their path without dates."""
    stems, groups = grouped([file.label for file in files]), dict[str, list[InputFile]]()
    sizes = Counter(file.path for file in files)
    for file in files:
        steps = [without_suffix(step) for step in stems[file.label].split("/")]
        # A zip that is named like its members may have loose files of later months beside it.
        if file.member and (sizes[file.path] == 1 or fold(steps[-1]) in ("", fold(steps[-2]))):
            steps.pop()
        path_stem = "/".join([*steps[:-1], steps[-1].strip("*-_. ") or "*"])
        groups.setdefault(path_stem, []).append(file)
    return {path_stem: in_order(some) for path_stem, some in groups.items()}


def source_names(stems: Sequence[str]) -> list[str]:
    """Name each source by its file, or by as many of its folders as tell it from the others."""
    steps = [
        list(filter(None, map(fold, path_stem.split("/")))) or ["source"] for path_stem in stems
    ]
    names: list[str] = []
    for number, own in enumerate(steps):
        others = steps[:number] + steps[number + 1 :]
        depth = next((n for n in range(1, len(own)) if all(o[-n:] != own[-n:] for o in others)), 0)
        name = re.sub(r"\W", "", (own[-depth] if depth else "_".join(own)).replace(" ", "_"))
        # A draft may divide the estimate by area, and a list cannot have a stratum's name.
        while name in names or name in (*NOT_OCCASIONS, "area"):
            name += "_2"
        names.append(name)
    return names


def lasting_patterns(labels: Sequence[str]) -> list[str]:
    """Return globs that find these files whatever their dates. Brackets are escaped."""
    return list(dict.fromkeys(pattern.replace("[", "[[]") for pattern in grouped(labels).values()))


def path_of(files: Sequence[InputFile], folder: Path) -> list[str] | None:
    """Return patterns that will find next month's file too, unless they find another file now."""
    labels = [file.label for file in files]
    patterns = _widest(lasting_patterns(labels))
    for attempt in (patterns, [pattern.replace("*", "[0-9]*") for pattern in patterns]):
        with suppress(InputError):
            if _labels(attempt, folder) == set(labels):
                return attempt
    return None


def open_ended(path: list[str], folder: Path) -> list[str] | None:
    """Return a path in which a name with no date also finds that name with a date after it.

    None if it would find another file now.
    """

    def widened(pattern: str) -> str:
        stem = without_suffix(pattern)
        is_fixed = "*" not in pattern and ".zip/" not in pattern.lower()
        return f"{stem}*{pattern[len(stem) :]}" if is_fixed else pattern

    wider = _widest(list(map(widened, path)))
    with suppress(InputError):
        if _labels(wider, folder) == _labels(path, folder):
            return wider
    return None


def sheet_patterns(sheets: Sequence[str], every: Sequence[str]) -> list[str]:
    """Return patterns for the sheets that will find next year's too, and no other of `every`."""
    dated = lasting_patterns(sheets)
    for wild in ("*", "[0-9]*", "*[0-9]"):
        patterns = [pattern.replace("*", wild) for pattern in dated]
        found = {name for name in every if any(fits(name, pattern) for pattern in patterns)}
        # A bare * would take in a sheet of notes that is added later.
        if found == set(sheets) and "*" not in patterns:
            return patterns
    return list(sheets)


def _widest(patterns: Sequence[str]) -> list[str]:
    """Return the patterns that no other one covers."""
    return [
        pattern
        for pattern in patterns
        if not any(pattern != wider and fits(pattern, wider) for wider in patterns)
    ]


def _labels(patterns: Sequence[str], folder: Path) -> set[str]:
    return {file.label for pattern in patterns for file in find_files(pattern, folder)}


def whole_zips(files: Sequence[InputFile], path: list[str]) -> list[str]:
    """Return the path to the zips themselves if they hold only these files, and else `path`."""
    labels = {file.label for file in files}
    zips = {InputFile(f.label.removesuffix(f"/{f.member}"), f.path) for f in files if f.member}
    if any(member.label not in labels for file in zips for member in contents(file)):
        return path
    return list(dict.fromkeys(re.sub(r"(?i)(\.zip)/.*", r"\1", pattern) for pattern in path))
