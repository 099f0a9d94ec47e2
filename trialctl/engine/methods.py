"""The table of methods. A design names its method, and everything that computes for that design follows this table.

A change that could alter a recorded dose needs a new entry. A released entry, and what it lists, stays as it is.
"""

from dataclasses import dataclass
from typing import Any, Final, Literal

from trialctl.engine.safety.coherent import Coherent, Coherent2, Coherent3
from trialctl.engine.safety.hold_at_toxic_dose import HoldAtToxicDose
from trialctl.engine.safety.lowest_dose_overdose import LowestDoseOverdose
from trialctl.engine.safety.max_increase import MaxIncrease
from trialctl.engine.safety.no_skipping import NoSkipping, NoSkipping2, NoSkipping3
from trialctl.engine.safety.rule import SafetyRule
from trialctl.engine.safety.safety_stop import SafetyStop, SafetyStop2
from trialctl.engine.safety.step_down import StepDown, StepDown3
from trialctl.engine.safety.stop_if_first_dlt import StopIfFirstDlt, StopIfFirstDlt2
from trialctl.engine.values.cohorts import Cohorts, CohortsByCount, CohortsByDose
from trialctl.engine.values.same_dose import NearlySameDose, SameDose

MethodNumber = Literal[1, 2, 3]
NEWEST_METHOD: Final = 3


@dataclass(frozen=True)
class Method:
    safety_rules: tuple[type[SafetyRule[Any]], ...]  # in the order in which a decision lists them
    same_dose: type[SameDose]
    cohorts: type[Cohorts]
    stops_every_group: bool  # whether a safety stop in one group can stop the other
    follows_approvals: bool = False  # whether a selection moves from the current dose, or else from the last patient's
    faults: str = ""  # what its rules can do wrong, to follow "Those rules"
    later_keys: tuple[str, ...] = ()  # of a design, which this method knows nothing of


METHODS: dict[int, Method] = {
    1: Method(
        safety_rules=(NoSkipping, Coherent, StopIfFirstDlt, SafetyStop),
        same_dose=SameDose,
        cohorts=CohortsByCount,
        stops_every_group=False,
        faults="can allow an unsafe dose when patients overlap, are replaced or get a dose off the list",
        later_keys=(
            "initial_cohort_size",
            "backfill",
            "expansion",
            "rules.min_evaluated",
            "rules.max_increase",
            "rules.hold_at_toxic_dose",
            "rules.step_down",
            "rules.lowest_dose_overdose",
            "rules.independent_groups",
        ),
    ),
    2: Method(
        safety_rules=(
            NoSkipping2,
            MaxIncrease,
            Coherent2,
            HoldAtToxicDose,
            StepDown,
            SafetyStop2,
            StopIfFirstDlt2,
            LowestDoseOverdose,
        ),
        same_dose=NearlySameDose,
        cohorts=CohortsByDose,
        stops_every_group=True,
        faults=(
            "can skip a level after going down, rise straight after a DLT, and keep a toxic dose or call it the MTD"
        ),
    ),
    3: Method(
        safety_rules=(
            NoSkipping3,
            MaxIncrease,
            Coherent3,
            HoldAtToxicDose,
            StepDown3,
            SafetyStop2,
            StopIfFirstDlt2,
            LowestDoseOverdose,
        ),
        same_dose=NearlySameDose,
        cohorts=CohortsByDose,
        stops_every_group=True,
        follows_approvals=True,
    ),
}
