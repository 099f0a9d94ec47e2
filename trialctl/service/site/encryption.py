"""Encrypting a backup in the age format, to public keys: so the server holds nothing that opens it."""

import filecmp
from collections.abc import Sequence
from pathlib import Path

import pyrage
from pyrage.x25519 import Identity, Recipient

from trialctl.errors import Refused, StorageError, invalid
from trialctl.files import read_limited, refuse_existing, write_atomically
from trialctl.identity.home import PRIVATE_FILE

_MAGIC = b"age-encryption.org/"
_MAX_KEY_FILE = 2**20


def new_key(path: Path) -> str:
    """Saves the private key, and returns the public one."""
    refuse_existing(path)
    identity = Identity.generate()
    write_atomically(path, f"# public key: {identity.to_public()}\n{identity}\n".encode(), PRIVATE_FILE)
    return str(identity.to_public())


def parse_recipients(texts: Sequence[str]) -> list[Recipient]:
    try:
        return [Recipient.from_str(text.strip()) for text in texts]
    except pyrage.RecipientError:
        # Not quoted, in case it is the private key.
        raise invalid(
            "encrypt_to", "must be a public key that starts with age1. `trialctl backup-key` makes one."
        ) from None


def encrypt(plain: Path, encrypted: Path, recipients: Sequence[Recipient], scratch: Path) -> None:
    # Also to a key that is then forgotten, so that the file can be read back here.
    once = Identity.generate()
    try:
        pyrage.encrypt_file(str(plain), str(encrypted), [*recipients, once.to_public()])
        pyrage.decrypt_file(str(encrypted), str(scratch / "read-back"), [once])
    except (pyrage.EncryptError, pyrage.DecryptError) as error:
        raise StorageError(f"The backup could not be encrypted ({error}). Check the free space.") from error
    if not filecmp.cmp(plain, scratch / "read-back", shallow=False):
        raise StorageError("The encrypted backup does not read back as it was written. Check the free space.")


def decrypted(path: Path, key_file: Path | None, scratch: Path) -> Path:
    """The file itself, unless it is encrypted."""
    try:
        with path.open("rb") as file:
            if file.read(len(_MAGIC)) != _MAGIC:
                return path
    except OSError as error:
        raise Refused(f"{path} cannot be read ({error.strerror}). Nothing was restored. Check the path.") from error
    if key_file is None:
        raise Refused(f"{path} is encrypted. Name the file of its private key with --key.")
    lines = read_limited(key_file, _MAX_KEY_FILE).decode(errors="replace").split()
    try:
        keys = [Identity.from_str(line) for line in lines if line.startswith("AGE-SECRET-KEY-")]
        pyrage.decrypt_file(str(path), str(scratch / "backup.zip"), keys)
    except (pyrage.IdentityError, pyrage.DecryptError, OSError) as error:
        raise Refused(
            f"{path} cannot be opened with {key_file} ({error}). Nothing was restored. "
            "Check that the key is the right one, and that the file is whole."
        ) from error
    return scratch / "backup.zip"
