"""Put a file that was dropped on the page into the study's folder. A zip is never unpacked."""

import itertools
import re
import unicodedata
from collections import Counter
from contextlib import suppress
from pathlib import PurePosixPath, PureWindowsPath

from caplink.app.study.state import CurrentStudy
from caplink.errors import InputError
from caplink.stages.ingest.files.finding import find_files
from caplink.stages.ingest.files.kinds import is_litter, may_hold_records, without_suffix
from caplink.workspace.disk.access import team_of
from caplink.workspace.files import write, writing_to

LARGEST_MEGABYTES = 250
LARGEST_UPLOAD = LARGEST_MEGABYTES * 10**6
TOO_LARGE = (
    f"A file over {LARGEST_MEGABYTES} MB cannot be added on this page. Copy it into the study's "
    "folder yourself, and then reload the page."
)
_USUAL_FOLDER = "exports"
_LONGEST_NAME = 200
# Windows forbids these signs, and takes these names for devices whatever their suffix.
_FORBIDDEN = re.compile(r'[<>:"|?*\x00-\x1f\x7f]')
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)\s*(\.|$)", re.I)


def store_upload(study: CurrentStudy, sent_name: str, content: bytes) -> str | None:
    """Write a file beside the study's others, and return its path from the folder.

    Nothing is overwritten. Returns None if the very same file is there already.
    """
    name, home = safe_name(sent_name), _home(study)
    if len(content) > LARGEST_UPLOAD:
        raise InputError(TOO_LARGE)
    if not content:
        raise InputError(f"{name} is empty. Ask for it again.")
    stem = without_suffix(name) if without_suffix(name) != name else PurePosixPath(name).stem
    copies = (f"{stem} ({number}){name[len(stem) :]}" for number in itertools.count(2))
    for candidate in itertools.chain([name], copies):
        label = str(home / candidate)
        path = study.folder.path(label)
        with writing_to(path):
            if not (path.exists() or path.is_symlink()):
                break
            if (
                path.is_file()
                and path.stat().st_size == len(content)
                and path.read_bytes() == content
            ):
                return None
    # A hidden file is read by no run, so a full disk or a crash leaves no half of a delivery.
    partial = path.with_name(".uploading")
    with writing_to(path):
        partial.unlink(missing_ok=True)
        try:
            write(partial, content, team_of(study.root))
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    study.refresh()
    return label


def safe_name(sent: str) -> str:
    """Return the name under which a file is kept: its own, with no folder before it."""
    name = unicodedata.normalize("NFC", PureWindowsPath(sent).name)
    name = _FORBIDDEN.sub("_", name).strip().rstrip(". ")
    if not name or is_litter(name) or _DEVICE.match(name) or len(name.encode()) > _LONGEST_NAME:
        raise InputError("That file's name cannot be used. Rename it, and add it again.")
    if not (may_hold_records(name) or name.lower().endswith(".geojson")):
        raise InputError(
            f"{name} is not a table or a map. Add files such as Excel, CSV, zip or GeoJSON."
        )
    return name


def _home(study: CurrentStudy) -> PurePosixPath:
    """Return the folder that has most of the lists' files."""
    homes = Counter[PurePosixPath]()
    for pattern in (pattern for source in study.config.sources.values() for pattern in source.path):
        with suppress(InputError):
            files = find_files(pattern, study.root)
            homes.update({PurePosixPath(f.path.relative_to(study.root)).parent for f in files})
    return max(sorted(homes), key=homes.__getitem__, default=PurePosixPath(_USUAL_FOLDER))
