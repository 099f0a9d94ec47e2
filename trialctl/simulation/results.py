"""A study's operating characteristics. They are saved, so these keys are a stored format. No NumPy here."""

from typing import Literal

from pydantic import Field

from trialctl.engine.values.fields import Number
from trialctl.frozen import Frozen, PlainDecimal
from trialctl.simulation.study import Study

FORMAT = 1


class Figure(Frozen):
    """A mean over the virtual trials, with its Monte Carlo standard error."""

    value: float
    error: float


class ReviewShare(Figure):
    """The share of trials in which a review would have held a dose, among the study's first `trials`."""

    trials: int


class DoseBand(Frozen):
    """One allowed dose; or, where there are many, the doses from `low` up to but not including `high`."""

    low: PlainDecimal
    high: PlainDecimal | None = None
    true_risk: float | None  # at its middle; None where each trial has a curve of its own
    selected: Figure  # share of trials
    treated: Figure  # share of a trial's patients


class Characteristics(Frozen):
    """Of one arm in one scenario. A figure is None where it has no meaning."""

    arm: str
    scenario: str
    true_mtd: float | None  # the dose whose true risk is θ
    doses: tuple[DoseBand, ...]
    none_selected: Figure
    correctly_selected: (
        Figure | None
    )  # the highest allowed dose with a true risk of at most θ, or none if there is none
    selected_above_mtd: Figure
    treated_above_mtd: Figure
    dlt_rate: Figure
    bias: Figure | None  # of the selected dose, among trials that select one
    rmse: Figure | None
    endings: dict[str, Figure]  # by the rule that ended the trial
    patients: Figure
    days: Figure
    stuck: Figure  # from its third cohort to its full size at the lowest dose, though a higher one was tolerable
    estimate_never_given: Figure
    # Moves in a trial: up just after a cohort with a DLT, and down just after one without.
    incoherent_escalations: Figure | None
    incoherent_deescalations: Figure | None
    # Patients in a trial, where there can be any.
    not_evaluable: Figure | None = None
    backfill: Figure | None = None
    # By code, for those that can arise. Each was taken to be passed. None for a comparator, and up to release 1.1.0.
    reviews: dict[str, ReviewShare] | None = None


class Results(Frozen):
    format: int = FORMAT
    software: str
    method: int
    study: Study
    characteristics: tuple[Characteristics, ...]  # by scenario, then arm


class Margin(Frozen):
    """The precision wanted of the MTD: a mean posterior SD or HPD length of at most `value`, in the dose unit."""

    measure: Literal["sd", "hpd90", "hpd95"]
    value: Number = Field(gt=0)


class Precision(Frozen):
    """Of the MTD after that many patients. A trial that ended sooner counts with its last posterior."""

    patients: int
    reached: Figure  # share of trials that treated so many
    sd: Figure
    hpd90: Figure  # lengths
    hpd95: Figure


class PrecisionCurve(Frozen):
    arm: str
    scenario: str
    points: tuple[Precision, ...]  # before any patient, then after each cohort
    smallest: int | None  # the fewest patients that meet the margin; None without one, or if no number does
    refused: Figure | None = None  # share of trials in which the engine gave no answer, if there were any


class SampleSize(Frozen):
    format: int = FORMAT
    software: str
    method: int
    study: Study
    margin: Margin | None
    curves: tuple[PrecisionCurve, ...]  # by scenario, then arm; comparators have no posterior and are left out
