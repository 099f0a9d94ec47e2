"""What to tell the person who made an entry: what it lacks, and what it bears on."""

from collections.abc import Iterator, Sequence
from datetime import timedelta

from trialctl.engine.values.observation import Outcome
from trialctl.harm_scale import is_serious
from trialctl.ledger.event import Event
from trialctl.roles import COORDINATOR
from trialctl.trial import events as ev
from trialctl.trial.contradictions import contradictions, contradictions_of
from trialctl.trial.explain.harm_warnings import harm_warnings
from trialctl.trial.explain.late_news import dosed_after_harm
from trialctl.trial.explain.safety_words import study_day
from trialctl.trial.oversight import determination_in_words, irb_approval_ends, objections, stops_the_trial
from trialctl.trial.patient import Patient
from trialctl.trial.sight import Sight
from trialctl.trial.state import Trial
from trialctl.trial.suspicions import suspected_toxicity

# Longer before dosing than any screening lasts, so the year is more likely mistyped.
_SCREENING = timedelta(days=120)
_TIMED = (ev.PatientEnrolled, ev.EnrolmentCorrected, ev.OutcomeResolved, ev.OutcomeCorrected, ev.SafetyEvent)
_LATE_ELSEWHERE = (
    "A patient was dosed on or after the day of a DLT or other serious harm, and one of the two is at another site. "
    "Tell an investigator now."
)


def entry_warnings(sight: Sight, events: Sequence[Event], before: Trial) -> list[str]:
    """The trial has the events applied, and `before` is a snapshot without them."""
    trial = sight.visible
    concerned = {event.patient for event in events if isinstance(event, _TIMED)}
    late = [
        sentence if all(code.lower() in trial.patients for code in codes) else _LATE_ELSEWHERE
        for codes, sentence in dosed_after_harm(sight.trial)
        if codes & concerned
    ]
    own = (warning for event in events for warning in _about(trial, event, before))
    return list(dict.fromkeys([*late, *harm_warnings(before, sight.trial), *own]))


def _about_determination(trial: Trial, event: ev.DeterminationSigned) -> Iterator[str]:
    ends = irb_approval_ends(trial)
    if event.expires_on and ends[event.site] != event.expires_on:
        yield f"A later decision is on record, so the approval still lasts until {ends[event.site]}."
    if event.expires_on and event.site and ends.get(None, event.expires_on) < event.expires_on:
        yield f"The site also needs the whole trial's approval, which lasts until {ends[None]}."
    if event.finding == "approved":
        standing = filter(stops_the_trial, objections(trial))
        yield from (f"This still stands: {determination_in_words(one)}" for one in standing)


def _about(trial: Trial, event: Event, before: Trial) -> Iterator[str]:
    if isinstance(event, ev.DeterminationSigned):
        yield from _about_determination(trial, event)
    if isinstance(event, ev.QueryRaised) and not event.patient:
        asker = trial.queries[event.number - 1].asker
        if any(one.role == COORDINATOR for one in trial.team.values()) and trial.team[asker].role != COORDINATOR:
            yield "Coordinators do not see this query. To ask one, raise it about a patient of theirs."
    if isinstance(event, ev.AmendmentSigned):
        yield from (one.message for one in contradictions(trial))
    if isinstance(event, ev.DeviationNoted):
        yield from _about_deviation(trial, event)
    if patient := trial.patient_of(event):
        yield from _about_patient(trial, patient, event, before)


def _about_deviation(trial: Trial, event: ev.DeviationNoted) -> Iterator[str]:
    if event.patient:
        start, what = trial.patient(event.patient).dosing.dosed_on, f"{event.patient} was dosed"
    else:
        days = (patient.dosing.dosed_on for patient in trial.patients.values())
        start, what = min([trial.created.time.date(), *days]), "the trial began"
    if event.occurred_on < start - _SCREENING:
        yield f"The deviation is dated {event.occurred_on}, long before {what} on {start}. Check the date."


