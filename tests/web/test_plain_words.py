"""No design key, code, name from the source or option of the command line reaches a reader."""

import ast
import re
import subprocess
from io import BytesIO
from pathlib import Path
from typing import get_args

import pytest

import trialctl
from tests.support.web import ESSENTIALS
from tests.web.tour import busy_site, routes
from trialctl.engine.design import Design
from trialctl.engine.methods import METHODS
from trialctl.roles import ROLES
from trialctl.trial.events import Deviation, DoseWarning
from trialctl.web.access import permission_of
from trialctl.web.design_form.entries import fill
from trialctl.web.design_form.schema import table_of
from trialctl.web.import_form import ImportForm
from trialctl.web.import_wording import in_form_words

SOURCE = Path(trialctl.__file__).parent
ENTRIES = list(fill(table_of(Design), {}).walk(hidden_too=True))
CODES = {
    *(one.place for one in ENTRIES if "." in one.place),
    *(value for one in ENTRIES for value in one.key.options if "-" in value),
    *get_args(Deviation),
    *get_args(DoseWarning),
    "theta",
}
# Rules such as "coherent" have a plain word for a code, and so it counts only where a rule is named.
RULES = {rule.NAME for method in METHODS.values() for rule in method.safety_rules}
JARGON = re.compile(
    r"(?<![\w-])--[a-z][a-z-]+|\b[a-z][a-z0-9]*(?:_[a-z0-9]+)+\b|`[^`]+`"
    rf"|(?<![\w-])(?:{'|'.join(map(re.escape, sorted(CODES)))})(?![\w-])|\brules? (?:{'|'.join(RULES)})\b"
)


def jargon(text):
    return [text[max(0, one.start() - 30) : one.end() + 30] for one in JARGON.finditer(text)]


def read(page):
    """Without what was typed, and what is set apart for a program or a terminal."""
    apart = "ancestor::script or ancestor::textarea or ancestor::code or ancestor::pre"
    return " ".join(" ".join(page.tree.xpath(f"//text()[not({apart})] | //@aria-label | //@alt")).split())


def refusal(page):
    return " ".join(" ".join(page.tree.xpath("//*[@role='alert']//text()")).split())


@pytest.fixture
def site(copy_of):
    site = copy_of("sqlite", busy_site)
    yield site
    site.close()


@pytest.mark.parametrize(
    "text", ["alpha.max changed", "by the rule coherent", "(--date-order dmy)", "max_fold", "a too-soon dosing"]
)
def test_jargon_is_recognised(text):
    assert jargon(text)


def test_pages(web):
    visitors = {role: web.as_(role) for role in ROLES}
    found = {}
    for rule, address in routes(web.app):
        roles = permission_of(web.app, rule.endpoint).roles
        if "GET" in rule.methods and not rule.endpoint.endswith(("figure", ".file")):
            page = visitors[next((role for role in ROLES if role in roles), "statistician")].get(address)
            found[address] = jargon(read(page)) if page.tree is not None else []
    assert {address: words for address, words in found.items() if words} == {}


def test_reports(site, web):
    investigator = web.as_("investigator")
    for number in (1, 3):
        with web.app.test_request_context():
            address = web.app.url_for("files.report", trial="T", number=number)
        pdf = investigator.get(address).response.data
        text = subprocess.run(["pdftotext", "-", "-"], input=pdf, capture_output=True, check=True).stdout.decode()
        assert "DLT" in text
        # The last page tells an auditor how to check the file.
        assert jargon(re.sub(r"trialctl verify .*", "", text)) == []


def upload(web, text, **settings):
    form = web.as_("statistician").get("/trials/T/patients/import")
    return form.press("Continue", file=(BytesIO(text.encode()), "patients.csv"), site="A", **settings)


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("patient,dose,dlt,dosed on\nA,140,,03/04/2025", "(“Day, month, year” under “Order of dates”)"),
        ("patient,dose,dlt\nA,140,", "Choose the column that is “Date of the first dose”"),
        ("patient,dose,dlt,dosed on\nA,140,9,2025-03-04", "“9=MEANING” under “Words for outcomes”"),
        ("patient,dose,dlt,dosed on\nA,140,0,2025-03-04", "called “resolved on”"),
        ("patient,dose,dlt,dosed on\nA,140,,2025-03-04\nA,150,,2025-03-04", "“The first counts” under"),
    ],
)
def test_refused_imports_name_the_forms_settings(web, text, remedy):
    said = refusal(upload(web, text))
    assert remedy in said
    assert jargon(said) == []


def test_a_field_and_a_meaning_can_be_typed_as_the_messages_spell_them(web):
    typed = {"column": "dosed on=when", "outcome": "9=No DLT", "undated_no_dlt": "window-end"}
    page = upload(web, "patient,dose,dlt,when\nA,140,9,2025-03-04", **typed)
    assert "Enrolled A at 140 mg/m² on 2025-03-04" in page.text
    assert "Recorded for A: no DLT on 2025-04-01" in page.text
    assert jargon(read(page)) == []


def texts_in(path):
    tree = ast.parse(path.read_text(encoding="utf-8"))
    docstrings = {one.value for one in ast.walk(tree) if isinstance(one, ast.Expr)}
    constants = (one for one in ast.walk(tree) if isinstance(one, ast.Constant) and one not in docstrings)
    return [one.value for one in constants if isinstance(one.value, str)]


def test_every_option_that_a_patient_file_names_is_a_setting_of_the_form(web):
    paths = {*SOURCE.glob("exchange/**/*.py"), SOURCE / "service/trials/imports.py"}
    paths -= {SOURCE / "exchange/design_template.py", SOURCE / "exchange/simulation_files.py"}
    with web.app.test_request_context():
        form = ImportForm()
        assert [
            text for path in paths for text in texts_in(path) if re.search(r"--\w", in_form_words(text, form))
        ] == []


def test_no_sentence_of_the_engine_holds_a_key():
    paths = [one for one in SOURCE.glob("engine/**/*.py") if "reference" not in one.parts]
    sentences = [text for path in paths for text in texts_in(path) if " " in text and "{" not in text]
    assert [found for text in sentences for found in jargon(text)] == []


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ({"theta": "a third"}, "θ must be a number, such as 0.25,"),
        ({"cohort_size": "40"}, "cannot exceed the sample size (33)"),
        ({"alpha.start": "0.6", "alpha.max": "0.5"}, "cannot exceed the highest α (0.5)"),
        ({"doses.max": "100"}, "above the minimum dose (140)"),
    ],
)
def test_refused_designs(web, typed, message):
    form = web.as_("statistician").get("/new-trial").press("Adjust this design", **ESSENTIALS | {"trial": "NEW"})
    said = refusal(form.press("Continue", **typed))
    assert message in said
    assert jargon(said) == []
