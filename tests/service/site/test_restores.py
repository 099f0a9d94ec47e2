"""What a restore, a replaced database and lost checkpoints leave behind, and how each is put right."""

import shutil
from decimal import Decimal

import pyrage
import pytest

from tests.support.site import PASSWORD, Site
from trialctl.errors import Forbidden, InvalidInput, LedgerFault, NotLoggedIn, Refused, StorageError
from trialctl.service.accounts import administration, tokens
from trialctl.service.bearer import Bearer
from trialctl.service.records import downloads, trail
from trialctl.service.session import Session
from trialctl.service.site import backup, confirmations, maintenance
from trialctl.service.trials import patients, status
from trialctl.trial.entries import Enrolment

pytestmark = pytest.mark.requirement("OPS-8")


@pytest.fixture
def saved(site, tmp_path):
    """The backup of a trial whose first dose is approved."""
    site.open_trial()
    site.approved()
    backup.back_up(site.installation, tmp_path / "backup.zip")
    return tmp_path / "backup.zip"


def test_a_running_server_notices_that_a_restore_replaced_its_installation(site, saved, empty_url, tmp_path):
    session = site.statistician
    site.folder.rename(tmp_path / "aside")
    backup.restore(saved, site.folder, empty_url, clock=lambda: site.now)
    for attempt in (
        lambda: patients.record(session, "T", Enrolment(patient="P1", dose=Decimal(140), dosed_on=site.today)),
        lambda: status.status(session, "T"),
    ):
        with pytest.raises(StorageError, match="moved or replaced"):
            attempt()
    for folder, url in ((site.folder, empty_url), (tmp_path / "aside", site.url)):
        reopened = Site(folder, url)
        assert reopened.verify().faults == ()
        assert not reopened.trial().patients


def test_the_restored_folder_refuses_the_old_database(copy_of, postgres, tmp_path):
    site = copy_of("postgresql")
    backup.back_up(site.installation, tmp_path / "backup.zip")
    for number in range(60):  # past the next snapshot, which hides the events before it
        administration.set_email(site.admin, "auditor", f"auditor{number}@example.org")
    old = site.url
    site.restore(tmp_path / "backup.zip", postgres.new_database())
    with pytest.raises(LedgerFault, match="not the event that the checkpoint vouches for"):
        Site(site.folder, old).as_("admin")


def test_a_restore_suspends_the_approved_dose_until_the_record_is_confirmed(site, saved, empty_url):
    made, login = site.now, site.statistician.token
    site.wait(hours=2)
    site.restore(saved, empty_url)
    with pytest.raises(NotLoggedIn):
        status.status(Session(site.installation, login), "T")
    seen = status.status(site.sponsor, "T")
    assert (seen.may_dose, seen.recommendations[0].places_left) == (False, 0)
    assert "a backup was restored" in seen.dosing
    assert downloads.fetch_report(site.sponsor, "T").name.endswith("-stale.pdf")
    assert [task.action for task in status.status(site.statistician, "T").waiting] == ["confirm-restore"]
    assert any(f"backup made on {made:%Y-%m-%d %H:%M}" in note for note in site.verify().notes)

    with pytest.raises(InvalidInput, match="approval is suspended"):
        site.enrol("P1", 140)
    site.enrol("P1", 140, "Dosed this morning, and entered again")
    site.resolve("P1", "dlt")
    for step in (site.recommend, lambda: confirmations.confirm_trial(site.statistician, "T", "Checked")):
        with pytest.raises(Refused, match="administrator"):
            step()
    site.confirm_restore()
    with pytest.raises(Refused, match="Enter again what was recorded"):
        site.recommend()
    with pytest.raises(Forbidden):
        confirmations.confirm_trial(site.sponsor, "T", "Checked")
    assert confirmations.confirm_trial(site.investigator, "T", "Checked")
    assert not confirmations.confirm_trial(site.investigator, "T", "Checked")
    assert site.recommend().number == 2
    told = " ".join(line.text for line in trail.access_trail(site.auditor, "T"))
    assert "restored from a backup" in told and "trial T is up to date" in told
    assert site.verify().faults == ()


@pytest.mark.parametrize(("days_ago", "deviations"), [(2, 0), (0, 1)])
def test_a_dosing_after_the_restore_is_a_deviation_and_one_before_it_is_not(
    site, saved, empty_url, days_ago, deviations
):
    site.wait(days=2)
    site.restore(saved, empty_url)
    site.wait(days=1)
    site.enrol("P1", 140, "The site had not been told" * deviations, days_ago)
    assert status.status(site.sponsor, "T").deviations == deviations
    assert site.verify().faults == ()


