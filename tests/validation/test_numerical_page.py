import pytest

from tests.docs.pages import blocks
from tests.validation.numerical_page import PAGE, current_page
from trialctl.engine.reference import REFERENCE_CASES


def test_the_page_shows_what_the_engine_computes():
    page = PAGE.read_text(encoding="utf-8")
    assert page == current_page(), "Run python -m tests.validation.numerical_page, and reread the text by each table"
    assert "**no**" not in page


def test_the_recipe_on_the_page_reproduces_a_reference_case():
    [recipe] = blocks("validation/numerical.md", "python")
    found = {}
    exec(recipe, found)
    case = next(case for case in REFERENCE_CASES if case.name == "5fu")
    assert (found["quantile"], found["median"]) == pytest.approx(case.mtd, abs=case.tolerance)
