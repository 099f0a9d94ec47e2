"""Reserved places. The oldest live reservations hold the places that the standing approval has left."""

from datetime import datetime, time, timedelta

from trialctl.trial.events import Dosing
from trialctl.trial.parts import Reservation
from trialctl.trial.recommendation import Recommendation
from trialctl.trial.state import Trial


def live_reservations(trial: Trial, approval: Recommendation, now: datetime) -> list[Reservation]:
    """Oldest first. An approval for other covariates is for other patients."""
    return [
        one
        for one in trial.reservations
        if one.is_live(now) and trial.recommendation(one.recommendation).covariates == approval.covariates
    ]


def open_places(trial: Trial, approval: Recommendation) -> int:
    """Reserved or not, within the sample size."""
    in_trial = trial.places_in_trial()
    return trial.places_left(approval) if in_trial is None else min(trial.places_left(approval), in_trial)


def takes_a_reserved_place(trial: Trial, approval: Recommendation, dosing: Dosing, own: Reservation | None) -> bool:
    """Judged at the time of dosing, since its entry may come days later. An unknown time counts against it."""
    earliest = datetime.combine(dosing.dosed_on, dosing.dosed_at or time.min, trial.zone_at(dosing.site))
    latest = earliest + (timedelta(minutes=1) if dosing.dosed_at else timedelta(days=1))
    if own and own.is_live(earliest):
        live = live_reservations(trial, approval, max(earliest, own.made.time))
        ahead = [one for one in live if one.number < own.number]
    else:
        ahead = [one for one in live_reservations(trial, approval, earliest) if one.made.time < latest]
    return bool(ahead) and len(ahead) >= open_places(trial, approval)
