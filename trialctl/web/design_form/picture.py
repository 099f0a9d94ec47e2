"""The prior of a design that is still being typed, drawn from the engine's own curves."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from markupsafe import Markup

from trialctl.engine.decide import curves
from trialctl.engine.design import Design, parse_design
from trialctl.engine.design.covariates import midpoint_values
from trialctl.engine.values.curves import Curves
from trialctl.errors import InvalidInput, TrialctlError
from trialctl.web.design_form.as_typed import keys_of
from trialctl.web.design_form.entries import FilledKey

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The prior does not depend on these, so the picture need not wait for them.
_STAND_INS = {
    "title": "-",
    "max_patients": 1000,
    "cohort_size": 1,
    "initial_cohort_size": None,
    "alpha": {"start": 0.25},
}


@dataclass(frozen=True)
class Picture:
    caption: str
    figures: tuple[Markup, ...] = ()


def picture(root: FilledKey) -> Picture:
    try:
        design = parse_design(_enough(keys_of(root)))
        series = curves(design, [], midpoint_values(design))
    except InvalidInput as error:
        return Picture(f"The picture appears once these are filled in correctly: {root.labels_of(error)}.")
    except TrialctlError as error:
        return Picture(str(error))
    from trialctl.reports.figures import toxicity_figure

    figures = _mtd_figure(design, series), toxicity_figure(series, design.target, design.doses)
    pilot = " The solid lines and the band include the pilot patients." if design.pilot else ""
    return Picture(design.model.describe(design.model_basis) + pilot, figures)


def _enough(keys: Mapping[str, Any]) -> dict[str, Any]:
    kept = {name: value for name, value in keys.items() if name not in ("rules", "stopping", "selection")}
    return {"dlt_window_days": 28} | kept | _STAND_INS


def _mtd_figure(design: Design, series: Curves) -> Markup:
    from trialctl.reports.figures import density_ceiling, dose_axis
    from trialctl.reports.svg import ACCENT, MUTED, TINT, drawn

    def draw(axes: "Axes") -> None:
        label = "With the pilot patients" if design.pilot else "Prior of the MTD"
        axes.plot(series.mtd, series.density, color=ACCENT, linewidth=1.6, label=label, zorder=3)
        axes.fill_between(series.mtd, series.density, color=TINT, linewidth=0)
        if design.pilot:
            axes.plot(series.mtd, series.prior_density, ":", color=MUTED, linewidth=1.1, label="Prior of the MTD")
        axes.set(ylim=(0, density_ceiling(series)), yticks=[], ylabel="Density")
        axes.margins(x=0.005)
        dose_axis(axes.xaxis, "MTD", design.doses)

    return drawn("prior", "The distribution of the MTD before the trial", 1.7, draw)
