"""Stop when the first patient has a DLT at the lowest dose."""

from decimal import Decimal

from trialctl.engine.safety.rule import SafetyRule
from trialctl.engine.values.arithmetic import STOP, D, OneDose
from trialctl.engine.values.fields import Switch, key
from trialctl.engine.values.history import History
from trialctl.engine.values.posterior import Posterior
from trialctl.engine.values.situation import Situation
from trialctl.frozen import Frozen


class StopIfFirstDltKeys(Frozen):
    stop_if_first_dlt: Switch = key(
        "Stop if the trial begins with DLTs",
        "When the first patient had the lowest dose, and every patient evaluated has had a DLT. "
        "Under method 1, the first patient alone decides.",
        default=True,
    )


class StopIfFirstDlt(SafetyRule[StopIfFirstDltKeys]):
    NAME = "stop_if_first_dlt"
    EXCLUDES = True

    def limit(self, situation: Situation[D]) -> D:
        return situation.arithmetic.apply(self._stop_at_lowest, situation.peers.first_dlt_dose)

    def _stop_at_lowest(self, dose: Decimal) -> OneDose:
        return STOP if dose <= self.basis.doses.lowest else None

    def explain(self, history: History, posterior: Posterior, limit: Decimal) -> str:
        doses = self.basis.doses
        dose = doses.label(history.first_dlt_dose or doses.lowest)
        return f"The first patient had a DLT at {dose}, and the design allows no lower dose."

    def describe(self) -> str:
        doses = self.basis.doses
        return (
            "First patient: if the first patient has a DLT at the lowest dose, "
            f"{doses.label(doses.lowest)}, stopping is recommended."
        )


class StopIfFirstDlt2(StopIfFirstDlt):
    """Holds only while nobody has done well, so the order within a cohort decides nothing."""

    def limit(self, situation: Situation[D]) -> D:
        arithmetic = situation.arithmetic
        peers = situation.peers
        stop = arithmetic.apply(self._stop_at_lowest, peers.first_evaluated_dose)
        return arithmetic.where(peers.dlts == peers.evaluable, stop, arithmetic.constant(None))

    def _stop_at_lowest(self, dose: Decimal) -> OneDose:
        lowest = self.basis.doses.lowest
        return STOP if dose <= lowest + self.basis.same_dose.margin(lowest) else None

    def explain(self, history: History, posterior: Posterior, limit: Decimal) -> str:
        doses = self.basis.doses
        dose = doses.label(history.first_evaluated_dose or doses.lowest)
        if history.evaluable == 1:
            return f"The only patient evaluated had a DLT at {dose}, and the design has no lower dose to go to."
        return (
            f"All {history.evaluable} patients evaluated had a DLT, the first of them at {dose}, "
            "and the design has no lower dose to go to."
        )

    def describe(self) -> str:
        doses = self.basis.doses
        return (
            f"First patients: if the first evaluated patient had the lowest dose, {doses.label(doses.lowest)}, and "
            "every evaluated patient has had a DLT, stopping is recommended."
        )
