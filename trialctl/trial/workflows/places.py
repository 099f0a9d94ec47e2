"""The places that a recommendation may have, at its own dose and at others. Issuing and replay both come here."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from trialctl.engine import expansion
from trialctl.engine.decide import backfill_places, expansion_places
from trialctl.engine.values.decision import Decision
from trialctl.engine.values.wording import counted, listed
from trialctl.errors import Problem
from trialctl.trial.events import ExpansionPlan, OtherDose
from trialctl.trial.state import Trial


def places_for(trial: Trial, decision: Decision, final: bool, plan: ExpansionPlan | None = None) -> int:
    if final or decision.dose is None:
        return 0
    return expansion.places_left(trial.design, trial.observations(), decision.dose) if plan else trial.next_places()


def other_doses_for(
    trial: Trial, dose: Decimal | None, places: int, plan: ExpansionPlan | None
) -> tuple[OtherDose, ...]:
    """All that may be open beside so many places at this dose."""
    if dose is None or not places:
        return ()
    if plan:
        left = expansion_places(trial.design, trial.observations(), plan)
        return tuple(OtherDose(dose=other, places=count) for other, count in left.items() if other < dose)
    left = backfill_places(trial.design, trial.observations(), dose)
    others = tuple(OtherDose(dose=other, places=count) for other, count in left.items())
    in_trial = trial.places_in_trial() if others else None
    return others if in_trial is None else within(others, in_trial - places)


def within(others: Sequence[OtherDose], room: int) -> tuple[OtherDose, ...]:
    """The highest doses come first for what the sample size leaves, as the likeliest to help."""
    kept = []
    for one in others:
        if room > 0:
            kept.append(OtherDose(dose=one.dose, places=min(one.places, room)))
            room -= one.places
    return tuple(kept)


def other_dose_problems(
    trial: Trial, dose: Decimal | None, places: int, plan: ExpansionPlan | None, chosen: Sequence[OtherDose]
) -> Iterator[Problem]:
    """Of a committee's own list. It may give what the sample size leaves to any dose that is open."""
    if not chosen:
        return
    if plan or dose is None:
        most = {one.dose: one.places for one in other_doses_for(trial, dose, places, plan)}
    else:
        most = backfill_places(trial.design, trial.observations(), dose)
    for one in chosen:
        if one.dose not in most:
            open_doses = listed([trial.amount(other) for other in most])
            remedy = f"Choose from {open_doses}." if most else "No dose is, so leave this out."
            yield Problem("backfill", f"{trial.amount(one.dose)} is not open to backfill beside this dose. {remedy}")
        elif not 1 <= one.places <= most[one.dose]:
            yield Problem(
                "backfill", f"{trial.amount(one.dose)} has room for 1 to {counted(most[one.dose], 'patient')}."
            )
    in_trial = None if plan else trial.places_in_trial()
    if in_trial is not None and places + sum(one.places for one in chosen) > in_trial:
        yield Problem(
            "backfill",
            f"can cover at most {counted(max(in_trial - places, 0), 'patient')} in all, within the sample size.",
        )
