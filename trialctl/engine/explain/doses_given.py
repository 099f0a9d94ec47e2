"""Warnings of doses that were given, or typed, outside the design."""

from collections.abc import Sequence
from dataclasses import replace

from trialctl.engine.choice import Choice
from trialctl.engine.design import Design
from trialctl.engine.safety.clearance import FEWEST_AFTER_A_SKIP, Clearance
from trialctl.engine.safety.no_skipping import NoSkipping
from trialctl.engine.values.history import as_counted
from trialctl.engine.values.observation import Observation
from trialctl.engine.values.wording import listed


def skipped_level(design: Design, observations: Sequence[Observation], choice: Choice) -> str | None:
    """A dose far above all before it is the usual sign of a typing error, and the model cannot tell."""
    skipped = skips(design, observations)
    kind = "more than one step above the doses that led up to it"
    message = _as_given(design, skipped, kind, "Check for a typing error. ")
    return message and message + _effect_of_a_skip(design, skipped, choice)


def skips(design: Design, observations: Sequence[Observation]) -> list[Observation]:
    if not design.rules.no_skipping:
        return []
    basis = design.under_newest_method().rule_basis
    clearance = Clearance(design.rules, basis)
    reach = basis.same_dose.farthest_near(design.doses.start)
    skipped = []
    beyond = []
    for one in observations:
        dose = basis.same_dose.counts_as(one.dose)
        in_reach = dose <= reach or one.right_in_its_day
        if not in_reach:
            skipped.append(one)
            beyond.append(dose)
        # Once three patients have had a dose or more, the rules go on from it, and so does this.
        if in_reach or sum(other >= dose for other in beyond) >= FEWEST_AFTER_A_SKIP:
            reach = max(reach, clearance.farthest_without_a_skip(dose))
    return skipped


def _effect_of_a_skip(design: Design, skipped: list[Observation], choice: Choice) -> str:
    if choice.dose is None:
        return ""
    others = list(choice.peers.outcomes)
    for outcome in design.history_of(skipped).outcomes:
        if outcome in others:
            others.remove(outcome)
    without = replace(
        choice.situation, peers=replace(choice.peers, outcomes=tuple(others), cohort_outcomes=tuple(others))
    )
    limit = next(rule for rule in choice.procedure.safety_rules if rule.NAME == NoSkipping.NAME).limit(without)
    if limit is None or limit >= choice.dose:
        return ""
    return f" The escalation rests on that: without it, the dose could not exceed {design.doses.label(limit)}."


def ignored_backfill(design: Design, observations: Sequence[Observation], choice: Choice) -> str | None:
    pairs = zip(observations, as_counted(observations, design.cohorts), strict=True)
    if not (codes := [given.patient for given, counted in pairs if given.backfill and not counted.backfill]):
        return None
    why = "no earlier patient had so high a dose" if design.cohorts.KNOWS_BACKFILL else "method 1 has no backfill"
    return f"The backfill mark of {listed(codes, limit=5)} is ignored, because {why}. Check the marks and the order."


def outside_range(design: Design, observations: Sequence[Observation], choice: Choice) -> str | None:
    doses = design.doses
    outside = [one for one in observations if not doses.min <= one.dose <= doses.max]
    return _as_given(
        design, outside, f"outside the design’s range ({doses.label(doses.min)} to {doses.label(doses.max)})"
    )


def off_level(design: Design, observations: Sequence[Observation], choice: Choice) -> str | None:
    doses = design.doses
    between = [one for one in observations if doses.min <= one.dose <= doses.max and not doses.allows(one.dose)]
    return _as_given(design, between, "that the design does not list")


def _as_given(design: Design, patients: list[Observation], kind: str, advice: str = "") -> str | None:
    if not patients:
        return None
    names = listed([f"{one.patient} ({design.doses.label(one.dose)})" for one in patients], limit=5)
    return f"{names} received a dose {kind}. {advice}The model uses each dose as it was given."
