"""Open a workbook that has a password. The plain copy exists in memory only."""

import io

import msoffcrypto
from msoffcrypto import exceptions

from caplink.errors import InputError
from caplink.stages.ingest.files.passwords import unlock

# Excel encrypts under this when a workbook is only protected against changes.
_EXCELS_OWN_PASSWORD = "VelvetSweatshop"


def decrypted(data: bytes, label: str) -> bytes:
    """The plain workbook in an OLE file, which is the file itself if it has no password."""
    # On damaged files msoffcrypto passes on the errors of every library that it uses.
    try:
        if not msoffcrypto.OfficeFile(io.BytesIO(data)).is_encrypted():
            return data
    except Exception:
        return data  # its reader will say what is wrong

    def attempt(password: str) -> bytes | None:
        plain, password_fits = io.BytesIO(), False
        try:
            file = msoffcrypto.OfficeFile(io.BytesIO(data))
            # An xls file's password is always verified.
            options = {"verify_password": True} if file.format == "ooxml" else {}
            file.load_key(password=password, **options)
            password_fits = True
            file.decrypt(plain)
        except Exception as error:
            if isinstance(error, exceptions.InvalidKeyError) and not password_fits:
                return None
            raise InputError(
                f"{label} is a damaged workbook with a password, or is locked in a way that "
                "caplink cannot open. Ask for it again, as xlsx."
            ) from None
        return plain.getvalue()

    return attempt(_EXCELS_OWN_PASSWORD) or unlock(label, attempt)
