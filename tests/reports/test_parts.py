from base64 import b64encode
from dataclasses import replace
from datetime import UTC, datetime
from decimal import Decimal
from xml.etree import ElementTree
from zoneinfo import ZoneInfo

import pytest

from tests.reports import poppler, samples
from trialctl.reports import figures, summary
from trialctl.reports.formats import clip, moment
from trialctl.reports.typesetting import Pages


def test_only_data_urls_are_fetched(tmp_path):
    def picture(word):
        return f'<svg xmlns="http://www.w3.org/2000/svg" width="99" height="30"><text y="20">{word}</text></svg>'

    local = tmp_path / "local.svg"
    local.write_text(picture("local"))
    inline = f"data:image/svg+xml;base64,{b64encode(picture('inline').encode()).decode()}"
    html = f'<link rel="attachment" href="{local.as_uri()}"><img src="{local.as_uri()}"><img src="{inline}">'
    pdf = Pages(html, ["a4.css"]).pdf()
    assert "inline" in poppler.pages(pdf)[0]
    assert "local" not in poppler.pages(pdf)[0]
    assert "0 embedded files" in poppler.run("pdfdetach", pdf, "-list")


def test_figures_can_share_a_page_that_forbids_inline_styles():
    content, marked = samples.typical(), figures.MarkedDose(Decimal(271), "Recommended dose")
    drawn = [
        figures.patient_figure(content.patients, content.design.doses, marked),
        figures.posterior_figure(content.curves, content.decision, content.design.doses, marked),
        figures.toxicity_figure(content.curves, 1 / 3, content.design.doses, marked),
    ]
    elements = [element for svg in drawn for element in ElementTree.fromstring(svg).iter()]
    assert [element for element in elements if "style" in element.attrib or element.tag.endswith("style")] == []
    ids = [element.attrib["id"] for element in elements if "id" in element.attrib]
    assert len(ids) == len(set(ids))
    assert {element.attrib["href"][1:] for element in elements if "href" in element.attrib} <= set(ids)


@pytest.mark.parametrize(("overdose", "above"), [(0.25 + 1e-9, False), (0.2, False), (0.251, True)])
def test_a_dose_above_alpha_is_called_so(overdose, above):
    content = samples.content("140N")
    decision = content.decision.model_copy(update={"overdose_probability": overdose})
    assert summary.answer(replace(content, decision=decision)).above_alpha is above


@pytest.mark.parametrize(
    ("zone", "spelled"),
    [
        (UTC, "5 Jul 2026, 09:04:00 UTC"),
        (ZoneInfo("Asia/Kolkata"), "5 Jul 2026, 09:04:00 IST (UTC+05:30)"),
        (ZoneInfo("America/Sao_Paulo"), "5 Jul 2026, 09:04:00 UTC−03:00"),
    ],
)
def test_times_name_their_zone(zone, spelled):
    assert moment(datetime(2026, 7, 5, 9, 4, tzinfo=zone)) == spelled


def test_shortening_never_cuts_a_number():
    assert clip("given 2500 mg", 8) == "given…"
    assert clip("given 2500 mg", 13) == "given 2500 mg"
