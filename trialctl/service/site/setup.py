"""Creating an installation."""

import secrets
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from trialctl.errors import invalid
from trialctl.identity import commands
from trialctl.identity import events as ev
from trialctl.identity.certificates import certify_ledger_key, new_root, to_pem
from trialctl.identity.credential import check_new_password
from trialctl.identity.home import Marker
from trialctl.ledger import migrations
from trialctl.ledger.keys import LedgerKey
from trialctl.ledger.record import FORMAT, INSTALLATION
from trialctl.ledger.store import Store
from trialctl.roles import ADMIN
from trialctl.service.accounts.logins import own_password
from trialctl.service.installation import Clock, Installation, new_home, open_installation, system_clock
from trialctl.service.unit_of_work import UnitOfWork
from trialctl.text import check_timezone

PASSWORD_DAYS = 180


def initialise(
    folder: Path,
    database_url: str | None,
    *,
    organisation: str,
    admin: str,
    full_name: str,
    password: str,
    timezone: str,
    password_days: int = PASSWORD_DAYS,
    demo: bool = False,
    clock: Clock = system_clock,
) -> Installation:
    organisation = commands.certificate_name("organisation", organisation)
    admin = commands.account_name(admin)
    check_new_password("password", password, admin)
    check_timezone(timezone)
    if not 1 <= password_days <= 1095:
        raise invalid("password_days", "must be 1 to 1095.")
    with new_home(folder, database_url) as (home, database), database.writing() as connection:
        kind = "postgresql" if database_url else "sqlite"
        marker = Marker.model_validate(
            {"format": FORMAT, "installation": secrets.token_hex(8), "database": kind, "demo": demo}
        )
        migrations.migrate(connection)
        work = UnitOfWork(Installation(home, marker, database, clock), Store(connection), {})
        root = new_root(organisation, marker.installation, work.now)
        key = LedgerKey(Ed25519PrivateKey.generate())
        certificate = certify_ledger_key(root, key.private.public_key(), work.now)
        home.save_root(root)
        home.save_ledger_key(key, certificate)
        created = ev.InstallationCreated(
            installation=marker.installation,
            organisation=organisation,
            timezone=timezone,
            password_days=password_days,
            demo=demo,
            root_certificate=to_pem(root.certificate),
            ledger_key=key.id,
            ledger_certificate=to_pem(certificate),
        )
        work.state.apply(work.append(INSTALLATION, created, None, None, key))
        work.record(commands.create(work.state, admin, full_name, [ADMIN], credential=""), None)
        own_password(work, work.state.accounts[admin], password, None, None)
        # Before the commit: if that fails, the folder is removed, and the database stays empty.
        for checkpoint in work.finish():
            home.checkpoints.advance(checkpoint)
        home.save_marker(marker)
    return open_installation(folder, database_url, clock)
