"""How a patient's DLT period is going, and how it ended."""

from dataclasses import replace
from datetime import date

from pydantic import Field

from trialctl.engine.values.observation import Outcome
from trialctl.errors import Refused, invalid
from trialctl.harm_scale import NO_TERM, Relatedness
from trialctl.ledger.event import Event
from trialctl.text import free_text, one_line
from trialctl.trial import events as ev
from trialctl.trial.commands.entry_checks import (
    ReasonNeeded,
    check_after_dosing,
    check_fatal_grade,
    check_result,
    refuse_new_contradiction,
)
from trialctl.trial.entries.entry import EntryContext, PatientEntry
from trialctl.trial.entries.fields import Day, Grade, KnownOutcome, is_respelled
from trialctl.trial.patient import Patient
from trialctl.trial.state import Trial
from trialctl.trial.suspicions import SuspectedToxicity, suspected_toxicity

_NOTHING_KNOWN = SuspectedToxicity(None, "", None, None)


class Resolution(PatientEntry):
    """How a patient's DLT period ended. A DLT confirms a suspected one, and takes what is left out from it."""

    outcome: KnownOutcome
    resolved_on: Day | None = Field(default=None, description="Needed unless a suspected DLT gives the onset.")
    term: str = Field(default="", description="The adverse event, such as Neutropenia.")
    grade: Grade | None = None
    reason: str = Field(
        default="", description="Needed to count a DLT after the DLT period, and for no DLT with grade 5."
    )
    attribution: Relatedness | None = None
    dose_received: int | None = Field(default=None, description="The percentage of the planned dose.")

    def events_for(self, patient: Patient, context: EntryContext) -> list[Event]:
        trial = context.trial
        term = one_line("term", self.term, required=False)
        known = _known_of_dlt(trial, patient, term) if self.outcome is Outcome.DLT else _NOTHING_KNOWN
        term = term or known.term
        result = self._result(patient, known)
        if (patient.result, patient.term) == (result, term):
            return []
        if patient.result and not (self.outcome is Outcome.DLT and trial.open_suspicions(patient)):
            raise Refused(
                f"{patient.code} already has an outcome ({patient.outcome.label} on {patient.result.resolved_on}). "
                "Correct that entry."
            )
        check_outcome(context, patient, patient.dosing, result)
        refuse_new_contradiction("outcome", trial, patient, replace(patient, result=result))
        reason = free_text("reason", self.reason, required=False)
        check_fatal_grade(result, reason)
        if result.outcome is Outcome.DLT and result.resolved_on > trial.window_end(patient) and not reason:
            raise ReasonNeeded(
                f"the DLT period of {patient.code} ended on {trial.window_end(patient)}. "
                "Give the date of onset, or a reason for counting a later DLT."
            )
        if patient.result:
            confirmed = outcome_corrected(patient, result, term, reason or "The suspected DLT was confirmed.")
            return [*displaced_harm(trial, patient, result, term), confirmed]
        return [ev.OutcomeResolved(patient=patient.code, result=result, term=term, reason=reason)]

    def _result(self, patient: Patient, known: SuspectedToxicity) -> ev.Result:
        day = self.resolved_on or known.onset_on
        if day is None:
            wanted = "on which the DLT began" if self.outcome is Outcome.DLT else "of the assessment"
            raise invalid("resolved_on", f"is needed. Give the day {wanted}.")
        received = patient.result.dose_received if patient.result and self.outcome is Outcome.DLT else None
        return ev.Result(
            outcome=self.outcome,
            resolved_on=day,
            grade=known.grade if self.grade is None else self.grade,
            attribution=self.attribution or known.attribution,
            dose_received=received if self.dose_received is None else self.dose_received,
        )


