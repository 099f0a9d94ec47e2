"""Stopping rules, one to a file, registered here with their keys."""

from typing import Any, Literal

from trialctl.engine.stopping.at_max_patients import AtMaxPatients, AtMaxPatientsKeys
from trialctl.engine.stopping.interval_width import IntervalWidth, IntervalWidthKeys
from trialctl.engine.stopping.patients_at_dose import PatientsAtDose, PatientsAtDoseKeys
from trialctl.engine.stopping.rule import StoppingRule
from trialctl.engine.values.fields import key

STOPPING_RULES: tuple[type[StoppingRule[Any]], ...] = (AtMaxPatients, PatientsAtDose, IntervalWidth)


# pydantic lists the keys of the last base first.
class Stopping(IntervalWidthKeys, PatientsAtDoseKeys, AtMaxPatientsKeys):
    mtd_estimate: Literal["selection", "quantile", "median", "mean", "closest-risk"] = key(
        "Final estimate of the MTD",
        "What the final analysis reports. For EWOC’s own selection, the first choice is the α-quantile.",
        default="selection",
        labels={
            "selection": "As the doses are selected",
            "quantile": "The α-quantile",
            "median": "The median",
            "mean": "The mean",
            "closest-risk": "The level whose risk is closest to θ",
        },
    )
