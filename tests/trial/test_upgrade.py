"""A running trial gets the newest workflow, and its past stays as it was judged."""

from copy import deepcopy

import pytest

from tests.trial.memory import MemoryTrial
from trialctl.engine.values.observation import Outcome
from trialctl.ledger.event import Event, TextRedacted
from trialctl.trial import events as ev
from trialctl.trial.entries import Dismissal, Toxicity
from trialctl.trial.explain.alerts import alerts
from trialctl.trial.explain.narrative import narrate
from trialctl.trial.fold import EVENTS, as_judged_now, upgrade_of
from trialctl.trial.notifications import news_by_now
from trialctl.trial.workflows import WORKFLOWS, newest_workflow

pytestmark = pytest.mark.requirement("OPS-5")


def missed_outcome(live):
    result = ev.Result(outcome=Outcome.NOT_EVALUABLE, resolved_on=live.today, grade=4, attribution="probable")
    return ev.OutcomeResolved(patient="A", result=result, term="Hepatic failure", keeps_approval=True)


def running(workflow=2):
    live = MemoryTrial(workflow)
    live.approved()
    live.enrol("A", 10)
    live.wait(5)
    return live


def test_the_newest_workflow_lists_every_event_once():
    workflow = WORKFLOWS[newest_workflow()]
    assert workflow.may_end | workflow.never_end == {*EVENTS.values(), TextRedacted}
    assert not workflow.may_end & workflow.never_end


@pytest.mark.parametrize("workflow", WORKFLOWS.values(), ids=WORKFLOWS)
def test_every_workflow_lists_the_events_that_move_no_trial_to_a_newer_one(workflow):
    unmoving = {kind for kind in EVENTS.values() if set(kind.by) - set(ev.WorkflowChanged.by)}
    assert ev.TrailReviewed in unmoving
    assert unmoving <= workflow.may_end | workflow.never_end


def test_an_event_that_the_workflow_does_not_list_is_an_error():
    class DoseReduced(Event):
        pass

    with pytest.raises(ValueError, match="does not list DoseReduced"):
        running(newest_workflow()).append(DoseReduced())
    live = running()
    later = ev.DeathCorrected(
        patient="A", entry=1, reason="", died_on=live.today, attribution=None, cause_changed=False
    )
    with pytest.raises(ValueError, match="workflow 2 does not list DeathCorrected"):
        live.append(later)


def test_the_cohorts_of_a_running_trial_stay_as_they_were():
    """Two approvals of one patient each, which workflow 1 would have put in one cohort of three."""
    live = running()
    live.record([ev.TrialHeld(reason="Supply")])
    live.record([ev.TrialResumed(reason="Restored")], "investigator")
    live.wait(1)
    live.enrol("B", live.approved().dose)
    live.record([upgrade_of(live.trial)])
    live.enrol("C", live.trial.latest.dose)
    assert [(patient.code, cohort) for patient, cohort in live.trial.with_cohorts()] == [("A", 1), ("B", 2), ("C", 2)]


def test_a_serious_outcome_is_judged_by_the_workflow_of_its_day():
    for number, keeps in ((2, True), (3, False)):
        live = running(number)
        assert live.trial.workflow.keeps_approval(live.trial, missed_outcome(live)) == keeps


@pytest.mark.parametrize(
    "missed",
    [
        missed_outcome,
        lambda live: ev.DeathRecorded(patient="A", died_on=live.today, attribution=None),
        lambda live: ev.PatientWithdrawn(patient="A", withdrawn_on=live.today, reason="Unwell", category="toxicity"),
    ],
)
def test_missed_harm_suspends_dosing_before_anyone_writes_and_after(missed):
    live = running()
    live.append(missed(live))
    assert not live.trial.suspected()
    read = as_judged_now(deepcopy(live.trial), live.now)
    live.record([upgrade_of(live.trial)], "sponsor")
    for trial in (read, live.trial):
        assert trial.next_dosing(live.now).sentence == "No dose may be given: a suspected DLT suspends dosing."
        assert trial.stage(trial.latest) == "stale"
        assert alerts(trial)[0].endswith("A DLT is suspected.")
    [news] = news_by_now(read, live.now)
    assert (news.kind, set(news.accounts)) == ("suspected-dlt", {"statistician", "investigator", "coordinator"})
    assert list(news_by_now(live.trial, live.now)) == [news]
    assert "Harm on record for A is now a suspected DLT" in list(narrate(live.history))[-1].text
    live.enter(Dismissal(patient="A", reason="Not the drug"))
    assert not live.trial.suspected()


def test_harm_that_was_dismissed_before_the_upgrade_stays_dismissed():
    live = running()
    live.enter(Toxicity(patient="A", onset_on=live.today, term="Sepsis", grade=4, attribution="possible"))
    live.enter(Dismissal(patient="A", reason="An infected line"))
    live.approved()
    live.record([upgrade_of(live.trial)])
    live.wait(1)
    assert live.may_dose


def test_a_closed_trial_shows_missed_harm_and_keeps_its_final_report():
    live = running()
    live.append(missed_outcome(live))
    live.approved(final=True)
    live.record([upgrade_of(live.trial)])
    assert (live.trial.suspected(), live.trial.stage(live.trial.latest)) == ([], "approved")
    assert alerts(live.trial)[0].endswith("Nobody has judged whether it is a DLT.")
