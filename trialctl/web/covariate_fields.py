"""Fields for a design's covariates, which differ from trial to trial."""

from collections.abc import Mapping
from typing import Any

from wtforms import Field

from trialctl.engine.design.covariates import Covariate
from trialctl.frozen import plain
from trialctl.web import access, forms


def fields() -> dict[str, Any]:
    """To build a form class from. A field's name is where the engine places that covariate's problems."""
    return {_name(one): _field(one, number) for number, one in enumerate(_covariates())}


def values(typed: Mapping[str, str]) -> dict[str, str]:
    """From the fields' names to the covariates'."""
    return {one.name: typed[_name(one)].strip() for one in _covariates() if typed.get(_name(one), "").strip()}


def filled(known: Mapping[str, str]) -> dict[str, str]:
    return {_name(one): known.get(one.name, "") for one in _covariates()}


def _covariates() -> tuple[Covariate, ...]:
    return access.trial_view().trial.design.covariates


def _name(covariate: Covariate) -> str:
    return f"covariate {covariate.name}"


def _field(covariate: Covariate, number: int) -> Field:
    label = covariate.name[0].upper() + covariate.name[1:]
    field: Any
    if covariate.kind == "binary":
        field = forms.menu(label, [("", "Choose…"), *((level, level) for level in covariate.levels)])
    else:
        unit = f" {covariate.unit}" if covariate.unit else ""
        field = forms.number(label, f"The design expects {plain(covariate.min)} to {plain(covariate.max)}{unit}.")
    field.kwargs["id"] = f"covariate-{number}"
    return field  # type: ignore[no-any-return]
