"""Names and text that the bundled font lacks, with and without an installed font for them."""

import re

import pytest

from tests.reports import poppler, samples
from tests.reports.signers import SIGNED_AT, approve, person, root, sign
from tests.support.fonts import NAME, installed_font
from trialctl.reports import typesetting
from trialctl.reports.checking import check_pdf
from trialctl.reports.fields import add_signature_fields
from trialctl.reports.fonts import printable
from trialctl.reports.render import render_draft
from trialctl.reports.typesetting import Attachment, Pages

CHINESE, ARABIC, HINDI = "王芳", "محمد", "कमल"
BOXES = {"statistician": (50, 50, 274, 104), "investigator": (310, 50, 534, 104)}


@pytest.fixture(autouse=True)
def _fonts(tmp_path):
    with installed_font(tmp_path, f"{CHINESE}{ARABIC}{HINDI}\u202e☃"):
        yield


def unsigned():
    return add_signature_fields(
        Pages("<p>", ["a4.css"]).pdf([Attachment("evidence.json", b"{}", "", SIGNED_AT)]), BOXES
    )


def test_a_page_borrows_an_installed_font_and_spells_out_the_rest():
    pdf = render_draft(samples.content("140N", {"title": f"{CHINESE} {HINDI} 語"}))
    assert f"{CHINESE} {HINDI} [U+8A9E]" in poppler.pages(pdf)[0]
    assert {embedded for name, embedded in poppler.fonts(pdf) if NAME in name} == {True}


def test_controls_and_pictures_are_spelled_out_even_if_a_font_has_them():
    assert printable("a\u202e☃\u200c") == "a[U+202E][U+2603][U+200C]"


def test_a_joiner_is_kept_within_a_word():
    assert printable("क\u200dम") == "क\u200dम"


def test_text_may_be_made_printable_twice():
    once = printable(f"{ARABIC}, 140 mg 語")
    assert printable(once) == once


def test_a_dose_stays_with_its_unit_after_a_right_to_left_name():
    pdf = Pages(f"<p>{printable(f'Patient {ARABIC} 140 mg')}", ["a4.css"]).pdf()
    words = re.findall(r'xMin="([\d.]+)"[^>]*>([^<]+)</word>', poppler.run("pdftotext", pdf, "-bbox"))
    from_the_left = [word for _, word in sorted(words, key=lambda found: float(found[0]))]
    assert from_the_left[from_the_left.index("mg") - 1].strip("\u200e") == "140"


def test_without_fontconfigs_tools_everything_is_spelled_out(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert printable(CHINESE) == "[U+738B][U+82B3]"


@pytest.mark.requirement("SIGN-2", "SIGN-4")
def test_signatures_show_such_names_and_verify():
    names = [f"{CHINESE} <b>語", f"Dr {HINDI} {ARABIC}"]
    pdf = approve(sign(unsigned(), person("stat", names[0])), person("pi", names[1]))
    result = check_pdf(pdf, root().certificate)
    assert (result.faults, [one.full_name for one in result.signatures]) == ((), names)
    text = poppler.pages(pdf)[0]
    assert f"{CHINESE} <b>[U+8A9E] 9 Feb 1994" in text
    assert set(HINDI + ARABIC) <= set(text)
    assert all(embedded for _, embedded in poppler.fonts(pdf))
    assert poppler.run("pdfsig", pdf).count("Signature is Valid.") == 2


def test_a_long_name_is_shrunk_to_its_field():
    name = "王" * 21 + "W"
    assert typesetting.boxed(f'<div style="font-size: 40pt">{name}</div>', 224, 54) is None
    area = ("-x", "50", "-y", "738", "-W", "224", "-H", "54")
    text = poppler.run("pdftotext", sign(unsigned(), person("stat", name)), "-raw", *area)
    assert "".join(text.split()).startswith(name)
    assert text.split()[-1] == "analysis."
