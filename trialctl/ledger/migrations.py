"""The schema's revision, and running Alembic on it."""

from sqlalchemy import Connection, inspect

from trialctl.assets import asset_folder
from trialctl.errors import Refused, StorageError
from trialctl.ledger.database import Database
from trialctl.ledger.schema import ADDITIONS, REVISIONS


def revision(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    return connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()


def require_known(found: str | None) -> str:
    if found is None:
        raise StorageError("The database holds no trialctl ledger. Check TRIALCTL_DATABASE_URL, or restore a backup.")
    if found not in REVISIONS:
        raise Refused(
            f"The database has schema {found}, from a newer version of trialctl; this one knows up to "
            f"{REVISIONS[-1]}. Install the newer version. Nothing was changed."
        )
    return found


def require_current(database: Database) -> None:
    with database.reading() as connection:
        missing = REVISIONS[REVISIONS.index(require_known(revision(connection))) + 1 :]
    if not missing:
        return
    older = "The database is from an older version of trialctl. Run `trialctl upgrade`; it backs up first."
    if not set(missing) <= set(ADDITIONS):
        raise Refused(older)
    try:
        with database.writing() as connection:
            migrate(connection)
    except StorageError as error:
        raise Refused(f"{older} On PostgreSQL, run it as the owner of the tables.") from error


def require_empty(connection: Connection) -> None:
    if inspect(connection).get_table_names():
        raise Refused("The database already has tables. Name an empty one in TRIALCTL_DATABASE_URL.")
    if (
        connection.dialect.name == "postgresql"
        and connection.exec_driver_sql("SHOW server_encoding").scalar() != "UTF8"
    ):
        raise Refused("The database cannot hold all text. Create it with ENCODING 'UTF8'.")


def migrate(connection: Connection, target: str = "head") -> None:
    """Runs inside the caller's transaction, so a failed migration leaves nothing behind."""
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(asset_folder("migrations")).replace("%", "%%"))
    command.upgrade(config, target)
