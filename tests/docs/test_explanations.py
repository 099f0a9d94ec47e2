"""The figures in the explanations are those that trialctl gives, and their diagrams stand alone."""

import re

import pytest
from lxml import etree

import trialctl
from tests.docs import worked_example
from tests.docs.pages import DOCS, Page, read, rows


@pytest.fixture
def design(reader):
    page = Page(worked_example.PAGE, reader)
    assert "Next dose: 40 mg" in page("design template", "next-dose")
    assert page.not_run == set()
    return trialctl.load_design("design.toml")


def test_the_worked_example_has_the_figures_that_trialctl_gives(design):
    table = [row for row in rows(read(worked_example.PAGE)) if row[0].startswith("`1NNN")]
    assert len(table) == 5
    for outcomes, *figures in table:
        decision = trialctl.next_dose(design, outcomes.strip("`"))
        within_alpha = [option.dose for option in decision.candidates if option.overdose_probability <= decision.alpha]
        assert figures == [
            f"{decision.alpha:.0%}",
            f"{max(within_alpha):f} mg",
            f"{decision.dose:f} mg",
            f"{decision.overdose_probability:.0%}",
            f"{decision.dlt_risk:.0%}",
        ]


@pytest.mark.parametrize(("outcomes", "doses"), [("1NNN 2NNN 3NTN", {"40"}), ("1NNN 2NNN 3NTN 3NNN", {"40", "80"})])
def test_other_priors_give_the_doses_that_the_example_names(design, reader, outcomes, doses):
    answer = reader.terminal.json(f"next-dose design.toml '{outcomes}'")
    assert {prior["dose"] for prior in answer["sensitivity"]} == doses


def test_the_picture_of_the_example_is_up_to_date(design):
    drawn = worked_example.PICTURE.read_text(encoding="utf-8")
    assert drawn == worked_example.picture(design), "Run: python -m tests.docs.worked_example"


@pytest.mark.parametrize("diagram", sorted((DOCS / "images").glob("*.svg")), ids=lambda path: path.name)
def test_a_diagram_loads_nothing_and_is_shown_with_a_description(diagram):
    assert etree.parse(diagram).xpath("//@*[local-name() = 'href'] | //*[local-name() = 'style']") == []
    pages = "".join(page.read_text(encoding="utf-8") for page in DOCS.rglob("*.md"))
    assert re.search(rf"!\[[^\]]+\]\([./]*images/{re.escape(diagram.name)}\)", pages)
