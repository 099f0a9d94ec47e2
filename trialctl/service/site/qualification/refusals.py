"""Try each forbidden change on scratch tables that carry copies of the real triggers."""

import re
from collections.abc import Iterator, Mapping

from sqlalchemy import Connection, create_engine, exc

from trialctl.ledger import schema
from trialctl.reports.qualification import Check

# For each guarded table: a row, and a change to it.
_ROWS = {
    "events": ("('s', 1, 'body', 'hash', 'signature')", "body = 'other'"),
    "texts": ("('s', 1, 'field', 'salt', 'text')", "text = 'other'"),
    "files": ("('hash', 'content')", "content = 'other'"),
}
_MAY_CREATE = "SELECT has_database_privilege(current_database(), 'TEMPORARY')"
_REFUSED = "Refused as append-only"


def refusals(real: Connection, triggers: Mapping[str, str]) -> Iterator[Check]:
    """`real` must be in a transaction that will be rolled back."""
    if real.dialect.name == "sqlite":
        yield from _on_sqlite(triggers)
    elif real.exec_driver_sql(_MAY_CREATE).scalar():
        yield from _on_postgresql(real, triggers)
    else:
        observed = "The triggers were only compared. To try them, run this as the database's owner."
        yield Check("Forbidden changes", _REFUSED, observed, "not-made")


def _on_sqlite(triggers: Mapping[str, str]) -> Iterator[Check]:
    engine = create_engine("sqlite://")
    with engine.connect() as memory:
        schema.metadata.create_all(memory)
        for table, (row, _) in _ROWS.items():
            memory.exec_driver_sql(f"INSERT INTO {table} VALUES {row}")
            for sql in _guards(table, triggers):
                memory.exec_driver_sql(sql)
            yield from _attempts(memory, table, table, f"REPLACE INTO {table} VALUES {row}")
    engine.dispose()


def _on_postgresql(connection: Connection, triggers: Mapping[str, str]) -> Iterator[Check]:
    for table, (row, _) in _ROWS.items():
        copy = f"pg_temp.scratch_{table}"
        connection.exec_driver_sql(f"CREATE TEMPORARY TABLE {copy} (LIKE {table})")
        connection.exec_driver_sql(f"INSERT INTO {copy} VALUES {row}")
        for sql in _guards(table, triggers):
            moved, found = re.subn(rf"^(CREATE TRIGGER \w+ [A-Z ]+ ON ){table} ", rf"\g<1>{copy} ", sql)
            if found:  # anything else would act on a real table
                connection.exec_driver_sql(moved)
        yield from _attempts(connection, table, copy, f"TRUNCATE {copy}")


def _guards(table: str, triggers: Mapping[str, str]) -> list[str]:
    return [sql for name, sql in triggers.items() if name.startswith(f"{table}_guard_")]


def _attempts(connection: Connection, table: str, copy: str, third: str) -> Iterator[Check]:
    for statement in (f"UPDATE {copy} SET {_ROWS[table][1]}", f"DELETE FROM {copy}", third):
        yield Check.equal(f"{statement.split()[0]} on {table}", _REFUSED, _outcome(connection, statement))


def _outcome(connection: Connection, statement: str) -> str:
    attempt = connection.begin_nested()
    try:
        connection.exec_driver_sql(statement)
    except exc.DBAPIError as error:
        return _REFUSED if "append-only" in str(error.orig) else f"Failed with {type(error.orig).__name__}"
    finally:
        attempt.rollback()
    return "Allowed"
