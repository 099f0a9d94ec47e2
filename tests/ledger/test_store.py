"""One contract for both databases."""

import json

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy.exc import DBAPIError

from trialctl.assets import asset_folder
from trialctl.errors import Refused
from trialctl.ledger import schema, store
from trialctl.ledger.record import INSTALLATION
from trialctl.service.records import trail
from trialctl.service.trial_access import write_trial
from trialctl.service.trials import conduct
from trialctl.trial.events import TrialHeld

ANY = [
    "UPDATE events SET body = '{}'",
    "DELETE FROM events",
    "UPDATE texts SET text = 'other'",
    "UPDATE texts SET text = NULL, salt = NULL, seq = 1",
    "DELETE FROM texts",
    "UPDATE files SET hash = 'x'",
    "DELETE FROM files",
    "INSERT INTO events SELECT * FROM events",
]
ONLY = {
    "sqlite": [
        "INSERT OR REPLACE INTO events SELECT stream, seq, '{}', hash, signature FROM events",
        "INSERT OR REPLACE INTO events (rowid, stream, seq, body, hash, signature) VALUES (1, 's', 1, '', '', '')",
        "REPLACE INTO files SELECT hash, x'00' FROM files",
        "REPLACE INTO texts SELECT stream, seq, field, salt, 'other' FROM texts",
    ],
    "postgresql": [
        "TRUNCATE events",
        "TRUNCATE texts",
        "TRUNCATE files",
        "SET session_replication_role = replica; DELETE FROM events",
        "INSERT INTO events SELECT * FROM events ON CONFLICT (stream, seq) DO UPDATE SET body = '{}'",
    ],
}


@pytest.mark.requirement("REC-3")
def test_the_database_itself_refuses_every_change(site, database):
    site.open_trial()
    site.approved()
    conduct.hold(site.investigator, "T", "A reason")
    for statement in ANY + ONLY[database]:
        with pytest.raises(DBAPIError, match=r"append-only|duplicate key"):
            site.sql(statement)
    assert site.verify().ok


def test_the_tables_in_code_are_those_that_the_migrations_make(site):
    with site.installation.database.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []
    revisions = sorted(path.name[:4] for path in (asset_folder("migrations") / "versions").glob("*.py"))
    assert list(schema.REVISIONS) == revisions


def test_a_transaction_that_fails_records_nothing(site):
    site.open_trial()
    before = site.length()
    with pytest.raises(Refused), write_trial(site.investigator, "T", TrialHeld.by) as work:
        work.record([TrialHeld(reason="Never committed")])
        raise Refused("later")
    assert site.length() == before
    assert site.sql("SELECT count(*) FROM texts") == [(0,)]
    assert site.verify().ok


def test_free_text_stands_beside_the_event_and_comes_back_whole(site):
    site.open_trial()
    reason = "Größe 5 µg/m² '); DROP TABLE events; -- %s :name \\ 😀\nsecond line"
    conduct.hold(site.investigator, "T", reason)
    assert trail.trial_trail(site.auditor, "T")[-1].reason == reason
    [(body,)] = site.sql("SELECT body FROM events WHERE body LIKE '%TrialHeld%'")
    assert (json.loads(body)["data"], list(json.loads(body)["texts"])) == ({}, ["reason"])


@pytest.mark.requirement("ACC-4")
def test_no_secret_enters_an_event(site):
    token = site.statistician.token
    bodies = "".join(body for (body,) in site.sql("SELECT body FROM events"))
    assert not any(secret in bodies for secret in ("$argon2", "PRIVATE KEY", token, "horse"))


def test_a_stream_longer_than_a_page_is_read_in_order(site, monkeypatch):
    monkeypatch.setattr(store, "_PAGE", 4)
    [(total,)] = site.sql("SELECT count(*) FROM events")
    with site.installation.database.reading() as connection:
        assert [record.seq for record in store.Store(connection).read(INSTALLATION)] == list(range(1, total + 1))
