"""What a file's name says about it. Its format is told by its content."""

from pathlib import PurePosixPath

TABLE_SUFFIXES = (
    *(".csv", ".tsv", ".tab", ".psv", ".txt", ".dat", ".asc", ".prn", ".gz", ".zip", ".caplink"),
    *(".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet", ".dbf", ".ndjson", ".jsonl"),
    *(".sav", ".zsav", ".dta", ".sas7bdat", ".xpt", ".mor", ".ije"),
)
# These hold records too, so they get a refusal with a remedy, and not a shrug.
_REFUSED_SUFFIXES = (".mdb", ".accdb", ".7z", ".rar", ".json", ".sqlite", ".db")
# So may these. But one of them in a source's zip does not stop a run, as it may be a manifest.
_OTHER_DATA_SUFFIXES = (
    *(".xml", ".fods", ".hl7", ".edi", ".x12", ".rds", ".rda", ".rdata", ".por", ".cpt", ".stc"),
    *(".feather", ".arrow", ".sql", ".bz2", ".xz", ".zst", ".tar", ".tgz", ".pgp", ".gpg"),
)
# What Excel, LibreOffice, Windows and macOS leave beside a file.
_LITTER = ("~$", ".", "__macosx", "thumbs.db", "desktop.ini")


def is_litter(name: str) -> bool:
    """True for a lock file, a hidden file or the like, which nobody meant to send."""
    return name.lower().startswith(_LITTER)


def is_table(name: str) -> bool:
    """True if the name has the suffix of a format that caplink reads."""
    return name.lower().endswith(TABLE_SUFFIXES)


def may_hold_records(name: str) -> bool:
    """True for a table, a database or archive that is refused, or a name with no suffix."""
    suffix = PurePosixPath(name).suffix.lower()
    return is_table(name) or suffix in _REFUSED_SUFFIXES or not any(map(str.isalpha, suffix))


def is_data(name: str) -> bool:
    """True if a file that is left unread may be a lost delivery, and is no mere document."""
    return may_hold_records(name) or name.lower().endswith(_OTHER_DATA_SUFFIXES)


def without_suffix(name: str) -> str:
    """The name without its tables' suffixes: a, for a.csv.gz."""
    stem, dot, suffix = name.rpartition(".")
    return without_suffix(stem) if f"{dot}{suffix.lower()}" in TABLE_SUFFIXES else name
