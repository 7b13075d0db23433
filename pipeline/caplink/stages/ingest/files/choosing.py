"""Which files make up a source or a joined table, and in what order."""

from collections.abc import Sequence
from pathlib import Path

from caplink.errors import InputError
from caplink.stages.ingest.files.content import InputFile
from caplink.stages.ingest.files.finding import contents, find_files, is_member
from caplink.stages.ingest.files.stamps import oldest_first, stamp_of


def files_of(
    patterns: Sequence[str], folder: Path, setting: str, archives: Sequence[InputFile] = ()
) -> tuple[list[InputFile], list[str]]:
    """Return the patterns' files, each pattern's oldest first, and what is wrong with any.

    A pattern that matches nothing in the folder is looked for in `archives`.
    """
    files: dict[str, InputFile] = {}
    problems = []
    for pattern in patterns:
        try:
            found = find_files(pattern, folder) or _within(archives, pattern)
        except InputError as error:
            problems.append(str(error))
            continue
        if not found:
            problems.append(
                f"{setting}: no file matches {pattern!r}. Paths start from the configuration's "
                "folder and have / between folders; for all files in a folder, end with /*.csv."
            )
        files |= {file.label: file for file in in_order(found)}
    return list(files.values()), problems


def _within(archives: Sequence[InputFile], pattern: str) -> list[InputFile]:
    # The admissions may be one member of the zip, or the zip as a whole.
    zips = {file.path: file.label.removesuffix(f"/{file.member}") for file in archives}
    members = [
        member for path, label in zips.items() for member in contents(InputFile(label, path))
    ]
    return [member for member in members if is_member(member, pattern)]


def in_order(files: Sequence[InputFile]) -> list[InputFile]:
    """Sort files by the dates in their names if all have one, since April sorts before January."""
    by_label = {file.label: file for file in files}
    dated = len(files) > 1 and all(map(stamp_of, by_label))
    return [by_label[label] for label in (oldest_first(list(by_label)) if dated else by_label)]
