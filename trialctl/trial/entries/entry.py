"""What every entry is, and what it is judged against."""

from abc import abstractmethod
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import ClassVar

from pydantic import ConfigDict, Field

from trialctl.frozen import Frozen
from trialctl.ledger.event import Event
from trialctl.roles import CLINICAL
from trialctl.trial.patient import Patient
from trialctl.trial.sight import Sight
from trialctl.trial.state import Trial

# How far past the ledger's time a harm may be dated while the clock is wrong, so that a mistyped year is still caught.
_CLOCK_DOUBT = timedelta(days=180)


@dataclass(frozen=True)
class EntryContext:
    """Who makes an entry, when, and in which trial."""

    trial: Trial
    account: str
    now: datetime
    ledger_time: datetime | None = None  # the ledger's latest, if the clock is behind it
    imported: bool = False

    @property
    def sight(self) -> Sight:
        return Sight(self.trial, self.account)

    def today(self, site: str | None) -> date:
        return self.trial.today(self.now, site)

    def today_for_harm(self, patient: Patient, day: date | None) -> date:
        """A clock that is behind the ledger must not turn the `day` of a DLT, toxicity or death into the future."""
        today = self.today(patient.dosing.site)
        if self.ledger_time is None:
            return today
        return max(today, patient.dosing.dosed_on, min(day or today, self.ledger_time.date() + _CLOCK_DOUBT))


class Entry(Frozen):
    """Docstrings and descriptions go into the OpenAPI document."""

    model_config = ConfigDict(strict=True)
    by: ClassVar[tuple[str, ...]] = CLINICAL
    by_token: ClassVar[bool] = True  # whether an API token may make it, or only a person who is logged in

    @abstractmethod
    def events(self, context: EntryContext) -> list[Event]:
        """None if it is on record already. Raises the refusal if it cannot be recorded."""


class PatientEntry(Entry):
    """About a patient who is enrolled. One at a site that is not the person's is refused, as one who does not exist."""

    patient: str = Field(description="The study code, never a name.")

    def events(self, context: EntryContext) -> list[Event]:
        return self.events_for(self.find_patient(context.sight.visible), context)

    def find_patient(self, visible: Trial) -> Patient:
        return visible.patient(self.patient)

    @abstractmethod
    def events_for(self, patient: Patient, context: EntryContext) -> list[Event]: ...
