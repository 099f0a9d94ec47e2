"""What can go wrong with a design, found by trying its first outcomes before it meets a patient."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress

from trialctl.engine.choice import Choice, choose
from trialctl.engine.design import Design
from trialctl.engine.design.covariates import midpoint_values
from trialctl.engine.explain.pitfalls import is_stuck, top_unreachable
from trialctl.engine.hypothetical import with_cohort
from trialctl.engine.values.decision import Notice
from trialctl.engine.values.observation import Observation
from trialctl.engine.values.wording import percent
from trialctl.errors import Refused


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
        toxic = with_cohort(design, before, dose, design.cohort_size, 1, values)
        yield place, toxic, choose(design, toxic, values)
        before = with_cohort(design, before, dose, design.cohort_size, 0, values)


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


_CHECKS: dict[str, Callable[[Design], str | None]] = {
    "stuck": _can_stick,
    "top-dose-unreachable": top_unreachable,
    "estimate-never-given": _estimate_may_not_be_given,
}
