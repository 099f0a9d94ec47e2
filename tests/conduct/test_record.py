"""News between issuing and signing, deviations that were missed, impact, and the lock at closing."""

from datetime import date, time, timedelta
from decimal import Decimal

import pytest

from tests.conduct.trials import actions, cleared, content, first_approval, first_cohort, open_trial, resume, seen
from tests.support.site import PASSWORD
from trialctl.engine.values.observation import Outcome
from trialctl.errors import InvalidInput, Refused
from trialctl.exchange.patients.layout import Layout
from trialctl.service.records import trail
from trialctl.service.trials import conduct, imports, patients, queries, safety
from trialctl.trial.commands.entry_checks import ReasonNeeded


@pytest.mark.requirement("SIGN-8")
@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize(
    ("news", "where"),
    [
        (lambda site: conduct.note_deviation(site.investigator, "T", "A", site.today, "Missed"), "other_deviations"),
        (lambda site: safety.record_death(site.investigator, "T", "A", site.today), "alerts"),
    ],
)
def test_news_after_issuing_needs_a_new_report_that_has_it(site, news, where, signed):
    cleared(site)
    site.recommend()
    if signed:
        site.sign()
    news(site)
    with pytest.raises(Refused, match="stale"):
        site.approve() if signed else site.sign()
    assert site.recommend().number == 3
    assert len(getattr(content(site), where)) == 1


@pytest.mark.requirement("SIGN-8")
def test_a_query_raised_after_issuing_is_on_the_report_without_its_text(site):
    cleared(site)
    site.recommend()
    queries.raise_query(site.auditor, "T", "Is the consent on file?", patient="B")
    assert content(site).warnings == ("Query 1, raised on 2026-02-02 about B, is open.",)


@pytest.mark.requirement("SIGN-8")
def test_recommend_refreshes_an_unsigned_recommendation_from_an_earlier_day(site):
    cleared(site)
    assert site.recommend().number == site.recommend().number == 2
    site.wait(45)
    assert site.recommend().as_of == site.today
    site.sign()
    site.wait(1)
    assert site.recommend().number == 3


@pytest.mark.requirement("FLOW-17")
def test_late_entries_under_older_approvals_do_not_pass_the_sample_size_unseen(site):
    first_approval(site, max_patients=3)
    site.enrol("A", 10)
    site.wait(5)
    patients.correct(site.statistician, "T", "A", patients.Changes(dosed_on=site.today - timedelta(days=4)), "Misread")
    site.approved()
    site.enrol("B", 10)
    site.enrol("C", 10)
    for code in "DE":
        assert site.enrol(code, 10, "Entered late", days_ago=3).cover.deviations == ("past-sample-size",)
    assert (seen(site).enrolled, seen(site).deviations) == (5, 2)
    corrected = patients.correct(site.statistician, "T", "E", patients.Changes(dosed_on=date(2026, 1, 6)), "Misread")
    assert corrected.trial.patient("E").cover.deviations == ("past-sample-size",)


@pytest.mark.requirement("FLOW-17")
def test_a_mistyped_year_during_a_hold_does_not_pass_as_historical(site):
    open_trial(site)
    conduct.hold(site.investigator, "T", "A safety signal")
    file = b"patient,dose,dlt,dosed_on\nA,10,,2025-01-05\n"
    with pytest.raises(InvalidInput, match="reason"):
        imports.import_patients(site.statistician, "T", file, "site.csv", Layout())
    trial = imports.import_patients(site.statistician, "T", file, "site.csv", Layout(), "As given").receipt.trial
    assert (trial.patient("A").cover.historical, trial.patient("A").cover.deviations) == (False, ("before-trial",))


