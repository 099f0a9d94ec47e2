"""News between issuing and signing, deviations that were missed, impact, and the lock at closing."""

from datetime import date, time, timedelta
from decimal import Decimal

import pytest

from tests.conduct.trials import choice, cleared, first_approval
from trialctl.audit.impact import impacts, late_dlts
from trialctl.engine.values.observation import Outcome
from trialctl.errors import InvalidInput, Refused
from trialctl.trial.commands.entry_checks import ReasonNeeded
from trialctl.trial.commands.queries import raise_query
from trialctl.trial.entries import (
    Death,
    DeviationNote,
    Enrolment,
    RecordCorrection,
    Resolution,
    Void,
    Withdrawal,
)


@pytest.mark.requirement("SIGN-8")
def test_recommend_refreshes_an_unsigned_recommendation_from_an_earlier_day(run):
    cleared(run)
    assert run.recommend().number == run.recommend().number == 2
    run.wait(45)
    assert run.recommend().as_of == run.today
    run.sign()
    run.wait(1)
    assert run.recommend().number == 3


@pytest.mark.requirement("FLOW-17")
def test_late_entries_under_older_approvals_do_not_pass_the_sample_size_unseen(run):
    first_approval(run, max_patients=3)
    run.enrol("A", 10)
    run.wait(5)
    run.enter(RecordCorrection(patient="A", dosed_on=run.today - timedelta(days=4), reason="Misread"))
    run.approved(choice=choice(run, 10))
    run.enrol("B", 10)
    run.enrol("C", 10)
    for code in "DE":
        assert run.enrol(code, 10, "Entered late", days_ago=3).cover.deviations == ("past-sample-size",)
    assert (run.status().enrolled, run.status().deviations) == (5, 2)
    run.enter(RecordCorrection(patient="E", dosed_on=date(2026, 1, 6), reason="Misread"))
    assert run.trial.patient("E").cover.deviations == ("past-sample-size",)


@pytest.mark.requirement("FLOW-17")
@pytest.mark.parametrize(
    ("dosed_at", "deviations"),
    [(time(8), ("during-hold",)), (None, ("day-of-resumption",)), (time(10), ("before-approval",)), (time(12), ())],
)
def test_the_time_of_dosing_settles_the_order_on_the_day_of_a_resumption(run, dosed_at, deviations):
    first_approval(run)
    run.hold("Drug supply")
    run.wait(3)
    run.resume()  # at 09:00
    run.wait(hours=2)
    run.approved()
    run.wait(hours=2)
    assert run.enrol("A", 10, "As given", dosed_at=dosed_at).cover.deviations == deviations


@pytest.mark.requirement("FLOW-17")
def test_the_time_also_shows_that_a_dosing_came_before_a_dlt_was_recorded(run):
    first_approval(run)
    run.enrol("A", 10)
    run.wait(1, hours=3)
    run.resolve("A", "dlt")  # at 12:00
    with pytest.raises(InvalidInput, match="in the future; it is now 12:00"):
        run.enrol("B", 10, dosed_at=time(12, 1))
    for dosed_at in (None, time(12)):
        with pytest.raises(ReasonNeeded):
            run.enrol("B", 10, dosed_at=dosed_at)
    assert run.enrol("B", 10, dosed_at=time(11, 59)).cover.deviations == ()


def by_correction(run):
    run.enter(RecordCorrection(patient="C", outcome=Outcome.DLT, reason="Misread"))


def by_voiding_the_outcome(run):
    run.enter(Void(patient="C", what="outcome", reason="Misread"))
    run.resolve("C", "dlt")


def by_voiding_the_enrolment(run):
    run.enter(Void(patient="C", what="enrolment", reason="Misread"))
    run.treat("C", 10, "dlt")


def by_a_new_code_and_a_void(run):
    run.enter(Void(patient="C", what="outcome", reason="Misread"))
    run.enter(RecordCorrection(patient="C", code="G", reason="Mistyped"))
    run.resolve("G", "dlt")


@pytest.mark.requirement("DATA-6")
@pytest.mark.parametrize(
    "mend", [by_correction, by_voiding_the_outcome, by_voiding_the_enrolment, by_a_new_code_and_a_void]
)
def test_impact_gives_one_answer_for_one_fact(run, mend):
    cleared(run)
    run.enrol("D", run.approved().dose)
    mend(run)
    first, second = impacts(run.history)
    # No dose rises straight after a DLT.
    assert (first.changed, second.changed, second.decided, second.corrected) == (False, True, "20 mg", "10 mg")
    assert [(who.patient, who.above) for who in second.patients] == [("D", True)]


