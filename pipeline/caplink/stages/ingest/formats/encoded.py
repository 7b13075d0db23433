"""The encoded file that a site sends: a line that names the format, a JSON header, then CSV."""

import hashlib
import json
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pyarrow as pa

from caplink.common.csv_files import Dialect, csv_chunks
from caplink.errors import InputError
from caplink.stages.ingest.formats.cells import Cells
from caplink.stages.ingest.formats.delimited import split_cells

FORMAT_VERSION = 1
SUFFIX = ".caplink"
_MARK = "caplink-encoded-"
_DIALECT = Dialect(escapes_formulas=False, quotes_all_text=True)


def is_encoded(text: bytes, suffix: str) -> bool:
    """True if the text or the file's suffix is that of an encoded file."""
    return text.startswith(_MARK.encode()) or suffix.lower() == SUFFIX


def rules_digest(rules: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(rules, sort_keys=True).encode()).hexdigest()[:16]


def _checksum(header: Mapping[str, Any], body: bytes) -> str:
    return hashlib.sha256(json.dumps(header, sort_keys=True).encode() + body).hexdigest()


def encoded_bytes(header: Mapping[str, Any], table: pa.Table) -> bytes:
    body = _plain(b"".join(csv_chunks(table, _DIALECT)))
    facts = json.dumps({**header, "sha256": _checksum(header, body)})
    return f"{_MARK}{FORMAT_VERSION}\n{facts}\n".encode() + body + b"\n"


def _plain(text: bytes) -> bytes:
    """The text with plain line ends. Mail and editors change them, which is no damage."""
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n").rstrip()


def read_encoded(text: bytes, label: str) -> tuple[dict[str, Any], Cells]:
    """The header and the table of an encoded file, once its checksum is verified."""
    try:
        first, facts, body = _plain(text).split(b"\n", 2)
        version = re.fullmatch(rf"{_MARK}(\d+)", first.decode())
        if version and int(version[1]) > FORMAT_VERSION:
            raise InputError(f"{label} was encoded by a later caplink. Upgrade to read it.")
        header = dict(json.loads(facts))
        sound = version and header.pop("sha256") == _checksum(header, body)
    except InputError:
        raise
    except (ValueError, TypeError, KeyError):
        sound = False
    if not sound:
        raise InputError(
            f"{label} is not as caplink encode wrote it: it was cut short or edited. Ask the site "
            "for it again, and do not open it in a spreadsheet."
        )
    cells = split_cells(body, label, lambda row: row[:1] == ["record_id"])
    return header, replace(cells, rows=cells.rows + 2)
