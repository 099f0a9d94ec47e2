"""Workflow 3: the doses that no committee may name, and the cohorts that none may choose."""

from collections.abc import Iterator, Mapping
from decimal import Decimal

from trialctl.engine.safety.clearance import Clearance
from trialctl.engine.values.decision import Decision
from trialctl.engine.values.wording import counted
from trialctl.errors import Problem
from trialctl.trial.events import Committee, ExpansionPlan, OtherDose
from trialctl.trial.reviews import many_harmed, under
from trialctl.trial.state import Trial
from trialctl.trial.workflows.committee import USUAL_COHORT, choice_problems, declaration_problems, plan_problems
from trialctl.trial.workflows.places import other_doses_for
from trialctl.trial.workflows.third_reviews import closed_dose, proposal_of, unreviewed_harms, without_terms


def third_choice_problems(
    trial: Trial, decision: Decision, committee: Committee, places: int, plan: ExpansionPlan | None = None
) -> Iterator[Problem]:
    problems = list(choice_problems(trial, decision, committee, places, plan))
    yield from problems
    design, dose = trial.design, committee.dose
    if dose and not plan:
        yield from rise_from_harm(trial, dose)
    most = max(USUAL_COHORT, 2 * design.cohort_size)
    if problems or plan or dose is None or places <= most:
        return
    proposal = proposal_of(trial, dose, {})
    cleared = Clearance(design.rules, design.rule_basis).highest_cleared_in(proposal.history)
    closed = closed_dose(trial, proposal)
    if dose > (cleared or 0) or (closed and dose >= closed[0]):
        yield Problem(
            "patients",
            f"too few patients have tolerated {trial.amount(dose)}, so one approval covers at most "
            f"{counted(most, 'patient')} at that dose.",
        )


def rise_from_harm(trial: Trial, dose: Decimal) -> Iterator[Problem]:
    proposal, harms = proposal_of(trial, dose, {}), without_terms(trial.harms())
    many, treated = many_harmed(proposal, harms)
    if proposal.rises and any(harm.patient.code in many for harm in unreviewed_harms(trial, proposal, harms)):
        yield Problem(
            "dose",
            f"cannot rise from {trial.amount(proposal.current)} in this decision, since {len(many)} of its {treated} "
            "patients had a DLT or serious harm. Choose that dose, a lower one or a stop.",
        )


def third_declaration_problems(
    trial: Trial, decision: Decision, committee: Committee, covariates: Mapping[str, str]
) -> Iterator[Problem]:
    yield from declaration_problems(trial, decision, committee, covariates)
    named = [("mtd", committee.dose), ("phase_2_dose", committee.phase_2_dose)]
    yield from _closed(trial, named, covariates, for_good=True)


def third_plan_problems(trial: Trial, decision: Decision, plan: ExpansionPlan) -> Iterator[Problem]:
    yield from plan_problems(trial, decision, plan)
    yield from _closed(trial, [("mtd", plan.mtd), *(("dose", dose) for dose in plan.doses)], {}, for_good=False)


def third_other_doses_for(
    trial: Trial, dose: Decimal | None, places: int, plan: ExpansionPlan | None
) -> tuple[OtherDose, ...]:
    """Backfill is for doses known to be tolerable, so it stays under a severe event until that is reviewed."""
    others = other_doses_for(trial, dose, places, plan)
    if plan or not others:
        return others
    proposal = proposal_of(trial, dose, {})
    harmed = [harm.patient.dosing.dose for harm in unreviewed_harms(trial, proposal, without_terms(trial.harms()))]
    most = (under(proposal, min(harmed)) or 0) if harmed else dose
    return tuple(other for other in others if other.dose <= (most or 0))


def _closed(
    trial: Trial, named: list[tuple[str, Decimal | None]], covariates: Mapping[str, str], for_good: bool
) -> Iterator[Problem]:
    proposal = proposal_of(trial, None, covariates)
    if not (closed := closed_dose(trial, proposal, for_good)):
        return
    most = under(proposal, closed[0])
    remedy = f"Choose {trial.amount(most)} or less." if most else "No lower dose is left."
    for place, dose in named:
        if dose and dose > (most or 0):
            yield Problem(place, f"cannot be {trial.amount(dose)}. {closed[1]}. {remedy}")
