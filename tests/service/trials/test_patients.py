from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import pytest

from tests.support.site import Site
from trialctl.errors import InvalidInput
from trialctl.trial.entries import (
    Enrolment,
)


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


@pytest.mark.requirement("DATA-1")
def test_today_is_the_sites_own(tmp_path):
    site = Site.create(tmp_path / "home", timezone="Asia/Tokyo")
    site.now = datetime(2026, 1, 5, 16, tzinfo=UTC)  # one in the morning of the 6th, there
    site.open_trial()

    def enrol(code, day):
        return site.record(Enrolment(patient=code, dose=Decimal(140), dosed_on=day, reason="r"))

    assert enrol("P1", date(2026, 1, 6)).events
    with pytest.raises(InvalidInput, match="future"):
        enrol("P2", date(2026, 1, 6) + timedelta(days=1))
