"""Which installation a command works on, and who is logged in to it."""

import os
import time
from contextlib import suppress
from pathlib import Path

import click

from trialctl.errors import NotLoggedIn, StorageError
from trialctl.files import write_atomically
from trialctl.service.accounts.logins import log_out
from trialctl.service.installation import (
    Installation,
    configured_database_url,
    configured_home,
    default_home,
    open_installation,
)
from trialctl.service.session import Session

IDLE_MINUTES = 60


def named_home() -> Path | None:
    named = click.get_current_context().meta.get("trialctl.home")
    return Path(named).expanduser() if named else configured_home()


def home() -> Path:
    return named_home() or default_home()


def installation(*, any_revision: bool = False) -> Installation:
    opened = open_installation(home(), configured_database_url(), any_revision=any_revision)
    click.get_current_context().call_on_close(opened.close)
    return opened


def session() -> Session:
    opened = installation()
    path = login_file(opened)
    try:
        login = Session(opened, path.read_text(errors="replace").strip())
        last_used = path.stat().st_mtime
    except OSError:
        raise NotLoggedIn("You are not logged in. Run `trialctl login NAME`.") from None
    # Either way, since a clock that ran ahead leaves a time in the future.
    if abs(time.time() - last_used) > IDLE_MINUTES * 60:
        log_out(login, "idle")
        raise NotLoggedIn(f"You were logged out after {IDLE_MINUTES} minutes without a command. Log in again.")
    _note_use(path)
    return login


def _note_use(path: Path) -> None:
    # By this machine's clock: a network share has its own.
    with suppress(OSError):
        os.utime(path, (time.time(), time.time()))


def remember(session: Session) -> None:
    path = login_file(session.installation)
    try:
        path.parent.mkdir(0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise StorageError(f"Cannot create {path.parent}: {error.strerror}. Set TRIALCTL_LOGIN_FILE.") from error
    write_atomically(path, session.token.encode(), 0o600)
    _note_use(path)


def login_file(opened: Installation) -> Path:
    """With the system user, not in the installation's folder, which several people may share."""
    if named := os.environ.get("TRIALCTL_LOGIN_FILE"):
        return Path(named)
    state = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state"
    return Path(state) / "trialctl" / f"{opened.marker.installation}.login"
