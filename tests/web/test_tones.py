"""Bad news is never announced in green."""

import pytest

DAY = "2026-01-05"
TOXICITY = {"onset_on": DAY, "term": "Rash", "grade": "2", "attribution": "possible", "serious": "no"}
ENTRIES = [
    ("patients/9/resolve", {"outcome": "dlt", "resolved_on": DAY}, "warning"),
    ("patients/9/suspect", {}, "warning"),
    ("patients/9/toxicity", TOXICITY | {"serious": "yes"}, "warning"),
    ("patients/9/toxicity", TOXICITY | {"grade": "4"}, "warning"),
    ("patients/9/toxicity", TOXICITY, "success"),
    ("patients/9/death", {"died_on": DAY}, "warning"),
    ("patients/9/correct/code", {"code": "P01", "reason": "Mistyped"}, "success"),
    ("patients/enrol", {"patient": "P2", "dose": "150", "dosed_on": DAY, "reason": "A slip"}, "warning"),
    ("deviation", {"occurred_on": DAY, "description": "A sample was missed"}, "warning"),
    ("hold", {"reason": "A safety review"}, "warning"),
]


@pytest.mark.parametrize(("path", "typed", "tone"), ENTRIES)
def test_the_tone_of_an_entry_on_its_check_and_once_recorded(web, site, path, typed, tone):
    site.open_trial()
    site.approved()
    site.enrol("P1", 140)
    check = web.as_("statistician").get(f"/trials/T/{path}").press("Continue", **typed)
    [said] = check.tree.xpath("//h2/following-sibling::p[1]/@class")
    assert ("warning" in said) == (tone == "warning")
    record = check.form.xpath("string(.//button[@value='record'])")
    assert set(check.press(record).tree.xpath("//main/p[@role='status']/@class")) == {f"notice {tone}"}
    site.wait(minutes=1)
    assert not check.press(record).tree.xpath("//main/p[contains(@class, 'success')]")
