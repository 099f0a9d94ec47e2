"""The pages that a restore and a lost phone lead to."""

import pyotp
import pytest

from tests.support.browser import served
from tests.support.site import PASSWORD
from trialctl.service.site import backup


@pytest.fixture
def database():
    return "sqlite"


@pytest.fixture
def site(site, tmp_path):
    site.open_trial()
    site.approved()
    backup.back_up(site.installation, tmp_path / "backup.zip")
    site.wait(hours=3)
    site.restore(tmp_path / "backup.zip")
    site.confirm_restore()
    return site


@pytest.mark.requirement("OPS-8", "ACC-9")
def test_a_statistician_confirms_a_restored_trial_and_gets_recovery_codes(site, log_in, inspect):
    with served(site.installation) as address:
        page = log_in(address, "statistician")
        page.goto("/trials/T")
        assert "No dose may be given" in page.inner_text("main")
        inspect(page, "restored", axe_on=())
        page.get_by_role("link", name="Confirm the record").click()
        inspect(page, "confirm-restore", axe_on=("desktop",))
        page.fill("[name=reason]", "Compared with the source records")
        page.get_by_role("button", name="Confirm").click()
        assert "is approved for 1 more patient" in page.inner_text("main")

        page.goto("/account/second-factor/on")
        page.fill("[name=code]", pyotp.TOTP(page.input_value("[name=secret]")).at(site.now))
        page.fill("[name=password]", PASSWORD)
        page.get_by_role("button", name="Turn it on").click()
        assert page.locator("main li code").count() == 8
        inspect(page, "recovery-codes", axe_on=("desktop",))
