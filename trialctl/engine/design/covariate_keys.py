"""The two kinds of covariate that a design can name."""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from trialctl.engine.models import Model
from trialctl.engine.values.fields import Conflict, Unit, key, refuse_conflicts, to_decimal
from trialctl.frozen import Frozen, PlainDecimal, plain

MAX_REACH = 1000  # how many times its range a value may lie outside it
PATIENT_COLUMNS = (
    *("patient", "dose", "dlt", "dosed_on", "resolved_on", "term", "grade", "cohort", "days", "assessed_on"),
    *("withdrawn_on", "unit", "event", "instrument", "deviations", "notes"),
)


def _name(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,29}", text):
        raise ValueError("must be one word of up to 30 letters, digits, _ or -, starting with a letter, such as age.")
    return text


def to_value(value: object) -> Decimal:
    number = to_decimal(value)
    if abs(number) > Decimal("1e15"):
        raise ValueError("must be between -1e15 and 1e15. Choose another unit.")
    if number != round(number, 12):
        raise ValueError("has more than 12 decimal places. Round it.")
    return Decimal(plain(number)) if number else Decimal(0)


Name = Annotated[str, Field(strict=True), AfterValidator(_name)]
Value = Annotated[PlainDecimal, BeforeValidator(to_value)]


class Continuous(Frozen):
    kind: Literal["continuous"] = key(
        "Continuous", "A measurement before treatment, such as an antibody level.", default="continuous"
    )
    name: Name = key("Name", "One word, such as antibody. It heads a column in patient files.")
    min: Value = key("Lowest value", "The lowest value expected in the trial’s patients.", unit="")
    max: Value = key("Highest value", "The highest value expected. The prior of the MTD is for this value.", unit="")
    effect: Literal["protective", "harmful", "unknown"] = key(
        "Effect of a higher value",
        "What is known beforehand. The outcomes cannot overturn a direction that is stated here.",
        labels={"protective": "Lowers the risk", "harmful": "Raises the risk", "unknown": "Unknown"},
    )
    unit: Unit | None = key("Unit", "Such as pmol/ml.", default=None)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        refuse_conflicts((self.max <= self.min, "max", f"must be above min ({plain(self.min)})."))
        return self

    def spelled(self, text: str) -> str:
        try:
            to_decimal(text)
        except ValueError:
            raise ValueError("must be a number, such as 40 or 0.25, with a decimal point and no unit.") from None
        value = plain(to_value(text))
        if not -MAX_REACH <= self.share(value) <= MAX_REACH + 1:
            raise ValueError(f"is very far from the design’s range of {self.extent}. Check the number and its unit.")
        return value

    def share(self, value: str) -> float:
        """Of the way from the lowest value to the highest."""
        return float((Decimal(value) - self.min) / (self.max - self.min))

    def label(self, value: str) -> str:
        return f"{value} {self.unit}" if self.unit else value

    @property
    def extent(self) -> str:
        return f"{plain(self.min)} to {self.label(plain(self.max))}"


class Binary(Frozen):
    kind: Literal["binary"] = key("Binary", "Two groups of patients, such as two types of cancer.", default="binary")
    name: Name = key("Name", "One word, such as cancer. It heads a column in patient files.")
    levels: tuple[Unit, ...] = key(
        "Groups", "The names of the two groups. The prior of the MTD is for the first.", min_length=2, max_length=2
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        first, second = (level.casefold() for level in self.levels)
        refuse_conflicts((first == second, "levels", "must be two different names. Rename one."))
        return self

    def spelled(self, text: str) -> str:
        for level in self.levels:
            if level.casefold() == text.strip().casefold():
                return level
        raise ValueError(f"must be {' or '.join(self.levels)}.")

    def label(self, value: str) -> str:
        return value


Covariate = Annotated[Continuous | Binary, Field(discriminator="kind")]


def covariate_conflicts(covariates: Sequence[Covariate], model: Model, has_pilot: bool) -> list[Conflict]:
    if not covariates:
        return []
    kinds, names = [one.kind for one in covariates], [one.name.lower() for one in covariates]
    taken = "is a column that every patient file can have. Choose another name."
    return [
        (
            len(set(kinds)) < len(kinds),
            "covariates",
            "can hold one continuous and one binary covariate. Remove the rest.",
        ),
        (len(set(names)) < len(names), "covariates", "must have different names. Rename one."),
        *((name in PATIENT_COLUMNS, f"covariates[{place}].name", taken) for place, name in enumerate(names, 1)),
        (has_pilot, "pilot", "patients have no covariate values. Remove the pilot patients or the covariates."),
        *_model_conflicts(model),
    ]


def _model_conflicts(model: Model) -> Iterator[Conflict]:
    if model.kind != "logistic":
        yield (
            True,
            "model.kind",
            'must be two-parameter EWOC ("logistic") in a design with covariates. Change it, or remove them.',
        )
        return
    uniform = "must be uniform in a design with covariates, where each risk at the minimum dose is. Choose that."
    yield getattr(model.rho0, "shape", None) != (1, 1), "model.rho0", uniform
    yield getattr(model.mtd, "shift", 0), "model.mtd.shift", "cannot be combined with covariates. Remove it."
    weighted = getattr(model, "follow_up", None) == "weighted"
    yield weighted, "model.follow_up", "cannot be weighted in a design with covariates. Use the default."
