"""The MTD as it depends on a patient's covariates, with the patients on it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from trialctl.engine.design import Design
from trialctl.engine.design.covariates import Binary, Continuous, binary_of, continuous_of, recorded_values
from trialctl.engine.explore.covariate_analysis import CovariateAnalysis, MtdCurve
from trialctl.engine.values.observation import Observation
from trialctl.reports.figures import MARKERS, dose_axis
from trialctl.reports.fonts import printable
from trialctl.reports.formats import clip, number
from trialctl.reports.svg import ACCENT, INK, MUTED, TINT, drawn

Patient = tuple[Observation, Mapping[str, str]]
Point = tuple[float, Observation]

_MEDIAN: dict[str, Any] = {"color": ACCENT, "linewidth": 1.6, "label": "MTD (median)"}
_BAND: dict[str, Any] = {"color": TINT, "linewidth": 0, "label": "95% band"}
_PANEL = 1.16  # from the start of one group's panel to the next, in panel widths


def conditional_mtd_figure(analysis: CovariateAnalysis, design: Design, observations: Sequence[Observation]) -> Markup:
    """Groups stand side by side, each under its name. Patients whose values are not recorded are left out."""
    continuous, binary = continuous_of(design), binary_of(design)
    recorded = [(one, recorded_values(design, one)) for one in observations]
    patients = [(one, values) for one, values in recorded if len(values) == len(design.covariates)]

    def draw(axes: Axes) -> None:
        points: list[Point] = []
        for index, curve in enumerate(analysis.curves):
            group = _group(patients, binary, curve)
            start = index * _PANEL
            _plot_curve(axes, curve, start, labelled=not index)
            points += _along(axes, curve, continuous, group, start) if continuous else _in_order(group, start)
        _plot_patients(axes, points)
        _label_across(axes, analysis.curves, continuous)
        top = float(design.doses.max)
        median = max(max(curve.median) for curve in analysis.curves)
        highest = max([top, min(median, 2 * top), *(float(one.dose) for one, _ in patients)])
        axes.set(ylim=(0, 1.04 * highest), xlim=(-0.02, (len(analysis.curves) - 1) * _PANEL + 1.02))
        dose_axis(axes.yaxis, "Dose", design.doses)

    names = " and ".join(one.name for one in design.covariates)
    return drawn("conditional-mtd", f"The MTD by {names}, with its 95% band and each patient's dose", 2.9, draw)


def _group(patients: Sequence[Patient], binary: Binary | None, curve: MtdCurve) -> list[Patient]:
    return [(one, values) for one, values in patients if not binary or values[binary.name] == curve.level]


def _place(curve: MtdCurve, value: float, start: float) -> float:
    return start + (value - curve.values[0]) / (curve.values[-1] - curve.values[0])


def _plot_curve(axes: Axes, curve: MtdCurve, start: float, labelled: bool) -> None:
    across = [_place(curve, value, start) for value in curve.values] or [start, start + 1]
    median, low, high = (np.broadcast_to(series, len(across)) for series in (curve.median, curve.low, curve.high))
    unlabelled: dict[str, Any] = {} if labelled else {"label": None}
    axes.plot(across, median, **_MEDIAN | unlabelled)
    axes.fill_between(across, low, high, **_BAND | unlabelled)
    if curve.level:
        name = printable(clip(curve.level, 30))
        axes.text(start + 0.5, 1.01, name, transform=axes.get_xaxis_transform(), ha="center", va="bottom", color=INK)


def _along(axes: Axes, curve: MtdCurve, covariate: Continuous, group: Sequence[Patient], start: float) -> list[Point]:
    for end in {float(covariate.min), float(covariate.max)} - {curve.values[0], curve.values[-1]}:
        axes.axvline(_place(curve, end, start), color=MUTED, linewidth=0.9, linestyle=":")
        axes.text(
            _place(curve, end, start) - 0.005,
            0.98,
            "Range ends",
            transform=axes.get_xaxis_transform(),
            rotation=90,
            ha="right",
            va="top",
            color=MUTED,
        )
    return [(_place(curve, float(values[covariate.name]), start), one) for one, values in group]


def _in_order(group: Sequence[Patient], start: float) -> list[Point]:
    return [(start + (index + 0.5) / len(group), one) for index, (one, _) in enumerate(group)]


def _plot_patients(axes: Axes, points: Sequence[Point]) -> None:
    size = float(np.interp(len(points), (40, 150), (5.5, 3)))
    for outcome, marker in MARKERS.items():
        if chosen := [(place, float(one.dose)) for place, one in points if one.outcome == outcome]:
            axes.plot(*zip(*chosen, strict=True), linestyle="", markersize=size, clip_on=False, **marker)


def _label_across(axes: Axes, curves: Sequence[MtdCurve], covariate: Continuous | None) -> None:
    if not covariate:
        axes.set(xticks=[], xlabel="Patients of each group, in order of dosing")
        return
    low, high = curves[0].values[0], curves[0].values[-1]
    values = [value for value in MaxNLocator(8 // len(curves)).tick_values(low, high) if low <= value <= high]
    places = [_place(curve, value, index * _PANEL) for index, curve in enumerate(curves) for value in values]
    axes.set_xticks(places, [number(round(value, 12), digits=8) for value in values] * len(curves))
    axes.set_xlabel(printable(f"{covariate.name} ({covariate.unit})" if covariate.unit else covariate.name))
