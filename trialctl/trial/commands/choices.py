"""A committee's choice as it is typed, and the recommendation that it makes of the engine's."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from trialctl.engine.expansion import places_left
from trialctl.engine.values.decision import Decision
from trialctl.engine.values.review import held_dose
from trialctl.errors import InvalidInput, Refused, invalid
from trialctl.text import free_text
from trialctl.trial.commands.entry_checks import ReasonNeeded, check_date
from trialctl.trial.events import Committee, ExpansionPlan, OtherDose, RecommendationIssued
from trialctl.trial.recommendation import concluded_dose
from trialctl.trial.state import Trial


@dataclass(frozen=True)
class CommitteeChoice:
    """What is left out is the engine's, as the open reviews hold it.

    At closing, `dose` is the MTD and `no_dose` declares none.
    """

    dose: Decimal | str | None = None
    no_dose: bool = False  # stop
    patients: int | None = None
    phase_2_dose: Decimal | str | None = None
    reason: str = ""
    met_on: date | None = None
    attendees: str = ""
    backfill: Sequence[tuple[Decimal | str, int]] | None = None  # every dose that is to be open, with its places


@dataclass(frozen=True)
class ExpansionChoice:
    """What is left out is the engine's estimate of the MTD, or once an expansion runs, no more than it has."""

    doses: Sequence[Decimal | str] = ()
    mtd: Decimal | str | None = None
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
    default = _default_dose(trial, engines)
    dose = None if choice.no_dose else default
    if not (final or choice.no_dose or choice.dose):
        _require_a_dose(trial, engines)
    if choice.dose is not None:
        dose = read("mtd" if final else "dose", choice.dose)
    phase_2_dose = None if choice.phase_2_dose is None else read("phase_2_dose", choice.phase_2_dose)
    committee = Committee(dose=dose, met_on=choice.met_on, phase_2_dose=phase_2_dose)
    plan = engines.expansion
    usual = 0 if dose is None else engines.places
    if plan and dose:
        usual = places_left(trial.design, trial.observations(), dose)
    places = usual if choice.patients is None or final else choice.patients
    problems = (
        trial.workflow.declaration_problems(trial, decision, committee, engines.covariates)
        if final
        else trial.workflow.choice_problems(trial, decision, committee, places, plan)
    )
    if found := list(problems):
        raise InvalidInput(found)
    others = _other_doses(trial, dose, places, plan, choice.backfill)
    reason = free_text("reason", choice.reason, required=False)
    as_held = final and dose == default
    if not reason and not as_held and (dose, places, others) != (engine_dose, engines.places, engines.other_doses):
        what = "estimate" if final else "answer"
        engine = f"{trial.amount(engine_dose)}" if engine_dose else "no dose"
        raise ReasonNeeded(f"this differs from the model's {what} ({engine}). Give the reason.")
    if not reason and engines.reviews and not as_held:
        causes = " ".join(f"{review.cause}." for review in engines.reviews)
        raise ReasonNeeded(f"is needed, to say what the committee concluded of this: {causes}")
    attendees = free_text("attendees", choice.attendees, required=False)
    _check_meeting(trial, choice.met_on, attendees, engines)
    if final and not (choice.met_on and attendees):
        for review in engines.reviews:
            if review.holds(max(filter(None, (dose, phase_2_dose)), default=None)):
                raise invalid(
                    "met_on" if choice.met_on is None else "attendees",
                    f"is needed, since only the committee can name so high a dose. {review.cause}.",
                )
    # A reason for closing early declares nothing.
    declares = not final or choice.no_dose or choice.dose or choice.phase_2_dose or choice.met_on or attendees
    return engines.model_copy(
        update={
            "committee": committee if declares else None,
            "places": places,
            "reason": reason,
            "attendees": attendees,
            "other_doses": others,
        }
    )


