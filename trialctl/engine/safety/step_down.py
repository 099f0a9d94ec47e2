"""Leave a dose at which clearly too many patients had a DLT."""

from decimal import Decimal
from functools import cached_property

from trialctl.engine.safety.rule import SafetyRule
from trialctl.engine.safety.safety_stop import WITH_SAFETY_STOP, SafetyStopKeys, on_with_safety_stop
from trialctl.engine.safety.toxic_dose import ToxicDose
from trialctl.engine.safety.toxic_share import FEWEST_DLTS, ToxicShare
from trialctl.engine.values.arithmetic import STOP, D, DecimalArithmetic, DoseArithmetic
from trialctl.engine.values.fields import Switch, key
from trialctl.engine.values.history import History
from trialctl.engine.values.posterior import Posterior
from trialctl.engine.values.situation import DoseSet, Facts, Scope, Situation
from trialctl.engine.values.wording import percent

_FEWEST_PATIENTS = 3


class StepDownKeys(SafetyStopKeys):
    step_down: Switch | None = key(
        "Step down from a very toxic dose",
        "The trial leaves a dose at which two or more patients, and at least half, had a DLT. "
        f"Under method 2 it takes three patients. {WITH_SAFETY_STOP}",
        default=None,
        rare=True,
        unset="Default",
    )


def _enough_patients(evaluable: int, dlts: int) -> bool:
    return evaluable >= _FEWEST_PATIENTS


class StepDown(SafetyRule[StepDownKeys]):
    NAME = "step_down"
    EXCLUDES = True

    @property
    def is_on(self) -> bool:
        return on_with_safety_stop(self.keys.step_down, self.keys)

    @cached_property
    def _toxic(self) -> ToxicShare:
        return ToxicShare(self.basis, ToxicDose(self.basis).share)

    def _very_toxic(self, facts: Facts[D]) -> DoseSet[D]:
        return self._toxic.doses(facts) & facts.doses_where(Scope.AT, _enough_patients)

    def limit(self, situation: Situation[D]) -> D:
        """Only from the current dose, so a later cohort may try it again if the model and the other rules agree."""
        arithmetic = situation.arithmetic
        current = situation.peers.last_evaluated_dose
        lower = arithmetic.apply(self.basis.same_dose.under, current)
        return arithmetic.where(self._very_toxic(situation.peers).has(current), lower, arithmetic.constant(None))

    def estimate_limit(self, situation: Situation[D]) -> D:
        return situation.arithmetic.apply(self.basis.same_dose.under, self._very_toxic(situation.peers).lowest())

    def explain(self, history: History, posterior: Posterior, limit: Decimal) -> str:
        return self._leaving(history, history.last_evaluated_dose or limit, limit)

    def _leaving(self, history: History, toxic: Decimal, limit: Decimal) -> str:
        label = self.basis.doses.label(limit)
        then = f"the dose steps down to {label} or less" if limit < toxic else f"only the lowest dose, {label}, is left"
        return f"{self._too_many(history, toxic)}. So {then}."

    def explain_estimate(self, history: History) -> str:
        return self._too_many(history, self._very_toxic(history).lowest() or self.basis.doses.lowest)

    def _too_many(self, history: History, dose: Decimal) -> str:
        share = percent(float(self._toxic.share))
        return f"{self._toxic.seen(history, dose)}, and the design takes {share} or more to be too toxic"

    def describe(self) -> str:
        return (
            f"Step down: when {_FEWEST_PATIENTS} or more patients were evaluated at the current dose and at least "
            f"{percent(float(self._toxic.share))} of them had a DLT, the next dose is lower, if there is a lower one."
        )


class StepDown3(StepDown):
    """Two patients are enough, and a toxic dose under the current one counts too."""

    @cached_property
    def _toxic_dose(self) -> ToxicDose:
        return ToxicDose(self.basis)

    def _very_toxic(self, facts: Facts[D]) -> DoseSet[D]:
        return self._toxic_dose.doses(facts)

    def limit(self, situation: Situation[D]) -> D:
        """A toxic dose above the current one may be tried again. `hold_at_toxic_dose` bars passing it."""
        arithmetic = situation.arithmetic
        return arithmetic.apply(self.basis.same_dose.under, self._to_leave(arithmetic, situation.peers))

    def _to_leave(self, arithmetic: DoseArithmetic[D], facts: Facts[D]) -> D:
        return self._very_toxic(facts).up_to(arithmetic.apply(self._with_margin, facts.current_dose)).lowest()

    def _with_margin(self, dose: Decimal) -> Decimal:
        return dose + self.basis.same_dose.margin(dose)

    def estimate_limit(self, situation: Situation[D]) -> D:
        return situation.arithmetic.apply(self._under_or_none, self._very_toxic(situation.peers).lowest())

    def _under_or_none(self, toxic: Decimal) -> Decimal:
        return STOP if toxic <= self.basis.doses.lowest else self.basis.same_dose.under(toxic)

    def explain(self, history: History, posterior: Posterior, limit: Decimal) -> str:
        return self._leaving(history, self._to_leave(DecimalArithmetic(self.basis.doses), history) or limit, limit)

    def describe(self) -> str:
        return (
            "Step down: if the current dose or a lower one is too toxic, the next dose is below that dose, where there "
            f"is a lower one. A dose is too toxic when {FEWEST_DLTS} or more patients had a DLT at it, and they are at "
            f"least {percent(float(self._toxic_dose.share))} of those evaluated there. It no longer is if the share "
            f"falls below {percent(self.basis.target)} when the patients at higher doses are counted too. The estimate "
            "of the MTD is below every such dose, so there is no estimate if the lowest dose is too toxic."
        )
