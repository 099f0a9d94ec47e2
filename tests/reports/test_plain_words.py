"""Words that once misled the reader of a report."""

from dataclasses import replace
from datetime import date

import pytest

from tests.conduct.trials import DESIGN, cleared, content, first_approval, first_cohort, open_trial
from tests.reports import poppler, samples
from tests.reports.test_held_reports import summary, two_cohorts
from tests.support.site import design
from trialctl.engine.explain.describe import describe_alpha
from trialctl.reports.content import EarlierRecommendation
from trialctl.reports.evidence import EnrolledCount, enrolment
from trialctl.reports.render import render_draft
from trialctl.reports.rooms import ROOMS
from trialctl.reports.summary import topics
from trialctl.service.trials import recommendations
from trialctl.trial.entries import SuspectedDlt, Toxicity, Withdrawal

pytestmark = [pytest.mark.requirement("SIGN-1"), pytest.mark.usefixtures("without_pdfs")]


@pytest.fixture
def database():
    return "sqlite"


def test_the_gravest_news_comes_first(site):
    cleared(site)
    site.wait(3)
    for code, term, grade in (("A", "Colitis", 3), ("B", "Nausea", 2)):
        site.record(Toxicity(patient=code, onset_on=site.today, term=term, grade=grade, attribution="probable"))
    site.recommend()
    report = content(site)
    assert [line.partition(" had")[0] for line in (*report.severe_events, report.changes[0])] == [
        "A, given 10 mg,",
        "B, given 10 mg,",
    ]
    assert "Colitis, grade 3" in topics(report, ROOMS[0])["severe-events"].shown[0]
    # A severe event keeps its room for longer than the other changes do.
    assert all(room.severe_events for room in ROOMS if room.changes)


def test_those_who_left_for_toxicity_are_told_apart(site):
    cleared(site)
    site.wait(3)
    for code, category in (("A", "consent"), ("B", "toxicity"), ("C", "toxicity")):
        site.record(Withdrawal(patient=code, withdrawn_on=site.today, reason="As told", category=category))
    site.recommend()
    assert content(site).changes[:2] == ("Withdrew because of an adverse event: B and C.", "Withdrew: A.")


def test_the_design_says_which_doses_can_exceed_alpha():
    assert describe_alpha(design()) == (
        "The design aims to keep the chance that the next dose is above the MTD within α, which is set at 25%. "
        "The chance can be higher than α for the lowest dose."
    )
    assert "the starting dose until" in describe_alpha(design(doses=DESIGN["doses"] | {"start": 20}))


@pytest.mark.parametrize("final", [False, True])
def test_alpha_is_no_limit_under_boin(final):
    keys = DESIGN | {"selection": {"kind": "boin"}}
    text = " ".join(poppler.pages(render_draft(samples.content("10N 10N 10N 20N 20T 20N", keys, final=final))))
    assert "no limit in this design" in text
    assert [words for words in ("trial’s limit", "limited to α", "limit α", "trial limits") if words in text] == []


def test_a_final_report_tells_only_the_alpha_of_its_doses(site):
    cleared(site, max_patients=3, alpha={"start": 0.25, "increment": 0.05})
    assert site.recommend(final=True).decision.alpha > 0.25
    stop = EarlierRecommendation(2, date(2026, 2, 2), 0.35, "stop the trial", True, "Approved.", gives_dose=False)
    report = content(site)
    first, *rest = poppler.pages(render_draft(replace(report, earlier=(*report.earlier, stop))))
    assert "limit for dosing was α = 25%." in first
    assert "α went" not in first
    assert "No dose was approved at this α" in " ".join(rest)


def test_replaced_patients_do_not_count_against_the_sample_size():
    outcomes = "140N 140X 140X 140N"
    assert enrolment(samples.content(outcomes, {"max_patients": 4})) == EnrolledCount("4 of 4")
    replacing = samples.content(outcomes, {"max_patients": 3, "stopping": {"replace_not_evaluable": True}})
    assert enrolment(replacing) == EnrolledCount(
        "4", "Without 2 patients who could not be evaluated and may be replaced, the count is 2. The plan is for 3."
    )
    assert enrolment(replace(replacing, planned_patients=9)) == EnrolledCount("4 of 9")


def test_a_summary_never_counts_more_than_all(site):
    cleared(site, max_patients=3)
    site.treat("D", 10, "no-dlt")
    told = summary(site)
    assert "4 of 3" not in told
    assert "The trial has treated 1 more than the 3 planned." in told


def skips_told(site):
    return [notice.message for notice in site.recommend().decision.warnings if "typing error" in notice.message]


def test_a_new_level_makes_no_earlier_dose_a_typing_error(site):
    two_cohorts(site)
    site.amend(**DESIGN | {"doses": DESIGN["doses"] | {"levels": [10, 15, 20, 40, 80, 400]}})
    assert skips_told(site) == []
    site.treat("G", 80, "no-dlt")
    [told] = skips_told(site)
    assert told.startswith("G (80 mg) received")


def test_a_dose_that_skipped_a_level_in_its_day_stays_in_doubt(site):
    open_trial(site)
    site.treat("A", 80, "no-dlt")
    site.amend(**DESIGN | {"max_patients": 15})
    assert len(skips_told(site)) == 1


def test_what_became_of_reports_that_nobody_approved(site):
    first_cohort(site)
    site.recommend()
    site.wait(28)
    for code in "ABC":
        site.resolve(code, "no-dlt")
    site.recommend()
    recommendations.withdraw(site.statistician, "T", None, "Asked too early")
    site.recommend()
    _, stale, withdrawn = content(site).earlier
    assert stale.standing == f"Never approved: {site.trial().recommendation(2).invalidation.cause}."
    assert withdrawn.standing == "Withdrawn by Test Statistician on 2 Feb 2026. Reason: Asked too early."
    assert withdrawn.standing in summary(site)


def test_the_summary_says_beside_an_approval_whether_its_dose_may_be_given(site):
    first_approval(site)
    site.enrol("A", 10)
    site.wait(2)
    site.record(SuspectedDlt(patient="A"))
    sentence = site.trial().next_dosing(site.now).sentence
    assert "suspected DLT" in sentence
    told = summary(site)
    assert f"The trial is open. {sentence}" in told
    assert f"Approved, and 1 patient dosed under it. {sentence}" in told