def _default_dose(trial: Trial, engines: RecommendationIssued) -> Decimal | None:
    """A committee that names no dose passes no review's limit. The doses of a new expansion are its own."""
    dose = concluded_dose(engines.decision, engines.final)
    return dose if _begins_an_expansion(trial, engines) else held_dose(dose, engines.reviews)


def _begins_an_expansion(trial: Trial, engines: RecommendationIssued) -> bool:
    return engines.expansion is not None and engines.expansion != trial.expansion


def _require_a_dose(trial: Trial, engines: RecommendationIssued) -> None:
    """In a pause there is no dose to fall back on."""
    ceiling = engines.decision.dose
    paused = [review for review in engines.reviews if review.limit is None]
    if ceiling and paused and not _begins_an_expansion(trial, engines):
        raise invalid(
            "dose",
            f"is needed to end the pause. {paused[0].cause}. "
            f"Name the committee's dose, up to {trial.amount(ceiling)}, or its stop.",
        )


def held(trial: Trial, engines: RecommendationIssued) -> RecommendationIssued:
    """The engine's answer with no committee's choice: its dose as the open reviews hold it, or a refusal."""
    engine_dose, plan = engines.decision.dose, engines.expansion
    holding = [review for review in engines.reviews if review.holds(engine_dose)]
    if engines.final or engines.committee or not holding:
        return engines
    dose = held_dose(engine_dose, holding)
    places = trial.workflow.places_for(trial, engines.decision.model_copy(update={"dose": dose}), False, plan)
    if dose is None or not places:
        said = " ".join(review.message(trial.design.doses) for review in holding if review.limit == dose)
        most = trial.workflow.most_for_a_committee(trial, engine_dose or Decimal(0))
        raise Refused(
            f"{said} Record the committee's decision, with its dose, its reason, the day of its meeting and who "
            f"attended. The model and the safety rules allow up to {trial.amount(most)}."
        )
    others = trial.workflow.other_doses_for(trial, dose, places, plan)
    return engines.model_copy(update={"places": places, "other_doses": others})


def _other_doses(
    trial: Trial,
    dose: Decimal | None,
    places: int,
    plan: ExpansionPlan | None,
    typed: Sequence[tuple[Decimal | str, int]] | None,
) -> tuple[OtherDose, ...]:
    if typed is None:
        return trial.workflow.other_doses_for(trial, dose, places, plan)
    if plan or not trial.design.backfill:
        why = "the escalation is over" if plan else "the design has none. An amendment can add it"
        raise invalid("backfill", f"does not apply: {why}.")
    backfill = [OtherDose(dose=trial.design.doses.read("backfill", other), places=count) for other, count in typed]
    if len({one.dose for one in backfill}) < len(backfill):
        raise invalid("backfill", "names a dose twice. Give each once.")
    if problems := list(trial.workflow.other_dose_problems(trial, dose, places, plan, backfill)):
        raise InvalidInput(problems)
    return tuple(sorted(backfill, key=lambda one: one.dose, reverse=True))


def planned(trial: Trial, decision: Decision, choice: ExpansionChoice) -> ExpansionPlan:
    """`decision` is the final analysis as it would be now."""
    estimate = decision.estimate.dose
    if estimate is None:
        raise Refused(f"There is no MTD to expand at. {decision.estimate.message}")
    running = trial.expansion
    limits = [] if running else trial.workflow.reviews(trial, estimate, {}, final=True)
    default = min(estimate, running.mtd) if running else held_dose(estimate, limits)
    if not (default or choice.mtd):
        causes = " ".join(f"{review.cause}." for review in limits if review.limit is None)
        raise Refused(f"There is no MTD to expand at. {causes}")
    read = trial.design.doses.read
    mtd = read("mtd", choice.mtd) if choice.mtd else default or estimate
    doses = {read("dose", dose) for dose in choice.doses} or _doses_in_force(trial, mtd)
    plan = ExpansionPlan(mtd=mtd, doses=tuple(sorted(doses, reverse=True)))
    if problems := list(trial.workflow.plan_problems(trial, decision, plan)):
        raise InvalidInput(problems)
    if not choice.reason.strip():
        if mtd != estimate:
            raise ReasonNeeded(
                f"this MTD differs from the model's estimate ({trial.amount(estimate)}). Give the reason."
            )
        if trial.expansion and plan != trial.expansion:
            raise ReasonNeeded("this changes an expansion that was approved. Give the reason.")
        if not trial.expansion and decision.action == "treat":
            raise ReasonNeeded("no rule ends the escalation yet, and an expansion ends it for good. Give the reason.")
    return plan


