"""A signed cache of the installation's state, so that a command need not read years of logins."""

from functools import cache

from pydantic import TypeAdapter

from trialctl.identity.state import InstallationState
from trialctl.ledger.keys import Keyring, LedgerKey
from trialctl.ledger.record import INSTALLATION, Head, sha256
from trialctl.ledger.store import Store
from trialctl.version import __version__

# A new one is saved once this many events follow the last.
INTERVAL = 50


@cache
def _adapter() -> TypeAdapter[tuple[Head, InstallationState]]:
    return TypeAdapter(tuple[Head, InstallationState])


class Snapshot:
    def __init__(self, body: str, key: str, signature: str) -> None:
        self.body = body
        self.key = key
        self.signature = signature

    @classmethod
    def find(cls, store: Store) -> "Snapshot | None":
        row = store.snapshot(INSTALLATION)
        return cls(*row) if row else None

    def is_authentic(self, keyring: Keyring) -> bool:
        return keyring.verifies(self.key, "snapshot", sha256(self.body.encode(errors="replace")), self.signature)

    def content(self) -> tuple[Head, InstallationState] | None:
        """None if another version of trialctl made it, whose state may have had another shape."""
        version, _, state = self.body.partition("\n")
        try:
            return _adapter().validate_json(state) if version == __version__ else None
        except ValueError:
            return None


def save(store: Store, head: Head, state: InstallationState, key: LedgerKey) -> None:
    body = f"{__version__}\n{_adapter().dump_json((head, state)).decode()}"
    store.save_snapshot(INSTALLATION, body, key.id, key.sign("snapshot", sha256(body.encode())))
