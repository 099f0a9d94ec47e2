"""Which approval covers a dosing, and when an outcome, a withdrawal or an assessment counts."""

from datetime import timedelta

import pytest

from trialctl.engine.values.observation import Outcome
from trialctl.errors import InvalidInput, Refused
from trialctl.trial.commands.entry_checks import ReasonNeeded
from trialctl.trial.entries import (
    FollowUp,
    Void,
    Withdrawal,
)


@pytest.mark.requirement("DATA-2")
def test_no_dlt_counts_from_the_last_day_of_the_window_and_a_late_dlt_needs_a_reason(run):
    run.open_trial(cohort_size=2)
    for code, days in (("P1", 27), ("P2", 28), ("P3", 29)):
        run.enrol(code, 140, "No approval", days_ago=days)
    with pytest.raises(InvalidInput, match="whole 28-day DLT period"):
        run.resolve("P1", "no-dlt")
    run.resolve("P2", "no-dlt")
    with pytest.raises(InvalidInput, match="later DLT"):
        run.resolve("P3", "dlt")
    run.resolve("P3", "dlt", reason="The committee counts it")
    assert run.trial.patient("P3").outcome == "dlt"


@pytest.mark.requirement("FLOW-4", "FLOW-5")
def test_an_approval_covers_one_cohort_and_is_then_used_up(run):
    run.open_trial(cohort_size=2)
    assert run.approved().places == 2
    assert [run.enrol(code, 140).cover.deviations for code in ("P1", "P2")] == [(), ()]
    assert run.status("sponsor").recommendations[0].stage == "used"
    with pytest.raises(InvalidInput, match="no current approval"):
        run.enrol("P3", 140)


@pytest.mark.requirement("FLOW-4")
def test_a_new_approval_covers_a_cohort_and_never_passes_the_sample_size(run):
    run.open_trial(cohort_size=2)
    run.amend(cohort_size=3, max_patients=4)
    run.treat("P1", 140, "no-dlt")
    assert run.recommend().places == 3
    run.treat("P2", 140, "no-dlt")
    run.treat("P3", 140, "no-dlt")
    assert run.recommend().places == 1


@pytest.mark.requirement("FLOW-5")
def test_another_dose_is_a_deviation_that_enters_the_model_as_given_and_ends_the_approval(run):
    run.open_trial(cohort_size=2)
    run.approved()
    assert run.enrol("P1", 211, "Prepared wrongly").cover.deviations == ("other-dose",)
    assert run.trial.observations()[0].dose == 211
    assert run.enrol("P2", 140, "Anyway").cover.deviations == ("no-approval",)


@pytest.mark.requirement("FLOW-5", "FLOW-7")
def test_dosing_before_the_approval_or_during_a_hold_is_a_deviation(run):
    run.open_trial(cohort_size=2)
    run.approved()
    assert run.enrol("P1", 140, "Early", days_ago=1).cover.deviations == ("before-approval",)
    run.approved()
    run.hold("A safety signal", by="statistician")
    assert run.enrol("P2", 140, "Not told").cover.deviations == ("during-hold",)
    with pytest.raises(Refused, match="on hold"):
        run.recommend()
    run.resume("Reviewed")
    run.wait(1)
    assert run.enrol("P3", 140, "Old approval").cover.deviations == ("no-approval",)
    run.approved()
    assert run.enrol("P4", 140).cover.deviations == ()


@pytest.mark.requirement("FLOW-5")
def test_a_patient_entered_late_is_covered_by_the_approval_of_the_day_of_dosing(run):
    run.open_trial(cohort_size=2)
    run.approved()
    run.enrol("P1", 140)
    run.wait(5)
    run.resolve("P1", "dlt")
    with pytest.raises(InvalidInput, match="deviation"):
        run.enrol("P2", 140)
    assert run.enrol("P2", 140, days_ago=1).cover.recommendation == 1


def test_withdrawal_within_the_window_makes_a_patient_not_evaluable_but_hides_no_outcome(run):
    run.open_trial(cohort_size=2)
    run.enrol("P1", 140, "r", days_ago=3)
    run.enrol("P2", 140, "r", days_ago=30)
    run.treat("P3", 140, "dlt")

    def withdraw(code):
        run.enter(Withdrawal(patient=code, withdrawn_on=run.today, reason="Consent"))
        return run.trial

    assert withdraw("P1").patient("P1").outcome is Outcome.NOT_EVALUABLE
    assert withdraw("P3").patient("P3").outcome is Outcome.DLT
    with pytest.raises(Refused, match="Record the outcome first"):
        withdraw("P2")


def test_a_hold_recorded_while_the_clock_ran_ahead_still_ends_the_approval(run):
    run.open_trial()
    run.approved()
    run.wait(30)
    run.hold("A death on study")
    run.wait(-28)
    for days_ago in (0, 1):
        with pytest.raises(ReasonNeeded):
            run.enrol("P1", 140, days_ago=days_ago)


def test_two_wrong_assessments_are_voided_in_turn_but_a_repeat_voids_no_more(run):
    run.open_trial()
    run.enrol("P1", 140, "Dosed before this test", days_ago=20)
    for days_ago in (15, 10, 5):
        run.enter(FollowUp(patient="P1", assessed_on=run.today - timedelta(days=days_ago)))

    def void(reason):
        run.enter(Void(patient="P1", what="follow-up", reason=reason))
        return run.trial.patient("P1").days

    assert [void("Day 15 was P2's"), void("Day 15 was P2's"), void("So was day 10")] == [10, 10, 5]
