"""The failures of EWOC that Ji et al. (2019) describe."""

from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal

from trialctl.engine.choice import Choice, choose
from trialctl.engine.design import Design
from trialctl.engine.hypothetical import with_cohort, without_pending
from trialctl.engine.values.doses import TIE
from trialctl.engine.values.observation import Observation
from trialctl.errors import Refused

_EVERY_RUN_UP_TO = 32  # cohorts


def is_stuck(design: Design, observations: Sequence[Observation], choice: Choice) -> bool:
    """Whether no run of DLT-free patients at this dose would bring a later patient a higher one."""
    dose = choice.dose
    if dose is None or dose == design.doses.highest:
        return False
    runs = _runs(design, design.cohorts.next_places(observations, dose), design.places_left(choice.history))
    hopeful = without_pending(design, observations)
    # A fit of patients who do not exist must not cost the real ones their dose.
    with suppress(Refused):
        futures = (with_cohort(design, hopeful, dose, run, 0, choice.covariates) for run in runs)
        return bool(runs) and all(choose(design, future, choice.covariates).capped <= dose for future in futures)
    return False


def _runs(design: Design, first: int, left: int) -> list[int]:
    """The lengths to try. A long run comes first, since in most trials that one fit settles it."""
    runs = range(first, left, design.cohort_size)
    if not runs:
        return []
    likeliest = runs[:_EVERY_RUN_UP_TO][-1]
    between = () if design.covariates else (*runs[:_EVERY_RUN_UP_TO], *runs[::_EVERY_RUN_UP_TO])
    return list(dict.fromkeys([likeliest, runs[-1], first, *between]))


def top_is_unreachable(design: Design) -> bool:
    """Whether the prior puts the MTD under the highest level for certain, and the selection rounds down."""
    doses = design.doses
    if not (doses.levels or doses.step) or design.covariates or not design.selection.rounds_down:
        return False
    ceiling = design.mtd_ceiling
    return ceiling is not None and ceiling <= float(doses.highest + TIE * doses.span)


def top_unreachable(design: Design) -> str | None:
    if not top_is_unreachable(design):
        return None
    return (
        f"The prior rules out an MTD above the highest dose, {design.doses.label(design.doses.highest)}, so the model "
        "never chooses that dose, however safe it is. A prior that reaches beyond it would allow it."
    )


def never_given(design: Design, choice: Choice, estimate: Decimal | None) -> bool:
    """Whether nobody was evaluated at the estimate, and the next patient will not be either."""
    if estimate is None or estimate == choice.dose or choice.peers.evaluable_at(estimate):
        return False
    given = [count.dose for count in choice.peers.counts]
    # Continuous doses hardly ever repeat, so there an estimate between two doses given counts as tried.
    return bool(design.doses.levels or design.doses.step) or not (given and given[0] < estimate < given[-1])
