"""Backup, restore, upgrade, key rotation and redaction."""

import json
import shutil
import stat
import threading
import zipfile

import pytest

from tests.support.site import PASSWORD, Site
from trialctl import archive
from trialctl.assets import asset_folder
from trialctl.errors import InvalidInput, LedgerFault, Refused
from trialctl.ledger import migrations, schema
from trialctl.ledger.event import Event, decode, seal
from trialctl.ledger.record import Head
from trialctl.service import unit_of_work
from trialctl.service.installation import open_installation
from trialctl.service.records import exports, redaction, trail
from trialctl.service.records.file_verification import verify_file
from trialctl.service.site import backup, confirmations, maintenance
from trialctl.service.trials import conduct
from trialctl.trial.events import TrialHeld
from trialctl.trial.fold import EVENTS

NAME = "Zebedee Quixote"  # made up


@pytest.fixture
def running(site):
    site.open_trial()
    site.approved()
    site.enrol("P1", 150, f"The pharmacy prepared it for {NAME}")
    return site


@pytest.mark.requirement("OPS-3")
@pytest.mark.parametrize("onto", ["sqlite", "postgresql"])
def test_a_backup_made_during_writes_restores_verifies_and_goes_on(running, onto, postgres, tmp_path):
    writer = threading.Thread(target=lambda: [running.enrol(f"W{number}", 140, "Load") for number in range(15)])
    writer.start()
    backup.back_up(running.installation, tmp_path / "backup.zip")
    writer.join()
    assert stat.S_IMODE((tmp_path / "backup.zip").stat().st_mode) == 0o600
    url = postgres.new_database() if onto == "postgresql" else None
    assert backup.restore(
        tmp_path / "backup.zip", tmp_path / "restored", url, clock=lambda: running.now
    ).verification.ok
    restored = Site(tmp_path / "restored", url, running.now)
    original = trail.trial_trail(running.auditor, "T")
    assert trail.trial_trail(restored.auditor, "T") == original[: restored.length()]
    restored.confirm_restore("T")
    assert restored.approved().number == 2
    assert restored.verify().ok


@pytest.mark.requirement("OPS-3")
def test_a_damaged_backup_restores_nothing(running, empty_url, tmp_path):
    good, bad, target = tmp_path / "good.zip", tmp_path / "bad.zip", tmp_path / "restored"
    backup.back_up(running.installation, good)
    files = archive.unpack(good.read_bytes(), 2**30)
    edited = files | {"tables/texts.jsonl": files["tables/texts.jsonl"].replace(b"pharmacy", b"ward")}
    newer = files | {"backup.json": files["backup.json"].replace(f'"{schema.REVISIONS[-1]}"'.encode(), b'"9999"')}
    for content, error, message in [
        (good.read_bytes()[:-100], Refused, "not a whole trialctl backup"),
        (archive.pack(newer), Refused, "newer version"),
        (archive.pack(edited | {"home/keys/../../escaped": b""}), LedgerFault, "free text was changed"),
    ]:
        bad.write_bytes(content)
        with pytest.raises(error, match=message):
            backup.restore(bad, target, empty_url)
        assert sorted(path.name for path in tmp_path.iterdir()) == ["bad.zip", "good.zip"]
    assert not backup.restore(bad, target, empty_url, keep_faulty=True).verification.ok
    for refused in (
        lambda: backup.restore(good, running.folder, None),
        lambda: backup.back_up(running.installation, good),
    ):
        with pytest.raises(Refused, match="already"):
            refused()


@pytest.mark.requirement("OPS-4")
@pytest.mark.parametrize("fails", [False, True])
def test_an_upgrade_backs_up_first_and_is_all_or_nothing(running, terminal, tmp_path, monkeypatch, fails):
    """Against a made-up next revision."""
    shutil.copytree(asset_folder("migrations"), tmp_path / "migrations")
    (tmp_path / "migrations/versions/next.py").write_text(
        f"from alembic import op\nrevision, down_revision = 'next', '{schema.REVISIONS[-1]}'\n"
        f"def upgrade():\n    op.execute('CREATE TABLE added (x INTEGER)')\n"
        f"    op.execute('{'BROKEN' if fails else 'SELECT 1'}')"
    )
    monkeypatch.setattr(migrations, "asset_folder", lambda name: tmp_path / name)
    for module in (migrations, backup):
        monkeypatch.setattr(module, "REVISIONS", (*schema.REVISIONS, "next"))
    assert "trialctl upgrade" in terminal.refused("whoami")
    terminal.run("upgrade --backup before.zip", code=int(fails))
    assert json.loads(zipfile.ZipFile("before.zip").read("backup.json"))["schema"] == schema.REVISIONS[-1]
    if fails:
        assert running.sql("SELECT * FROM alembic_version") == [(schema.REVISIONS[-1],)]
        running.sql("CREATE TABLE added (x INTEGER)")
    else:
        assert "already up to date" in terminal.run("upgrade").stderr
        assert backup.restore(tmp_path / "before.zip", tmp_path / "restored", None).verification.ok


