"""What a trial is waiting for, and from whom."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Literal

from trialctl.engine.decide import decide_briefly
from trialctl.engine.values.cohorts import cohort_in_words
from trialctl.engine.values.review import AWAITED
from trialctl.engine.values.wording import counted, listed
from trialctl.errors import TrialctlError
from trialctl.roles import ADMIN, COORDINATOR, INVESTIGATOR, READERS, REVIEWER, STATISTICIAN, Role
from trialctl.text import moment
from trialctl.trial.contradictions import contradictions, dated_in_the_future
from trialctl.trial.explain.alerts import grounds_in_words
from trialctl.trial.explain.deviations import dose_warning
from trialctl.trial.oversight import determination_in_words, expiring_approvals, irb_lapse, objections, stops_the_trial
from trialctl.trial.parts import NextDosing
from trialctl.trial.patient import Patient
from trialctl.trial.recommendation import Recommendation, other_doses_in_words
from trialctl.trial.reservations import live_reservations
from trialctl.trial.sight import Sight
from trialctl.trial.state import Trial

Action = Literal[
    "add-investigator", "sign-design", "sign-amendment", "resolve", "add-covariates", "resume", "recommend", "sign",
    "approve", "enrol", "close", "settle-suspicion", "mend", "wait", "unlock", "check-dose", "amend", "sign-off",
    "renew", "lift", "answer", "reserve", "confirm-restore", "enrol-backfill", "expand", "committee", "acknowledge",
    "confirm-reading",
]  # fmt: skip
_A_COORDINATORS: tuple[Action, ...] = ("resolve", "add-covariates", "mend", "check-dose")


@dataclass(frozen=True)
class Task:
    role: Role
    action: Action
    text: str
    patient: str | None = None
    entry: int | None = None  # that patient's enrolment
    number: int | None = None  # of the recommendation, cohort or query
    site: str | None = None  # whose IRB approval is to be renewed


def tasks(trial: Trial, now: datetime) -> list[Task]:
    """Most urgent first: whatever would change the dose comes before the dose."""
    if trial.phase == "draft":
        if not any(member.role == INVESTIGATOR for member in trial.team.values()):
            return [Task(STATISTICIAN, "add-investigator", "Add an investigator to the team.")]
        return [Task(INVESTIGATOR, "sign-design", "Read and sign the design.")]
    misdated = (_about(patient, "mend", text) for patient, text in dated_in_the_future(trial, trial.today(now)))
    blocking = [*_blocking_tasks(trial), *misdated]
    named = {task.patient for task in blocking}
    found = [*blocking, *(task for task in _record_tasks(trial, now) if task.patient not in named)]
    if trial.open_readings:
        names = listed(list(dict.fromkeys(reading.name for reading in trial.open_readings)), 3)
        found.append(Task(STATISTICIAN, "confirm-reading", f"Check how {names} was read. The reports warn until then."))
    if trial.proposal:
        found.append(Task(INVESTIGATOR, "sign-amendment", f"Sign or decline amendment {trial.proposal.number}."))
    if trial.locked and any(task.action == "mend" for task in found):
        found.insert(0, Task(INVESTIGATOR, "unlock", "Unlock the data, so that the record can be corrected."))
    stopping = trial.latest and trial.latest.stops_for_safety and trial.stage(trial.latest) in ("issued", "signed")
    dosing = [
        *_dose_tasks(trial, now),
        *_other_dose_tasks(trial, trial.next_dosing(now), trial.today(now), _who_enrols(trial)),
    ]
    return [
        *found,
        *(() if blocking and not stopping else dosing),
        *_renewal_tasks(trial, now),
        *_sign_off_tasks(trial),
    ]


def tasks_of(sight: Sight, role: Role, now: datetime) -> list[Task]:
    """Those that someone in this role is shown. A task may name patients, and doses that are not approved yet."""
    if role in READERS:
        return [*tasks(sight.trial, now), *(_query_tasks(sight, role) if role == STATISTICIAN else ())]
    if role == REVIEWER:
        own = [task for task in tasks(sight.trial, now) if task.role == REVIEWER]
        return [*own, *_acknowledgements(sight.trial)]
    return list(_coordinators_tasks(sight, now)) if role == COORDINATOR else []


def _who_enrols(trial: Trial) -> Role:
    return COORDINATOR if any(member.role == COORDINATOR for member in trial.team.values()) else STATISTICIAN


def _acknowledgements(trial: Trial) -> Iterator[Task]:
    answered = {determination.said.subject.recommendation for determination in trial.determinations}
    numbers = [report.number for report in trial.recommendations if report.approved and report.number not in answered]
    if numbers:
        reports = f"report{'s' * (len(numbers) > 1)} {listed(list(map(str, numbers)), 10)}"
        yield Task(REVIEWER, "acknowledge", f"Acknowledge {reports}, or record a determination.", number=numbers[0])


def _coordinators_tasks(sight: Sight, now: datetime) -> Iterator[Task]:
    trial = sight.visible
    for task in tasks(sight.trial, now):
        if task.patient and task.patient.lower() in trial.patients:
            yield replace(task, role=COORDINATOR) if task.action in _A_COORDINATORS else task
    yield from _query_tasks(sight, COORDINATOR)
    dosing = sight.trial.next_dosing(now, sight.home_site)
    if dosing.day == trial.today(now, sight.home_site):
        approval = trial.recommendation()
        for one in live_reservations(sight.trial, approval, now)[: dosing.places]:
            if sight.covers(one.site):
                text = f"Enrol {one.patient} at {approval.conclusion}. Their slot is reserved until {one.until}."
                yield Task(COORDINATOR, "enrol", text, one.patient)
        if dosing.places > dosing.reserved:
            yield Task(COORDINATOR, "reserve", "Reserve a slot before you consent a patient.")
            yield Task(COORDINATOR, "enrol", "Or enrol a patient who has been dosed without a reservation.")
    yield from _other_dose_tasks(trial, dosing, trial.today(now, sight.home_site), COORDINATOR)
    # A task's role is one of the team's, and the sentence on dosing says when to tell the administrator.
    if dosing.must_act and dosing.must_act != ADMIN:
        undecided = not trial.latest or trial.stage(trial.latest) not in ("issued", "signed")
        who = "safety committee" if dosing.paused and undecided else dosing.must_act
        yield Task(dosing.must_act, "wait", f"Wait for the {who}. {dosing.sentence}")
    elif trial.phase == "open" and dosing.day != trial.today(now, sight.home_site):
        yield Task(STATISTICIAN, "wait", f"Wait. {dosing.sentence}")


def _query_tasks(sight: Sight, role: Role) -> Iterator[Task]:
    """A statistician need not answer what a coordinator has, but may pass a query on to one."""
    for query in sight.queries:
        last = query.messages[-1][0].account
        if (
            not query.closed
            and sight.account not in (last, query.asker)
            and (role == COORDINATOR or last == query.asker)
        ):
            yield Task(role, "answer", f"Answer query {query.number}.", number=query.number)


def _other_dose_tasks(trial: Trial, dosing: NextDosing, today: date, role: Role) -> Iterator[Task]:
    if dosing.other_doses and dosing.day == today:
        doses = other_doses_in_words(trial.design.doses, dosing.other_doses)
        if trial.expansion:
            yield Task(role, "enrol", f"Enrol at the expansion’s lower dose: {doses}.")
        else:
            yield Task(role, "enrol-backfill", f"Backfill may be enrolled: {doses}.")


def _renewal_tasks(trial: Trial, now: datetime) -> Iterator[Task]:
    for site, end, days_left in expiring_approvals(trial, now):
        if site and days_left < 0:
            text = f"The IRB approval of site {site} ran out on {end}. Record that site’s renewal."
            yield Task(REVIEWER, "renew", text, site=site)


def _sign_off_tasks(trial: Trial) -> Iterator[Task]:
    for number, patients in trial.cohorts().items() if trial.signs_off else ():
        if all(one.result for one in patients) and not all(one.signed_off for one in patients):
            yield Task(INVESTIGATOR, "sign-off", f"Sign off the data of {cohort_in_words(number)}.", number=number)


def _about(patient: Patient, action: Action, text: str) -> Task:
    return Task(STATISTICIAN, action, text, patient.code, patient.entry)


def _blocking_tasks(trial: Trial) -> Iterator[Task]:
    """No recommendation is issued until these are done."""
    if trial.restored_from:
        text = (
            f"A backup of {moment(trial.restored_from)} was restored. Enter again what was recorded after that, "
            "then confirm that the record is up to date."
        )
        yield Task(STATISTICIAN, "confirm-restore", text)
    suspected = trial.suspected()
    for patient in suspected:
        text = (
            f"{patient.code} has a suspected DLT{grounds_in_words(trial, patient)}, which suspends dosing. "
            "If it is one, record it as the outcome. If not, a statistician or an investigator dismisses it."
        )
        text += " Recording it needs the data unlocked first." if trial.locked else ""
        yield _about(patient, "settle-suspicion", text)
    for patient in trial.pending():
        if trial.has_died(patient) and patient not in suspected:
            when = f" on {patient.death.died_on}" if patient.death else ""
            yield _about(patient, "resolve", f"Record the outcome of {patient.code}, who died{when}.")
    # A closed trial's report stands as it was judged, until something is changed.
    if not (trial.closed and trial.latest and trial.stage(trial.latest) == "approved"):
        yield from (_about(one.patient, "mend", one.message) for one in contradictions(trial))


def _record_tasks(trial: Trial, now: datetime) -> Iterator[Task]:
    # Until the team has acted on it, such a dose is more likely mistyped than given.
    acts = [*(one.issued for one in trial.recommendations), *(one.begun for one in trial.holds)]
    seen = max((one.seq for one in acts), default=0)
    for patient in trial.patients.values():
        if patient.entry > seen and {"out-of-range", "skipped-level"} & set(patient.cover.dose_warnings):
            given = f"{patient.code} is on record with {trial.amount(patient.dosing.dose)}."
            yield _about(
                patient, "check-dose", f"{given} {dose_warning(trial, patient.cover)} Correct it if it was mistyped."
            )
    for patient in trial.pending():
        if trial.is_due(patient, now):
            end = trial.window_end(patient)
            yield _about(patient, "resolve", f"Record the outcome of {patient.code}; the DLT period ended on {end}.")
        elif left := patient.withdrawn_on:
            yield _about(patient, "resolve", f"Record the outcome of {patient.code}, who withdrew on {left}.")
    for patient in trial.lacking_covariates():
        yield _about(patient, "add-covariates", f"Record the covariates of {patient.code}.")


def _dose_tasks(trial: Trial, now: datetime) -> Iterator[Task]:
    today = trial.today(now)
    latest = trial.latest
    stage = trial.stage(latest, today) if latest else None
    dosing = trial.next_dosing(now)
    held = list(_held_dose_tasks(latest)) if latest else []
    if latest and stage == "issued":
        yield from held
        verb = "Or sign" if held else "Sign"
        yield Task(STATISTICIAN, "sign", f"{verb} the report of {_name(latest)}.", number=latest.number)
    elif latest and stage == "signed":
        yield from (*_approval_tasks(trial, latest), *held)
    elif trial.phase == "on hold":
        yield from _hold_tasks(trial)
    elif trial.phase == "closed":
        if latest and latest.withdrawn:
            yield Task(STATISTICIAN, "close", f"Final analysis {latest.number} was withdrawn. Issue a new one.")
        elif stage != "approved" and not trial.pending():
            yield Task(STATISTICIAN, "close", "The data changed after closing. Issue a new final report.")
        elif trial.unlocked:
            yield Task(STATISTICIAN, "close", "The data are unlocked. A new final report locks them again.")
    elif dosing.paused and (in_pause := list(_pause_tasks(trial, now))):
        yield from in_pause
    elif latest and latest.final and stage == "stale" and not (trial.pending() or latest.withdrawn):
        why = f"Final analysis {latest.number} is stale: {trial.why_stale(latest)}."
        yield Task(STATISTICIAN, "close", f"{why} Issue a new one, with anything that the team declared.")
    elif latest and latest.wants_more and not trial.proposal and not latest.invalidation:
        yield Task(STATISTICIAN, "amend", _why_recommend(trial, latest, today))
        yield Task(STATISTICIAN, "recommend", "Or ask for a new recommendation under the design as it stands.")
    elif lapse := irb_lapse(trial, None, today):
        yield Task(REVIEWER, "renew", f"The IRB approval ran out on {lapse}. Record its renewal, with the new expiry.")
    elif dosing.must_act == REVIEWER:
        return  # the approval of every site has run out, and each has its task
    elif latest and dosing.dose:
        reserved = f" Reserved: {counted(dosing.reserved, 'slot')}." if dosing.reserved else ""
        patients = counted(dosing.places, "patient")
        yield Task(_who_enrols(trial), "enrol", f"Enrol up to {patients} at {latest.conclusion}.{reserved}")
        yield from held
    elif dosing.places:
        yield Task(STATISTICIAN, "wait", f"Wait. {dosing.sentence}")
    # A stop for one kind of patient leaves the others.
    elif (latest and stage == "approved" and not latest.places and not trial.design.covariates) or (
        (places := trial.places_in_trial()) is not None and places <= 0
    ):
        yield from _waiting_tasks(trial, now)
        if not trial.pending():
            yield from _ending_tasks(trial)
    elif trial.expansion and len(trial.patients) >= trial.planned_patients():
        yield from _waiting_tasks(trial, now) if trial.pending() else _ending_tasks(trial)
    elif trial.expansion and dosing.other_doses:
        if dosing.day != today:
            yield Task(STATISTICIAN, "wait", f"Wait. {dosing.sentence}")
    else:
        # A model of late toxicity is meant to decide while patients are in their window.
        observing = stage == "used" and not trial.design.model.uses_follow_up
        waits = list(_waiting_tasks(trial, now, backfill_too=False)) if observing else []
        yield from waits
        if not waits or (latest and latest.invalidation):
            yield Task(STATISTICIAN, "recommend", _why_recommend(trial, latest, today))


def _held_dose_tasks(latest: Recommendation) -> Iterator[Task]:
    if latest.held_by and not latest.final:
        held = f"The dose is held at {latest.conclusion}, where the model allows {latest.engine_conclusion}."
        yield Task(STATISTICIAN, "committee", f"{held} Record the committee’s decision.")


def _pause_tasks(trial: Trial, now: datetime) -> Iterator[Task]:
    """None where the committee has no dose to choose, since a stop or the trial's end comes next."""
    pauses = [review for review in trial.workflow.reviews(trial, None, {}) if review.limit is None]
    if pauses and all(review.code == AWAITED for review in pauses):
        yield Task(STATISTICIAN, "wait", f"Dosing is paused. {pauses[0].cause}.")
        yield from _waiting_tasks(trial, now)
    elif _goes_on(trial):
        yield Task(STATISTICIAN, "committee", "Dosing is paused. Record the committee’s decision: a dose, or a stop.")


