"""An installation: its folder, its database and its clock. The one place where they are wired together."""

import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from trialctl.errors import Refused, StorageError
from trialctl.identity.home import PRIVATE_FILE, Home, Marker
from trialctl.ledger import migrations
from trialctl.ledger.database import Database

Clock = Callable[[], datetime]


def system_clock() -> datetime:
    return datetime.now(UTC)


def configured_home() -> Path | None:
    named = os.environ.get("TRIALCTL_HOME")
    return Path(named).expanduser() if named else None


def default_home() -> Path:
    return configured_home() or Path.home() / ".trialctl"


def configured_database_url() -> str | None:
    return os.environ.get("TRIALCTL_DATABASE_URL") or None


@dataclass(frozen=True)
class Installation:
    home: Home
    marker: Marker
    database: Database
    clock: Clock = system_clock
    # What `_files` said when it was opened. Empty while it is being made.
    opened_files: tuple[int, ...] = field(default=(), repr=False)

    def require_not_replaced(self, consequence: str = "Nothing was recorded.") -> None:
        """An open connection goes on with the old database when a restored one takes its place."""
        if self.opened_files and self.opened_files != _files(self.home, self.marker):
            raise StorageError(
                f"The installation in {self.home.folder} was moved or replaced while trialctl was running. "
                f"{consequence} Restart the server, or run the command again."
            )

    def close(self) -> None:
        self.database.close()


def open_installation(
    folder: Path, database_url: str | None = None, clock: Clock = system_clock, *, any_revision: bool = False
) -> Installation:
    """An installation made on SQLite stays on it, whatever `database_url` says."""
    home = Home(folder)
    marker = home.marker()
    files = _files(home, marker)
    if marker.database == "postgresql" and not database_url:
        raise StorageError(f"The installation in {home.folder} uses PostgreSQL. Set TRIALCTL_DATABASE_URL.")
    database = _database(home, database_url if marker.database == "postgresql" else None)
    if any_revision:
        with database.reading() as connection:
            migrations.require_known(migrations.revision(connection))
    else:
        migrations.require_current(database)
    return Installation(home, marker, database, clock, files)


def _files(home: Home, marker: Marker) -> tuple[int, ...]:
    try:
        # With its time, since a file system may give a removed file's number to the next.
        written = home.marker_file.stat()
        return written.st_ino, written.st_mtime_ns, home.sqlite_file.stat().st_ino if marker.database == "sqlite" else 0
    except OSError:
        return (0,)


@contextmanager
def new_home(folder: Path, database_url: str | None) -> Iterator[tuple[Home, Database]]:
    """An empty folder and database to fill. If filling fails, the folder is left as it was found."""
    home = Home(folder)
    try:
        existed = home.folder.exists()
        if existed and any(home.folder.iterdir()):
            what = "already holds an installation" if home.marker_file.exists() else "is not empty"
            raise Refused(f"{home.folder} {what}. Name a new or empty folder with --home.")
        home.folder.mkdir(0o700, parents=True, exist_ok=True)
        # Fails for the second of two racing commands, before it could remove the work of the first.
        home.keys.mkdir(0o700)
    except OSError as error:
        raise StorageError(f"Cannot create {home.folder}: {error.strerror}. Name another folder.") from error
    try:
        home.make_folders()
        if not database_url:
            home.sqlite_file.touch(PRIVATE_FILE)
        database = _database(home, database_url)
        try:
            with database.reading() as connection:
                migrations.require_empty(connection)
            yield home, database
        finally:
            database.close()
    except BaseException:
        for path in home.folder.iterdir():
            shutil.rmtree(path) if path.is_dir() else path.unlink()
        if not existed:
            home.folder.rmdir()
        raise


def _database(home: Home, url: str | None) -> Database:
    return Database.postgresql(url) if url else Database.sqlite(home.sqlite_file)
