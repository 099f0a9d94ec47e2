"""Exclude doses whose own counts show them too toxic, whatever the model says."""

from decimal import Decimal

from trialctl.engine.safety.rule import SafetyRule
from trialctl.engine.values.arithmetic import STOP, D, DecimalArithmetic, DoseArithmetic
from trialctl.engine.values.counts import CHANCE_TIE, DoseCount, chance_too_toxic, too_toxic
from trialctl.engine.values.fields import Probability, Switch, int_field, key
from trialctl.engine.values.history import History
from trialctl.engine.values.posterior import Posterior
from trialctl.engine.values.situation import Facts, Scope, Situation
from trialctl.engine.values.wording import counted, percent
from trialctl.frozen import Frozen

WITH_SAFETY_STOP = "By default it is on whenever doses with too many DLTs are excluded."


class SafetyStopKeys(Frozen):
    safety_stop: Switch = key(
        "Exclude doses with too many DLTs",
        "Whatever the model says. If no dose is left, stopping is recommended.",
        default=True,
    )
    safety_min_patients: int = int_field(
        1,
        1000,
        "Patients before exclusion",
        "The fewest evaluated patients whose DLTs can exclude a dose.",
        default=3,
        unit="patients",
        rare=True,
    )
    safety_probability: Probability = key(
        "Certainty for exclusion",
        "A dose is excluded when the chance that its risk is above θ exceeds this.",
        default=0.95,
        ge=0.5,
        rare=True,
    )


def on_with_safety_stop(setting: object, keys: SafetyStopKeys) -> bool:
    """A design that switches off the four rules of method 1 stays the published method, with no newer rule on."""
    return keys.safety_stop if setting is None else bool(setting)


class SafetyStop(SafetyRule[SafetyStopKeys]):
    NAME = "safety_stop"
    EXCLUDES = True

    def limit(self, situation: Situation[D]) -> D:
        return situation.arithmetic.apply(self._under, self._lowest_toxic(situation.arithmetic, situation.peers))

    def _lowest_toxic(self, arithmetic: DoseArithmetic[D], facts: Facts[D]) -> D:
        alone = facts.doses_where(Scope.AT, self.excludes)
        pooled = facts.doses_where(Scope.UP_TO, self.excludes)
        return (alone | pooled).lowest()

    def excludes(self, evaluable: int, dlts: int) -> bool:
        keys = self.keys
        return too_toxic(evaluable, dlts, self.basis.target, keys.safety_probability, keys.safety_min_patients)

    def _under(self, dose: Decimal) -> Decimal:
        return self.basis.doses.below(dose) or STOP

    def lowest_excluded(self, history: History) -> tuple[DoseCount, bool] | None:
        """The count that excludes it, and whether that takes in the doses under it."""
        if (toxic := self._lowest_toxic(DecimalArithmetic(self.basis.doses), history)) is None:
            return None
        alone = history.count(Scope.AT, toxic)
        pooled = not self.excludes(alone.evaluable, alone.dlts)
        return history.count(Scope.UP_TO, toxic) if pooled else alone, pooled

    def explain(self, history: History, posterior: Posterior, limit: Decimal) -> str:
        (dose, evaluable, dlts), pooled = self.lowest_excluded(history) or (history.count(Scope.AT, limit), False)
        label = self.basis.doses.label(dose)
        where = self.basis.same_dose.around(dose) + (" or less" if pooled else "")
        target = self.basis.target
        chance = min(chance_too_toxic(evaluable, dlts, target), 1 - CHANCE_TIE)
        return (
            f"{dlts} of {counted(evaluable, 'patient')} treated at {where} had a DLT. "
            f"The chance that the risk there is above the target of {percent(target)} is {percent(chance)}, "
            f"and the design’s limit is {percent(self.keys.safety_probability)}. So {label} and all higher doses are "
            f"excluded{', which leaves no dose' if limit == STOP else ''}."
        )

    def describe(self) -> str:
        keys = self.keys
        return (
            "Too many DLTs: a dose and all above it are excluded when the DLTs seen make it more than "
            f"{percent(keys.safety_probability)} certain that its risk is above {percent(self.basis.target)}. "
            f"This is judged on {keys.safety_min_patients} or more patients, treated either at that dose or at it and "
            "below. "
            "If no dose is left, stopping is recommended."
        )


class SafetyStop2(SafetyStop):
    """Counts nearby doses together, and tests the lowest allowed dose even if nobody had exactly that."""

    def _lowest_toxic(self, arithmetic: DoseArithmetic[D], facts: Facts[D]) -> D:
        lowest = self.basis.doses.lowest
        alone = facts.passes(Scope.AT, lowest, self.excludes)
        pooled = facts.passes(Scope.UP_TO, lowest, self.excludes)
        toxic_lowest = arithmetic.where(alone | pooled, arithmetic.constant(lowest), arithmetic.constant(None))
        return arithmetic.lowest(super()._lowest_toxic(arithmetic, facts), toxic_lowest)

    def _under(self, dose: Decimal) -> Decimal:
        return STOP if dose <= self.basis.doses.lowest else self.basis.same_dose.under(dose)
