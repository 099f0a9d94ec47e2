from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import pytest

from tests.support.site import PASSWORD, Site
from trialctl.engine.values.observation import Outcome
from trialctl.errors import InvalidInput, Refused
from trialctl.service.trials import conduct, patients, status


@pytest.fixture
def site(site):
    site.open_trial(cohort_size=2)
    return site


# Today is 2026-01-05, and P1 was dosed on 2026-01-01.
IMPOSSIBLE = {
    "enrol T p1 --dose 150 --date 2026-01-01 --reason r": "already enrolled",
    "enrol T P2 --dose 140 --date 2026-01-06 --reason r": "--date: 2026-01-06 is in the future",
    "enrol T P2 --dose 140 --date 1026-01-01 --reason r": "Check the year",
    "enrol T P2 --dose 140 --date 01/02/2026 --reason r": "year-month-day",
    "enrol T P2 --dose 140 --date 2026-02-30 --reason r": "not a date",
    "enrol T 'Jane Doe' --dose 140 --date 2026-01-01 --reason r": "study code",
    "enrol T P2 --dose 140 --date 2026-01-01 --reason '\x1b[2J'": "control character U+001B",
    "enrol T P2 --dose 140 --date 2026-01-01 --reason ' '": "give a reason",
    **{
        f"enrol T P2 --dose={dose} --date 2026-01-01 --reason r": "not a positive number"
        for dose in ("0", "-5", "nan", "inf", "1e3", "1,250", "140mg", "١٤٠", "")
    },
    "resolve T P1 dlt --date 2025-12-31": "before the dosing",
    "resolve T P1 dlt --date 2026-01-06": "in the future",
    "resolve T P1 no-dlt --date 2026-01-05": "ends on 2026-01-29",
    "resolve T P1 dlt --date 2026-01-05 --grade 6": "1 to 5",
    "resolve T P9 dlt --date 2026-01-05": "no patient 'P9'",
    "withdraw T P1 --date 2025-12-31 --reason r": "before the dosing",
    "correct T P1 --dosed-on 2026-01-06 --reason r": "in the future",
    "correct T P1 --outcome dlt --reason r": "no outcome to correct",
    "correct T P1 --dose 150 --reason ''": "--reason: is empty",
    "void T P1 outcome --reason r": "no outcome on record",
    "status ../T": "no trial",
}


@pytest.mark.requirement("DATA-1", "DATA-5")
def test_impossible_entries_are_refused_and_leave_nothing(site, terminal):
    site.enrol("P1", 140, "No approval", days_ago=4)
    terminal.log_in("statistician")
    before = site.length()
    for line, message in IMPOSSIBLE.items():
        assert message in terminal.refused(line), line
    assert site.length() == before


@pytest.mark.requirement("DATA-3")
def test_a_repeated_submission_is_recorded_once(site, terminal):
    terminal.log_in("statistician")
    for line in [
        "enrol T P1 --dose 140.0 --date 2025-12-01 --reason r",
        "resolve T P1 dlt --date 2025-12-10 --term Rash --grade 3",
        "correct T P1 --dose 150 --reason r",
        "withdraw T P1 --date 2025-12-11 --reason r",
        "deviation T --date 2025-12-11 --description Late",
        "alpha T --start 0.3 --reason r",
        "amendment withdraw T --reason r",
        "trial hold T --reason r",
        "void T P1 enrolment --reason r",
    ]:
        assert [len(terminal.json(line)["recorded"]) for _ in range(2)] == [1, 0], line


@pytest.mark.requirement("DATA-2")
def test_no_dlt_counts_from_the_last_day_of_the_window_and_a_late_dlt_needs_a_reason(site):
    for code, days in (("P1", 27), ("P2", 28), ("P3", 29)):
        site.enrol(code, 140, "No approval", days_ago=days)
    with pytest.raises(InvalidInput, match="whole 28-day window"):
        site.resolve("P1", "no-dlt")
    site.resolve("P2", "no-dlt")
    with pytest.raises(InvalidInput, match="later DLT"):
        site.resolve("P3", "dlt")
    assert site.resolve("P3", "dlt", reason="The committee counts it").trial.patient("P3").outcome == "dlt"


