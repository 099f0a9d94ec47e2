"""A trial's team and its sites."""

import re
from collections.abc import Sequence
from dataclasses import replace

from trialctl.errors import Forbidden, Refused, invalid
from trialctl.ledger.event import Event
from trialctl.roles import COORDINATOR, STATISTICIAN, Role
from trialctl.text import check_timezone, free_text, one_line, quoted
from trialctl.trial import events as ev
from trialctl.trial.parts import Member, Site
from trialctl.trial.state import Trial

MAX_SITES = 100
_MAX_NAME = 100


def add_member(trial: Trial, member: Member, by: Role) -> list[Event]:
    """For a coordinator who is on the team already, it replaces their sites."""
    if member.role == COORDINATOR:
        sites = [chosen_site(trial, one, tuple(trial.sites)) for one in member.sites or [""]]
        member = replace(member, sites=tuple(one for one in trial.sites if one in sites))
    elif member.sites:
        raise invalid("site", f"is for a coordinator alone. A trial's {member.role} is not limited to some sites.")
    known = trial.team.get(member.account)
    if known == member:
        return []
    _require_team_rights(trial, by)
    if known and known.role != member.role:
        raise Refused(
            f"{member.account} is already the trial's {known.role}, and has one role only. Remove them first."
        )
    return [ev.MemberAdded(**vars(member))]


def remove_member(trial: Trial, account: str, reason: str, by: Role) -> list[Event]:
    if account not in trial.team:
        return []
    _require_team_rights(trial, by)
    return [ev.MemberRemoved(account=account, reason=free_text("reason", reason))]


def add_site(trial: Trial, code: str, name: str, timezone: str, existing: bool) -> list[Event]:
    """`existing` confirms that it is the site where the trial has run so far."""
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,19}", code):
        raise invalid("site", f"{quoted(code)} must be 1 to 20 letters, digits, - or _, such as BER or 01.")
    check_timezone(timezone)
    known = next((one for one in trial.sites.values() if one.code.lower() == code.lower()), None)
    site = Site(known.code if known else code, one_line("name", name, limit=_MAX_NAME), timezone)
    if site == known:
        return []
    if known and known.timezone != timezone and any(one.dosing.site == known.code for one in trial.patients.values()):
        raise invalid("timezone", f"must stay {known.timezone}: the dates of the site's patients were judged in it.")
    if not known and len(trial.sites) >= MAX_SITES:
        raise Refused(f"A trial has at most {MAX_SITES} sites.")
    if has_run_without_sites(trial) and not existing:
        raise invalid(
            "existing",
            "the first site takes the patients and coordinators so far. Begin with the site where the trial has run, "
            "and confirm here that it is.",
        )
    if existing and trial.sites and not known:
        raise invalid("existing", f"is for the first site alone, which was {next(iter(trial.sites))}. Leave it out.")
    return [ev.SiteAdded(site=site.code, name=site.name, timezone=timezone)]


def has_run_without_sites(trial: Trial) -> bool:
    coordinators = any(one.role == COORDINATOR for one in trial.team.values())
    return not trial.sites and bool(trial.patients or trial.reservations or coordinators)


def chosen_site(trial: Trial, given: str | None, allowed: Sequence[str]) -> str | None:
    """One of `allowed`. It need not be given if there is only one, and is None in a trial without sites."""
    if not trial.sites:
        if given:
            raise invalid("site", f"cannot be used, because trial {trial.id} has no sites. Leave it out, or add them.")
        return None
    if not given and len(allowed) == 1:
        return allowed[0]
    for code in allowed:
        if code.lower() == (given or "").lower():
            return code
    wrong = f"cannot be {quoted(given)}" if given else "is needed"
    raise invalid("site", f"{wrong}. Choose from: {', '.join(allowed)}.")


def _require_team_rights(trial: Trial, by: Role) -> None:
    if by == STATISTICIAN and trial.phase != "draft":
        raise Forbidden("Once the design is signed, only an administrator changes the team.")
