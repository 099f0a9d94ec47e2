"""Figures of a simulation. Each arm has a row under its own name, so nothing depends on colour."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import cycle
from textwrap import fill
from typing import Any
from zlib import crc32

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import MaxNLocator

from trialctl.engine.values.wording import percent
from trialctl.reports.figures import dose_tick, number_axis
from trialctl.reports.fonts import printable
from trialctl.reports.formats import clip, number
from trialctl.reports.simulation_measures import PRECISIONS
from trialctl.reports.simulation_tables import cells_of, doses_of
from trialctl.reports.svg import ACCENT, ALERT, INK, MUTED, RULE, TINT, drawn
from trialctl.simulation.results import Characteristics, DoseBand, Results, SampleSize

_MOST_ROWS = 10
_MOST_NUMBERED = 12
_MOST_TICKS = 10
_CHARACTERS_ACROSS = 90
_BAR = 0.68  # the height of the tallest bar, in rows
_CURVE = 1.7  # the height of a risk of 100%, in rows
_SELECTED: dict[str, Any] = {"facecolor": ACCENT, "linewidth": 0, "label": "Selected (% of trials)"}
_TREATED: dict[str, Any] = {"facecolor": TINT, "edgecolor": ACCENT, "linewidth": 0.5, "label": "Given (% of patients)"}
# On white, or the MTD's line would strike it through.
_NUMBER: dict[str, Any] = {
    "ha": "center",
    "va": "bottom",
    "size": 6.5,
    "zorder": 0.9,
    "bbox": {"color": "white", "pad": 0},
}
_MTD: dict[str, Any] = {"color": ALERT, "linewidth": 1, "linestyle": (0, (4, 2)), "zorder": 0.8}


@dataclass(frozen=True)
class _Scale:
    """Where doses stand, from 0 to 1. Levels are evenly spaced, however far apart they are; bands are to scale."""

    knots: tuple[float, ...]
    ticks: tuple[float, ...]
    slot: float  # the room for one dose's bars

    @classmethod
    def of(cls, cells: Sequence[Characteristics]) -> "_Scale":
        bands = [band for cell in cells for band in cell.doses]
        edges = sorted({float(edge) for band in bands for edge in (band.low, band.high or band.low)})
        if not any(band.high for band in bands):
            return cls(tuple(edges), tuple(edges[:: -(-len(edges) // _MOST_TICKS)]), 1 / max(len(edges) - 1, 1))
        gap = min(min(np.diff([_middle(band) for band in cell.doses]), default=np.inf) for cell in cells)
        ticks = [tick for tick in MaxNLocator(7).tick_values(edges[0], edges[-1]) if edges[0] <= tick <= edges[-1]]
        return cls((edges[0], edges[-1]), tuple(ticks), max(float(gap) / (edges[-1] - edges[0]), 0.02))

    def place(self, dose: float) -> float:
        return float(np.interp(dose, self.knots, np.linspace(0, 1, len(self.knots))))

    @property
    def none(self) -> float:
        """The place of the trials that select no dose."""
        return -max(self.slot, 0.1)


def scenario_figures(results: Results, scenario_name: str) -> list[Markup]:
    """The true curve, above each arm's selection and allocation. More than ten arms take a second figure."""
    cells = cells_of(results, scenario_name)
    description = f"{scenario_name}: the true risk, and how often each dose is selected and given"
    return [
        drawn(
            f"scenario-{crc32(scenario_name.encode())}-{start}",
            description,
            0.8 + (0.5 if len(shown) < 5 else 0.4) * (len(shown) + _CURVE),
            partial(_draw_scenario, results, cells, shown),
        )
        for start in range(0, len(cells), _MOST_ROWS)
        if (shown := cells[start : start + _MOST_ROWS])
    ]


