"""What a client sends, beside the entries about patients. Docstrings and descriptions go into the OpenAPI document."""

from pydantic import ConfigDict, Field, WithJsonSchema

from trialctl.frozen import Frozen
from trialctl.trial.entries import RecordCorrection, Resolution
from trialctl.trial.entries.fields import Day

DOSE_SCHEMA = WithJsonSchema(
    {
        "type": "string",
        "pattern": r"^[0-9]+(\.[0-9]+)?$",
        "description": "A decimal, in the trial's unit. On a ladder of regimens it is a position, so show the name.",
        "examples": ["212.5"],
    }
)


class PlaceRequest(Frozen):
    """A place is kept for this patient. Sent again with another `until`, it moves the last day."""

    model_config = ConfigDict(strict=True)
    patient: str = Field(description="The study code, never a name.")
    site: str | None = Field(None, description="Needed if you work with several of the trial's sites.")
    until: Day | None = Field(None, description="The last day. If absent, 14 days from when they could be dosed.")


class Release(Frozen):
    """A reserved slot is given up."""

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


# Two entries have other names here, which clients that were generated from the document use.
class Outcome(Resolution):
    __doc__ = Resolution.__doc__


class Correction(RecordCorrection):
    __doc__ = RecordCorrection.__doc__


class EventQuery(Frozen):
    after: int = Field(0, ge=0, description="Only events with a higher `seq`.")
    limit: int = Field(100, ge=1, le=1000, description="The most events on a page.")
    patient: str | None = Field(None, description="Only events about this patient.")
    account: str | None = Field(None, description="Only events that this person recorded.")
    type: str | None = Field(None, description="Only events of this type, such as PatientEnrolled.")
    since: Day | None = Field(None, description="Recorded on or after this day, in the trial's time zone.")
    until: Day | None = Field(None, description="Recorded on or before this day.")
