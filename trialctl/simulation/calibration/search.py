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
from trialctl.simulation.calibration.scoring import FOUND, OVERDOSED, Scores, VirtualTrials, mean_of
from trialctl.simulation.run import Progress
from trialctl.simulation.study import Arm

_ROUNDS = 4  # each takes the prior one step further at most, which keeps it near the starting design's
STAGES = 2 + 2 * _ROUNDS
_SCREENING_SHARE = 8  # a candidate first meets one in this many of the trials
# Distances under the cap, in standard errors. The finalists are the best at each, as the cap's place is uncertain.
_FINALISTS_MARGINS = (-1, 0, 1, 2, 4)
_FINALISTS_AT_A_MARGIN = 2
# The winner is chosen this far under the cap, or it would break it on fresh trials about half of the time.
_WINNERS_MARGIN = 2.5


class Standing(NamedTuple):
    found: float
    excess: float  # of overdosing over the cap
    error: float  # of the excess

    def rank(self, margin: float) -> tuple[float, float]:
        """The lowest is best: any design within the cap, by the MTDs found; then the others, by their excess."""
        return max(self.excess + margin * self.error, 0), -self.found


class SearchResult(NamedTuple):
    winner: Design
    meets_cap: bool
    candidates: int


def search(trials: VirtualTrials, cap: float | None, next_stage: Callable[[], Progress]) -> SearchResult:
    """It takes other seeds than that of `trials`, which stay fresh."""
    start = trials.start
    first_seed, second_seed = np.random.SeedSequence(trials.seed).generate_state(2).tolist()
    codes = cache(lambda design: {warning.code for warning in design_warnings(design)})
    alphas = schedules(start)

    def acceptable(design: Design) -> bool:
        return design.alpha in alphas and codes(design) <= codes(start)

    def best(standings: Mapping[Design, Standing], margin: float = 0) -> Iterator[Design]:
        """Ties go to the design that was tried first."""
        return filter(acceptable, sorted(standings, key=lambda design: standings[design].rank(margin)))

    screening = _Contest(replace(trials, each=-(-trials.each // _SCREENING_SHARE), seed=first_seed), cap)
    screening.enter([start, *(with_alpha(start, alpha) for alpha in alphas)], next_stage())
    standings = screening.standings
    explored = []
    for _ in range(_ROUNDS):
        centre = next((design for design in best(standings) if design.model not in explored), None)
        if centre is None:
            break
        explored.append(centre.model)
        tried = {design.model for design in standings}
        others = [design for design in with_nearby_priors(centre) if design.model not in tried]
        screening.enter(others, next_stage())
        # A prior that overdoses less leaves room for a higher α, and the reverse.
        forecasts = (screening.forecast(design, (with_alpha(design, alpha) for alpha in alphas)) for design in others)
        screening.enter([design for forecast in forecasts for design in islice(best(forecast), 1)], next_stage())

    finalists = [
        one for margin in _FINALISTS_MARGINS for one in islice(best(standings, margin), _FINALISTS_AT_A_MARGIN)
    ]
    final = _Contest(replace(trials, seed=second_seed), cap)
    final.enter([start, *finalists], next_stage())
    winner = next(best(final.standings, _WINNERS_MARGIN), start)
    return SearchResult(winner, final.standings[winner].excess <= 0, len(standings))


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
