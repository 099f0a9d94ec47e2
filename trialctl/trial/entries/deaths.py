"""A patient's death. No phase of the trial and no other entry stands in its way."""

from pydantic import Field

from trialctl.errors import Refused
from trialctl.harm_scale import Relatedness, is_related
from trialctl.ledger.event import Event
from trialctl.text import free_text
from trialctl.trial import events as ev
from trialctl.trial.commands.entry_checks import check_after_dosing
from trialctl.trial.entries.entry import EntryContext, PatientEntry
from trialctl.trial.entries.fields import Day, RelatednessOrEmpty, changed, is_respelled
from trialctl.trial.explain.safety_words import death_in_words
from trialctl.trial.patient import Patient


class Death(PatientEntry):
    """It leaves the outcome alone, and ends the approval. Sent again, it can add the attribution or the cause."""

    died_on: Day
    attribution: Relatedness | None = Field(default=None, description="Without one, the death counts as related.")
    cause: str = ""

    def events_for(self, patient: Patient, context: EntryContext) -> list[Event]:
        new, known = self.checked(patient, context), patient.death
        if known is None:
            return [new]
        pairs = ((known.died_on, new.died_on), (known.attribution, new.attribution), (known.cause, new.cause))
        if any(old and given and old != given for old, given in pairs):
            raise Refused(
                f"It is on record that {patient.code} {death_in_words(known)}. To change that, correct the death."
            )
        added = DeathCorrection(
            patient=patient.code,
            attribution=new.attribution,
            cause=new.cause or None,
            reason="The death was entered again with more details.",
        )
        return added.events_for(patient, context)

    def checked(self, patient: Patient, context: EntryContext) -> ev.DeathRecorded:
        cause = free_text("cause", self.cause, required=False)
        check_after_dosing("died_on", self.died_on, patient.dosing, context.today_for_harm(patient, self.died_on))
        return ev.DeathRecorded(patient=patient.code, died_on=self.died_on, attribution=self.attribution, cause=cause)


class DeathCorrection(PatientEntry):
    """The right details of a death. One that is absent or null stays as it is, and an empty text removes it."""

    reason: str
    died_on: Day | None = None
    attribution: RelatednessOrEmpty | None = None
    cause: str | None = None

    def events_for(self, patient: Patient, context: EntryContext) -> list[Event]:
        old = patient.death
        if old is None or patient.death_entry is None:
            raise Refused(f"{patient.code} has no entry of a death to correct. Record the death instead.")
        reason = free_text("reason", self.reason)
        # Another cause does not inherit "unrelated": nobody has said so of it.
        replaced = bool(old.cause and self.cause) and (self.cause or "").casefold() != old.cause.casefold()
        inherited = None if replaced and not is_related(old.attribution) else old.attribution
        new = Death(
            patient=patient.code,
            died_on=self.died_on or old.died_on,
            attribution=changed(inherited, self.attribution),
            cause=old.cause if self.cause is None else self.cause,
        ).checked(patient, context)
        if (new.died_on, new.attribution, new.cause) == (old.died_on, old.attribution, old.cause):
            return []
        other_cause = new.cause != old.cause
        values = new.model_dump() | {"cause": new.cause if other_cause else "", "cause_changed": other_cause}
        return [
            ev.DeathCorrected(
                entry=patient.death_entry, reason=reason, respelled=is_respelled(old.cause, new.cause), **values
            )
        ]
