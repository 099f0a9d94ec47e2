"""Whether a patient may be dosed today, and if not, why and until when."""

from dataclasses import dataclass
from datetime import date

from trialctl.engine.values.wording import counted
from trialctl.trial.pace import first_free_day
from trialctl.trial.state import Trial


@dataclass(frozen=True)
class NextDosing:
    sentence: str  # it names no patient, since sponsors read it
    day: date | None = None  # the first on which the next patient may be dosed, if only time stands in the way
    places: int = 0  # that the approval has left, whether or not one can be taken today


def next_dosing(trial: Trial, today: date) -> NextDosing:
    latest = trial.latest
    if trial.phase == "draft":
        return NextDosing("No dose is approved: the design is not signed.")
    if trial.phase == "on hold" and (stop := trial.stopped_by):
        return NextDosing(f"No dose is approved: report {stop} stopped the trial.")
    if trial.phase != "open":
        return NextDosing(f"No dose is approved: the trial is {trial.phase}.")
    if trial.suspected():
        return NextDosing("No dose may be given: a suspected DLT suspends dosing.")
    if latest and trial.stage(latest) == "approved" and today > trial.last_day(latest):
        return NextDosing(f"No dose is approved: the last approval expired on {trial.last_day(latest)}.")
    if latest is None or trial.stage(latest) != "approved":
        return NextDosing("No dose is approved at present.")
    if not latest.places:
        return NextDosing("No dose is approved: the approved recommendation is to stop.")
    in_trial = trial.places_in_trial()
    places = trial.places_left(latest) if in_trial is None else min(trial.places_left(latest), in_trial)
    if places <= 0:
        return NextDosing("No dose is approved: the trial has reached its sample size.")
    approved = f"{latest.conclusion} is approved for {counted(places, 'more patient')}"
    limit = trial.design.conduct.max_pending
    if limit and len(trial.pending()) >= limit:
        return NextDosing(
            f"{approved}, but not yet: the design allows {counted(limit, 'patient')} pending. "
            f"The next window ends on {min(map(trial.window_end, trial.pending()))}.",
            places=places,
        )
    day = first_free_day(trial)
    if day > trial.last_day(latest):
        return NextDosing(f"No dose may be given: the approval expires before the design’s wait ends on {day}.")
    if day > today:
        return NextDosing(f"{approved}, but not yet: the next may be dosed from {day}.", day, places)
    ends = (*(one.ended for one in trial.holds), *(one.ended for one in trial.suspicions))
    if any(end and end.time.date() == today for end in ends):
        return NextDosing(f"{approved}. Dosing resumed today, so give the time of any dosing today.", today, places)
    return NextDosing(f"{approved}.", today, places)
