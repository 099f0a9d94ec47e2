"""One approval for one cohort, its replacements, and the waits between patients."""

from datetime import date

import pytest

from tests.conduct.trials import cleared, first_approval, first_cohort
from trialctl.trial import events as ev
from trialctl.trial.commands.entry_checks import ReasonNeeded
from trialctl.trial.entries import (
    Dismissal,
    RecordCorrection,
    SuspectedDlt,
    Withdrawal,
)
from trialctl.trial.fold import fold


@pytest.mark.requirement("FLOW-4")
def test_a_cohort_of_three_with_one_replacement_takes_one_report_and_two_signatures(run):
    first_approval(run)
    run.enrol("A", 10)
    run.wait(28)
    run.resolve("A", "no-dlt")
    run.enrol("B", 10)
    run.enrol("C", 10)
    run.wait(3)
    run.enter(Withdrawal(patient="B", withdrawn_on=run.today, reason="Moved away", category="consent"))
    assert run.status().dosing == "10 mg is approved for 1 more patient."
    run.enrol("D", 10)
    with pytest.raises(ReasonNeeded):
        run.enrol("E", 10)
    run.wait(28)
    for code in "CD":
        run.resolve(code, "no-dlt")
    types = [line.type for line in run.lines()]
    assert [one for one in types if "Re" in one[:2]] == ["RecommendationIssued", "ReportSigned", "ReportApproved"]
    assert [cohort for _, cohort in run.trial.with_cohorts()] == [1, 1, 1, 1]
    assert run.status().deviations == 0
    assert run.recommend().dose == 20


@pytest.mark.requirement("FLOW-4")
def test_a_replacement_cannot_be_dosed_before_the_place_was_free(run):
    first_cohort(run)
    run.wait(5)
    run.resolve("B", "not-evaluable")
    assert run.enrol("D", 10, "As given", days_ago=1).cover.deviations == ("no-approval",)


@pytest.mark.requirement("FLOW-4")
def test_a_corrected_date_keeps_its_place_in_a_cohort_that_had_a_replacement(run):
    first_cohort(run)
    run.wait(5)
    run.resolve("B", "not-evaluable")
    run.enrol("D", 10)
    run.enter(RecordCorrection(patient="C", dosed_on=date(2026, 1, 6), reason="Misread"))
    assert run.status().deviations == 0


@pytest.mark.requirement("FLOW-4", "FLOW-8")
@pytest.mark.parametrize("replaced", [False, True])
def test_a_replacement_stays_within_the_sample_size(run, replaced):
    first_cohort(run, max_patients=3, stopping={"replace_not_evaluable": replaced})
    run.wait(28)
    run.resolve("A", "no-dlt")
    run.resolve("B", "not-evaluable")
    assert run.status().may_dose == replaced
    assert run.enrol("D", 10, "As given").cover.deviations == (() if replaced else ("past-sample-size",))


@pytest.mark.requirement("FLOW-4")
def test_a_dlt_ends_the_approval(run):
    first_approval(run)
    run.enrol("A", 10)
    run.resolve("A", "dlt")
    assert run.enrol("B", 10, "As given").cover.deviations == ("no-approval",)


@pytest.mark.requirement("FLOW-4")
def test_no_dlt_ends_the_approval_once_the_engine_no_longer_allows_the_dose(run):
    # α falls from 50% to 1% with the fourth outcome, and the prior has 20 mg above the MTD with a chance of 50%.
    doses = {"unit": "mg", "min": 10, "max": 30, "levels": [10, 20, 30]}
    cleared(run, doses=doses, alpha={"values": [0.5, 0.5, 0.5, 0.5, 0.01], "count": "resolved"})
    run.enrol("D", run.approved().dose)
    run.wait(28)
    trial = fold(run.history)
    [event] = run.resolve("D", "no-dlt")
    assert (trial.latest.dose, event.keeps_approval, run.status().may_dose) == (20, False, False)
    assert not trial.workflow.keeps_approval(trial, event.model_copy(update={"keeps_approval": True}))
    assert run.recommend().dose == 10


