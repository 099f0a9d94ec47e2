"""The worked example of how a dose is decided. Redraw its picture with `python -m tests.docs.worked_example`."""

import os
import shlex
import tempfile
from pathlib import Path

from click.testing import CliRunner

import trialctl
from tests.docs.pages import DOCS, commands, read
from trialctl.cli.main import main

PAGE = "explanations/how-a-dose-is-decided.md"
PICTURE = DOCS / "images" / "ewoc.svg"
PANELS = {"1NNN 2NNN 3NTN": "One DLT in three at 40 mg", "1NNN 2NNN 3TTN": "Two DLTs in three at 40 mg"}
PANEL_WIDTH = 360
BAR_SPACING = 54
BASELINE = 250
FULL_HEIGHT = 190


def picture(design):
    panels = [
        _panel(trialctl.next_dose(design, outcomes), title, left=20 + number * PANEL_WIDTH)
        for number, (outcomes, title) in enumerate(PANELS.items())
    ]
    return "\n".join(
        [
            '<svg xmlns="http://www.w3.org/2000/svg" width="740" height="305" viewBox="0 0 740 305" role="img"'
            ' font-family="Helvetica, Arial, sans-serif" font-size="14" fill="#1b2733" text-anchor="middle">',
            "<title>The chance that each dose is above the MTD, for made-up patients</title>",
            '<rect width="740" height="305" fill="#fff"/>',
            '<text x="370" y="24" font-size="16" font-weight="bold">The chance that each dose is above the MTD</text>',
            *(line for panel in panels for line in panel),
            "</svg>\n",
        ]
    )


def _panel(decision, title, left):
    yield f'<text x="{left}" y="56" text-anchor="start" font-weight="bold">{title}</text>'
    for number, candidate in enumerate(decision.candidates):
        middle = left + 86 + number * BAR_SPACING
        chance = candidate.overdose_probability
        height = round(chance * FULL_HEIGHT)
        colour = "#2b6ca3" if chance <= decision.alpha else "#c9ced4"
        yield f'<rect x="{middle - 19}" y="{BASELINE - height}" width="38" height="{height}" fill="{colour}"/>'
        yield f'<text x="{middle}" y="{BASELINE - height - 5}">{chance:.0%}</text>'
        yield f'<text x="{middle}" y="{BASELINE + 19}" font-size="12">{candidate.dose:f} mg</text>'
        if candidate.dose == decision.dose:
            yield f'<text x="{middle}" y="{BASELINE + 39}" font-weight="bold" fill="#2b6ca3">Next dose</text>'
    limit = BASELINE - round(decision.alpha * FULL_HEIGHT)
    yield f'<path d="M{left + 58} {BASELINE}h274" stroke="#1b2733"/>'
    yield f'<path d="M{left + 58} {limit}h274" stroke="#a4480b" stroke-width="2" stroke-dasharray="6 4"/>'
    yield f'<text x="{left + 26}" y="{limit + 5}" font-weight="bold" fill="#a4480b">α {decision.alpha:.0%}</text>'


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        CliRunner().invoke(main, shlex.split(commands(read(PAGE))[0]), catch_exceptions=False)
        PICTURE.write_text(picture(trialctl.load_design(Path("design.toml"))), encoding="utf-8")