def test_a_backup_and_restore_do_not_hide_that_checkpoints_were_lost(site, saved, terminal):
    shutil.rmtree(site.folder / "checkpoints")
    assert "checkpoints are lost" in terminal.refused("backup -o lacking.zip")
    site.restore(saved.with_name("lacking.zip"))
    result = site.verify()
    assert result.faults == () and "lacked checkpoints" in " ".join(result.notes)


def test_what_was_revoked_after_the_backup_does_not_come_back_unseen(site, empty_url, tmp_path):
    kept, leaked = (tokens.issue(site.statistician, name, "read", 30, PASSWORD).secret for name in ("kept", "leaked"))
    backup.back_up(site.installation, tmp_path / "backup.zip")
    stolen = site.installation.home.private_ledger_keys()
    maintenance.rotate_ledger_key(site.admin, "Stolen")
    tokens.revoke(site.statistician, "leaked")
    administration.set_active(site.admin, "sponsor", False, "Left")

    restored = site.restore(tmp_path / "backup.zip", empty_url)
    assert "sponsor" in restored.active_accounts
    assert restored.tokens == ("statistician/kept", "statistician/leaked")
    with pytest.raises(NotLoggedIn, match="suspended"):
        Bearer(site.installation, kept).my_trials()
    with pytest.raises(InvalidInput, match="statistician/leaked"):
        confirmations.confirm_accounts(site.admin, "Checked", ["leaked"])
    assert confirmations.confirm_accounts(site.admin, "Checked", ["statistician/leaked"])
    assert Bearer(site.installation, kept).my_trials() == []
    with pytest.raises(NotLoggedIn, match="has ended"):
        Bearer(site.installation, leaked).my_trials()
    assert not set(stolen) & set(site.installation.home.private_ledger_keys())
    assert site.verify().faults == ()


@pytest.mark.parametrize("lost", ["", "trial.T.json", "installation.json"])
def test_lost_checkpoints_are_a_fault_until_they_are_replaced_on_record(site, saved, lost):
    path = site.folder / "checkpoints" / lost
    path.unlink() if lost else shutil.rmtree(path)
    assert "No dose may be given: a checkpoint is lost" in status.status(site.sponsor, "T").dosing
    site.enrol("P1", 140, "Dosed before the loss")
    site.resolve("P1", "dlt")
    site.create_trial("U")
    assert {fault.kind for fault in site.verify().faults} == {"no-checkpoint"}
    with pytest.raises(LedgerFault, match="confirm checkpoints"):
        site.recommend()
    replaced = confirmations.replace_checkpoints(site.admin, "The disk was replaced")
    assert replaced == {"": ["installation", "trial:T"], "trial.T.json": ["trial:T"]}.get(lost, ["installation"])
    result = site.verify()
    assert result.faults == () and "lost checkpoint" in " ".join(result.notes)
    assert site.recommend().number == 2
    assert site.installation.home.checkpoints.latest("trial:T").seq == site.length()


def test_a_backup_that_would_not_restore_fails_loudly(site, saved, terminal, tmp_path):
    site.sql("DELETE FROM secrets WHERE hash IN (SELECT hash FROM secrets LIMIT 1)")
    assert "`restore` would refuse it" in terminal.refused("backup -o faulty.zip")
    assert (tmp_path / "faulty.zip").exists()
    assert not list(site.folder.glob(".backup-*"))


def test_upgrade_writes_the_backup_that_was_asked_for(terminal, tmp_path):
    assert "The backup is asked.zip" in terminal.run("upgrade --backup asked.zip").stderr
    assert backup.restore(tmp_path / "asked.zip", tmp_path / "restored", None).verification.ok


def test_an_encrypted_backup_opens_only_with_its_key(site, terminal, tmp_path):
    public = terminal.json("backup-key -o key.txt")["public_key"]
    terminal.run("backup-key -o other.txt")
    assert "starts with age1" in terminal.refused("backup -o backup.age --encrypt-to key.txt")
    terminal.run(f"backup -o backup.age --encrypt-to {public}")
    file, target = tmp_path / "backup.age", tmp_path / "restored"
    assert b"root.key" not in file.read_bytes()
    key = pyrage.x25519.Identity.from_str((tmp_path / "key.txt").read_text().split()[-1])
    assert b"root.key" in pyrage.decrypt(file.read_bytes(), [key])
    (tmp_path / "cut.age").write_bytes(file.read_bytes()[:-10])
    for source, identity, message in (
        (file, None, "is encrypted"),
        (file, tmp_path / "other.txt", "cannot be opened"),
        (file, file, "cannot be opened"),
        (tmp_path / "cut.age", tmp_path / "key.txt", "cannot be opened"),
    ):
        with pytest.raises(Refused, match=message):
            backup.restore(source, target, None, identity=identity)
        assert not target.exists()
    assert backup.restore(file, target, None, identity=tmp_path / "key.txt").verification.ok
    assert not list(target.glob(".backup-*"))
