"""The installation's folder: what must stay outside the database, and the SQLite file."""

import json
from pathlib import Path
from typing import Literal, cast

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from pydantic import ValidationError

from trialctl.errors import Refused, StorageError
from trialctl.files import write_atomically
from trialctl.frozen import Frozen
from trialctl.identity.certificates import SigningKey, from_pem, to_pem
from trialctl.ledger.checkpoint import CheckpointFolder
from trialctl.ledger.keys import Keyring, LedgerKey
from trialctl.ledger.record import FORMAT
from trialctl.ledger.timestamp_folder import TimestampFolder

PRIVATE_FILE = 0o600
PRIVATE_FOLDER = 0o700


class Marker(Frozen):
    """Written last when an installation is made: a folder without it is none."""

    format: int
    installation: str
    database: Literal["sqlite", "postgresql"]
    demo: bool


class Home:
    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        self.marker_file = self.folder / "installation.json"
        self.root_file = self.folder / "root.pem"
        self.sqlite_file = self.folder / "ledger.sqlite"
        self.last_backup_file = self.folder / "last-backup.txt"  # when the last good one was made
        self.keys = self.folder / "keys"
        self.jobs = self.folder / "jobs"  # running simulations; nothing in it need be kept
        self.checkpoints = CheckpointFolder(self.folder / "checkpoints")
        self.timestamps = TimestampFolder(self.folder / "timestamps")

    def make_folders(self) -> None:
        for folder in (self.folder, self.keys, self.checkpoints.folder, self.timestamps.folder):
            folder.mkdir(PRIVATE_FOLDER, parents=True, exist_ok=True)

    def marker(self) -> Marker:
        try:
            fields = json.loads(self.marker_file.read_bytes())
            if fields["format"] > FORMAT:
                raise Refused(
                    f"{self.folder} has format {fields['format']}, from a newer version of trialctl; "
                    f"this one reads up to {FORMAT}. Install the newer version. Nothing was changed."
                )
            return Marker.model_validate(fields)
        except (FileNotFoundError, NotADirectoryError):
            raise StorageError(
                f"There is no installation in {self.folder}. "
                "Name its folder with --home or TRIALCTL_HOME, or create one with `trialctl init`."
            ) from None
        except (OSError, ValueError, ValidationError, KeyError, TypeError) as error:
            raise damaged(self.marker_file) from error

    def save_marker(self, marker: Marker) -> None:
        write_atomically(self.marker_file, marker.model_dump_json(indent=2).encode() + b"\n")

    def root(self) -> x509.Certificate:
        return _certificate(self.root_file)

    def root_key(self) -> SigningKey:
        return SigningKey(cast(RSAPrivateKey, _private_key(self.keys / "root.key", RSAPrivateKey)), self.root())

    def save_root(self, root: SigningKey) -> None:
        _save_private_key(self.keys / "root.key", root.key)
        write_atomically(self.root_file, to_pem(root.certificate).encode())

    def cookie_key(self) -> bytes:
        """Derived from the root key, so that every web process has the same one and no further secret is kept."""

        root = self.root_key().key.private_bytes(
            serialization.Encoding.DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )
        return HKDF(hashes.SHA256(), length=32, salt=None, info=b"trialctl web cookies").derive(root)

    def keyring(self) -> Keyring:
        """Every ledger key, past and present."""
        paths = sorted(self.keys.glob("ledger-*.pem"))
        if not paths:
            raise damaged(self.keys)
        return Keyring(_certificate(path) for path in paths)

    def ledger_key(self, key: str) -> LedgerKey:
        return LedgerKey(cast(Ed25519PrivateKey, _private_key(self._ledger_key_file(key), Ed25519PrivateKey)))

    def holds_ledger_key(self, key: str) -> bool:
        try:
            return key.isalnum() and self._ledger_key_file(key).exists()
        except OSError as error:
            raise damaged(self.keys) from error

    def private_ledger_keys(self) -> list[str]:
        return sorted(path.stem.removeprefix("ledger-") for path in self.keys.glob("ledger-*.key"))

    def save_ledger_key(self, key: LedgerKey, certificate: x509.Certificate) -> None:
        write_atomically(self.keys / f"ledger-{key.id}.pem", to_pem(certificate).encode(), shared=True)
        _save_private_key(self._ledger_key_file(key.id), key.private)

    def destroy_ledger_key(self, key: str) -> None:
        self._ledger_key_file(key).unlink(missing_ok=True)

    def _ledger_key_file(self, key: str) -> Path:
        return self.keys / f"ledger-{key}.key"


def damaged(path: Path) -> StorageError:
    return StorageError(
        f"{path} is missing, unreadable or damaged. Check its permissions, or restore it from a backup."
    )


def _certificate(path: Path) -> x509.Certificate:
    try:
        return from_pem(path.read_bytes())
    except (OSError, ValueError) as error:
        raise damaged(path) from error


def _private_key(path: Path, kind: type) -> object:
    try:
        # RSA validation takes a fifth of a second, and guards against keys made by others.
        key = serialization.load_pem_private_key(path.read_bytes(), None, unsafe_skip_rsa_key_validation=True)
    except (OSError, ValueError, TypeError) as error:
        raise damaged(path) from error
    if not isinstance(key, kind):
        raise damaged(path)
    return key


def _save_private_key(path: Path, key: RSAPrivateKey | Ed25519PrivateKey) -> None:
    pem = key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    write_atomically(path, pem, PRIVATE_FILE, shared=True)
