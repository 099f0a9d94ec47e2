"""A dosing's deviations, and the warnings about its dose, in words."""

from trialctl.trial.events import Cover
from trialctl.trial.state import Trial


def deviation_phrases(trial: Trial, cover: Cover) -> tuple[str, ...]:
    phrases = {
        "other-covariates": "covariates other than those the dose was approved for",
        "no-approval": "dosed with no current approval",
        "backfill-not-open": "backfill at a dose that no current approval had a slot for",
        "before-approval": "dosed before the approval",
        "during-hold": "dosed during a hold",
        "after-close": "dosed after the trial closed",
        "approval-expired": "dosed after the approval had expired",
        "during-suspension": "dosed while a suspected DLT suspended dosing",
        "day-of-resumption": "dosed on the day that a hold or suspension ended, with no time of dosing given",
        "too-soon": "dosed closer to another patient than the design’s waiting times allow",
        "too-many-pending": "dosed while as many patients were pending as the design allows",
        "reserved-place": "dosed in a slot that was reserved for another patient",
        "irb-approval-lapsed": "dosed after the IRB approval had run out",
        "past-sample-size": "dosed beyond the sample size",
        "before-trial": f"dosed with no approval, before the trial came into trialctl on {trial.created.time.date()}",
    }
    if cover.recommendation is not None:
        phrases["other-dose"] = f"dose other than the approved {trial.recommendation(cover.recommendation).conclusion}"
    return tuple(phrases[deviation] for deviation in cover.deviations)


def dose_warning(trial: Trial, cover: Cover) -> str:
    """A sentence, or nothing."""
    if not cover.dose_warnings:
        return ""
    doses = trial.design.doses
    phrases = {
        "out-of-range": f"is outside the design’s range ({trial.amount(doses.min)} to {trial.amount(doses.max)})",
        "off-list": "is not one of the design’s doses",
        "skipped-level": "skips a level: it is more than one step above the doses given before it",
    }
    return f"The dose {', and '.join(phrases[warning] for warning in cover.dose_warnings)}."
