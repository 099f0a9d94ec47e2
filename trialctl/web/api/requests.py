"""What a client sends. Docstrings and descriptions go into the OpenAPI document."""

from datetime import date, time
from typing import Annotated, Literal

from pydantic import BeforeValidator, ConfigDict, Field, WithJsonSchema

from trialctl.errors import InvalidInput
from trialctl.frozen import Frozen
from trialctl.text import parse_date, parse_time
from trialctl.trial.events import Relatedness, WithdrawalCategory


def _dose(value: object) -> str:
    if not isinstance(value, str):
        raise ValueError('must be a decimal in quotes, like "212.5", so that nothing rounds it.')
    return value


def _day(value: object) -> date:
    if not isinstance(value, str):
        raise ValueError('must be a date in quotes, like "2026-03-31".')
    try:
        return parse_date("", value)
    except InvalidInput as error:
        raise ValueError(str(error)) from None


def _time(value: object) -> time:
    if not isinstance(value, str):
        raise ValueError('must be a time in quotes, like "14:30".')
    try:
        return parse_time("", value)
    except InvalidInput as error:
        raise ValueError(str(error)) from None


DOSE_SCHEMA = WithJsonSchema(
    {
        "type": "string",
        "pattern": r"^[0-9]+(\.[0-9]+)?$",
        "description": "A decimal, in the trial's unit. On a ladder of regimens it is a position, so show the name.",
        "examples": ["212.5"],
    }
)
_TYPED_DOSE = {
    "type": "string",
    "description": "A decimal in the trial's unit, or the name of a level. A ladder of regimens takes only the name.",
    "examples": ["212.5"],
}
Dose = Annotated[str, BeforeValidator(_dose), WithJsonSchema(_TYPED_DOSE)]
Day = Annotated[date, BeforeValidator(_day)]
TIME_SCHEMA = WithJsonSchema(
    {
        "type": "string",
        "pattern": "^[0-9]{1,2}:[0-9]{2}$",
        "description": "In the time zone of the patient's site, or else of the trial.",
        "examples": ["14:30"],
    }
)
TimeOfDay = Annotated[time, BeforeValidator(_time), TIME_SCHEMA]
Resolution = Literal["dlt", "no-dlt", "not-evaluable"]


class _Entry(Frozen):
    model_config = ConfigDict(strict=True)
    patient: str = Field(description="The study code, never a name.")


class Enrolment(_Entry):
    """A patient was dosed."""

    dose: Dose
    dosed_on: Day
    covariates: dict[str, str] = Field(default_factory=dict)
    reason: str = Field("", description="Needed if no current approval covers this dosing, which is then a deviation.")
    dosed_at: TimeOfDay | None = None
    site: str | None = Field(None, description="Needed if you work with several of the trial's sites.")
    reservation: int | None = Field(None, description="Needed only if it was made under another code.")


class PlaceRequest(_Entry):
    """A place is kept for this patient. Sent again with another `until`, it moves the last day."""

    site: str | None = Field(None, description="Needed if you work with several of the trial's sites.")
    until: Day | None = Field(None, description="The last day. If absent, 14 days from when they could be dosed.")


class Release(Frozen):
    """A reserved place is given up."""

    model_config = ConfigDict(strict=True)
    number: int = Field(description="The reservation's.")
    reason: str


class NewQuery(Frozen):
    """About a patient, a report, or with neither the trial."""

    model_config = ConfigDict(strict=True)
    message: str
    patient: str | None = None
    report: int | None = None


class QueryAnswer(Frozen):
    model_config = ConfigDict(strict=True)
    number: int = Field(description="The query's.")
    message: str = ""
    close: bool = False


class Outcome(_Entry):
    """How a patient's DLT window ended."""

    outcome: Resolution
    resolved_on: Day
    term: str = Field("", description="The toxicity, such as Neutropenia.")
    grade: int | None = Field(None, ge=1, le=5)
    reason: str = Field("", description="Needed to count a DLT after the window, and for no DLT with grade 5.")
    attribution: Relatedness | None = None
    dose_received: int | None = Field(None, description="The percentage of the planned dose.")


class FollowUp(_Entry):
    """A pending patient had had no DLT by this day."""

    assessed_on: Day


class Withdrawal(_Entry):
    """A patient left the trial. Within the window and with no outcome, they become not evaluable."""

    withdrawn_on: Day
    reason: str
    category: WithdrawalCategory | None = Field(None, description="Toxicity records a suspected DLT instead.")


class SuspectedDlt(_Entry):
    """It suspends dosing until the outcome is a DLT, or it is dismissed."""

    onset_on: Day | None = Field(None, description="Today if it is absent.")
    term: str = ""


class Dismissal(_Entry):
    """A suspected DLT was none."""

    reason: str


class Toxicity(_Entry):
    """One of a patient's toxicities. It leaves the outcome alone; a serious one ends the approval."""

    onset_on: Day
    term: str
    grade: int = Field(ge=1, le=5)
    attribution: Relatedness
    serious: bool = Field(False, description="Grades 4 and 5 always count as serious.")


class Death(_Entry):
    """It leaves the outcome alone, and ends the approval."""

    died_on: Day
    attribution: Relatedness | None = None
    cause: str = ""


class Correction(_Entry):
    """The right values. One that is absent or null stays as it is."""

    reason: str
    dose: Dose | None = None
    dosed_on: Day | None = None
    covariates: dict[str, str] | None = None
    outcome: Resolution | None = None
    resolved_on: Day | None = None
    term: str | None = Field(None, description="An empty text removes it.")
    grade: int | None = Field(None, ge=0, le=5, description="0 removes it.")
    dosed_at: TimeOfDay | None = None
    attribution: Relatedness | None = None
    dose_received: int | None = None
    code: str | None = Field(None, description="The patient's right study code.")
    site: str | None = None


class EventQuery(Frozen):
    after: int = Field(0, ge=0, description="Only events with a higher `seq`.")
    limit: int = Field(100, ge=1, le=1000, description="The most events on a page.")
    patient: str | None = Field(None, description="Only events about this patient.")
    account: str | None = Field(None, description="Only events that this person recorded.")
    type: str | None = Field(None, description="Only events of this type, such as PatientEnrolled.")
    since: Day | None = Field(None, description="Recorded on or after this day, in the trial's time zone.")
    until: Day | None = Field(None, description="Recorded on or before this day.")
