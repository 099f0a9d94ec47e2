"""Reports whose answer is not simply the engine's: a hold, a committee's review, a pause, and no MTD reached."""

from dataclasses import replace

import pytest

from tests.conduct.trials import choice, cleared, content, first_cohort
from tests.reports import poppler, samples
from tests.reports.test_render import assert_page_one_is_tidy, missing
from trialctl.engine.values.decision import Notice
from trialctl.engine.values.wording import percent
from trialctl.reports.content import HeldDose
from trialctl.reports.headline import headline_problem
from trialctl.reports.page_reading import Headline, read_headline
from trialctl.reports.render import render_draft
from trialctl.reports.rooms import ROOMS
from trialctl.reports.summary import answer, topics
from trialctl.service.records.trial_summary import export_summary
from trialctl.trial.entries import Death, Toxicity

pytestmark = [pytest.mark.requirement("SIGN-1", "SIGN-5"), pytest.mark.usefixtures("without_pdfs")]


@pytest.fixture
def database():
    return "sqlite"


def severe_event(site):
    """The model allows 20 mg, and a grade 4 toxicity after the DLT period holds the dose at 10 mg."""
    cleared(site)
    site.wait(3)
    site.record(Toxicity(patient="A", onset_on=site.today, term="Hepatic failure", grade=4, attribution="probable"))


def two_cohorts(site, **changes):
    cleared(site, max_patients=6, **changes)
    assert site.approved().dose == 20
    for code in "DEF":
        site.enrol(code, 20)
    site.wait(28)
    for code in "DEF":
        site.resolve(code, "no-dlt")


def printed(site):
    """The headline, page one and the other pages of the latest report, whose headline must pass the check."""
    pdf = render_draft(content(site))
    headline = read_headline(pdf)
    assert headline_problem(headline, site.trial().latest) is None
    assert_page_one_is_tidy(pdf)
    first, *rest = poppler.pages(pdf)
    return headline, first, " ".join(rest)


def summary(site):
    return " ".join(poppler.pages(export_summary(site.auditor, "T").content))


def test_a_held_dose_heads_the_report_with_its_own_risks(site):
    severe_event(site)
    report = site.recommend()
    [review] = report.held_by
    headline, first, rest = printed(site)
    assert (headline, report.engine_dose) == (Headline("10", "mg"), 20)
    assert headline_problem(Headline("20", "mg"), report)
    assert answer(content(site)).overdose_probability == pytest.approx(report.risks["overdose_probability"])
    assert not missing(
        first,
        f"risk of a DLT at this dose is {percent(report.risks['dlt_risk'])}",
        "The model and the safety rules allow up to 20 mg, but only the committee can raise the dose.",
        "Why no higher",
        review.message(report.doses).replace("2026-02-05", "5 Feb 2026"),
        "This is the same dose as in report 1.",
    )
    assert not missing(rest, "how the model came to its own answer", *report.decision.reasons)
    assert [reason for reason in report.decision.reasons if reason in first] == []
    assert not missing(rest, "Recommended dose, as held", "ceiling, not to be given", "Model’s answer (mg)")
    assert not missing(rest, "to be treated at 10 mg", "held for the committee’s review of a severe event")
    assert not missing(
        summary(site),
        "10 mg. Not approved yet. It was held",
        review.cause.replace("2026-02-05", "5 Feb 2026"),
        "The model’s reasons: Of 3",
    )


def test_a_warning_about_the_engines_dose_says_that_it_is_not_this_reports(site):
    severe_event(site)
    site.recommend()
    report = content(site)
    said = ("The dose goes back up to 20 mg.", "Nobody has had 120 mg.")
    warnings = tuple(Notice(code="test", message=message) for message in said)
    report = replace(report, decision=report.decision.model_copy(update={"warnings": warnings}))
    topic = topics(report, ROOMS[0])["warnings"]
    assert topic.items == (f"Of the model’s answer, before the hold: {said[0]}", said[1])


def test_a_committees_report_lists_what_was_reviewed(site):
    severe_event(site)
    [review] = site.recommend(choice=choice(site, 20)).reviews
    headline, first, _ = printed(site)
    assert headline == Headline("20", "mg")
    assert f"Reviewed: {review.cause}.".replace("2026-02-05", "5 Feb 2026") in first
    assert "Why no higher" not in first


