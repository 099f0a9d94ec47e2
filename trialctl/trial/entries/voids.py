"""Taking back an entry that should never have been made."""

from trialctl.engine.values.observation import Outcome
from trialctl.errors import Refused, invalid
from trialctl.ledger.event import Event
from trialctl.text import free_text
from trialctl.trial import events as ev
from trialctl.trial.entries.entry import EntryContext, PatientEntry
from trialctl.trial.entries.toxicities import toxicity_entry
from trialctl.trial.explain.safety_words import kind_of_entry
from trialctl.trial.patient import Patient

# The entries that can be why a patient is not evaluable.
ENDS_FOLLOW_UP: tuple[ev.Voidable, ...] = ("withdrawal", "death")


class Void(PatientEntry):
    by = ev.EntryVoided.by
    by_token = False
    what: ev.Voidable
    reason: str
    event: int | None = None  # which toxicity, where the patient has several
    with_outcome: bool = False  # the "not evaluable" that came of a withdrawal or a death goes too

    def events(self, context: EntryContext) -> list[Event]:
        if not any(map(self._repeats, context.trial.just_voided)):
            return super().events(context)
        # Sent again with the outcome, after the warning that the patient is still not evaluable.
        patient = context.trial.patients.get(self.patient.lower())
        if patient and self.with_outcome and self.what in ENDS_FOLLOW_UP and patient.outcome is Outcome.NOT_EVALUABLE:
            return [self._voided(patient, "outcome")]
        return []

    def events_for(self, patient: Patient, context: EntryContext) -> list[Event]:
        if self.with_outcome and self.what not in ENDS_FOLLOW_UP:
            raise invalid("with_outcome", "goes only with a withdrawal or a death. Leave it out.")
        events = [self._voided(patient, self.what)]
        if not (self.with_outcome and patient.result):
            return events
        if patient.outcome is not Outcome.NOT_EVALUABLE:
            raise invalid(
                "with_outcome",
                f"is for a patient who is not evaluable, and {patient.code} has the outcome {patient.outcome.label}. "
                "Leave it out.",
            )
        # First, or a grade 5 that came with it would stand alone for a moment, and be announced.
        return [self._voided(patient, "outcome"), *events]

    def _voided(self, patient: Patient, what: ev.Voidable) -> Event:
        entry = {
            "enrolment": patient.entry,
            "outcome": patient.outcome_entry,
            "follow-up": patient.assessments[-1][0] if patient.assessments else None,
            "withdrawal": patient.withdrawal_entry,
            "toxicity": toxicity_entry(patient, self.event) if what == "toxicity" else None,
            "death": patient.death_entry,
        }[what]
        if entry is None:
            raise Refused(f"{patient.code} has no {kind_of_entry(what)} on record. Check the patient's code.")
        return ev.EntryVoided(patient=patient.code, entry=entry, what=what, reason=free_text("reason", self.reason))

    def _repeats(self, last: ev.EntryVoided) -> bool:
        if (last.patient.lower(), last.what) != (self.patient.lower(), self.what):
            return False
        if self.what == "toxicity" and self.event is not None:
            return self.event == last.entry
        # Only these can be voided one after another, and a new reason tells that from a repeat.
        return self.what not in ("follow-up", "toxicity") or free_text("reason", self.reason) == last.reason
