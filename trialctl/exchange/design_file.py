"""Designs as TOML files."""

from pathlib import Path

from trialctl.engine.design import Design, parse_design
from trialctl.exchange.toml_files import SIZE_LIMIT, toml_keys, toml_text
from trialctl.files import read_limited


def read_design(path: Path) -> Design:
    return design_from_bytes(read_limited(path, SIZE_LIMIT), str(path))


def design_from_bytes(content: bytes, source: str) -> Design:
    remedy = 'Put text and fractions in quotes, as in theta = "1/3". `trialctl design template` shows the form.'
    return parse_design(toml_keys(content, source, remedy), source)


def design_to_toml(design: Design) -> str:
    """Every key, defaults included."""
    return toml_text(design.model_dump(exclude_none=True))