def _about_patient(trial: Trial, patient: Patient, event: Event, before: Trial) -> Iterator[str]:
    code = patient.code
    match event:
        case ev.OutcomeResolved() | ev.OutcomeCorrected():
            yield from _about_outcome(trial, patient)
            yield from _about_onset(trial, patient, before)
        case ev.PatientEnrolled() | ev.EnrolmentCorrected() if event.cover.dose_warnings:
            yield f"Check the dose of {code}, and correct it if it was mistyped. The model uses it as given."
        case ev.PatientWithdrawn() | ev.WithdrawalCorrected():
            yield from _about_withdrawal(trial, patient)
            yield from (found.message for found in contradictions_of(trial.design, patient))
        case ev.DeathRecorded() | ev.DeathCorrected():
            yield from (found.message for found in contradictions_of(trial.design, patient))
        case ev.ToxicityCorrected() if event.serious and not is_serious(event.grade):
            was = before.patient_of(event)
            if was and is_serious(dict(was.toxicities)[event.entry].grade):
                yield f"This adverse event of {code} is still marked as serious. Correct that too if it was not."
        case ev.EntryVoided(what="withdrawal" | "death") if patient.outcome is Outcome.NOT_EVALUABLE:
            yield (
                f"{code} is still not evaluable, and so stays out of the model. "
                f"If that was only because of the {event.what}, void the outcome too."
            )
    if isinstance(event, ev.EntryVoided | ev.SuspicionDismissed | ev.PatientEnrolled):
        return
    yield from _after_death(trial, patient)


def _after_death(trial: Trial, patient: Patient) -> Iterator[str]:
    """Whichever of the two was entered last."""
    dates = [("an adverse event", toxicity.onset_on) for _, toxicity in patient.toxicities]
    dates += [("the suspected DLT", found.onset_on) for found in trial.open_suspicions(patient) if not found.harm]
    dates += [("the withdrawal", patient.withdrawn_on)] if patient.withdrawn_on else []
    for what, day in dates:
        if patient.death and day > patient.death.died_on:
            yield f"{patient.code} died on {patient.death.died_on}, but {what} is dated {day}. Correct the wrong date."


def _about_withdrawal(trial: Trial, patient: Patient) -> Iterator[str]:
    code = patient.code
    if patient.withdrawal_category is None:
        yield f"The withdrawal of {code} has no category. If it was for toxicity, enter it again with that category."
    elif patient.withdrawal_category == "toxicity" and not any(harm.grade for harm in trial.harms_of(patient)):
        yield f"{code} left because of an adverse event. Record that adverse event too, with its term and grade."
    stayed = patient.withdrawn_on and patient.withdrawn_on >= trial.window_end(patient)
    if stayed and patient.outcome is Outcome.NOT_EVALUABLE:
        yield f"{code} completed the DLT period before withdrawing, but is not evaluable. Check the outcome."


def _about_outcome(trial: Trial, patient: Patient) -> Iterator[str]:
    result = patient.result
    if result is None:
        return
    if result.outcome is Outcome.NO_DLT and trial.design.conduct.min_dose_received and result.dose_received is None:
        yield f"The design asks how much of the planned dose {patient.code} received. Add that."
    missing = [name for name, value in (("term", patient.term), ("grade", result.grade)) if not value]
    if result.outcome is Outcome.DLT and missing:
        yield f"The DLT of {patient.code} has no {' or '.join(missing)}. Add that, by a correction once it is recorded."


def _about_onset(trial: Trial, patient: Patient, before: Trial) -> Iterator[str]:
    was = before.patients.get(patient.code.lower())
    if not (was and patient.result) or patient.outcome is not Outcome.DLT or was.outcome is Outcome.DLT:
        return
    onset = patient.result.resolved_on
    dated = f"The DLT of {patient.code} is dated {onset} (day {study_day(patient.dosing.dosed_on, onset)})"
    suspected = suspected_toxicity(before, was, patient.term)
    if suspected and suspected.onset_on and suspected.onset_on != onset:
        yield f"{dated}, but it was suspected from {suspected.onset_on}. If that is its onset, correct the date."
    elif (
        was.result
        and was.result.resolved_on == onset
        and all(toxicity.onset_on != onset for _, toxicity in was.toxicities)
    ):
        yield f"{dated}, which was the date of the earlier outcome. If it began on another day, correct the date."
