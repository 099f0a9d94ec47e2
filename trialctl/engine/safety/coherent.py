"""Never escalate straight after a DLT."""

from decimal import Decimal

from trialctl.engine.safety.rule import SafetyRule
from trialctl.engine.values.arithmetic import STOP, D
from trialctl.engine.values.fields import Switch, key
from trialctl.engine.values.history import History
from trialctl.engine.values.posterior import Posterior
from trialctl.engine.values.situation import Situation
from trialctl.frozen import Frozen


class CoherentKeys(Frozen):
    coherent: Switch = key(
        "No escalation after a DLT",
        "Straight after a DLT, the next dose is no higher than that patient’s.",
        default=True,
    )


class Coherent(SafetyRule[CoherentKeys]):
    NAME = "coherent"
    EXCLUDES = False

    def limit(self, situation: Situation[D]) -> D:
        return situation.arithmetic.apply(self._no_higher, situation.peers.latest_dlt_dose)

    def _no_higher(self, dose: Decimal) -> Decimal:
        return self.basis.doses.floor(dose) or STOP

    def explain(self, history: History, posterior: Posterior, limit: Decimal) -> str:
        label = self.basis.doses.label
        fact = f"The latest outcomes include a DLT at {label(history.latest_dlt_dose or limit)}"
        if limit == STOP:
            return f"{fact}. The next dose may not be higher than that, and every allowed dose is."
        return f"{fact}, so the dose may not exceed {label(limit)}."

    def describe(self) -> str:
        latest = "a patient in the latest cohort had" if self.basis.cohort_size > 1 else "the latest outcome is"
        return f"No escalation after a DLT: when {latest} a DLT, the next dose is no higher than that patient’s."
