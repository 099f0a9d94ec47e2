"""The sections of a qualification, in order. One that crashes fails, and the rest still run."""

import platform
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from importlib import import_module
from pathlib import Path
from types import ModuleType

from trialctl.errors import TrialctlError
from trialctl.identity.home import Home
from trialctl.reports.qualification import Check, CheckGroup, Qualification
from trialctl.service.installation import open_installation, system_clock
from trialctl.version import __version__

# Each is a module here, with its METHOD and its checks.
_SOFTWARE = {
    "versions": "Python and libraries",
    "files": "Installed files",
    "calculations": "Reference calculations",
    "scratch": "A scratch trial, signed and altered",
}
_INSTALLATION = {
    "database": "Database and triggers",
    "keys": "Key files",
    "ledger": "The installation’s ledger",
    "upkeep": "Clock, checkpoints and backup",
}


def qualify(folder: Path, database_url: str | None, progress: Callable[[str], None] = lambda _: None) -> Qualification:
    started = system_clock()
    clock = time.monotonic()
    home = Home(folder)
    found = _holds_installation(home)
    sections = []
    for key, title in (_SOFTWARE | _INSTALLATION if found else _SOFTWARE).items():
        progress(title)
        sections.append(_section(key, title, home, database_url))
    if not found:
        sections.append(_no_installation(home))
    machine = f"{platform.node()}, {platform.platform()}"
    seconds = round(time.monotonic() - clock, 1)
    return Qualification(__version__, started, seconds, machine, str(home.folder), found, tuple(sections))


def _holds_installation(home: Home) -> bool:
    """Any part of one counts, so that a damaged installation fails instead of being passed over."""
    try:
        return bool({home.marker_file, home.keys, home.sqlite_file} & set(home.folder.iterdir()))
    except OSError as error:
        return not isinstance(error, FileNotFoundError)


def _section(key: str, title: str, home: Home, database_url: str | None) -> CheckGroup:
    method = ""
    checks = []
    try:
        # Only now, so that a damaged file or library fails the sections that need it, and no others.
        topic = import_module(f"{__package__}.{key}")
        method = topic.METHOD
        for check in _checks(key, topic, home, database_url):
            checks.append(check)
    except Exception as error:
        checks.append(Check(title, "Every check runs", f"Stopped: {_cause(key, error)[:600]}", "fail"))
    return CheckGroup(key, title, method, tuple(checks))


def _checks(key: str, topic: ModuleType, home: Home, database_url: str | None) -> Iterator[Check]:
    if key in _SOFTWARE:
        yield from topic.checks()
    elif key == "keys":  # even if the database cannot be reached
        yield from topic.checks(home)
    else:
        with closing(open_installation(home.folder, database_url)) as installation:
            yield from topic.checks(installation)


def _cause(key: str, error: Exception) -> str:
    if isinstance(error, TrialctlError):
        return str(error)
    # An unforeseen error from a real ledger might quote a patient's data.
    return f"{type(error).__name__}: {error}" if key in _SOFTWARE else type(error).__name__


def _no_installation(home: Home) -> CheckGroup:
    observed = f"There is no installation in {home.folder}, so its database, keys and ledger were not checked."
    check = Check("The installation’s checks", "An installation to check", observed, "not-made")
    return CheckGroup("installation", "The installation", "Name its folder with --home or TRIALCTL_HOME.", (check,))
