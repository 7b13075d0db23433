"""Recognise a file of fixed width, which has no headers, by the form of its records."""

import re
from typing import Any

from caplink.config.base import Section

_FIRST_LINES = 5


class FixedRecords(Section):
    length: int
    pattern: str
    """A regular expression for the start of a record."""
    columns: dict[str, tuple[int, int]]

    def settings_for(self, start: bytes) -> dict[str, Any] | None:
        """Return the settings that read a file, if its first bytes are such records."""
        record = re.compile(self.pattern)
        # Positions may count characters or bytes.
        texts = start.decode("utf-8-sig", "replace"), start.decode("latin-1")
        lines = [line for text in texts for line in re.split(r"[\r\n]+", text)[:_FIRST_LINES]]
        if not (records := list(filter(record.match, lines))):
            return None
        length = self._length_in(records, record)
        spans = {
            header: list(span)
            for header, span in self.columns.items()
            if not length or span[1] <= length
        }
        return {"fixed_width": spans} | ({"record_length": length} if length else {})

    def _length_in(self, lines: list[str], record: re.Pattern[str]) -> int | None:
        """Return the length of a record. None if each has a line, and a longer one than usual."""
        seconds = [found.start() for line in lines if (found := record.search(line, 1))]
        if seconds and self.length not in seconds:
            return seconds[0]
        return self.length if seconds or min(map(len, lines)) <= self.length else None
