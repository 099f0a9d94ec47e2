"""The feasibility bound α and its schedule."""

from decimal import Decimal
from typing import Any, Literal, Self

from pydantic import model_validator

from trialctl.engine.values.arithmetic import Numeric
from trialctl.engine.values.fields import Number, Probability, int_field, key, refuse_conflicts
from trialctl.engine.values.history import History
from trialctl.engine.values.situation import Facts
from trialctl.frozen import Frozen


class AlphaSchedule(Frozen):
    start: Probability = key("Starting α", "The bound at the start of the trial. 0.25 is usual.")
    increment: Number = key(
        "Increase in α", "Added at each step, such as 0.05. With 0, α stays fixed.", default=0.0, ge=0, le=0.5
    )
    max: Probability = key(
        "Highest α", "α stops rising here. At 0.5 the model’s dose is the MTD’s median.", default=0.5
    )
    after: int = int_field(
        0,
        1000,
        "Delay before α rises",
        "Patients before the counting of steps starts.",
        default=0,
        unit="patients",
        rare=True,
    )
    every: int = int_field(
        1, 1000, "Length of a step in α", "Patients for each increase.", default=1, unit="patients", rare=True
    )
    count: Literal["enrolled", "resolved", "no-dlt"] = key(
        "Who counts towards α",
        "The patients who move α on, from the start of the trial.",
        default="resolved",
        labels={"enrolled": "Patients enrolled", "resolved": "Patients evaluated", "no-dlt": "Patients without a DLT"},
        rare=True,
    )
    values: tuple[Probability, ...] | None = key(
        "α patient by patient",
        "In place of an increase; the last value then stays. For one value to each patient, count patients enrolled.",
        default=None,
        min_length=1,
        max_length=1000,
        rare=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _defaults_for_a_list(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and isinstance(keys.get("values"), list | tuple) and keys["values"]:
            return {"start": keys["values"][0], "count": "enrolled", **keys}
        return keys

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        values = self.values or ()
        above = f"cannot exceed the highest α ({self.max:g}). Lower it, or raise that."
        refuse_conflicts(
            (not values and self.start > self.max, "start", above),
            (any(value > self.max for value in values), "values", above),
            (values and values[0] != self.start, "start", "differs from the first α in the list. Make them the same."),
            (
                values and (self.increment, self.after, self.every) != (0, 0, 1),
                "values",
                "cannot be combined with an increase, a delay or a length of step. Keep the list or the formula.",
            ),
        )
        return self

    def at(self, k: int) -> float:
        """α once k patients count."""
        if self.values:
            return self.values[min(k, len(self.values) - 1)]
        steps = max(0, k - self.after) // self.every
        return min(self.max, float(Decimal(str(self.start)) + Decimal(str(self.increment)) * steps))

    def patients_counted(self, facts: Facts[Any]) -> Numeric:
        if self.count == "enrolled":
            return facts.enrolled
        return facts.evaluable - (facts.dlts if self.count == "no-dlt" else 0)

    def next_for(self, history: History) -> float:
        return self.at(self.patients_counted(history))
