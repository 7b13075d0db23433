"""One input file's bytes: on disk or in a zip, and gzipped or not."""

import gzip
import hashlib
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from caplink.errors import InputError
from caplink.stages.ingest.files import archives
from caplink.stages.ingest.formats import limits

# Larger blocks are parsed a little faster, and each thread holds several copies of one.
BLOCK_BYTES = 1 << 25
_GZIP = b"\x1f\x8b"


@dataclass(frozen=True)
class InputFile:
    """A file on disk, or a member of a zip."""

    label: str
    """Its path as the study file gives it; for a member, with the zip as a folder."""
    path: Path
    member: str | None = None

    def measure(self, most_bytes: int) -> tuple[str, int]:
        """The file's SHA-256 and unpacked size. It is refused as soon as it passes the limit.

        Nothing is kept, so a small file that unpacks to gigabytes takes no memory.
        """
        digest, size, gzipped = hashlib.sha256(), 0, False
        with self._stored() as file:
            packed = self.path.stat().st_size
            limits.check_file(packed, self.label, most_bytes)
            while block := file.read(BLOCK_BYTES):
                gzipped = gzipped if size else block.startswith(_GZIP)
                digest.update(block)
                size += len(block)
                limits.check_unpacked(size, packed, self.label, most_bytes)
        if gzipped:
            size = 0
            for block in self.blocks():
                size += len(block)
                limits.check_unpacked(size, packed, self.label, most_bytes)
        return digest.hexdigest(), size

    def blocks(self) -> Iterator[bytes]:
        """Yield the unpacked content in pieces. Call `measure` first, which holds the limits."""
        with self._stored() as file:
            gzipped = file.peek(len(_GZIP)).startswith(_GZIP)  # type: ignore[attr-defined]
            content = gzip.GzipFile(fileobj=file, mode="rb") if gzipped else file
            while block := content.read(BLOCK_BYTES):
                yield block

    @contextmanager
    def _stored(self) -> Iterator[IO[bytes]]:
        """Open the file's bytes as they are stored, and turn a failure into an InputError."""
        try:
            if self.member is None:
                with self.path.open("rb") as file:
                    yield file
            else:
                with archives.open_member(self.path, self.member, self.label) as member:
                    yield member
        except (gzip.BadGzipFile, zipfile.BadZipFile, EOFError, zlib.error):
            if self.member:
                raise archives.damaged(self.label) from None
            raise InputError(f"{self.label} is a damaged gzip file. Ask for it again.") from None
        except OSError as error:
            raise unreadable(self.label, error) from None


def unreadable(label: str, error: OSError) -> InputError:
    return InputError(f"Cannot read {label}: {error.strerror}. Check the path and its permissions.")
