"""What a calibration found. These keys are those of `design calibrate --json`. No NumPy here."""

from typing import Any, Literal

from trialctl.engine.design import Design
from trialctl.engine.values.decision import Notice
from trialctl.frozen import Frozen
from trialctl.simulation.results import Figure
from trialctl.simulation.study import Scenario

Verdict = Literal["improved", "meets-cap", "no-gain", "cap-broken", "cap-not-met"]


class Performance(Frozen):
    mtd_found: Figure
    treated_above_mtd: Figure
    selected_above_mtd: Figure
    none_selected: Figure


class FreshComparison(Frozen):
    """On the same fresh trials."""

    name: str
    start: Performance
    winner: Performance
    boin: Performance | None
    difference: Performance  # the winner minus the starting design, trial by trial


class ChangedKey(Frozen):
    key: str  # such as alpha.max
    old: Any  # None where the key is absent
    new: Any


class Calibration(Frozen):
    software: str
    seed: int
    trials: int  # fresh ones, for each design and scenario
    scenarios: tuple[Scenario, ...]  # none for random curves
    candidates: int  # that were simulated
    max_overdose: float | None  # None for no more than the starting design
    verdict: Verdict
    design: Design | None  # the one to use: the winner, the starting design, or neither if neither meets the cap
    start: Design
    winner: Design
    changes: tuple[ChangedKey, ...]  # from the starting design to the winner
    overall: FreshComparison
    by_scenario: tuple[FreshComparison, ...]
    worst_scenario: str | None  # for the winner's overdosing, among those with a dose that is not above the MTD
    random_curves: FreshComparison | None  # as a check, when the search used other scenarios
    warnings: tuple[Notice, ...]
