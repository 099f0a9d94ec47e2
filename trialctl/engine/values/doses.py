"""The doses that a design allows: rounding to them, wording them and reading them."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping
from decimal import ROUND_FLOOR, Context, Decimal
from itertools import pairwise
from math import isclose
from typing import Any, Self

from pydantic import SerializerFunctionWrapHandler, ValidationInfo, field_serializer, field_validator, model_validator

from trialctl.engine.values.fields import Amount, Dose, LevelName, Number, Unit, key, refuse_conflicts
from trialctl.engine.values.level_names import (
    folded,
    level_in_a_design,
    level_named,
    name_conflicts,
    not_a_name,
    short_name,
)
from trialctl.engine.values.wording import figure
from trialctl.errors import invalid
from trialctl.frozen import Frozen, plain
from trialctl.text import parse_dose, quoted

MAX_LEVELS = 100
MAX_STEPS = 10_000
MAX_FOLD = 1_000_000
# A dose this share of the range above a computed value counts as reached: exact ties are common.
TIE = Decimal("1e-9")
_FOUR_DIGITS = Context(prec=4, rounding=ROUND_FLOOR)
_AS_PRINTED = 5e-5  # four significant digits


def _level(keys: dict[str, Any], index: int) -> Any:
    return keys["levels"][index] if keys.get("levels") else None


def _lowest(keys: dict[str, Any]) -> Any:
    return keys["levels"][0] if keys.get("levels") else keys.get("min")


def _out_of_order(levels: tuple[Decimal, ...]) -> str:
    return next((f"{plain(b)} follows {plain(a)}" for a, b in pairwise(levels) if a >= b), "")


class Doses(Frozen):
    unit: Unit = key(
        "Dose unit",
        "Such as mg/m². It cannot change once the design is signed. Only a ladder of named regimens has none.",
        default="",
        exclude_if=lambda unit: not unit,
    )
    levels: tuple[Dose, ...] | None = key(
        "Dose levels", "The allowed doses, in rising order.", default=None, min_length=2, max_length=MAX_LEVELS
    )
    names: tuple[LevelName, ...] | None = key(
        "Names of the levels",
        "From the lowest up, such as DL−1 or DL2: 50 mg + 100 mg. For regimens, leave the unit and the levels empty.",
        default=None,
        min_length=2,
        max_length=MAX_LEVELS,
        exclude_if=lambda names: names is None,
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

    @model_validator(mode="before")
    @classmethod
    def _with_positions(cls, keys: Any) -> Any:
        if isinstance(keys, Mapping) and not keys.get("unit") and keys.get("levels") is None:
            names = keys.get("names")
            if isinstance(names, list | tuple) and 2 <= len(names) <= MAX_LEVELS:
                return {**keys, "levels": list(range(1, len(names) + 1))}
        return keys

    @field_validator("start", mode="before")
    @classmethod
    def _start_by_name(cls, start: object, info: ValidationInfo) -> object:
        names = info.data.get("names") or ()
        levels = info.data.get("levels") or ()
        if not names or len(names) != len(levels):
            return start
        return level_in_a_design(start, names, levels, info.data.get("unit", ""))

    @field_serializer("start", mode="wrap")
    def _start_as_typed(self, start: Decimal, serialize: SerializerFunctionWrapHandler) -> Any:
        return self.label(start) if self.are_regimens else serialize(start)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        levels = self.levels or ()
        missing = "is missing. Add it, or list the dose levels."
        names = self.names or ()
        refuse_conflicts(
            (not self.unit and not names, "unit", "is missing. Add it."),
            (self.min is None, "min", missing),
            (self.max is None, "max", missing),
            (
                names and len(names) != len(levels),
                "names",
                f"must be one for each level, but there are {len(names)} names and {len(levels)} levels.",
            ),
        )
        refuse_conflicts(*name_conflicts(names, levels, self.unit) if names else ())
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
                f"is not an allowed dose. Choose one, such as {self.brief(self.floor(self.start) or self.lowest)}.",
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

    @property
    def summary_limit(self) -> Decimal:
        """Where the MTD's tail is too heavy for a mean, its summaries are those of the MTD limited to 0 to this."""
        return 2 * self.max

    def is_open_ended(self, value: float, ceiling: float | None = None) -> bool:
        """Whether it is where the summaries end, or the prior's `ceiling`. It then stands for every higher one too."""
        return any(isclose(value, limit, rel_tol=_AS_PRINTED) for limit in (self.summary_limit, ceiling) if limit)

    @property
    def are_regimens(self) -> bool:
        """Its numbers are then only positions on the model's scale, which nobody is shown and nobody types."""
        return not self.unit

    @property
    def width_unit(self) -> str:
        return self.unit or "positions"

    def name(self, dose: Decimal | None) -> str | None:
        return dict(zip(self.levels or (), self.names or (), strict=False)).get(dose) if dose else None

    def heading(self, title: str) -> str:
        """Of a column whose cells are `bare`. They leave the unit to it, unless the levels have names."""
        return title if self.names else f"{title} ({self.unit})"

    def label(self, dose: Decimal, bare: bool = False) -> str:
        name = self.name(dose)
        if self.are_regimens:
            return name or f"a point {self.estimate(float(dose))}"
        return f"{name} ({plain(dose)} {self.unit})" if name else self._with_unit(plain(dose), bare)

    def brief(self, dose: Decimal) -> str:
        """Where there is little room: the short name, or else the number."""
        name = self.name(dose)
        return short_name(name, self.names or ()) if name else self.label(dose) if self.are_regimens else plain(dose)

    def extent(self, low: Decimal, high: Decimal) -> str:
        return f"{self.label(low, bare=True)} to {self.label(high)}"

    def estimate(self, value: float, digits: int = 4, down: bool = False, bare: bool = False) -> str:
        """A computed value, which may lie anywhere. It reads well after "is"."""
        if not self.are_regimens:
            return self._with_unit(figure(value, digits, down=down), bare)
        below, above = self._around(value)
        if below and above:
            return f"at {below}" if below == above else f"between {below} and {above}"
        return f"above {below}" if below else f"below {above}"

    def interval(
        self, low: float, high: float, digits: int = 4, bare: bool = False, ceiling: float | None = None
    ) -> str:
        """Open if it ends where the computation does. Among regimens, widened to the levels on either side."""
        if not self.are_regimens:
            if self.is_open_ended(high, ceiling):
                return f"{self.estimate(low, digits, bare=bare)} or more"
            return f"{figure(low, digits)} to {self.estimate(high, digits, bare=bare)}"
        ends = (self._around(low)[0] or self.estimate(low), self._around(high)[1] or self.estimate(high))
        return " to ".join(dict.fromkeys(ends))

    def width(self, width: Decimal | float, digits: int = 4, bare: bool = False) -> str:
        """A difference between doses, which is no level even if it equals one."""
        number = plain(width) if isinstance(width, Decimal) else figure(width, digits)
        if self.are_regimens:
            return f"{number} position{'' if number == '1' else 's'}"
        return self._with_unit(number, bare)

    def _with_unit(self, number: str, bare: bool) -> str:
        return number if bare and not self.names else f"{number} {self.unit}"

    def _around(self, value: float) -> tuple[str, str]:
        """The short names of the nearest levels at or under a value and at or over it. Empty beyond the ends."""
        exact = Decimal(f"{value:.8g}")
        below = [level for level in self.levels or () if level <= exact]
        above = [level for level in self.levels or () if level >= exact]
        return self.brief(below[-1]) if below else "", self.brief(above[0]) if above else ""

    def named(self, text: str) -> Decimal | None:
        """The level of that name, or of that very label."""
        levels = (self.levels or ()) if self.names else ()
        labelled = (level for level in levels if folded(self.label(level)) == folded(text))
        return level_named(text, self.names or (), levels) or next(labelled, None)

    def read(self, place: str, typed: str | Decimal, given: bool = False) -> Decimal:
        """A level's name, or an amount. A Decimal has been read before. `given` says that a patient had it."""
        if isinstance(typed, Decimal) and (self.unit or self.allows(typed)):
            return typed
        text = str(typed)
        if not self.names or (self.unit and text.strip().replace(".", "", 1).isdecimal()):
            return parse_dose(place, text)
        if level := self.named(text):
            return level
        raise invalid(place, f"{quoted(text)} {self.not_a_name(given)}")

    def not_a_name(self, given: bool) -> str:
        message = not_a_name(self.names or (), self.unit)
        if given and self.are_regimens:
            message += " If the patient was given another regimen, record the nearest higher level, with a reason."
        return message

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
