import time
from contextlib import closing

import psycopg
import pytest

from tests.support.postgres import Postgres
from tests.support.site import Site
from trialctl.errors import StorageError
from trialctl.ledger import postgresql
from trialctl.ledger.database import Database
from trialctl.ledger.postgresql_address import parameters
from trialctl.service.site.qualification.database import checks


@pytest.fixture
def ledger(postgres):
    with closing(Database.postgresql(postgres.url("postgres"))) as ledger:
        yield ledger


def show(connection, name):
    return connection.exec_driver_sql(f"SHOW {name}").scalar()


@pytest.mark.parametrize(
    "address",
    [
        "postgresql://trialctl:hunter2@{socket}/postgres",
        "postgres://trialctl@{socket}%2Fabsent:5432,{socket}:5432/postgres?target_session_attrs=read-write",
        "postgresql:///postgres?host={folder}/absent,{folder}&user=trialctl&password=hunter2&sslpassword=hunter2",
        "postgresql+psycopg://trialctl:hunter2@/postgres?host={folder}",
        "postgresql://trialctl:1/hunter2%@/postgres?host={folder}",
    ],
)
def test_each_form_of_address_connects_and_is_named_without_its_password(postgres, address):
    address = address.format(folder=postgres.folder, socket=str(postgres.folder).replace("/", "%2F"))
    with closing(Database.postgresql(address)) as ledger, ledger.reading() as connection:
        assert connection.exec_driver_sql("SELECT current_user").scalar() == "trialctl"
    assert "hunter2" not in ledger.name
    assert parameters(ledger.address) == parameters(address)


@pytest.mark.parametrize(
    ("address", "name"),
    [
        ("u:hunter2@a.invalid:1,[::1]:2/d", "u@a.invalid:1,[::1]:2/d"),
        ("u@/d?host=a.invalid:1&host=b.invalid:2", "u@a.invalid:1,b.invalid:2/d"),
        ("u@/d?host=a.invalid:1", "u@a.invalid:1/d"),
        ("u:12/hunter2@a.invalid/d", "u@a.invalid/d"),
    ],
)
def test_the_name_lists_every_host(address, name):
    assert Database.postgresql(f"postgresql://{address}").name == f"postgresql://{name}"


@pytest.mark.parametrize(
    "rest",
    [
        "u:hunter2/d",
        "u:a@hunter2@h/d",
        "u:hunter2@[::1/d",
        "u:hunter2@h/d?colour=red",
        "h:x,i:y/d",
        "a..b/d",
    ],
)
def test_a_malformed_address_is_refused_without_being_quoted(rest):
    with pytest.raises(StorageError, match="must look like") as refusal:
        Database.postgresql(f"postgresql://{rest}")
    assert "hunter2" not in str(refusal.value)


def test_both_sides_watch_for_a_dead_host_and_the_address_overrides_the_clients_settings(postgres):
    ledger = Database.postgresql(postgres.url("postgres") + "&keepalives_idle=7")
    with closing(ledger), ledger.reading() as connection:
        client = connection.connection.driver_connection.info.get_parameters()
        # On a socket file the server shows these as 0, whatever they were set to.
        query = "SELECT name FROM pg_settings WHERE source = 'session' AND starts_with(name, 'tcp_')"
        server = set(connection.exec_driver_sql(query).scalars())
    assert (client["keepalives_idle"], client["keepalives_count"], client["tcp_user_timeout"]) == ("7", "3", "45000")
    assert server == {"tcp_keepalives_idle", "tcp_keepalives_interval", "tcp_keepalives_count", "tcp_user_timeout"}


def test_a_silent_writer_loses_its_lock_to_the_next(ledger, monkeypatch):
    with pytest.raises(StorageError), monkeypatch.context() as patch:
        patch.setattr(postgresql, "SILENT_WRITER_SECONDS", 1)
        with ledger.writing(["trial:T"]):
            patch.undo()
            with ledger.writing(["trial:T"]) as second:
                limit = show(second, "idle_in_transaction_session_timeout")
    assert limit == "5min"


def test_a_reader_and_a_restore_may_be_silent_whatever_the_servers_default(postgres):
    url = postgres.url("postgres") + "&options=-cidle_in_transaction_session_timeout%3D60s"
    with closing(Database.postgresql(url)) as ledger:
        with ledger.writing(["trial:T"]):
            pass
        for transaction in (ledger.reading, ledger.writing):
            with transaction() as connection:
                assert show(connection, "idle_in_transaction_session_timeout") == "0"


def test_an_old_server_is_refused(ledger, monkeypatch):
    monkeypatch.setattr(psycopg.ConnectionInfo, "server_version", 100023)
    with pytest.raises(StorageError, match=r"PostgreSQL 10\. Upgrade it to 11"), ledger.reading():
        pass


def test_with_fsync_turned_off_nothing_is_written_but_all_can_be_read(tmp_path, request):
    server = Postgres()
    request.addfinalizer(server.stop)
    with closing(Site.create(tmp_path / "home", server.new_database())) as site:
        assert {check.result for check in checks(site.installation)} == {"pass"}
        with psycopg.connect(server.url("postgres"), autocommit=True) as connection:
            connection.execute("ALTER SYSTEM SET fsync = off")
            connection.execute("SELECT pg_reload_conf()")
        for _ in range(600):
            if site.sql("SHOW fsync") == [("off",)]:
                break
            time.sleep(0.05)
        before = site.verify()
        with pytest.raises(StorageError, match=r"fsync off.*Nothing was recorded"):
            site.add_person("late", "sponsor")
        assert (before.ok, site.verify().events) == (True, before.events)
        assert [check.observed for check in checks(site.installation) if check.result != "pass"] == ["off"]
