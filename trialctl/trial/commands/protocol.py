"""Drafting, signing and amending the design. Each returns the events to record, or refuses."""

import re
from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from typing import Literal

from trialctl.engine.design import Design
from trialctl.engine.values.doses import Doses
from trialctl.engine.values.level_names import folded
from trialctl.errors import Forbidden, Refused, invalid
from trialctl.ledger.event import Event
from trialctl.text import free_text, one_line, quoted
from trialctl.trial import events as ev
from trialctl.trial.commands.entry_checks import check_date
from trialctl.trial.oversight import determination_in_words, objections
from trialctl.trial.parts import Amendment
from trialctl.trial.state import Trial

MAX_DETAIL = 100  # characters, so that all of them fit on page one
_HOW_TO_INSERT = (
    "A level in use keeps its name and its number. To insert one, list the levels: keep the old numbers, and give the "
    "new one a number between them, such as 2.5. Regimens that were given no numbers have 1, 2, 3 and so on."
)
_TRIAL_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,39}")


def is_trial_id(text: str) -> bool:
    return bool(_TRIAL_ID.fullmatch(text))


def check_trial_id(text: str) -> None:
    if not is_trial_id(text):
        raise invalid("trial", f"{quoted(text)} must be 1 to 40 letters, digits, - or _, such as 5FU-01.")


def identify(trial: Trial, details: Mapping[str, str | date | None], today: date) -> list[Event]:
    """None leaves a detail as it is, and an empty text removes it."""
    changes: dict[str, str | date | None] = {}
    for name, value in details.items():
        if isinstance(value, date):
            check_date(name, value, today)
            changes[name] = value
        elif value is not None:
            changes[name] = None if name == "dated" else one_line(name, value, required=False, limit=MAX_DETAIL)
    event = trial.protocol.model_copy(update=changes)
    return [] if event == trial.protocol else [event]


def revise(trial: Trial, design: Design) -> list[Event]:
    if trial.phase != "draft":
        raise Refused("The design is signed. Propose an amendment instead.")
    return [] if design == trial.design else [ev.DesignRevised(design=design)]


def sign(trial: Trial, entry: int, account: str) -> list[Event]:
    if trial.opened:
        return []
    if entry != trial.drafted.seq:
        raise Refused("The design was revised since you read it. Read it again, then sign.")
    if account == trial.drafted.account:
        raise Forbidden("You drafted this design, so another investigator must sign it.")
    return [ev.DesignSigned(entry=entry)]


def propose(trial: Trial, design: Design, scope: Literal["design", "alpha"], reason: str) -> list[Event]:
    reason = free_text("reason", reason)
    if trial.phase == "draft":
        raise Refused("The design is not signed yet. Revise the draft instead.")
    if trial.phase == "closed":
        raise Refused("The trial is closed, and its design can no longer change.")
    if trial.proposal and trial.proposal.design == design:
        return []
    if trial.proposal:
        raise Refused(f"{trial.proposal.title} is waiting for an investigator. Have it settled, or withdraw it.")
    if design == trial.design:
        raise Refused("That is the design already in force. Change something first.")
    _check_meaning_of_doses(trial, design.doses)
    if trial.expansion and not design.expansion:
        raise invalid("expansion", "must stay, because the expansion has begun. To end it, close the trial.")
    if design.max_patients < min(len(trial.patients), trial.design.max_patients):
        raise invalid("max_patients", f"must be at least {len(trial.patients)}, the number already enrolled.")
    return [ev.AmendmentProposed(number=len(trial.amendments) + 1, scope=scope, design=design, reason=reason)]


def sign_amendment(trial: Trial, number: int, account: str, irb_approval: str = "") -> list[Event]:
    irb_approval = one_line("irb_approval", irb_approval, required=False)
    proposal = _proposal(trial, number, "signed")
    if proposal and proposal.proposed.account == account:
        raise Forbidden("You proposed this amendment, so another investigator must sign it.")
    for objection in objections(trial) if proposal else ():
        if objection.subject.amendment == number:
            raise Refused(
                f"{determination_in_words(objection)} It can be signed once a reviewer records that board's approval."
            )
    # Since it was proposed, more levels may have come into use.
    if proposal and (change := _change_of_meaning(trial, proposal.design.doses)):
        raise Refused(f"{proposal.title} {change} Have it withdrawn, and proposed anew. {_HOW_TO_INSERT}")
    return [ev.AmendmentSigned(number=number, irb_approval=irb_approval)] if proposal else []


def decline_amendment(trial: Trial, number: int, reason: str) -> list[Event]:
    event = ev.AmendmentDeclined(number=number, reason=free_text("reason", reason))
    return [event] if _proposal(trial, number, "declined") else []


def withdraw_amendment(trial: Trial, number: int, reason: str) -> list[Event]:
    event = ev.AmendmentWithdrawn(number=number, reason=free_text("reason", reason))
    return [event] if _proposal(trial, number, "withdrawn") else []


def _check_meaning_of_doses(trial: Trial, new: Doses) -> None:
    old = trial.design.doses
    if old.are_regimens and new.unit:
        raise invalid("doses.unit", "must stay empty: the recorded doses are regimens.")
    if new.unit != old.unit:
        raise invalid("doses.unit", f"must stay {old.unit}: the recorded doses are in that unit.")
    if change := _change_of_meaning(trial, new):
        raise invalid("doses.names", f"{change} {_HOW_TO_INSERT}")


def _change_of_meaning(trial: Trial, new: Doses) -> str | None:
    """The ledger stores numbers, so one that is in use keeps its name, and its name keeps that number."""
    used: set[Decimal | None] = {patient.dosing.dose for patient in trial.patients.values()}
    for one in trial.recommendations:
        used |= {one.dose, one.engine_dose, one.wanted_dose, one.committee.phase_2_dose if one.committee else None}
    named = [(dose, trial.design.doses) for dose in sorted(filter(None, used))]
    # A recommended level may since have been dropped, and its name must not come back as another's.
    named += [(one.dose, one.doses) for one in trial.recommendations if one.dose]
    for dose, old in named:
        if name := old.name(dose):
            if (other := new.name(dose)) and folded(other) != folded(name):
                return f"would turn the recorded “{name}” into “{other}”."
            if {new.named(name), new.named(old.brief(dose))} - {None, dose}:
                return f"would move the recorded “{name}” to another level."
            if new.are_regimens and not other:
                return f"would leave the recorded “{name}” off the ladder."
    return None


def _proposal(trial: Trial, number: int, wanted: str) -> Amendment | None:
    """The open proposal with that number, or None if it already is as wanted."""
    if not 1 <= number <= len(trial.amendments):
        raise Refused(f"Trial {trial.id} has no amendment {number}. Its status shows what is waiting.")
    amendment = trial.amendments[number - 1]
    if amendment.stage not in ("proposed", wanted):
        raise Refused(f"{amendment.title} was already {amendment.stage}. A statistician can propose it again.")
    return amendment if amendment.stage == "proposed" else None
