"""The committee's choice, several approvals, stops and restarts, and closing."""

from datetime import timedelta
from decimal import Decimal

import pytest

from tests.conduct.trials import (
    DESIGN,
    choice,
    cleared,
    first_approval,
    first_cohort,
    open_trial,
    stopped,
)
from trialctl.audit.replay import replay, replay_all
from trialctl.errors import InvalidInput, Refused
from trialctl.trial.commands import recommendations as commands
from trialctl.trial.commands.choices import CommitteeChoice
from trialctl.trial.commands.entry_checks import ReasonNeeded
from trialctl.trial.entries import (
    Death,
    SuspectedDlt,
    Toxicity,
    Void,
)


@pytest.mark.requirement("FLOW-10")
def test_a_committee_that_wants_10_where_the_engine_allows_20_gets_10_with_no_deviation(run):
    cleared(run)
    assert run.recommend().dose == 20
    chosen = run.approved(choice=choice(run, 10, patients=2))
    assert (chosen.dose, chosen.engine_dose, chosen.places) == (10, 20, 2)
    assert run.status().dosing == "10 mg is approved for 2 more patients."
    assert run.enrol("D", 10).cover.deviations == ()
    with pytest.raises(ReasonNeeded, match="other than the approved 10 mg"):
        run.enrol("E", 20)
    assert list(replay_all(run.history))[-1].conclusions == ("10 mg (committee; model: 20 mg)", "20 mg (model)")


@pytest.mark.requirement("FLOW-10")
def test_a_choice_that_the_committee_may_not_make_is_refused(run):
    cleared(run)
    before = len(run.history)
    for wrong, message in [
        (choice(run, 40), "above the model's ceiling of 20 mg.*amendment"),
        (choice(run, 15), "not one of the design's doses"),
        (choice(run, 10, patients=10), "from 1 to 9"),
        (choice(run, 10, patients=0), "from 1 to 9"),
        (choice(run, 20, patients=7), "at most 6 patients"),
        (choice(run, 10, no_dose=True), "cannot go with a stop"),
        (choice(run, no_dose=True, patients=2), "cannot go with a stop"),
        (choice(run, 10, reason=""), "Give the reason"),
        (choice(run, patients=2, reason=""), "Give the reason"),
        (choice(run, 10, met_on=None), "day of its meeting"),
        (choice(run, 10, met_on=run.today + timedelta(days=1)), "in the future"),
        (choice(run, 10, attendees=""), "who attended"),
    ]:
        with pytest.raises(InvalidInput, match=message):
            run.recommend(choice=wrong)
    assert len(run.history) == before


@pytest.mark.requirement("FLOW-10")
def test_replay_checks_the_choice_as_well_as_the_engine(run):
    cleared(run)
    trial = run.trial
    [event] = commands.issue(trial, {}, False, run.today, choice(run, 10))
    assert replay(trial, event).agrees
    higher = event.committee.model_copy(update={"dose": Decimal(40)})
    for change in ({"committee": higher}, {"places": 10}):
        assert replay(trial, event.model_copy(update=change)).differences == ("the committee's choice",)
    other = event.decision.model_copy(update={"dose": Decimal(40)})
    assert "dose" in replay(trial, event.model_copy(update={"decision": other})).differences


def test_asking_again_neither_repeats_nor_drops_the_choice(run):
    cleared(run)
    chosen = choice(run, 10)
    number = run.recommend(choice=chosen).number
    run.wait(2)
    assert run.recommend(choice=chosen).number == run.recommend().number == number


@pytest.mark.requirement("FLOW-10")
@pytest.mark.parametrize(
    ("chosen", "dose", "places"), [({"dose": 10, "patients": 2}, 10, 2), ({"no_dose": True}, None, 0)]
)
def test_a_cautious_choice_that_went_stale_is_carried_forward_until_the_committee_makes_another(
    run, chosen, dose, places
):
    cleared(run)
    run.recommend(choice=choice(run, **chosen))
    run.enter(
        Toxicity(patient="A", onset_on=run.today, term="Fracture", grade=4, attribution="unrelated"), by="investigator"
    )
    again = run.recommend()
    assert (again.number, again.dose, again.places, again.reason) == (3, dose, places, "Grade 2 rash in two patients")
    assert run.recommend(choice=choice(run, 20)).dose == 20
    assert any("never approved" in warning for warning in run.report().warnings)


