"""Pages that look ahead and record nothing: the dose tree, and each outcome of the pending patients."""

from collections.abc import Callable
from typing import Any, TypeVar

from flask import Blueprint, render_template, request
from flask.typing import ResponseReturnValue
from werkzeug.datastructures import MultiDict

from trialctl.engine.design.covariates import midpoint_values
from trialctl.engine.explore.tree import deepest
from trialctl.errors import TrialctlError
from trialctl.roles import READERS
from trialctl.service.trials import what_if as service
from trialctl.web import access, covariate_fields, forms

blueprint = Blueprint("projections", __name__, url_prefix="/trials/<trial>")
T = TypeVar("T")
_DEEPEST = 6


@blueprint.get("/tree")
@access.on_trial(*READERS)
def tree(trial: str) -> ResponseReturnValue:
    view = access.trial_view()
    if view.trial.expansion:
        return render_template("trial/tree.html", form=None)
    one_by_one = view.trial.design.cohort_size == 1
    depths = [(str(depth), str(depth)) for depth in range(1, deepest(view.trial.design, _DEEPEST) + 1)]
    depth = forms.menu("Patients ahead" if one_by_one else "Cohorts ahead", depths)
    form = _form({"depth": depth}, depth="3" if one_by_one and not view.trial.design.covariates else "1")
    found = _computed(form, lambda: service.tree(view, int(form.depth.data), covariate_fields.values(form.data)))
    return render_template("trial/tree.html", form=form, tree=found)


@blueprint.get("/what-if")
@access.on_trial(*READERS)
def what_if(trial: str) -> ResponseReturnValue:
    view = access.trial_view()
    form = _form({})
    pending = [patient.code for patient in view.trial.pending()]
    chosen = request.args.getlist("patient")
    limit = service.most_varied(view)
    varied = ([code for code in pending if code in chosen] or pending)[:limit]
    found = _computed(form, lambda: service.what_if(view, varied, covariate_fields.values(form.data))) if varied else []
    return render_template(
        "trial/what_if.html", form=form, pending=pending, varied=varied, scenarios=found, limit=limit
    )


def _form(fields: dict[str, Any], **defaults: str) -> Any:
    """A form read from the address. The next patient's covariates start at typical values."""
    kind = type("ProjectionsForm", (forms.Form,), fields | covariate_fields.fields())
    typical = covariate_fields.filled(midpoint_values(access.trial_view().trial.design))
    return kind(MultiDict(defaults | typical | request.args.to_dict()), meta={"csrf": False})


def _computed(form: forms.Form, compute: Callable[[], T]) -> T | None:
    try:
        return compute() if form.validate() else None
    except TrialctlError as error:
        form.blame(error)
        return None
