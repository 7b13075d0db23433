"""The study key and what is derived from it."""

import hashlib
import re
import secrets
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers import Cipher
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.ciphers.algorithms import AES
from cryptography.hazmat.primitives.ciphers.modes import ECB
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.hmac import HMAC
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

_BYTES = 32
_NONCE = 12
# What these name must keep its name when the key is rotated.
_LASTING = ("record-id", "person-id", "identity", "input-name", "erased", "fingerprint-piece")
_PREFIX = "caplink-key-v1:"
_LINE = re.compile(rf"^\s*{_PREFIX}([0-9a-fA-F]{{{2 * _BYTES}}})\s*$", re.MULTILINE)


@dataclass(frozen=True)
class StudyKey:
    """A 256-bit secret. Each purpose gets its own HKDF subkey, so digests cannot be joined."""

    secret: bytes = field(repr=False)
    first: bytes | None = field(default=None, repr=False)
    """The workspace's first key, if this one has replaced it."""

    @classmethod
    def lineage(cls, retired: bytes, current: "StudyKey") -> dict[str, Self]:
        """Return the retired keys and the current one by fingerprint.

        `retired` is their secrets, laid end to end.
        """
        all_ = [retired[at : at + _BYTES] for at in range(0, len(retired), _BYTES)] + [
            current.secret
        ]
        return {cls(secret).fingerprint: cls(secret, all_[0]) for secret in all_}

    @classmethod
    def generate(cls) -> Self:
        return cls(secrets.token_bytes(_BYTES))

    @classmethod
    def public(cls) -> Self:
        """Return the all-zero key of the shipped examples. It protects nothing."""
        return cls(bytes(_BYTES))

    @classmethod
    def parse(cls, text: str) -> Self | None:
        found = _LINE.findall(text)
        return cls(bytes.fromhex(found[0])) if len(found) == 1 else None

    def file_text(self) -> str:
        return f"{_PREFIX}{self.secret.hex()}\n"

    @property
    def fingerprint(self) -> str:
        """A short digest that tells keys apart without revealing them."""
        return self._subkey("fingerprint")[:8].hex()

    def digests(self, purpose: str, values: Iterable[str]) -> list[str]:
        """Return the HMAC-SHA256 of each value, in hexadecimal."""
        keyed = HMAC(self._subkey(purpose), SHA256())
        digests = []
        for value in values:
            mac = keyed.copy()
            mac.update(value.encode())
            digests.append(mac.finalize().hex())
        return digests

    def short_digests(self, purpose: str, values: Iterable[str]) -> bytes:
        """Return four bytes of keyed BLAKE2s for each value: enough to tell whether it changed."""
        keyed, digests = hashlib.blake2s(key=self._subkey(purpose), digest_size=4), bytearray()
        for value in values:
            mac = keyed.copy()
            mac.update(value.encode())
            digests += mac.digest()
        return bytes(digests)

    def encipher(self, purpose: str, blocks: bytes) -> bytes:
        """Encrypt each 16 bytes with AES. For serial numbers only: equal blocks stay equal."""
        return Cipher(AES(self._subkey(purpose)), ECB()).encryptor().update(blocks)

    def seal(self, purpose: str, plain: bytes) -> bytes:
        """Encrypt with AES-256-GCM, and put the random nonce in front."""
        nonce = secrets.token_bytes(_NONCE)
        return nonce + AESGCM(self._subkey(purpose)).encrypt(nonce, plain, None)

    def unseal(self, purpose: str, sealed: bytes) -> bytes:
        """Decrypt what `seal` made. Raises ValueError if it was altered, or sealed otherwise."""
        try:
            return AESGCM(self._subkey(purpose)).decrypt(
                sealed[:_NONCE], memoryview(sealed)[_NONCE:], None
            )
        except InvalidTag:
            raise ValueError("cannot be decrypted") from None

    def _subkey(self, purpose: str) -> bytes:
        info = f"caplink/v1/{purpose}".encode()
        secret = self.first if self.first and purpose in _LASTING else self.secret
        return HKDF(SHA256(), length=_BYTES, salt=None, info=info).derive(secret)
