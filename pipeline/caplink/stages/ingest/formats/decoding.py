"""From bytes in any encoding to UTF-8."""

import codecs
import itertools
import string
from collections.abc import Iterator
from pathlib import Path

from caplink.errors import InputError, SettingNeededError
from caplink.stages.ingest.files.content import unreadable
from caplink.stages.ingest.formats import limits

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
SAVE_AS_UTF8 = "Save it as UTF-8."
_LONGEST_LINE = 100_000_000


def read_bytes(path: Path, label: str) -> bytes:
    try:
        limits.check_file(path.stat().st_size, label)
        return path.read_bytes()
    except OSError as error:
        raise unreadable(label, error) from None


class Text:
    """A file's content as UTF-8, in pieces that end at the end of a line.

    A very long line is cut between records, if their `record_length` is known.
    """

    def __init__(
        self,
        blocks: Iterator[bytes],
        label: str,
        remedy: str,
        encoding: str | None,
        record_length: int | None = None,
    ) -> None:
        self._blocks, self._label, self._remedy, self._encoding = blocks, label, remedy, encoding
        self._record_length = record_length
        self.detected: str | None = None

    def __iter__(self) -> Iterator[bytes]:
        rows = 0
        for piece in self._whole_lines(self._without_wide_encodings()):
            text, page = to_utf8(piece, self._label, self._remedy, self._encoding, rows)
            if page:
                self.detected = self._encoding = page
            rows += text.count(b"\n")
            yield text

    def _without_wide_encodings(self) -> Iterator[bytes]:
        """Yield the blocks, converted if in UTF-16 or UTF-32, which cannot be cut at a newline."""
        first = next(self._blocks, b"")
        name = _marked(first) or _unmarked_utf16(first)
        if name in (None, "utf-8-sig"):
            yield from itertools.chain([first], self._blocks)
            return
        decoder, rows = codecs.getincrementaldecoder(str(name))(), 1
        try:
            for block in itertools.chain([first], self._blocks, [b""]):
                yield (text := decoder.decode(block, final=not block).encode())
                rows += text.count(b"\n")
        except UnicodeDecodeError as error:
            row = rows + error.object.count(b"\n", 0, error.start)
            raise InputError(
                f"{self._label}, row {row}: the text is not valid {str(name).upper()}. "
                f"{self._remedy}"
            ) from None

    def _whole_lines(self, blocks: Iterator[bytes]) -> Iterator[bytes]:
        """Yield the same bytes, in pieces that end where a line does."""
        held = next(blocks)
        for block in filter(None, blocks):
            # A last \r may be half of a \r\n.
            end = 1 + (held.rfind(b"\n") if b"\n" in held else held.rfind(b"\r", 0, -1))
            if not end and len(held) > _LONGEST_LINE:
                end = self._last_record_end(held)
            if end:
                yield held[:end]
            held = held[end:] + block
        yield held

    def _last_record_end(self, line: bytes) -> int:
        if not self._record_length:
            raise InputError(
                f"{self._label} is not a table of text. Save it as CSV in UTF-8; or if it is of "
                "fixed width and has no line ends, set record_length."
            )
        text = line.removeprefix(codecs.BOM_UTF8)
        return len(line) - len(text) % self._record_length


def _marked(data: bytes) -> str | None:
    """The encoding that a byte-order mark names, if there is one."""
    return next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)


def to_utf8(
    data: bytes, label: str, remedy: str, encoding: str | None = None, rows_before: int = 0
) -> tuple[bytes, str | None]:
    """The text as UTF-8, and its code page if that had to be worked out from its words."""
    if data.isascii() and b"\0" not in data:
        return data, None
    marked = _marked(data)
    # Text in a code page is almost never valid UTF-8, so a source may mix both kinds of file.
    for name in filter(None, [marked] if marked else [_unmarked_utf16(data) or "utf-8", encoding]):
        try:
            text = data.decode(name)
            converted = data if name == "utf-8" else text.encode()
        except UnicodeError as error:
            row = rows_before + data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            tried = name
            continue
        if "\0" in text:
            raise InputError(f"{label} is not a text file. Save it as CSV in UTF-8.")
        return converted, None
    if b"\0" in data and tried == "utf-8":
        raise InputError(f"{label} is in no format that caplink reads. Save it as CSV in UTF-8.")
    problem = f"{label}, row {row}: the text is not valid {tried.upper()}"
    if tried != "utf-8":
        raise InputError(f"{problem}. {remedy}")
    page = detected_code_page(data, problem, remedy)
    return data.decode(page).encode(), page


def detected_code_page(data: bytes, problem: str, remedy: str, presumed: str | None = None) -> str:
    """The code page that the words of a text show, or else an error that asks for it.

    A `presumed` code page needs no proof, so long as no other fits the words better.
    """
    from caplink.stages.ingest.formats.code_pages import detect_code_page

    if _partly_utf8(data):
        raise InputError(f"{problem}. {remedy}")
    page, sure = detect_code_page(data)
    if page and (sure or page == presumed):
        return page
    message = f"{problem}, and its words do not show which encoding it has. {remedy}"
    raise SettingNeededError(message, "encoding", page)


def extends_ascii(encoding: str) -> bool:
    """True if the encoding writes ASCII as ASCII, as UTF-16 and EBCDIC do not."""
    try:
        return string.printable.encode().decode(encoding) == string.printable
    except UnicodeError:
        return False


def _partly_utf8(data: bytes) -> bool:
    """True if many lines are UTF-8 though others are not, as in files pasted together."""
    lines = [line for line in data.splitlines() if not line.isascii()]
    texts = (line.decode(errors="replace") for line in lines)
    # A short Chinese name in GB18030 is now and then valid UTF-8 too.
    return sum("\ufffd" not in text for text in texts) > 0.1 * len(lines) + 1


def _unmarked_utf16(data: bytes) -> str | None:
    """The byte order of UTF-16 that has no mark, told by its zero bytes; else None."""
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 4 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 4 > odd.count(0) else None
