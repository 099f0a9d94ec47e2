"""What a trial is waiting for, and from whom."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Literal

from trialctl.engine.values.wording import counted
from trialctl.roles import INVESTIGATOR, STATISTICIAN, Role
from trialctl.trial.state import Recommendation, Trial

Action = Literal[
    "add-investigator", "sign-design", "sign-amendment", "resolve", "add-covariates", "resume", "recommend", "sign",
    "approve", "enrol", "close",
]  # fmt: skip


@dataclass(frozen=True)
class Task:
    role: Role
    action: Action
    text: str
    patient: str | None = None
    entry: int | None = None  # that patient's enrolment
    number: int | None = None  # of the recommendation


def tasks(trial: Trial, today: date) -> list[Task]:
    """Most urgent first: whatever would change the dose comes before the dose."""
    if trial.phase == "draft":
        if not any(member.role == INVESTIGATOR for member in trial.team.values()):
            return [Task(STATISTICIAN, "add-investigator", "Add an investigator to the team.")]
        return [Task(INVESTIGATOR, "sign-design", "Read and sign the design.")]
    found = [
        Task(
            STATISTICIAN,
            "resolve",
            f"Record the outcome of {patient.code}; the window ended on {end}.",
            patient.code,
            patient.entry,
        )
        for patient in trial.pending()
        if (end := trial.window_end(patient)) <= today
    ]
    found += [
        Task(STATISTICIAN, "add-covariates", f"Record the covariates of {patient.code}.", patient.code, patient.entry)
        for patient in trial.lacking_covariates()
    ]
    if trial.proposal:
        found.append(Task(INVESTIGATOR, "sign-amendment", f"Sign or decline amendment {trial.proposal.number}."))
    return [*found, *_dose_tasks(trial)]


def _dose_tasks(trial: Trial) -> Iterator[Task]:
    latest = trial.latest
    stage = trial.stage(latest) if latest else None
    if latest and stage == "issued":
        yield Task(STATISTICIAN, "sign", f"Sign the report of {_name(latest)}.", number=latest.number)
    elif latest and stage == "signed":
        yield Task(INVESTIGATOR, "approve", f"Approve or decline {_name(latest)}.", number=latest.number)
    elif trial.phase == "on hold":
        yield Task(INVESTIGATOR, "resume", "Resume the trial once the reason for the hold is settled.")
    elif trial.phase == "closed":
        if stage != "approved" and not trial.pending():
            yield Task(STATISTICIAN, "close", "The data changed after closing. Issue a new final report.")
    elif latest and stage == "approved" and latest.places:
        left = counted(trial.places_left(latest), "patient")
        yield Task(STATISTICIAN, "enrol", f"Enrol up to {left} at {latest.conclusion}.")
    # A stop for one kind of patient leaves the others.
    elif (stage == "approved" and not trial.design.covariates) or (
        (places := trial.places_in_trial()) is not None and places <= 0
    ):
        if not trial.pending():
            yield Task(STATISTICIAN, "close", "Issue the final report, to close the trial.")
    else:
        yield Task(STATISTICIAN, "recommend", _why_recommend(trial, latest))


def _why_recommend(trial: Trial, latest: Recommendation | None) -> str:
    if latest is None:
        return "Ask for the first recommendation."
    if trial.stage(latest) == "approved":
        return f"The approved result is: {latest.conclusion}. Ask for other covariates, or close the trial."
    if latest.declined:
        return f"Recommendation {latest.number} was declined. Settle the reason, then ask for a new one."
    if latest.invalidation and trial.stage(latest) == "stale":
        return f"Recommendation {latest.number} is stale: {latest.invalidation.cause}. Ask for a new one."
    return "Ask for a new recommendation before the next patient."


def _name(recommendation: Recommendation) -> str:
    kind = "final analysis" if recommendation.final else "recommendation"
    return f"{kind} {recommendation.number} ({recommendation.conclusion})"
