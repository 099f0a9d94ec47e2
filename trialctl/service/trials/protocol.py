"""Creating a trial, its design and its amendments."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any, Literal

from trialctl.engine.design import Design, parse_design
from trialctl.engine.explain import design_warnings as engine
from trialctl.engine.methods import NEWEST_METHOD
from trialctl.engine.values.decision import Notice
from trialctl.errors import Refused, invalid
from trialctl.identity.events import TrialRegistered
from trialctl.ledger.event import Event, Recorded
from trialctl.ledger.record import INSTALLATION, trial_stream
from trialctl.roles import STATISTICIAN, Role
from trialctl.service.integrity_check import sign_events
from trialctl.service.session import Session, require_role
from trialctl.service.trial_access import Receipt, TrialWork, write_trial
from trialctl.service.trials.team import member_of
from trialctl.trial import events as ev
from trialctl.trial.commands import protocol as commands
from trialctl.trial.commands.team import add_member
from trialctl.trial.fold import EVENTS, fold
from trialctl.trial.workflows import newest_workflow


def create_trial(
    session: Session,
    trial: str,
    design: Design,
    team: Iterable[tuple[str, Role]] = (),
    paper: Literal["A4", "Letter"] = "A4",
) -> Receipt:
    commands.check_trial_id(trial)
    stream = trial_stream(trial)
    with session.writing(INSTALLATION, stream) as (unit, account):
        require_role(account.roles, ev.TrialCreated.by)
        created = ev.TrialCreated(
            design=design,
            timezone=unit.state.timezone,
            paper=paper,
            full_name=account.full_name,
            workflow=newest_workflow(),
        )
        if trial in unit.state.trials:
            history = unit.history(trial, EVENTS)
            if (history[0].actor, history[0].event) == (account.name, created) and _has_team(
                history, account.name, team
            ):
                return Receipt(TrialWork(unit, account, STATISTICIAN, history, fold(history)))
        # Also by letter case alone: people, and some file systems, would confuse the two.
        if trial.lower() in (known.lower() for known in unit.state.trials):
            raise invalid("trial", f"{trial} is taken. Choose another id.")
        unit.record([TrialRegistered(trial=trial)], account.name, STATISTICIAN)
        history = [unit.append(stream, created, account.name, STATISTICIAN)]
        unit.store.set_membership(account.name, trial, member=True)
        work = TrialWork(unit, account, STATISTICIAN, history, fold(history))
        for name, role in team:
            work.record(add_member(work.trial, member_of(unit, name, role), work.role))
        return Receipt(work, tuple(work.history))


def identify(session: Session, trial: str, version: str | None = None, **details: str | date | None) -> Receipt:
    """Record the protocol's details. One that is left out or None stays, and an empty text removes it."""
    with write_trial(session, trial, ev.ProtocolIdentified.by) as work:
        return work.record(commands.identify(work.trial, {"edition": version, **details}, work.today))


def design_warnings(design: Design) -> tuple[Notice, ...]:
    try:
        return engine.design_warnings(design)
    except Refused as refusal:
        return (Notice(code="no-answer", message=f"This design could not be checked: {refusal}"),)


def revise_design(session: Session, trial: str, design: Design) -> Receipt:
    with write_trial(session, trial, ev.DesignRevised.by) as work:
        return work.record(commands.revise(work.trial, design))


def sign_design(session: Session, trial: str, entry: int, password: str) -> Receipt:
    """`entry` is the event that holds the design which the investigator read."""
    return sign_events(
        session, trial, ev.DesignSigned.by, password, lambda work: commands.sign(work.trial, entry, work.account.name)
    )


def propose_amendment(session: Session, trial: str, design: Design, reason: str) -> Receipt:
    with write_trial(session, trial, ev.AmendmentProposed.by) as work:
        return work.record(commands.propose(work.trial, design, "design", reason))


def propose_alpha(session: Session, trial: str, schedule: Mapping[str, Any], reason: str) -> Receipt:
    """`schedule` has the keys of a design file's [alpha], and replaces the whole schedule."""
    with write_trial(session, trial, ev.AmendmentProposed.by) as work:
        design = parse_design(work.trial.design.model_dump(mode="json") | {"alpha": dict(schedule)})
        return work.record(commands.propose(work.trial, design, "alpha", reason))


def propose_newest_method(session: Session, trial: str, reason: str = "") -> Receipt:
    """An amendment that changes the method and nothing else."""
    with write_trial(session, trial, ev.AmendmentProposed.by) as work:
        design = work.trial.design
        if design.method == NEWEST_METHOD:
            raise Refused(f"Trial {trial} already uses method {NEWEST_METHOD}, which is the newest.")
        reason = reason.strip() or f"Adopt the stricter safety rules of method {NEWEST_METHOD}."
        return work.record(commands.propose(work.trial, design.under_newest_method(), "design", reason))


def sign_amendment(
    session: Session,
    trial: str,
    number: int,
    password: str,
    irb_approval: str = "",
    protocol_details: Mapping[str, str | date | None] | None = None,
) -> Receipt:
    """`protocol_details`, such as the protocol's new version, are recorded with the signature or not at all."""

    def decide(work: TrialWork) -> list[Event]:
        signed = commands.sign_amendment(work.trial, number, work.account.name, irb_approval)
        return signed and [*signed, *commands.identify(work.trial, protocol_details or {}, work.today)]

    return sign_events(session, trial, ev.AmendmentSigned.by, password, decide)


def decline_amendment(session: Session, trial: str, number: int, reason: str, password: str) -> Receipt:
    return sign_events(
        session,
        trial,
        ev.AmendmentDeclined.by,
        password,
        lambda work: commands.decline_amendment(work.trial, number, reason),
    )


def withdraw_amendment(session: Session, trial: str, number: int, reason: str) -> Receipt:
    with write_trial(session, trial, ev.AmendmentWithdrawn.by) as work:
        return work.record(commands.withdraw_amendment(work.trial, number, reason))


def _has_team(history: list[Recorded[Event]], creator: str, team: Iterable[tuple[str, Role]]) -> bool:
    members = {(member.account, member.role) for member in fold(history).team.values()}
    return members >= {(creator, STATISTICIAN), *((name.lower(), role) for name, role in team)}