@pytest.mark.requirement("FLOW-12", "FLOW-8")
def test_the_status_gives_the_day_from_which_the_next_patient_may_be_dosed(run):
    first_approval(run, conduct={"sentinel_days": 7, "days_between_patients": 2})
    run.enrol("A", 10)
    status = run.status()
    assert (status.may_dose, status.next_dosing_on, run.actions()) == (False, date(2026, 1, 12), ["wait"])
    assert status.dosing.endswith("a wait between patients, and the next may be dosed from 2026-01-12.")
    run.wait(6)
    with pytest.raises(ReasonNeeded, match="closer to another patient"):
        run.enrol("B", 10)
    run.wait(1)
    assert run.enrol("B", 10).cover.deviations == ()
    assert run.status().next_dosing_on == date(2026, 1, 14)
    run.wait(2)
    assert run.status().may_dose
    assert run.enrol("C", 10, "As given", days_ago=1).cover.deviations == ("too-soon",)


@pytest.mark.requirement("FLOW-12")
def test_a_late_entry_that_makes_the_sentinels_wait_too_short_is_a_deviation(run):
    first_approval(run, conduct={"sentinel_days": 7})
    run.wait(3)
    run.enrol("B", 10)
    assert run.enrol("A", 10, "Entered late", days_ago=3).cover.deviations == ("too-soon",)


@pytest.mark.requirement("FLOW-12", "FLOW-8")
def test_no_more_patients_are_pending_than_the_design_allows(run):
    first_approval(run, conduct={"max_pending": 2})
    run.enrol("A", 10)
    run.enrol("B", 10)
    assert not run.status().may_dose
    assert run.status().dosing.endswith("allows 2 patients pending. The next DLT period ends on 2026-02-02.")
    with pytest.raises(ReasonNeeded, match="pending"):
        run.enrol("C", 10)
    run.wait(28)
    run.resolve("A", "no-dlt")
    assert run.enrol("C", 10).cover.deviations == ()


@pytest.mark.requirement("FLOW-12", "FLOW-8")
@pytest.mark.parametrize(("conduct", "days"), [({}, 180), ({"approval_days": 30}, 30)])
def test_an_approval_expires(run, conduct, days):
    first_approval(run, conduct=conduct)
    run.wait(days)
    assert run.enrol("A", 10).cover.deviations == ()
    run.wait(1)
    assert (run.status().may_dose, run.status().recommendations[0].stage) == (False, "stale")
    with pytest.raises(ReasonNeeded, match="expired"):
        run.enrol("B", 10)
    assert run.recommend().number == 2


@pytest.mark.requirement("FLOW-12")
def test_while_a_cohort_is_in_its_window_the_next_step_is_to_wait(run):
    first_cohort(run)
    [task] = run.status().waiting
    assert (task.action, task.text) == ("wait", "Wait until 2026-02-02, when the DLT period has ended for A, B and C.")
    run.wait(28)
    assert run.actions()[:3] == ["resolve"] * 3


@pytest.mark.requirement("FLOW-13", "FLOW-8")
def test_a_suspected_dlt_suspends_dosing_until_it_is_dismissed(run):
    first_approval(run)
    run.enrol("A", 10)
    run.wait(2)
    [event] = run.enter(SuspectedDlt(patient="a"), by="investigator")
    assert event == ev.DltSuspected(patient="A", onset_on=run.today)
    assert (run.status().may_dose, run.actions()) == (False, ["settle-suspicion"])
    with pytest.raises(ReasonNeeded, match="suspected DLT"):
        run.enrol("B", 10)
    run.wait(2)
    run.enter(Dismissal(patient="A", reason="A laboratory error"), by="investigator")
    assert run.enter(Dismissal(patient="A", reason="A laboratory error"), by="investigator") == []
    run.wait(1)
    assert run.enrol("B", 10).cover.deviations == ()
    assert run.enrol("C", 10, "Entered late", days_ago=2).cover.deviations == ("during-suspension",)
