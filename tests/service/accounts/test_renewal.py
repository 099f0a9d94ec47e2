import pytest

from tests.support.site import PASSWORD
from trialctl.errors import Refused
from trialctl.service.accounts import administration, logins
from trialctl.service.site import confirmations
from trialctl.service.trials import protocol

OTHER = "another long password"
LATER = 26 * 365


@pytest.fixture
def database():
    return "sqlite"


def change(site, name, current=PASSWORD, new=OTHER):
    session = logins.log_in(site.installation, name, current)
    logins.change_password(session, current, new)
    return session


@pytest.mark.parametrize("days", [LATER, -2])
def test_a_password_change_renews_a_certificate_that_is_not_valid_now(site, days):
    entry = site.create_trial().trial.drafted.seq
    before = logins.profile(site.investigator).account.certificate
    assert logins.profile(change(site, "investigator")).account.certificate == before
    site.wait(days)
    if days < 0:
        confirmations.confirm_clock(site.admin, site.today, "It is right")
    session = change(site, "investigator", OTHER, PASSWORD)
    assert logins.profile(session).account.certificate != before
    assert protocol.sign_design(session, "T", entry, PASSWORD).trial.phase == "open"
    assert site.verify().ok


@pytest.mark.requirement("ACC-8")
def test_a_renewal_does_not_get_round_the_second_person(site):
    entry = site.create_trial().trial.drafted.seq
    administration.reset_password(site.admin, "investigator", PASSWORD, "Forgotten")
    change(site, "investigator")
    site.wait(LATER)
    with pytest.raises(Refused, match="not confirmed"):
        protocol.sign_design(change(site, "investigator", OTHER, PASSWORD), "T", entry, PASSWORD)
