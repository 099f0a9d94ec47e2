"""The figures of a trial, as inline SVG. Shape or pattern repeats whatever colour says."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, PercentFormatter

from trialctl.engine.values.curves import Curves
from trialctl.engine.values.decision import Decision
from trialctl.engine.values.doses import Doses
from trialctl.engine.values.observation import Outcome
from trialctl.engine.values.wording import percent
from trialctl.reports.content import PatientRow
from trialctl.reports.fonts import printable
from trialctl.reports.formats import clip, number
from trialctl.reports.svg import ACCENT, ALERT, INK, MUTED, TINT, drawn

MARKERS: dict[Outcome, dict[str, Any]] = {
    Outcome.NO_DLT: {"label": "No DLT", "marker": "o", "color": ACCENT},
    Outcome.DLT: {"label": "DLT", "marker": "^", "color": ALERT, "zorder": 3},
    Outcome.PENDING: {"label": "Pending", "marker": "o", "color": ACCENT, "markerfacecolor": "white"},
    Outcome.NOT_EVALUABLE: {"label": "Not evaluable", "marker": "x", "color": MUTED},
}
# How much text fits along an axis.
_CHARACTERS_ACROSS = 90
_LINES_DOWN = 14
_DOSE_LINE: dict[str, Any] = {"color": INK, "linewidth": 0.9, "linestyle": (0, (5, 2.5))}


@dataclass(frozen=True)
class MarkedDose:
    """The dose that a figure points out."""

    dose: Decimal
    label: str


def patient_figure(patients: Sequence[PatientRow], doses: Doses, marked: MarkedDose | None = None) -> Markup:
    def draw(axes: Axes) -> None:
        _plot_patients(axes, patients)
        if marked:
            axes.axhline(float(marked.dose), label=marked.label, zorder=1, **_DOSE_LINE)
        room = max(0.6, len(patients) / 60)
        axes.set(xlim=(1 - room, max(len(patients), 6) + room), xlabel="Patient, in order of dosing")
        axes.xaxis.set_major_locator(MaxNLocator(nbins=20, integer=True, steps=[1, 2, 5, 10]))
        axes.set_ylim(0, 1.1 * axes.dataLim.y1)
        dose_axis(axes.yaxis, "Dose", doses)

    return drawn("patients", "Each patient's dose and outcome, in order of dosing", 2.5, draw)


def posterior_figure(curves: Curves, decision: Decision, doses: Doses, marked: MarkedDose | None = None) -> Markup:
    def draw(axes: Axes) -> None:
        axes.plot(
            curves.mtd, curves.density, color=ACCENT, linewidth=1.6, label="With the outcomes (posterior)", zorder=3
        )
        axes.plot(curves.mtd, curves.prior_density, ":", color=MUTED, linewidth=1.1, label="Before the trial (prior)")
        below = [*(dose for dose in curves.mtd if dose < decision.mtd.quantile), decision.mtd.quantile]
        shaded = f"Lowest {percent(decision.alpha)} (α)"
        axes.fill_between(below, np.interp(below, curves.mtd, curves.density), color=TINT, linewidth=0, label=shaded)
        _mark(axes, marked)
        axes.set(ylim=(0, density_ceiling(curves)), yticks=[], ylabel="Plausibility (density)")
        axes.margins(x=0.005)
        dose_axis(axes.xaxis, "MTD", doses)

    return drawn("posterior", "The posterior distribution of the MTD, with the α area shaded", 2.35, draw)


def toxicity_figure(curves: Curves, theta: float, doses: Doses, marked: MarkedDose | None = None) -> Markup:
    def draw(axes: Axes) -> None:
        axes.plot(curves.doses, curves.risk_mean, color=ACCENT, linewidth=1.6, label="Estimated risk", zorder=3)
        axes.fill_between(curves.doses, curves.risk_low, curves.risk_high, color=TINT, linewidth=0, label="95% band")
        axes.axhline(theta, color=ALERT, linewidth=1.1, linestyle=":", label=f"Target {percent(theta)} (θ)")
        _mark(axes, marked)
        axes.set(ylim=(0, 1), ylabel="Risk of a DLT")
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        axes.margins(x=0.005)
        dose_axis(axes.xaxis, "Dose", doses)

    return drawn("toxicity", "The estimated risk of a DLT at each dose, with its 95% band", 2.5, draw)


def _plot_patients(axes: Axes, patients: Sequence[PatientRow]) -> None:
    size = float(np.interp(len(patients), (40, 150), (6, 3)))
    order = np.arange(1, len(patients) + 1)
    doses = np.array([float(patient.dose) for patient in patients])
    axes.plot(order, doses, color=TINT, linewidth=1, zorder=1)
    for outcome, marker in MARKERS.items():
        if any(chosen := [patient.outcome == outcome for patient in patients]):
            axes.plot(order[chosen], doses[chosen], linestyle="", markersize=size, **marker)
    if any(chosen := [bool(patient.deviations) for patient in patients]):
        frame: dict[str, Any] = {"color": INK, "fillstyle": "none", "markersize": 1.9 * size, "markeredgewidth": 0.6}
        axes.plot(order[chosen], doses[chosen], "s", label="Deviation", **frame)


def _mark(axes: Axes, marked: MarkedDose | None) -> None:
    if marked:
        axes.axvline(float(marked.dose), label=marked.label, zorder=4, **_DOSE_LINE)


def density_ceiling(curves: Curves) -> float:
    """A density that is unbounded at an end must not flatten the rest."""
    trim = len(curves.density) // 100
    return 1.12 * max(curves.density[trim : len(curves.density) - trim])


def dose_axis(axis: Axis, name: str, doses: Doses) -> None:
    """Call it once the axis has its limits."""
    number_axis(axis, name, doses.unit)
    if not (doses.names and doses.levels):
        return
    labels = {float(level): dose_tick(level, doses) for level in doses.levels}
    low, high = axis.get_view_interval()
    room = (max(map(len, labels.values())) + 2) / _CHARACTERS_ACROSS if isinstance(axis, XAxis) else 1 / _LINES_DOWN
    ticks: list[float] = []
    for level in labels:
        if not ticks or level - ticks[-1] >= room * (high - low):
            ticks.append(level)
    axis.set_major_locator(FixedLocator(ticks))
    axis.set_major_formatter(FuncFormatter(lambda value, _: labels.get(value, "")))


def dose_tick(dose: Decimal, doses: Doses) -> str:
    name = printable(clip(doses.brief(dose), 24))
    return f"{name} ({number(dose)})" if doses.unit and doses.name(dose) else name


def number_axis(axis: Axis, name: str, unit: str) -> None:
    axis.set_label_text(f"{name} ({printable(clip(unit, 24))})".replace("\n", " ") if unit else name)
    axis.set_major_formatter(FuncFormatter(lambda value, _: number(round(value, 12), digits=8)))
