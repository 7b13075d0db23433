"""A password is asked for only where somebody can answer."""

import ctypes
import sys
from types import SimpleNamespace

import pytest

from caplink import InputError
from caplink.common import terminal
from caplink.stages.ingest.files import passwords

CONSOLE, NUL, LOG = 1, 2, 3


def stream(handle):
    return handle and SimpleNamespace(isatty=lambda: handle != LOG, fileno=lambda: handle)


@pytest.mark.parametrize(
    ("stdin", "stderr", "asked"),
    [(CONSOLE, CONSOLE, True), (NUL, CONSOLE, False), (CONSOLE, LOG, False), (None, None, False)],
    ids=["a person", "input from NUL", "a scheduled task's hidden console", "no console"],
)
def test_on_windows_only_a_console_that_is_watched_is_asked(monkeypatch, stdin, stderr, asked):
    windows = SimpleNamespace(platform="win32", stdin=stream(stdin), stderr=stream(stderr))
    kernel = SimpleNamespace(GetConsoleMode=lambda handle, _: handle.value == CONSOLE)
    monkeypatch.setattr(terminal, "sys", windows)
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel), raising=False)
    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(get_osfhandle=int))
    monkeypatch.setattr(passwords, "_typed", [])
    monkeypatch.setattr("getpass.getpass", lambda _: "typed")
    opens = {"typed": "the content"}.get
    if asked:
        assert passwords.unlock("a.xlsx", opens) == "the content"
    else:
        with pytest.raises(InputError, match="CAPLINK_PASSWORD"):
            passwords.unlock("a.xlsx", opens)