def test_a_pause_is_headed_as_one_and_names_whom_it_waits_for(site):
    first_cohort(site)
    site.wait(5)
    site.resolve("A", "dlt", term="Colitis", grade=3)
    report = site.recommend()
    headline, first, rest = printed(site)
    assert headline == Headline("Pause enrolment")
    assert headline_problem(Headline("Stop enrolment"), report)
    assert "Nobody is dosed until there is an outcome for B and C." in first
    told = summary(site)
    assert "Pause until 2 pending patients have outcomes." in told
    assert "no further patients" not in first + rest + told


def test_a_final_analysis_that_is_held_lower(site):
    two_cohorts(site)
    site.wait(3)
    site.record(Death(patient="D", died_on=site.today, attribution="probable"), by="investigator")
    report = site.recommend(final=True)
    headline, first, rest = printed(site)
    assert (headline, report.engine_dose) == (Headline("10", "mg"), 20)
    assert not missing(
        first, "held under the estimate", "so the MTD is no higher than 10 mg unless", "does not put forward"
    )
    assert "shown to be tolerable" not in first.partition("Why no higher")[0].partition("so the MTD is")[0]
    assert not missing(rest, "MTD, as held", "The model’s estimate, not put forward")


def test_a_final_analysis_that_is_held_to_none(site):
    cleared(site, max_patients=3)
    site.wait(3)
    site.record(Death(patient="A", died_on=site.today, attribution="probable"), by="investigator")
    site.recommend(final=True)
    headline, first, _ = printed(site)
    assert headline == Headline("No MTD declared")
    assert "so the MTD is not named unless" in first


def test_the_headline_says_that_the_mtd_was_not_reached(site):
    two_cohorts(site)
    report = site.recommend(final=True)
    headline, first, rest = printed(site)
    assert headline == Headline("20", "mg", mtd_not_reached=True)
    assert "MTD not reached. The highest dose shown to be tolerable 20 mg" in first
    assert "record says “MTD not reached: 20 mg”" in headline_problem(Headline("20", "mg"), report)
    assert "Estimated MTD" not in rest


def test_a_dose_that_too_few_had_is_not_called_tolerable(site):
    site.open_trial()
    site.treat("P1", 140, "no-dlt")
    site.treat("P2", 211, "not-evaluable")
    site.recommend(final=True)
    report = content(site)
    said = "The MTD was not reached, and too few patients were evaluated. The design selects 140 mg/m²."
    warnings = tuple(notice.model_copy(update={"message": said}) for notice in report.decision.warnings)
    pdf = render_draft(replace(report, decision=report.decision.model_copy(update={"warnings": warnings})))
    assert "MTD not reached. The dose that the design selects" in poppler.pages(pdf)[0]
    assert headline_problem(read_headline(pdf), site.trial().latest) is None


def test_a_crowded_page_one_keeps_the_whole_sentence_of_the_hold():
    reasons = tuple(f"Review {number} {'has a long cause, ' * 25}and holds the dose." for number in range(12))
    crowded = samples.crowded(40, paper="Letter", alerts=("A grave harm, " * 40,) * 9)
    crowded = replace(crowded, held=HeldDose(crowded.design.doses.lowest, 0.01, 0.1, reasons))
    for room in ROOMS:
        assert topics(crowded, room)["held"].shown[0] == reasons[0]
    pdf = render_draft(crowded)
    first, *rest = poppler.pages(pdf)
    assert not missing(
        first, reasons[0], f"The model and the safety rules allow up to {crowded.decision.dose} mg/m²", "A grave harm"
    )
    assert "Review 11 has a long cause" in " ".join(rest)
    assert_page_one_is_tidy(pdf)


def test_an_interval_that_ends_at_the_priors_ceiling_is_open(site):
    two_cohorts(site, model={"mtd": {"prior": "uniform"}})
    report = site.recommend(final=True)
    assert report.decision.mtd.hpd_high == pytest.approx(float(site.trial().design.doses.max))
    _, first, rest = printed(site)
    assert "mg or more" in first
    assert "or more" in rest.partition("What is known about the MTD")[2]
