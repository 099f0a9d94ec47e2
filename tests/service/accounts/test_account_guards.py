import pytest

from tests.support.site import PASSWORD
from trialctl.errors import Forbidden, InvalidInput, Refused
from trialctl.service.accounts import administration, logins

TEMPORARY = "a temporary password"


@pytest.fixture
def database():
    return "sqlite"


def reset(site, name, by=None):
    administration.reset_password(by or site.admin, name, TEMPORARY, "Forgotten")


def choose_password(site, name):
    session = logins.log_in(site.installation, name, TEMPORARY)
    logins.change_password(session, TEMPORARY, PASSWORD)
    return session


@pytest.mark.parametrize(
    ("name", "full_name", "roles", "words"),
    [
        ("a", "Test", ["auditor"], "2 to 32 letters"),
        ("1st", "Test", ["auditor"], "start with a letter"),
        ("new one", "Test", ["auditor"], "2 to 32 letters"),
        ("new", "é" * 33, ["auditor"], "64 bytes"),
        ("new", "Test", [], "one or more"),
        ("new", "Test", ["auditor", "owner"], "one or more"),
    ],
)
def test_an_account_needs_a_plain_name_and_known_roles(site, name, full_name, roles, words):
    before = administration.list_accounts(site.admin)
    with pytest.raises(InvalidInput, match=words):
        administration.add_account(site.admin, name, full_name, roles, TEMPORARY)
    assert administration.list_accounts(site.admin) == before


def test_a_change_that_changes_nothing_is_not_recorded(site):
    assert not administration.change_roles(site.admin, "auditor", ["auditor"], "The same")
    assert not administration.set_active(site.admin, "auditor", True, "The same")


def test_an_administrator_does_not_reset_their_own_password(site):
    with pytest.raises(Refused, match="Change it instead"):
        reset(site, "admin")


@pytest.mark.requirement("ACC-8")
def test_a_key_is_confirmed_only_once_it_exists_and_not_by_its_holder(site):
    reset(site, "investigator")
    with pytest.raises(Refused, match="no new key yet"):
        administration.confirm_key(site.auditor, "investigator", "Asked", PASSWORD)
    with pytest.raises(Forbidden, match="neither its holder"):
        administration.confirm_key(choose_password(site, "investigator"), "investigator", "It is me", PASSWORD)


@pytest.mark.requirement("ACC-8")
def test_an_account_taken_over_before_the_reset_cannot_confirm(site):
    reset(site, "sponsor")
    taken = choose_password(site, "sponsor")
    reset(site, "investigator")
    choose_password(site, "investigator")
    with pytest.raises(Forbidden, match="held their own password"):
        administration.confirm_key(taken, "investigator", "Checked", PASSWORD)