@pytest.mark.requirement("FLOW-17")
@pytest.mark.parametrize(
    ("dosed_at", "deviations"),
    [(time(8), ("during-hold",)), (None, ("day-of-resumption",)), (time(10), ("before-approval",)), (time(12), ())],
)
def test_the_time_of_dosing_settles_the_order_on_the_day_of_a_resumption(site, dosed_at, deviations):
    first_approval(site)
    conduct.hold(site.investigator, "T", "Drug supply")
    site.wait(3)
    resume(site)  # at 09:00
    site.wait(hours=2)
    site.approved()
    site.wait(hours=2)
    assert site.enrol("A", 10, "As given", dosed_at=dosed_at).cover.deviations == deviations


@pytest.mark.requirement("FLOW-17")
def test_the_time_also_shows_that_a_dosing_came_before_a_dlt_was_recorded(site):
    first_approval(site)
    site.enrol("A", 10)
    site.wait(1, hours=3)
    site.resolve("A", "dlt")  # at 12:00
    with pytest.raises(InvalidInput, match="in the future; it is now 12:00"):
        site.enrol("B", 10, dosed_at=time(12, 1))
    for dosed_at in (None, time(12)):
        with pytest.raises(ReasonNeeded):
            site.enrol("B", 10, dosed_at=dosed_at)
    assert site.enrol("B", 10, dosed_at=time(11, 59)).cover.deviations == ()


def by_correction(site):
    patients.correct(site.statistician, "T", "C", patients.Changes(outcome=Outcome.DLT), "Misread")


def by_voiding_the_outcome(site):
    patients.void(site.statistician, "T", "C", "outcome", "Misread")
    site.resolve("C", "dlt")


def by_voiding_the_enrolment(site):
    patients.void(site.statistician, "T", "C", "enrolment", "Misread")
    site.treat("C", 10, "dlt")


def by_a_new_code_and_a_void(site):
    patients.void(site.statistician, "T", "C", "outcome", "Misread")
    patients.correct(site.statistician, "T", "C", patients.Changes(code="G"), "Mistyped")
    site.resolve("G", "dlt")


@pytest.mark.requirement("DATA-6")
@pytest.mark.parametrize(
    "mend", [by_correction, by_voiding_the_outcome, by_voiding_the_enrolment, by_a_new_code_and_a_void]
)
def test_impact_gives_one_answer_for_one_fact(site, mend):
    cleared(site)
    site.enrol("D", site.approved().dose)
    mend(site)
    first, second = trail.impact(site.auditor, "T")
    # No dose rises straight after a DLT.
    assert (first.changed, second.changed, second.decided, second.corrected) == (False, True, "20 mg", "10 mg")
    assert [(who.patient, who.above) for who in second.patients] == [("D", True)]


@pytest.mark.requirement("DATA-6")
def test_a_dlt_entered_late_names_those_dosed_between_its_onset_and_its_entry(site):
    first_approval(site)
    for code in "ABC":
        site.enrol(code, 10)
        site.wait(4)
    receipt = patients.resolve(site.statistician, "T", "A", Outcome.DLT, date(2026, 1, 11), "Rash", 3)
    assert receipt.warnings == ["Dosed on or after the day of the DLT of A (2026-01-11), under an earlier approval: C."]
    site.enrol("D", 10, "As given")
    [late] = trail.late_dlts(site.auditor, "T")
    assert (late.patient, late.onset_on, late.entered_on) == ("A", date(2026, 1, 11), date(2026, 1, 17))
    assert [who.patient for who in late.dosed_meanwhile] == ["C"]


@pytest.mark.requirement("DATA-15")
def test_a_code_is_corrected_with_no_effect_on_any_dose_or_approval(site):
    cleared(site)
    site.enrol("D", site.approved().dose)
    queries.raise_query(site.auditor, "T", "Is the code right?", patient="C")
    with pytest.raises(InvalidInput, match="another patient's code"):
        patients.correct(site.statistician, "T", "C", patients.Changes(code="a"), "Mistyped")
    receipt = patients.correct(site.statistician, "T", "C", patients.Changes(code="G"), "Mistyped")
    assert patients.correct(site.statistician, "T", "C", patients.Changes(code="G"), "Mistyped").events == ()
    assert [one.code for one in receipt.trial.in_order_of_dosing()] == ["A", "B", "G", "D"]
    assert (receipt.superseded, receipt.trial.queries[0].patient, seen(site).may_dose) == ([], "G", True)
    assert not any(one.changed or one.corrections for one in trail.impact(site.auditor, "T"))