def _goes_on(trial: Trial) -> bool:
    if trial.expansion:
        return len(trial.patients) < trial.planned_patients()
    # With covariates, the engine has no answer until the next patient is known.
    with suppress(TrialctlError):
        return bool(trial.design.covariates or decide_briefly(trial.design, trial.observations()).dose)
    return True


def _ending_tasks(trial: Trial) -> Iterator[Task]:
    if trial.design.expansion and not trial.expansion:
        yield Task(STATISTICIAN, "expand", "The escalation is over. Declare the MTD, and begin the expansion.")
        yield Task(STATISTICIAN, "close", "Or issue the final report, to close the trial without one.")
    else:
        yield Task(STATISTICIAN, "close", "Issue the final report, to close the trial.")


def _approval_tasks(trial: Trial, latest: Recommendation) -> Iterator[Task]:
    needed = trial.design.conduct.approvals
    text = f"Approve or decline {_name(latest)}."
    if needed > 1:
        names = listed([one.name for one in latest.endorsed]) if latest.endorsed else "nobody"
        text += f" It needs {needed} investigators; {names} approved so far."
    if needed > sum(member.role == INVESTIGATOR for member in trial.team.values()) > 0:
        text += " The team has too few, so ask an administrator to add one."
    yield Task(INVESTIGATOR, "approve", text, number=latest.number)


