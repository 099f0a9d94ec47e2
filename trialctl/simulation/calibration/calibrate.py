"""A calibration: the search, its winner on fresh trials, and the verdict."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from trialctl.engine.design import Design
from trialctl.engine.explain.design_warnings import design_warnings
from trialctl.engine.values.decision import Notice
from trialctl.errors import Refused, invalid
from trialctl.simulation.calibration.candidates import changed_keys
from trialctl.simulation.calibration.mixed_truth import knots_of, listed_doses
from trialctl.simulation.calibration.results import Calibration, Comparison, Verdict
from trialctl.simulation.calibration.scoring import Scores, VirtualTrials, performance_of
from trialctl.simulation.calibration.search import STAGES, search
from trialctl.simulation.fast import vectorised
from trialctl.simulation.results import Figure
from trialctl.simulation.run import Progress, truth_of
from trialctl.simulation.study import MAX_BOIN_TARGET, Accrual, Arm, RandomCurves, Scenario, Study
from trialctl.version import __version__

# Fresh trials of a design, over all scenarios.
MOST_TRIALS = 500_000
_TRIALS_WITH_LISTED_DOSES = 60_000
_TRIALS_WITH_ANY_DOSE = 6000
_FEWEST_TRIALS = 100  # for standard errors that can be trusted
_NOISE = 2  # standard errors
_FEWEST_MTDS = 3  # different ones, among the scenarios
_NOTABLE_LOSS = 0.01
_NOTABLE_RISE = 0.05


def planned(start: Design, scenarios: Sequence[Scenario], accrual: Accrual, trials: int | None) -> int:
    """The fresh trials for each scenario. It refuses what cannot be calibrated."""
    too_slow = "is simulated one trial at a time, which is too slow for a search."
    compare = "Compare a few designs with `trialctl simulate` instead."
    if start.covariates:
        raise Refused(f"A design with covariates {too_slow} {compare}")
    if not accrual.wait:
        remedy = "Calibrate without `wait = false`, then run the winner with it in `trialctl simulate`."
        raise Refused(f"Accrual without waiting {too_slow} {remedy}")
    if not vectorised.covers(start, accrual):
        raise Refused(f"A design that uses the day of each DLT, or stops on an interval’s width, {too_slow} {compare}")
    groups = len(scenarios or knots_of(start))
    if trials is None:
        return (_TRIALS_WITH_LISTED_DOSES if listed_doses(start) else _TRIALS_WITH_ANY_DOSE) // groups
    fewest, most = max(10, -(-_FEWEST_TRIALS // groups)), MOST_TRIALS // groups
    if not fewest <= trials <= most:
        raise invalid("trials", f"must be from {fewest} to {most:,} for these scenarios.")
    return trials


def calibrate(trials: VirtualTrials, cap: float | None, progress: Progress = lambda done, total: None) -> Calibration:
    """`trials` are the fresh ones. Without a `cap`, it is the starting design's own overdosing."""
    start = trials.start
    next_stage = _stages(progress, STAGES + 1 + bool(trials.scenarios))
    winner, meets_cap, candidates = search(trials, cap, next_stage)
    overall, *by_scenario = _comparisons(trials, winner, "All scenarios", next_stage())
    check = None
    if trials.scenarios:
        drawn = replace(trials, scenarios=(), each=-(-trials.each * len(trials.names) // len(knots_of(start))))
        check = _comparisons(drawn, winner, "Random curves", next_stage())[0]
    verdict, design = verdict_of(start, winner, overall, cap, meets_cap)
    # Where every dose is above the MTD, every design overdoses everyone.
    telling = [one for one in by_scenario if one.winner.treated_above_mtd.value < 1]
    worst = max(telling, key=lambda one: one.winner.treated_above_mtd.value, default=None)
    cautions = _cautions(trials, winner, by_scenario, check) if design == winner != start else ()
    return Calibration(
        software=__version__,
        seed=trials.seed,
        trials=trials.each,
        scenarios=trials.scenarios,
        candidates=candidates,
        max_overdose=cap,
        verdict=verdict,
        design=design,
        start=start,
        winner=winner,
        changes=changed_keys(start, winner),
        overall=overall,
        by_scenario=tuple(by_scenario),
        worst_scenario=worst.name if worst else None,
        random_curves=check,
        warnings=(*cautions, *(design_warnings(design) if design else ())),
    )


def verdict_of(
    start: Design, winner: Design, fresh: Comparison, cap: float | None, met_cap_in_search: bool
) -> tuple[Verdict, Design | None]:
    """With the design to use, which never breaks the cap on the fresh trials."""
    limit = fresh.start.treated_above_mtd.value if cap is None else cap
    fallback = start if fresh.start.treated_above_mtd.value <= limit else None
    if fresh.winner.treated_above_mtd.value > limit:
        return "cap-broken" if met_cap_in_search or fallback else "cap-not-met", fallback
    if _clearly_over(fresh.difference.mtd_found, 0):
        return "improved", winner
    return ("no-gain", start) if fallback else ("meets-cap", winner)


def _clearly_over(found: Figure, limit: float, sign: int = 1) -> bool:
    return sign * found.value > max(limit, _NOISE * found.error)


def _stages(progress: Progress, stages: int) -> Callable[[], Progress]:
    """Each call begins the next stage. Progress is in per cent, since the number of candidates is not known ahead."""
    begun = count()

    def next_stage() -> Progress:
        stage = next(begun)
        return lambda done, total: progress(int(100 * (stage + done / total) / stages), 100)

    return next_stage


def _comparisons(trials: VirtualTrials, winner: Design, name: str, progress: Progress) -> list[Comparison]:
    """Over all scenarios, and then in each."""
    start = trials.start
    arms = [Arm(name="Start", design=start), Arm(name="Winner", design=winner)]
    if listed_doses(start) and start.target <= MAX_BOIN_TARGET:
        arms.append(Arm(name="BOIN", design=start, comparator="boin"))
    scores = trials.scores(arms, progress)
    step = len(trials.names)
    each = (_comparison(one, [part[:, turn::step] for part in scores], 1) for turn, one in enumerate(trials.names))
    return [_comparison(name, scores, step), *each]


def _comparison(name: str, scores: Sequence[Scores], scenarios: int) -> Comparison:
    start, winner, *boin = (performance_of(one, scenarios) for one in scores)
    difference = performance_of(scores[1] - scores[0], scenarios)
    return Comparison(name=name, start=start, winner=winner, boin=boin[0] if boin else None, difference=difference)


def _cautions(
    trials: VirtualTrials, winner: Design, by_scenario: Sequence[Comparison], check: Comparison | None
) -> Iterator[Notice]:
    if _few_mtds(trials):
        learnt = "The winner’s prior" if winner.model != trials.start.model else "The winner’s α"
        message = (
            f"The scenarios put the MTD at too few different doses. {learnt} may merely favour that answer, and do "
            "harm if the MTD lies elsewhere. Add scenarios with the MTD at low, middle and high doses."
        )
        yield Notice(code="narrow-scenarios", message=message)
    if check and (
        _clearly_over(check.difference.mtd_found, _NOTABLE_LOSS, sign=-1)
        or _clearly_over(check.difference.treated_above_mtd, _NOTABLE_LOSS)
    ):
        message = (
            f"On random curves the winner finds the MTD in {check.winner.mtd_found.value:.1%} of trials and treats "
            f"{check.winner.treated_above_mtd.value:.1%} of patients above it, against {check.start.mtd_found.value:.1%} "
            f"and {check.start.treated_above_mtd.value:.1%} for the starting design. Use it only if your scenarios "
            "cover what is plausible."
        )
        yield Notice(code="worse-on-random-curves", message=message)
    most = max(by_scenario, key=lambda one: one.difference.treated_above_mtd.value)
    if _clearly_over(most.difference.treated_above_mtd, _NOTABLE_RISE):
        message = (
            f"The cap is on the mean over the scenarios. In “{most.name}” the winner treats "
            f"{most.winner.treated_above_mtd.value:.1%} of patients above the MTD, against "
            f"{most.start.treated_above_mtd.value:.1%} for the starting design."
        )
        yield Notice(code="more-overdosing", message=message)


def _few_mtds(trials: VirtualTrials) -> bool:
    if not trials.scenarios or any(isinstance(one, RandomCurves) for one in trials.scenarios):
        return False
    start = trials.start
    study = Study(arms=(Arm(name="Start", design=start),), scenarios=trials.scenarios, trials=1, seed=0)
    doses = np.array(knots_of(start), float)
    curves = (truth_of(study, place, 0, 0, 1).reference_risk(doses) for place in range(len(trials.scenarios)))
    return len({np.abs(risks - start.target).argmin() for risks in curves}) < min(_FEWEST_MTDS, len(doses))
