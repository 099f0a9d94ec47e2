"""Backup, restore and upgrade. They need the installation's folder, which holds its keys, and no login."""

import json
import re
import zipfile
from collections.abc import Mapping
from fnmatch import fnmatch
from pathlib import Path

from trialctl import archive
from trialctl.audit.evidence import require_known_format
from trialctl.errors import LedgerFault, Refused
from trialctl.files import refuse_existing, replacing, write_atomically
from trialctl.identity.home import PRIVATE_FILE, Home, Marker, damaged
from trialctl.ledger import dump, migrations
from trialctl.ledger.record import FORMAT, INSTALLATION, timestamp
from trialctl.ledger.schema import REVISIONS
from trialctl.ledger.store import Store
from trialctl.service.installation import Installation, new_home
from trialctl.service.records.verification import Verification, verify_installation
from trialctl.service.unit_of_work import not_this_installations

_ABOUT = "backup.json"
# Also keeps a name in the archive from reaching outside the folder.
_HOME_FILE = re.compile(r"home/(root\.pem|(keys|checkpoints|timestamps)/[A-Za-z0-9][A-Za-z0-9._-]*)")
_NEEDED = ("root.pem", "keys/root.key", "keys/ledger-*.key", "keys/ledger-*.pem")


def back_up(installation: Installation, path: Path) -> None:
    """Safe while others write. The file holds the private keys, so only its owner can read it."""
    refuse_existing(path)
    home = installation.home
    with replacing(path, PRIVATE_FILE) as scratch, zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED) as backup:
        # Checkpoints from before the view, so that none is ahead of it. Keys from before and after it, so that a
        # rotation on either side leaves the view's key among them.
        files = _read(home, "root.pem", "checkpoints/*.json", "timestamps/*", "keys/*")
        with installation.database.reading() as connection:
            revision = migrations.revision(connection)
            files |= _read(home, "keys/*")
            _require_keys(home, files)
            _require_own(installation, Store(connection))
            for table in dump.tables(connection):
                with backup.open(f"tables/{table.name}.jsonl", "w", force_zip64=True) as entry:
                    entry.writelines(dump.dump(connection, table))
        for name, content in files.items():
            backup.writestr(name, content)
        about = {"format": FORMAT, "made": timestamp(installation.clock()), "schema": revision}
        backup.writestr(_ABOUT, json.dumps(about | {"installation": installation.marker.model_dump()}, indent=1))


def restore(path: Path, folder: Path, database_url: str | None, *, keep_faulty: bool = False) -> Verification:
    """Into an empty folder and database, of either kind. What fails verification is not kept, unless asked."""
    try:
        with zipfile.ZipFile(path) as backup:
            return _restore(backup, folder, database_url, keep_faulty)
    except (*archive.UNREADABLE, KeyError, TypeError) as error:
        raise Refused(f"{path} is not a whole trialctl backup ({error}). Nothing was restored.") from error


def upgrade(installation: Installation, backup: Path) -> bool:
    """False if there is nothing to do."""
    with installation.database.reading() as connection:
        if migrations.revision(connection) == REVISIONS[-1]:
            return False
    back_up(installation, backup)
    with installation.database.writing() as connection:
        migrations.migrate(connection)
    return True


def _read(home: Home, *patterns: str) -> dict[str, bytes]:
    files = {}
    for path in (path for pattern in patterns for path in home.folder.glob(pattern)):
        try:
            if _HOME_FILE.fullmatch(name := f"home/{path.relative_to(home.folder).as_posix()}"):
                files[name] = path.read_bytes()
        except FileNotFoundError:
            continue  # a key that a rotation has just destroyed
        except OSError as error:
            raise damaged(path) from error
    return files


def _require_keys(home: Home, files: Mapping[str, bytes]) -> None:
    for pattern in _NEEDED:
        if not any(fnmatch(name, f"home/{pattern}") for name in files):
            raise damaged(home.folder / pattern)


def _require_own(installation: Installation, store: Store) -> None:
    """Nothing more is asked of the ledger, so that a damaged one can be backed up for inspection."""
    first = next(store.read(INSTALLATION), None)
    if first and first.seq == 1 and installation.marker.installation not in first.body:
        raise not_this_installations()


def _restore(backup: zipfile.ZipFile, folder: Path, database_url: str | None, keep_faulty: bool) -> Verification:
    about = json.loads(backup.read(_ABOUT))
    require_known_format(about["format"])
    revision = migrations.require_known(about["schema"])
    marker = Marker.model_validate(about["installation"] | {"database": "postgresql" if database_url else "sqlite"})
    with new_home(folder, database_url) as (home, database), database.writing() as connection:
        for name in filter(_HOME_FILE.fullmatch, backup.namelist()):
            mode = PRIVATE_FILE if name.endswith(".key") else 0o666
            write_atomically(home.folder / name.removeprefix("home/"), backup.read(name), mode)
        migrations.migrate(connection, revision)
        for table in dump.tables(connection):
            with backup.open(f"tables/{table.name}.jsonl") as lines:
                dump.load(connection, table, lines)
        migrations.migrate(connection)
        result = verify_installation(Installation(home, marker, database), connection)
        if result.faults and not keep_faulty:
            faults = "".join(f"\n  - [{fault.kind}] {fault}" for fault in result.faults)
            raise LedgerFault(
                f"The backup fails verification, so nothing was restored:{faults}\n"
                "Use another backup, or restore this one for inspection with --keep-faulty."
            )
        home.save_marker(marker)
    return result