@pytest.mark.requirement("DATA-6")
def test_a_late_entry_of_a_dosing_after_a_death_is_warned_of_at_once_and_on_the_report(site):
    first_approval(site)
    site.enrol("A", 10)
    site.wait(9)
    safety.record_death(site.investigator, "T", "A", date(2026, 1, 8), "unrelated")
    said = "Dosed on or after the day of the death of A (2026-01-08), under an earlier approval: B."
    assert patients.enrol(site.statistician, "T", "B", Decimal(10), date(2026, 1, 12)).warnings == [said]
    site.resolve("A", "not-evaluable")
    site.recommend()
    assert said in content(site).warnings
    assert "With these, 4 patients will have had 10 mg or more before any is evaluated." in content(site).warnings


def closed(site):
    cleared(site, max_patients=3)
    site.approved(final=True)


@pytest.mark.requirement("FLOW-16")
def test_closing_locks_the_data_until_a_signed_unlock_and_a_change_supersedes_the_final_report(site):
    closed(site)
    for change in (
        by_correction,
        by_voiding_the_outcome,
        lambda site: site.enrol("D", 10, "As given"),
        lambda site: conduct.note_deviation(site.investigator, "T", None, site.today, "Missed"),
        lambda site: patients.withdraw(site.statistician, "T", "A", site.today, "Left"),
    ):
        with pytest.raises(Refused, match="locked"):
            change(site)
    assert conduct.unlock(site.investigator, "T", "A finding of the audit", PASSWORD).events[0].event.signature
    assert (seen(site).locked, seen(site).recommendations[-1].report) == (False, "approved")
    site.enrol("D", 10, "As given")
    assert seen(site).recommendations[-1].report == "superseded"
    site.resolve("D", "not-evaluable")
    site.approved(final=True)
    assert (seen(site).locked, seen(site).recommendations[-1].report) == (True, "approved")


@pytest.mark.requirement("FLOW-16")
def test_an_unlock_that_no_change_follows_is_shown_until_a_new_final_report_locks_again(site):
    closed(site)
    conduct.unlock(site.investigator, "T", "A finding of the audit", PASSWORD)
    assert actions(site) == ["close"]
    assert site.approved(final=True).number == 3
    assert (seen(site).locked, actions(site)) == (True, [])


@pytest.mark.requirement("FLOW-16")
def test_a_death_after_closing_needs_no_unlock_and_supersedes_the_final_report(site):
    closed(site)
    safety.record_death(site.investigator, "T", "A", site.today)
    assert (seen(site).locked, seen(site).recommendations[-1].report, actions(site)) == (True, "superseded", ["close"])


@pytest.mark.requirement("FLOW-16", "FLOW-14", "FLOW-4")
@pytest.mark.parametrize(
    ("guard", "answer", "story", "fault"),
    [
        (
            "trialctl.trial.state.Trial.objection",
            None,
            lambda site: (closed(site), by_correction(site)),
            "no signed unlock",
        ),
        (
            "trialctl.trial.state.Trial.approvals_wanting",
            1,
            lambda site: first_approval(site, conduct={"approvals": 2}),
            "fewer approvals",
        ),
        (
            "trialctl.trial.commands.patients.keeps_approval",
            True,
            lambda site: (first_cohort(site), site.resolve("A", "dlt")),
            "leaves an approval standing",
        ),
    ],
)
def test_verification_finds_what_a_faulty_writer_let_through(
    copy_of, without_pdfs, monkeypatch, guard, answer, story, fault
):
    site = copy_of("sqlite")
    with monkeypatch.context() as faulty:
        faulty.setattr(guard, lambda *_: answer)
        story(site)
    [found] = site.verify().faults
    site.close()
    assert fault in found.message
