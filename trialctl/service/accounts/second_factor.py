"""Turning one's own second factor on and off."""

from trialctl.errors import Refused
from trialctl.identity import events as ev
from trialctl.identity import recovery_codes, totp
from trialctl.service.authentication import authenticated, replace_credential
from trialctl.service.session import Session


def enable(session: Session, secret: str, code: str, password: str) -> list[str]:
    """`secret` comes from `totp.new_secret`, and `code` shows that the app has it.

    Returns the recovery codes, which cannot be shown again; none if this was done already.
    """
    if not totp.is_secret(secret):
        raise Refused("The setup key is damaged. Open the page again, and scan the new QR code.")
    with session.reading() as (_, holder):
        # If it is on, the form may have been sent twice: its code is spent, and must not count as a wrong one.
        first_code = None if holder.second_factor else code
    with authenticated(session.installation, holder.name, password, "account", first_code, secret) as held:
        work, account, credential = held
        session.account(work)
        if credential.totp(password) == secret:
            return []
        if account.second_factor or first_code is None:
            raise Refused("You have a second factor already. Turn it off before you set up another.")
        stored = replace_credential(work, account, credential.with_totp(secret, password))
        event = ev.SecondFactorEnabled(account=account.name, credential=stored, kept_login=session.login)
        codes = recovery_codes.new_codes()
        issued = ev.RecoveryCodesIssued(account=account.name, codes=tuple(map(recovery_codes.digest_of_code, codes)))
        work.record([event, issued], account.name)
        return codes


def disable(session: Session, code: str, password: str) -> bool:
    """False if it was off."""
    with session.reading() as (_, holder):
        if not holder.second_factor:
            return False
    with authenticated(session.installation, holder.name, password, "account", code) as (work, account, credential):
        if not session.account(work).second_factor:
            return False
        stored = replace_credential(work, account, credential.with_totp(None, password))
        return work.record([ev.SecondFactorDisabled(account=account.name, credential=stored)], account.name)
