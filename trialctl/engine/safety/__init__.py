"""Safety rules, one to a file. Their keys are gathered here, and `methods.py` lists the rules of each method.

Where a method changed a rule, its class ends in that method's number and shares what stayed the same.
"""

from trialctl.engine.safety.coherent import CoherentKeys
from trialctl.engine.safety.hold_at_toxic_dose import HoldAtToxicDoseKeys
from trialctl.engine.safety.lowest_dose_overdose import LowestDoseOverdoseKeys
from trialctl.engine.safety.max_increase import MaxIncreaseKeys
from trialctl.engine.safety.no_skipping import NoSkippingKeys
from trialctl.engine.safety.step_down import StepDownKeys
from trialctl.engine.safety.stop_if_first_dlt import StopIfFirstDltKeys
from trialctl.engine.values.fields import Switch, key


# pydantic lists the keys of the last base first.
class Rules(
    LowestDoseOverdoseKeys,
    StepDownKeys,
    HoldAtToxicDoseKeys,
    StopIfFirstDltKeys,
    CoherentKeys,
    MaxIncreaseKeys,
    NoSkippingKeys,
):
    independent_groups: Switch = key(
        "The groups are independent",
        "With a binary covariate: a safety stop in one group then leaves the other group open.",
        default=False,
        rare=True,
    )

    @classmethod
    def title_of(cls, name: str) -> str:
        """A rule's name for readers."""
        return cls.model_fields[name].title or name
