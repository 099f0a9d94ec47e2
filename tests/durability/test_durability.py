"""The small version of benchmarks/durability.py. The drivers judge the ledger; these check that they had work to do."""

from random import Random

import pytest

from tests.durability import judge
from tests.durability.full_disk import SizeLimit, fill, limit_file_size, small_disk
from tests.durability.harness import Child
from tests.durability.kills import kill_writers
from tests.durability.race import race
from tests.durability.story import STORY
from trialctl.ledger.checkpoint import CheckpointFolder
from trialctl.ledger.database import Database
from trialctl.service.records import redaction

pytestmark = pytest.mark.usefixtures("without_pdfs")


@pytest.mark.requirement("OPS-1")
def test_eight_writers_lose_nothing_and_approve_nothing_stale(sites):
    tally = race(sites, rounds=4, seed=1)
    assert tally["PatientEnrolled"] == tally["OutcomeResolved"] == 8
    assert tally["EnrolmentCorrected"] == 16
    assert tally["ReportApproved"] >= 1
    assert tally["stale"] >= 2  # whoever gave the cue was overtaken: once while signing, once while approving


@pytest.mark.requirement("OPS-2")
def test_a_killed_writer_leaves_all_of_its_entry_or_none(sites):
    tally = kill_writers(sites, len(STORY), Random(1))
    assert tally["rolled back"]
    assert tally["committed"]


@pytest.mark.requirement("OPS-2")
def test_a_full_disk_loses_nothing(sites):
    with small_disk(sites) as disk:
        assert fill(disk, pages=12, steps=STORY[:7])["refused"]


@pytest.mark.requirement("OPS-2")
def test_a_command_that_cannot_write_says_so(sites, terminal_of):
    disk = SizeLimit(sites)
    disk.site.open_trial()
    terminal, enrol = terminal_of(disk.site), f"enrol T P1 --dose 140 --date {disk.site.today} --reason Late"
    terminal.log_in("statistician")
    before = judge.read_log(disk.site)
    message = disk.run(lambda: terminal.refused(enrol), free=0)
    assert "free space" in message
    assert "Traceback" not in message
    assert judge.read_log(disk.site) == before
    terminal.run(enrol)
    assert disk.site.verify().faults == ()


def test_an_entry_stands_when_only_its_checkpoint_cannot_be_written(sites, caplog):
    site = sites.fresh()
    site.open_trial()
    checkpoints, advance = site.installation.home.checkpoints, CheckpointFolder.advance
    old = checkpoints.latest("trial:T")

    def enrol():
        CheckpointFolder.advance = lambda *arguments: (limit_file_size(0), advance(*arguments))
        return site.enrol("P1", 140, reason="Late").entry, caplog.text

    entry, warning = Child(site, enrol).result()
    assert "The entry is recorded, but its checkpoint was not saved" in warning
    assert "Traceback" not in warning
    assert judge.read_log(site)["trial:T", entry]["type"] == "PatientEnrolled"
    assert checkpoints.latest("trial:T") == old
    assert site.verify().faults == ()
    site.enrol("P2", 140, reason="Late")
    assert checkpoints.latest("trial:T").seq == entry + 1


def test_a_redaction_stands_when_the_files_cannot_be_rewritten_after_it(sites):
    site = sites.fresh()
    site.open_trial()
    entry, purge = site.enrol("P1", 140, reason="Names a person").entry, Database.purge_erased

    def redact():
        Database.purge_erased = lambda database: (limit_file_size(0), purge(database))[1]
        return redaction.redact(site.statistician, "T", entry, None, "A name")

    result = Child(site, redact).result()
    assert result.changed
    assert "own files may hold it" in result.notes[-1]
    assert judge.read_log(site)["trial:T", entry + 1]["type"] == "TextRedacted"