@pytest.mark.requirement("OPS-4")
def test_newer_formats_are_refused_clearly(running, terminal):
    class FromTheFuture(Event):
        pass

    with unit_of_work.writing(running.installation, "trial:T") as work:
        work.history("T", EVENTS)
        work.append("trial:T", FromTheFuture(), "statistician", "statistician")
    with pytest.raises(LedgerFault, match="newer version of trialctl"):
        running.trial()
    running.sql("UPDATE alembic_version SET version_num = '9999'")
    assert all("newer version" in terminal.refused(command) for command in ("verify", "upgrade"))
    marker = running.folder / "installation.json"
    marker.write_text(json.dumps({"format": 2, "shape": "unknown"}))
    with pytest.raises(Refused, match="format 2, from a newer version"):
        open_installation(running.folder, running.url)


def test_a_known_event_with_a_later_versions_field_is_newer_not_forged(running):
    with unit_of_work.writing(running.installation, "trial:T") as work:
        work.history("T", EVENTS)
        event, head = TrialHeld(reason="r"), work.heads["trial:T"]
        add = lambda body: body["data"].update(until="2040-01-01")  # noqa: E731
        work.store.append(seal(event, "trial:T", head, running.now, "statistician", "statistician", work.key, add))
    assert [fault.kind for fault in running.verify().faults] == ["newer"]


def test_nothing_is_signed_while_the_clock_is_outside_the_certificate(running):
    running.wait(days=-2)
    confirmations.confirm_clock(running.admin, running.today, "It is right")
    with pytest.raises(Refused, match="not valid at this time"):
        conduct.review(running.auditor, "T", 1, "", PASSWORD)


@pytest.mark.parametrize("database", ["sqlite"])
def test_an_old_event_version_is_upgraded_on_reading(site):
    class Old(Event):
        days: int

    class New(Event):
        version = 2
        hours: int

        @classmethod
        def upgrade(cls, version, data):
            return {"hours": 24 * data["days"]}

    with unit_of_work.reading(site.installation) as work:
        record = seal(Old(days=2), "s", Head(), site.now, None, None, work.key)
    assert decode(record, json.loads(record.body), {"Old": New}).event == New(hours=48)


@pytest.mark.requirement("OPS-6")
def test_after_a_rotation_old_events_verify_and_the_old_key_is_worthless(running):
    with unit_of_work.reading(running.installation) as work:
        stolen = work.key
    running.create_trial("IDLE")
    new = maintenance.rotate_ledger_key(running.admin, "Yearly")
    assert [path.name for path in (running.folder / "keys").glob("ledger-*.key")] == [f"ledger-{new}.key"]
    running.approved()
    assert running.verify().ok
    assert verify_file(exports.export_bundle(running.auditor, "T").content, running.installation.home.root()).ok
    for trial in ("T", "IDLE"):
        with unit_of_work.writing(running.installation, f"trial:{trial}") as work:
            work.history(trial, EVENTS)
            work.append(f"trial:{trial}", TrialHeld(reason="Forged"), "statistician", "statistician", stolen)
    faults = {(fault.kind, fault.stream) for fault in running.verify().faults}
    assert faults == {("retired-key", "trial:T"), ("retired-key", "trial:IDLE")}


@pytest.mark.requirement("REC-10")
def test_redaction_erases_the_text_and_keeps_the_chain(running, database):
    running.approved()
    hashes = [line.hash for line in trail.trial_trail(running.auditor, "T")]
    done = redaction.redact(running.statistician, "T", 9, None, "A patient's name")
    assert "these may print it: 2." in " ".join(done.notes)
    lines = trail.trial_trail(running.auditor, "T")
    assert [line.hash for line in lines[:-1]] == hashes
    assert (lines[8].reason, lines[-1].text) == ("[redacted]", "Redacted the reason of event 9.")
    assert not redaction.redact(running.investigator, "T", 9, None, "Again").changed
    bundle = exports.export_bundle(running.auditor, "T").content
    assert running.verify().ok
    assert verify_file(bundle, running.installation.home.root()).ok
    assert not any(NAME.encode() in content for content in archive.unpack(bundle, 2**30).values())
    if database == "sqlite":
        assert not any(NAME.encode() in path.read_bytes() for path in running.folder.glob("ledger.sqlite*"))
    with pytest.raises(InvalidInput, match="no free text"):
        redaction.redact(running.statistician, "T", 1, None, "Nothing there")


def test_an_administrator_redacts_the_installations_log(site):
    maintenance.rotate_ledger_key(site.admin, NAME)
    entry = trail.installation_trail(site.admin)[-1].seq
    redaction.redact(site.admin, None, entry, "reason", "A name")
    assert trail.installation_trail(site.admin)[entry - 1].reason == "[redacted]"
    assert site.verify().ok


@pytest.mark.requirement("REC-8")
def test_a_review_is_signed_and_names_its_position(running):
    event = conduct.review(running.auditor, "T", 9, "", PASSWORD).events[0].event
    assert (event.hash, event.signature.name) == (trail.trial_trail(running.auditor, "T")[8].hash, "Test Auditor")
    with pytest.raises(InvalidInput, match="events 1 to 10"):
        conduct.review(running.auditor, "T", 11, "", PASSWORD)
