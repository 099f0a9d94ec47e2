"""The dose as it is read back from a typeset page."""

import random
from decimal import Decimal
from io import BytesIO
from pathlib import Path
from types import SimpleNamespace

import pytest
from pyhanko.pdf_utils import generic

from tests.reports import poppler, samples
from tests.support.fonts import installed_font
from trialctl.engine.values.doses import Doses
from trialctl.reports.fields import Revision
from trialctl.reports.headline import headline_problem
from trialctl.reports.page_reading import Headline, Illegible, read_headline
from trialctl.reports.render import render_draft
from trialctl.reports.typesetting import Pages

pytestmark = pytest.mark.requirement("SIGN-5")
LABEL = "Recommended dose for the next patient"
TEN = "10 <span>mg</span>"


def box(value=TEN, label=LABEL, style="", kind="value"):
    left = f'<p class="label">{label}</p><p class="{kind}" style="{style}">{value}</p><p>It is so.</p>'
    right = '<p class="label">Chance that this dose is above the MTD</p><p class="value">25%</p>'
    return f'<table class="answer"><tr><td>{left}</td><td>{right}</td></tr></table>'


def page(html):
    return Pages(html, ["a4.css", "report.css"]).pdf()


def recommended(dose, unit="mg", final=False, estimate=None, evaluable=3, names=None):
    counts = SimpleNamespace(evaluable=evaluable)
    decision = SimpleNamespace(unit=unit, estimate=SimpleNamespace(dose=estimate), counts=counts)
    doses = Doses(names=names) if names else Doses(unit=unit, min=1, max=1000)
    plain = {"pauses": False, "mtd_not_reached": False}
    return SimpleNamespace(dose=dose and Decimal(dose), final=final, decision=decision, doses=doses, **plain)


@pytest.mark.parametrize(("shown", "right"), [("DL−1", True), ("DL1", False), ("1", False)])
def test_a_regimen_is_headed_by_its_own_name(shown, right):
    assert (headline_problem(Headline(shown), recommended(1, "", names=["DL−1", "DL1"])) is None) == right


@pytest.mark.parametrize("folder", ["format-1", "format-1.1"])
def test_a_released_report_reads_as_poppler_reads_it(folder):
    pdf = (Path(__file__).parents[1] / "frozen" / folder / "report.pdf").read_bytes()
    assert f"patient {read_headline(pdf)} The estimated risk" in poppler.pages(pdf)[0]


def test_the_box_is_found_wherever_it_is_and_whatever_the_title():
    above = f'<div class="large"><p>Result of</p><h1>{LABEL} 130 mg</h1><p style="height: 400pt">130 mg</p></div>'
    pdf = page(above + box("123456789.125 <span>mg</span>", kind="value long"))
    assert read_headline(pdf) == Headline("123456789.125", "mg")


@pytest.mark.parametrize(
    ("label", "words", "recommendation"),
    [
        ("Recommendation", "Stop enrolment", recommended(None)),
        ("The committee’s decision", "Stop enrolment", recommended(None, estimate=10)),
        ("Result", "No tolerable dose", recommended(None, final=True)),
        ("Result", "No estimate", recommended(None, final=True, evaluable=0)),
        ("Result", "No MTD declared", recommended(None, final=True, estimate=10)),
        ("Declared maximum tolerated dose", TEN, recommended("10", final=True)),
        ("The committee’s dose for the next 3 patients", TEN, recommended("10.0")),
    ],
)
def test_each_kind_of_answer(label, words, recommendation):
    shown = read_headline(page(box(words, label, kind="value long")))
    assert headline_problem(shown, recommendation) is None
    assert "record says “20 mg”" in headline_problem(shown, recommended("20"))


@pytest.mark.parametrize("shown", [("130", "mg"), ("1.0", "mg"), ("100", "mg"), ("10", "µg"), ("10", "mg/kg"), ("10",)])
def test_another_dose_or_unit_is_a_fault(shown):
    assert headline_problem(Headline(*shown), recommended("10")) == (
        f"Page one is headed “{' '.join(shown)}”, but the trial's record says “10 mg”."
    )


@pytest.mark.parametrize(
    ("unit", "installed"),
    [
        ("×10⁶ CAR-T cells/kg µg μg Δ∆", ""),
        ("WWWWWWWWWW-WWWWWWWWW-WWWWWWWWW", ""),
        ("毫克/ملغ मिग्रा", ""),
        ("毫克/m²", "毫克"),
        ("ملغ/m²", "ملغ"),
        ("मिग्रा", "मिग्रा"),
    ],
)
def test_odd_units_on_a_real_page(unit, installed, tmp_path):
    with installed_font(tmp_path, installed):
        shown = read_headline(render_draft(samples.content("", {"doses": {"unit": unit, "min": "1.25", "max": 9}})))
    assert headline_problem(shown, recommended("1.25", unit)) is None
    assert headline_problem(shown, recommended("1.25", "微克/m²"))
    assert headline_problem(shown, recommended("12.5", unit))


OVER = '<div style="position: absolute; top: 30pt; left: {}pt; width: 60pt; height: 36pt; background: {}">{}</div>'


@pytest.mark.parametrize(
    ("html", "reason"),
    [
        ("<p>10 mg", "it has no answer box"),
        (box(style="font-size: 2pt"), "it has no answer box"),
        (box() + box("130 <span>mg</span>"), "it has more than one answer box"),
        (box() + '<p style="font-size: 40pt">130 mg', "other text is as large as the answer"),
        (box(style="color: #eef4f8"), "the answer is hidden"),
        (box(style="color: transparent"), "the answer is hidden"),
        (box('1<b style="color: #eef4f8">.</b>0 <span>mg</span>'), "the answer is hidden"),
        (box() + OVER.format(10, "#eef4f8", "130 mg"), "the answer is hidden"),
        (box() + OVER.format(120, "none", "<br>or 130 mg"), "something else is drawn over or beside the answer"),
        ("<style>@page { size: 5000pt !important }</style>" + box(), "the page has not the shape of a report's"),
    ],
)
def test_only_a_plainly_visible_answer_counts(html, reason):
    shown = read_headline(page(html))
    assert headline_problem(shown, recommended("10")) == f"Page one should be headed “10 mg”, but {reason}."


def test_text_for_copying_does_not_stand_in_for_what_is_drawn():
    revision = Revision(page(box("130 <span>mg</span>")))
    first = revision.find_page_for_modification(0)[0].get_object()
    parts = first["/Contents"].data.split(b"BT")
    parts[2] = b"\n/Span <</ActualText (10)>> BDC" + parts[2].replace(b"TJ", b"TJ EMC", 1)
    first["/Contents"] = revision.add_object(generic.StreamObject(stream_data=b"BT".join(parts)))
    revision.update_container(first)
    output = BytesIO()
    revision.write(output)
    assert read_headline(output.getvalue()) == Illegible("the answer's text is not what is drawn")


def test_a_damaged_file_is_illegible_and_never_another_dose():
    pdf, draw = page(box()), random.Random(3)
    assert read_headline(b"") == read_headline(pdf[:200]) == Illegible("the page is damaged")
    for position in draw.sample(range(len(pdf)), 40):
        shown = read_headline(pdf[:position] + draw.randbytes(4) + pdf[position + 4 :])
        assert isinstance(shown, Illegible) or shown == Headline("10", "mg")
