"""Figures of a trial's course: its patients over the calendar, and how the MTD's estimate has moved."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from markupsafe import Markup
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from trialctl.engine.values.decision import Decision
from trialctl.engine.values.doses import Doses
from trialctl.reports.content import PatientRow
from trialctl.reports.figures import MARKERS, dose_axis
from trialctl.reports.fonts import printable
from trialctl.reports.formats import clip
from trialctl.reports.svg import ACCENT, INK, MUTED, TINT, drawn

_MAX_LABELLED = 40


def timeline_figure(patients: Sequence[PatientRow], doses: Doses, today: date | None) -> Markup:
    """A bar for each patient from dosing to outcome; to `today` while pending."""

    def draw(axes: Axes) -> None:
        rows = range(1, len(patients) + 1)
        starts = [dates.date2num(one.dosed_on) for one in patients]  # type: ignore[no-untyped-call]
        ends = [dates.date2num(one.resolved_on or one.died_on or today or one.dosed_on) for one in patients]  # type: ignore[no-untyped-call]
        size = 5.5 if len(patients) <= _MAX_LABELLED else 3
        axes.hlines(rows, starts, ends, color=TINT, linewidth=size, zorder=1)
        for outcome, marker in MARKERS.items():
            if chosen := [
                index
                for index, one in enumerate(patients)
                if one.outcome == outcome and (one.resolved_on or not one.died_on)
            ]:
                axes.plot([ends[i] for i in chosen], [i + 1 for i in chosen], linestyle="", markersize=size, **marker)
        if chosen := [index for index, one in enumerate(patients) if one.deviations]:
            axes.plot(
                [starts[i] for i in chosen],
                [i + 1 for i in chosen],
                "s",
                color=INK,
                fillstyle="none",
                markersize=size,
                label="Deviation",
            )
        deaths = {row: dates.date2num(one.died_on) for row, one in zip(rows, patients, strict=True) if one.died_on}  # type: ignore[no-untyped-call]
        if deaths:
            axes.plot(list(deaths.values()), list(deaths), "+", color=INK, markersize=2 * size, label="Death")
            ends += deaths.values()
        axes.set(ylim=(len(patients) + 0.7, 0.3), xlim=(min(starts) - 4, max(*ends, min(starts) + 14) + 4))
        axes.xaxis.set_major_locator(dates.AutoDateLocator(minticks=3, maxticks=5))  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_formatter(dates.DateFormatter("%Y-%m-%d"))  # type: ignore[no-untyped-call]
        axes.grid(visible=False, axis="y")
        axes.grid(visible=True, axis="x")
        if len(patients) <= _MAX_LABELLED:
            axes.set_yticks(rows, [_label(one.patient, one.dose, doses) for one in patients])
        else:
            axes.set_ylabel("Patient, in order of dosing")

    height = 1.05 + 0.17 * min(len(patients), _MAX_LABELLED)
    return drawn("timeline", "Each patient from dosing to outcome", height, draw)


def movement_figure(decisions: Sequence[Decision], chosen: Sequence[Decimal | None], doses: Doses) -> Markup:
    """`chosen` has the dose of each recommendation, which is the committee's where it chose one."""

    def draw(axes: Axes) -> None:
        numbers = range(1, len(decisions) + 1)
        low, high = [one.mtd.hpd_low for one in decisions], [one.mtd.hpd_high for one in decisions]
        size = 5 if len(decisions) <= _MAX_LABELLED else 2.5
        axes.vlines(numbers, low, high, color=TINT, linewidth=1.6 * size, label="95% interval (HPD)")
        axes.plot(
            numbers, [one.mtd.median for one in decisions], "o-", color=ACCENT, markersize=size, label="MTD (median)"
        )
        heights = [float("nan") if dose is None else float(dose) for dose in chosen]
        axes.plot(numbers, heights, "D--", color=MUTED, markersize=0.8 * size, linewidth=0.9, label="Recommended dose")
        axes.set(xlim=(0.5, max(len(decisions), 4) + 0.5), xlabel="Recommendation")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        dose_axis(axes.yaxis, "Dose", doses)

    return drawn("movement", "The MTD's estimate and the dose at each recommendation", 2.35, draw)


def _label(patient: str, dose: Decimal, doses: Doses) -> str:
    given = clip(doses.brief(dose), 24) if doses.name(dose) else f"{doses.brief(dose)} {clip(doses.unit, 12)}"
    return printable(f"{clip(patient, 14)}, {given}")
