"""The one word that goes beside a report's dose, wherever that is shown."""

from datetime import date
from typing import Literal

from trialctl.trial.parts import NextDosing
from trialctl.trial.recommendation import Recommendation
from trialctl.trial.state import Trial

State = Literal[
    "issued",
    "signed",
    "approved",
    "declined",
    "withdrawn",
    "stale",
    "used",
    "ended",
    "withheld",
    "paused",
    "some-sites",
]
IN_WORDS: dict[State, str] = {
    "issued": "awaiting signature",
    "signed": "awaiting approval",
    "approved": "approved",
    "declined": "declined",
    "withdrawn": "withdrawn",
    "stale": "stale",
    "used": "all slots filled",
    "ended": "no longer in force",
    "withheld": "not to be given now",
    "paused": "dosing paused",
    "some-sites": "approved at some sites only",
}


def state_of(trial: Trial, report: Recommendation, today: date, dosing: NextDosing) -> State:
    """It is "approved" only if the dose may be given today at every site, or if the report gives none."""
    stage = trial.stage(report, today)
    if report.withdrawn:
        return "withdrawn"
    if stage == "stale" and report.approved:
        return "ended"
    if stage == "approved" and report.pauses:
        return "paused"
    if stage == "approved" and report.places:
        return "withheld" if dosing.dose is None else "some-sites" if dosing.barred_sites else stage
    return stage
