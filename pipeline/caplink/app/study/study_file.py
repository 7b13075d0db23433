"""The study file, which is the app's one truth, and the changes to it that can be undone."""

import hashlib
from collections.abc import Mapping
from datetime import datetime
from typing import Any, TypedDict

from caplink.app.study.folder import StudyFolder
from caplink.app.study.toml_edits import differences, edited, settings_of, value_at
from caplink.config import Config, validate_config
from caplink.errors import InputError
from caplink.stages.ingest.formats.decoding import SAVE_AS_UTF8, read_bytes, to_utf8
from caplink.workspace.disk.access import team_of
from caplink.workspace.files import replace_text, writing_to

KEY_FILE = "study.key"
_MOST_CHANGES = 200


class SavedChange(TypedDict):
    number: int
    what: str
    by: str
    time: str
    before: str
    after: str
    """These two are the file's whole text."""
    is_undone: bool


def config_from(settings: Mapping[str, Any], origin: str) -> Config:
    """Return the checked settings. Unlike a command, the app allows a study with no list yet."""
    if settings.get("sources"):
        return validate_config(settings, origin)
    stand_ins = {"sources": {"none": {"path": "none"}}, "checks": {}}
    config = validate_config({"study": {"key_file": KEY_FILE}, **settings, **stand_ins}, origin)
    return config.model_copy(update={"sources": {}})


def version_of(text: str) -> str:
    """Return a digest by which a form says which text it was drawn from."""
    return hashlib.sha256(text.encode()).hexdigest()[:16]


class StudyFile:
    """Reads the file afresh each time, so that an edit by hand is never overwritten."""

    def __init__(self, folder: StudyFolder, name: str) -> None:
        self._folder, self.name = folder, name

    def text(self) -> str:
        """Return the text with plain line ends. It is empty if there is no file yet."""
        path = self._folder.path(self.name)
        if not path.exists():
            return ""
        text = to_utf8(read_bytes(path, self.name), self.name, SAVE_AS_UTF8)[0].decode()
        return text.replace("\r\n", "\n").replace("\r", "\n")

    def changes(self) -> list[SavedChange]:
        """Return the changes that the app made, the oldest first."""
        return self._folder.read_note(f"changes-{self.name}").get("changes", [])

    def save(self, text: str, what: str, by: str) -> None:
        """Replace the text, if it is a sound study that stays in the folder."""
        before, changes = self.text(), self.changes()
        if text == before:
            return
        self._folder.confine(config_from(settings_of(text), self.name))
        change = SavedChange(
            number=changes[-1]["number"] + 1 if changes else 1,
            what=what,
            by=by,
            time=datetime.now().astimezone().isoformat(timespec="seconds"),
            before=before,
            after=text,
            is_undone=False,
        )
        # Noted first: after a crash, undoing a change that was never made does no harm.
        self._keep([*changes, change])
        try:
            self._write(text)
        except Exception:
            self._keep(changes)
            raise

    def undo(self, number: int) -> SavedChange:
        """Take back one change, and keep whatever was changed after it, here or by hand."""
        changes, text = self.changes(), self.text()
        change = next((c for c in changes if c["number"] == number and not c["is_undone"]), None)
        if change is None:
            raise InputError("That change has been undone already.")
        self._write(change["before"] if text == change["after"] else self._without(change, text))
        change["is_undone"] = True
        self._keep(changes)
        return change

    def _without(self, change: SavedChange, text: str) -> str:
        before, after, now = map(settings_of, (change["before"], change["after"], text))
        touched = list(differences(before, after))
        for setting in touched:
            if value_at(now, setting) not in (value_at(after, setting), value_at(before, setting)):
                raise InputError(
                    f"{'.'.join(setting)} was changed again since. Undo the later change first."
                )
        # A table that the change brought goes as a whole, and not key by key.
        gone = [
            setting[:2]
            for setting in touched
            if setting[0] == "sources" and value_at(before, setting[:2]) is None
        ]
        edits = {setting: value_at(before, setting) for setting in [*touched, *gone]}
        text = edited(text, edits)
        self._folder.confine(config_from(settings_of(text), self.name))
        return text

    def _keep(self, changes: list[SavedChange]) -> None:
        self._folder.write_note(f"changes-{self.name}", {"changes": changes[-_MOST_CHANGES:]})

    def _write(self, text: str) -> None:
        path = self._folder.path(self.name)
        with writing_to(path):
            mode = path.stat().st_mode if path.exists() else None
            if mode and b"\r\n" in path.read_bytes():
                text = text.replace("\n", "\r\n")
            replace_text(path, text, team_of(self._folder.root))
            if mode:
                path.chmod(mode)
