"""Reports, bundles and checkpoints, checked offline and against the live ledger."""

import json
from dataclasses import replace
from datetime import timedelta
from io import BytesIO
from pathlib import Path

import pytest
import time_machine
from pyhanko.pdf_utils import generic
from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter

from tests.audit.tampering import MATRIX, cut, forge_checkpoint
from tests.support.site import START, design
from tests.support.stories import save_simulation, two_reports
from trialctl import archive
from trialctl.audit import report_check, stored_report
from trialctl.audit.evidence import Evidence
from trialctl.errors import Refused
from trialctl.identity.certificates import new_root
from trialctl.reports.checking import check_pdf
from trialctl.service import integrity_check
from trialctl.service.records import downloads, exports, file_verification
from trialctl.service.records.file_verification import verify_against_ledger, verify_file, verify_for
from trialctl.service.trials import recommendations
from trialctl.trial.entries import RecordCorrection


@pytest.fixture
def site(copy_of):
    site = copy_of("sqlite", two_reports)
    site.root = site.installation.home.root()
    yield site
    site.close()


def report(site, number=2):
    return downloads.fetch_report(site.auditor, "T", number).pdf


def kinds(result):
    return {fault.kind for fault in result.faults}


def appended_edit(pdf):
    writer, output = IncrementalPdfFileWriter(BytesIO(pdf)), BytesIO()
    page = writer.find_page_for_modification(0)[0].get_object()
    page["/Contents"] = writer.add_object(generic.StreamObject(stream_data=b"0 0 200 200 re f"))
    writer.update_container(page)
    writer.write(output)
    return output.getvalue()


@pytest.mark.requirement("SIGN-4", "SIGN-5")
def test_a_report_verifies_alone_and_each_damage_shows(site):
    pdf = report(site)
    sound = verify_file(pdf, site.root)
    assert (sound.ok, sound.decisions, sound.report.recomputed) == (True, 2, "211.2 mg/m²")
    middle = len(pdf) // 3
    [(signed_only,)] = site.sql("SELECT content FROM files WHERE instr(:pdf, content) = 1 AND content != :pdf", pdf=pdf)
    assert kinds(verify_file(pdf[:middle] + bytes([pdf[middle] ^ 1]) + pdf[middle + 1 :], site.root)) == {"changed"}
    assert kinds(verify_file(appended_edit(pdf), site.root)) == {"appended"}
    assert kinds(verify_file(signed_only, site.root)) == {"approval-missing"}
    assert kinds(verify_file(pdf, new_root("Test site", "other", START).certificate)) == {"untrusted"}
    assert kinds(verify_file(b"not a PDF", site.root)) == {"unreadable"}


@pytest.mark.requirement("REC-6", "SIGN-5")
def test_a_properly_signed_report_of_a_wrong_dose_fails(site, monkeypatch):
    MATRIX["correctly_signed_wrong_dose"][0](site)
    for module in (integrity_check, recommendations):
        monkeypatch.setattr(module, "require_sound", lambda work: None)
    site.sign(3)
    site.approve(3)
    result = verify_file(report(site, 3), site.root)
    assert kinds(result) == {"replay"}
    assert (result.report.recorded, result.report.recomputed) == ("400 mg/m²", "211.2 mg/m²")


@pytest.mark.requirement("OPS-6")
def test_everything_verifies_thirty_years_on(site):
    pdf, bundle = report(site), exports.export_bundle(site.auditor, "T").content
    site.wait(31 * 365)
    with time_machine.travel(START + timedelta(days=31 * 365)):
        assert verify_file(pdf, site.root).ok
        assert verify_file(bundle, site.root).ok
        assert site.verify().ok


def changed_evidence(files):
    evidence = json.loads(files["evidence.json"])
    evidence["events"][8]["body"] = evidence["events"][8]["body"].replace('"140"', '"150"')
    return files | {"evidence.json": json.dumps(evidence).encode()}


