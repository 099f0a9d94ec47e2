"""The methods in a live trial, and a running trial's way from method 1 to the newest."""

import subprocess

import pytest

from tests.conduct.trials import choice
from tests.support.site import PASSWORD
from tests.support.web import Web
from trialctl.audit.impact import impacts
from trialctl.engine.explain import newer_method
from trialctl.engine.values.observation import Outcome
from trialctl.errors import Refused
from trialctl.service.records import downloads, trail
from trialctl.service.trials import protocol, status, what_if
from trialctl.trial.commands import recommendations as recommendation_commands
from trialctl.trial.entries import (
    RecordCorrection,
    Resolution,
)
from trialctl.trial.workflows import WORKFLOWS, newest_workflow

LEVELS = {"unit": "mg", "levels": [10, 20, 40, 80, 160, 280, 400]}
BOLD = {"mtd": {"prior": "normal", "mean": 2000, "sd": 40}}


@pytest.fixture
def database():
    return "sqlite"


def dose_cohort(site, *codes):
    dose = site.approved().decision.dose
    for code in codes:
        site.enrol(code, dose, "A replacement")
    return dose


def one_of_three_evaluated(site):
    site.open_trial(method=1, doses=LEVELS, cohort_size=3)
    dose_cohort(site, "P1", "P2", "P3")
    site.wait(28)
    site.resolve("P1", "no-dlt")


def page_one(site, tmp_path):
    (tmp_path / "report.pdf").write_bytes(downloads.fetch_report(site.auditor, "T").pdf)
    command = ["pdftotext", "-l", "1", tmp_path / "report.pdf", "-"]
    return " ".join(subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout.split())


@pytest.mark.requirement("DOSE-8")
@pytest.mark.parametrize(("method", "expected", "after_two_dlts"), [(1, 40, 20), (2, 20, 20), (3, 20, 10)])
def test_an_overlapping_patients_later_outcome_hides_no_dlt(site, method, expected, after_two_dlts):
    site.open_trial(method=method, doses=LEVELS, model=BOLD)
    site.treat("P1", 10, "no-dlt")
    dose_cohort(site, "P2")
    site.wait(7)
    dose_cohort(site, "P3")
    onset = site.today
    site.wait(28)
    site.record(Resolution(patient="P2", outcome=Outcome.DLT, resolved_on=onset, term="Sepsis", grade=5))
    answers = what_if.what_if(status.view(site.auditor, "T"), ["P3"])
    assert [(answer.dose, answer.paused) for answer in answers] == [(None, True)] * 2
    assert [answer.note.rpartition("; ")[2] for answer in answers] == [
        f"the model allows {dose} mg" for dose in (expected, after_two_dlts)
    ]
    site.resolve("P3", "no-dlt")
    # The DLT was fatal, so under every method the engine's dose is only a ceiling for the committee.
    with pytest.raises(Refused, match="until the committee has reviewed"):
        site.recommend()
    decided = site.recommend(choice=choice(site, 20))
    assert (decided.decision.dose, decided.dose) == (expected, 20)


def test_a_dlt_is_news_once_and_again_if_a_correction_brings_it(site):
    site.open_trial(method=2, doses=LEVELS, model=BOLD)
    for number in range(1, 5):
        dose_cohort(site, f"P{number}")
        site.wait(28)
        site.resolve(f"P{number}", "no-dlt")
    assert site.approved().decision.dose == 160
    site.record(RecordCorrection(patient="P2", outcome=Outcome.DLT, reason="Misread"))
    assert dose_cohort(site, "P5") == 20
    site.wait(28)
    site.resolve("P5", "no-dlt")
    assert site.recommend().decision.dose == 160
    # Entered rightly at first, it would have held the third dose alone.
    corrected = [one.corrected_dose for one in impacts(status.view(site.auditor, "T").history)]
    assert corrected[:5] == [10, 20, 20, 80, 160]


def test_a_cohort_is_the_patients_of_one_approval(site):
    site.open_trial(doses=LEVELS, cohort_size=3, initial_cohort_size=1)
    dose_cohort(site, "P1")
    site.wait(28)
    site.resolve("P1", "no-dlt")
    dose_cohort(site, "P2")
    site.resolve("P2", "dlt")
    dose_cohort(site, "P3", "P4")
    site.resolve("P4", "not-evaluable")
    site.enrol("P5", site.trial().latest.dose)
    assert [one.places for one in site.trial().recommendations] == [1, 1, 3]
    assert [one.cohort for one in site.trial().observations()] == [1, 2, 3, 3, 3]


