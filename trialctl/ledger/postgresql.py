"""What trialctl asks of a PostgreSQL server: its version, durability, timeouts and locks."""

import hashlib
from collections.abc import Sequence
from functools import partial
from typing import Any

from sqlalchemy import Connection, Engine, create_engine, event, text

from trialctl.errors import StorageError
from trialctl.ledger.record import INSTALLATION

OLDEST_VERSION = 11  # the first with the triggers' syntax
SILENT_WRITER_SECONDS = 300
# Each side gives up on a host that has not answered for 45 s, which is before a waiting writer gives up on its lock.
_KEEPALIVES = {"keepalives_idle": 15, "keepalives_interval": 10, "keepalives_count": 3}
_UNACKNOWLEDGED_MILLISECONDS = 45_000


def engine_for(parameters: dict[str, str], lock_wait_seconds: float) -> Engine:
    defaults = {"connect_timeout": 10, "keepalives": 1, "tcp_user_timeout": _UNACKNOWLEDGED_MILLISECONDS, **_KEEPALIVES}
    engine = create_engine(
        "postgresql+psycopg://",
        connect_args={**defaults, **parameters, "client_encoding": "utf8"},
        pool_pre_ping=True,
        max_overflow=25,
    )
    event.listen(engine, "connect", partial(_configure, lock_wait_seconds))
    return engine


def fsync(connection: Connection) -> str:
    return str(connection.exec_driver_sql("SHOW fsync").scalar())


def require_fsync(connection: Connection) -> None:
    # At each write, because a reload changes it under an open connection.
    if fsync(connection) != "on":
        raise StorageError(
            "PostgreSQL runs with fsync off, so a power cut could destroy the ledger. Nothing was recorded. "
            "Set fsync = on in its configuration, and reload it."
        )


def limit_silence(connection: Connection) -> None:
    """Keepalives do not notice a frozen process on a live host, or a dead host behind a pooler."""
    connection.exec_driver_sql(f"SET LOCAL idle_in_transaction_session_timeout = '{SILENT_WRITER_SECONDS}s'")


def lock(connection: Connection, streams: Sequence[str]) -> None:
    # Every writer holds the installation's stream at least shared, and takes it first: so no account or key
    # changes under a write, writers of different trials run side by side, and there is no deadlock.
    for stream in (INSTALLATION, *sorted(set(streams) - {INSTALLATION})):
        function = "pg_advisory_xact_lock" if stream in streams else "pg_advisory_xact_lock_shared"
        number = int.from_bytes(hashlib.sha256(f"trialctl {stream}".encode()).digest()[:8], signed=True)
        connection.execute(text(f"SELECT {function}(:number)"), {"number": number})


def _configure(lock_wait_seconds: float, connection: Any, _: object) -> None:
    version = connection.info.server_version // 10_000
    if version < OLDEST_VERSION:
        connection.close()
        raise StorageError(f"The database runs on PostgreSQL {version}. Upgrade it to {OLDEST_VERSION} or later.")
    settings: dict[str, object] = {
        # Whatever the server's defaults: a writer must see what was committed while it waited for its lock,
        "default_transaction_isolation": "read committed",
        # and a backup or a verification may compute for long between two queries.
        "idle_in_transaction_session_timeout": 0,
        "lock_timeout": f"{lock_wait_seconds}s",
        **{f"tcp_{name}": value for name, value in _KEEPALIVES.items()},
    }
    if version >= 12:
        settings["tcp_user_timeout"] = _UNACKNOWLEDGED_MILLISECONDS
    if connection.execute("SHOW synchronous_commit").fetchone()[0] == "off":
        settings["synchronous_commit"] = "on"
    connection.execute("; ".join(f"SET {name} = '{value}'" for name, value in settings.items()))
    connection.commit()
