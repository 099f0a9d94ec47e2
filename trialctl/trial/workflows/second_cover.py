"""Workflow 2's judgement of a dosing: the approval that it was given under, and every way in which it departs."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, time
from typing import Literal

from trialctl.engine.explain.doses_given import skips
from trialctl.engine.values.observation import Observation, Outcome
from trialctl.trial.attribution import Attribution
from trialctl.trial.events import Cover, Deviation, DoseWarning, Dosing
from trialctl.trial.oversight import irb_lapse
from trialctl.trial.pace import pending_on, too_soon
from trialctl.trial.patient import Patient
from trialctl.trial.recommendation import Recommendation
from trialctl.trial.state import Trial

_OF_THE_DOSE: tuple[Deviation, ...] = ("other-dose", "other-covariates")


def cover_of(trial: Trial, dosing: Dosing, today: date, correcting: Patient | None, imported: bool) -> Cover:
    others = replace(trial, patients={key: one for key, one in trial.patients.items() if one is not correcting})
    warnings = tuple(_dose_warnings(others, dosing))
    if _historical(trial, dosing, correcting, imported):
        return Cover(recommendation=None, deviations=(), historical=True, dose_warnings=warnings)
    if correcting and _moment(trial, correcting.dosing) == _moment(trial, dosing):
        # The moment stays, and so does all that was judged from it.
        number = correcting.cover.recommendation
        approval = trial.recommendation(number) if number else None
        timing = [one for one in correcting.cover.deviations if one not in _OF_THE_DOSE]
    else:
        entry = correcting.entry if correcting else trial.seq + 1
        approval, timing = _judge_moment(others, dosing, today, entry)
        if "past-sample-size" in correcting.cover.deviations if correcting else _is_full(trial):
            timing.append("past-sample-size")
        if approval and correcting and "reserved-place" in correcting.cover.deviations:
            timing.append("reserved-place")
    return Cover(
        recommendation=approval.number if approval else None,
        deviations=(*(_against(approval, dosing) if approval else ()), *timing),
        dose_warnings=warnings,
    )


def _moment(trial: Trial, dosing: Dosing) -> tuple[object, ...]:
    """With the dose, where that decides whose places the dosing takes."""
    dose = dosing.dose if dosing.backfill or trial.expansion else None
    return dosing.dosed_on, dosing.dosed_at, trial.zone_at(dosing.site), dosing.backfill, dose


def _historical(trial: Trial, dosing: Dosing, correcting: Patient | None, imported: bool) -> bool:
    """Once the trial is run here, so early a date is more likely a mistyped year."""
    if dosing.dosed_on >= trial.today(trial.created.time, dosing.site):
        return False
    if correcting:
        return correcting.cover.historical
    return imported and not trial.holds and not any(one.approved for one in trial.recommendations)


def _is_full(trial: Trial) -> bool:
    # Counting places takes a pass over the history, which a trial under its sample size does not need.
    if len(trial.patients) < trial.design.max_patients:
        return False
    places = trial.places_in_trial()
    return places is not None and places <= 0


def _judge_moment(
    trial: Trial, dosing: Dosing, today: date, entry: int
) -> tuple[Recommendation | None, list[Deviation]]:
    approval = _in_force(trial, dosing, today, entry)
    deviations = list(dict.fromkeys(_interruptions(trial, dosing, entry)))
    if approval and dosing.dosed_on > trial.last_day(approval):
        approval = None
        deviations.insert(0, "approval-expired")
    elif approval is None and "during-hold" not in deviations:
        deviations.insert(0, _why_uncovered(trial, dosing, entry))
    if too_soon(trial, dosing, approval):
        deviations.append("too-soon")
    limit = trial.design.conduct.max_pending
    if limit and len(pending_on(trial, dosing.dosed_on)) >= limit:
        deviations.append("too-many-pending")
    if irb_lapse(trial, dosing.site, dosing.dosed_on):
        deviations.append("irb-approval-lapsed")
    return approval, deviations


def _order(trial: Trial, dosing: Dosing, moment: Attribution, entry: int) -> Literal["before", "after", "unknown"]:
    """Whether the dosing came before or after an event. `entry` is the dosing's own place in the ledger."""
    local = moment.time.astimezone(trial.zone_at(dosing.site))
    day = local.date()
    if dosing.dosed_on != day:
        return "before" if dosing.dosed_on < day else "after"
    # Nothing is entered before it happens.
    if entry < moment.seq:
        return "before"
    if dosing.dosed_at is None:
        return "unknown"
    return "before" if dosing.dosed_at < time(local.hour, local.minute) else "after"


