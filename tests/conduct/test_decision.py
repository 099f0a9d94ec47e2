"""The committee's choice, several approvals, stops and restarts, and closing."""

from datetime import timedelta
from decimal import Decimal

import pytest

from tests.conduct.trials import (
    DESIGN,
    actions,
    approve_as,
    choice,
    cleared,
    content,
    first_approval,
    first_cohort,
    open_trial,
    resume,
    seen,
)
from tests.support.site import PASSWORD
from trialctl.audit.replay import replay
from trialctl.errors import InvalidInput, Refused
from trialctl.service.records import trail
from trialctl.service.trials import patients, recommendations, safety, team
from trialctl.trial.commands import recommendations as commands
from trialctl.trial.commands.choices import CommitteeChoice
from trialctl.trial.commands.entry_checks import ReasonNeeded
from trialctl.trial.workflows import WORKFLOWS


@pytest.mark.requirement("FLOW-10")
def test_a_committee_that_wants_10_where_the_engine_allows_20_gets_10_with_no_deviation(site):
    cleared(site)
    assert site.recommend().dose == 20
    chosen = site.approved(choice=choice(site, 10, patients=2))
    assert (chosen.dose, chosen.engine_dose, chosen.places) == (10, 20, 2)
    assert seen(site).dosing == "10 mg is approved for 2 more patients."
    assert site.enrol("D", 10).cover.deviations == ()
    with pytest.raises(ReasonNeeded, match="other than the approved 10 mg"):
        site.enrol("E", 20)
    assert trail.replay(site.auditor, "T")[-1].conclusions == ("10 mg (committee; engine: 20 mg)", "20 mg (engine)")


@pytest.mark.requirement("FLOW-10")
def test_a_choice_that_the_committee_may_not_make_is_refused(site):
    cleared(site)
    before = site.length()
    for wrong, message in [
        (choice(site, 40), "above the engine's ceiling of 20 mg.*amendment"),
        (choice(site, 15), "not one of the design's doses"),
        (choice(site, 10, patients=10), "from 1 to 9"),
        (choice(site, 10, patients=0), "from 1 to 9"),
        (choice(site, 20, patients=7), "at most 6 patients"),
        (choice(site, 10, no_dose=True), "cannot go with a stop"),
        (choice(site, no_dose=True, patients=2), "cannot go with a stop"),
        (choice(site, 10, reason=""), "Give the reason"),
        (choice(site, patients=2, reason=""), "Give the reason"),
        (choice(site, 10, met_on=None), "day of its meeting"),
        (choice(site, 10, met_on=site.today + timedelta(days=1)), "in the future"),
        (choice(site, 10, attendees=""), "who attended"),
    ]:
        with pytest.raises(InvalidInput, match=message):
            site.recommend(choice=wrong)
    assert site.length() == before


@pytest.mark.requirement("FLOW-10")
def test_replay_checks_the_choice_as_well_as_the_engine(site):
    cleared(site)
    trial = site.trial()
    [event] = commands.issue(trial, {}, False, site.today, choice(site, 10))
    assert replay(trial, event).agrees
    higher = event.committee.model_copy(update={"dose": Decimal(40)})
    for change in ({"committee": higher}, {"places": 10}):
        assert replay(trial, event.model_copy(update=change)).differences == ("the committee's choice",)
    other = event.decision.model_copy(update={"dose": Decimal(40)})
    assert "dose" in replay(trial, event.model_copy(update={"decision": other})).differences


def test_asking_again_neither_repeats_nor_drops_the_choice(site):
    cleared(site)
    chosen = choice(site, 10)
    number = site.recommend(choice=chosen).number
    site.wait(2)
    assert site.recommend(choice=chosen).number == site.recommend().number == number


@pytest.mark.requirement("FLOW-10")
@pytest.mark.parametrize(
    ("chosen", "dose", "places"), [({"dose": 10, "patients": 2}, 10, 2), ({"no_dose": True}, None, 0)]
)
def test_a_cautious_choice_that_went_stale_is_carried_forward_until_the_committee_makes_another(
    site, chosen, dose, places
):
    cleared(site)
    site.recommend(choice=choice(site, **chosen))
    safety.record_toxicity(site.investigator, "T", "A", site.today, "Nausea", 1, "unrelated")
    again = site.recommend()
    assert (again.number, again.dose, again.places, again.reason) == (3, dose, places, "Grade 2 rash in two patients")
    assert site.recommend(choice=choice(site, 20)).dose == 20
    assert any("never approved" in warning for warning in content(site).warnings)


