"""`trialctl validate` passes a sound installation, and fails each kind of damage."""

import json
import shutil
import sys
import zipfile
from dataclasses import replace
from importlib import metadata
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

from tests.reports import poppler
from tests.support import plain_reports
from tests.support.terminal import Terminal
from trialctl.engine import reference
from trialctl.ledger import schema
from trialctl.reports import qualification_report
from trialctl.service.site.qualification import calculations, files, ledger, scratch, versions
from trialctl.service.site.qualification.run import qualify

PATIENT = "ZQ-4711"


def one_patient(site):
    site.open_trial()
    site.treat(PATIENT, "140", "no-dlt")
    site.recommend()


@pytest.fixture
def site(database, copy_of):
    with pytest.MonkeyPatch.context() as patch:
        plain_reports.install(patch.setattr)
        site = copy_of(database, one_patient)
    yield site
    site.close()


@pytest.fixture
def quick(monkeypatch):
    """Without the slow sections, which do not depend on the installation and have their own test."""
    for topic in (scratch, calculations):
        monkeypatch.setattr(topic, "checks", list)


@pytest.fixture
def untypeset(monkeypatch):
    monkeypatch.setattr(qualification_report, "render_qualification", lambda _: b"%PDF")


@pytest.fixture
def nowhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Terminal(tmp_path / "none", None, tmp_path / "login")


def having(document, result):
    checks = (check for section in document["sections"] for check in section["checks"])
    return {check["name"]: check["observed"] for check in checks if check["result"] == result}


def failures(terminal):
    document = terminal.json("validate -o q.pdf", code=1)
    assert Path("q.pdf").exists()
    assert PATIENT not in json.dumps(document)
    return having(document, "fail")


def everything(site):
    rows = {table: sorted(site.sql(f"SELECT * FROM {table}")) for table in schema.metadata.tables}
    kept = (path for path in site.folder.rglob("*") if path.is_file() and "sqlite" not in path.name)
    return rows, {path: path.read_bytes() for path in kept}


def drop_trigger(site, name):
    site.sql(f"DROP TRIGGER {name}" + (" ON events" if site.url else ""))


def edit_event(site):
    drop_trigger(site, "events_guard_update")
    site.sql("UPDATE events SET body = replace(body, :old, :new)", old='"dose":"140"', new='"dose":"150"')


@pytest.mark.requirement("VAL-1")
def test_without_an_installation_the_software_is_still_qualified(nowhere):
    document = nowhere.json("validate -o q.pdf")
    passed = having(document, "pass")
    assert (document["ok"], document["installation_found"]) == (True, False)
    assert {case.name for case in reference.REFERENCE_CASES} <= passed.keys()
    assert passed["One bit of the PDF changed"] == "Found: changed"
    assert "edited" in passed["A patient’s dose edited, with the triggers dropped"]
    pages = poppler.pages(Path("q.pdf").read_bytes())
    for words in ("no installation checked", "were not checked", "Accepted by"):
        assert words in pages[0]
    assert "quantile 242.4172138 ± 0.00028" in " ".join(pages)
    assert not Path("none").exists()


@pytest.mark.requirement("VAL-3")
def test_a_sound_installation_passes_and_is_left_as_it_was(site, terminal, quick, untypeset):
    before = everything(site)
    with site.installation.database.writing() as connection:  # a writer at work is not waited for
        connection.exec_driver_sql("DELETE FROM memberships WHERE account = 'nobody'")
        document = terminal.json("validate -o q.pdf")
    passed = having(document, "pass")
    assert list(passed.values()).count("Refused as append-only") == 9
    assert "1 decision" in passed["Chains, decisions and reports"]
    assert PATIENT not in json.dumps(document)
    assert everything(site) == before


@pytest.mark.requirement("VAL-2")
def test_a_dropped_trigger(site, terminal, quick, untypeset):
    drop_trigger(site, "events_guard_delete")
    found = failures(terminal)
    assert (found["Triggers missing or off"], found["DELETE on events"]) == ("events_guard_delete", "Allowed")


@pytest.mark.requirement("VAL-2")
def test_a_trigger_that_is_there_but_refuses_nothing(site, terminal, quick, untypeset):
    if site.url:
        site.sql(
            "CREATE OR REPLACE FUNCTION trialctl_refuse() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END'"
        )
    else:
        drop_trigger(site, "events_guard_update")
        site.sql("CREATE TRIGGER events_guard_update BEFORE UPDATE ON events BEGIN SELECT 1; END")
    found = failures(terminal)
    assert found["UPDATE on events"] == "Allowed"
    assert "Triggers changed or added" in found


@pytest.mark.requirement("VAL-2")
def test_a_changed_table(site, terminal, quick, untypeset):
    site.sql("ALTER TABLE secrets ADD COLUMN extra TEXT")
    assert list(failures(terminal)) == ["Table secrets"]


