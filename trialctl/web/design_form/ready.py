"""The ready designs. While one is chosen, its settings follow from the target and the doses, and are not asked."""

from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache

from pydantic import TypeAdapter, ValidationError

from trialctl.engine.design import Design, parse_design
from trialctl.engine.design.starting_points import STARTING_POINTS, starting_sections
from trialctl.engine.values.fields import Ratio
from trialctl.web.design_form.entries import fill
from trialctl.web.design_form.schema import table_of

FIELD = "ready"
OWN = "own"  # in place of a ready design's name
SETTINGS = ("model", "alpha", "selection", "stopping.mtd_estimate")
_USUAL_TARGET = 0.3
_ANY_TRIAL = {
    "title": "-",
    "theta": _USUAL_TARGET,
    "dlt_window_days": 28,
    "max_patients": 30,
    "doses": {"unit": "-", "levels": [1, 2]},
}


def settings_in(texts: Mapping[str, str]) -> dict[str, str]:
    """The fields that a ready design sets, and no others."""
    return {name: text for name, text in texts.items() if name.startswith(SETTINGS)}


def settings_for(name: str, texts: Mapping[str, str]) -> Mapping[str, str]:
    """Those of a ready design, fitted to the rest of the form."""
    # Until a range is typed, levels are expected.
    listed_doses = bool((texts["doses.levels"] + texts["doses.names"]).strip()) or not texts["doses.max"].strip()
    try:
        target = float(Fraction(TypeAdapter(Ratio).validate_python(texts["theta"].strip())))
    except ValidationError:
        target = _USUAL_TARGET
    return _settings(name, target, listed_doses)


def ready_design_of(design: Design) -> str:
    own = _settings_of(design)
    return next(
        (name for name in STARTING_POINTS if _settings(name, design.target, bool(design.doses.levels)) == own), OWN
    )


def design_name(design: Design) -> str:
    choice, model = (table_of(type(part)).title for part in (design.selection, design.model))
    own = f"A design with its own settings. The dose is chosen by “{choice}”, and the model is “{model}”"
    return STARTING_POINTS.get(ready_design_of(design), own)


@lru_cache(maxsize=64)
def _settings(name: str, target: float, listed_doses: bool) -> Mapping[str, str]:
    return _settings_of(parse_design(_ANY_TRIAL | starting_sections(name, target, listed_doses)))


def _settings_of(design: Design) -> dict[str, str]:
    return settings_in(fill(table_of(Design), {}, design).texts())
