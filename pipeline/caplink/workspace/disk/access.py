"""Who may use a file, and what to say when the system refuses."""

import errno
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from caplink.errors import InputError, WorkspaceBusyError

_LITTER = re.compile(r"desktop\.ini|thumbs\.db|\.ds_store|\._.*|~\$.*|\.~lock\..*#", re.I)
# ERROR_SHARING_VIOLATION and ERROR_LOCK_VIOLATION.
_WINDOWS_IN_USE = (32, 33)


def is_litter(path: Path) -> bool:
    """True for what Explorer, Finder, Excel and LibreOffice leave in a folder."""
    return _LITTER.fullmatch(path.name) is not None


def team_of(folder: Path) -> int | None:
    """Return the group that shares a workspace, if its folder was set up for one.

    That takes all rights for the group, and either setgid or no rights for others. Python never
    reports such a mode on Windows, where everything inherits its folder's permissions.
    """
    try:
        status = folder.stat()
    except OSError:
        return None
    mode = status.st_mode
    meant = mode & stat.S_ISGID or not mode & stat.S_IRWXO
    return status.st_gid if meant and mode & stat.S_IRWXG == stat.S_IRWXG else None


def file_mode(team: int | None) -> int:
    return 0o600 if team is None else 0o660


def make_folder(path: Path, team: int | None = None) -> None:
    """Make a folder and any missing parents, for the owner or the team alone."""
    for folder in [*reversed(path.parents), path]:
        if not folder.is_dir():
            # On Windows, a mode of exactly 0o700 would cut the folder off from what it inherits.
            folder.mkdir(mode=0o770, exist_ok=True)
            set_access(folder, 0o700 if team is None else 0o2770, team)


def set_access(path: Path, mode: int, team: int | None) -> None:
    # A network share may have no modes, and a colleague's file is already as it should be.
    with suppress(OSError):
        if team is not None and path.stat().st_gid != team:
            os.chown(path, -1, team)
        path.chmod(mode)


def refusal(error: OSError, path: Path, doing: str) -> InputError | WorkspaceBusyError:
    """Return the error to show for one of the system's, naming the very file that it names."""
    named = error.filename2 or error.filename
    file = Path(os.fsdecode(named)) if isinstance(named, str | bytes | Path) else path
    # Windows also answers "access denied" for a file that is open, though the user has the right.
    denied = isinstance(error, PermissionError)
    allowed = os.path.isfile(file)  # noqa: PTH113 (never raises)
    allowed = allowed and all(os.access(place, os.R_OK | os.W_OK) for place in (file, file.parent))
    in_use = getattr(error, "winerror", None) in _WINDOWS_IN_USE or error.errno == errno.EBUSY
    if in_use or (denied and allowed):
        return WorkspaceBusyError(f"{file} is open in another program. Close it, and try again.")
    cause = os.strerror(error.errno) if error.errno else "the system refused"
    return InputError(
        f"Cannot {doing} {file if denied else path}: {cause}. Check the path, its permissions and "
        "the free space."
    )


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Keep a file that is merely locked or forbidden from being called damaged."""
    try:
        yield
    except PermissionError as error:
        if os.path.isdir(path):  # noqa: PTH112 (never raises)
            raise
        raise refusal(error, path, "read") from None


def require_free(path: Path) -> None:
    """Raise OSError if the file could not be replaced or deleted now.

    Windows refuses to rename a file that is open elsewhere, even to the name that it has.
    """
    path.replace(path)


def remove(path: Path) -> None:
    """Delete a file or a folder. An error names the very file that is in the way."""
    if path.is_dir() and not path.is_symlink():
        for child in list(path.iterdir()):
            remove(child)
        # A window that shows the empty folder holds it, and it holds nothing.
        with suppress(OSError):
            path.rmdir()
        return
    try:
        path.unlink(missing_ok=True)
    except OSError as error:
        if not is_litter(path):
            error.filename = str(path)
            raise
