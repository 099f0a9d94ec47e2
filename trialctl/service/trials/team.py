"""A trial's team and its sites."""

from collections.abc import Sequence
from dataclasses import dataclass

from trialctl.errors import Refused
from trialctl.roles import ADMIN, ROLES, TRIAL_ROLES, Role
from trialctl.service.session import Session
from trialctl.service.trial_access import Receipt, read_trial, write_trial
from trialctl.service.unit_of_work import UnitOfWork
from trialctl.service.vacancies import vacancy_warnings
from trialctl.trial import events as ev
from trialctl.trial.commands import team as commands
from trialctl.trial.parts import Member, Site


@dataclass(frozen=True)
class Team:
    members: tuple[Member, ...]
    sites: tuple[Site, ...]
    has_run_without_sites: bool


def team(session: Session, trial: str) -> Team:
    with read_trial(session, trial, ROLES) as work:
        state = work.trial
        return Team(tuple(state.team.values()), tuple(state.sites.values()), commands.has_run_without_sites(state))


def vacancies_without(session: Session, trial: str, name: str) -> list[str]:
    with read_trial(session, trial, ev.MemberRemoved.by) as work:
        return vacancy_warnings(work.trial, work.unit.state, without=name)


def add_member(session: Session, trial: str, name: str, role: Role, sites: Sequence[str] = ()) -> Receipt:
    """`sites` are a coordinator's. For one who is on the team already, they replace those before."""
    with write_trial(session, trial, ev.MemberAdded.by) as work:
        return work.record(commands.add_member(work.trial, member_of(work.unit, name, role, sites), work.role))


def remove_member(session: Session, trial: str, name: str, reason: str) -> Receipt:
    with write_trial(session, trial, ev.MemberRemoved.by) as work:
        account = work.unit.state.account(name)
        return work.record(commands.remove_member(work.trial, account.name, reason, work.role))


def add_site(session: Session, trial: str, site: str, name: str, timezone: str, existing: bool = False) -> Receipt:
    """`existing` confirms that the trial's patients and coordinators so far belong to this, its first site."""
    with write_trial(session, trial, ev.SiteAdded.by) as work:
        return work.record(commands.add_site(work.trial, site, name, timezone, existing))


def member_of(unit: UnitOfWork, name: str, role: Role, sites: Sequence[str] = ()) -> Member:
    account = unit.state.account(name)
    if role not in TRIAL_ROLES or ADMIN in account.roles:
        raise Refused("An administrator sees no trial data, and cannot be on a trial's team.")
    if not account.active:
        raise Refused(f"The account {account.name} is deactivated. An administrator can reactivate it.")
    if role not in account.roles:
        raise Refused(f"The account {account.name} does not hold the role of {role}. An administrator can give it.")
    return Member(account.name, account.full_name, role, tuple(sites))
