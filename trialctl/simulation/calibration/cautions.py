"""What a winner may have given up, which the mean overdosing over the scenarios does not show."""

from collections.abc import Iterator, Sequence

import numpy as np

from trialctl.engine.values.decision import Notice
from trialctl.simulation.calibration.mixed_truth import knots_of
from trialctl.simulation.calibration.results import FreshComparison
from trialctl.simulation.calibration.scoring import VirtualTrials, clearly_over
from trialctl.simulation.run import truth_of
from trialctl.simulation.study import Arm, RandomCurves, Study

_FEWEST_MTDS = 3  # different ones, among the scenarios
_NOTABLE_OVERALL = 0.01
_NOTABLE_IN_A_SCENARIO = 0.05


def cautions(
    trials: VirtualTrials,
    overall: FreshComparison,
    by_scenario: Sequence[FreshComparison],
    on_random: FreshComparison | None,
) -> Iterator[Notice]:
    if _few_mtds(trials):
        message = (
            "The scenarios put the MTD at too few different doses. The winner’s prior and α may merely favour that "
            "answer, and do harm if the MTD lies elsewhere. Add scenarios with the MTD at low, middle and high doses."
        )
        yield Notice(code="narrow-scenarios", message=message)
    if on_random and (
        clearly_over(on_random.difference.mtd_found, _NOTABLE_OVERALL, sign=-1)
        or clearly_over(on_random.difference.treated_above_mtd, _NOTABLE_OVERALL)
    ):
        message = (
            f"On random curves the winner finds the MTD in {_against(on_random, 'mtd_found', 'trials')}. It treats "
            f"{_against(on_random, 'treated_above_mtd', 'patients above the MTD')}. Use it only if your scenarios "
            "cover what is plausible."
        )
        yield Notice(code="worse-on-random-curves", message=message)
    most = max(by_scenario, key=lambda one: one.difference.treated_above_mtd.value)
    if len(by_scenario) > 1 and clearly_over(most.difference.treated_above_mtd, _NOTABLE_IN_A_SCENARIO):
        message = (
            f"The cap is on the mean over the scenarios. In “{most.name}” the winner treats "
            f"{_against(most, 'treated_above_mtd', 'patients above the MTD')}."
        )
        yield Notice(code="more-overdosing", message=message)
    if clearly_over(overall.difference.selected_above_mtd, _NOTABLE_OVERALL):
        message = (
            "The cap is on the doses given, not on the dose selected. The winner selects a dose above the MTD in "
            f"{_against(overall, 'selected_above_mtd', 'trials')}."
        )
        yield Notice(code="selects-higher", message=message)


def _against(one: FreshComparison, measure: str, things: str) -> str:
    winner, start = (getattr(arm, measure).value for arm in (one.winner, one.start))
    return f"{winner:.1%} of {things}, against {start:.1%} for the starting design"


def _few_mtds(trials: VirtualTrials) -> bool:
    if not trials.scenarios or any(isinstance(one, RandomCurves) for one in trials.scenarios):
        return False
    start = trials.start
    study = Study(arms=(Arm(name="Start", design=start),), scenarios=trials.scenarios, trials=1, seed=0)
    doses = np.array(knots_of(start), float)
    curves = (truth_of(study, place, 0, 0, 1).reference_risk(doses) for place in range(len(trials.scenarios)))
    return len({np.abs(risks - start.target).argmin() for risks in curves}) < min(_FEWEST_MTDS, len(doses))