@pytest.mark.requirement("FLOW-4", "FLOW-5")
def test_an_approval_covers_one_cohort_and_is_then_used_up(site):
    assert site.approved().places == 2
    assert [site.enrol(code, 140).cover.deviations for code in ("P1", "P2")] == [(), ()]
    assert status.status(site.sponsor, "T").recommendations[0].stage == "used"
    with pytest.raises(InvalidInput, match="no current approval"):
        site.enrol("P3", 140)


@pytest.mark.requirement("FLOW-4")
def test_a_new_approval_covers_a_cohort_and_never_passes_the_sample_size(site):
    site.amend(cohort_size=3, max_patients=4)
    site.treat("P1", 140, "no-dlt")
    assert site.recommend().places == 3
    site.treat("P2", 140, "no-dlt")
    site.treat("P3", 140, "no-dlt")
    assert site.recommend().places == 1


@pytest.mark.requirement("FLOW-5")
def test_another_dose_is_a_deviation_that_enters_the_model_as_given_and_ends_the_approval(site):
    site.approved()
    assert site.enrol("P1", 211, "Prepared wrongly").cover.deviations == ("other-dose",)
    assert site.trial().observations()[0].dose == 211
    assert site.enrol("P2", 140, "Anyway").cover.deviations == ("no-approval",)


@pytest.mark.requirement("FLOW-5", "FLOW-7")
def test_dosing_before_the_approval_or_during_a_hold_is_a_deviation(site):
    site.approved()
    assert site.enrol("P1", 140, "Early", days_ago=1).cover.deviations == ("before-approval",)
    site.approved()
    conduct.hold(site.statistician, "T", "A safety signal")
    assert site.enrol("P2", 140, "Not told").cover.deviations == ("during-hold",)
    with pytest.raises(Refused, match="on hold"):
        site.recommend()
    conduct.resume(site.investigator, "T", "Reviewed", PASSWORD)
    site.wait(1)
    assert site.enrol("P3", 140, "Old approval").cover.deviations == ("no-approval",)
    site.approved()
    assert site.enrol("P4", 140).cover.deviations == ()


@pytest.mark.requirement("FLOW-5")
def test_a_patient_entered_late_is_covered_by_the_approval_of_the_day_of_dosing(site):
    site.approved()
    site.enrol("P1", 140)
    site.wait(5)
    site.resolve("P1", "dlt")
    with pytest.raises(InvalidInput, match="deviation"):
        site.enrol("P2", 140)
    assert site.enrol("P2", 140, days_ago=1).cover.recommendation == 1


def test_withdrawal_within_the_window_makes_a_patient_not_evaluable_but_hides_no_outcome(site):
    site.enrol("P1", 140, "r", days_ago=3)
    site.enrol("P2", 140, "r", days_ago=30)
    site.treat("P3", 140, "dlt")
    withdraw = lambda code: patients.withdraw(site.statistician, "T", code, site.today, "Consent").trial  # noqa: E731
    assert withdraw("P1").patient("P1").outcome is Outcome.NOT_EVALUABLE
    assert withdraw("P3").patient("P3").outcome is Outcome.DLT
    with pytest.raises(Refused, match="Record the outcome first"):
        withdraw("P2")


@pytest.mark.requirement("DATA-1")
def test_today_is_the_sites_own(tmp_path):
    site = Site.create(tmp_path / "home", timezone="Asia/Tokyo")
    site.now = datetime(2026, 1, 5, 16, tzinfo=UTC)  # one in the morning of the 6th, there
    site.open_trial()
    enrol = lambda code, day: patients.enrol(site.statistician, "T", code, Decimal(140), day, reason="r")  # noqa: E731
    assert enrol("P1", date(2026, 1, 6)).events
    with pytest.raises(InvalidInput, match="future"):
        enrol("P2", date(2026, 1, 6) + timedelta(days=1))
