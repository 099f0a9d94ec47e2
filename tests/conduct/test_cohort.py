"""One approval for one cohort, its replacements, and the waits between patients."""

from datetime import date

import pytest

from tests.conduct.trials import actions, cleared, first_approval, first_cohort, seen
from trialctl.exchange.patients.layout import Layout
from trialctl.service.records import downloads, trail
from trialctl.service.trials import imports, patients, safety
from trialctl.trial import events as ev
from trialctl.trial.commands.entry_checks import ReasonNeeded


@pytest.mark.requirement("FLOW-4")
def test_a_cohort_of_three_with_one_replacement_takes_one_report_and_two_signatures(site):
    first_approval(site)
    site.enrol("A", 10)
    site.wait(28)
    site.resolve("A", "no-dlt")
    site.enrol("B", 10)
    site.enrol("C", 10)
    site.wait(3)
    patients.withdraw(site.statistician, "T", "B", site.today, "Moved away", "consent")
    assert seen(site).dosing == "10 mg is approved for 1 more patient."
    site.enrol("D", 10)
    with pytest.raises(ReasonNeeded):
        site.enrol("E", 10)
    site.wait(28)
    for code in "CD":
        site.resolve(code, "no-dlt")
    types = [line.type for line in trail.trial_trail(site.auditor, "T")]
    assert [one for one in types if "Re" in one[:2]] == ["RecommendationIssued", "ReportSigned", "ReportApproved"]
    assert [cohort for _, cohort in site.trial().with_cohorts()] == [1, 1, 1, 1]
    assert seen(site).deviations == 0
    assert site.recommend().dose == 20


@pytest.mark.requirement("FLOW-4")
def test_a_file_with_a_cohort_and_its_replacement_has_no_deviation(site):
    first_approval(site)
    site.wait(10)
    rows = ["A,10,,2026-01-05,", "B,10,NE,2026-01-06,2026-01-08", "C,10,,2026-01-07,", "D,10,,2026-01-09,"]
    file = "\n".join(["patient,dose,dlt,dosed_on,resolved_on", *rows]).encode()
    imports.import_patients(site.statistician, "T", file, "cohort.csv", Layout())
    assert (seen(site).enrolled, seen(site).deviations) == (4, 0)


@pytest.mark.requirement("FLOW-4")
def test_a_replacement_cannot_be_dosed_before_the_place_was_free(site):
    first_cohort(site)
    site.wait(5)
    site.resolve("B", "not-evaluable")
    assert site.enrol("D", 10, "As given", days_ago=1).cover.deviations == ("no-approval",)


@pytest.mark.requirement("FLOW-4")
def test_a_corrected_date_keeps_its_place_in_a_cohort_that_had_a_replacement(site):
    first_cohort(site)
    site.wait(5)
    site.resolve("B", "not-evaluable")
    site.enrol("D", 10)
    patients.correct(site.statistician, "T", "C", patients.Changes(dosed_on=date(2026, 1, 6)), "Misread")
    assert seen(site).deviations == 0


@pytest.mark.requirement("FLOW-4", "FLOW-8")
@pytest.mark.parametrize("replaced", [False, True])
def test_a_replacement_stays_within_the_sample_size(site, replaced):
    first_cohort(site, max_patients=3, stopping={"replace_not_evaluable": replaced})
    site.wait(28)
    site.resolve("A", "no-dlt")
    site.resolve("B", "not-evaluable")
    assert seen(site).may_dose == replaced
    assert site.enrol("D", 10, "As given").cover.deviations == (() if replaced else ("past-sample-size",))


@pytest.mark.requirement("FLOW-4")
def test_a_dlt_ends_the_approval(site):
    first_approval(site)
    site.enrol("A", 10)
    site.resolve("A", "dlt")
    assert site.enrol("B", 10, "As given").cover.deviations == ("no-approval",)


@pytest.mark.requirement("FLOW-4")
def test_no_dlt_ends_the_approval_once_the_engine_no_longer_allows_the_dose(site):
    # α falls from 50% to 1% with the fourth outcome, and the prior has 20 mg above the MTD with a chance of 50%.
    doses = {"unit": "mg", "min": 10, "max": 30, "levels": [10, 20, 30]}
    cleared(site, doses=doses, alpha={"values": [0.5, 0.5, 0.5, 0.5, 0.01], "count": "resolved"})
    site.enrol("D", site.approved().dose)
    site.wait(28)
    trial = site.trial()
    [recorded] = site.resolve("D", "no-dlt").events
    assert (trial.latest.dose, recorded.event.keeps_approval, seen(site).may_dose) == (20, False, False)
    assert not trial.workflow.keeps_approval(trial, recorded.event.model_copy(update={"keeps_approval": True}))
    assert site.recommend().dose == 10


