"""A backup holds this installation's ledger and keys, or is refused."""

import shutil
import zipfile
from pathlib import Path

import pytest

from tests.support.site import PASSWORD, Site
from trialctl.errors import LedgerFault, StorageError
from trialctl.identity.home import Home
from trialctl.service.site import backup, maintenance, setup


@pytest.fixture
def plain(copy_of):
    site = copy_of("sqlite")
    yield site
    site.close()


def test_another_installations_database_is_not_backed_up_with_these_keys(plain, tmp_path):
    other = Home(tmp_path / "other")
    names = {"organisation": "Other site", "admin": "admin", "full_name": "Test Admin"}
    setup.initialise(other.folder, None, **names, password=PASSWORD, timezone="UTC").close()
    plain.close()
    shutil.copy(plain.installation.home.sqlite_file, other.sqlite_file)
    with pytest.raises(LedgerFault, match="not this installation's"):
        backup.back_up(Site(other.folder).installation, tmp_path / "backup.zip")
    assert not (tmp_path / "backup.zip").exists()


@pytest.mark.parametrize("pattern", ["root.pem", "keys/root.key", "keys/ledger-*.key", "keys/ledger-*.pem"])
def test_a_backup_that_would_lack_a_key_is_refused(plain, tmp_path, pattern):
    next(plain.folder.glob(pattern)).unlink()
    with pytest.raises(StorageError, match="missing, unreadable or damaged"):
        backup.back_up(plain.installation, tmp_path / "backup.zip")
    assert not (tmp_path / "backup.zip").exists()


def test_someone_elses_table_in_the_database_is_left_out(site, tmp_path):
    site.sql("CREATE TABLE monitoring (seen timestamp)")
    site.sql("INSERT INTO monitoring VALUES ('2026-01-05 09:00:00')")
    backup.back_up(site.installation, tmp_path / "backup.zip")
    with zipfile.ZipFile(tmp_path / "backup.zip") as made:
        assert "tables/monitoring.jsonl" not in made.namelist()
    assert backup.restore(tmp_path / "backup.zip", tmp_path / "restored", None).verification.ok


def test_a_key_replaced_between_listing_and_reading_does_not_stop_the_backup(plain, tmp_path, monkeypatch):
    admin, read = plain.admin, Path.read_bytes

    def rotate_first(path):
        if path.match("ledger-*.key"):
            monkeypatch.setattr(Path, "read_bytes", read)
            maintenance.rotate_ledger_key(admin, "Yearly")
        return read(path)

    monkeypatch.setattr(Path, "read_bytes", rotate_first)
    backup.back_up(plain.installation, tmp_path / "backup.zip")
    assert backup.restore(tmp_path / "backup.zip", tmp_path / "restored", None).verification.ok