def test_a_meeting_before_an_outcome_is_warned_of(site):
    cleared(site)
    site.recommend(choice=choice(site, 10, met_on=site.today - timedelta(days=1)))
    assert "The committee met on 2026-02-01, before the outcome of A, B and C." in content(site).warnings


def test_a_new_final_analysis_says_what_the_stale_one_had_declared(site):
    cleared(site)
    site.recommend(final=True, choice=choice(site, 10, phase_2_dose=Decimal(10)))
    safety.record_toxicity(site.investigator, "T", "A", site.today, "Nausea", 1, "unrelated")
    assert actions(site) == ["close"]
    site.recommend(final=True)
    said = "Final analysis 2 declared: MTD 10 mg, phase 2 dose 10 mg. This one does not."
    assert said in content(site).warnings


@pytest.mark.requirement("FLOW-11")
def test_another_dlt_after_a_stop_makes_a_restart_need_an_amendment_though_the_rule_has_lapsed(site):
    first_cohort(site)
    site.resolve("A", "dlt")
    assert site.approved().dose is None
    site.wait(28)
    site.resolve("B", "no-dlt")
    site.resolve("C", "dlt")
    with pytest.raises(Refused, match="another DLT since"):
        resume(site)
    site.amend(**DESIGN | {"cohort_size": 1})
    assert resume(site).trial.phase == "open"


@pytest.mark.requirement("FLOW-14")
@pytest.mark.parametrize(("wanted", "remedy"), [(10, "The committee can choose that"), (40, "needs an amendment")])
def test_an_investigator_who_declines_can_name_a_dose(site, wanted, remedy):
    cleared(site)
    site.sign(site.recommend().number)
    with pytest.raises(InvalidInput, match="not one of the design's doses"):
        recommendations.decline(site.investigator, "T", 2, "Rash", PASSWORD, Decimal(15))
    recommendations.decline(site.investigator, "T", 2, "Rash", PASSWORD, Decimal(wanted))
    assert remedy in seen(site).waiting[0].text
    site.recommend()
    assert f"Test Investigator declined report 2, and asked for {wanted} mg." in content(site).warnings


@pytest.mark.requirement("FLOW-14")
def test_a_design_can_require_two_investigators(site):
    site.add_person("deputy", "investigator")
    open_trial(site, conduct={"approvals": 2})
    team.add_member(site.admin, "T", "deputy", "investigator")
    site.sign(site.recommend().number)
    assert len(approve_as(site, "investigator").events) == 1
    assert approve_as(site, "investigator").events == ()
    assert (seen(site).may_dose, actions(site)) == (False, ["approve"])
    with pytest.raises(ReasonNeeded):
        site.enrol("A", 10)
    approve_as(site, "deputy")
    assert site.enrol("A", 10).cover.deviations == ()


def stopped(site):
    """Three DLTs in four at 10 mg, with a fifth patient pending, and the stop approved."""
    open_trial(site, rules={"stop_if_first_dlt": False, "lowest_dose_overdose": False})
    for code, outcome in zip("ABCD", ("no-dlt", "dlt", "dlt", "dlt"), strict=True):
        site.treat(code, 10, outcome)
    site.enrol("E", 10, "Dosed before this test", days_ago=28)
    assert site.approved().dose is None


@pytest.mark.requirement("FLOW-11")
def test_an_approved_stop_outlasts_the_next_outcome_and_later_reports_tell_of_the_restart(site):
    stopped(site)
    with pytest.raises(Refused, match=r"a safety rule still stops it.*amendment"):
        resume(site)
    site.resolve("E", "no-dlt")
    assert (seen(site).phase, actions(site)) == ("on hold", ["close", "resume"])
    with pytest.raises(Refused, match="Report 1 was approved: stop the trial"):
        site.recommend()
    assert site.enrol("F", 10, "In error").cover.deviations == ("during-hold",)
    assert "Restarted the trial after the stop in report 1." in resume(site).lines()[0].text
    site.recommend()
    [alert] = content(site).alerts
    assert alert.startswith("Report 1 said: stop the trial.")
    assert alert.endswith("Test Investigator signed a restart on 2026-01-05: The review found no cause")


@pytest.mark.requirement("FLOW-11")
def test_while_the_rule_binds_a_restart_needs_an_amendment_and_still_a_signature(site):
    stopped(site)
    site.amend(**DESIGN, rules={"stop_if_first_dlt": False, "lowest_dose_overdose": False, "safety_stop": False})
    assert seen(site).phase == "on hold"
    resume(site)
    assert site.recommend().dose == 10


