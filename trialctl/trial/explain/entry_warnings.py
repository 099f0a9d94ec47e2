"""What to tell the person who made an entry: what it lacks, and what it bears on."""

from collections.abc import Iterator, Sequence

from trialctl.engine.values.observation import Outcome
from trialctl.ledger.event import Event
from trialctl.roles import COORDINATOR
from trialctl.trial import events as ev
from trialctl.trial.commands.safety import LIFE_THREATENING
from trialctl.trial.contradictions import contradictions, contradictions_of
from trialctl.trial.explain.late_news import dosed_after_harm
from trialctl.trial.oversight import determination_in_words, irb_approval_ends, objections, stops_the_trial
from trialctl.trial.patient import FATAL, Patient
from trialctl.trial.sight import Sight
from trialctl.trial.state import Trial

_SEVERE = LIFE_THREATENING - 1
_TIMED = (ev.PatientEnrolled, ev.EnrolmentCorrected, ev.OutcomeResolved, ev.OutcomeCorrected, ev.SafetyEvent)
_LATE_ELSEWHERE = (
    "A patient was dosed on or after the day of a DLT or other serious harm, and one of the two is at another site. "
    "Tell an investigator now."
)


def entry_warnings(sight: Sight, events: Sequence[Event]) -> list[str]:
    """The trial has the events applied."""
    trial = sight.visible
    concerned = {event.patient for event in events if isinstance(event, _TIMED)}
    late = [
        sentence if all(code.lower() in trial.patients for code in codes) else _LATE_ELSEWHERE
        for codes, sentence in dosed_after_harm(sight.trial)
        if codes & concerned
    ]
    return list(dict.fromkeys([*late, *(warning for event in events for warning in _about(trial, event))]))


def _about_determination(trial: Trial, event: ev.DeterminationSigned) -> Iterator[str]:
    ends = irb_approval_ends(trial)
    if event.expires_on and ends[event.site] != event.expires_on:
        yield f"A later decision is on record, so the approval still lasts until {ends[event.site]}."
    if event.expires_on and event.site and ends.get(None, event.expires_on) < event.expires_on:
        yield f"The site also needs the whole trial's approval, which lasts until {ends[None]}."
    if event.finding == "approved":
        standing = filter(stops_the_trial, objections(trial))
        yield from (f"This still stands: {determination_in_words(one)}" for one in standing)


def _about(trial: Trial, event: Event) -> Iterator[str]:
    if isinstance(event, ev.DeterminationSigned):
        yield from _about_determination(trial, event)
    if isinstance(event, ev.QueryRaised) and not event.patient:
        asker = trial.queries[event.number - 1].asker
        if any(one.role == COORDINATOR for one in trial.team.values()) and trial.team[asker].role != COORDINATOR:
            yield "Coordinators do not see this query. To ask one, raise it about a patient of theirs."
    if isinstance(event, ev.AmendmentSigned):
        yield from (one.message for one in contradictions(trial))
    patient = trial.patients.get(event.patient.lower()) if isinstance(event, ev.PatientEvent) else None
    if patient is None:
        return
    match event:
        case ev.OutcomeResolved() | ev.OutcomeCorrected():
            yield from _about_outcome(trial, patient)
        case ev.PatientEnrolled() | ev.EnrolmentCorrected() if event.cover.dose_warnings:
            yield f"Check the dose of {patient.code}, and correct it if it was mistyped. The model uses it as given."
        case ev.PatientWithdrawn(category=None):
            yield f"The withdrawal of {patient.code} has no category. If it was for toxicity, record a suspected DLT."
        case ev.PatientWithdrawn(category="toxicity") if patient.result and patient.outcome is not Outcome.DLT:
            yield f"{patient.code} left because of a toxicity. Record that toxicity, so that the next report shows it."
        case ev.DeathRecorded():
            yield from (one.message for one in contradictions_of(trial.design, patient))
        case ev.ToxicityRecorded():
            in_window = event.onset_on <= trial.window_end(patient) and patient.outcome is not Outcome.DLT
            if (
                in_window
                and event.grade >= _SEVERE
                and event.attribution != "unrelated"
                and patient not in trial.suspected()
            ):
                yield f"This is within the DLT window of {patient.code}. If it may be a DLT, record a suspected DLT."
            if event.grade == FATAL and not patient.death:
                yield f"Grade {FATAL} is a death. Record the death of {patient.code} too."


def _about_outcome(trial: Trial, patient: Patient) -> Iterator[str]:
    result = patient.result
    if result is None:
        return
    if result.grade == FATAL and not patient.death:
        yield f"Grade {FATAL} is a death. Record the death of {patient.code} too."
    if result.outcome is Outcome.NO_DLT and trial.design.conduct.min_dose_received and result.dose_received is None:
        yield f"The design asks how much of the planned dose {patient.code} received. Add that by a correction."
    if result.outcome is not Outcome.DLT:
        return
    if missing := [name for name, value in (("term", patient.term), ("grade", result.grade)) if not value]:
        yield f"The DLT of {patient.code} has no {' or '.join(missing)}. Add that by a correction."
