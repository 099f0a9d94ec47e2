"""The installation's Ed25519 ledger keys. Private halves stay outside the database."""

import base64
from collections.abc import Iterable
from typing import Literal

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from nacl.exceptions import BadSignatureError
from nacl.signing import VerifyKey

from trialctl.ledger.record import sha256

# Signed with the hash, so that a signature for one purpose is worthless for another.
Purpose = Literal["event", "checkpoint", "snapshot", "bundle"]


def key_id(key: Ed25519PublicKey) -> str:
    return sha256(key.public_bytes_raw())[:16]


def _message(purpose: Purpose, digest: str) -> bytes:
    return f"trialctl {purpose} {digest}".encode()


class LedgerKey:
    def __init__(self, private: Ed25519PrivateKey) -> None:
        self.private = private
        self.id = key_id(private.public_key())

    def sign(self, purpose: Purpose, digest: str) -> str:
        return base64.b64encode(self.private.sign(_message(purpose, digest))).decode()


class Keyring:
    """Public ledger keys, from certificates that the caller has reason to trust."""

    def __init__(self, certificates: Iterable[x509.Certificate]) -> None:
        self.certificates: dict[str, x509.Certificate] = {}
        # libsodium checks a signature in little over half of OpenSSL's time.
        self._keys: dict[str, VerifyKey] = {}
        for certificate in certificates:
            key = certificate.public_key()
            if isinstance(key, Ed25519PublicKey):
                self.certificates[key_id(key)] = certificate
                self._keys[key_id(key)] = VerifyKey(key.public_bytes_raw())

    def verifies(self, key: str, purpose: Purpose, digest: str, signature: str) -> bool:
        try:
            self._keys[key].verify(_message(purpose, digest), base64.b64decode(signature, validate=True))
        except (KeyError, ValueError, TypeError, BadSignatureError):
            return False
        return True
