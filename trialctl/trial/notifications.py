"""Who is told of what. A notification names the kind of news and where to look, never a patient or a dose."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from trialctl.ledger.event import Event
from trialctl.roles import COORDINATOR, INVESTIGATOR, REVIEWER, SPONSOR, STATISTICIAN, Role
from trialctl.trial import events as ev
from trialctl.trial.harms import Harm
from trialctl.trial.oversight import expiring_approvals
from trialctl.trial.parts import Reservation
from trialctl.trial.patient import Patient
from trialctl.trial.reservations import live_reservations, open_places
from trialctl.trial.state import Trial

Kind = Literal[
    "dlt", "suspected-dlt", "death", "serious-toxicity", "hold", "stop", "resumed", "dosing-paused", "to-sign",
    "to-approve", "amendment-to-sign", "declined", "approved", "superseded", "overdue", "reservation-expired",
    "place-lost",    "irb-expiring", "irb-expired", "determination", "query", "lockout", "own-lockout",
    "related-death", "toxicity-withdrawal", "report-withdrawn",
]  # fmt: skip
# Stored by its key, so no key is ever removed.
WORDS: dict[Kind, str] = {
    "dlt": "A DLT was recorded",
    "suspected-dlt": "A DLT is suspected, and dosing is suspended",
    "death": "A death was recorded",
    "serious-toxicity": "A serious adverse event was recorded",
    "related-death": "A death on record may now be related to the drug",
    "toxicity-withdrawal": "A patient withdrew because of an adverse event",
    "hold": "The trial was put on hold",
    "stop": "An approved report stops the trial",
    "resumed": "The trial was resumed",
    "dosing-paused": "Dosing is paused. Check the trial before you dose anyone",
    "to-sign": "A report is waiting for your signature",
    "to-approve": "A report is waiting for your approval",
    "amendment-to-sign": "An amendment is waiting for your signature",
    "declined": "A report was declined",
    "report-withdrawn": "A report that was waiting for approval was withdrawn",
    "approved": "A report was approved. The dose may have changed",
    "superseded": "An approved report was superseded, because data that it used were changed",
    "overdue": "An outcome is overdue",
    "reservation-expired": "A reserved slot has expired",
    "place-lost": "A reserved slot went to another patient. Check the trial before you dose anyone",
    "irb-expiring": "An IRB approval runs out soon",
    "irb-expired": "An IRB approval has run out",
    "determination": "A reviewer recorded an acknowledgement or a determination",
    "query": "A query was raised or answered",
    "lockout": "An account was locked after failed attempts",
    "own-lockout": "Your account was locked after failed attempts. If they were not yours, tell your administrator",
}
_CORE: tuple[Role, ...] = (STATISTICIAN, INVESTIGATOR)
_OVERSEERS: tuple[Role, ...] = (*_CORE, SPONSOR, REVIEWER)
_ALL: tuple[Role, ...] = (*_OVERSEERS, COORDINATOR)


@dataclass(frozen=True)
class News:
    kind: Kind
    accounts: tuple[str, ...]
    cause: str  # the same news of the same cause is told once
    number: int | None = None  # the report, the query, or the patient's enrolment


def news_of(trial: Trial, event: Event, actor: str, now: datetime, was: Patient | None) -> Iterator[News]:
    """`trial` has just had the event applied, and `was` is its patient as they stood before.

    Nobody is told of their own entry, but for a report to sign.
    """
    told: set[str] = set()
    for kind, accounts, number in (*_about_patient(trial, event, was), *_caused_by(trial, event, now)):
        others = tuple(one for one in accounts if one != actor or kind == "to-sign")
        told.update(others)
        yield News(kind, others, f"event {trial.seq}", number)
    # Whoever may be about to dose must hear of it, even if the cause is not theirs to see.
    if _pauses_dosing(trial, event):
        rest = tuple(one for one in _with_role(trial, (*_CORE, COORDINATOR)) if one not in {actor, *told})
        yield News("dosing-paused", rest, f"event {trial.seq}")


def news_by_now(trial: Trial, now: datetime) -> Iterator[News]:
    """What comes with time alone, or with an upgrade."""
    for patient in trial.suspected():
        for suspicion in trial.open_suspicions(patient):
            if suspicion.at_upgrade:
                carers = _carers(trial, patient.dosing.site)
                yield News("suspected-dlt", carers, f"upgrade {suspicion.harm}", patient.entry)
    for patient in trial.pending():
        if (end := trial.window_end(patient)) < trial.today(now, patient.dosing.site):
            yield News("overdue", _carers(trial, patient.dosing.site), f"{patient.entry} {end}", patient.entry)
    for one in trial.reservations if not trial.closed else ():
        if one.ending is None and not one.is_live(now):
            yield News("reservation-expired", _holders(trial, one), f"{one.number} {one.until}")
    for site, end, left in expiring_approvals(trial, now):
        local = _coordinators(trial, site) if site else _with_role(trial, (COORDINATOR,))
        yield News(
            "irb-expired" if left < 0 else "irb-expiring", (*_with_role(trial, _OVERSEERS), *local), f"{site} {end}"
        )


def _caused_by(trial: Trial, event: Event, now: datetime) -> Iterator[tuple[Kind, Sequence[str], int | None]]:
    for hold in trial.holds:
        if hold.begun.seq == trial.seq:
            yield "stop" if hold.stop else "hold", _with_role(trial, _ALL), None
    for report in trial.recommendations if isinstance(event, ev.PatientEvent | ev.DeviationNoted) else ():
        if report.approved and report.superseded and report.superseded.seq == trial.seq:
            yield "superseded", _with_role(trial, _OVERSEERS), report.number
    match event:
        case ev.PatientEnrolled():
            yield from (("place-lost", _holders(trial, one), None) for one in _displaced(trial, event, now))
        case ev.RecommendationIssued():
            yield "to-sign", _with_role(trial, (STATISTICIAN,)), event.number
        case ev.ReportSigned():
            yield "to-approve", _with_role(trial, (INVESTIGATOR,)), event.number
        case ev.ReportApproved():
            pauses = trial.recommendation(event.number).pauses
            yield "dosing-paused" if pauses else "approved", _with_role(trial, _ALL), None if pauses else event.number
        case ev.ReportWithdrawn() if trial.recommendation(event.number).signed:
            yield "report-withdrawn", _with_role(trial, _CORE), event.number
        case ev.ReportDeclined():
            yield "declined", _with_role(trial, _CORE), event.number
        case ev.AmendmentProposed():
            yield "amendment-to-sign", _with_role(trial, (INVESTIGATOR,)), None
        case ev.TrialResumed():
            yield "resumed", _with_role(trial, _ALL), None
        case ev.DeterminationSigned():
            yield "determination", _with_role(trial, _ALL if event.expires_on else _OVERSEERS), None
        case ev.QueryRaised() | ev.QueryAnswered():
            query = trial.queries[event.number - 1]
            about = trial.patients.get((query.patient or "").lower())
            carers = _carers(trial, about.dosing.site) if about else _with_role(trial, _CORE)
            yield "query", sorted({*carers, *({query.asker} & trial.team.keys())}), event.number


def _about_patient(trial: Trial, event: Event, was: Patient | None) -> Iterator[tuple[Kind, Sequence[str], int]]:
    patient = trial.patient_of(event)
    if patient is None:
        return
    carers = _carers(trial, patient.dosing.site)
    for kind in sorted(set(_news_of_harm(trial.harms_of(was) if was else [], trial.harms_of(patient)))):
        to_all = kind in ("dlt", "death", "related-death")
        yield kind, _with_role(trial, _ALL) if to_all else carers, patient.entry
    if isinstance(event, ev.DltSuspected):
        yield "suspected-dlt", carers, patient.entry


def _news_of_harm(before: Sequence[Harm], harms: Sequence[Harm]) -> Iterator[Kind]:
    """Each harm is told once, and a death or a serious adverse event once more if it turns out to be related."""
    deaths = [harm for harm in before if harm.fatal]
    for harm in harms:
        was = next((old for old in before if old.entry == harm.entry), None)
        if harm.dlt and not (was and was.dlt):
            yield "dlt"
        if harm.fatal and not deaths:
            yield "death"
        elif harm.fatal and harm.related and not any(death.related for death in deaths):
            yield "related-death"
        elif harm.source == "withdrawal" and not was:
            yield "toxicity-withdrawal"
        elif harm.serious and not (harm.fatal or harm.dlt or (was and was.serious and was.related >= harm.related)):
            yield "serious-toxicity"


def _pauses_dosing(trial: Trial, event: Event) -> bool:
    approval = trial.last_approved_dose
    if approval is None or (trial.places_left(approval) <= 0 and not trial.other_doses_left(approval)):
        return False
    if approval.invalidation:
        return approval.invalidation.attribution.seq == trial.seq
    return isinstance(event, ev.DltSuspected)


def _with_role(trial: Trial, roles: Sequence[Role]) -> tuple[str, ...]:
    return tuple(one.account for one in trial.team.values() if one.role in roles)


def _coordinators(trial: Trial, site: str | None) -> tuple[str, ...]:
    return tuple(one for one in _with_role(trial, (COORDINATOR,)) if site is None or site in trial.team[one].sites)


def _holders(trial: Trial, reservation: Reservation) -> tuple[str, ...]:
    return tuple(sorted({*_coordinators(trial, reservation.site), *({reservation.made.account} & trial.team.keys())}))


def _displaced(trial: Trial, enrolled: ev.PatientEnrolled, now: datetime) -> list[Reservation]:
    """The reservation that had the last place before this dosing, unless the dosing took a place of its own."""
    if not (trial.reservations and enrolled.cover.recommendation):
        return []
    own = trial.reservations[enrolled.reservation - 1] if enrolled.reservation else None
    if own and now < own.expires and "reserved-place" not in enrolled.cover.deviations:
        return []
    approval = trial.recommendation(enrolled.cover.recommendation)
    if approval.other_dose_of(enrolled.dosing):
        return []
    places = max(0, open_places(trial, approval))
    return live_reservations(trial, approval, now)[places : places + 1]


def _carers(trial: Trial, site: str | None) -> tuple[str, ...]:
    """Those who look after that site's patients."""
    return (*_with_role(trial, _CORE), *_coordinators(trial, site))
