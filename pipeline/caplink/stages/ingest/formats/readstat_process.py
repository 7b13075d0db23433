"""Run pyreadstat in a process of its own, since a damaged file can crash it.

Files and cells pass through pipes, so nothing is written to disk. One process serves all files.
"""

import atexit
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, cast

_SCRIPT = Path(__file__).with_name("readstat_worker.py")
_NO_ANSWER = (OSError, EOFError, pickle.UnpicklingError)


class UnreadableError(Exception):
    """pyreadstat refused a file, or crashed on it."""


class NotStartedError(Exception):
    """The process could not be started, which says nothing of the file."""


class ReadstatProcess:
    """The process. It is started when it is first needed, and again after a failure."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None

    def read(self, reader: str, data: bytes, **options: Any) -> tuple[Any, dict[str, Any]]:
        """Return the values and the metadata that one of pyreadstat's functions gives."""
        with self._lock:
            if self._process:
                # If this fails, an earlier file may have spoilt the process's memory.
                with suppress(*_NO_ANSWER):
                    return self._ask((reader, data, options))
            self._start()
            try:
                return self._ask((reader, data, options))
            except _NO_ANSWER:
                raise UnreadableError from None

    def stop(self) -> None:
        process, self._process = self._process, None
        if process:
            # Leaving the block closes the pipes, and waits for the end.
            with suppress(OSError), process:
                process.kill()

    def _start(self) -> None:
        try:
            self._process = subprocess.Popen(
                [sys.executable, str(_SCRIPT)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                # An error may quote a cell.
                stderr=subprocess.DEVNULL,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
            self._ask(sys.path)
        except _NO_ANSWER:
            raise NotStartedError from None

    def _ask(self, request: object) -> tuple[Any, dict[str, Any]]:
        process = cast("subprocess.Popen[bytes]", self._process)
        requests, answers = cast("IO[bytes]", process.stdin), cast("IO[bytes]", process.stdout)
        try:
            pickle.dump(request, requests)
            requests.flush()
            return pickle.load(answers)
        except BaseException:
            # Even after an interruption, half a message may be left in a pipe.
            self.stop()
            raise


READSTAT = ReadstatProcess()
atexit.register(READSTAT.stop)
