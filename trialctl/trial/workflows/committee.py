"""What a committee may choose in place of the engine's answer. Issuing and replay both come here."""

from collections.abc import Iterator, Mapping
from decimal import Decimal

from trialctl.engine.decide import expansion_places
from trialctl.engine.design.expansion import MOST_DOSES
from trialctl.engine.values.decision import Decision
from trialctl.engine.values.history import EVALUABLE
from trialctl.engine.values.wording import counted
from trialctl.errors import Problem
from trialctl.trial.events import Committee, ExpansionPlan
from trialctl.trial.state import Trial

USUAL_COHORT = 3


def choice_problems(
    trial: Trial, decision: Decision, committee: Committee, places: int, plan: ExpansionPlan | None = None
) -> Iterator[Problem]:
    """Of a choice for the next cohort."""
    dose = committee.dose
    if committee.phase_2_dose is not None:
        yield Problem("phase_2_dose", "is declared only at closing.")
    if dose is None:
        if places:
            yield Problem("patients", "cannot go with a stop. Leave one of them out.")
    elif decision.dose is None:
        yield Problem("dose", "the model allows no dose, and says to stop. Going on needs an amendment.")
    elif dose > decision.dose:
        yield Problem(
            "dose",
            f"{trial.amount(dose)} is above the model's ceiling of {trial.amount(decision.dose)}. "
            "Choose that or less; a higher dose needs an amendment.",
        )
    elif plan:
        yield from _expansion_problems(trial, plan, dose, places)
    else:
        yield from dose_problems(trial, "dose", dose)
        yield from _size_problems(trial, dose, places)


def declaration_problems(
    trial: Trial, decision: Decision, committee: Committee, covariates: Mapping[str, str]
) -> Iterator[Problem]:
    """Of the MTD and the phase 2 dose. Neither may rest on the model alone, unless it is the engine's own estimate."""
    studied = [one.dosing.dose for one in trial.patients.values() if one.outcome in EVALUABLE]
    highest = max([*studied, decision.estimate.dose or Decimal(0)])
    for place, dose in (("mtd", committee.dose), ("phase_2_dose", committee.phase_2_dose)):
        if dose is None:
            continue
        yield from dose_problems(trial, place, dose)
        if dose > highest:
            yield Problem(place, f"no patient was evaluated at {trial.amount(dose)} or more. Choose a studied dose.")
    if committee.dose and committee.phase_2_dose and committee.phase_2_dose > committee.dose:
        yield Problem("phase_2_dose", f"cannot be above the MTD, {trial.amount(committee.dose)}. Lower it.")


def dose_problems(trial: Trial, place: str, dose: Decimal) -> Iterator[Problem]:
    doses = trial.design.doses
    if not doses.allows(dose):
        nearest = trial.amount(doses.floor(dose) or doses.lowest)
        yield Problem(place, f"{trial.amount(dose)} is not one of the design's doses. Choose one, such as {nearest}.")


def plan_problems(trial: Trial, decision: Decision, plan: ExpansionPlan) -> Iterator[Problem]:
    """Of a newly declared MTD and expansion. Patients will get these doses, so the engine's estimate is a ceiling."""
    estimate = decision.estimate.dose
    studied = max((one.dosing.dose for one in trial.patients.values() if one.outcome in EVALUABLE), default=0)
    yield from dose_problems(trial, "mtd", plan.mtd)
    if estimate is None or plan.mtd > estimate:
        ceiling = trial.amount(estimate) if estimate else "none"
        yield Problem("mtd", f"cannot be above the model's estimate ({ceiling}) while patients are still to be dosed.")
    if not 1 <= len(plan.doses) <= MOST_DOSES:
        yield Problem("dose", f"can be given at most {MOST_DOSES} times. Choose one dose or two.")
    for dose in plan.doses:
        yield from dose_problems(trial, "dose", dose)
        if dose > plan.mtd:
            yield Problem(
                "dose", f"{trial.amount(dose)} is above the MTD, {trial.amount(plan.mtd)}. Choose that or less."
            )
        elif dose > trial.design.rule_basis.same_dose.counts_as(Decimal(studied)) or not studied:
            yield Problem("dose", f"no patient was evaluated at {trial.amount(dose)} or more. Choose a studied dose.")


def _expansion_problems(trial: Trial, plan: ExpansionPlan, dose: Decimal, places: int) -> Iterator[Problem]:
    most = expansion_places(trial.design, trial.observations(), plan).get(dose)
    if not most:
        yield Problem(
            "dose",
            f"{trial.amount(dose)} has no slot in the expansion. Declare it again (expand) to change that.",
        )
    elif not 1 <= places <= most:
        yield Problem("patients", f"must be from 1 to {most}, which the expansion leaves at this dose.")


def _size_problems(trial: Trial, dose: Decimal, places: int) -> Iterator[Problem]:
    left = trial.places_in_trial()
    most = trial.design.max_patients if left is None else left
    tried = any(one.dosing.dose >= dose and one.outcome in EVALUABLE for one in trial.patients.values())
    untried_most = max(USUAL_COHORT, 2 * trial.design.cohort_size)
    if not 1 <= places <= most:
        yield Problem("patients", f"must be from 1 to {most}, which the sample size leaves.")
    elif not tried and places > untried_most:
        yield Problem(
            "patients",
            f"nobody has been evaluated at {trial.amount(dose)} yet, so one approval covers at most "
            f"{counted(untried_most, 'patient')}. A larger cohort needs an amendment.",
        )
