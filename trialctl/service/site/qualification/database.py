"""The installation's database: its server, its tables, and its triggers' definitions."""

import re
from collections.abc import Iterator
from io import StringIO

from sqlalchemy import Connection, inspect

from trialctl.assets import asset_folder
from trialctl.ledger import migrations, postgresql, schema
from trialctl.reports.qualification import Check
from trialctl.service.installation import Installation
from trialctl.service.site.qualification.refusals import refusals
from trialctl.service.site.qualification.wording import listed

METHOD = (
    "The tables and triggers are compared with those that this version creates. The real triggers are then copied "
    "to scratch tables, and each forbidden change is tried there, so no real row is changed or locked."
)
# SQLite's is the first with file URIs.
_SERVERS = {"sqlite": ("SQLite", (3, 7, 7)), "postgresql": ("PostgreSQL", (postgresql.OLDEST_VERSION,))}
_TRIGGERS = {
    "sqlite": "SELECT name, sql FROM sqlite_master WHERE type = 'trigger'",
    "postgresql": "SELECT tgname, pg_get_triggerdef(oid, true) FROM pg_trigger "
    "WHERE NOT tgisinternal AND pg_table_is_visible(tgrelid)",
}
_FUNCTION = "SELECT prosrc FROM pg_proc WHERE proname = 'trialctl_refuse' AND pg_function_is_visible(oid)"


def checks(installation: Installation) -> Iterator[Check]:
    database = installation.database
    with database.reading() as connection:
        triggers = {row[0]: row[1] for row in connection.exec_driver_sql(_TRIGGERS[database.kind])}
        yield _server(connection)
        if database.kind == "postgresql":
            yield Check.equal("The server's fsync setting", "on", postgresql.fsync(connection))
        yield Check.equal("Schema revision", schema.REVISIONS[-1], str(migrations.revision(connection)))
        yield from _tables(connection)
        yield Check.equal("Triggers missing or off", "None", listed(database.missing_guards(connection)))
        yield Check.equal("Triggers changed or added", "None", listed(_unlike_the_migrations(connection, triggers)))
        yield from refusals(connection, triggers)


def _server(connection: Connection) -> Check:
    name, least = _SERVERS[connection.dialect.name]
    found = connection.dialect.server_version_info or ()
    expected, observed = (f"{name} {'.'.join(map(str, version))}" for version in (least, found))
    return Check.that("Database server", f"{expected} or later", observed, found >= least)


def _tables(connection: Connection) -> Iterator[Check]:
    inspector = inspect(connection)
    for name, table in schema.metadata.tables.items():
        expected = _shape([one.name for one in table.columns], [one.name for one in table.primary_key])
        observed = "Missing"
        if inspector.has_table(name):
            key = inspector.get_pk_constraint(name)["constrained_columns"]
            observed = _shape([one["name"] for one in inspector.get_columns(name)], key)
        yield Check.equal(f"Table {name}", expected, observed)


def _shape(columns: list[str], key: list[str]) -> str:
    return ", ".join(f"{column} (key)" if column in key else column for column in columns)


def _unlike_the_migrations(connection: Connection, triggers: dict[str, str]) -> list[str]:
    script = _migration_script(connection.dialect.name)
    unlike = [name for name, sql in sorted(triggers.items()) if f"{_plain(sql)};" not in script]
    if connection.dialect.name == "postgresql":
        bodies = connection.exec_driver_sql(_FUNCTION).scalars()
        unlike += ["the function trialctl_refuse" for body in bodies if _plain(f"$${body}$$") not in script]
    return unlike


def _migration_script(dialect: str) -> str:
    """The SQL that the migrations would run. Nothing is executed."""
    from alembic.migration import MigrationContext
    from alembic.operations import Operations
    from alembic.script import ScriptDirectory

    script = StringIO()
    offline = MigrationContext.configure(dialect_name=dialect, opts={"as_sql": True, "output_buffer": script})
    with Operations.context(offline):
        for revision in reversed(list(ScriptDirectory(asset_folder("migrations")).walk_revisions())):
            revision.module.upgrade()
    return _plain(script.getvalue())


def _plain(sql: str) -> str:
    return re.sub(r"\s+", " ", sql).lower()
