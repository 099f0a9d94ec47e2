"""Backup, restore and upgrade. They need the installation's folder, which holds its keys, and no login."""

import json
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from fnmatch import fnmatch
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlalchemy import Connection

from trialctl import archive
from trialctl.audit.evidence import require_known_format
from trialctl.audit.installation_check import NO_CHECKPOINT
from trialctl.errors import LedgerFault, Refused, StorageError, TrialctlError
from trialctl.files import refuse_existing, replacing, write_atomically
from trialctl.identity.events import BackupRestored
from trialctl.identity.home import PRIVATE_FILE, Home, Marker, damaged
from trialctl.ledger import dump, migrations
from trialctl.ledger.checkpoint import Checkpoint
from trialctl.ledger.record import FORMAT, INSTALLATION, timestamp
from trialctl.ledger.schema import REVISIONS
from trialctl.ledger.store import Store
from trialctl.service.installation import Clock, Installation, new_home, system_clock
from trialctl.service.records.verification import Verification, verify_installation
from trialctl.service.site import encryption
from trialctl.service.unit_of_work import UnitOfWork, not_this_installations

_ABOUT = "backup.json"
# Also keeps a name in the archive from reaching outside the folder.
_HOME_FILE = re.compile(r"home/(root\.pem|(keys|checkpoints|timestamps)/[A-Za-z0-9][A-Za-z0-9._-]*)")
_NEEDED = ("root.pem", "keys/root.key", "keys/ledger-*.key", "keys/ledger-*.pem")


@dataclass(frozen=True)
class Restored:
    verification: Verification
    backup_made: datetime
    without_checkpoints: tuple[str, ...]
    # What the backup brought back, for whoever checks that it is still right.
    active_accounts: tuple[str, ...]
    tokens: tuple[str, ...]


def back_up(installation: Installation, path: Path, recipients: Sequence[str] = ()) -> Restored:
    """Safe while others write. The file holds the private keys, so only its owner can read it.

    It is restored into a scratch folder to check it. One that fails is kept for inspection, and is an error.
    """
    refuse_existing(path)
    keys = encryption.parse_recipients(recipients)
    with _scratch(installation.home.folder) as scratch:
        with replacing(path, PRIVATE_FILE) as saved:
            made = _write(installation, scratch / "backup.zip" if keys else saved)
            if keys:
                encryption.encrypt(scratch / "backup.zip", saved, keys, scratch)
        kept = f"{path} is kept for inspection only. Keep your earlier backups, and run `trialctl verify`."
        try:
            result = _try_restoring(installation, scratch / "backup.zip" if keys else path, scratch)
        except TrialctlError as error:
            raise StorageError(f"The backup could not be restored as a check. {error}\n{kept}") from error
    if faults := _hindering(result.verification):
        raise LedgerFault(f"The backup fails verification, so `restore` would refuse it:{faults}\n{kept}")
    with suppress(StorageError):  # the backup is good all the same
        write_atomically(installation.home.last_backup_file, timestamp(made).encode() + b"\n", shared=True)
    return result


def last_backup(home: Home) -> datetime | None:
    try:
        return datetime.fromisoformat(home.last_backup_file.read_text().strip()).astimezone(UTC)
    except (OSError, ValueError):
        return None


def rehearse(installation: Installation) -> Verification:
    """Back up and restore within a scratch folder, and keep nothing."""
    with _scratch(installation.home.folder) as scratch:
        _write(installation, scratch / "backup.zip")
        return _try_restoring(installation, scratch / "backup.zip", scratch).verification


def restore(
    path: Path,
    folder: Path,
    database_url: str | None,
    *,
    keep_faulty: bool = False,
    identity: Path | None = None,
    clock: Clock = system_clock,
) -> Restored:
    """Into an empty folder and database, of either kind. What fails verification is not kept, unless asked."""
    with new_home(folder, database_url) as (home, database), _scratch(home.folder) as scratch:
        plain = encryption.decrypted(path, identity, scratch)
        try:
            with zipfile.ZipFile(plain) as backup, database.writing() as connection:
                marker, made = _unpack(backup, home, connection)
                installation = Installation(home, marker, database, clock)
                result = verify_installation(installation, connection)
                if (faults := _hindering(result)) and not keep_faulty:
                    raise LedgerFault(
                        f"The backup fails verification, so nothing was restored:{faults}\n"
                        "Use another backup, or restore this one for inspection with --keep-faulty."
                    )
                restored = _record_restore(installation, connection, made, result)
                home.save_marker(marker)
        except (*archive.UNREADABLE, KeyError, TypeError) as error:
            raise Refused(f"{path} is not a whole trialctl backup ({error}). Nothing was restored.") from error
    return restored