def test_a_meeting_before_an_outcome_is_warned_of(run):
    cleared(run)
    run.recommend(choice=choice(run, 10, met_on=run.today - timedelta(days=1)))
    assert "The committee met on 2026-02-01, before the outcome of A, B and C." in run.report().warnings


def test_a_new_final_analysis_says_what_the_stale_one_had_declared(run):
    cleared(run)
    run.recommend(final=True, choice=choice(run, 10, phase_2_dose=Decimal(10)))
    run.enter(
        Toxicity(patient="A", onset_on=run.today, term="Nausea", grade=1, attribution="unrelated"), by="investigator"
    )
    assert run.actions() == ["close"]
    run.recommend(final=True)
    said = (
        "Final analysis 2 declared: MTD not reached; the highest dose shown to be tolerable is 10 mg, "
        "phase 2 dose 10 mg. This one does not."
    )
    assert said in run.report().warnings


@pytest.mark.requirement("FLOW-11")
def test_another_dlt_after_a_stop_makes_a_restart_need_an_amendment_though_the_rule_has_lapsed(run):
    first_approval(run)
    run.enrol("A", 10)
    run.resolve("A", "dlt")
    assert run.approved().dose is None
    for code in "BC":
        run.enrol(code, 10, "Dosed before the stop, and entered late")
    run.wait(28)
    run.resolve("B", "no-dlt")
    run.resolve("C", "dlt")
    with pytest.raises(Refused, match="another DLT since"):
        run.resume()
    run.amend(**DESIGN | {"cohort_size": 1})
    run.resume()
    assert run.trial.phase == "open"


@pytest.mark.requirement("FLOW-14")
@pytest.mark.parametrize(("wanted", "remedy"), [(10, "The committee can choose that"), (40, "needs an amendment")])
def test_an_investigator_who_declines_can_name_a_dose(run, wanted, remedy):
    cleared(run)
    run.sign(run.recommend().number)
    with pytest.raises(InvalidInput, match="not one of the design's doses"):
        run.decline(2, "Rash", Decimal(15))
    run.decline(2, "Rash", Decimal(wanted))
    assert remedy in run.status().waiting[0].text
    run.recommend()
    assert f"Test Investigator declined report 2, and asked for {wanted} mg." in run.report().warnings


@pytest.mark.requirement("FLOW-11")
def test_an_approved_stop_outlasts_the_next_outcome_and_later_reports_tell_of_the_restart(run):
    stopped(run)
    with pytest.raises(Refused, match=r"a safety rule still stops it.*amendment"):
        run.resume()
    run.resolve("E", "no-dlt")
    assert (run.status().phase, run.actions()) == ("on hold", ["close", "resume"])
    with pytest.raises(Refused, match="Report 1 was approved: pause until 1 pending patient has an outcome"):
        run.recommend()
    assert run.enrol("F", 10, "In error").cover.deviations == ("during-hold",)
    run.resume()
    assert "Restarted the trial after the stop in report 1." in run.lines()[-1].text
    run.recommend(choice=choice(run, 10))
    [alert] = run.report().alerts
    assert alert.startswith("Report 1 said: pause until 1 pending patient has an outcome.")
    assert alert.endswith("Test Investigator signed a restart on 2026-01-05: The review found no cause")


@pytest.mark.requirement("FLOW-11")
def test_while_the_rule_binds_a_restart_needs_an_amendment_and_still_a_signature(run):
    stopped(run)
    run.amend(**DESIGN, rules={"stop_if_first_dlt": False, "lowest_dose_overdose": False, "safety_stop": False})
    assert run.status().phase == "on hold"
    run.resume()
    assert run.recommend(choice=choice(run, 10)).dose == 10


