"""The names of levels beside their numbers, in what programs read."""

from decimal import Decimal
from typing import Any

from trialctl.engine.values.doses import Doses

_KEYS = ("dose", "engine_dose", "phase_2_dose")


def with_dose_names(document: Any, doses: Doses) -> Any:
    """At any depth, `dose` gains `dose_name`, and likewise the other keys. Only where the design has names."""
    if not doses.names or not isinstance(document, dict | list):
        return document
    if isinstance(document, list):
        return [with_dose_names(item, doses) for item in document]
    named = {}
    for key, value in document.items():
        named[key] = value if key == "covariates" else with_dose_names(value, doses)
        if key in _KEYS:
            named[f"{key}_name"] = None if value is None else doses.name(Decimal(value))
    return named