@pytest.mark.requirement("FLOW-11")
def test_a_committees_stop_holds_the_trial_too(site):
    cleared(site)
    assert site.approved(choice=choice(site, no_dose=True)).conclusion == "stop the trial"
    assert seen(site).dosing == "No dose is approved: report 2 stopped the trial."
    resume(site)
    assert site.recommend().dose == 20


@pytest.mark.requirement("FLOW-11", "OPS-5")
def test_a_stop_that_was_approved_before_an_upgrade_holds_after_it(site, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.delitem(WORKFLOWS, 2)
        stopped(site)
        site.resolve("E", "no-dlt")
        assert seen(site).phase == "open"
    assert seen(site).phase == "on hold"
    with pytest.raises(Refused, match="restart"):
        site.recommend()
    resume(site)
    assert site.recommend().dose is not None


def test_a_stop_for_one_independent_group_holds_that_group_alone(site):
    cancer = [{"kind": "binary", "name": "cancer", "levels": ["A", "B"]}]
    open_trial(site, covariates=cancer, rules={"independent_groups": True})
    for code in "ABC":
        site.treat(code, 10, "dlt", covariates={"cancer": "B"})
    assert site.approved(covariates={"cancer": "B"}).dose is None
    assert site.recommend(covariates={"cancer": "A"}).dose == 10
    with pytest.raises(Refused, match="restart"):
        site.recommend(covariates={"cancer": "B"})


@pytest.mark.requirement("FLOW-11")
def test_a_stop_does_not_wait_for_a_suspicion_or_a_missing_outcome(site):
    first_cohort(site)
    safety.record_death(site.investigator, "T", "A", site.today)
    safety.suspect(site.investigator, "T", "B")
    site.sign(site.recommend(choice=choice(site, no_dose=True)).number)
    assert "approve" in actions(site)
    site.approve()
    assert seen(site).phase == "on hold"


def test_the_planned_end_is_no_hold(site):
    first_cohort(site, max_patients=3)
    assert (site.approved().dose, seen(site).phase) == (None, "open")


def test_a_stop_that_nobody_approved_is_named_by_the_next_report(site):
    open_trial(site)
    site.treat("A", 10, "dlt")
    site.treat("B", 10, "dlt")
    site.treat("C", 10, "dlt")
    assert site.recommend().dose is None
    for code in "ABC":
        patients.void(site.statistician, "T", code, "outcome", "Another trial's forms")
    site.recommend()
    assert "Recommendation 1 said: stop the trial. It was never approved." in content(site).warnings


def two_doses_cleared(site):
    cleared(site)
    for code in "DEF":
        site.treat(code, 20, "no-dlt")


@pytest.mark.requirement("FLOW-15")
def test_the_team_declares_the_mtd_and_a_phase_2_dose_beside_the_estimate(site):
    two_doses_cleared(site)
    estimate = site.recommend(final=True).dose
    assert estimate >= 20
    for wrong, message in [
        (CommitteeChoice(dose=Decimal(10)), "differs from the engine's estimate"),
        (CommitteeChoice(no_dose=True), "differs from the engine's estimate"),
        (choice(site, 400), "no patient was evaluated at 400 mg"),
        (choice(site, 10, phase_2_dose=Decimal(20)), "cannot be above the MTD"),
    ]:
        with pytest.raises(InvalidInput, match=message):
            site.recommend(final=True, choice=wrong)
    none = site.recommend(final=True, choice=choice(site, no_dose=True, phase_2_dose=Decimal(20)))
    assert none.conclusion == "no MTD declared, phase 2 dose 20 mg"
    site.approved(final=True, choice=choice(site, 10, phase_2_dose=Decimal(10)))
    line = seen(site).recommendations[-1]
    assert (seen(site).phase, line.dose, line.phase_2_dose, line.engine_dose) == ("closed", 10, 10, estimate)


@pytest.mark.requirement("FLOW-15")
@pytest.mark.parametrize(("size", "reason", "flagged"), [(12, "", True), (12, "Funding ended", False), (3, "", False)])
def test_an_early_close_with_no_reason_says_so_on_its_report(site, size, reason, flagged):
    cleared(site, max_patients=size)
    site.recommend(final=True, choice=CommitteeChoice(reason=reason) if reason else None)
    assert any("no reason was given" in warning for warning in content(site).warnings) == flagged


@pytest.mark.requirement("FLOW-12")
def test_a_report_cannot_be_approved_long_after_it_was_issued(site):
    first_approval(site)
    site.wait(181)
    site.sign(site.recommend().number)
    site.wait(181)
    with pytest.raises(Refused, match="expired"):
        site.approve()