@pytest.mark.requirement("FLOW-12", "FLOW-8")
def test_the_status_gives_the_day_from_which_the_next_patient_may_be_dosed(site):
    first_approval(site, conduct={"sentinel_days": 7, "days_between_patients": 2})
    site.enrol("A", 10)
    status = seen(site)
    assert (status.may_dose, status.next_dosing_on, actions(site)) == (False, date(2026, 1, 12), ["wait"])
    assert status.dosing.endswith("but not yet: the next may be dosed from 2026-01-12.")
    site.wait(6)
    with pytest.raises(ReasonNeeded, match="closer to another patient"):
        site.enrol("B", 10)
    site.wait(1)
    assert site.enrol("B", 10).cover.deviations == ()
    assert seen(site).next_dosing_on == date(2026, 1, 14)
    site.wait(2)
    assert seen(site).may_dose
    assert site.enrol("C", 10, "As given", days_ago=1).cover.deviations == ("too-soon",)


@pytest.mark.requirement("FLOW-12")
def test_a_late_entry_that_makes_the_sentinels_wait_too_short_is_a_deviation(site):
    first_approval(site, conduct={"sentinel_days": 7})
    site.wait(3)
    site.enrol("B", 10)
    assert site.enrol("A", 10, "Entered late", days_ago=3).cover.deviations == ("too-soon",)


@pytest.mark.requirement("FLOW-12", "FLOW-8")
def test_no_more_patients_are_pending_than_the_design_allows(site):
    first_approval(site, conduct={"max_pending": 2})
    site.enrol("A", 10)
    site.enrol("B", 10)
    assert not seen(site).may_dose
    assert seen(site).dosing.endswith("allows 2 patients pending. The next window ends on 2026-02-02.")
    with pytest.raises(ReasonNeeded, match="pending"):
        site.enrol("C", 10)
    site.wait(28)
    site.resolve("A", "no-dlt")
    assert site.enrol("C", 10).cover.deviations == ()


@pytest.mark.requirement("FLOW-12", "FLOW-8")
@pytest.mark.parametrize(("conduct", "days"), [({}, 180), ({"approval_days": 30}, 30)])
def test_an_approval_expires(site, conduct, days):
    first_approval(site, conduct=conduct)
    site.wait(days)
    assert site.enrol("A", 10).cover.deviations == ()
    site.wait(1)
    assert (seen(site).may_dose, seen(site).recommendations[0].stage) == (False, "stale")
    assert downloads.fetch_report(site.sponsor, "T").name == "T-report-001-approved-stale.pdf"
    with pytest.raises(ReasonNeeded, match="expired"):
        site.enrol("B", 10)
    assert site.recommend().number == 2


@pytest.mark.requirement("FLOW-12")
def test_while_a_cohort_is_in_its_window_the_next_step_is_to_wait(site):
    first_cohort(site)
    [task] = seen(site).waiting
    assert (task.action, task.text) == ("wait", "Wait until 2026-02-02, when the DLT window has ended for A, B and C.")
    site.wait(28)
    assert actions(site)[:3] == ["resolve"] * 3


@pytest.mark.requirement("FLOW-13", "FLOW-8")
def test_a_suspected_dlt_suspends_dosing_until_it_is_dismissed(site):
    first_approval(site)
    site.enrol("A", 10)
    site.wait(2)
    [recorded] = safety.suspect(site.investigator, "T", "a").events
    assert recorded.event == ev.DltSuspected(patient="A", onset_on=site.today)
    assert (seen(site).may_dose, actions(site)) == (False, ["settle-suspicion"])
    with pytest.raises(ReasonNeeded, match="suspected DLT"):
        site.enrol("B", 10)
    site.wait(2)
    safety.dismiss(site.investigator, "T", "A", "A laboratory error")
    assert safety.dismiss(site.investigator, "T", "A", "A laboratory error").events == ()
    site.wait(1)
    assert site.enrol("B", 10).cover.deviations == ()
    assert site.enrol("C", 10, "Entered late", days_ago=2).cover.deviations == ("during-suspension",)
