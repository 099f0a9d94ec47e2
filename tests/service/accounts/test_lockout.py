import pytest

from tests.support.site import PASSWORD
from trialctl.errors import NotLoggedIn
from trialctl.identity.commands import MAX_FAILURES
from trialctl.identity.credential import Credential
from trialctl.service.accounts import logins


def test_a_locked_account_does_no_more_work_for_the_right_password(copy_of, monkeypatch):
    """Opening the second factor's secret doubles the time, which would let guessing go on during the lockout."""
    site, opened = copy_of("sqlite"), []
    monkeypatch.setattr(Credential, "totp", lambda _, password: opened.append(password))
    for password in ["a wrong password"] * MAX_FAILURES + [PASSWORD]:
        with pytest.raises(NotLoggedIn):
            logins.log_in(site.installation, "auditor", password)
    assert opened == []
    site.wait(minutes=30)
    logins.log_in(site.installation, "auditor", PASSWORD)
    assert opened == [PASSWORD]
    site.close()
