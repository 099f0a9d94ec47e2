"""One writer of a SQLite file at a time, until its commit has returned.

SQLite releases its own lock before it checkpoints the write-ahead log. In versions 3.7.0 to 3.51.2, a commit that
meets another connection's checkpoint can lose committed pages (the "WAL-reset bug"), and most systems ship those.
"""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from trialctl.errors import StorageError

_RETRY_SECONDS = 0.01


@contextmanager
def write_lock(database: Path, wait: float) -> Iterator[None]:
    # On the folder: closing any descriptor of the file itself would drop SQLite's locks on it.
    try:
        folder = os.open(database.parent, os.O_RDONLY)
    except OSError as error:
        raise StorageError(f"Cannot open {database.parent}: {error.strerror}. Check its permissions.") from error
    try:
        _wait_for(folder, database, time.monotonic() + wait)
        yield
    finally:
        fcntl.flock(folder, fcntl.LOCK_UN)  # closing would leave it to a forked child
        os.close(folder)


def _wait_for(folder: int, database: Path, deadline: float) -> None:
    while True:
        try:
            return fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() > deadline:
                raise StorageError(
                    f"The database {database} is locked. Nothing was recorded. Try again once the other command ends."
                ) from None
            time.sleep(_RETRY_SECONDS)
