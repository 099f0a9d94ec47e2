"""A trial's figures. Each is drawn once for a position of the ledger, and then served from memory."""

import threading
from collections import OrderedDict
from collections.abc import Callable
from typing import TYPE_CHECKING

from flask import Response

from trialctl.engine.explore.covariate_analysis import analyse
from trialctl.errors import NotFound
from trialctl.service.trials.status import TrialView
from trialctl.trial.commands.recommendations import curves_of

if TYPE_CHECKING:
    from trialctl.reports.figures import MarkedDose

_KEPT = 200
_drawn: OrderedDict[tuple[object, ...], bytes] = OrderedDict()
_lock = threading.Lock()


def figure_response(view: TrialView, name: str) -> Response:
    from trialctl.reports.svg import for_screen

    if name not in _FIGURES or not (view.trial.patients if name == "timeline" else view.trial.latest):
        raise NotFound("There is no such figure.")
    if name != "timeline":
        view = view.as_of(view.trial.recommendation().issued.seq)
    # An event's hash stands for the whole history before it.
    key = (name, view.history[-1].record.hash, view.today)
    with _lock, for_screen():
        if key not in _drawn:
            _drawn[key] = _FIGURES[name](view).encode()
        _drawn.move_to_end(key)
        svg = _drawn[key]
        while len(_drawn) > _KEPT:
            _drawn.popitem(last=False)
    return Response(svg, mimetype="image/svg+xml")


def _timeline(view: TrialView) -> str:
    from trialctl.reports.course_figures import timeline_figure

    return timeline_figure(view.patients(), view.status.doses, view.today)


def _movement(view: TrialView) -> str:
    from trialctl.reports.course_figures import movement_figure

    issued = view.trial.recommendations
    return movement_figure(
        [one.decision for one in issued], [None if one.final else one.dose for one in issued], view.status.doses
    )


def _posterior(view: TrialView) -> str:
    from trialctl.reports.figures import posterior_figure

    return posterior_figure(
        curves_of(view.trial), view.trial.recommendation().decision, view.status.doses, _marked(view)
    )


def _toxicity(view: TrialView) -> str:
    from trialctl.reports.figures import toxicity_figure

    return toxicity_figure(curves_of(view.trial), view.trial.design.target, view.status.doses, _marked(view))


def _covariates(view: TrialView) -> str:
    from trialctl.reports.covariate_figures import conditional_mtd_figure

    design = view.trial.design
    known = view.trial.observations()
    if not design.covariates:
        raise NotFound("This design has no covariates.")
    return conditional_mtd_figure(analyse(design, known), design, known)


def _marked(view: TrialView) -> "MarkedDose | None":
    from trialctl.reports.figures import MarkedDose

    latest = view.trial.recommendation()
    dose = latest.dose
    return None if dose is None else MarkedDose(dose, "MTD" if latest.final else "Dose")


_FIGURES: dict[str, Callable[[TrialView], str]] = {
    "timeline": _timeline,
    "movement": _movement,
    "posterior": _posterior,
    "toxicity": _toxicity,
    "covariates": _covariates,
}