class FollowUp(PatientEntry):
    """A pending patient had had no DLT by this day."""

    assessed_on: Day

    def events_for(self, patient: Patient, context: EntryContext) -> list[Event]:
        trial, day = context.trial, self.assessed_on
        if patient.assessed_on == day:
            return []
        if patient.result:
            raise Refused(f"{patient.code} already has an outcome, so there is no follow-up to record.")
        check_after_dosing("assessed_on", day, patient.dosing, context.today(patient.dosing.site))
        if patient.assessed_on and day < patient.assessed_on:
            raise invalid(
                "assessed_on", f"is before the last assessment, on {patient.assessed_on}. Void that if it is wrong."
            )
        if day >= trial.window_end(patient):
            raise invalid(
                "assessed_on",
                f'the DLT period ended on {trial.window_end(patient)}. Record the outcome "no DLT" instead.',
            )
        refuse_new_contradiction("assessed_on", trial, patient, replace(patient, assessments=((0, day),)))
        return [ev.FollowUpAssessed(patient=patient.code, assessed_on=day)]


def check_outcome(context: EntryContext, patient: Patient, dosing: ev.Dosing, result: ev.Result) -> None:
    """Of an outcome that is entered, and of one that is corrected."""
    trial, old = context.trial, patient.result
    check_result(trial.design, dosing, result, _today(context, patient, dosing, result))
    is_new = result.outcome is not patient.outcome
    if is_new and result.outcome is not Outcome.DLT and trial.open_suspicions(patient):
        raise Refused(f"{patient.code} has a suspected DLT. Dismiss it with a reason first, or record the DLT.")
    least = trial.design.conduct.min_dose_received
    # One that is on record without its share must not stand in the way of mending the rest.
    lacked_it = not is_new and old is not None and old.dose_received is None
    if least and result.outcome is Outcome.NO_DLT and result.dose_received is None and not lacked_it:
        raise invalid("dose_received", f'is needed, because "no DLT" counts only after {least}% of the planned dose.')


def outcome_corrected(patient: Patient, result: ev.Result, term: str, reason: str) -> Event:
    if patient.result is None or patient.outcome_entry is None:
        raise no_outcome_to_correct(patient)
    return ev.OutcomeCorrected(
        patient=patient.code,
        entry=patient.outcome_entry,
        old=patient.result,
        new=result,
        term=term if term != patient.term else "",
        term_changed=term != patient.term,
        respelled=is_respelled(patient.term, term),
        reason=reason,
    )


def displaced_harm(trial: Trial, patient: Patient, dlt: ev.Result, term: str) -> list[Event]:
    """A serious adverse event that came with the earlier outcome stays on record when another becomes the DLT."""
    harms = trial.harms_of(patient)
    old = next((harm for harm in harms if harm.source == "outcome" and harm.serious), None)
    if old is None or old.grade is None:
        return []
    is_the_dlt = old.term.casefold() in ("", term.casefold()) and old.grade <= (dlt.grade or 0)
    if is_the_dlt or any(old.repeats(other) for other in harms if other is not old):
        return []
    kept = ev.ToxicityRecorded(
        patient=patient.code,
        onset_on=min(old.day, trial.window_end(patient)),
        term=old.term or NO_TERM,
        grade=old.grade,
        attribution=old.attribution or "possible",
        serious=True,
    )
    return [kept]


def no_outcome_to_correct(patient: Patient) -> Refused:
    return Refused(f"{patient.code} has no outcome to correct. Record the outcome instead.")


def _known_of_dlt(trial: Trial, patient: Patient, term: str) -> SuspectedToxicity:
    """From the suspicion, or where that was confirmed a moment ago and the entry is sent twice, from the DLT."""
    result = patient.result
    if result and result.outcome is Outcome.DLT:
        return SuspectedToxicity(result.resolved_on, patient.term, result.grade, result.attribution)
    return suspected_toxicity(trial, patient, term) or _NOTHING_KNOWN


def _today(context: EntryContext, patient: Patient, dosing: ev.Dosing, result: ev.Result) -> date:
    if result.outcome is Outcome.DLT and dosing == patient.dosing:
        return context.today_for_harm(patient, result.resolved_on)
    return context.today(dosing.site)