@pytest.mark.requirement("DATA-6")
def test_a_dlt_entered_late_names_those_dosed_between_its_onset_and_its_entry(run):
    first_approval(run)
    for code in "ABC":
        run.enrol(code, 10)
        run.wait(4)
    run.enter(Resolution(patient="A", outcome=Outcome.DLT, resolved_on=date(2026, 1, 11), term="Rash", grade=3))
    assert run.warnings == [
        "Dosed on or after the day of the DLT of A (2026-01-11), under an approval that did not know of it: C."
    ]
    run.enrol("D", 10, "As given")
    [late] = late_dlts(run.history)
    assert (late.patient, late.onset_on, late.entered_on) == ("A", date(2026, 1, 11), date(2026, 1, 17))
    assert [who.patient for who in late.dosed_meanwhile] == ["C"]


@pytest.mark.requirement("DATA-15")
def test_a_code_is_corrected_with_no_effect_on_any_dose_or_approval(run):
    cleared(run)
    run.enrol("D", run.approved().dose)
    run.record(raise_query(run.context("auditor").sight, "Is the code right?", "C", None), "auditor")
    with pytest.raises(InvalidInput, match="another patient's code"):
        run.enter(RecordCorrection(patient="C", code="a", reason="Mistyped"))
    run.enter(RecordCorrection(patient="C", code="G", reason="Mistyped"))
    assert run.enter(RecordCorrection(patient="C", code="G", reason="Mistyped")) == []
    assert [one.code for one in run.trial.in_order_of_dosing()] == ["A", "B", "G", "D"]
    assert not any(one.superseded for one in run.trial.recommendations)
    assert (run.trial.queries[0].patient, run.status().may_dose) == ("G", True)
    assert not any(one.changed or one.corrections for one in impacts(run.history))


@pytest.mark.requirement("DATA-6")
def test_a_late_entry_of_a_dosing_after_a_death_is_warned_of_at_once_and_on_the_report(run):
    first_approval(run)
    run.enrol("A", 10)
    run.wait(9)
    run.enter(Death(patient="A", died_on=date(2026, 1, 8), attribution="unrelated"), by="investigator")
    said = "Dosed on or after the day of the death of A (2026-01-08), under an approval that did not know of it: B."
    run.enter(Enrolment(patient="B", dose=Decimal(10), dosed_on=date(2026, 1, 12)))
    assert run.warnings == [said]
    run.resolve("A", "not-evaluable")
    run.recommend()
    assert said in run.report().warnings
    assert "With these, 4 patients will have had 10 mg or more before any is evaluated." in run.report().warnings


def closed(run):
    cleared(run, max_patients=3)
    run.approved(final=True)


@pytest.mark.requirement("FLOW-16")
def test_closing_locks_the_data_until_a_signed_unlock_and_a_change_supersedes_the_final_report(run):
    closed(run)
    for change in (
        by_correction,
        by_voiding_the_outcome,
        lambda run: run.enrol("D", 10, "As given"),
        lambda run: run.enter(DeviationNote(occurred_on=run.today, description="Missed"), by="investigator"),
        lambda run: run.enter(Withdrawal(patient="A", withdrawn_on=run.today, reason="Left")),
    ):
        with pytest.raises(Refused, match="locked"):
            change(run)
    run.unlock("A finding of the audit")
    assert (run.status().locked, run.status().recommendations[-1].report) == (False, "approved")
    run.enrol("D", 10, "As given")
    assert run.status().recommendations[-1].report == "superseded"
    run.resolve("D", "not-evaluable")
    run.approved(final=True)
    assert (run.status().locked, run.status().recommendations[-1].report) == (True, "approved")


@pytest.mark.requirement("FLOW-16")
def test_an_unlock_that_no_change_follows_is_shown_until_a_new_final_report_locks_again(run):
    closed(run)
    run.unlock("A finding of the audit")
    assert run.actions() == ["close"]
    assert run.approved(final=True).number == 3
    assert (run.status().locked, run.actions()) == (True, [])


@pytest.mark.requirement("FLOW-16")
@pytest.mark.parametrize(
    ("days", "action"), [(1, "close"), (0, "settle-suspicion")], ids=["after", "in the DLT period"]
)
def test_a_death_after_closing_needs_no_unlock_and_supersedes_the_final_report(run, days, action):
    closed(run)
    run.wait(days)
    run.enter(Death(patient="A", died_on=run.today), by="investigator")
    seen = run.status()
    assert (seen.locked, seen.recommendations[-1].report, run.actions()) == (True, "superseded", [action])
