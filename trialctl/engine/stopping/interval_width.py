"""Stop when the MTD is known precisely enough."""

from decimal import Decimal

from trialctl.engine.stopping.rule import StoppingRule
from trialctl.engine.values.arithmetic import STOP, Condition, D, DoseArithmetic
from trialctl.engine.values.doses import TIE
from trialctl.engine.values.fields import Dose, key
from trialctl.engine.values.history import History
from trialctl.engine.values.posterior import Posterior
from trialctl.engine.values.situation import Question, Situation
from trialctl.frozen import Frozen


class IntervalWidthKeys(Frozen):
    interval_width: Dose | None = key(
        "Width of the MTD’s interval", "End once the 95% interval is no wider than this.", default=None, rare=True
    )


class IntervalWidth(StoppingRule[IntervalWidthKeys]):
    NAME = "interval_width"

    @property
    def questions(self) -> tuple[Question]:
        return (Question("everything", self._stop_if_narrow),)

    def met(self, situation: Situation[D], dose: D) -> Condition:
        if not situation.everyone.evaluable:
            return False
        return situation.ask(*self.questions) == situation.arithmetic.constant(STOP)

    def _stop_if_narrow(self, arithmetic: DoseArithmetic[D], posterior: Posterior, alpha: float) -> D:
        low, high = posterior.hpd()
        return arithmetic.constant(STOP if high - low <= float(self._width + TIE * self.basis.doses.span) else None)

    @property
    def _width(self) -> Decimal:
        return self.keys.interval_width or self.basis.doses.span

    def explain(self, history: History, posterior: Posterior, dose: Decimal) -> str:
        low, high = posterior.hpd()
        doses = self.basis.doses
        return (
            f"The MTD is known precisely enough: its 95% interval is {doses.width(high - low)} wide, "
            f"and the design asks for {doses.width(self._width)} or less."
        )

    def describe(self) -> str:
        return (
            f"The trial ends once the 95% interval for the MTD is no wider than {self.basis.doses.width(self._width)}."
        )
