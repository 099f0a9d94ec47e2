"""What can go wrong with a design, found by trying its first outcomes before it meets a patient."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress

from trialctl.engine.choice import Choice, choose
from trialctl.engine.design import Design
from trialctl.engine.design.covariates import midpoint_values
from trialctl.engine.explain.describe import rules_switched_off
from trialctl.engine.explain.newer_method import older_method_note
from trialctl.engine.explain.pitfalls import is_stuck, top_unreachable
from trialctl.engine.hypothetical import with_cohort
from trialctl.engine.values.decision import Notice
from trialctl.engine.values.observation import Observation
from trialctl.engine.values.wording import figure, listed, percent
from trialctl.errors import Refused

_USUAL_TARGETS = (0.15, 0.4)
_WIDE_RANGE = 10  # the highest dose over the lowest


def design_warnings(design: Design) -> tuple[Notice, ...]:
    return tuple(Notice(code=code, message=message) for code, check in _CHECKS.items() if (message := check(design)))


def _can_stick(design: Design) -> str | None:
    label = design.doses.label
    group = "cohort" if design.cohort_size > 1 else "patient"
    with suppress(Refused):
        for place, observations, choice in _early_dlts(design, midpoint_values(design)):
            if is_stuck(design, observations, choice):
                return (
                    f"The trial can get stuck. After one DLT in the {place} {group}, at "
                    f"{label(observations[-1].dose)}, the dose is {label(choice.capped)}, and no run of patients "
                    "without a DLT would raise it within the sample size. A rising α or the look-ahead rule can help."
                )
    return None


def _early_dlts(design: Design, values: Mapping[str, str]) -> Iterator[tuple[str, list[Observation], Choice]]:
    before: list[Observation] = []
    for place in ("first", "second"):
        dose = choose(design, before, values).dose
        if dose is None:
            return
        size = design.cohorts.next_size(before)
        toxic = with_cohort(design, before, dose, size, 1, values)
        yield place, toxic, choose(design, toxic, values)
        before = with_cohort(design, before, dose, size, 0, values)


def _estimate_may_not_be_given(design: Design) -> str | None:
    estimator = design.estimator
    last_alpha = design.alpha.at(design.max_patients - 1)
    if estimator not in ("median", "mean") or not design.selection.USES_ALPHA or last_alpha >= 0.5:
        return None
    return (
        f"The final estimate is the MTD’s {estimator}, but patients are dosed lower, with α at {percent(last_alpha)} "
        "to the end. The trial may well report a dose that no patient was given. Let α rise to 50%, or estimate by "
        "the α-quantile."
    )


def _start_above_alpha(design: Design) -> str | None:
    with suppress(Refused):
        first = choose(design, [], midpoint_values(design))
        if design.selection.USES_ALPHA and first.above_alpha:
            return (
                f"The prior gives the starting dose, {design.doses.label(first.capped)}, a chance of "
                f"{percent(first.posterior.cdf(float(first.capped)))} of being above the MTD, which is more than α "
                f"({percent(first.alpha)}). Start lower, or state a prior that agrees with the start."
            )
    return None


def _falls_without_a_dlt(design: Design) -> str | None:
    doses = design.doses
    if doses.start == doses.lowest:
        return None
    values = midpoint_values(design)
    with suppress(Refused):
        first_cohort = with_cohort(design, [], doses.start, design.cohorts.next_size([]), 0, values)
        if (dose := choose(design, first_cohort, values).dose) and dose < doses.start:
            return (
                f"Even with no DLT at the starting dose, {doses.label(doses.start)}, the next dose would fall to "
                f"{doses.label(dose)}, because the prior doubts the starting dose. Start lower, state a prior that "
                "agrees with the start, or switch on “No de-escalation without a DLT”."
            )
    return None


def _rules_off(design: Design) -> str | None:
    sentences = []
    if off := rules_switched_off(design):
        which = "These safety rules are" if len(off) > 1 else "This safety rule is"
        sentences.append(f"{which} switched off: {listed(off)}.")
    if design.rules.no_skipping and design.rules.escalate_from == "last-dose":
        sentences.append("Escalation is measured from the last patient’s dose, even if that dose was given in error.")
    consequence = "The design can then give a dose that a safety committee would refuse."
    return " ".join([*sentences, consequence]) if sentences else None


def _unusual_target(design: Design) -> str | None:
    low, high = _USUAL_TARGETS
    if low <= design.target <= high:
        return None
    return (
        f"The target is a DLT in {percent(design.target)} of patients. Targets from {percent(low)} to {percent(high)} "
        "are usual. Check θ against the protocol."
    )


def _linear_over_a_wide_range(design: Design) -> str | None:
    doses = design.doses
    if not design.model.is_linear_in_dose or doses.highest <= _WIDE_RANGE * doses.lowest:
        return None
    return (
        f"The highest dose is {figure(float(doses.highest / doses.lowest), 3)} times the lowest, and the model is "
        "linear in the dose. Its prior then takes the low doses to be nearly alike, and an MTD among them to be "
        "unlikely. A model on the logarithmic scale suits such a range better."
    )


def _top_assumed_too_toxic(design: Design) -> str | None:
    """BOIN gives the top dose whatever the prior says, and its report would then print an assumption as a finding."""
    doses = design.doses
    ceiling = design.mtd_ceiling
    if design.selection.selector(design.rule_basis).questions or ceiling is None or ceiling > doses.highest:
        return None
    return (
        f"The prior rules out an MTD above {doses.label(doses.highest)}, so the chance of an overdose there will read "
        "100% whatever the outcomes. Choose a model that allows a higher MTD, such as the flexible range."
    )


_CHECKS: dict[str, Callable[[Design], str | None]] = {
    "older-method": older_method_note,
    "safety-rule-off": _rules_off,
    "unusual-target": _unusual_target,
    "linear-scale": _linear_over_a_wide_range,
    "model-keys": lambda design: design.model.warning(design.model_basis) or _top_assumed_too_toxic(design),
    "above-alpha": _start_above_alpha,
    "falls-without-dlt": _falls_without_a_dlt,
    "stuck": _can_stick,
    "top-dose-unreachable": top_unreachable,
    "estimate-never-given": _estimate_may_not_be_given,
}
