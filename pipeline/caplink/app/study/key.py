"""The study's key, and whether the steward has backed it up."""

import os
from typing import Literal

from caplink.app.study.state import CurrentStudy
from caplink.common.keys import StudyKey
from caplink.errors import InputError
from caplink.workspace import create_key, load_key
from caplink.workspace.key_files import KEY_VARIABLE

_NOTE = "key"


def key_state(study: CurrentStudy) -> Literal["elsewhere", "lost", "backed_up", "not_backed_up"]:
    """Say how the key stands. One that the environment names is not the app's to hand out."""
    if os.environ.get(KEY_VARIABLE):
        return "elsewhere"
    if not (study.root / study.config.study.key_file).exists():
        return "lost" if study.ledger_head else "not_backed_up"
    is_known = study.folder.read_note(_NOTE).get("backed_up") == study_key(study).fingerprint
    return "backed_up" if is_known else "not_backed_up"


def study_key(study: CurrentStudy) -> StudyKey:
    """Return the key. A study that has none, and has stored nothing yet, gets a new one."""
    name = study.config.study.key_file
    if not (os.environ.get(KEY_VARIABLE) or study.folder.path(name).exists()):
        if study.ledger_head:
            raise InputError(f"The key is missing. Put its backup in the study's folder as {name}.")
        create_key(study.folder.path(name))
    return load_key(study.root, name)


def note_backup(study: CurrentStudy) -> None:
    study.folder.write_note(_NOTE, {"backed_up": study_key(study).fingerprint})