@pytest.mark.requirement("REC-9")
def test_a_bundle_verifies_offline_and_each_damage_shows(site):
    bundle = exports.export_bundle(site.auditor, "T").content
    sound, files = verify_file(bundle, site.root), archive.unpack(bundle, 2**30)
    assert (sound.ok, sound.events, sound.decisions, sound.reports) == (True, 15, 2, 2)
    assert "Blood sample missed" in files["trail.txt"].decode()
    assert not any(b"OTHER" in files[name] for name in ("trail.txt", "access.txt", "README.txt"))
    manifest = json.loads(files["manifest.json"])
    del manifest["files"]["trail.txt"]
    without = lambda name: {other: content for other, content in files.items() if other != name}  # noqa: E731
    for damaged, expected in [
        (files | {"trail.txt": b"All was well."}, {"bundle"}),
        (files | {"extra.txt": b""}, {"bundle"}),
        (without("trail.txt") | {"manifest.json": json.dumps(manifest).encode()}, {"bundle"}),
        (without("reports/001.pdf"), {"bundle", "file"}),
        (without("manifest.json"), {"bundle"}),
        (changed_evidence(files), {"bundle", "signature", "broken-link", "replay"}),
    ]:
        assert kinds(verify_file(archive.pack(damaged), site.root)) == expected
    assert kinds(verify_file(bundle[:-200], site.root)) == {"bundle"}
    assert kinds(verify_file(bundle, new_root("Test site", "other", START).certificate)) == {"untrusted"}
    newer = files | {"manifest.json": json.dumps(manifest | {"format": 2}).encode()}
    with pytest.raises(Refused, match="newer version"):
        verify_file(archive.pack(newer), site.root)


@pytest.mark.requirement("REC-7")
def test_what_a_sponsor_holds_exposes_a_rollback_by_someone_with_the_keys(site):
    held = [report(site), exports.export_checkpoint(site.sponsor, "T").content]
    assert all(verify_against_ledger(site.installation, file).ok for file in held)
    cut(site, "trial:T", 10)
    forge_checkpoint(site, "trial:T")
    assert [kinds(verify_against_ledger(site.installation, file)) for file in held] == [{"cut"}] * 2
    site.resolve("P1", "dlt")
    for number in range(5):
        site.enrol(f"X{number}", 140, "Rewriting history")
    assert site.verify().ok  # which is why the files must be kept elsewhere
    assert [kinds(verify_against_ledger(site.installation, file)) for file in held] == [{"forked"}] * 2


@pytest.mark.requirement("SIGN-7")
def test_a_superseded_report_stays_as_it_was_and_the_live_ledger_says_so(site, terminal_of):
    before = report(site)
    terminal = terminal_of(site)
    terminal.log_in("sponsor")
    site.record(RecordCorrection(patient="P1", grade=2, reason="From the source notes"))
    assert [line["report"] for line in terminal.json("status T")["recommendations"]] == ["approved", "approved"]
    site.record(RecordCorrection(patient="P1", outcome="not-evaluable", reason="From the source notes"))
    [saved] = terminal.json("report T 2")["reports"]
    assert (saved["standing"], Path(saved["file"]).read_bytes()) == ("superseded", before)
    assert "SUPERSEDED" in terminal.run(f"verify {saved['file']} --live").stdout
    assert [line["report"] for line in terminal.json("status T")["recommendations"]] == ["approved", "superseded"]


def bundled(site):
    return archive.unpack(exports.export_bundle(site.auditor, "T").content, 2**30)


def messages(result):
    return [fault.message for fault in result.faults]


def test_verifying_an_installation_opens_each_stored_report(site):
    assert site.verify().reports == 2