def _hold_tasks(trial: Trial) -> Iterator[Task]:
    stop = trial.stopped_by
    for objection in filter(stops_the_trial, objections(trial)):
        yield Task(REVIEWER, "lift", f"{determination_in_words(objection)} Record it if that board approves again.")
        return
    if stop is None:
        yield Task(INVESTIGATOR, "resume", "Resume the trial once the reason for the hold is settled.")
        return
    when = " once every outcome is recorded" if trial.pending() else ""
    yield Task(STATISTICIAN, "close", f"Report {stop} stopped the trial. Issue the final report{when}.")
    yield Task(INVESTIGATOR, "resume", "Or sign a restart. While a safety rule still binds, that needs an amendment.")


def _waiting_tasks(trial: Trial, now: datetime, backfill_too: bool = True) -> Iterator[Task]:
    pending = (one for one in trial.pending() if backfill_too or not one.dosing.backfill)
    observed = [one for one in pending if not trial.is_due(one, now) and not one.withdrawn_on]
    if observed:
        codes = listed([patient.code for patient in observed], 6)
        end = max(map(trial.window_end, observed))
        yield Task(STATISTICIAN, "wait", f"Wait until {end}, when the DLT period has ended for {codes}.")


def _why_recommend(trial: Trial, latest: Recommendation | None, today: date) -> str:
    if latest is None:
        return "Ask for the first recommendation."
    stage = trial.stage(latest, today)
    if latest.expansion and not latest.approved and latest.expansion.doses != getattr(trial.expansion, "doses", ()):
        return (
            f"The expansion in recommendation {latest.number} was never approved. "
            "Declare it again, or ask for a new dose."
        )
    if latest.withdrawn:
        return f"Report {latest.number} was withdrawn. Ask for a new recommendation before the next patient."
    if stage == "approved" and not latest.places:
        return f"The approved result is: {latest.conclusion}. Ask for other covariates, or close the trial."
    if latest.wanted_dose:
        remedy = (
            "That is above the model's answer, and needs an amendment"
            if latest.wants_more
            else "The committee can choose that"
        )
        return f"Recommendation {latest.number} was declined in favour of {trial.amount(latest.wanted_dose)}. {remedy}."
    if latest.declined:
        return f"Recommendation {latest.number} was declined. Settle the reason, then ask for a new one."
    if stage == "stale":
        return f"Recommendation {latest.number} is stale: {trial.why_stale(latest)}. Ask for a new one."
    return "Ask for a new recommendation before the next patient."


def _name(recommendation: Recommendation) -> str:
    kind = "final analysis" if recommendation.final else "recommendation"
    return f"{kind} {recommendation.number} ({recommendation.conclusion})"
