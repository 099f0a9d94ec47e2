"""Signing off a cohort's data, a board's determinations, and attached documents."""

import re
from datetime import date
from pathlib import PureWindowsPath

from trialctl.engine.values.wording import listed
from trialctl.errors import NotFound, Refused, invalid
from trialctl.ledger.event import Event
from trialctl.ledger.record import sha256
from trialctl.roles import REVIEWER, Role
from trialctl.text import free_text, one_line
from trialctl.trial import events as ev
from trialctl.trial.commands.conduct import hold
from trialctl.trial.commands.entry_checks import check_date
from trialctl.trial.commands.team import chosen_site
from trialctl.trial.contradictions import contradictions_of
from trialctl.trial.oversight import BOARDS, in_order_of_decision, lifts, stops_the_trial
from trialctl.trial.parts import Document
from trialctl.trial.patient import Patient
from trialctl.trial.state import Trial

MAX_DOCUMENT = 10 * 2**20
# So that the bundle stays within what `verify` reads.
MAX_DOCUMENTS = 150 * 2**20
_MAX_APPROVAL_YEARS = 10


def cohort(trial: Trial, number: int) -> list[Patient]:
    cohorts = trial.cohorts()
    if number not in cohorts:
        raise NotFound(f"Trial {trial.id} has no cohort {number}. The list of patients shows each one's cohort.")
    return cohorts[number]


def sign_off(trial: Trial, number: int) -> list[Event]:
    patients = cohort(trial, number)
    if all(one.signed_off for one in patients):
        return []
    if unsettled := [one.code for one in patients if one.result is None or one in trial.suspected()]:
        raise Refused(f"The outcome of {listed(unsettled, 10)} is pending, or a DLT is suspected. Settle that first.")
    for contradiction in (one for patient in patients for one in contradictions_of(trial.design, patient)):
        raise Refused(f"The record contradicts itself. {contradiction.message}")
    return [ev.CohortSignedOff(cohort=number, patients=tuple(one.code for one in patients))]


def determine(trial: Trial, typed: ev.DeterminationSigned, today: date) -> list[Event]:
    """One that suspends the trial, or disapproves the protocol or the dose in force, also puts it on hold."""
    check_subject(trial, typed.subject, REVIEWER)
    check_date("decided_on", typed.decided_on, today)
    if typed.expires_on:
        _check_expiry(typed, typed.expires_on)
    checked = {
        "reference": one_line("reference", typed.reference, limit=100),
        "comment": free_text("comment", typed.comment, required=False),
        "site": chosen_site(trial, typed.site, tuple(trial.sites)) if typed.site else None,
    }
    event = typed.model_copy(update=checked)
    if trial.determinations and trial.determinations[-1].said.model_copy(update={"signature": None}) == event:
        return []
    latest = trial.latest
    in_force = latest and latest.places and trial.stage(latest) == "approved"
    refuses_dose = (
        in_force and latest and event.finding == "disapproved" and event.subject.recommendation == latest.number
    )
    lifted = any(one.decided_on > event.decided_on and lifts(one, event) for one in in_order_of_decision(trial))
    if (stops_the_trial(event) or refuses_dose) and not lifted and trial.phase in ("open", "on hold"):
        what = f"disapproved {event.subject}" if event.finding == "disapproved" else "suspended the trial"
        return [event, *hold(trial, f"The {BOARDS[event.board]} {what} on {event.decided_on}.")]
    return [event]


def _check_expiry(said: ev.DeterminationSigned, expires_on: date) -> None:
    if said.board != "irb" or said.finding not in ("approved", "acknowledged"):
        raise invalid("expires_on", "is for an IRB's approval or acknowledgement alone. Leave it out.")
    if expires_on < said.decided_on:
        raise invalid("expires_on", f"is before the decision on {said.decided_on}. Check both dates.")
    if (expires_on - said.decided_on).days > 366 * _MAX_APPROVAL_YEARS:
        raise invalid("expires_on", f"must be within {_MAX_APPROVAL_YEARS} years after the decision. Check both dates.")


def check_subject(trial: Trial, subject: ev.Subject, role: Role) -> None:
    if subject.recommendation is not None and subject.amendment is not None:
        raise invalid("amendment", "cannot go with a report. Choose one of the two.")
    if subject not in subjects(trial, role):
        if subject.amendment is not None:
            raise NotFound(f"Trial {trial.id} has no amendment {subject.amendment}. Check the number.")
        approved = "approved " if role == REVIEWER else ""
        raise NotFound(f"Trial {trial.id} has no {approved}report {subject.recommendation}. Check the number.")


def subjects(trial: Trial, role: Role) -> list[ev.Subject]:
    """All that someone in this role can see."""
    reports = (one.number for one in reversed(trial.recommendations) if one.approved or role != REVIEWER)
    return [
        ev.Subject(),
        *(ev.Subject(recommendation=number) for number in reports),
        *(ev.Subject(amendment=one.number) for one in reversed(trial.amendments)),
    ]


def attach(
    trial: Trial, content: bytes, name: str, kind: ev.DocumentKind, subject: ev.Subject, role: Role
) -> list[ev.DocumentAttached]:
    check_subject(trial, subject, role)
    if not 0 < len(content) <= MAX_DOCUMENT:
        problem = f"is larger than the limit of {MAX_DOCUMENT // 2**20} MiB" if content else "is empty"
        raise invalid("file", f"{problem}. Check that it is the right file.")
    digest = sha256(content)
    kept = [one for one in trial.documents if not one.redacted]
    if any((one.file, one.subject) == (digest, subject) for one in kept):
        return []
    if sum(one.size for one in kept) + len(content) > MAX_DOCUMENTS:
        raise Refused(f"A trial's documents are limited to {MAX_DOCUMENTS // 2**20} MiB in all. Attach a smaller file.")
    # It reads both kinds of slash, and a browser may send the whole path.
    shown = one_line("file", "".join(filter(str.isprintable, PureWindowsPath(name).name))[-120:].strip() or "unnamed")
    ending = re.search(r"\.([A-Za-z0-9]{1,5})$", shown)
    return [
        ev.DocumentAttached(
            number=len(trial.documents) + 1,
            kind=kind,
            subject=subject,
            file=digest,
            size=len(content),
            extension=ending[1].lower() if ending else "bin",
            name=shown,
        )
    ]


def documents_for(trial: Trial, role: Role) -> list[Document]:
    visible = subjects(trial, role)
    return [one for one in trial.documents if one.subject in visible]


def find_document(trial: Trial, number: int, role: Role) -> Document:
    for document in documents_for(trial, role):
        if document.number == number:
            return document
    raise NotFound(f"Trial {trial.id} has no document {number} that you may see. Check the number.")
