"""A departure from the protocol other than in dosing, which an enrolment marks by itself."""

from trialctl.ledger.event import Event
from trialctl.text import free_text
from trialctl.trial import events as ev
from trialctl.trial.commands.entry_checks import check_date
from trialctl.trial.entries.entry import Entry, EntryContext
from trialctl.trial.entries.fields import Day


class DeviationNote(Entry):
    by_token = False
    patient: str | None = None
    occurred_on: Day
    description: str

    def events(self, context: EntryContext) -> list[Event]:
        sight = context.sight
        patient = sight.visible.patient(self.patient) if self.patient else None
        check_date("occurred_on", self.occurred_on, context.today(patient.dosing.site if patient else sight.home_site))
        event = ev.DeviationNoted(
            patient=patient.code if patient else None,
            occurred_on=self.occurred_on,
            description=free_text("description", self.description),
        )
        known = [(noted.patient, noted.occurred_on, noted.description) for noted in context.trial.deviations]
        return [] if (event.patient, event.occurred_on, event.description) in known else [event]
