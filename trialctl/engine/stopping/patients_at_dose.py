"""Stop when enough patients have been evaluated at the dose that would come next."""

from decimal import Decimal

from trialctl.engine.stopping.rule import StoppingRule
from trialctl.engine.values.arithmetic import Condition, D
from trialctl.engine.values.fields import int_field
from trialctl.engine.values.history import History
from trialctl.engine.values.posterior import Posterior
from trialctl.engine.values.situation import Situation
from trialctl.engine.values.wording import counted
from trialctl.frozen import Frozen


class PatientsAtDoseKeys(Frozen):
    patients_at_dose: int | None = int_field(
        1,
        1000,
        "Patients at one dose",
        "End once this many have been evaluated at the next dose.",
        default=None,
        unit="patients",
        rare=True,
    )


class PatientsAtDose(StoppingRule[PatientsAtDoseKeys]):
    NAME = "patients_at_dose"

    def met(self, situation: Situation[D], dose: D) -> Condition:
        return situation.peers.evaluable_at(dose) >= self.keys.patients_at_dose

    def explain(self, history: History, posterior: Posterior, dose: Decimal) -> str:
        return (
            f"The next dose would be {self.basis.doses.label(dose)}, which has already been evaluated in "
            f"{counted(history.evaluable_at(dose), 'patient')}. "
            f"The design ends the trial at {self.keys.patients_at_dose}."
        )

    def describe(self) -> str:
        enough = counted(self.keys.patients_at_dose or 0, "patient")
        return f"The trial ends once the dose that would come next has been evaluated in {enough}."