def _in_force(trial: Trial, dosing: Dosing, today: date, entry: int) -> Recommendation | None:
    for recommendation in reversed(trial.recommendations):
        approved = recommendation.approved
        if not approved or approved.seq > entry or _order(trial, dosing, approved, entry) == "before":
            continue
        if recommendation.invalidation:
            ended = recommendation.invalidation.attribution
            # An unknown order counts against the dosing. So does an end in the future, which means a wrong clock.
            if _order(trial, dosing, ended, entry) != "before" or trial.today(ended.time, dosing.site) > today:
                return None
        return recommendation if _has_a_place(trial, recommendation, dosing) else None
    return None


def _has_a_place(trial: Trial, approval: Recommendation, dosing: Dosing) -> bool:
    """On that day and at every later dosing. A replacement and the patient whom they replace share one place."""
    day = dosing.dosed_on
    other_dose = approval.other_dose_of(dosing)
    places = 0 if dosing.backfill and approval.expansion else approval.places_at(other_dose)
    cohort = [(one.dosing.dosed_on, one.place_freed_on or date.max) for one in trial.in_places_of(approval, other_dose)]
    days = {day, *(dosed_on for dosed_on, _ in cohort if dosed_on > day)}
    return all(sum(dosed_on <= then < freed_on for dosed_on, freed_on in cohort) < places for then in days)


def _interruptions(trial: Trial, dosing: Dosing, entry: int) -> Iterator[Deviation]:
    if trial.closed and _order(trial, dosing, trial.closed, entry) != "before":
        return
    spans: list[tuple[Deviation, Attribution, Attribution | None]] = [
        ("during-hold", hold.begun, hold.ended)
        for hold in trial.holds
        if hold.only_for.items() <= dosing.covariates.items()
    ]
    spans += [("during-suspension", one.begun, one.ended) for one in trial.suspicions]
    for deviation, begun, ended in spans:
        if _order(trial, dosing, begun, entry) == "before":
            continue
        order = _order(trial, dosing, ended, entry) if ended else "before"
        if order != "after":
            yield deviation if order == "before" else "day-of-resumption"


def _why_uncovered(trial: Trial, dosing: Dosing, entry: int) -> Deviation:
    if trial.closed and _order(trial, dosing, trial.closed, entry) != "before":
        return "after-close"
    latest = trial.latest
    standing = latest.approved if latest and latest.places and not latest.invalidation else None
    if standing and _order(trial, dosing, standing, entry) == "before":
        return "before-approval"
    if dosing.backfill:
        return "backfill-not-open"
    return "before-trial" if dosing.dosed_on < trial.today(trial.created.time, dosing.site) else "no-approval"


def _against(approval: Recommendation, dosing: Dosing) -> Iterator[Deviation]:
    if dosing.dose != (approval.other_dose_of(dosing) or approval.dose):
        yield "other-dose"
    if any(dosing.covariates.get(name) != value for name, value in approval.covariates.items()):
        yield "other-covariates"


def _dose_warnings(trial: Trial, dosing: Dosing) -> Iterator[DoseWarning]:
    doses = trial.design.doses
    if not doses.min <= dosing.dose <= doses.max:
        yield "out-of-range"
        return
    if not doses.allows(dosing.dose):
        yield "off-list"
    if any(one.dosing.dose == dosing.dose for one in trial.patients.values() if not one.cover.dose_warnings):
        return
    earlier = [one for one in trial.in_order_of_dosing() if one.dosing.dosed_on <= dosing.dosed_on]
    given = [Observation(one.code, one.dosing.dose, Outcome.PENDING) for one in earlier]
    own = Observation("", dosing.dose, Outcome.PENDING)
    if own in skips(trial.design, [*given, own]):
        yield "skipped-level"