@pytest.mark.requirement("SIGN-5")
def test_a_signed_report_needs_evidence_that_ends_with_its_dose_and_names_its_signers(site, monkeypatch):
    sound, whole_trial = check_pdf(report(site), site.root), bundled(site)["evidence.json"]
    statistician, investigator = sound.signatures
    evidence = Evidence.from_bytes(sound.evidence)

    def checked(**changes):
        # As if the signers had signed that instead, which spares typesetting a report for each case.
        for module in (report_check, stored_report):
            monkeypatch.setattr(module, "check_pdf", lambda pdf, root: replace(sound, **changes))
        return messages(report_check.check_report(b"", site.root))

    assert checked() == []
    assert checked(evidence=b"{}") == ["Its evidence is malformed."]
    assert "not the report of that" in next(
        stored_report.stored_report_problems(b"", site.root, site.trial().latest, "")
    )
    for other in (
        whole_trial,
        *(evidence.model_copy(update={"events": evidence.events[:n]}).to_bytes() for n in (0, 5)),
    ):
        assert "Its evidence does not end with a recommendation." in checked(evidence=other)
    for account in ("sponsor", "outsider"):
        assert checked(signatures=(statistician, replace(investigator, account=account))) == [
            "Test Investigator was not the trial's investigator."
        ]


@pytest.mark.requirement("REC-9")
def test_a_bundle_needs_its_evidence_and_its_simulations(site):
    save_simulation(site.statistician, "T", design())
    files = bundled(site)
    assert verify_file(archive.pack(files), site.root).ok
    for name, words in [("evidence.json", "evidence.json is missing"), ("simulations/001.json", "of simulation 1")]:
        rest = {other: content for other, content in files.items() if other != name}
        assert words in " ".join(messages(verify_file(archive.pack(rest), site.root)))


@pytest.mark.requirement("REC-7")
def test_the_live_ledger_vouches_for_the_recorded_file_alone(site, monkeypatch):
    pdf = report(site)
    assert verify_against_ledger(site.installation, pdf).notes[-1].endswith("no longer covers any dosing.")
    damaged = verify_against_ledger(site.installation, archive.pack(bundled(site) | {"extra.txt": b""}))
    assert (damaged.ok, damaged.notes) == (False, ())
    sound = verify_file(pdf, site.root)
    monkeypatch.setattr(file_verification, "verify_file", lambda *_: sound)
    assert messages(verify_against_ledger(site.installation, b"%PDF signed again")) == [
        "this is not the PDF that the live ledger records"
    ]


@pytest.mark.requirement("ACC-2")
def test_only_the_team_learns_whether_a_report_is_in_force(site):
    site.approved()
    pdf = report(site, 3)
    site.add_person("outsider", "auditor")
    assert verify_for(site.sponsor, pdf).notes[-1] == "The report is the one in force."
    assert verify_for(site.as_("outsider"), pdf).notes == (
        "It was not compared with the live ledger, because you are not on its trial.",
    )


@pytest.mark.requirement("SIGN-4")
def test_a_sound_report_cannot_stand_in_for_another(site):
    root, recommendation = site.root, site.trial().recommendation(2)
    [(digest,)] = site.sql("SELECT hash FROM events WHERE stream = :s AND seq = 11", s="trial:T")
    first, second = (report(site, number) for number in (1, 2))
    assert not list(stored_report.stored_report_problems(second, root, recommendation, digest))
    assert list(stored_report.stored_report_problems(first, root, recommendation, digest)) == [
        "It is not the report of that recommendation."
    ]
    other_signer = replace(recommendation, approved=replace(recommendation.approved, account="auditor"))
    assert list(stored_report.stored_report_problems(second, root, other_signer, digest)) == [
        "Its signers are not those on record."
    ]


@pytest.mark.requirement("SIGN-5")
def test_evidence_ends_at_its_checkpoint(site):
    root = site.root
    first, second = (Evidence.from_bytes(check_pdf(report(site, number), root).evidence) for number in (1, 2))
    assert not second.chain(root).faults
    longer = second.model_copy(update={"checkpoint": first.checkpoint})
    assert [(fault.kind, fault.seq) for fault in longer.chain(root).faults] == [("checkpoint", 7)]
