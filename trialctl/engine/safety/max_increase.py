"""The largest increase by dose range, as protocols often state it."""

from decimal import Decimal
from functools import cached_property
from itertools import pairwise

from trialctl.engine.safety.clearance import Clearance, EscalationKeys
from trialctl.engine.safety.rule import SafetyRule
from trialctl.engine.values.arithmetic import D, OneDose
from trialctl.engine.values.fields import Amount, Conflict, Number, key
from trialctl.engine.values.history import History
from trialctl.engine.values.posterior import Posterior
from trialctl.engine.values.situation import Situation
from trialctl.engine.values.wording import listed
from trialctl.frozen import Frozen


class Increase(Frozen):
    from_dose: Amount = key("From this dose", "The range runs from here to the next row’s dose.")
    percent: Number = key("Largest increase", "Over a cleared dose in this range.", ge=1, le=1000, unit="%")

    def applied_to(self, dose: Decimal) -> Decimal:
        return dose * (1 + Decimal(str(self.percent)) / 100)


class MaxIncreaseKeys(EscalationKeys):
    max_increase: tuple[Increase, ...] = key(
        "Largest increase by dose range",
        "Such as 100% from 0, and 50% from 100 mg. It holds beside no skipping.",
        default=(),
        max_length=20,
        rare=True,
    )


class MaxIncrease(SafetyRule[MaxIncreaseKeys]):
    NAME = "max_increase"
    EXCLUDES = False
    OPTIONAL = True

    @cached_property
    def _clearance(self) -> Clearance:
        return Clearance(self.keys, self.basis)

    def limit(self, situation: Situation[D]) -> D:
        arithmetic = situation.arithmetic
        cleared = self._clearance.highest_cleared(arithmetic, situation.peers)
        start = arithmetic.constant(self.basis.doses.start)
        return arithmetic.where(arithmetic.is_none(cleared), start, arithmetic.apply(self._most_after, cleared))

    def _increase_at(self, dose: Decimal) -> Increase | None:
        """A dose that is the same as the start of a range, but for its margin, takes the smaller increase."""
        ranges = self.keys.max_increase
        around = (dose, dose + self.basis.same_dose.margin(dose))
        found = (next((one for one in reversed(ranges) if one.from_dose <= near), None) for near in around)
        return min(filter(None, found), key=lambda increase: increase.percent, default=None)

    def _most_after(self, dose: Decimal) -> OneDose:
        if not (increase := self._increase_at(dose)):
            return None
        return max(self.basis.same_dose.at_most(increase.applied_to(dose)), self.basis.doses.start)

    def conflicts(self) -> list[Conflict]:
        doses = self.basis.doses
        ranges = self.keys.max_increase
        if any(first.from_dose >= second.from_dose for first, second in pairwise(ranges)):
            return [(True, "rules.max_increase", "must be in rising order of dose. Sort it, and remove repeats.")]
        # One step is the largest share of the dose where each range begins.
        firsts = [doses.lowest, *(doses.next_above(doses.below(one.from_dose) or doses.lowest) for one in ranges)]
        tried = doses.levels or (sorted([doses.start, *firsts]) if doses.step else ())
        for dose in (dose for dose in tried if dose >= doses.start):
            if (self._most_after(dose) or doses.highest) < doses.next_above(dose):
                gap = f"from {doses.brief(dose)} to the next allowed dose, {doses.brief(doses.next_above(dose))}"
                return [
                    (True, "rules.max_increase", f"does not allow the step {gap}. Raise it, or add a dose between.")
                ]
        return []

    def explain(self, history: History, posterior: Posterior, limit: Decimal) -> str:
        label = self.basis.doses.label
        cleared = self._clearance.highest_cleared_in(history)
        if not (increase := cleared and self._increase_at(cleared)):
            return f"No dose is cleared to increase from, so the dose may not exceed the starting dose, {label(limit)}."
        return (
            f"The design allows an increase of at most {increase.percent:g}% over the highest cleared dose, "
            f"{label(cleared or limit)}. So the dose may not exceed {label(limit)}."
        )

    def describe(self) -> str:
        label = self.basis.doses.label
        ranges = [f"{one.percent:g}% for doses from {label(one.from_dose)}" for one in self.keys.max_increase]
        return f"Largest increase: the next dose exceeds the highest cleared dose by at most {listed(ranges)}."
