"""Write files that only their owner, or a workspace's team, can read."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import pandas as pd
import pyarrow as pa

from caplink.common.csv_files import csv_chunks
from caplink.errors import InputError
from caplink.workspace.disk.access import file_mode, make_folder, refusal, set_access
from caplink.workspace.disk.parquet import write_parquet


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Turn a full disk, a lack of permission or a file in use into a message."""
    try:
        yield
    except OSError as error:
        raise refusal(error, path, "write to") from None


def refuse_existing(path: Path, remedy: str = "Name a new file.") -> None:
    """Raise if the path exists, so that it is said before the work is done."""
    if path.exists():
        raise InputError(f"{path} already exists, and nothing is overwritten. {remedy}")


def create(path: Path, team: int | None = None) -> BinaryIO:
    """Open a new file. It is private from its first moment, and nothing is ever overwritten."""
    make_folder(path.parent, team)
    file = open(path, "xb", opener=lambda name, flags: os.open(name, flags, file_mode(None)))  # noqa: SIM115
    if team is not None:
        set_access(path, file_mode(team), team)
    return file


def write(path: Path, content: object, team: int | None = None) -> None:
    """Write a new file: text and bytes as they are, a table by its suffix, the rest as JSON."""
    with create(path, team) as file:
        if isinstance(content, str | bytes):
            file.write(content.encode() if isinstance(content, str) else content)
        elif isinstance(content, pa.Table) and path.suffix != ".csv":
            write_parquet(content, file, private=False)
        elif isinstance(content, pd.DataFrame | pa.Table):
            file.writelines(csv_chunks(content))
        else:
            text = json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False)
            file.write(f"{text}\n".encode())
        # The ledger is about to vouch for this file, so it must outlive a power cut.
        file.flush()
        os.fsync(file.fileno())


def replace_text(path: Path, text: str, team: int | None) -> None:
    """Replace a file in one step, so that no reader sees half of it."""
    draft = path.with_suffix(".new")
    draft.unlink(missing_ok=True)
    write(draft, text, team)
    draft.replace(path)


def write_new_folder(folder: Path, files: Mapping[str, str]) -> None:
    """Write text files into a folder that is new or empty."""
    with writing_to(folder):
        if folder.exists() and any(folder.iterdir()):
            raise InputError(
                f"{folder} is not empty, and nothing is overwritten. Name a new folder."
            )
        for name, text in files.items():
            write(folder / name, text)
