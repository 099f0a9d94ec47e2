"""Whether a patient may be dosed today and at what dose, and if not, why, until when and who must act."""

from dataclasses import replace
from datetime import date, datetime

from trialctl.engine.values.wording import counted
from trialctl.ledger.times import is_ahead
from trialctl.roles import ADMIN, INVESTIGATOR, REVIEWER, STATISTICIAN, Role
from trialctl.trial.events import OtherDose
from trialctl.trial.oversight import irb_lapse, objections, stops_the_trial
from trialctl.trial.pace import first_free_day
from trialctl.trial.parts import NextDosing
from trialctl.trial.recommendation import Recommendation, other_doses_in_words
from trialctl.trial.reservations import live_reservations, open_places
from trialctl.trial.state import Trial
from trialctl.trial.workflows.places import within

_ENDED = "a new report is needed"
_WHY_NONE = {
    "stale": "the latest report no longer holds, so a new one is needed",
    "issued": "a report is waiting to be signed",
    "signed": "a report is waiting for approval",
    "used": "every slot of the last approval is filled",
}


def next_dosing(trial: Trial, now: datetime, site: str | None = None) -> NextDosing:
    """By the calendar of that site."""
    dosing = _unreserved(trial, trial.today(now, site), site)
    if trial.why_in_doubt and trial.phase == "open":
        who: Role = ADMIN if trial.checkpoint_lost else STATISTICIAN
        return NextDosing(f"No dose may be given: {trial.why_in_doubt}.", must_act=who)
    if dosing.places and (approved := trial.recommendation().approved) and is_ahead(approved.time, now):
        return NextDosing("No dose may be given: the approval is dated later than the server’s clock.", must_act=ADMIN)
    reserved = min(dosing.places, len(live_reservations(trial, trial.recommendation(), now))) if dosing.places else 0
    if not reserved:
        return dosing
    if reserved < dosing.places:
        note = f"{reserved} of the slots {'is' if reserved == 1 else 'are'} reserved."
    else:
        note = f"{'That slot is' if reserved == 1 else 'All of the slots are'} reserved: consent no other patient."
    return replace(dosing, sentence=f"{dosing.sentence} {note}", reserved=reserved)


def with_barred_sites(trial: Trial, now: datetime, dosing: NextDosing) -> NextDosing:
    """Whoever reads that a dose is approved also reads where it is not."""
    if not (dosing.places or dosing.other_doses):
        return dosing
    lapses = {site: day for site in trial.sites if (day := irb_lapse(trial, site, trial.today(now, site)))}
    if lapses and len(lapses) == len(trial.sites):
        return NextDosing("No dose may be given: the IRB approval of every site has run out.", must_act=REVIEWER)
    said = (f"Nobody may be dosed at site {site}, whose IRB approval ran out on {day}." for site, day in lapses.items())
    return replace(dosing, sentence=" ".join((dosing.sentence, *said)), barred_sites=tuple(lapses))


def _unreserved(trial: Trial, today: date, site: str | None) -> NextDosing:
    latest = trial.latest
    if trial.phase == "draft":
        return NextDosing("No dose is approved: the design is not signed.", must_act=INVESTIGATOR)
    if trial.phase == "on hold" and (stop := trial.stopped_by):
        return NextDosing(
            f"No dose is approved: report {stop} stopped the trial.", must_act=_next_for_a_report(trial, today)
        )
    if trial.phase == "on hold":
        by_board = any(map(stops_the_trial, objections(trial)))
        return NextDosing("No dose is approved: the trial is on hold.", must_act=REVIEWER if by_board else INVESTIGATOR)
    if trial.phase != "open":
        return NextDosing(f"No dose is approved: the trial is {trial.phase}.")
    if trial.suspected():
        return NextDosing("No dose may be given: a suspected DLT suspends dosing.", must_act=INVESTIGATOR)
    if latest and trial.stage(latest) == "approved" and today > trial.last_day(latest):
        return NextDosing(
            f"No dose is approved: the last approval expired on {trial.last_day(latest)}.", must_act=STATISTICIAN
        )
    if latest is None or not (trial.stage(latest) == "approved" or _open_at_other_doses(trial, latest, today)):
        why = _WHY_NONE.get(trial.stage(latest), _ENDED) if latest else "the first report is still to come"
        return NextDosing(f"No dose is approved: {why}.", must_act=_next_for_a_report(trial, today))
    if not latest.places:
        return NextDosing("No dose is approved: the approved recommendation is to stop.", must_act=STATISTICIAN)
    if lapse := irb_lapse(trial, site, today):
        return NextDosing(f"No dose may be given: the IRB approval ran out on {lapse}.", must_act=REVIEWER)
    places = max(0, open_places(trial, latest))
    others = _other_doses(trial, latest, places)
    if not (places or others):
        return NextDosing("No dose is approved: the trial has reached its sample size.")
    approved = _approved(trial, latest, places, others)
    left = NextDosing("", None, places, other_doses=others)
    limit = trial.design.conduct.max_pending
    if limit and len(trial.pending()) >= limit:
        return replace(
            left,
            sentence=f"{approved}, but not yet: the design allows {counted(limit, 'patient')} pending. "
            f"The next DLT period ends on {min(map(trial.window_end, trial.pending()))}.",
        )
    day = first_free_day(trial, site)
    if day > trial.last_day(latest):
        return NextDosing(
            f"No dose may be given: the approval expires before the design’s wait ends on {day}.", must_act=STATISTICIAN
        )
    if day > today:
        wait = f"the design has a wait between patients, and the next may be dosed from {day}"
        return replace(left, sentence=f"{approved}, but not yet: {wait}.", day=day)
    ends = (*(one.ended for one in trial.holds), *(one.ended for one in trial.suspicions))
    if any(end and trial.today(end.time, site) == today for end in ends):
        approved += ". Dosing resumed today, so give the time of any dosing today"
    return replace(left, sentence=f"{approved}.", day=today, dose=latest.dose if places else None)


def _next_for_a_report(trial: Trial, today: date) -> Role | None:
    """Nobody, while a full cohort is still in its DLT period."""
    stage = trial.stage(trial.latest, today) if trial.latest else None
    if stage == "used" and not trial.design.model.uses_follow_up and trial.pending():
        return None
    return INVESTIGATOR if stage == "signed" else STATISTICIAN


def _open_at_other_doses(trial: Trial, latest: Recommendation, today: date) -> bool:
    """Its cohort is full, but the approval stands."""
    stands = latest.approved and not latest.invalidation and today <= trial.last_day(latest)
    return bool(stands and trial.other_doses_left(latest))


def _other_doses(trial: Trial, latest: Recommendation, places: int) -> tuple[OtherDose, ...]:
    """Replacements may have used up what the sample size had left for them."""
    others = trial.other_doses_left(latest)
    in_trial = trial.places_in_trial() if others else None
    return others if in_trial is None else within(others, in_trial - places)


def _approved(trial: Trial, latest: Recommendation, places: int, others: tuple[OtherDose, ...]) -> str:
    own = f"{latest.conclusion} is approved for {counted(places, 'more patient')}"
    if not others:
        return own
    own = own if places else f"{latest.conclusion} has no slot left"
    kind = "The expansion’s lower dose is open:" if latest.expansion else "Backfill is open at"
    return f"{own}. {kind} {other_doses_in_words(trial.design.doses, others, more=True)}"
