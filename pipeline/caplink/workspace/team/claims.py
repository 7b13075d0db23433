"""Who is looking at which pair, so that no two reviewers are served the same one.

Claims are a courtesy, and nothing depends on them but whom a pair is shown to. So they are kept
outside the ledger, under a lock of their own that a long run does not hold. They name a pair by a
number that means something only beside its run, decrypted.
"""

import json
import secrets
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypedDict

import filelock

from caplink.errors import WorkspaceBusyError
from caplink.workspace.disk import access
from caplink.workspace.files import create, writing_to

FORMAT_VERSION = 1
FOLDER = "claims"
LAPSE_SECONDS = 600
"""Long enough to look a client up, and short enough that a lunch break holds nothing back."""
_WAIT_SECONDS = 5


class Claim(TypedDict):
    """A reviewer's hold on a pair."""

    pair: str
    by: str
    server: str
    time: float


class Claims:
    """One server's access to the claims. Each holder, which is a browser, has at most one."""

    def __init__(self, workspace_folder: Path) -> None:
        self._folder, self._team = workspace_folder / FOLDER, access.team_of(workspace_folder)
        self._file, self._server = self._folder / "claims.json", secrets.token_hex(8)
        # The system frees this lock however the server ends, which ends its claims at once.
        self._alive = self._lock(f"server-{self._server}")
        with self._locked():
            self._acquire(self._alive, 0)

    def take(self, holder: str, by: str, pairs: Iterable[str]) -> tuple[str | None, dict[str, str]]:
        """Claim the first of the pairs that nobody else has, in place of the holder's last.

        Gives that pair, and for each pair that others have, who has it.
        """
        with self._locked():
            now, running = time.time(), self._running_servers()
            claims = {
                name: claim
                for name, claim in self._read().items()
                if name != holder
                and claim["server"] in running
                # Another computer's clock may be ahead.
                and abs(now - claim["time"]) < LAPSE_SECONDS
            }
            taken = {claim["pair"]: claim["by"] for claim in claims.values()}
            free = next((pair for pair in pairs if pair not in taken), None)
            if free is not None:
                claims[holder] = Claim(pair=free, by=by, server=self._server, time=now)
            self._write(claims)
        return free, taken

    def _running_servers(self) -> set[str]:
        """Return the servers that still hold their lock, and delete the others' lock files."""
        running = {self._server}
        for path in self._folder.glob("server-*"):
            if (server := path.name.removeprefix("server-")) == self._server:
                continue
            try:
                with self._lock(path.name).acquire(blocking=False):
                    pass
            except (filelock.Timeout, OSError):
                running.add(server)
            else:
                with suppress(OSError):
                    path.unlink()
        return running

    def _read(self) -> dict[str, Claim]:
        """Return the claims. A missing, half-written or other version's file holds none."""
        with suppress(FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
            stored = json.loads(self._file.read_bytes())
            if stored["format_version"] == FORMAT_VERSION:
                return {
                    name: Claim(
                        pair=claim["pair"],
                        by=claim["by"],
                        server=claim["server"],
                        time=claim["time"],
                    )
                    for name, claim in stored["claims"].items()
                }
        return {}

    def _write(self, claims: dict[str, Claim]) -> None:
        # In place, since Windows cannot replace a file that a virus scanner is reading.
        text = json.dumps({"format_version": FORMAT_VERSION, "claims": claims})
        exists = self._file.exists()
        with self._file.open("wb") if exists else create(self._file, self._team) as file:
            file.write(text.encode())

    @contextmanager
    def _locked(self) -> Iterator[None]:
        lock = self._lock("lock")
        with writing_to(self._folder):
            access.make_folder(self._folder, self._team)
            self._acquire(lock, _WAIT_SECONDS)
            try:
                yield
            finally:
                lock.release()

    def _lock(self, name: str) -> filelock.BaseFileLock:
        mode = access.file_mode(self._team)
        return filelock.FileLock(self._folder / name, mode=mode, thread_local=False)

    def _acquire(self, lock: filelock.BaseFileLock, seconds: float) -> None:
        try:
            lock.acquire(seconds, poll_interval=0.01)
        except filelock.Timeout:
            raise WorkspaceBusyError(f"{self._folder} is in use. Try again.") from None
        access.set_access(Path(lock.lock_file), access.file_mode(self._team), self._team)
