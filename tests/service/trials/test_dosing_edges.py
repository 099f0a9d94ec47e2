"""Approvals and corrections when the clock, a file's name or a repeated command could mislead."""

from datetime import timedelta

import pytest

from trialctl.service.records import downloads
from trialctl.service.trials import conduct, patients
from trialctl.trial.commands.entry_checks import ReasonNeeded


@pytest.fixture
def site(copy_of, without_pdfs):
    site = copy_of("sqlite")
    site.open_trial()
    yield site
    site.close()


def test_a_hold_recorded_while_the_clock_ran_ahead_still_ends_the_approval(site):
    site.approved()
    site.wait(30)
    conduct.hold(site.investigator, "T", "A death on study")
    site.wait(-28)
    for days_ago in (0, 1):
        with pytest.raises(ReasonNeeded):
            site.enrol("P1", 140, days_ago=days_ago)


def test_an_approved_report_that_no_longer_holds_says_so_in_its_name(site):
    site.approved()
    assert downloads.fetch_report(site.sponsor, "T").name == "T-report-001-approved.pdf"
    conduct.hold(site.investigator, "T", "A death on study")
    assert downloads.fetch_report(site.sponsor, "T").name == "T-report-001-approved-stale.pdf"


def test_two_wrong_assessments_are_voided_in_turn_but_a_repeat_voids_no_more(site):
    site.enrol("P1", 140, "Dosed before this test", days_ago=20)
    for days_ago in (15, 10, 5):
        patients.follow_up(site.statistician, "T", "P1", site.today - timedelta(days=days_ago))

    def void(reason):
        return patients.void(site.statistician, "T", "P1", "follow-up", reason).trial.patient("P1").days

    assert [void("Day 15 was P2's"), void("Day 15 was P2's"), void("So was day 10")] == [10, 10, 5]
