import json
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from decimal import Decimal
from io import BytesIO

import pytest
from pyhanko.pdf_utils.reader import PdfFileReader

from tests.reports import poppler, samples
from tests.reports.signers import approve, root, sign
from tests.support.fonts import installed_font
from trialctl.reports.checking import check_pdf
from trialctl.reports.content import HeldDose
from trialctl.reports.render import render_draft, render_report
from trialctl.trial.events import PROTOCOL_LABELS

EVIDENCE = json.dumps({"events": list(range(2000))}).encode()


@pytest.fixture(scope="module")
def approved():
    return approve(sign(render_report(samples.typical(demo=True), EVIDENCE)))


def missing(text, *phrases):
    return [phrase for phrase in phrases if phrase not in text]


def words_on_page_one(pdf):
    boxes = re.findall(r'<word xMin="(.*?)" yMin="(.*?)" xMax="(.*?)" yMax="(.*?)">(.*?)<', bbox(pdf))
    return [(*map(float, box[:4]), box[4]) for box in boxes]


def bbox(pdf):
    return poppler.run("pdftotext", pdf, "-bbox", "-l", "1")


def assert_page_one_is_tidy(pdf):
    """No word leaves the margins or lies on another."""
    words = words_on_page_one(pdf)
    assert [word for word in words if word[0] < 50 or word[2] > 554] == []
    for index, (left, top, right, bottom, word) in enumerate(words):
        for other in words[:index]:
            across, down = min(right, other[2]) - max(left, other[0]), min(bottom, other[3]) - max(top, other[1])
            assert across < 1 or down < 2, (word, other[4])


@pytest.mark.requirement("SIGN-6")
def test_poppler_calls_both_signatures_valid(approved):
    output = poppler.run("pdfsig", approved)
    assert output.count("Signature Validation: Signature is Valid.") == output.count("ETSI.CAdES.detached") == 2
    assert "- Total document signed" in output


def test_it_verifies_and_carries_its_evidence(approved):
    result = check_pdf(approved, root().certificate)
    assert (result.faults, result.evidence) == ((), EVIDENCE)
    assert "1: evidence.json" in poppler.run("pdfdetach", approved, "-list")
    assert len(approved) < 130_000


def test_only_our_fonts_are_used_and_all_are_embedded(approved):
    fonts = poppler.fonts(approved)
    assert fonts
    assert [name for name, embedded in fonts if not embedded or "Trialctl" not in name] == []


def test_the_structure_that_pdf_a_asks_for(approved):
    reader = PdfFileReader(BytesIO(approved))
    catalog = reader.root
    assert re.match(rb"%PDF-1\.7\n%[\x80-\xff]{4}", approved)
    assert re.search(rb'pdfaid:part="3".*pdfaid:conformance="B"', catalog["/Metadata"].data)
    assert catalog["/OutputIntents"][0]["/S"] == "/GTS_PDFA1"
    assert catalog["/OutputIntents"][0]["/DestOutputProfile"].data[36:40] == b"acsp"
    assert len(reader.trailer["/ID"]) == 2
    assert len(catalog["/AF"]) == 1
    assert catalog["/AF"][0]["/AFRelationship"] == "/Source"
    assert catalog["/AF"][0]["/EF"]["/F"]["/Subtype"] == "/application/json"
    assert "/NeedAppearances" not in catalog["/AcroForm"]
    for field in (reference.get_object() for reference in catalog["/AcroForm"]["/Fields"]):
        assert (field["/F"] & 0b100100111, list(field["/AP"])) == (0b100, ["/N"])  # printed, and never hidden


@pytest.mark.requirement("SIGN-1")
def test_page_one_has_all_that_a_reader_needs(approved):
    decision = samples.typical().decision
    assert not missing(
        poppler.pages(approved)[0],
        samples.DESIGN["title"],
        f"Recommended dose for the next patient {decision.dose} mg/m²",
        "The chance that this dose is above the MTD is 25%. This is within the trial’s limit, α = 25%.",
        decision.reasons[-2],
        decision.warnings[0].message,
        "SIM-008 completed the DLT period without a DLT.",
        "SIM-006, given 300 mg/m² on 29 May 2026: dose other than the approved 275 mg/m².",
        "SIM-009, given 270 mg/m² on 9 Aug 2026; no outcome yet.",
        "Démo Statistician",
        "Demo Investigator",
    )
    assert_page_one_is_tidy(approved)


def test_the_later_pages(approved):
    pages = poppler.pages(approved)
    for number, page in enumerate(pages, 1):
        assert not missing(page, f"Page {number} of {len(pages)}", "DEMONSTRATION DATA")
    assert not missing(
        " ".join(pages[1:]),
        "SIM-006 6 300 29 May 2026 ▲ DLT 26 Jun 2026 Febrile neutropenia, grade 4",
        *samples.typical().decision.reasons,
        "Reason: Pharmacy error",
        "Lowest 25% (α)",
        "Target 33.3% (θ)",
        "Ruled out: above the limit α",
        "Committee’s advice",
        "2 3 Apr 2026 25% 243 mg/m² Declined.",
        "Event 57 of stream trial/5-fu",
        " ".join(["0f1e2d3c"] * 8),
        "trialctl verify FILE.pdf --trust root.pem",
    )
    assert "(A4)" in poppler.run("pdfinfo", approved)


