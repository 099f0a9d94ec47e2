"""A checkpoint is a signed (stream, seq, hash). Kept outside the database, it shows a cut tail or an old copy."""

import fcntl
from collections.abc import Iterator
from pathlib import Path
from typing import Self

from pydantic import ValidationError

from trialctl.errors import LedgerFault, StorageError
from trialctl.files import leave_to_folders_owner, replacing
from trialctl.frozen import Frozen
from trialctl.ledger.keys import Keyring, LedgerKey
from trialctl.ledger.record import FORMAT, INSTALLATION, Head, canonical, sha256


class Checkpoint(Frozen):
    format: int
    stream: str
    seq: int
    hash: str
    key: str
    signature: str

    @classmethod
    def of(cls, stream: str, head: Head, key: LedgerKey) -> Self:
        unsigned = cls(format=FORMAT, stream=stream, seq=head.seq, hash=head.hash, key=key.id, signature="")
        return unsigned.model_copy(update={"signature": key.sign("checkpoint", unsigned.digest())})

    @property
    def head(self) -> Head:
        return Head(self.seq, self.hash)

    def digest(self) -> str:
        return sha256(canonical(self.model_dump(exclude={"signature"})))

    def is_authentic(self, keyring: Keyring) -> bool:
        try:
            return keyring.verifies(self.key, "checkpoint", self.digest(), self.signature)
        except ValueError:  # a number or text that has no canonical form
            return False

    def to_bytes(self) -> bytes:
        return canonical(self.model_dump()) + b"\n"


class CheckpointFolder:
    """The latest checkpoint of each stream, a file each."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def streams(self) -> Iterator[str]:
        # The installation's first: every trial that it has registered then has a file, however others write.
        if self._path(INSTALLATION).exists():
            yield INSTALLATION
        yield from sorted({path.stem.replace(".", ":", 1) for path in self.folder.glob("*.json")} - {INSTALLATION})

    def latest(self, stream: str) -> Checkpoint | None:
        path = self._path(stream)
        try:
            return Checkpoint.model_validate_json(path.read_bytes())
        except FileNotFoundError:
            return None
        except ValidationError as error:
            raise LedgerFault(f"The checkpoint {path} is damaged. Restore that file from a backup.") from error
        except OSError as error:
            raise StorageError(f"Cannot read {path}: {error.strerror}. Check its permissions.") from error

    def advance(self, checkpoint: Checkpoint) -> None:
        self.folder.mkdir(0o700, exist_ok=True)
        leave_to_folders_owner(self.folder)
        # Writers get here after their commit, in any order: the lock keeps a late one from going back.
        with (self.folder / ".lock").open("a") as lock:
            leave_to_folders_owner(Path(lock.name))
            fcntl.flock(lock, fcntl.LOCK_EX)
            latest = self.latest(checkpoint.stream)
            if latest is None or latest.seq < checkpoint.seq:
                with replacing(self._path(checkpoint.stream), alone=True, shared=True) as scratch:
                    scratch.write_bytes(checkpoint.to_bytes())

    def _path(self, stream: str) -> Path:
        return self.folder / f"{stream.replace(':', '.', 1)}.json"
