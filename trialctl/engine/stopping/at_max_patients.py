"""Stop at the planned sample size."""

from decimal import Decimal

from trialctl.engine.stopping.rule import StoppingRule
from trialctl.engine.values.arithmetic import Condition, D, Numeric
from trialctl.engine.values.fields import Switch, key
from trialctl.engine.values.history import History
from trialctl.engine.values.posterior import Posterior
from trialctl.engine.values.situation import Situation
from trialctl.engine.values.wording import counted
from trialctl.frozen import Frozen


class AtMaxPatientsKeys(Frozen):
    at_max_patients: Switch = key(
        "End at the sample size", "Stop once the planned number of patients is enrolled.", default=True
    )
    replace_not_evaluable: Switch = key(
        "Replace patients who cannot be evaluated",
        "They then do not count towards the sample size.",
        default=False,
        rare=True,
    )

    def places_left(self, max_patients: int, enrolled: Numeric, not_evaluable: Numeric) -> Numeric:
        return max_patients - enrolled + (not_evaluable if self.replace_not_evaluable else 0)


class AtMaxPatients(StoppingRule[AtMaxPatientsKeys]):
    NAME = "at_max_patients"

    def met(self, situation: Situation[D], dose: D) -> Condition:
        everyone = situation.everyone
        return self.keys.places_left(self.basis.max_patients, everyone.enrolled, everyone.not_evaluable) <= 0

    def explain(self, history: History, posterior: Posterior, dose: Decimal) -> str:
        return f"The trial has reached its planned size of {counted(self.basis.max_patients, 'patient')}."

    def describe(self) -> str:
        counting = "not counting" if self.keys.replace_not_evaluable else "counting"
        return (
            f"The trial ends at {counted(self.basis.max_patients, 'patient')}, {counting} any who cannot be evaluated."
        )
