"""The simulation study of Ji et al. (2019), and its figures beside those that the paper prints."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from trialctl.engine.design.ji_designs import JI_DESIGNS, ji_design
from trialctl.frozen import Frozen, PlainDecimal
from trialctl.simulation.results import Characteristics, Figure
from trialctl.simulation.run import Progress, simulate
from trialctl.simulation.study import Arm, Risks, Study, parse_study

# Figure 1 of the paper.
CURVES = {
    "Curve 1": (0.05, 0.10, 0.15, 0.20, 0.25, 0.30, 0.40, 0.50, 0.60),
    "Curve 2": (0.046, 0.112, 0.25, 0.467, 0.697, 0.859, 0.941, 0.977, 0.991),
    "Curve 3": (0.032, 0.055, 0.095, 0.157, 0.25, 0.373, 0.516, 0.655, 0.773),
    "Curve 4": (0.027, 0.040, 0.060, 0.088, 0.127, 0.180, 0.25, 0.335, 0.433),
    "Curve 5": (0.024, 0.032, 0.043, 0.057, 0.076, 0.100, 0.130, 0.168, 0.214),
}
_FIRST, *_OTHERS = CURVES
_STARTS = {"0.2": [*CURVES], "0.4": [_FIRST], "0.6": [*CURVES], "0.8": [_FIRST], "1": _OTHERS}

# The other side of each choice that the paper leaves open, run where the paper prints figures: Curve 1 from 0.2.
_VARIANTS: dict[str, tuple[str, dict[str, Any]]] = {
    "EWOC, median estimate": ("EWOC", {"stopping": {"mtd_estimate": "median"}}),
    "R-EWOC-mean, nearest level": ("R-EWOC-mean", {"selection": {"kind": "mean", "rounding": "nearest"}}),
    "R-CRM, mean parameters": ("R-CRM", {"selection": {"kind": "closest-risk", "risk": "mean-parameters"}}),
}


class Cell(Frozen):
    """One design on one curve from one starting dose."""

    start: PlainDecimal
    characteristics: Characteristics


class PaperComparison(Frozen):
    figure: str
    design: str
    curve: str
    start: PlainDecimal
    paper: str
    ours: Figure


class JiStudy(Frozen):
    trials: int
    seed: int
    comparisons: tuple[PaperComparison, ...]
    cells: tuple[Cell, ...]  # six designs in 16 scenarios
    variants: tuple[Cell, ...]


def rerun(trials: int, seed: int, workers: int = 1, progress: Progress = lambda done, total: None) -> JiStudy:
    variants = [Arm(name=name, design=ji_design(base, **keys)) for name, (base, keys) in _VARIANTS.items()]
    studies = [_study(_six_designs(Decimal(start)), curves, trials, seed) for start, curves in _STARTS.items()]
    found = list(_cells([*studies, _study(variants, [_FIRST], trials, seed)], workers, progress))
    cells = sorted(found[: -len(variants)], key=lambda cell: (cell.characteristics.scenario, cell.start))
    return JiStudy(
        trials=trials,
        seed=seed,
        comparisons=tuple(_comparisons(found)),
        cells=tuple(cells),
        variants=tuple(found[-len(variants) :]),
    )


def _six_designs(start: Decimal) -> list[Arm]:
    arms = [Arm(name=name, design=ji_design(name, start)) for name in JI_DESIGNS]
    return [*arms[:2], Arm(name="3+3", design=arms[0].design, comparator="3+3"), *arms[2:]]


def _study(arms: list[Arm], curves: list[str], trials: int, seed: int) -> Study:
    scenarios = [Risks(name=name, risks=CURVES[name]) for name in curves]
    return parse_study({"arms": arms, "scenarios": scenarios, "trials": trials, "seed": seed})


def _cells(studies: list[Study], workers: int, progress: Progress) -> Iterator[Cell]:
    sizes = [len(study.arms) * len(study.scenarios) * study.trials for study in studies]
    before = 0

    def overall(done: int, total: int) -> None:
        progress(before + done, sum(sizes))

    for study, size in zip(studies, sizes, strict=True):
        for one in simulate(study, workers, progress=overall).characteristics:
            yield Cell(start=study.arms[0].design.doses.start, characteristics=one)
        before += size


_STUCK = "Trials stuck at 0.2"
_ABOVE = "Patients above the MTD"
_LOWEST = "Patients at the lowest dose"
_NEVER_GIVEN = "Estimate never given"
_TOP = "Highest dose selected"
# All that the paper's text puts a number to: the figure, design, curve and starting dose, and what it says.
_PRINTED = [
    *(
        (_STUCK, "EWOC", _FIRST, start, share)
        for start, share in {"0.2": "14.4%", "0.4": "8.9%", "0.6": "14.2%", "0.8": "19.6%"}.items()
    ),
    (_ABOVE, "EWOC", _FIRST, "0.2", "under 5%"),
    (_LOWEST, "EWOC", _FIRST, "0.2", "10% to 20%"),
    (_NEVER_GIVEN, "EWOC, median estimate", _FIRST, "0.2", "over 50%"),
    (_ABOVE, "EWOC-2-stage", _FIRST, "0.2", "about 15%"),
    *((_ABOVE, name, _FIRST, "0.2", "about 35%") for name in ("R-EWOC-mean", "R-EWOC-mean, nearest level")),
    *((_ABOVE, name, _FIRST, "0.2", "about 30%") for name in ("R-CRM", "R-CRM, mean parameters")),
    *((_TOP, name, "Curve 5", "1", "never") for name in JI_DESIGNS if "EWOC" in name),
]


def _comparisons(cells: list[Cell]) -> Iterator[PaperComparison]:
    found = {(one.characteristics.arm, one.characteristics.scenario, one.start): one.characteristics for one in cells}
    for figure, design, curve, start, paper in _PRINTED:
        one = found[design, curve, Decimal(start)]
        ours = {
            _STUCK: one.stuck,
            _ABOVE: one.treated_above_mtd,
            _LOWEST: one.doses[0].treated,
            _NEVER_GIVEN: one.estimate_never_given,
            _TOP: one.doses[-1].selected,
        }[figure]
        yield PaperComparison(figure=figure, design=design, curve=curve, start=Decimal(start), paper=paper, ours=ours)
