"""Every later version must pass these. When one fails, mend the code: never the fixture, nor the values here."""

import json
import shutil
import sqlite3
import zipfile
from contextlib import closing
from datetime import UTC, datetime
from decimal import Decimal
from io import BytesIO
from pathlib import Path

import pytest

from tests.frozen import freeze
from tests.frozen.event_tables import VOCABULARIES
from tests.frozen.story import ERASED
from tests.support.terminal import Terminal
from trialctl.audit.bundle import check_bundle
from trialctl.identity.certificates import from_pem
from trialctl.service.accounts import logins
from trialctl.service.installation import open_installation
from trialctl.service.records import trail, verification
from trialctl.service.site import backup
from trialctl.service.trials import patients, recommendations, status
from trialctl.trial.entries import Enrolment
from trialctl.trial.recommendation import concluded_dose

PASSWORD = "correct horse battery"
SOON = datetime(2026, 6, 1, tzinfo=UTC)  # before the open trial's recommendation expires
LATER = datetime(2027, 1, 4, 9, tzinfo=UTC)
# The starting dose; 140 + (425 − 140)/4 rounded down, since no DLT at the lowest dose leaves the MTD uniform; and
# the reference case "5fu", as the next dose and as the final estimate.
FU_DOSES = [Decimal(dose) for dose in ("140", "211.2", "242.4", "242.4")]


@pytest.fixture(params=freeze.fixtures(), ids=lambda folder: folder.name)
def frozen(request):
    return request.param


@pytest.fixture
def terminal(tmp_path):
    return Terminal(tmp_path / "home", None, tmp_path / "login")


@pytest.fixture
def home(frozen, tmp_path):
    return shutil.copytree(frozen / "installation", tmp_path / "home")


def stored_events(folder):
    with closing(sqlite3.connect(f"{(folder / 'ledger.sqlite').as_uri()}?immutable=1", uri=True)) as database:
        return database.execute("SELECT stream, seq, body, hash, signature FROM events").fetchall()


@pytest.mark.requirement("OPS-5")
def test_the_installation_upgrades_verifies_replays_and_takes_new_entries(frozen, home, terminal):
    result = terminal.json("upgrade")
    assert (result["ok"], result["trials"]) == (True, ["FU", "LEVELS"])
    # Since format 1, the story has a restore, a lost checkpoint, and a clock that ran ahead and was confirmed.
    assert len(result["notes"]) == (0 if frozen.name == "format-1" else 4)
    assert (result["decisions"], result["reports"]) == (5, 3)

    with closing(open_installation(home, None, lambda: SOON)) as installation:
        statistician = logins.log_in(installation, "statistician", PASSWORD)
        replays = trail.replay(statistician, "FU")
        assert [concluded_dose(one.recomputed, one.final) for one in replays] == FU_DOSES
        assert [one.recomputed.dose for one in trail.replay(statistician, "LEVELS")] == [5]
        closed = status.view(statistician, "FU").trial
        assert closed.phase == "closed"
        assert [(one.patient, one.dose, one.outcome) for one in closed.observations()] == [
            ("P1", 140, "no-dlt"),
            ("P2", 211, "no-dlt"),
            ("P3", Decimal("242.4"), "not-evaluable"),
        ]
        assert closed.deviations[0].description == "[redacted]"

        # Signing opens the keys that the old version sealed.
        recommendations.sign(statistician, "LEVELS", 1, PASSWORD)
        recommendations.approve(logins.log_in(installation, "investigator", PASSWORD), "LEVELS", 1, PASSWORD)
        receipt = patients.record(
            statistician, "LEVELS", Enrolment(patient="L1", dose=Decimal(5), dosed_on=SOON.date())
        )
        assert receipt.trial.patient("L1").cover.recommendation == 1
        assert verification.verify_installation(installation).faults == ()
    assert set(stored_events(frozen / "installation")) < set(stored_events(home))


@pytest.mark.requirement("OPS-5")
def test_the_backup_restores(frozen, empty_url, tmp_path):
    result = backup.restore(frozen / "backup.zip", tmp_path / "home", empty_url, clock=lambda: LATER).verification
    assert (result.faults, result.trials, result.decisions, result.reports) == ((), ("FU", "LEVELS"), 4, 2)
    with closing(open_installation(tmp_path / "home", empty_url, lambda: LATER)) as installation:
        replays = trail.replay(logins.log_in(installation, "auditor", PASSWORD), "FU")
    assert [one.recomputed.dose for one in replays] == FU_DOSES[:3]


@pytest.mark.requirement("OPS-5")
def test_the_report_verifies_offline(frozen, terminal, monkeypatch):
    monkeypatch.chdir(frozen)
    report = terminal.json("verify report.pdf --trust installation/root.pem")["report"]
    assert (report["number"], report["recorded"], report["recomputed"]) == (3, "242.4 mg/m²", "242.4 mg/m²")
    assert [signer["name"] for signer in report["signatures"]] == ["Test Statistician", "Test Investigator"]


@pytest.mark.requirement("OPS-5")
def test_the_bundle_verifies_offline(frozen):
    root = from_pem((frozen / "installation" / "root.pem").read_bytes())
    found = check_bundle((frozen / "bundle.zip").read_bytes(), root)
    assert (found.faults, found.check.replayed, found.reports) == ((), 4, 3)
    assert [concluded_dose(one.decision, one.final) for one in found.check.trial.recommendations] == FU_DOSES


def test_the_newest_fixture_holds_every_type_of_event():
    bodies = [json.loads(row[2]) for row in stored_events(freeze.fixtures()[-1] / "installation")]
    evidence = json.loads(zipfile.ZipFile(freeze.fixtures()[-1] / "expansion.zip").read("evidence.json"))
    bodies += [json.loads(event["body"]) for event in evidence["events"]]
    held = {(body["type"], body["version"]) for body in bodies}
    known = {(name, kind.version) for kinds in VOCABULARIES.values() for name, kind in kinds.items()}
    missing = ", ".join(f"{name} (version {version})" for name, version in sorted(known - held))
    assert not missing, f"Record these in tests/frozen/story.py, and run scripts/freeze-fixtures: {missing}"


def test_a_fixture_is_small_and_holds_no_local_path_or_redacted_text(frozen):
    contents = [path.read_bytes() for path in frozen.rglob("*") if path.is_file()]
    assert sum(map(len, contents)) < 2_200_000
    for archive in [zipfile.ZipFile(BytesIO(content)) for content in contents if content.startswith(b"PK")]:
        contents += map(archive.read, archive.namelist())
    for unwanted in (ERASED, f"{Path(__file__).parent}", "/tmp/", "/home/", "file://"):
        assert not any(unwanted.encode() in content for content in contents), unwanted


def test_a_fixture_is_not_overwritten_unasked(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(freeze, "HERE", tmp_path)
    (tmp_path / f"format-{freeze.FORMAT}").mkdir()
    with pytest.raises(SystemExit):
        freeze.main([])
    assert "add --overwrite" in capsys.readouterr().err
    assert len(list(tmp_path.rglob("*"))) == 1


@pytest.mark.requirement("OPS-5")
def test_an_installation_verifies_as_it_is_and_gets_its_new_tables_at_the_first_login(frozen, home, terminal):
    def tables():
        with closing(sqlite3.connect(home / "ledger.sqlite")) as database:
            return {name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}

    before = tables()
    assert terminal.json("verify")["ok"]
    assert tables() == before
    with closing(open_installation(home, None, lambda: SOON)) as installation:
        assert logins.profile(logins.log_in(installation, "sponsor", PASSWORD)).account.name == "sponsor"
    assert tables() >= {"documents", "notifications"}
