"""Connections and transactions, alike on SQLite and PostgreSQL."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Self

from sqlalchemy import URL, Connection, Engine, create_engine, event, exc

from trialctl.errors import StorageError
from trialctl.ledger import postgresql
from trialctl.ledger.record import INSTALLATION
from trialctl.ledger.sqlite_write_lock import write_lock

LOCK_WAIT_SECONDS = 60
_PURGE_WAIT_SECONDS = 2  # a purge keeps every writer out while it waits for readers
_GUARDED = ("events", "texts", "files")


class UnconfirmedCommit(StorageError):
    """The one failure after which the entry may be recorded. Its message holds no details."""


class Database:
    def __init__(self, engine: Engine, name: str, address: str | None = None) -> None:
        self.engine = engine
        self.name = name  # safe to print: no password
        self.address = address  # for another process to connect with, password included; None for SQLite

    @classmethod
    def sqlite(cls, path: Path) -> Self:
        # mode=rw: a missing file is an error, not a new and empty ledger.
        uri = f"{path.absolute().as_uri()}?mode=rw"

        def connect() -> sqlite3.Connection:
            return sqlite3.connect(
                uri, uri=True, timeout=LOCK_WAIT_SECONDS, isolation_level=None, check_same_thread=False
            )

        engine = create_engine(URL.create("sqlite", database=str(path)), creator=connect, max_overflow=-1)
        event.listen(engine, "connect", _configure_sqlite)
        return cls(engine, str(path.absolute()))

    @classmethod
    def postgresql(cls, address: str) -> Self:
        from trialctl.ledger import postgresql_address  # it loads psycopg, which SQLite has no need of

        parameters = postgresql_address.parameters(address)
        return cls(
            postgresql.engine_for(parameters, LOCK_WAIT_SECONDS), postgresql_address.printable(parameters), address
        )

    @property
    def kind(self) -> str:
        return self.engine.dialect.name

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """One consistent view, which blocks no writer."""
        with self._connection() as connection:
            sqlite = self.kind == "sqlite"
            connection.exec_driver_sql("BEGIN" if sqlite else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
            yield connection

    @contextmanager
    def writing(self, streams: Sequence[str] | None = None) -> Iterator[Connection]:
        """Hold the streams against other writers. Commits if the block succeeds, else rolls back.

        Without `streams` it holds the whole database for as long as it takes, as a restore or a migration must.
        """
        with self._write_lock(), self._connection() as connection:
            if self.kind == "sqlite":
                # pysqlite would begin only at the first INSERT, after the state has been read.
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                postgresql.require_fsync(connection)
                if streams is not None:
                    postgresql.limit_silence(connection)
                postgresql.lock(connection, (INSTALLATION,) if streams is None else streams)
            yield connection
            try:
                connection.commit()
            except exc.DBAPIError as error:
                if _may_have_committed(error):
                    raise UnconfirmedCommit(
                        "The database did not confirm that it saved the entry, so it may or may not be "
                        "recorded. Repeat it: the same entry is never recorded twice."
                    ) from error
                raise

    def missing_guards(self, connection: Connection) -> list[str]:
        """The append-only triggers that are absent or switched off."""
        if self.kind == "sqlite":
            verbs = ("insert", "update", "delete")
            query = "SELECT name FROM sqlite_master WHERE type = 'trigger'"
        else:
            verbs = ("truncate", "update", "delete")
            query = "SELECT tgname FROM pg_trigger WHERE tgenabled = 'A' AND pg_table_is_visible(tgrelid)"
        present = set(connection.exec_driver_sql(query).scalars())
        return [name for table in _GUARDED for verb in verbs if (name := f"{table}_guard_{verb}") not in present]

    def purge_erased(self) -> bool:
        """Rewrite storage so that erased text is gone from it. False if a reader, space or privileges prevented it."""
        if self.kind != "sqlite":
            return False  # PostgreSQL keeps old row versions and its write-ahead log; only their owner can clear those
        try:
            with self._write_lock(), self._connection() as connection:
                connection.detach()  # so that the shorter wait does not go back to the pool
                connection.exec_driver_sql(f"PRAGMA busy_timeout = {_PURGE_WAIT_SECONDS * 1000:.0f}").close()
                return not connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").scalar()
        except StorageError:
            return False  # the erasure is committed, so this must not look like a refusal

    def _write_lock(self) -> AbstractContextManager[None]:
        return write_lock(Path(self.name), LOCK_WAIT_SECONDS) if self.kind == "sqlite" else nullcontext()

    @contextmanager
    def _connection(self) -> Iterator[Connection]:
        try:
            with self.engine.connect() as connection:
                yield connection
        except (exc.DBAPIError, exc.TimeoutError) as error:
            cause = str(getattr(error, "orig", "all connections are busy")).strip().partition("\n")[0]
            raise StorageError(
                f"The database {self.name} cannot be used: {cause}. Nothing was recorded. "
                "Check that it is running, writable and has free space, then try again."
            ) from error


def _may_have_committed(error: exc.DBAPIError) -> bool:
    # SQLite has written the whole commit before it flushes, and recovery after a crash would find it.
    return error.connection_invalidated or getattr(error.orig, "sqlite_errorcode", 0) == sqlite3.SQLITE_IOERR_FSYNC


def _configure_sqlite(connection: sqlite3.Connection, _: object) -> None:
    # A damaged text must reach verification as a fault, not stop the read.
    connection.text_factory = lambda raw: raw.decode(errors="replace")
    for pragma in ("journal_mode = WAL", "synchronous = FULL", "fullfsync = ON", "secure_delete = ON"):
        connection.execute(f"PRAGMA {pragma}").close()
