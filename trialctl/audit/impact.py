"""What each past recommendation would have been, had the corrected data been entered in the first place."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal

from trialctl.errors import TrialctlError
from trialctl.ledger.event import Event, Recorded
from trialctl.trial.commands.recommendations import decision_for
from trialctl.trial.events import (
    CodeCorrected,
    Correction,
    DeathCorrected,
    EnrolmentCorrected,
    EntryVoided,
    OutcomeResolved,
    PatientEnrolled,
    ToxicityCorrected,
    WithdrawalCorrected,
)
from trialctl.trial.fold import fold
from trialctl.trial.recommendation import Recommendation, concluded_dose, conclusion
from trialctl.trial.state import Trial


@dataclass(frozen=True)
class AffectedPatient:
    patient: str
    dose: Decimal
    outcome: str
    # Got more than the corrected data would have allowed. True for any dose where they would have said stop.
    above: bool


@dataclass(frozen=True)
class Impact:
    number: int
    approved: bool
    corrections: tuple[int, ...]  # the later events that corrected what it used
    decided: str
    corrected: str
    decided_dose: Decimal | None
    corrected_dose: Decimal | None
    changed: bool
    patients: tuple[AffectedPatient, ...]  # dosed under it, if it changed
    chosen: str = ""  # the committee's conclusion, if it made one


@dataclass(frozen=True)
class LateDlt:
    """A DLT that was not on record when later patients were dosed."""

    patient: str
    onset_on: date
    entered_on: date
    event: int
    dosed_meanwhile: tuple[AffectedPatient, ...]  # `above`: at the DLT's dose or more


def impacts(history: Sequence[Recorded[Event]], up_to: int | None = None) -> Iterator[Impact]:
    """`up_to` leaves out the corrections after that event."""
    trial = fold(history)
    corrections = [(one, one.event) for one in history[:up_to] if isinstance(one.event, Correction)]
    for recommendation in trial.recommendations:
        seq = recommendation.issued.seq
        later = list(_mending(history[seq:up_to], seq)) if corrections else []
        own = [(one.seq, values) for one, event in corrections if (values := _own_values(event, recommendation))]
        yield _impact(trial, recommendation, history[: seq - 1], later, own)


def late_dlts(history: Sequence[Recorded[Event]]) -> Iterator[LateDlt]:
    trial = fold(history)
    dlts = (harm for patient in trial.in_order_of_dosing() for harm in trial.harms_of(patient) if harm.dlt)
    for dlt in dlts:
        patient, onset, entry = dlt.patient, dlt.day, dlt.patient.outcome_since
        entered = trial.today(history[entry - 1].time, patient.dosing.site)
        meanwhile = tuple(
            AffectedPatient(one.code, one.dosing.dose, one.outcome.label, one.dosing.dose >= patient.dosing.dose)
            for one in trial.in_order_of_dosing()
            if one is not patient and not one.cover.historical and onset <= one.dosing.dosed_on
            # On the day of entry, whoever was on record first was dosed first.
            if one.dosing.dosed_on < entered or one.entry < entry
        )
        if meanwhile:
            yield LateDlt(patient.code, onset, entered, entry, meanwhile)


def _mending(after: Sequence[Recorded[Event]], seq: int) -> Iterator[Recorded[Event]]:
    """The later events that mend what was known at `seq`: corrections, and what was entered in place of a void."""
    known: set[int] = set()  # the entries that took the place of voided ones
    voided: set[tuple[str, str]] = set()
    for recorded in after:
        event = recorded.event
        if isinstance(event, Correction) and (event.entry < seq or event.entry in known):
            if isinstance(event, CodeCorrected):
                voided = {
                    (event.code.lower() if code == event.patient.lower() else code, what) for code, what in voided
                }
            elif isinstance(event, EntryVoided):
                voided.add((event.patient.lower(), event.what))
                # Whether the outcome had been known is settled against the record of that time.
                voided |= {(event.patient.lower(), "outcome")} if event.what == "enrolment" else set()
            elif event.only_adds:
                continue
            yield recorded
        elif isinstance(event, PatientEnrolled | OutcomeResolved):
            entry = event.patient.lower(), "enrolment" if isinstance(event, PatientEnrolled) else "outcome"
            if entry in voided:
                voided.remove(entry)
                known.add(recorded.seq)
                yield recorded


def _own_values(event: Correction, recommendation: Recommendation) -> Mapping[str, str] | None:
    """The corrected covariates of a patient dosed under it: the dose was computed for the wrong ones."""
    if not isinstance(event, EnrolmentCorrected) or event.cover.recommendation != recommendation.number:
        return None
    old, new = (
        {name: one.covariates.get(name, "") for name in recommendation.covariates} for one in (event.old, event.new)
    )
    return new if new != old else None


def _as_if_entered_rightly(before: Sequence[Recorded[Event]], mending: list[Recorded[Event]], as_of: date) -> Trial:
    then = fold(before).patients
    # No dose is computed from these, and the workflow of that time may not know them.
    details = ToxicityCorrected | DeathCorrected | WithdrawalCorrected
    trial = fold([*before, *(recorded for recorded in mending if not isinstance(recorded.event, details))])
    for key, patient in list(trial.patients.items()):
        was = next(then[code.lower()] for code in (*patient.former_codes, key) if code.lower() in then)
        if patient.entry != was.entry and was.dosing.dosed_on != patient.dosing.dosed_on >= as_of:
            del trial.patients[key]  # the code went to someone who was dosed later
            continue
        # The right entry would have been made when the wrong one was, and so is no news.
        patient = replace(
            patient, entry=was.entry, outcome_entry=was.outcome_entry, outcome_changed=was.outcome_changed
        )
        if trial.patients[key].entry != was.entry:
            patient = replace(patient, cover=was.cover, workflow=was.workflow, assessments=was.assessments)
        trial.patients[key] = patient if was.result else replace(patient, result=None)
    return trial


def _impact(
    trial: Trial,
    recommendation: Recommendation,
    before: Sequence[Recorded[Event]],
    later: list[Recorded[Event]],
    own: list[tuple[int, Mapping[str, str]]],
) -> Impact:
    decided = recommendation.decision
    if all(isinstance(one.event, CodeCorrected) for one in later):
        later = []
    final = recommendation.final
    values = own[-1][1] if own else recommendation.covariates
    try:
        again = (
            decision_for(
                _as_if_entered_rightly(before, later, recommendation.as_of), values, plan=recommendation.expansion
            )
            if later or own
            else decided
        )
        corrected = conclusion(again, recommendation.doses, final, values)
        dose = concluded_dose(again, final)
    except TrialctlError as error:
        corrected = f"no answer ({error})"
        dose = None
    changed = dose != concluded_dose(decided, final) or corrected.startswith("no answer")
    return Impact(
        number=recommendation.number,
        approved=bool(recommendation.approved),
        corrections=tuple(sorted([*(recorded.seq for recorded in later), *(seq for seq, _ in own)])),
        decided=recommendation.engine_conclusion,
        corrected=corrected,
        decided_dose=concluded_dose(decided, final),
        corrected_dose=dose,
        changed=changed,
        patients=tuple(
            AffectedPatient(one.code, one.dosing.dose, one.outcome.label, dose is None or one.dosing.dose > dose)
            for one in trial.dosed_under(recommendation.number)
            if changed
        ),
        chosen=recommendation.conclusion if recommendation.committee or recommendation.held_by else "",
    )
