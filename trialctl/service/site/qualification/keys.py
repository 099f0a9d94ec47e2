"""Who can read the installation's private keys."""

import stat
from collections.abc import Iterator
from pathlib import Path

from trialctl.identity.home import Home
from trialctl.reports.qualification import Check

METHOD = "Only its owner may have any access to the folder of keys, or to a private key. Access lists are not read."


def checks(home: Home) -> Iterator[Check]:
    yield _private(home, home.keys)
    yield _private(home, home.keys / "root.key")
    for path in sorted(home.keys.glob("ledger-*.key")) or [home.keys / "ledger-*.key"]:
        yield _private(home, path)


def _private(home: Home, path: Path) -> Check:
    name = str(path.relative_to(home.folder))
    expected = "No access for group or others"
    try:
        mode = path.stat().st_mode
    except OSError as error:
        return Check(name, expected, str(error.strerror), "fail")
    return Check.that(name, expected, f"{stat.filemode(mode)} ({stat.S_IMODE(mode):04o})", not mode & 0o077)
