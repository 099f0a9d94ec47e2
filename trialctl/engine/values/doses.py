"""The doses that a design allows, and rounding to them."""

from bisect import bisect_left, bisect_right
from decimal import ROUND_FLOOR, Context, Decimal
from itertools import pairwise
from typing import Any, Self

from pydantic import model_validator

from trialctl.engine.values.fields import Amount, Dose, Number, Unit, key, refuse_conflicts
from trialctl.frozen import Frozen, plain

MAX_LEVELS = 100
MAX_STEPS = 10_000
MAX_FOLD = 1_000_000
# A dose this share of the range above a computed value counts as reached: exact ties are common.
TIE = Decimal("1e-9")
_FOUR_DIGITS = Context(prec=4, rounding=ROUND_FLOOR)


def _level(keys: dict[str, Any], index: int) -> Any:
    return keys["levels"][index] if keys.get("levels") else None


def _lowest(keys: dict[str, Any]) -> Any:
    return keys["levels"][0] if keys.get("levels") else keys.get("min")


def _out_of_order(levels: tuple[Decimal, ...]) -> str:
    return next((f"{plain(b)} follows {plain(a)}" for a, b in pairwise(levels) if a >= b), "")


class Doses(Frozen):
    unit: Unit = key("Dose unit", "Such as mg/m². It cannot change once the design is signed.")
    levels: tuple[Dose, ...] | None = key(
        "Dose levels", "The allowed doses, in rising order.", default=None, min_length=2, max_length=MAX_LEVELS
    )
    min: Amount = key(
        "Minimum dose",
        "The low end of the dose range. If empty, the lowest level.",
        default_factory=lambda keys: _level(keys, 0),
    )
    max: Dose = key(
        "Maximum dose",
        "No higher dose is recommended. If empty, the highest level.",
        default_factory=lambda keys: _level(keys, -1),
    )
    step: Dose | None = key(
        "Dose step", "In place of levels: allows the minimum, then every step above it.", default=None
    )
    start: Amount = key(
        "Starting dose", "The first patient’s dose. If empty, the lowest allowed dose.", default_factory=_lowest
    )
    t1: Amount = key(
        "Dose tolerance T1",
        "How far above the model’s dose an allowed dose may be. Rounding up needs both T1 and T2.",
        default=Decimal(0),
        rare=True,
    )
    t2: Number = key(
        "Probability tolerance T2",
        "How far above α the overdose probability of a dose that is rounded up may be.",
        default=0.0,
        ge=0,
        le=0.5,
        rare=True,
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        levels = self.levels or ()
        missing = "is missing. Add it, or list the dose levels."
        refuse_conflicts((self.min is None, "min", missing), (self.max is None, "max", missing))
        # First, since an empty min or max is taken from the ends of the list.
        refuse_conflicts(
            (
                any(a >= b for a, b in pairwise(levels)),
                "levels",
                f"must rise, but {_out_of_order(levels)}. Check for a typing error, sort them and remove repeats.",
            )
        )
        refuse_conflicts(
            (
                self.max < self.min * Decimal("1.01"),
                "max",
                f"must be at least 1% above the minimum dose ({plain(self.min)}).",
            ),
            (self.max > self.lowest * MAX_FOLD > 0, "max", f"can be at most {MAX_FOLD:,} times the lowest dose."),
            (levels and self.step, "step", "cannot be combined with levels. Keep one of them."),
            (not self.lowest, "min", "can be 0 only with levels. Give the lowest dose that a patient may get."),
            (
                any(not self.min <= level <= self.max for level in levels),
                "levels",
                f"must lie between the minimum and maximum ({plain(self.min)} and {plain(self.max)}). Widen the range.",
            ),
            (
                self.step and self.span > 0 and not self.step <= self.span <= self.step * MAX_STEPS,
                "step",
                f"must fit between min and max at least once and at most {MAX_STEPS:,} times.",
            ),
        )
        refuse_conflicts(
            (
                not self.allows(self.start),
                "start",
                f"is not an allowed dose. Choose one, such as {plain(self.floor(self.start) or self.lowest)}.",
            )
        )
        return self

    @property
    def span(self) -> Decimal:
        return self.max - self.min

    @property
    def lowest(self) -> Decimal:
        return self.levels[0] if self.levels else self.min

    @property
    def highest(self) -> Decimal:
        return self.floor(self.max) or self.lowest

    def label(self, dose: Decimal) -> str:
        return f"{plain(dose)} {self.unit}"

    def allows(self, dose: Decimal) -> bool:
        if self.levels or self.step:
            return self.floor(dose) == dose
        return self.min <= dose <= self.max

    def floor(self, limit: Decimal) -> Decimal | None:
        """The highest dose that may be recommended at or under `limit`, if there is one."""
        limit = min(limit, self.max)
        if limit < self.lowest:
            return None
        if self.levels:
            return self.levels[bisect_right(self.levels, limit) - 1]
        if self.step:
            return self.min + (limit - self.min) // self.step * self.step
        rounded = Decimal(plain(_FOUR_DIGITS.plus(limit)))
        return max(dose for dose in (rounded, self.min, self.start, self.max) if dose <= limit)

    def reached_by(self, value: float) -> Decimal | None:
        """As `floor`, for a computed value."""
        return self.floor(Decimal(value) + TIE * self.span)

    def below(self, dose: Decimal) -> Decimal | None:
        """The highest dose that may be recommended strictly under `dose`."""
        if self.levels:
            index = bisect_left(self.levels, dose)
            return self.levels[index - 1] if index else None
        return self.floor(dose - Decimal("1e-13"))  # finer than any dose is written

    def level_above(self, dose: Decimal) -> Decimal:
        """The next listed dose, or the highest."""
        return next((level for level in self.levels or () if level > dose), self.highest)

    def next_above(self, dose: Decimal) -> Decimal:
        """The next level or step, as far as the highest. Where any dose is allowed, the dose itself."""
        return self.level_above(dose) if self.levels else min(dose + (self.step or 0), self.highest)
