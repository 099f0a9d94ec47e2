"""Looking after an installation: `backup`, `restore`, `upgrade`, `rotate-key` and `rebuild-caches`."""

from pathlib import Path

import click

from trialctl.cli import context, options, output
from trialctl.cli.base import Command
from trialctl.cli.records.verify import show_verification
from trialctl.errors import LedgerFault
from trialctl.service.installation import configured_database_url
from trialctl.service.records.verification import verify_installation
from trialctl.service.site import backup as backups
from trialctl.service.site import encryption, maintenance
from trialctl.service.site.confirmations import TO_REPEAT_IN_A_TRIAL
from trialctl.text import moment


@click.command(cls=Command)
@options.output_option(required=True, help="The file to create.")
@click.option("--encrypt-to", multiple=True, metavar="KEY", help="A public key from `backup-key` or age-keygen.")
def backup(path: Path, encrypt_to: tuple[str, ...]) -> None:
    """Back up the database, keys and checkpoints while others go on working, and check the result. Needs no login."""
    checked = backups.back_up(context.installation(any_revision=True), path, encrypt_to)
    if checked.without_checkpoints:
        raise LedgerFault(
            f"{path} is saved and restores, but checkpoints are lost, so it may hold a ledger that was rolled back. "
            "Keep your earlier backups, and run `trialctl verify`."
        )
    care = "It is encrypted." if encrypt_to else "It holds the private keys and all trial data: keep it encrypted."
    output.done(f"Saved {path}, and checked that it restores. {care}", file=path)


@click.command("backup-key", cls=Command)
@options.output_option(required=True, help="The file to create, for the private key.")
def backup_key(path: Path) -> None:
    """Make a key pair for encrypted backups. Needs no login, and no installation."""
    public = encryption.new_key(path)
    output.done(
        f"Saved the private key in {path}. Keep it off the server: without it, no backup can be restored.\n"
        f"Back up with --encrypt-to {public}",
        file=path,
        public_key=public,
    )


@click.command(cls=Command)
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--key", type=click.Path(path_type=Path), help="The file of the private key, for an encrypted backup.")
@click.option("--keep-faulty", is_flag=True, help="Keep it even if it fails verification, for inspection.")
def restore(file: Path, key: Path | None, keep_faulty: bool) -> None:
    """Restore a backup into an empty --home, and verify it. Needs no login.

    It goes onto SQLite, or the empty PostgreSQL database that TRIALCTL_DATABASE_URL names, whichever it came from.
    Logins end, and tokens, signing and approved doses are suspended until `confirm restore`.
    """
    done = backups.restore(file, context.home(), configured_database_url(), keep_faulty=keep_faulty, identity=key)
    if done.without_checkpoints:
        output.note("Warning: the backup lacked checkpoints, so entries from before it may be missing too.")
    for line in (
        f"Restored into {context.home()}. Whatever was recorded after {moment(done.backup_made)} is gone.",
        "Logins have ended. Tokens, signing and approved doses are suspended. Tell every site to dose nobody. Then:",
        "1. An administrator repeats deactivations, password resets, and changes of roles and teams.",
        f"   Active accounts: {', '.join(done.active_accounts) or 'none'}.",
        f"   Tokens: {', '.join(done.tokens) or 'none'}.",
        "2. The administrator runs `trialctl confirm restore`, with --revoke-token for any that had been revoked.",
        "3. People who had changed their password or second factor do so again, and trials created since are created.",
        f"4. Each trial's team enters again {TO_REPEAT_IN_A_TRIAL}.",
        "5. A statistician or an investigator of each trial runs `trialctl confirm restore TRIAL`.",
    ):
        output.note(line)
    show_verification(done.verification)


@click.command(cls=Command)
@click.option("--backup", "path", type=click.Path(path_type=Path), help="Where to back up. Default: in --home.")
def upgrade(path: Path | None) -> None:
    """Back up, bring the database up to this version of trialctl, and verify. Needs no login.

    Without --backup, it backs up only if the database has to change.
    """
    installation = context.installation(any_revision=True)
    saved = path or installation.home.folder / f"before-upgrade-{installation.clock():%Y%m%dT%H%M%SZ}.zip"
    upgraded = backups.upgrade(installation, saved, always_back_up=path is not None)
    said = "Upgraded." if upgraded else "The database is already up to date."
    output.note(f"{said} The backup is {saved}." if upgraded or path else said)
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
