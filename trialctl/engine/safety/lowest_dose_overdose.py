"""Stop when the model finds even the lowest dose too toxic."""

from decimal import Decimal
from typing import Annotated, Literal

from pydantic import BeforeValidator

from trialctl.engine.safety.rule import SafetyRule
from trialctl.engine.safety.safety_stop import WITH_SAFETY_STOP, SafetyStopKeys, on_with_safety_stop
from trialctl.engine.values.arithmetic import STOP, D, DoseArithmetic, Numeric, only_if
from trialctl.engine.values.doses import TIE
from trialctl.engine.values.fields import key, to_probability
from trialctl.engine.values.history import History
from trialctl.engine.values.posterior import Posterior
from trialctl.engine.values.situation import Question, Situation
from trialctl.engine.values.wording import counted, percent

_USUAL_CERTAINTY = 0.9
_FEWEST_PATIENTS = 3


def _certainty_or_off(value: object) -> object:
    if value is None or value is False:
        return value
    try:
        return _USUAL_CERTAINTY if value is True else to_probability(value)
    except ValueError:
        raise ValueError("must be a probability such as 0.9, or false to switch the rule off.") from None


class LowestDoseOverdoseKeys(SafetyStopKeys):
    lowest_dose_overdose: Annotated[float | Literal[False] | None, BeforeValidator(_certainty_or_off)] = key(
        "Stop if the lowest dose is too toxic",
        f"It stops when the chance that this dose is above the MTD exceeds this, which is {_USUAL_CERTAINTY} if empty. "
        f"{WITH_SAFETY_STOP}",
        default=None,
        rare=True,
    )


class LowestDoseOverdose(SafetyRule[LowestDoseOverdoseKeys]):
    NAME = "lowest_dose_overdose"
    EXCLUDES = True

    @property
    def is_on(self) -> bool:
        return on_with_safety_stop(self.keys.lowest_dose_overdose, self.keys)

    @property
    def _certainty(self) -> float:
        return self.keys.lowest_dose_overdose or _USUAL_CERTAINTY

    @property
    def questions(self) -> tuple[Question]:
        return (Question("quantiles", self._stop_if_too_toxic),)

    def limit(self, situation: Situation[D]) -> D:
        in_doubt = situation.least_mtd < self.basis.doses.lowest
        applies = (situation.peers.evaluable >= _FEWEST_PATIENTS) & in_doubt
        return only_if(situation.arithmetic, applies, lambda: situation.ask(*self.questions), None)

    def _stop_if_too_toxic(self, arithmetic: DoseArithmetic[D], posterior: Posterior, alpha: Numeric) -> D:
        """Π(lowest) exceeds the certainty exactly when that quantile of the MTD lies under the lowest dose."""
        doses = self.basis.doses
        too_toxic = posterior.quantile(self._certainty) < float(doses.lowest - TIE * doses.span)
        return arithmetic.where(too_toxic, arithmetic.constant(STOP), arithmetic.constant(None))

    def estimate_limit(self, situation: Situation[D]) -> D:
        return situation.arithmetic.constant(None)

    def explain(self, history: History, posterior: Posterior, limit: Decimal) -> str:
        doses = self.basis.doses
        return (
            f"With {counted(history.dlts, 'DLT')} in {history.evaluable} evaluated patients, the chance that even the "
            f"lowest dose, {doses.label(doses.lowest)}, is above the MTD is "
            f"{percent(posterior.cdf(float(doses.lowest)))}. The design stops above {percent(self._certainty)}."
        )

    def describe(self) -> str:
        return (
            f"Lowest dose too toxic: once {_FEWEST_PATIENTS} patients are evaluated, stopping is recommended if the "
            f"model is more than {percent(self._certainty)} certain that even the lowest dose is above the MTD."
        )
