"""The kinds of value that a design holds, each with its limits."""

import re
import unicodedata
from decimal import Decimal
from fractions import Fraction
from typing import Annotated, Any, Literal, TypedDict

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool

from trialctl.errors import Problem
from trialctl.frozen import PlainDecimal, plain

SMALLEST_DOSE = Decimal("1e-9")
LARGEST_DOSE = Decimal("1e15")
# With the largest dose, this keeps sums of doses exact in Decimal's 28 digits.
_DECIMAL_PLACES = 12
_NUMBER = re.compile(r"[+-]?([0-9]{1,30}\.?[0-9]{0,30}|\.[0-9]{1,30})([eE][+-]?[0-9]{1,3})?")
_FRACTION = re.compile(r"\s*([0-9]{1,6})\s*/\s*([1-9][0-9]{0,5})\s*")

Switch = StrictBool
Conflict = tuple[object, str, str]  # whether it is wrong, the key, and the message


class Conflicts(ValueError):
    """Keys of one section that do not fit together. Places are relative to the section."""

    def __init__(self, problems: list[Problem]) -> None:
        super().__init__("; ".join(map(str, problems)))
        self.problems = problems


def refuse_conflicts(*checks: Conflict) -> None:
    if problems := [Problem(key, message) for wrong, key, message in checks if wrong]:
        raise Conflicts(problems)


def to_decimal(value: object, example: str = "") -> Decimal:
    if isinstance(value, int) and abs(value) > 10**30:
        raise ValueError("is far too large. Check the number.")
    if not isinstance(value, int | float | Decimal | str) or not _NUMBER.fullmatch(str(value).strip()):
        such_as = f" such as {example}," if example else ""
        raise ValueError(f"must be a number,{such_as} with a decimal point and no unit.")
    return Decimal(str(value).strip())


def to_amount(value: object) -> Decimal:
    """A dose, or zero."""
    number = to_decimal(value, "10 or 2.5")
    if number < 0:
        raise ValueError("cannot be negative. Check the sign.")
    if number and not SMALLEST_DOSE <= number <= LARGEST_DOSE:
        raise ValueError("must be between 1e-9 and 1e15. Choose another unit.")
    if number != round(number, _DECIMAL_PLACES):
        raise ValueError(f"has more than {_DECIMAL_PLACES} decimal places. Round it.")
    return Decimal(plain(abs(number)))


def to_dose(value: object) -> Decimal:
    if not (dose := to_amount(value)):
        raise ValueError("must be greater than 0.")
    return dose


def _to_float(value: object) -> float:
    return float(to_decimal(value))


def _probability(value: float) -> float:
    if 1 < value < 100:
        raise ValueError(f"is a probability, not a percentage. For {value:g}% write {value / 100:g}.")
    if not 0.001 <= value <= 0.999:
        raise ValueError("must be a probability between 0.001 and 0.999, such as 0.25.")
    return value


def to_probability(value: object) -> float:
    return _probability(float(to_decimal(value, "0.25")))


def _to_ratio(value: object) -> str:
    if isinstance(value, str) and "/" in value:
        if not (match := _FRACTION.fullmatch(value)):
            raise ValueError('must be a number or a fraction of whole numbers, such as 0.25 or "1/3".')
        ratio = Fraction(int(match[1]), int(match[2]))
        _probability(float(ratio))
        return str(ratio)
    to_probability(value)
    return plain(to_decimal(value))


def _printable(value: str) -> str:
    for char in value:
        if unicodedata.category(char) in ("Cc", "Cf", "Cs", "Zl", "Zp") or ord(char) & 0xFFFE == 0xFFFE:
            raise ValueError(f"holds the control character U+{ord(char):04X}. Remove it.")
    if not value.strip():
        raise ValueError("is empty. Fill it in.")
    return value.strip()


class Hints(TypedDict, total=False):
    """How a form shows a key. They change neither its checks nor its stored form."""

    rare: bool  # folded away while it has its default
    unit: str  # "dose" is the design's own unit, which a Dose or an Amount has without saying
    labels: dict[str, str]  # of a Literal's values, or of a pair's two numbers
    wide: bool  # on a row of its own
    unset: str  # the label of an optional menu's empty choice
    spans: Literal["doses", "theta", "probability"]  # what a Beta prior is stretched over


def key(title: str, description: str, **more: Any) -> Any:
    """A key of the design, with its label and explanation. `more` takes Hints and the arguments of Field."""
    hints = {name: more.pop(name) for name in Hints.__annotations__ if name in more}
    return Field(title=title, description=description, json_schema_extra=hints or None, **more)


def int_field(low: int, high: int, title: str, description: str, **more: Any) -> Any:
    return key(title, description, strict=True, ge=low, le=high, **more)


Amount = Annotated[PlainDecimal, BeforeValidator(to_amount)]
Dose = Annotated[PlainDecimal, BeforeValidator(to_dose)]
Number = Annotated[float, BeforeValidator(_to_float)]
Probability = Annotated[float, BeforeValidator(to_probability)]
Ratio = Annotated[str, BeforeValidator(_to_ratio)]  # a probability kept exactly: "0.25" or "1/3"
Title = Annotated[str, Field(strict=True, max_length=200), AfterValidator(_printable)]
LevelName = Annotated[str, Field(strict=True, max_length=60), AfterValidator(_printable)]
Unit = Annotated[str, Field(strict=True, max_length=30), AfterValidator(_printable)]
