"""What must stay true of the installation's folder, whoever runs a command and however."""

import os
from dataclasses import replace
from pathlib import Path

import pytest

from trialctl.errors import InvalidInput, StorageError
from trialctl.service.site import maintenance
from trialctl.text import check_timezone


@pytest.fixture
def site(copy_of):
    site = copy_of("sqlite")
    yield site
    site.close()


def test_a_rehearsed_rotation_changes_no_key(site):
    before = sorted(site.installation.home.keys.iterdir())
    with pytest.raises(ValueError, match="cannot be rehearsed"):
        maintenance.rotate_ledger_key(replace(site.admin, rehearsal=True), "Only looking")
    assert sorted(site.installation.home.keys.iterdir()) == before
    assert site.verify().ok


def test_what_root_writes_goes_to_the_folders_owner(site, monkeypatch):
    (site.folder / "checkpoints" / ".lock").unlink()  # as after a restore
    given, owner = set(), site.folder.stat()
    monkeypatch.setattr(os, "geteuid", lambda: 0)
    monkeypatch.setattr(os, "chown", lambda path, *ids, **_: given.add((Path(path).stat().st_ino, *ids)))
    key = maintenance.rotate_ledger_key(site.admin, "Run with sudo")
    for name in (
        f"keys/ledger-{key}.key",
        f"keys/ledger-{key}.pem",
        "checkpoints/installation.json",
        "checkpoints/.lock",
    ):
        assert ((site.folder / name).stat().st_ino, owner.st_uid, owner.st_gid) in given


def test_keys_that_may_not_be_looked_at_are_a_clear_error(site, monkeypatch):
    def denied(path, **_):
        raise PermissionError(13, "Permission denied")

    with monkeypatch.context() as patch, pytest.raises(StorageError, match="Check its permissions"):
        patch.setattr(Path, "stat", denied)
        site.installation.home.holds_ledger_key("0123456789abcdef")


@pytest.mark.parametrize("name", ["localtime", "posixrules", "right/UTC", "posix/Europe/Paris"])
def test_a_time_zone_that_only_this_machine_knows_is_refused(name):
    with pytest.raises(InvalidInput, match="not a time zone"):
        check_timezone(name)
