"""A committee's choice as it is typed, and the recommendation that it makes of the engine's."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from trialctl.errors import InvalidInput, invalid
from trialctl.text import free_text
from trialctl.trial.commands.entry_checks import ReasonNeeded, check_date
from trialctl.trial.committee import choice_problems, declaration_problems
from trialctl.trial.events import Committee, RecommendationIssued
from trialctl.trial.recommendation import concluded_dose
from trialctl.trial.state import Trial


@dataclass(frozen=True)
class CommitteeChoice:
    """What is left out is as the engine has it. At closing, `dose` is the MTD and `no_dose` declares none."""

    dose: Decimal | str | None = None
    no_dose: bool = False  # stop
    patients: int | None = None
    phase_2_dose: Decimal | str | None = None
    reason: str = ""
    met_on: date | None = None
    attendees: str = ""


def chosen(trial: Trial, engines: RecommendationIssued, choice: CommitteeChoice) -> RecommendationIssued:
    final = engines.final
    decision = engines.decision
    engine_dose = concluded_dose(decision, final)
    if choice.no_dose and choice.dose is not None:
        raise invalid("mtd" if final else "dose", f"cannot go with {'“no MTD”' if final else 'a stop'}. Choose one.")
    read = trial.design.doses.read
    dose = None if choice.no_dose else engine_dose
    if choice.dose is not None:
        dose = read("mtd" if final else "dose", choice.dose)
    phase_2_dose = None if choice.phase_2_dose is None else read("phase_2_dose", choice.phase_2_dose)
    committee = Committee(dose=dose, met_on=choice.met_on, phase_2_dose=phase_2_dose)
    usual = 0 if dose is None else engines.places
    places = usual if choice.patients is None or final else choice.patients
    problems = (
        declaration_problems(trial, decision, committee)
        if final
        else choice_problems(trial, decision, committee, places)
    )
    if found := list(problems):
        raise InvalidInput(found)
    reason = free_text("reason", choice.reason, required=False)
    if not reason and (dose, places) != (engine_dose, engines.places):
        what = "estimate" if final else "answer"
        engine = f"{trial.amount(engine_dose)}" if engine_dose else "no dose"
        raise ReasonNeeded(f"this differs from the engine's {what} ({engine}). Give the reason.")
    attendees = free_text("attendees", choice.attendees, required=False)
    _check_meeting(trial, choice.met_on, attendees, engines)
    # A reason for closing early declares nothing.
    declares = not final or choice.no_dose or choice.dose or choice.phase_2_dose or choice.met_on or attendees
    return engines.model_copy(
        update={
            "committee": committee if declares else None,
            "places": places,
            "reason": reason,
            "attendees": attendees,
        }
    )


def carried_forward(trial: Trial, engines: RecommendationIssued) -> RecommendationIssued:
    """A cautious choice that went stale before its approval still holds, until the committee makes another."""
    last = trial.latest
    if not (last and last.committee and engines.places) or last.approved or last.declined or last.final:
        return engines
    dose = last.committee.dose
    ceiling = engines.decision.dose or 0
    cautious = dose is None or dose < ceiling or (dose == ceiling and last.places < engines.places)
    places = min(last.places, engines.places)
    allowed = not any(choice_problems(trial, engines.decision, last.committee, places))
    if not (cautious and allowed and last.covariates == engines.covariates):
        return engines
    kept = {"committee": last.committee, "places": places, "reason": last.reason, "attendees": last.attendees}
    return engines.model_copy(update=kept)


def _check_meeting(trial: Trial, met_on: date | None, attendees: str, engines: RecommendationIssued) -> None:
    if met_on:
        check_date("met_on", met_on, engines.as_of)
        if met_on < (created := trial.created.time.date()):
            raise invalid("met_on", f"is before the trial came into trialctl, on {created}. Check the date.")
    if engines.final:
        return
    if met_on is None:
        raise invalid("met_on", "is needed with a committee's choice. Give the day of its meeting.")
    if not attendees:
        raise invalid("attendees", "must be named with a committee's choice. Say who attended its meeting.")
