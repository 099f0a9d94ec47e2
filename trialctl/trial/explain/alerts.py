"""The harms and stops that page one, the status and the summary point out."""

from collections.abc import Iterator, Sequence
from textwrap import shorten

from trialctl.harm_scale import is_related
from trialctl.trial.explain.safety_words import a_harm, attribution_in_words, death_in_words, study_day
from trialctl.trial.harms import Harm
from trialctl.trial.patient import Patient
from trialctl.trial.recommendation import Recommendation
from trialctl.trial.state import Trial
from trialctl.trial.suspicions import dismissal_of, grounds_for_suspicion

_TERM = 60  # characters of a term or a cause, where it is only named


def alerts(trial: Trial) -> list[str]:
    """Deaths, serious adverse events and withdrawals for toxicity, the gravest first, and then the stops."""
    return [*(_alert(trial, harm) for harm in told_once(trial) if harm.is_alert), *_stops(trial)]


def brief_alerts(trial: Trial) -> list[str]:
    """The same in the same order, each harm in one line, for a page that has no room for more."""
    return [*(_brief(trial, harm) for harm in told_once(trial) if harm.is_alert), *_stops(trial)]


def told_once(trial: Trial) -> Iterator[Harm]:
    """The harms, less those that only repeat another entry: one for each death, and one for each toxicity."""
    dead: set[int] = set()
    for harm in trial.harms():
        if harm.fatal and harm.patient.entry not in dead:
            dead.add(harm.patient.entry)
            yield harm
        elif not harm.fatal and not _is_told_by_another(harm, trial.harms_of(harm.patient)):
            yield harm


def grounds_in_words(trial: Trial, patient: Patient) -> str:
    """What an open suspicion rests on, in brackets, to follow the words "a suspected DLT"."""
    suspicions = trial.open_suspicions(patient)
    grounds = [_named(harm) for harm in grounds_for_suspicion(trial, patient)]
    grounds += [suspicion.term for suspicion in suspicions if suspicion.term]
    if not grounds and suspicions and all(suspicion.harm for suspicion in suspicions):
        return " (what raised it has since been corrected, and it still has to be settled)"
    return f" ({'; '.join(dict.fromkeys(grounds))})" if grounds else ""


def _named(harm: Harm) -> str:
    if harm.source == "withdrawal":
        return "withdrawal because of an adverse event"
    what = (
        ("death", shorten(harm.term, _TERM, placeholder="…"))
        if harm.fatal
        else (shorten(harm.term, _TERM, placeholder="…"), f"grade {harm.grade}")
    )
    return ", ".join(filter(None, (*what, attribution_in_words(harm.attribution))))


def _is_told_by_another(harm: Harm, harms: Sequence[Harm]) -> bool:
    """A DLT stands for the adverse event that it is, and an adverse event for another outcome that sums it up."""
    if harm.source == "outcome":
        return not harm.dlt and any(harm.repeats(other) for other in harms if other.source == "toxicity")
    return harm.source == "toxicity" and any(harm.repeats(other) for other in harms if other.dlt)


def _brief(trial: Trial, harm: Harm) -> str:
    patient = harm.patient
    dismissed = harm.may_be_dlt and dismissal_of(trial, harm)
    outcome = "judged no DLT" if dismissed else patient.outcome.label
    return f"{patient.code} at {trial.amount(patient.dosing.dose)}: {_named(harm)}; {outcome}."


def _alert(trial: Trial, harm: Harm) -> str:
    patient = harm.patient
    who = f"Patient {patient.code}, given {trial.amount(patient.dosing.dose)} on {patient.dosing.dosed_on},"
    if harm.fatal:
        what = _death(trial, patient)
    elif harm.source == "withdrawal":
        what = f"withdrew on {harm.day} because of an adverse event."
    else:
        what = f"had {a_harm(harm)}."
    return f"{who} {what} Outcome on record: {patient.outcome.label}.{_judgement(trial, harm)}"


def _death(trial: Trial, patient: Patient) -> str:
    harms = [harm for harm in trial.harms_of(patient) if harm.fatal]
    death = next((harm for harm in harms if harm.source == "death"), None)
    # A DLT that was confirmed from the death adds nothing to it.
    causes = [harm for harm in harms if harm is not death and not (death and _adds_nothing(harm, death))]
    cause = max(causes, key=lambda harm: (harm.related, bool(harm.term), harm.source == "toxicity"), default=None)
    after = f" after {a_harm(cause)}" if cause else ""
    if patient.death is None:
        return f"died{after}. The date of death is not on record."
    day = study_day(patient.dosing.dosed_on, patient.death.died_on)
    return f"{death_in_words(patient.death)}, on day {day}{',' if after else ''}{after}."


def _adds_nothing(harm: Harm, death: Harm) -> bool:
    same = harm.term.casefold() in ("", death.term.casefold())
    return same and harm.source == "outcome" and is_related(harm.attribution) == is_related(death.attribution)


def _judgement(trial: Trial, harm: Harm) -> str:
    if not harm.may_be_dlt:
        return ""
    dismissed = dismissal_of(trial, harm)
    if dismissed and dismissed.ended:
        return f" {dismissed.ended.name} judged it no DLT: {dismissed.dismissal.rstrip('.')}."
    return " A DLT is suspected." if trial.open_suspicions(harm.patient) else " Nobody has judged whether it is a DLT."


def _stops(trial: Trial) -> Iterator[str]:
    for hold in reversed(trial.holds):
        if hold.boundary:
            resumed = (
                f" {hold.ended.name} resumed it on {hold.ended.time.date()}: {hold.resume_reason}" if hold.ended else ""
            )
            yield f"{hold.reason} That held the trial on {hold.begun.time.date()}.{resumed}"
        if hold.stop is None:
            continue
        stop = trial.recommendation(hold.stop)
        rule = next((one.message for one in stop.decision.rules if one.effect == "stop"), _committees_reason(stop))
        text = f"Report {stop.number} said: {stop.conclusion}. {rule} It was approved on {hold.begun.time.date()}."
        if hold.ended:
            text += f" {hold.ended.name} signed a restart on {hold.ended.time.date()}: {hold.resume_reason}"
        yield text


def _committees_reason(stop: Recommendation) -> str:
    return f"That was the committee’s choice ({stop.reason.rstrip('.')})."
