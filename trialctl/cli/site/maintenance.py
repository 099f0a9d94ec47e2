"""Looking after an installation: `backup`, `restore`, `upgrade`, `rotate-key` and `rebuild-caches`."""

from pathlib import Path

import click

from trialctl.cli import context, options, output
from trialctl.cli.base import Command
from trialctl.cli.records.verify import show_verification
from trialctl.service.installation import configured_database_url
from trialctl.service.records.verification import verify_installation
from trialctl.service.site import backup as backups
from trialctl.service.site import maintenance


@click.command(cls=Command)
@options.output_option(required=True, help="The zip file to create.")
def backup(path: Path) -> None:
    """Back up the database, keys and checkpoints, while others go on working. Needs no login."""
    backups.back_up(context.installation(any_revision=True), path)
    output.done(f"Saved {path}. It holds the private keys and all trial data: keep it encrypted.", file=path)


@click.command(cls=Command)
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--keep-faulty", is_flag=True, help="Keep it even if it fails verification, for inspection.")
def restore(file: Path, keep_faulty: bool) -> None:
    """Restore a backup into an empty --home, and verify it. Needs no login.

    It goes onto SQLite, or the empty PostgreSQL database that TRIALCTL_DATABASE_URL names, whichever it came from.
    """
    result = backups.restore(file, context.home(), configured_database_url(), keep_faulty=keep_faulty)
    output.note(f"Restored into {context.home()}. Whatever was recorded after the backup must be entered again.")
    show_verification(result)


@click.command(cls=Command)
@click.option("--backup", "path", type=click.Path(path_type=Path), help="Where to back up. Default: in --home.")
def upgrade(path: Path | None) -> None:
    """Back up, bring the database up to this version of trialctl, and verify. Needs no login."""
    installation = context.installation(any_revision=True)
    path = path or installation.home.folder / f"before-upgrade-{installation.clock():%Y%m%dT%H%M%SZ}.zip"
    upgraded = backups.upgrade(installation, path)
    output.note(f"Upgraded. The backup is {path}." if upgraded else "The database is already up to date.")
    show_verification(verify_installation(installation))


@click.command("rotate-key", cls=Command)
@options.reason_option
def rotate_key(reason: str) -> None:
    """Replace the key that signs the ledger (administrator). All that the old key signed still verifies."""
    key = maintenance.rotate_ledger_key(context.session(), reason)
    output.done(f"The ledger key is now {key}. Make a new backup: the older ones lack it.", key=key)


@click.command("rebuild-caches", cls=Command)
def rebuild_caches() -> None:
    """Rebuild the cache tables from the verified events. Needs no login."""
    maintenance.rebuild_caches(context.installation())
    output.done("The caches are rebuilt.", changed=True)
