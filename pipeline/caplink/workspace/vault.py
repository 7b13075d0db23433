"""Encrypted tables: copies of inputs, the register of records, and the last matching."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from caplink.common.keys import StudyKey
from caplink.errors import InputError
from caplink.stages.ingest import Cells, RawTable
from caplink.workspace.disk.access import reading
from caplink.workspace.disk.parquet import write_parquet
from caplink.workspace.ledger import DamagedError

# Version 1 held its tables as Arrow streams, and version 2 holds them as Parquet.
_FIRST_MAGIC, _MAGIC = b"caplink-vault-1\n", b"caplink-vault-2\n"
_FINGERPRINT = 16


def seal(
    facts: Mapping[str, Any], tables: Mapping[str, pa.Table], name: str, key: StudyKey
) -> bytes:
    """Return facts and tables as one encrypted file.

    The file's `name` is bound in, so that one file cannot stand in for another.
    """
    parts = []
    for table in tables.values():
        sink = pa.BufferOutputStream()
        write_parquet(table, sink, private=True)
        parts.append(sink.getvalue())
    index = json.dumps({"facts": facts, "sizes": dict(zip(tables, map(len, parts), strict=True))})
    return _encrypted(_MAGIC, b"".join([index.encode(), b"\n", *parts]), name, key)


def unseal(path: Path, keys: Mapping[str, StudyKey]) -> tuple[dict[str, Any], dict[str, pa.Table]]:
    """Return the facts and tables of an encrypted file, in either format."""
    magic, plain = decrypted(path, keys)
    at = plain.index(b"\n") + 1
    index, tables = json.loads(plain[:at]), {}
    for name, size in index["sizes"].items():
        part = pa.py_buffer(plain)[at : at + size]
        if magic == _FIRST_MAGIC:
            tables[name] = pa.ipc.open_stream(part).read_all()
        else:
            tables[name] = pyarrow.parquet.ParquetFile(pa.BufferReader(part)).read()
        at += size
    return index["facts"], tables


def resealed(path: Path, keys: Mapping[str, StudyKey], new: StudyKey) -> bytes:
    """Return a file's content encrypted under a `new` key."""
    return _encrypted(*decrypted(path, keys), path.name, new)


def _encrypted(magic: bytes, plain: bytes, name: str, key: StudyKey) -> bytes:
    return magic + key.fingerprint.encode() + key.seal(_purpose(magic, name), plain)


def _purpose(magic: bytes, name: str) -> str:
    return {_FIRST_MAGIC: "vault/", _MAGIC: "vault-2/"}[magic] + name


def decrypted(path: Path, keys: Mapping[str, StudyKey]) -> tuple[bytes, bytes]:
    """Return the line that names an encrypted file's format, and its content."""
    try:
        with reading(path):
            data = path.read_bytes()
        magic, start = data[: len(_MAGIC)], len(_MAGIC) + _FINGERPRINT
        key = keys[data[len(_MAGIC) : start].decode()]
        return magic, key.unseal(_purpose(magic, path.name), data[start:])
    except InputError:
        raise
    except (OSError, KeyError, ValueError):
        raise DamagedError(
            f"{path} is missing or has been altered. Restore it from a backup."
        ) from None


def input_name(table: RawTable, key: StudyKey) -> str:
    """Return a name that is the same for the same file and cells, so that it is stored once."""
    cells, content = table.cells, hashlib.sha256()
    content.update(cells.rows.astype("<i8").tobytes())
    for column in cells.columns:
        lengths = np.asarray(pc.binary_length(column)).astype("<i4")
        content.update(lengths.tobytes())
        if size := int(lengths.sum()):
            # A column's text lies in one piece, but a slice may start anywhere in it.
            packed = (
                pa.concat_arrays([column])
                if isinstance(column, pa.Array)
                else column.combine_chunks()
            )
            content.update(packed.buffers()[2][:size])
    described = [table.sha256, table.facts, cells.headers, cells.ragged_rows, cells.erased_rows]
    text = json.dumps([*described, content.hexdigest()], sort_keys=True)
    return key.digests("input-name", [text])[0][:32]


def seal_input(table: RawTable, name: str, key: StudyKey) -> bytes:
    """Return an input table as an encrypted file."""
    cells = table.cells
    columns = {str(i): column for i, column in enumerate(cells.columns)} | {"row": cells.rows}
    facts: dict[str, Any] = {
        "headers": cells.headers,
        "ragged": cells.ragged_rows,
        "erased": cells.erased_rows,
    }
    facts |= {"sha256": table.sha256, "reading": table.facts}
    return seal(facts, {"cells": pa.table(columns)}, name, key)


def unseal_input(path: Path, label: str, keys: Mapping[str, StudyKey]) -> RawTable:
    """Return the input table that an encrypted file holds."""
    facts, tables = unseal(path, keys)
    *columns, rows = (column.combine_chunks() for column in tables["cells"].columns)
    cells = Cells(facts["headers"], columns, np.asarray(rows), facts["ragged"], facts["erased"])
    return RawTable(label, cells, facts["sha256"], facts["reading"])
