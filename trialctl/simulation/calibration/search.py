"""The search: every α schedule, then the priors near the best so far, then the best few on more trials."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from trialctl.engine.design import Design
from trialctl.engine.explain.design_warnings import design_warnings
from trialctl.simulation.calibration.candidates import schedules, with_alpha, with_nearby_priors
from trialctl.simulation.calibration.mixed_truth import listed_doses
from trialctl.simulation.calibration.scoring import FOUND, OVERDOSED, Scores, VirtualTrials, mean_of
from trialctl.simulation.run import Progress
from trialctl.simulation.study import Arm

_ROUNDS_WITH_LISTED_DOSES = 8
_ROUNDS_WITH_ANY_DOSE = 3
_FURTHEST = 4  # steps from the starting design's prior
_NEAR = 0.01  # how far a forecast may fall short of the best design, in either measure
_SCREENING_SHARE = 8  # a candidate first meets one in this many of the trials
# Distances under the cap, in standard errors. The best design at each is kept, as the cap's place is uncertain.
_MARGINS = (-2, 0, 1, 2, 4)
_FINALISTS_AT_A_MARGIN = 3
# The winner is chosen this far under the cap, or it would break it on fresh trials about half of the time.
_WINNERS_MARGIN = 2.5


class Standing(NamedTuple):
    found: float
    excess: float  # of overdosing over the cap
    error: float  # of the excess

    def rank(self, margin: float) -> tuple[float, float]:
        """The lowest is best: any design within the cap, by the MTDs found; then the others, by their excess."""
        return max(self.excess + margin * self.error, 0), -self.found

    def rivals(self, leader: "Standing") -> bool:
        """Near enough to be worth simulating."""
        return self.excess <= max(leader.excess, 0) + _NEAR and (
            leader.excess > 0 or self.found >= leader.found - _NEAR
        )


class SearchResult(NamedTuple):
    winner: Design
    meets_cap: bool
    candidates: int


def stages_of_search(start: Design) -> int:
    return 2 + 2 * _rounds(start)


def search(trials: VirtualTrials, cap: float | None, next_stage: Callable[[], Progress]) -> SearchResult:
    """It takes other seeds than that of `trials`, which stay fresh."""
    start = trials.start
    first_seed, second_seed = np.random.SeedSequence(trials.seed).generate_state(2).tolist()
    judge = _Judge(start)
    screening = _Contest(replace(trials, each=-(-trials.each // _SCREENING_SHARE), seed=first_seed), cap)
    screening.enter([start, *judge.with_each_alpha(start)], next_stage())
    _explore_priors(screening, judge, next_stage)
    final = _Contest(replace(trials, seed=second_seed), cap)
    final.enter([start, *judge.best_at_each_margin(screening.standings, _FINALISTS_AT_A_MARGIN)], next_stage())
    winner = next(judge.best(final.standings, _WINNERS_MARGIN), start)
    return SearchResult(winner, final.standings[winner].excess <= 0, len(screening.standings))


def _rounds(start: Design) -> int:
    return _ROUNDS_WITH_LISTED_DOSES if listed_doses(start) else _ROUNDS_WITH_ANY_DOSE


def _explore_priors(contest: "_Contest", judge: "_Judge", next_stage: Callable[[], Progress]) -> None:
    """Each round tries the priors next to the best one whose neighbours have not been tried."""
    steps = {judge.start.model: 0}
    unexplored = {judge.start.model}
    for _ in range(_rounds(judge.start)):
        standings = {design: one for design, one in contest.standings.items() if design.model in unexplored}
        # Where no α makes the starting prior acceptable, another prior still may.
        if not (centre := next(judge.best(standings), next(iter(standings), None))):
            return
        unexplored.remove(centre.model)
        others = [design for design in with_nearby_priors(centre) if design.model not in steps]
        steps |= {design.model: steps[centre.model] + 1 for design in others}
        unexplored |= {design.model for design in others if steps[design.model] < _FURTHEST}
        contest.enter(others, next_stage())
        # A prior that overdoses less leaves room for a higher α, and the reverse.
        forecasts = [contest.forecast(design, judge.with_each_alpha(design)) for design in (centre, *others)]
        leader = contest.standings[next(judge.best(contest.standings), centre)]
        hopeful = [{design: one for design, one in each.items() if one.rivals(leader)} for each in forecasts]
        contest.enter([one for each in hopeful for one in judge.best_at_each_margin(each, 1)], next_stage())


class _Judge:
    """Ranks the acceptable designs: those with an allowed α, and no kind of warning that the starting design lacks."""

    def __init__(self, start: Design) -> None:
        self.start = start
        self._alphas = schedules(start)
        self._warnings = cache(lambda design: {warning.code for warning in design_warnings(design)})

    def with_each_alpha(self, design: Design) -> list[Design]:
        return [with_alpha(design, alpha) for alpha in self._alphas]

    def best(self, standings: Mapping[Design, Standing], margin: float = 0) -> Iterator[Design]:
        """Ties go to the design that was tried first. Warnings take time, so they are sought only when needed."""
        for design in sorted(standings, key=lambda design: standings[design].rank(margin)):
            if design.alpha in self._alphas and self._warnings(design) <= self._warnings(self.start):
                yield design

    def best_at_each_margin(self, standings: Mapping[Design, Standing], count: int) -> list[Design]:
        return [design for margin in _MARGINS for design in islice(self.best(standings, margin), count)]


class _Contest:
    """Designs on the same virtual trials. The starting design must be entered first."""

    def __init__(self, trials: VirtualTrials, cap: float | None) -> None:
        self.standings: dict[Design, Standing] = {}
        self._trials = trials
        self._cap: Scores | float | None = cap

    def enter(self, designs: Iterable[Design], progress: Progress) -> None:
        new = [design for design in dict.fromkeys(designs) if design not in self.standings]
        arms = [Arm(name="Candidate", design=design) for design in new]
        for design, scores in zip(new, self._trials.scores(arms, progress), strict=True):
            if self._cap is None:
                self._cap = scores[OVERDOSED]
            excess = mean_of(scores[OVERDOSED] - self._cap, len(self._trials.names))
            self.standings[design] = Standing(scores[FOUND].mean(), excess.value, excess.error)

    def forecast(self, known: Design, variants: Iterable[Design]) -> dict[Design, Standing]:
        """For other α schedules, as if they did under this prior what they did under the starting design's."""

        def under_first_prior(design: Design) -> Standing:
            return self.standings[with_alpha(self._trials.start, design.alpha)]

        shift = np.subtract(self.standings[known], under_first_prior(known))
        return {design: Standing(*(shift + under_first_prior(design))) for design in variants}
