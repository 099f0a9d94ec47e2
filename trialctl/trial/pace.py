"""The design's waits between patients. The status that announces a day and the check of a dosing both come here."""

from datetime import date, datetime, time, timedelta

from trialctl.engine.values.cohorts import NO_COHORT
from trialctl.trial.events import Dosing
from trialctl.trial.patient import Patient
from trialctl.trial.recommendation import Recommendation
from trialctl.trial.state import Trial


def first_free_day(trial: Trial, site: str | None = None) -> date:
    """From which no wait stands in the way of the next patient."""
    return max((end for _, end in _waits(trial, site)), default=date.min)


def too_soon(trial: Trial, dosing: Dosing, approval: Recommendation | None) -> bool:
    """A late entry can also fall too close before a patient who is already on record."""
    conduct = trial.design.conduct
    day = dosing.dosed_on
    if any(start <= day < end for start, end in _waits(trial, dosing.site)):
        return True
    cohort = trial.in_places_of(approval) if approval and not dosing.backfill else []
    is_sentinel = bool(cohort) and all(day < one.dosing.dosed_on for one in cohort)
    wait = max(conduct.days_between_patients, conduct.sentinel_days if is_sentinel else 0)
    return any(0 < (one.dosing.dosed_on - day).days < wait for one in trial.patients.values())


def pending_on(trial: Trial, day: date) -> list[Patient]:
    dosed = (one for one in trial.patients.values() if one.dosing.dosed_on <= day)
    return [one for one in dosed if one.result is None or one.result.resolved_on > day]


def _waits(trial: Trial, site: str | None) -> list[tuple[date, date]]:
    """Each from a dosing to the first day on which another may follow. A new approval does not cut one short."""
    conduct = trial.design.conduct
    if not (conduct.sentinel_days or conduct.days_between_patients):
        return []
    waits = []
    begun = {NO_COHORT}
    for patient, cohort in trial.with_cohorts():
        days = max(conduct.days_between_patients, 0 if cohort in begun else conduct.sentinel_days)
        begun.add(cohort)
        if days:
            both = (patient.dosing.dosed_on, _day_at(trial, patient.dosing, site))
            waits.append((min(both), max(both) + timedelta(days=days)))
    return waits


def _day_at(trial: Trial, dosing: Dosing, site: str | None) -> date:
    """The date at that site when the dose was given, so that a site further east does not shorten a wait."""
    return trial.today(datetime.combine(dosing.dosed_on, dosing.dosed_at or time(12), trial.zone_at(dosing.site)), site)
