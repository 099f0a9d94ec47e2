"""Writers and checkpoints of SQLite's write-ahead log take turns."""

import fcntl
import os
import sqlite3

import pytest
from sqlalchemy import event, exc

from trialctl.errors import StorageError
from trialctl.ledger import database
from trialctl.ledger.database import Database


@pytest.fixture
def ledger(tmp_path):
    (tmp_path / "ledger.sqlite").touch()
    ledger = Database.sqlite(tmp_path / "ledger.sqlite")
    with ledger.writing() as connection:
        connection.exec_driver_sql("CREATE TABLE notes (text)")
    yield ledger
    ledger.close()


def taken(folder):
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    finally:
        os.close(descriptor)
    return False


def test_the_turn_lasts_through_the_commit_and_any_checkpoint(ledger, tmp_path, monkeypatch):
    seen, commit = [], ledger.engine.dialect.do_commit
    monkeypatch.setattr(ledger.engine.dialect, "do_commit", lambda raw: (commit(raw), seen.append(taken(tmp_path))))
    with ledger.writing() as connection:
        connection.exec_driver_sql("INSERT INTO notes VALUES ('one')")

    @event.listens_for(ledger.engine, "after_cursor_execute")
    def watch(connection, cursor, statement, *_):
        if "wal_checkpoint" in statement:
            seen.append(taken(tmp_path))

    assert ledger.purge_erased()
    assert (seen, taken(tmp_path)) == ([True, True], False)


def test_a_writer_who_gets_no_turn_is_refused(ledger, monkeypatch):
    monkeypatch.setattr(database, "LOCK_WAIT_SECONDS", 0.05)
    with ledger.writing(), pytest.raises(StorageError, match=r"locked\. Nothing was recorded"), ledger.writing():
        pass


def test_a_purge_gives_way_to_a_long_reader_and_leaves_the_usual_wait(ledger, monkeypatch):
    monkeypatch.setattr(database, "_PURGE_WAIT_SECONDS", 0.01)
    with ledger.reading() as reader:
        reader.exec_driver_sql("SELECT * FROM notes").all()
        assert not ledger.purge_erased()
    with ledger.reading() as first, ledger.reading() as second:
        assert [one.exec_driver_sql("PRAGMA busy_timeout").scalar() for one in (first, second)] == [60_000] * 2


def test_a_commit_that_was_written_but_not_flushed_is_not_called_unrecorded(ledger, monkeypatch):
    def fail(_):
        error = sqlite3.OperationalError("disk I/O error")
        error.sqlite_errorcode = sqlite3.SQLITE_IOERR_FSYNC
        raise error

    monkeypatch.setattr(ledger.engine.dialect, "do_commit", fail)
    with pytest.raises(StorageError, match="may or may not") as raised, ledger.writing() as connection:
        connection.exec_driver_sql("INSERT INTO notes VALUES ('one')")
    assert isinstance(raised.value.__cause__, exc.OperationalError)
