"""The kinds of value in an entry. Each takes the value itself, or its spelling in JSON."""

from datetime import date, time
from decimal import Decimal
from typing import Annotated, Literal, TypeVar

from pydantic import BeforeValidator, Field, PlainValidator, WithJsonSchema

from trialctl.engine.values.observation import Outcome
from trialctl.errors import InvalidInput
from trialctl.harm_scale import FATAL, Relatedness
from trialctl.text import parse_date, parse_time

T = TypeVar("T")
_OUTCOMES = [outcome.value for outcome in Outcome if outcome is not Outcome.PENDING]


def _dose(value: object) -> Decimal | str:
    if not isinstance(value, Decimal | str):
        raise ValueError('must be a decimal in quotes, like "212.5", so that nothing rounds it.')
    return value


def _day(value: object) -> date:
    if isinstance(value, date):
        return value
    if not isinstance(value, str):
        raise ValueError('must be a date in quotes, like "2026-03-31".')
    try:
        return parse_date("", value)
    except InvalidInput as error:
        raise ValueError(str(error)) from None


def _time(value: object) -> time:
    if isinstance(value, time):
        return value
    if not isinstance(value, str):
        raise ValueError('must be a time in quotes, like "14:30".')
    try:
        return parse_time("", value)
    except InvalidInput as error:
        raise ValueError(str(error)) from None


def _outcome(value: object) -> Outcome:
    if value not in _OUTCOMES:
        raise ValueError(f"must be one of {', '.join(_OUTCOMES)}. To make it pending again, void the outcome.")
    return Outcome(str(value))


def _share(value: object) -> object:
    if value != "" and type(value) is not int:
        raise ValueError("must be a whole number.")
    return value


_DOSE_SCHEMA = {
    "type": "string",
    "description": "A decimal in the trial's unit, or the name of a level. A ladder of regimens takes only the name.",
    "examples": ["212.5"],
}
_TIME_SCHEMA = {
    "type": "string",
    "pattern": "^[0-9]{1,2}:[0-9]{2}$",
    "description": "In the time zone of the patient's site, or else of the trial.",
    "examples": ["14:30"],
}
TIME_SCHEMA = WithJsonSchema(_TIME_SCHEMA)

GivenDose = Annotated[Decimal | str, PlainValidator(_dose), WithJsonSchema(_DOSE_SCHEMA)]
Day = Annotated[date, BeforeValidator(_day)]
TimeOfDay = Annotated[time, BeforeValidator(_time), TIME_SCHEMA]
KnownOutcome = Annotated[Outcome, PlainValidator(_outcome), WithJsonSchema({"type": "string", "enum": _OUTCOMES})]
# The entry checks the range, so that every route refuses in the same words.
Grade = Annotated[int, Field(json_schema_extra={"minimum": 1, "maximum": FATAL})]

# In a correction, an empty text removes the value, and so does grade 0.
GradeOrZero = Annotated[int, Field(json_schema_extra={"minimum": 0, "maximum": FATAL})]
RelatednessOrEmpty = Literal[Relatedness, ""]
ShareOrEmpty = Annotated[int | Literal[""], BeforeValidator(_share)]
TimeOrEmpty = Annotated[
    time | Literal[""],
    PlainValidator(lambda value: "" if value == "" else _time(value)),
    WithJsonSchema(_TIME_SCHEMA | {"pattern": "^([0-9]{1,2}:[0-9]{2})?$"}),
]


def changed(old: T | None, new: T | Literal[""] | None) -> T | None:
    """The value after a correction: None leaves it as it is, and an empty text removes it."""
    if new is None:
        return old
    return None if isinstance(new, str) and not new else new


def is_respelled(old: str, new: str) -> bool:
    return old != new and old.casefold() == new.casefold()