def _doses_in_force(trial: Trial, mtd: Decimal) -> set[Decimal]:
    """Those of a running expansion that the committee has not gone under. For a new one, the MTD."""
    running, last = trial.expansion, trial.last_approved_dose
    if not (running and last and last.dose):
        return {mtd}
    most = min(mtd, last.dose)
    return {dose for dose in running.doses if dose <= most} or {most}


def with_meeting(trial: Trial, engines: RecommendationIssued, choice: ExpansionChoice) -> RecommendationIssued:
    """An expansion is the team's own decision, so its report says who took it, as a committee's choice does."""
    paused = [review for review in engines.reviews if review.limit is None]
    if paused and not choice.doses:
        raise invalid("dose", f"is needed to end the pause. {paused[0].cause}. Name the committee's dose.")
    named = (
        max(engines.expansion.doses)
        if engines.expansion and choice.doses and engines.expansion == trial.expansion
        else None
    )
    meeting = CommitteeChoice(dose=named, reason=choice.reason, met_on=choice.met_on, attendees=choice.attendees)
    return chosen(trial, engines, meeting)


def carried_forward(trial: Trial, engines: RecommendationIssued) -> RecommendationIssued:
    """A choice that went stale before its approval still holds, if it was cautious or passed a review.

    It does not while a review that the committee never saw stands in the way of its dose.
    """
    last = trial.last_for_dosing
    if not (last and last.committee and engines.places) or last.approved or last.declined:
        return engines
    dose = last.committee.dose
    seen = tuple(review for review in engines.reviews if review.is_within(last.reviews))
    if last.withdrawn or any(review.holds(dose) for review in engines.reviews if review not in seen):
        return engines
    ceiling = engines.decision.dose or 0
    places = min(last.places, engines.places)
    plan = engines.expansion
    if any(trial.workflow.choice_problems(trial, engines.decision, last.committee, places, plan)):
        return engines
    most = trial.workflow.other_doses_for(trial, dose, places, plan)
    fewer = (OtherDose(dose=one.dose, places=min(one.places, last.places_at(one.dose))) for one in most)
    others = tuple(one for one in fewer if one.places)
    cautious = dose is None or dose < ceiling or (places, others) != (engines.places, engines.other_doses)
    if not ((cautious or seen) and (last.covariates, last.expansion) == (engines.covariates, plan)):
        return engines
    kept = {"committee": last.committee, "reason": last.reason, "attendees": last.attendees}
    return engines.model_copy(update=kept | {"places": places, "other_doses": others, "reviews": seen})


def _check_meeting(trial: Trial, met_on: date | None, attendees: str, engines: RecommendationIssued) -> None:
    if met_on:
        check_date("met_on", met_on, engines.as_of)
        if met_on < (created := trial.created.time.date()):
            raise invalid("met_on", f"is before the trial came into trialctl, on {created}. Check the date.")
    if engines.final:
        return
    if met_on is None:
        raise invalid("met_on", "is needed with a committee's choice. Give the day of its meeting.")
    for review in engines.reviews:
        if review.on and review.on > met_on:
            raise invalid("met_on", f"is before what the committee has to review, on {review.on}. {review.cause}.")
    if not attendees:
        raise invalid("attendees", "must be named with a committee's choice. Say who attended its meeting.")
