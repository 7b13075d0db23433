"""The script that runs pyreadstat for `readstat_process.py`.

It imports nothing of caplink, so that it starts quickly. It ends when its input does.
"""

import ctypes
import io
import os
import pickle
import sys
from typing import Any

_METADATA = (
    *("number_rows", "number_columns", "variable_value_labels"),
    *("original_variable_types", "readstat_variable_types"),
)
_SEM_NOGPFAULTERRORBOX = 2
_PR_SET_DUMPABLE = 4


def _forbid_crash_dumps() -> None:
    """Keep the system from saving this process's memory, which holds names, if it crashes."""
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetErrorMode(_SEM_NOGPFAULTERRORBOX)
    else:
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        if sys.platform == "linux":
            # Linux ignores that limit where it hands dumps to a crash reporter.
            ctypes.CDLL(None).prctl(_PR_SET_DUMPABLE, 0, 0, 0, 0)


def _read(library: Any, reader: str, data: bytes, options: dict[str, Any]) -> Any:
    values, metadata = getattr(library, reader)(io.BytesIO(data), **options)
    return values, {name: getattr(metadata, name) for name in _METADATA}


def _serve() -> None:
    """Answer each request. Any error ends the process, as a crash does."""
    _forbid_crash_dumps()
    requests, answers = sys.stdin.buffer, os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    # What the library prints must not get among the answers.
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    sys.path[:] = pickle.load(requests)
    import pyreadstat

    pickle.dump("ready", answers)
    answers.flush()
    while requests.peek(1):  # type: ignore[union-attr]
        pickle.dump(_read(pyreadstat, *pickle.load(requests)), answers)
        answers.flush()


if __name__ == "__main__":
    _serve()
