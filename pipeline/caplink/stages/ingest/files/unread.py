"""Name the files beside a study's inputs that no source reads."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

from caplink.common.checks import Check
from caplink.config import Config
from caplink.errors import InputError
from caplink.stages.ingest.files.content import InputFile
from caplink.stages.ingest.files.finding import contents, find_files, fits, is_member, matches
from caplink.stages.ingest.files.kinds import is_data, is_litter, is_table

_OWN_SUFFIXES = (".toml", ".key", ".log")
_MOST_NAMED = 20


def unread_file_checks(config: Config, folder: Path) -> list[Check]:
    """Warn of unread files, since a delivery under a new name would be missed otherwise."""
    unread = [
        name
        for name in unread_files(config, folder)
        if not any(fits(name, pattern) for pattern in config.ingest.ignore)
    ]
    checks = []
    if tables := [name for name in unread if is_data(name)]:
        message = (
            f"No source reads {_listed(tables)}. If it holds records, add it to a source's path; "
            "if not, list it in ingest.ignore."
        )
        checks.append(Check.of("file_unread", message))
    if others := [name for name in unread if not is_data(name)]:
        message = f"No source reads {_listed(others)}. To pass it over, list it in ingest.ignore."
        checks.append(Check.of("other_file_unread", message))
    return checks


def _listed(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def unread_files(config: Config, folder: Path) -> list[str]:
    """The files beside the inputs, and the members of their zips, that no source reads."""
    tables = [table for source in config.sources.values() for table in (source, *source.join)]
    patterns = [pattern for table in tables for pattern in table.path]
    read = [file for pattern in patterns for file in _readable(pattern, folder)]
    opened = {file.path.resolve() for file in read} | set(_named_elsewhere(config, folder))
    # A join's path that finds no file names a member of the source's zip, and no folder.
    own = [pattern for source in config.sources.values() for pattern in source.path]
    placed = [pattern for pattern in patterns if pattern in own or _readable(pattern, folder)]
    beside = {name for pattern in placed for name in _beside(pattern, folder)}
    workspace = (folder / config.study.workspace).resolve()
    unread = {
        name
        for name in beside
        if (path := (folder / name).resolve()) not in opened
        and not path.is_relative_to(workspace)
        and not is_own_file(name, folder)
    }
    return sorted(unread | set(_unread_members(read, patterns)))


def is_own_file(name: str, folder: Path) -> bool:
    """True for a study file, a key, a log, or anything in a workspace."""
    path = PurePosixPath(name)
    homes = (folder / home for home in path.parents if home.name not in ("", ".."))
    return path.suffix.lower() in _OWN_SUFFIXES or any(map(_is_workspace, homes))


def _is_workspace(path: Path) -> bool:
    return any((path / "runs").glob("*/manifest.json"))


def _readable(pattern: str, folder: Path) -> list[InputFile]:
    with suppress(InputError):  # reading the source reports it
        return find_files(pattern, folder)
    return []


def _named_elsewhere(config: Config, folder: Path) -> Iterator[Path]:
    """The files that other settings name, such as the key or a table of residents."""
    settings: list[object] = [config.model_dump(exclude={"sources", "columns"})]
    while settings:
        if isinstance(setting := settings.pop(), dict):
            settings += setting.values()
        elif isinstance(setting, str) and os.path.isfile(folder / setting):  # noqa: PTH113 (any text)
            yield (folder / setting).resolve()


def _beside(pattern: str, folder: Path) -> list[str]:
    """The files in the pattern's folders, and below them unless the study itself lies there."""
    parts = PurePosixPath(pattern).parts
    end = next((i for i, part in enumerate(parts) if part.lower().endswith(".zip")), len(parts) - 1)
    home = PurePosixPath(*parts[:end])
    fixed = next(parent for parent in (home, *home.parents) if "*" not in str(parent))
    if folder.resolve().is_relative_to((folder / fixed).resolve()):
        return matches(str(home / "*"), folder)
    found = matches(str(fixed / "**" / "*"), folder)
    below = len(fixed.parts)
    return [name for name in found if not any(map(is_litter, PurePosixPath(name).parts[below:]))]


def _unread_members(read: list[InputFile], patterns: list[str]) -> Iterator[str]:
    """Yield the unread tables of the zips from which single members are picked."""
    labels = {file.label for file in read}
    whole = {file.path for file in read if not file.member}
    zips = {file.path: file for file in read if file.member and file.path not in whole}
    for file in zips.values():
        label = file.label.removesuffix(f"/{file.member}")
        for member in contents(InputFile(label, file.path)):
            joined = any(is_member(member, pattern) for pattern in patterns)
            if member.label not in labels and is_table(member.label) and not joined:
                yield member.label
