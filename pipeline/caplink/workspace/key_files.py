"""Make and read key files."""

import os
from pathlib import Path

from caplink.common.keys import StudyKey
from caplink.errors import InputError
from caplink.workspace.files import write, writing_to

KEY_VARIABLE = "CAPLINK_KEY_FILE"


def create_key(path: Path) -> StudyKey:
    """Write a new random key to a file that does not exist yet, and return it."""
    if path.exists() or path.is_symlink():
        raise InputError(f"{path} already exists, and a key is never overwritten. Name a new file.")
    key = StudyKey.generate()
    with writing_to(path):
        write(path, key.file_text())
    return key


def load_key(folder: Path, configured: str) -> StudyKey:
    """Read the key that the environment names, or else the one in the configuration."""
    return read_key(Path(os.environ.get(KEY_VARIABLE) or folder / configured))


def read_key(path: Path, setting: str = f"study.key_file and {KEY_VARIABLE}") -> StudyKey:
    """Read a key file. An error names the `setting` that gave the path."""
    # Someone may paste the key itself where its path belongs.
    shown = "that was named" if StudyKey.parse(path.name) else str(path)
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"Cannot read the key file {shown}: {error.strerror}. Check {setting}. "
            "For a new study, make a key with: caplink keygen PATH"
        ) from None
    # Dropping all but ASCII also reads the key after Notepad has saved it with a mark or as UTF-16.
    key = StudyKey.parse(data.replace(b"\0", b"").decode("ascii", errors="ignore"))
    if key is None:
        raise InputError(
            f"{shown} is not a caplink key. Restore it from its backup, or for a new study make "
            "one with: caplink keygen PATH"
        )
    return key
