"""A patient's leaving the trial."""

from dataclasses import replace
from datetime import date

from pydantic import Field

from trialctl.engine.values.observation import Outcome
from trialctl.errors import Refused
from trialctl.harm_scale import WithdrawalCategory
from trialctl.ledger.event import Event
from trialctl.text import free_text
from trialctl.trial import events as ev
from trialctl.trial.commands.entry_checks import check_after_dosing, refuse_new_contradiction
from trialctl.trial.entries.entry import EntryContext, PatientEntry
from trialctl.trial.entries.fields import Day
from trialctl.trial.entries.outcomes import outcome_corrected
from trialctl.trial.explain.safety_words import withdrawal_in_words
from trialctl.trial.patient import Patient
from trialctl.trial.suspicions import grounds_for_suspicion


class Withdrawal(PatientEntry):
    """A patient left the trial. Within the DLT period and with no outcome, they become not evaluable."""

    withdrawn_on: Day
    reason: str
    category: WithdrawalCategory | None = Field(default=None, description="Toxicity records a suspected DLT instead.")

    def events_for(self, patient: Patient, context: EntryContext) -> list[Event]:
        trial, day = context.trial, self.withdrawn_on
        reason = free_text("reason", self.reason)
        if patient.withdrawn_on:
            return self._again(patient, patient.withdrawn_on, context)
        _check_day(context, patient, day, self.category)
        withdrawn = ev.PatientWithdrawn(patient=patient.code, withdrawn_on=day, reason=reason, category=self.category)
        # Where there may have been a DLT, a person decides the outcome.
        in_doubt = (
            self.category == "toxicity" or trial.open_suspicions(patient) or grounds_for_suspicion(trial, patient)
        )
        if patient.result or in_doubt or trial.has_died(patient):
            return [withdrawn]
        if day >= trial.window_end(patient):
            raise Refused(f"{patient.code} completed the DLT period before withdrawing. Record the outcome first.")
        result = ev.Result(outcome=Outcome.NOT_EVALUABLE, resolved_on=day, grade=None)
        return [withdrawn, ev.OutcomeResolved(patient=patient.code, result=result)]

    def _again(self, patient: Patient, day: date, context: EntryContext) -> list[Event]:
        """It may add a category, or say that the cause was an adverse event. Anything else is a correction."""
        known = patient.withdrawal_category
        if self.withdrawn_on != day or (known and self.category not in (None, known, "toxicity")):
            raise Refused(f"{patient.code} {withdrawal_in_words(day, known)}. Correct that withdrawal if it is wrong.")
        added = WithdrawalCorrection(patient=patient.code, category=self.category, reason=self.reason)
        return added.events_for(patient, context)


class WithdrawalCorrection(PatientEntry):
    """The right details of a withdrawal. One that is absent or null stays as it is."""

    reason: str = Field(description="For the correction.")
    withdrawn_on: Day | None = None
    category: WithdrawalCategory | None = None
    withdrawal_reason: str | None = Field(default=None, description="Why the patient left.")

    def events_for(self, patient: Patient, context: EntryContext) -> list[Event]:
        if patient.withdrawn_on is None or patient.withdrawal_entry is None:
            raise Refused(f"{patient.code} has no withdrawal to correct. Record the withdrawal instead.")
        reason = free_text("reason", self.reason)
        old = (patient.withdrawn_on, patient.withdrawal_category, patient.withdrawal_reason)
        day, category = self.withdrawn_on or patient.withdrawn_on, self.category or patient.withdrawal_category
        why = patient.withdrawal_reason
        if self.withdrawal_reason is not None:
            why = free_text("withdrawal_reason", self.withdrawal_reason)
        if (day, category, why) == old:
            return []
        _check_day(context, patient, day, category)
        corrected = ev.WithdrawalCorrected(
            patient=patient.code,
            entry=patient.withdrawal_entry,
            withdrawn_on=day,
            category=category,
            withdrawal_reason="" if why == patient.withdrawal_reason else why,
            reason=reason,
        )
        result = patient.result
        # "Not evaluable" took its date from the withdrawal, and moves with it.
        if result and result.outcome is Outcome.NOT_EVALUABLE and result.resolved_on == patient.withdrawn_on != day:
            moved = result.model_copy(update={"resolved_on": day})
            return [corrected, outcome_corrected(patient, moved, patient.term, reason)]
        return [corrected]


def _check_day(context: EntryContext, patient: Patient, day: date, category: WithdrawalCategory | None) -> None:
    check_after_dosing("withdrawn_on", day, patient.dosing, context.today(patient.dosing.site))
    # Like a death, it is recorded whatever it contradicts, and dosing then waits for the record to be mended.
    if category != "toxicity":
        refuse_new_contradiction("withdrawn_on", context.trial, patient, replace(patient, withdrawn_on=day))