def sample_size_figure(sizes: SampleSize) -> Markup:
    """Every measure of a single arm. Of several arms, the margin's measure. Of several scenarios, the worst."""
    arms = list(dict.fromkeys(curve.arm for curve in sizes.curves))
    margin = sizes.margin
    measure = margin.measure if margin else "sd"
    if len(arms) == 1:
        lines = {name: _worst(sizes, arms[0], key) for key, name in PRECISIONS.items()}
        quantity = "Mean"
    else:
        lines = {arm: _worst(sizes, arm, measure) for arm in arms}
        quantity = f"Mean {PRECISIONS[measure]}"

    def draw(axes: Axes) -> None:
        styles = zip(cycle("os^Dv<>"), cycle(("-", "--", ":")), cycle((ACCENT, INK, MUTED, ALERT)))
        handles = [
            axes.plot(*line, marker=marker, ls=dashes, color=colour, ms=3.5, lw=1, markevery=len(line[0]) // 15 + 1)[0]
            for line, (marker, dashes, colour) in zip(lines.values(), styles, strict=False)
        ]
        axes.legend(handles, [printable(clip(name, 24)) for name in lines], loc="upper right", ncols=3)
        if margin:
            axes.axhline(margin.value, label=f"Margin for the {PRECISIONS[measure]}", **_MTD)
        worst = " (the least precise scenario at each size)" if len(sizes.study.scenarios) > 1 else ""
        axes.set(xlabel=f"Patients{worst}", ylim=(0, (1.08 + 0.1 * -(-len(lines) // 3)) * axes.dataLim.y1 or 1))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        number_axis(axes.yaxis, quantity, doses_of(sizes.study).width_unit)

    return drawn("sample-size", "The precision of the MTD against the number of patients", 3.2, draw)


def _worst(sizes: SampleSize, arm: str, measure: str) -> tuple[list[int], list[float]]:
    worst: dict[int, float] = {}
    for point in (point for curve in sizes.curves if curve.arm == arm for point in curve.points):
        worst[point.patients] = max(worst.get(point.patients, 0), getattr(point, measure).value)
    return list(worst), list(worst.values())


def _draw_scenario(
    results: Results, cells: Sequence[Characteristics], shown: Sequence[Characteristics], axes: Axes
) -> None:
    scale = _Scale.of(cells)
    top = len(shown) + 0.1
    shares = [one.value for cell in cells for band in cell.doses for one in (band.selected, band.treated)]
    tallest = max(*shares, *(cell.none_selected.value for cell in cells))
    for row, cell in enumerate(reversed(shown)):
        _plot_arm(axes, cell, scale, row, tallest)
    names = [printable(clip(cell.arm, 24)) for cell in reversed(shown)]
    ticks = [row + 0.3 for row in range(len(shown))]
    if any(band.true_risk is not None for band in shown[0].doses):
        _plot_truth(axes, shown, scale, top, sorted({arm.design.target for arm in results.study.arms}))
        names = [*names, "True risk"]
        ticks = [*ticks, top + _CURVE / 2]
        top = top + _CURVE
    doses = doses_of(results.study)
    number_axis(axes.xaxis, "Dose", doses.unit)
    width = _CHARACTERS_ACROSS // (len(scale.ticks) + 1)
    named = {float(level): fill(dose_tick(level, doses), width) for level in doses.levels or () if doses.names}
    labels = [named.get(tick) or number(round(tick, 12), digits=8) for tick in scale.ticks]
    axes.set_xticks([scale.none, *map(scale.place, scale.ticks)], ["None", *labels])
    axes.set_yticks(ticks, names, color=INK)
    axes.set(xlim=(scale.none - scale.slot / 2, 1 + scale.slot / 2), ylim=(0, top))
    axes.grid(visible=False)


def _plot_arm(axes: Axes, cell: Characteristics, scale: _Scale, row: int, tallest: float) -> None:
    width = min(0.36 * scale.slot, 0.06)
    selected = [(scale.place(_middle(band)) - width, band.selected.value) for band in cell.doses]
    treated = [(scale.place(_middle(band)), band.treated.value) for band in cell.doses]
    for style, bars in (
        (_SELECTED, [(scale.none - width / 2, cell.none_selected.value), *selected]),
        (_TREATED, treated),
    ):
        tops = [(left, row + _BAR * share / tallest, share) for left, share in bars if share]
        boxes = [[(left, row), (left, top), (left + width, top), (left + width, row)] for left, top, _ in tops]
        unlabelled: dict[str, Any] = {"label": None} if row else {}
        axes.add_collection(PolyCollection(boxes, **style | unlabelled))
        for left, top, share in tops:
            if share >= 0.005 and scale.slot >= 1 / _MOST_NUMBERED:
                axes.text(left + width / 2, top + 0.02, f"{100 * share:.0f}", **_NUMBER)
    axes.axhline(row, color=RULE, linewidth=0.6, zorder=0.5)
    _plot_mtd(axes, cell, scale, (row, row + 1), label=None)


def _plot_truth(
    axes: Axes, cells: Sequence[Characteristics], scale: _Scale, base: float, targets: Sequence[float]
) -> None:
    curves = dict.fromkeys(tuple((_middle(band), band.true_risk or 0) for band in cell.doses) for cell in cells)
    height = (_CURVE - 0.35) / max(*targets, *(risk for curve in curves for _, risk in curve))
    for curve in curves:
        places = [scale.place(dose) for dose, _ in curve]
        risks = [risk for _, risk in curve]
        axes.plot(places, [base + height * risk for risk in risks], "o-", color=INK, markersize=2.5, linewidth=1)
    for dose, risk in (first := next(iter(curves)))[:: -(-len(first) // _MOST_NUMBERED)]:
        axes.text(scale.place(dose), base + height * risk + 0.08, f"{risk:.0%}", **_NUMBER)
    for target in targets:
        label = f"θ = {percent(target)}" if len(targets) == 1 else "θ" if target == targets[0] else None
        axes.axhline(base + height * target, color=MUTED, linewidth=0.8, linestyle=":", zorder=0.8, label=label)
    axes.axhline(base, color=MUTED, linewidth=0.6)
    _plot_mtd(axes, cells[0], scale, (base, base + _CURVE), label="True MTD")


def _plot_mtd(axes: Axes, cell: Characteristics, scale: _Scale, ends: tuple[float, float], label: str | None) -> None:
    if cell.true_mtd is not None and scale.knots[0] <= float(f"{cell.true_mtd:.8g}") <= scale.knots[-1]:
        axes.plot([scale.place(cell.true_mtd)] * 2, ends, label=label, **_MTD)


def _middle(band: DoseBand) -> float:
    return float(band.low + (band.high or band.low)) / 2