@pytest.mark.requirement("VAL-2")
def test_a_readable_key(site, terminal, quick, untypeset):
    (site.folder / "keys" / "root.key").chmod(0o640)
    assert failures(terminal) == {"keys/root.key": "-rw-r----- (0640)"}


@pytest.mark.requirement("VAL-2")
def test_an_edited_event(site, terminal, quick, untypeset):
    edit_event(site)
    assert "does not match its hash" in failures(terminal)["Chains, decisions and reports"]


def test_a_long_ledger_has_its_chains_checked_and_says_so(site, terminal, quick, untypeset, monkeypatch):
    monkeypatch.setattr(ledger, "MOST_DECISIONS", 0)
    document = terminal.json("validate -o sound.pdf")
    assert "trialctl verify" in having(document, "not-made")["Decisions and reports"]
    edit_event(site)
    assert "does not match its hash" in failures(terminal)["Chains only"]


def test_an_installation_without_its_marker_is_damaged_not_absent(site, terminal, quick, untypeset):
    (site.folder / "installation.json").unlink()
    assert "Database and triggers" in failures(terminal)


@pytest.mark.requirement("VAL-2")
def test_a_wrong_reference_value(nowhere, untypeset, monkeypatch):
    case = next(case for case in reference.REFERENCE_CASES if case.name == "5fu")
    monkeypatch.setattr(calculations, "REFERENCE_CASES", [replace(case, mtd=(242.418, case.mtd[1]))])
    monkeypatch.setattr(scratch, "checks", list)
    assert list(failures(nowhere)) == ["5fu"]


@pytest.mark.requirement("VAL-2")
def test_an_old_library(nowhere, quick, untypeset, monkeypatch):
    real = metadata.version
    monkeypatch.setattr(metadata, "version", lambda name: "1.0" if name == "scipy" else real(name))
    assert failures(nowhere) == {"scipy": "1.0"}


@pytest.mark.requirement("VAL-1")
def test_a_crash_is_a_failure_in_the_pdf_and_later_checks_still_run(nowhere, quick, monkeypatch):
    monkeypatch.setattr(versions, "checks", lambda: 1 / 0)
    printed = nowhere.run("validate -o q.pdf", code=1).stdout
    assert "FAILED: Python and libraries" in printed
    pages = poppler.pages(Path("q.pdf").read_bytes())
    assert "Result Failed" in pages[0]
    assert "ZeroDivisionError" in pages[0]
    assert "RECORD" in " ".join(pages[1:])


def test_a_module_that_cannot_be_imported_fails_only_its_section(nowhere, quick, untypeset, monkeypatch):
    monkeypatch.setitem(sys.modules, calculations.__name__, None)
    assert list(failures(nowhere)) == ["Reference calculations"]


@pytest.mark.requirement("VAL-3")
def test_a_crash_on_the_real_ledger_quotes_nothing(site, terminal, quick, untypeset, monkeypatch):
    monkeypatch.setattr(ledger, "checks", lambda _: {}[PATIENT])
    assert failures(terminal) == {"The installation’s ledger": "Stopped: KeyError"}


def test_a_bad_output_path_is_refused_before_any_check(nowhere):
    Path("q.pdf").write_text("signed last year")
    assert nowhere.refused("validate -o q.pdf").startswith("Error: q.pdf already exists")
    assert nowhere.refused("validate -o lost/q.pdf").startswith("Error: --output: there is no folder")


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    builder = WheelBuilder(str(Path(__file__).parents[3]))
    return next(builder.build(directory=str(tmp_path_factory.mktemp("wheel")), versions=["standard"]))


@pytest.fixture
def installed(wheel, tmp_path, monkeypatch, quick):
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
    package, real = metadata.Distribution.at(next(tmp_path.glob("site/*.dist-info"))), metadata.distribution
    monkeypatch.setattr(metadata, "distribution", lambda name: package if name == "trialctl" else real(name))
    monkeypatch.setattr(files, "PACKAGE", tmp_path / "site" / "trialctl")
    return files.PACKAGE


@pytest.mark.requirement("VAL-2")
def test_changed_missing_and_added_files(installed, nowhere, untypeset):
    assert [check.result for check in files.checks()] == ["pass"] * 4
    (installed / "_bundled/reports/styles/base.css").write_text("p { display: none }")
    shutil.move(installed / "engine/decide.py", installed / "engine/other.py")
    found = failures(nowhere)
    assert found["Files changed"] == "trialctl/_bundled/reports/styles/base.css"
    assert (found["Files missing"], found["Files added"]) == ("trialctl/engine/decide.py", "trialctl/engine/other.py")


def test_an_editable_install_neither_passes_nor_fails(installed, tmp_path):
    (next(tmp_path.glob("site/*.dist-info")) / "direct_url.json").write_text('{"dir_info": {"editable": true}}')
    result = qualify(tmp_path / "none", None)
    (check,) = next(section.checks for section in result.sections if section.key == "files")
    assert (result.ok, check.result) == (True, "not-made")
    assert "nothing to compare with" in check.observed
    assert "SHA-256" in check.observed
