"""The operator's page: its SQL on a real server, and then the work that each account must be able to do."""

import psycopg
import pytest

from tests.docs.pages import TEMPORARY, Page, blocks
from tests.support.site import PASSWORD

FORBIDDEN = (
    "DROP TRIGGER events_guard_update ON events",
    "ALTER TABLE events DISABLE TRIGGER ALL",
    "DROP FUNCTION trialctl_refuse CASCADE",
    "DROP TABLE files",
    "TRUNCATE events",
    "UPDATE events SET body = ''",
    "UPDATE texts SET field = ''",
    "DELETE FROM texts",
    "DELETE FROM alembic_version",
    "CREATE TABLE other (id int)",
    "CREATE TEMPORARY TABLE events (id int)",
    "SET session_replication_role = replica",
    "SET ROLE trialctl_owner",
)


def execute(url, script):
    with psycopg.connect(url, autocommit=True) as connection:
        for statement in filter(str.strip, script.split(";")):
            connection.execute(statement)


def daily_work(reader):
    admin, plan, cohort = (
        Page(f"guides/{task}.md", reader) for task in ("run-a-server", "plan-a-trial", "run-a-cohort")
    )
    admin("account add")
    plan("login stat", "design template", "trial create", "login inv", "trial sign", "login stat")
    cohort("recommend 5FU", "sign")
    plan("login inv")
    cohort("approve")
    plan("login stat")
    enrolled = reader.terminal.json("enrol 5FU P01 --dose 140 --date 2026-01-05 --reason 'A name by mistake'")
    cohort("resolve 5FU P01", "recommend 5FU")
    reader.run(f"redact 5FU --event {enrolled['recorded'][0]['seq']} --reason Name")
    assert "A name by mistake" not in reader.run("trail 5FU").output
    reader.terminal.run("password --password-stdin", f"{PASSWORD}\n{TEMPORARY}")
    reader.run("login admin")
    admin("team", "rotate-key")
    reader.run("rebuild-caches")


def test_the_applications_account_does_the_work_and_cannot_touch_the_guards(reader, postgres, without_pdfs):
    accounts, grants = blocks("operations.md", "sql")
    owner, app = (postgres.url("trialctl").replace("trialctl@", f"trialctl_{name}@") for name in ("owner", "app"))
    env = reader.terminal.env

    execute(postgres.url("postgres"), accounts)
    env["TRIALCTL_DATABASE_URL"] = owner
    Page("guides/run-a-server.md", reader)("init")
    execute(owner, grants)

    env["TRIALCTL_DATABASE_URL"] = app
    daily_work(reader)
    backups = Page("backups.md", reader)
    server = Page("guides/run-a-server.md", reader)
    backups("backup -o backup.zip")
    server("backup-key")
    for statement in FORBIDDEN:
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            execute(app, statement)
    before = reader.terminal.json("verify")
    assert before["decisions"] == 2

    env["TRIALCTL_DATABASE_URL"] = owner
    server("upgrade")
    postgres.drop(owner)
    execute(postgres.url("postgres"), accounts[accounts.index("CREATE DATABASE") :])
    backups("restore backup.zip")
    execute(owner, grants)
    env["TRIALCTL_DATABASE_URL"] = app
    reader.run("login admin --home restored")
    assert reader.terminal.json("verify --home restored")["events"] == before["events"] + 2


def test_an_upgrade_gives_the_applications_account_the_new_tables(reader, postgres):
    owner = postgres.new_database()
    app = owner.replace("trialctl@", "older_app@")
    reader.terminal.env["TRIALCTL_DATABASE_URL"] = owner
    Page("guides/run-a-server.md", reader)("init")
    execute(owner, "DROP TABLE documents, notifications; UPDATE alembic_version SET version_num = '0001'")
    execute(owner, "CREATE ROLE older_app LOGIN; GRANT SELECT, INSERT ON ALL TABLES IN SCHEMA public TO older_app")
    reader.terminal.env["TRIALCTL_DATABASE_URL"] = app
    assert "as the owner of the tables" in reader.terminal.refused("whoami")
    reader.terminal.env["TRIALCTL_DATABASE_URL"] = owner
    reader.run("upgrade")
    execute(app, "UPDATE notifications SET read = created; DELETE FROM documents")
