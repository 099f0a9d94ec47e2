"""A server whose clock is behind, or once ran ahead."""

import os
import time
from contextlib import suppress
from datetime import timedelta

import pytest

from tests.support.site import PASSWORD
from trialctl.engine.values.observation import Outcome
from trialctl.errors import InvalidInput, NotLoggedIn, Refused
from trialctl.ledger.store import Store
from trialctl.service.accounts import administration, logins, tokens
from trialctl.service.bearer import Bearer
from trialctl.service.site import confirmations
from trialctl.service.site.qualification import upkeep
from trialctl.service.trials import status
from trialctl.trial.entries import Death, Resolution, SuspectedDlt

pytestmark = pytest.mark.requirement("OPS-9")


def test_nothing_is_signed_while_the_clock_is_behind(site):
    site.wait(days=30)
    site.open_trial()
    site.recommend()
    site.sign()
    site.wait(days=-20)
    for step in (site.approve, site.recommend, lambda: site.amend(max_patients=30)):
        with pytest.raises(Refused, match="clock"):
            step()
    assert "the ledger has an entry of 2026-02-04" in status.status(site.sponsor, "T").clock_warnings[0]
    with pytest.raises(Refused, match="Have the clock set"):
        confirmations.confirm_clock(site.admin, site.today + timedelta(days=20), "The message said so")
    site.wait(days=20, minutes=-4)  # as between two servers
    assert site.approve().trial.latest.approved


def test_harm_is_recorded_while_the_clock_is_behind_and_the_times_are_named(site):
    site.wait(days=30)
    site.open_trial(cohort_size=3)
    site.approved()
    for code in "ABC":
        site.enrol(code, 140, reason="Test")
    true_day = site.today + timedelta(days=3)
    site.wait(days=-20)
    with pytest.raises(InvalidInput, match="in the future"):
        site.record(Resolution(patient="A", outcome=Outcome.DLT, resolved_on=true_day + timedelta(days=365)))
    with pytest.raises(InvalidInput, match="in the future"):
        site.record(Resolution(patient="A", outcome=Outcome.NO_DLT, resolved_on=true_day + timedelta(days=28)))
    first = site.record(Resolution(patient="A", outcome=Outcome.DLT, resolved_on=true_day)).events[0].seq
    assert site.record(SuspectedDlt(patient="B")).events
    assert site.record(Death(patient="C", died_on=true_day)).events
    site.wait(days=23)
    named = f"event {first} is dated 2026-01-15 09:00 UTC, before event {first - 1} (2026-02-04 09:00 UTC)"
    result = site.verify()
    assert result.faults == () and named in " ".join(result.notes)
    (warning,) = status.status(site.auditor, "T").clock_warnings
    assert named in warning


def test_an_administrator_confirms_the_clock_after_it_ran_ahead(site):
    site.open_trial()
    assert not confirmations.confirm_clock(site.admin, site.today, "Nothing is wrong")
    site.wait(days=365)
    site.approved()
    token = tokens.issue(site.statistician, "edc", "read", 30, PASSWORD).secret
    site.wait(days=-365)
    assert not status.status(site.sponsor, "T").may_dose
    assert next(upkeep.checks(site.installation)).result == "fail"
    assert confirmations.confirm_clock(site.admin, site.today, "Checked against the time server")
    assert next(upkeep.checks(site.installation)).result == "pass"
    assert not status.status(site.sponsor, "T").may_dose
    with pytest.raises(NotLoggedIn):
        Bearer(site.installation, token).my_trials()
    assert site.approved().number == 2
    seen = status.status(site.sponsor, "T")
    assert (seen.may_dose, seen.clock_warnings) == (True, ())
    result = site.verify()
    assert result.faults == () and "Times run backwards in trial:T" in " ".join(result.notes)


def test_an_outcome_that_a_clock_ahead_let_in_blocks_the_next_dose(site):
    site.open_trial()
    site.approved()
    site.enrol("P1", 140)
    site.wait(days=365)
    site.resolve("P1", "no-dlt")
    site.wait(days=-356)
    confirmations.confirm_clock(site.admin, site.today, "Checked against the time server")
    assert "The outcome of P1 is dated 2027-01-05" in status.status(site.statistician, "T").waiting[0].text
    with pytest.raises(Refused, match="is dated 2027-01-05"):
        site.recommend()


def test_a_report_signed_by_a_clock_that_ran_ahead_is_never_approved_before_that(site):
    site.open_trial()
    site.recommend()
    site.wait(hours=3)
    site.sign()
    site.wait(hours=-3)
    site._sessions.clear()
    confirmations.confirm_clock(site.admin, site.today, "Checked against the time server")
    with pytest.raises(Refused, match="later than the server's clock"):
        site.approve()


def test_a_clock_that_ran_ahead_prolongs_no_lock_and_no_login(site):
    site.wait(days=365)
    login = site.statistician
    for _ in range(5):
        with suppress(NotLoggedIn):
            logins.log_in(site.installation, "auditor", "not the password")
    site.wait(seconds=-1)
    assert logins.profile(login)
    with pytest.raises(NotLoggedIn, match="locked"):
        site.as_("auditor")
    site.wait(days=-365)
    with pytest.raises(NotLoggedIn):
        logins.profile(login)
    assert logins.profile(site.auditor).account.name == "auditor"


@pytest.mark.requirement("ACC-7")
@pytest.mark.parametrize("minutes", [-61, 365 * 24 * 60])
def test_an_idle_command_line_login_ends(site, terminal, tmp_path, minutes):
    terminal.log_in("auditor")
    os.utime(tmp_path / "login", (0, time.time() - 59 * 60))
    terminal.run("whoami")
    assert (tmp_path / "login").stat().st_mtime > time.time() - 59 * 60 + 30
    os.utime(tmp_path / "login", (0, time.time() + minutes * 60))
    assert "without a command" in terminal.refused("whoami")
    os.utime(tmp_path / "login")
    assert "has ended" in terminal.refused("whoami")


def test_recommending_and_signing_read_no_event_before_the_snapshot(site, monkeypatch):
    site.open_trial()
    for number in range(60):
        administration.set_email(site.admin, "auditor", f"auditor{number}@example.org")
    read, starts = Store.read, []

    def noted(store, stream, after=None):
        starts.extend([after] if stream == "installation" else [])
        return read(store, stream, after)

    monkeypatch.setattr(Store, "read", noted)
    site.approved()
    assert starts and all(after and after >= 50 for after in starts)
