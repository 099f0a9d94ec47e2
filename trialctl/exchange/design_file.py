"""Designs as TOML files."""

from pathlib import Path

from trialctl.engine.design import Design, parse_design
from trialctl.exchange.toml_files import SIZE_LIMIT, toml_keys, toml_text
from trialctl.files import read_limited

_REMEDY = 'Put text and fractions in quotes, as in theta = "1/3".'


def read_design(path: Path) -> Design:
    remedy = f"{_REMEDY} `trialctl design template` shows the form."
    return design_from_bytes(read_limited(path, SIZE_LIMIT), str(path), remedy)


def design_from_bytes(content: bytes, source: str, remedy: str = _REMEDY) -> Design:
    return parse_design(toml_keys(content, source, remedy), source)


def design_to_toml(design: Design) -> str:
    """Every key, defaults included, but for a range that follows from the levels: it would outlive an edit of them."""
    keys, levels = design.model_dump(exclude_none=True), design.doses.levels
    for name, level in (("min", levels[0]), ("max", levels[-1])) if levels else ():
        if getattr(design.doses, name) == level:
            del keys["doses"][name]
    return toml_text(keys)