def test_drafts_of_each_kind_render_side_by_side():
    levels = {"doses": {"unit": "µg", "min": 1, "max": 7, "levels": [1, 3, 5, 7]}, "max_patients": 6}
    final = samples.content("1N 3N 3N 3N 5T 5T", levels, final=True)
    expected = [
        (samples.content("", places=3), "for the next 3 patients 140 mg/m²", "No patient has been enrolled."),
        (samples.content("140T"), "Recommendation Stop enrolment", "the safety rules have overruled it"),
        (samples.content("140T", final=True), "No tolerable dose", "Of 1 evaluated patient, 1 had a DLT."),
        (final, f"tolerated dose {final.decision.estimate.dose} µg", final.decision.estimate.message),
    ]
    with ThreadPoolExecutor(4) as threads:
        drafts = list(threads.map(render_draft, [content for content, *_ in expected]))
    for draft, (_, *phrases) in zip(drafts, expected, strict=True):
        pages = poppler.pages(draft)
        assert not missing(" ".join(pages), *phrases)
        assert all("UNSIGNED DRAFT" in page and "DEMONSTRATION" not in page for page in pages)
        assert not {"/AcroForm", "/AF"} & set(PdfFileReader(BytesIO(draft)).root)


@pytest.mark.requirement("SIGN-1")
def test_300_patients_on_letter_lose_nothing():
    content = samples.crowded(300, paper="Letter")
    pdf = render_report(content, EVIDENCE)
    pages = poppler.pages(pdf)
    assert "(letter)" in poppler.run("pdfinfo", pdf)
    assert not missing(pages[0], "Warnings (13)", "Deviations (60)", "Pending: 75 are listed", "Not yet approved")
    assert_page_one_is_tidy(pdf)
    pointers = re.findall(r"listed on page (\d+)", pages[0])
    for page, heading in zip(
        pointers, ("DLTs", "Warnings", "Deviations", "Pending", "Changes since report 7"), strict=True
    ):
        assert heading in pages[int(page) - 1]
    rest = " ".join(pages[1:])
    assert not missing(rest, content.design.title, *content.changes, *(row.patient for row in content.patients))
    assert not missing(rest, *(f"Warning number {n} goes" for n in range(12)))


def test_page_one_holds_the_widest_text():
    wide, keys = "W" * 64, {"title": "W" * 200, "doses": {"unit": "W" * 30, "min": 140, "max": 425}}
    content = samples.content(
        "140N 200P",
        keys,
        trial=wide,
        issued_by=wide,
        provenance=replace(samples.PROVENANCE, organisation=wide),
        warnings=("語" * 400,),
        changes=(wide * 9,) * 3,
        other_deviations=((samples.ISSUED_AT.date(), wide * 9),) * 3,
        protocol=tuple((label, "W" * 100) for label in PROTOCOL_LABELS.values()),
        alerts=(wide * 9,) * 3,
        rationale=(wide * 9,) * 3,
        held=HeldDose(Decimal(140), 0.01, 0.1, (f"{wide} had a serious event, {'which holds the dose, ' * 12}.",) * 2),
        movement="This is down from 200 mg/m² in report 12.",
        timing="Dose nobody before 12 Jan 2026. Wait 7 days after the first patient.",
        paper="Letter",
    )
    pdf = render_report(content, EVIDENCE)
    assert not missing(poppler.pages(pdf)[0], "Warnings: 2 are listed", "Deviations: 3 are listed", "Not yet approved")
    assert_page_one_is_tidy(pdf)


def test_users_text_stays_text(tmp_path):
    text = '<b>"a"</b> $\\x$ {{7*7}} &amp;'
    keys = {"title": text, "doses": {"unit": "$\\x$<i>", "min": 140, "max": 425}}
    with installed_font(tmp_path, ""):
        pdf = render_draft(samples.content("140N", keys, warnings=(text, "α γ θ ρ µ ² ≤ − 3x4 -> 中\u202e")))
    pages = poppler.pages(pdf)
    assert pages[0].count(text) == 2
    assert "α γ θ ρ µ ² ≤ − 3x4 -> [U+4E2D][U+202E]" in pages[0]
    assert text in pages[1]  # the running title
    assert pages[1].count("Dose ($\\x$<i>)") >= 2  # the figure and the table
    assert all("Trialctl" in name for name, _ in poppler.fonts(pdf))


def test_the_content_imports_nothing_heavy():
    code = "import sys, trialctl.reports.content; print({'weasyprint', 'matplotlib', 'pyhanko'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
