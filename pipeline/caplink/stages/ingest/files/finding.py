"""From a pattern to the files that it matches. A zip counts as a folder."""

import fnmatch
import glob
import re
from pathlib import Path, PurePosixPath

from caplink.stages.ingest.files import archives
from caplink.stages.ingest.files.content import InputFile
from caplink.stages.ingest.files.kinds import is_litter

_INTO_ZIP = re.compile(r"(.*?\.zip)/(.+)", re.I | re.S)


def find_files(pattern: str, folder: Path) -> list[InputFile]:
    """Return the files that a pattern matches, by name.

    A zip that the pattern ends at is one file; `contents` gives its members.
    """
    if found := matches(pattern, folder):
        return [InputFile(path, folder / path) for path in found]
    if not (split := _INTO_ZIP.fullmatch(pattern)):
        return []
    zips = [InputFile(path, folder / path) for path in matches(split[1], folder)]
    return [member for file in zips for member in contents(file) if is_member(member, split[2])]


def is_member(file: InputFile, pattern: str) -> bool:
    """True if a zip's member fits a pattern. A bare name fits in any of the zip's folders."""
    names = (file.member, PurePosixPath(file.member).name) if file.member else ()
    return any(fits(name, pattern) for name in names)


def fits(name: str, pattern: str) -> bool:
    return name == pattern or fnmatch.fnmatchcase(name, pattern)


def contents(file: InputFile) -> list[InputFile]:
    """Return a zip's members, or else the file itself."""
    members = None if file.member else archives.members(file.path, file.label)
    if members is None:
        return [file]
    return [InputFile(f"{file.label}/{member}", file.path, member) for member in members]


def matches(pattern: str, folder: Path) -> list[str]:
    """Return the paths that a pattern matches on disk, sorted and without litter."""
    if (folder / pattern).is_file():
        return [pattern]
    # Brackets are more often part of a name, as in "Exports [2025]", than a choice of letters.
    for reading in dict.fromkeys([pattern, pattern.replace("[", "[[]")]):
        found = glob.glob(reading, root_dir=folder, recursive=True)  # noqa: PTH207 (may be absolute)
        files = [Path(path) for path in found if (folder / path).is_file()]
        if files:
            return sorted(path.as_posix() for path in files if not is_litter(path.name))
    return []