@pytest.mark.requirement("FLOW-11")
def test_a_committees_stop_holds_the_trial_too(run):
    cleared(run)
    assert run.approved(choice=choice(run, no_dose=True)).conclusion == "stop the trial"
    assert run.status().dosing == "No dose is approved: report 2 stopped the trial."
    run.resume()
    assert (run.recommend().dose, run.trial.latest.engine_dose) == (10, 20)


def test_a_stop_for_one_independent_group_holds_that_group_alone(run):
    cancer = [{"kind": "binary", "name": "cancer", "levels": ["A", "B"]}]
    open_trial(run, covariates=cancer, rules={"independent_groups": True})
    for code in "ABC":
        run.treat(code, 10, "dlt", covariates={"cancer": "B"})
    assert run.approved(covariates={"cancer": "B"}).dose is None
    assert run.recommend(covariates={"cancer": "A"}).dose == 10
    with pytest.raises(Refused, match="restart"):
        run.recommend(covariates={"cancer": "B"})


@pytest.mark.requirement("FLOW-11")
def test_a_stop_does_not_wait_for_a_suspicion_or_a_missing_outcome(run):
    first_cohort(run)
    run.enter(Death(patient="A", died_on=run.today), by="investigator")
    run.enter(SuspectedDlt(patient="B"), by="investigator")
    run.sign(run.recommend(choice=choice(run, no_dose=True)).number)
    assert "approve" in run.actions()
    run.approve()
    assert run.status().phase == "on hold"


def test_the_planned_end_is_no_hold(run):
    first_cohort(run, max_patients=3)
    assert (run.approved().dose, run.status().phase) == (None, "open")


def test_a_stop_that_nobody_approved_is_named_by_the_next_report(run):
    open_trial(run)
    run.treat("A", 10, "dlt")
    run.treat("B", 10, "dlt")
    run.treat("C", 10, "dlt")
    assert run.recommend().dose is None
    for code in "ABC":
        run.enter(Void(patient=code, what="outcome", reason="Another trial's forms"))
    run.recommend()
    assert "Recommendation 1 said: stop the trial. It was never approved." in run.report().warnings


def two_doses_cleared(run):
    cleared(run)
    for code in "DEF":
        run.treat(code, 20, "no-dlt")


@pytest.mark.requirement("FLOW-15")
def test_the_team_declares_the_mtd_and_a_phase_2_dose_beside_the_estimate(run):
    two_doses_cleared(run)
    estimate = run.recommend(final=True).dose
    assert estimate >= 20
    for wrong, message in [
        (CommitteeChoice(dose=Decimal(10)), "differs from the model's estimate"),
        (CommitteeChoice(no_dose=True), "differs from the model's estimate"),
        (choice(run, 400), "no patient was evaluated at 400 mg"),
        (choice(run, 10, phase_2_dose=Decimal(20)), "cannot be above the MTD"),
    ]:
        with pytest.raises(InvalidInput, match=message):
            run.recommend(final=True, choice=wrong)
    none = run.recommend(final=True, choice=choice(run, no_dose=True, phase_2_dose=Decimal(20)))
    assert none.conclusion == "no MTD declared, phase 2 dose 20 mg"
    run.approved(final=True, choice=choice(run, 10, phase_2_dose=Decimal(10)))
    line = run.status().recommendations[-1]
    assert (run.status().phase, line.dose, line.phase_2_dose, line.engine_dose) == ("closed", 10, 10, estimate)


@pytest.mark.requirement("FLOW-15")
@pytest.mark.parametrize(("size", "reason", "flagged"), [(12, "", True), (12, "Funding ended", False), (3, "", False)])
def test_an_early_close_with_no_reason_says_so_on_its_report(run, size, reason, flagged):
    cleared(run, max_patients=size)
    run.recommend(final=True, choice=CommitteeChoice(reason=reason) if reason else None)
    assert any("no reason was given" in warning for warning in run.report().warnings) == flagged


@pytest.mark.requirement("FLOW-12")
def test_a_report_cannot_be_approved_long_after_it_was_issued(run):
    first_approval(run)
    run.wait(181)
    run.sign(run.recommend().number)
    run.wait(181)
    with pytest.raises(Refused, match="expired"):
        run.approve()
