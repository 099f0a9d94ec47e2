"""Never go above a dose whose own DLTs have reached the target."""

from decimal import Decimal
from fractions import Fraction
from functools import cached_property

from trialctl.engine.safety.rule import SafetyRule
from trialctl.engine.safety.safety_stop import WITH_SAFETY_STOP, SafetyStopKeys, on_with_safety_stop
from trialctl.engine.safety.toxic_share import FEWEST_DLTS, ToxicShare
from trialctl.engine.values.arithmetic import D
from trialctl.engine.values.fields import Switch, key
from trialctl.engine.values.history import History
from trialctl.engine.values.posterior import Posterior
from trialctl.engine.values.situation import Situation
from trialctl.engine.values.wording import percent


class HoldAtToxicDoseKeys(SafetyStopKeys):
    hold_at_toxic_dose: Switch | None = key(
        "No escalation past a toxic dose",
        f"The trial stays at or under a dose with two or more DLTs, in a share of θ or more. {WITH_SAFETY_STOP}",
        default=None,
        rare=True,
        unset="Default",
    )


class HoldAtToxicDose(SafetyRule[HoldAtToxicDoseKeys]):
    NAME = "hold_at_toxic_dose"
    EXCLUDES = True

    @property
    def is_on(self) -> bool:
        return on_with_safety_stop(self.keys.hold_at_toxic_dose, self.keys)

    @cached_property
    def _toxic(self) -> ToxicShare:
        return ToxicShare(self.basis, Fraction(self.basis.theta))

    def limit(self, situation: Situation[D]) -> D:
        return situation.arithmetic.apply(self.basis.same_dose.at_most, self._toxic.doses(situation.peers).lowest())

    def explain(self, history: History, posterior: Posterior, limit: Decimal) -> str:
        return f"{self.explain_estimate(history)}. So the dose may not exceed {self.basis.doses.label(limit)}."

    def explain_estimate(self, history: History) -> str:
        dose = self._toxic.doses(history).lowest() or self.basis.doses.lowest
        return f"{self._toxic.seen(history, dose)}, which reaches the target of {percent(self.basis.target)}"

    def describe(self) -> str:
        return (
            f"No escalation past a toxic dose: the trial does not go above a dose at which {FEWEST_DLTS} or more "
            f"patients had a DLT, if they are at least {percent(self.basis.target)} of those evaluated there. The "
            "limit lifts if that share is no longer reached when the patients at higher doses are counted too."
        )
