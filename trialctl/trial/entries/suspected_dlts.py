"""A DLT that a person suspects, and the dismissal of any suspicion."""

from pydantic import Field

from trialctl.engine.values.observation import Outcome
from trialctl.errors import Refused
from trialctl.ledger.event import Event
from trialctl.text import free_text, one_line
from trialctl.trial import events as ev
from trialctl.trial.commands.entry_checks import check_after_dosing
from trialctl.trial.entries.entry import EntryContext, PatientEntry
from trialctl.trial.entries.fields import Day
from trialctl.trial.patient import Patient


class SuspectedDlt(PatientEntry):
    """It suspends dosing until the outcome is a DLT, or it is dismissed."""

    onset_on: Day | None = Field(default=None, description="Today if it is absent.")
    term: str = ""

    def events_for(self, patient: Patient, context: EntryContext) -> list[Event]:
        term = one_line("term", self.term, required=False)
        today = context.today_for_harm(patient, self.onset_on)
        check_after_dosing("onset_on", self.onset_on or today, patient.dosing, today)
        if patient.outcome is Outcome.DLT:
            raise Refused(f"{patient.code} already has a DLT. Record anything further as an adverse event.")
        suspicions = context.trial.open_suspicions(patient)
        # One that a harm raised ends with that harm, so a person's own is recorded beside it.
        for known in (suspicion for suspicion in suspicions if not suspicion.harm):
            if self.onset_on in (None, known.onset_on) and term in ("", known.term):
                return []
        onset = self.onset_on or (suspicions[-1].onset_on if suspicions and not term else today)
        return [ev.DltSuspected(patient=patient.code, onset_on=onset, term=term)]


class Dismissal(PatientEntry):
    """A suspected DLT was none."""

    by = ev.SuspicionDismissed.by
    reason: str

    def events_for(self, patient: Patient, context: EntryContext) -> list[Event]:
        trial = context.trial
        reason = free_text("reason", self.reason)
        if trial.open_suspicions(patient):
            return [ev.SuspicionDismissed(patient=patient.code, reason=reason)]
        if any(past.entry == patient.entry and (past.lapsed or past.dismissal == reason) for past in trial.suspicions):
            return []
        raise Refused(f"{patient.code} has no suspected DLT. Check the patient's code.")
