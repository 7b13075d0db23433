"""Whether somebody is there to answer a prompt."""

import sys
from typing import TextIO


def can_prompt() -> bool:
    """True if a person at a terminal would see a question and could type the answer."""
    if sys.platform != "win32":
        return sys.stdin is not None and sys.stdin.isatty()
    # A scheduled task has a console that nobody sees. Its messages go to a log.
    return _is_windows_console(sys.stdin) and _is_windows_console(sys.stderr)


def _is_windows_console(stream: TextIO | None) -> bool:
    """True for a console. On Windows, `isatty` is true for any character device, such as NUL."""
    if stream is None or not stream.isatty():
        return False
    if sys.platform == "win32":
        import ctypes
        import msvcrt

        try:
            handle = ctypes.c_void_p(msvcrt.get_osfhandle(stream.fileno()))
        except OSError:  # an editor's shell has no handle
            return False
        return bool(ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(ctypes.c_ulong())))
    return False
