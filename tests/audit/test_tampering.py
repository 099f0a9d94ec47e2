import shutil

import pytest

from tests.audit.tampering import HOME, MATRIX, T, changed_membership_cache, changed_snapshot, unguarded
from tests.support import plain_reports
from tests.support.site import PASSWORD, Site
from tests.support.stories import two_reports
from trialctl.errors import Forbidden, LedgerFault, NotFound
from trialctl.service.accounts import administration, logins
from trialctl.service.site import maintenance
from trialctl.service.trials import status


@pytest.fixture
def site(database, copy_of, monkeypatch):
    site = copy_of(database, two_reports)
    plain_reports.install(monkeypatch.setattr)
    yield site
    site.close()


def faults(site):
    return {(fault.kind, fault.stream, fault.seq) for fault in site.verify().faults}


@pytest.mark.requirement("REC-4", "REC-5")
@pytest.mark.parametrize("name", MATRIX)
def test_each_fault_is_found_with_its_place_and_stops_recommendations(site, name):
    damage, expected = MATRIX[name]
    session = site.statistician
    damage(site)
    assert expected <= faults(site)
    assert not any(code in str(fault) for fault in site.verify().faults for code in ("P1", "P2", "Blood"))
    site._sessions["statistician"] = session
    with pytest.raises(LedgerFault):
        site.recommend()


@pytest.mark.requirement("REC-5")
@pytest.mark.parametrize("step", ["sign", "approve"])
def test_nothing_is_signed_on_a_ledger_that_fails_its_check(site, step):
    site.recommend()
    if step == "approve":
        site.sign()
    MATRIX["changed_stored_pdf"][0](site)
    with pytest.raises(LedgerFault, match="stored PDF"):
        getattr(site, step)(3)


def test_a_damaged_trial_does_not_stop_or_hide_the_others(site):
    MATRIX["edited_dose"][0](site)
    listed = {one.trial: bool(one.fault) for one in status.my_trials(site.auditor)}
    assert listed == {"OTHER": False, "T": True}
    assert {stream for _, stream, _ in faults(site)} == {T}


@pytest.mark.requirement("REC-4")
def test_an_older_database_restored_under_the_same_keys(site, postgres, tmp_path):
    older = site.copy(tmp_path / "older", postgres)
    [(logged,)] = older.sql("SELECT max(seq) FROM events WHERE stream = 'installation'")
    older.close()
    site.wait(28)
    site.resolve("P2", "dlt")
    site.close()
    if not site.url:
        shutil.copy(older.folder / "ledger.sqlite", site.folder)
    rolled_back = Site(site.folder, older.url, site.now)
    assert faults(rolled_back) == {("cut", T, 16), ("cut", HOME, logged + 1)}
    with pytest.raises(LedgerFault, match="older copy"):
        rolled_back.recommend()


def test_a_changed_cache_gives_no_rights_and_can_be_rebuilt(site):
    site.add_person("outsider", "auditor")
    site.sql("INSERT INTO memberships VALUES ('outsider', 'T')")
    changed_membership_cache(site)
    changed_snapshot(site)
    with pytest.raises(Forbidden):
        administration.list_accounts(site.sponsor)
    with pytest.raises(NotFound):
        status.status(site.as_("outsider"), "T")
    assert status.my_trials(site.as_("outsider")) == []
    maintenance.rebuild_caches(site.installation)
    assert site.verify().ok
    assert len(status.my_trials(site.sponsor)) == 2


def test_a_swapped_password_hash_lets_nobody_in(site):
    [(own,)] = site.sql("SELECT content FROM secrets LIMIT 1")
    unguarded(site, "UPDATE secrets SET content = :own", own=bytes(own))
    assert ("secret", HOME, None) in faults(site)
    refused = 0
    for name in ("admin", "statistician", "investigator", "sponsor", "auditor"):
        try:
            logins.log_in(site.installation, name, PASSWORD)
        except LedgerFault:
            refused += 1
    assert refused == 4  # all but the owner of the copied row
