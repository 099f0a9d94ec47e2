import pytest

from tests.support.site import PASSWORD
from trialctl.errors import Forbidden, InvalidInput, NotFound, NotLoggedIn, Refused
from trialctl.service.accounts import administration, logins
from trialctl.service.records import downloads, trail
from trialctl.service.session import PasswordChangeDue, Session
from trialctl.service.trials import recommendations, status

OTHER = "another long password"


def state(site, name):
    return next(line.state for line in administration.list_accounts(site.admin) if line.account == name)


def fail_login(site, name, times=1):
    for _ in range(times):
        with pytest.raises(NotLoggedIn) as refusal:
            logins.log_in(site.installation, name, "a wrong password")
    return str(refusal.value)


@pytest.mark.requirement("ACC-4")
def test_passwords_are_argon2id_and_keys_are_encrypted(site):
    for (content,) in site.sql("SELECT content FROM secrets"):
        assert b"$argon2id$" in content
        assert b"BEGIN ENCRYPTED PRIVATE KEY" in content


@pytest.mark.requirement("ACC-6")
def test_five_failures_lock_the_account_where_an_administrator_sees_it(site):
    assert fail_login(site, "sponsor", 4) == fail_login(site, "nobody")
    assert "locked" in fail_login(site, "sponsor")
    with pytest.raises(NotLoggedIn, match="locked"):
        logins.log_in(site.installation, "sponsor", PASSWORD)
    assert state(site, "sponsor") == "locked"
    administration.unlock(site.admin, "sponsor")
    assert logins.log_in(site.installation, "Sponsor", PASSWORD)


def test_a_lockout_ends_by_itself_and_a_success_restarts_the_count(site):
    fail_login(site, "admin", 5)
    site.wait(minutes=30)
    for _ in range(2):
        assert "locked" not in fail_login(site, "admin", 4)
        logins.log_in(site.installation, "admin", PASSWORD)


@pytest.mark.requirement("ACC-6", "SIGN-3")
def test_wrong_passwords_at_signing_count_too(site):
    site.open_trial()
    site.recommend()
    for _ in range(4):
        with pytest.raises(InvalidInput):
            recommendations.sign(site.statistician, "T", 1, "wrong")
    for password in ("wrong", PASSWORD):
        with pytest.raises(Refused, match="locked"):
            recommendations.sign(site.statistician, "T", 1, password)


@pytest.mark.requirement("ACC-7")
def test_a_login_ends_with_time_logout_deactivation_or_a_password_change_elsewhere(site):
    ends = {
        "sponsor": logins.log_out,
        "auditor": lambda _: administration.set_active(site.admin, "auditor", False, "Left"),
        "statistician": lambda _: logins.change_password(
            logins.log_in(site.installation, "statistician", PASSWORD), PASSWORD, OTHER
        ),
        "investigator": lambda _: site.wait(hours=8),
    }
    for name, end in ends.items():
        session = site.as_(name)
        assert status.my_trials(session) == []
        end(session)
        with pytest.raises(NotLoggedIn):
            status.my_trials(session)
    with pytest.raises(NotLoggedIn):
        logins.log_in(site.installation, "auditor", PASSWORD)


def test_what_the_ledger_holds_of_a_login_is_no_token(site):
    with pytest.raises(NotLoggedIn):
        status.my_trials(Session(site.installation, site.sponsor.login))


@pytest.mark.requirement("ACC-5")
def test_an_old_password_allows_nothing_but_changing_it_and_the_key_survives(site):
    site.open_trial()
    site.wait(1095)
    with pytest.raises(PasswordChangeDue, match="1095 days"):
        site.recommend()
    for weak in (PASSWORD, "short", "aaaaaaaaaaaaaaaa", "statistician2026"):
        with pytest.raises(InvalidInput):
            logins.change_password(site.statistician, PASSWORD, weak)
    logins.change_password(site.statistician, PASSWORD, OTHER)
    assert recommendations.sign(site.statistician, "T", site.recommend().number, OTHER).events
    assert site.verify().ok


@pytest.mark.requirement("ACC-3")
def test_names_are_never_reused_and_administration_stays_apart(site):
    administration.set_active(site.admin, "sponsor", False, "Left")
    with pytest.raises(InvalidInput, match="never reused"):
        administration.add_account(site.admin, "SPONSOR", "Someone Else", ["sponsor"], OTHER)
    with pytest.raises(InvalidInput, match="no other role"):
        administration.add_account(site.admin, "both", "Test Both", ["admin", "auditor"], OTHER)
    with pytest.raises(Refused, match="separate account"):
        administration.change_roles(site.admin, "admin", ["statistician"], "Curious")
    with pytest.raises(Refused, match="your own"):
        administration.set_active(site.admin, "admin", False, "The last one")


def test_taking_a_role_from_an_account_takes_it_on_every_trial(site):
    site.open_trial()
    administration.change_roles(site.admin, "statistician", ["auditor"], "New job")
    with pytest.raises(NotFound):
        site.recommend()


@pytest.mark.requirement("ACC-8")
def test_whoever_resets_a_password_cannot_thereby_sign(site):
    site.open_trial()
    site.approved()
    site.treat("P1", 140, "no-dlt")
    site.recommend()
    site.sign()
    administration.reset_password(site.admin, "investigator", OTHER, "Forgotten")
    taken = logins.log_in(site.installation, "investigator", OTHER)
    with pytest.raises(PasswordChangeDue):
        recommendations.approve(taken, "T", 2, OTHER)
    logins.change_password(taken, OTHER, PASSWORD)
    with pytest.raises(Refused, match="not confirmed"):
        recommendations.approve(taken, "T", 2, PASSWORD)
    assert state(site, "investigator") == "key awaits confirmation"

    site.add_person("puppet", "auditor")
    administration.reset_password(site.admin, "sponsor", OTHER, "To confirm with")
    hijacked = logins.log_in(site.installation, "sponsor", OTHER)
    logins.change_password(hijacked, OTHER, PASSWORD)
    for session in (site.admin, taken, site.as_("puppet"), hijacked):
        with pytest.raises(Forbidden):
            administration.confirm_key(session, "investigator", "Checked", PASSWORD)

    assert administration.confirm_key(site.statistician, "investigator", "Asked in person", PASSWORD)
    assert recommendations.approve(taken, "T", 2, PASSWORD).events
    assert site.verify().ok


@pytest.mark.requirement("REC-2")
def test_logins_failures_role_changes_and_downloads_are_events(site):
    site.open_trial()
    site.create_trial("OTHER")
    site.approved()
    auditor = site.auditor
    start = trail.installation_trail(site.admin)[-1].seq
    fail_login(site, "my password by mistake")
    fail_login(site, "sponsor")
    downloads.fetch_report(site.sponsor, "T")
    logins.log_out(site.sponsor)
    administration.change_roles(site.admin, "sponsor", ["sponsor", "auditor"], "Both")
    expected = [
        "Failed login: no such account.",
        "Failed login as sponsor: wrong password.",
        "Logged in on the command line.",
        "Downloaded report 1 of trial T.",
        "Logged out.",
        "Changed the roles of sponsor from sponsor to sponsor, auditor.",
    ]
    assert [line.text for line in trail.installation_trail(site.admin) if line.seq > start] == expected
    seen = trail.access_trail(auditor, "T")
    assert [line.text for line in seen if line.seq > start] == expected[1:]
    assert not any("OTHER" in line.text for line in seen)
