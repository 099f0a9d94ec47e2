"""What a simulation measures: one name, unit and definition for tables, CSV files and the design report."""

from dataclasses import dataclass
from typing import Literal

from trialctl.simulation.results import Characteristics, Figure

Unit = Literal["share", "dose", "patients", "days", "moves"]


@dataclass(frozen=True)
class Measure:
    key: str  # of Characteristics
    label: str
    unit: Unit
    meaning: str
    of: str = "trials"  # what a share is a share of
    optional: bool = False  # whether only a study that has such patients mentions it

    def found_in(self, cell: Characteristics) -> Figure | None:
        figure: Figure | None = getattr(cell, self.key)
        return figure


MEASURES = (
    Measure(
        "correctly_selected",
        "Right dose selected",
        "share",
        "The trial selects the highest allowed dose whose true risk is at most θ, or selects none when there is no "
        "such dose. Not defined when any dose in the range is allowed.",
    ),
    Measure("selected_above_mtd", "Too high a dose selected", "share", "The selected dose has a true risk above θ."),
    Measure("none_selected", "No dose selected", "share", "The trial ends without an estimate of the MTD."),
    Measure(
        "treated_above_mtd",
        "Treated above the MTD",
        "share",
        "The share of a trial’s patients whose own true risk at their dose is above θ, averaged over the trials.",
        of="patients",
    ),
    Measure(
        "dlt_rate",
        "Had a DLT",
        "share",
        "The share of a trial’s patients who have a DLT, averaged over the trials.",
        of="patients",
    ),
    Measure(
        "bias",
        "Bias",
        "dose",
        "The mean of the selected dose minus the true MTD, among trials that select a dose. Below zero errs on the "
        "low side. Not defined when the scenario’s risks do not span θ.",
    ),
    Measure("rmse", "RMSE", "dose", "The root of the mean squared difference, over the same trials as the bias."),
    Measure("patients", "Sample size", "patients", "The mean number of patients treated in a trial."),
    Measure(
        "not_evaluable",
        "Not evaluable",
        "patients",
        "The mean number of a trial’s patients who drop out within the DLT period, before any DLT. They count among "
        "the patients treated.",
        optional=True,
    ),
    Measure(
        "backfill",
        "Backfill",
        "patients",
        "The mean number of a trial’s patients who take a backfill slot. They count among the patients treated, and "
        "in no move of the dose.",
        optional=True,
    ),
    Measure("days", "Duration", "days", "The mean time from the first dosing to the last outcome."),
    Measure(
        "stuck",
        "Stuck at the lowest dose",
        "share",
        "From its third cohort to its full size the trial gives only the lowest dose, though a higher one is "
        "tolerable.",
    ),
    Measure(
        "estimate_never_given", "Selected dose never given", "share", "The trial selects a dose that nobody was given."
    ),
    Measure(
        "incoherent_escalations",
        "Up straight after a DLT",
        "moves",
        "Incoherent escalations: the dose rises after a cohort with a DLT. Counted only when that cohort’s outcomes "
        "were all known, and not for designs with covariates.",
    ),
    Measure(
        "incoherent_deescalations",
        "Down straight after no DLT",
        "moves",
        "Incoherent de-escalations: the dose falls after a cohort without a DLT. Counted in the same way.",
    ),
)

PRECISIONS = {"sd": "posterior SD", "hpd90": "90% HPD length", "hpd95": "95% HPD length"}

_ENDINGS = {
    "at_max_patients": "sample size reached",
    "interval_width": "MTD known closely enough",
    "patients_at_dose": "enough patients at one dose",
    "stop_if_first_dlt": "DLT in the first patient",
    "safety_stop": "lowest dose too toxic",
    "lowest_dose_overdose": "lowest dose too toxic by the model",
    "refused": "no dose could be computed",
}


def ending_in_words(rule: str) -> str:
    return _ENDINGS.get(rule, rule.replace("_", " ").replace("mtd", "MTD").replace("dlt", "DLT"))
