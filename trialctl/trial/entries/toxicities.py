"""A patient's adverse events. No phase of the trial and no other entry stands in their way."""

from pydantic import Field

from trialctl.errors import Refused, invalid
from trialctl.harm_scale import Relatedness, is_serious
from trialctl.ledger.event import Event
from trialctl.text import free_text, one_line
from trialctl.trial import events as ev
from trialctl.trial.commands.entry_checks import check_after_dosing, check_grade
from trialctl.trial.entries.entry import EntryContext, PatientEntry
from trialctl.trial.entries.fields import Day, Grade, is_respelled
from trialctl.trial.patient import Patient


class Toxicity(PatientEntry):
    """One of a patient's toxicities. It leaves the outcome alone; a serious one ends the approval."""

    onset_on: Day
    term: str
    grade: Grade
    attribution: Relatedness
    serious: bool = Field(default=False, description="Grades 4 and 5 always count as serious.")

    def events_for(self, patient: Patient, context: EntryContext) -> list[Event]:
        event = self.checked(patient, context)
        return [] if any(_is_same(known, event) for _, known in patient.toxicities) else [event]

    def checked(self, patient: Patient, context: EntryContext) -> ev.ToxicityRecorded:
        check_grade(self.grade)
        check_after_dosing("onset_on", self.onset_on, patient.dosing, context.today_for_harm(patient, self.onset_on))
        return ev.ToxicityRecorded(
            patient=patient.code,
            onset_on=self.onset_on,
            term=one_line("term", self.term),
            grade=self.grade,
            attribution=self.attribution,
            serious=is_serious(self.grade, self.serious),
        )


class ToxicityCorrection(PatientEntry):
    """The right details of an adverse event. One that is absent or null stays as it is."""

    reason: str
    event: int | None = Field(
        default=None, description="The adverse event's `event`. Needed if the patient has several."
    )
    onset_on: Day | None = None
    term: str | None = None
    grade: Grade | None = None
    attribution: Relatedness | None = None
    serious: bool | None = None

    def events_for(self, patient: Patient, context: EntryContext) -> list[Event]:
        entry = toxicity_entry(patient, self.event)
        old = dict(patient.toxicities)[entry]
        reason = free_text("reason", self.reason)
        given = self.model_dump(exclude={"reason", "event"}, exclude_none=True)
        new = Toxicity(**old.model_dump() | given).checked(patient, context)
        if _is_same(old, new):
            return []
        values = new.model_dump() | {"term": "" if new.term == old.term else new.term}
        return [ev.ToxicityCorrected(entry=entry, reason=reason, respelled=is_respelled(old.term, new.term), **values)]


def toxicity_entry(patient: Patient, wanted: int | None) -> int:
    """The event that recorded one of the patient's toxicities. It need not be named if there is only one."""
    entries = [entry for entry, _ in patient.toxicities]
    if not entries:
        raise Refused(f"{patient.code} has no adverse event on record. Check the patient's code.")
    if wanted in entries or (wanted is None and len(entries) == 1):
        return wanted or entries[0]
    known = "; ".join(f"{entry} for {event.term} on {event.onset_on}" for entry, event in patient.toxicities)
    raise invalid("event", f"must name one of the adverse events of {patient.code}: {known}.")


def _is_same(known: ev.ToxicityRecorded, event: ev.ToxicityRecorded) -> bool:
    """The patient's code may have been corrected between the two."""
    return known.model_copy(update={"patient": event.patient}) == event
