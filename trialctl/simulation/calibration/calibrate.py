"""A calibration: the search, its winner on fresh trials, and the verdict."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count

from trialctl.engine.design import Design
from trialctl.engine.explain.design_warnings import design_warnings
from trialctl.engine.selection.boin import HIGHEST_TARGET
from trialctl.errors import Refused, invalid
from trialctl.simulation.calibration.candidates import changed_keys
from trialctl.simulation.calibration.cautions import cautions
from trialctl.simulation.calibration.mixed_truth import knots_of, listed_doses
from trialctl.simulation.calibration.results import Calibration, FreshComparison, Verdict
from trialctl.simulation.calibration.scoring import Scores, VirtualTrials, clearly_over, performance_of
from trialctl.simulation.calibration.search import search, stages_of_search
from trialctl.simulation.fast import vectorised
from trialctl.simulation.run import Progress
from trialctl.simulation.study import Accrual, Arm, Scenario
from trialctl.version import __version__

# Fresh trials of a design, over all scenarios.
MOST_TRIALS = 500_000
_TRIALS_WITH_LISTED_DOSES = 60_000
_TRIALS_WITH_ANY_DOSE = 6000
_FEWEST_TRIALS = 100  # for standard errors that can be trusted


def planned(start: Design, scenarios: Sequence[Scenario], accrual: Accrual, trials: int | None) -> int:
    """The fresh trials for each scenario. It refuses what cannot be calibrated."""
    too_slow = "shares no decisions between its virtual trials, so it is too slow for a search."
    if accrual != Accrual(mean_gap_days=accrual.mean_gap_days):
        remedy = "Calibrate without the scenario file’s [accrual], then run the winner with it in `trialctl simulate`."
        raise Refused(f"Unless every patient is evaluated before the next cohort, a design {too_slow} {remedy}")
    if start.covariates or not vectorised.covers(start, accrual):
        raise Refused(
            f"This design {too_slow} So is any with covariates, backfill, the hazards model or "
            "a stop on interval_width. Compare a few such designs with `trialctl simulate` instead."
        )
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
    next_stage = _stages(progress, stages_of_search(start) + 1 + bool(trials.scenarios))
    winner, meets_cap, candidates = search(trials, cap, next_stage)
    overall, *by_scenario = _comparisons(trials, winner, "All scenarios", next_stage())
    check = None
    if trials.scenarios and winner != start:
        drawn = replace(trials, scenarios=(), each=-(-trials.each * len(trials.names) // len(knots_of(start))))
        check = _comparisons(drawn, winner, "Random curves", next_stage())[0]
    verdict, design = verdict_of(start, winner, overall, cap, meets_cap)
    # Where every dose is above the MTD, every design overdoses everyone.
    telling = [one for one in by_scenario if one.winner.treated_above_mtd.value < 1]
    worst = max(telling, key=lambda one: one.winner.treated_above_mtd.value, default=None)
    doubts = cautions(trials, overall, by_scenario, check) if design == winner != start else ()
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
        warnings=(*doubts, *(design_warnings(design) if design else ())),
    )


def verdict_of(
    start: Design, winner: Design, fresh: FreshComparison, cap: float | None, met_cap_in_search: bool
) -> tuple[Verdict, Design | None]:
    """With the design to use, which never breaks the cap on the fresh trials."""
    limit = fresh.start.treated_above_mtd.value if cap is None else cap
    fallback = start if fresh.start.treated_above_mtd.value <= limit else None
    if fresh.winner.treated_above_mtd.value > limit:
        return "cap-broken" if met_cap_in_search or fallback else "cap-not-met", fallback
    if clearly_over(fresh.difference.mtd_found, 0):
        return "improved", winner
    return ("no-gain", start) if fallback else ("meets-cap", winner)


def _stages(progress: Progress, stages: int) -> Callable[[], Progress]:
    """Each call begins the next stage. Progress is in per cent, since the number of candidates is not known ahead."""
    begun = count()

    def next_stage() -> Progress:
        stage = next(begun)
        return lambda done, total: progress(int(100 * (stage + done / total) / stages), 100)

    return next_stage


def _comparisons(trials: VirtualTrials, winner: Design, name: str, progress: Progress) -> list[FreshComparison]:
    """Over all scenarios, and then in each."""
    start = trials.start
    arms = [Arm(name="Start", design=start), Arm(name="Winner", design=winner)]
    if listed_doses(start) and start.target <= HIGHEST_TARGET:
        arms.append(Arm(name="BOIN", design=start, comparator="boin"))
    scores = trials.scores(arms, progress)
    step = len(trials.names)
    each = (_comparison(one, [part[:, turn::step] for part in scores], 1) for turn, one in enumerate(trials.names))
    return [_comparison(name, scores, step), *each]


def _comparison(name: str, scores: Sequence[Scores], scenarios: int) -> FreshComparison:
    start, winner, *boin = (performance_of(one, scenarios) for one in scores)
    difference = performance_of(scores[1] - scores[0], scenarios)
    return FreshComparison(name=name, start=start, winner=winner, boin=boin[0] if boin else None, difference=difference)
