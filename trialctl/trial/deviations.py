"""A dosing's deviations in words."""

from trialctl.trial.events import Cover
from trialctl.trial.state import Trial


def deviation_phrases(trial: Trial, cover: Cover) -> tuple[str, ...]:
    phrases = {
        "other-covariates": "covariates other than those the dose was approved for",
        "no-approval": "dosed with no current approval",
        "before-approval": "dosed before the approval",
        "during-hold": "dosed during a hold",
        "after-close": "dosed after the trial closed",
    }
    if cover.recommendation is not None:
        phrases["other-dose"] = f"dose other than the approved {trial.recommendation(cover.recommendation).conclusion}"
    return tuple(phrases[deviation] for deviation in cover.deviations)