def upgrade(installation: Installation, backup: Path, *, always_back_up: bool = False) -> bool:
    """False if there is nothing to migrate."""
    with installation.database.reading() as connection:
        current = migrations.revision(connection) == REVISIONS[-1]
    if always_back_up or not current:
        back_up(installation, backup)
    if not current:
        with installation.database.writing() as connection:
            migrations.migrate(connection)
    return not current


def _try_restoring(installation: Installation, path: Path, scratch: Path) -> Restored:
    return restore(path, scratch / "restored", None, keep_faulty=True, clock=installation.clock)


@contextmanager
def _scratch(folder: Path) -> Iterator[Path]:
    # Inside an installation's folder, so that its keys are never anywhere else unencrypted.
    try:
        with TemporaryDirectory(prefix=".backup-", dir=folder) as scratch:
            yield Path(scratch)
    except OSError as error:
        raise StorageError(
            f"Cannot work on the backup in {folder}: {error.strerror}. It needs room for two copies of the data."
        ) from error


def _write(installation: Installation, path: Path) -> datetime:
    home = installation.home
    made = installation.clock()
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as backup:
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
        about = {"format": FORMAT, "made": timestamp(made), "schema": revision}
        backup.writestr(_ABOUT, json.dumps(about | {"installation": installation.marker.model_dump()}, indent=1))
    installation.require_not_replaced("No backup was made.")
    return made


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


def _unpack(backup: zipfile.ZipFile, home: Home, connection: Connection) -> tuple[Marker, datetime]:
    about = json.loads(backup.read(_ABOUT))
    require_known_format(about["format"])
    revision = migrations.require_known(about["schema"])
    marker = Marker.model_validate(about["installation"] | {"database": connection.dialect.name})
    for name in filter(_HOME_FILE.fullmatch, backup.namelist()):
        mode = PRIVATE_FILE if name.endswith(".key") else 0o666
        write_atomically(home.folder / name.removeprefix("home/"), backup.read(name), mode)
    migrations.migrate(connection, revision)
    for table in dump.tables(connection):
        with backup.open(f"tables/{table.name}.jsonl") as lines:
            dump.load(connection, table, lines)
    migrations.migrate(connection)
    return marker, datetime.fromisoformat(about["made"])


def _hindering(result: Verification) -> str:
    # A restore replaces lost checkpoints: it is itself a rollback, and on record as one.
    return "".join(f"\n  - [{fault.kind}] {fault}" for fault in result.faults if fault.kind != NO_CHECKPOINT)


def _record_restore(
    installation: Installation, connection: Connection, made: datetime, result: Verification
) -> Restored:
    work = UnitOfWork(installation, Store(connection), {INSTALLATION: None})
    lost = tuple(fault.stream for fault in result.faults if fault.kind == NO_CHECKPOINT)
    try:
        work.load_state()
        work.record([BackupRestored(made=made, trials=tuple(work.state.trials), without_checkpoints=lost)], None)
    except TrialctlError:
        if result.ok:
            raise
        return Restored(result, made, lost, (), ())  # too damaged for anyone to log in
    work.save_snapshot()
    if not _hindering(result):
        for stream, head in {INSTALLATION: work.heads[INSTALLATION], **work.trial_heads()}.items():
            installation.home.checkpoints.advance(Checkpoint.of(stream, head, work.key))
        result = replace(result, faults=())
    accounts = tuple(name for name, account in work.state.accounts.items() if account.active)
    tokens = tuple(f"{one.account}/{one.name}" for one in work.state.tokens.values() if work.now < one.expires)
    return Restored(result, made, lost, accounts, tokens)