@pytest.mark.requirement("DES-8")
def test_a_method_1_trial_keeps_its_dose_warns_and_moves_by_one_amendment(site, terminal, tmp_path):
    one_of_three_evaluated(site)
    assert site.recommend().decision.dose == 20
    lower, exists = status.status(site.statistician, "T").notices
    assert "would give 10 mg, not 20 mg" in lower
    assert status.status(site.sponsor, "T").notices == (exists,)
    words = page_one(site, tmp_path)
    assert "would give 10 mg, not 20 mg" in words
    assert "Method 3 mends that" in words

    terminal.log_in("statistician")
    assert "trialctl amendment method T" in terminal.run("status T").stdout
    effect = "Before: a next dose of 20 mg. After: a next dose of 10 mg."
    assert effect in terminal.run("amendment method T").stderr
    assert site.trial().design.method == 1
    terminal.log_in("investigator")
    assert effect in terminal.run("amendment sign T --password-stdin", f"{PASSWORD}\n").stderr

    assert site.recommend().decision.dose == 10
    assert status.status(site.statistician, "T").notices == ()
    replays = trail.replay(site.auditor, "T")
    assert [(one.recomputed.method, one.agrees) for one in replays] == [(1, True), (1, True), (3, True)]
    with pytest.raises(Refused, match="already uses method 3"):
        protocol.propose_newest_method(site.statistician, "T")


def test_a_change_of_alpha_leaves_the_method_alone(site):
    site.open_trial(method=1)
    assert protocol.propose_alpha(site.statistician, "T", {"start": 0.3}, "Faster").trial.proposal.design.method == 1


@pytest.mark.requirement("DES-8")
def test_a_dose_that_was_issued_before_method_2_existed_is_compared_too(site, monkeypatch, tmp_path):
    with monkeypatch.context() as release_1:
        for number in range(newest_workflow(), 1, -1):
            release_1.delitem(WORKFLOWS, number)
        one_of_three_evaluated(site)
        # Were they pending, a review would end this recommendation at the upgrade.
        for code in ("P2", "P3"):
            site.resolve(code, "not-evaluable")
        release_1.setattr(recommendation_commands, "__version__", "1.0.0")
        release_1.setattr(newer_method, "newer_method_warning", lambda *_: None)
        assert newer_method.CODE not in [one.code for one in site.recommend().decision.warnings]
    words = "would give 10 mg, not 20 mg"
    assert words in status.status(site.statistician, "T").notices[0]
    assert words in page_one(site, tmp_path)
    site.sign()
    assert words in Web(site).as_("investigator").get("/trials/T/recommendations/2/approve").text


def test_the_amendment_is_offered_in_the_browser_with_the_dose_before_and_after(site):
    one_of_three_evaluated(site)
    web, effect = Web(site), "Before: a next dose of 20 mg. After: a next dose of 10 mg."
    check = web.as_("statistician").get("/trials/T").follow("Propose that amendment").press("Continue")
    assert effect in check.text
    check.press("Propose the amendment")
    signing = web.as_("investigator").get("/trials/T/design").follow("Read and sign")
    assert effect in signing.text
    assert "linear in the dose" in signing.text
    assert "Method 3 mends" not in signing.press("Sign amendment", password=PASSWORD).text


def test_no_page_prints_a_bare_zero_for_the_assumed_chance(site, terminal, tmp_path):
    site.open_trial(doses=LEVELS, cohort_size=3)
    for code, outcome in (("P1", "no-dlt"), ("P2", "dlt"), ("P3", "dlt")):
        site.treat(code, 10, outcome)
    terminal.log_in("statistician")
    # The lowest dose is toxic, so only the committee can give it.
    printed = terminal.run(f"recommend T --dose 10 --reason Reversible --met-on {site.today} --attended All").stdout
    browser = Web(site).as_("statistician")
    pages = [browser.get(path).text for path in ("/trials/T", "/trials/T/recommendations/1")]
    for text in (printed, page_one(site, tmp_path), *pages):
        assert " 0%" not in text.replace("%0%", "% 0%")
        assert "2 of 3 evaluated patients had a DLT" in text
