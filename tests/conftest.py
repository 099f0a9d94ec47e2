import gc
from functools import partial

import pytest
from hypothesis import settings

from tests.support import plain_reports
from tests.support.mail import Mailbox
from tests.support.postgres import Postgres
from tests.support.site import CHEAP_COST, Site
from tests.support.terminal import Terminal
from trialctl.cli import context
from trialctl.identity import credential
from trialctl.service.installation import open_installation

DATABASES = ("sqlite", "postgresql")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# With so many libraries and tests loaded, the collector's usual settings take a tenth of the suite's time.
gc.set_threshold(50_000, 20, 10)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def _isolated(tmp_path_factory):
    """No test can reach the installation or the login of whoever runs it."""
    with pytest.MonkeyPatch.context() as patch:
        for name in ("DATABASE_URL", "LOGIN_FILE", "SMTP_URL", "TIMESTAMP_URL", "TIMESTAMP_CERT"):
            patch.delenv(f"TRIALCTL_{name}", raising=False)
        patch.setenv("TRIALCTL_HOME", str(tmp_path_factory.mktemp("no-installation")))
        patch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))
        patch.setattr(credential, "COST", CHEAP_COST)
        yield


@pytest.fixture(scope="session")
def _started():
    """The PostgreSQL server, once a test has asked for it."""
    return []


@pytest.fixture(scope="session")
def postgres(_started):
    server = Postgres()
    _started.append(server)
    yield server
    server.stop()


@pytest.fixture(autouse=True)
def _scratch_databases(_started):
    """Fixtures of a wider scope are set up before this one, so their databases stay."""
    for server in _started:
        server.begin_test()
    yield
    for server in _started:
        server.end_test()


@pytest.fixture(scope="session")
def copy_of(request, tmp_path_factory):
    """copy_of(kind, story) gives a fresh copy of the site that `story` leaves. Each story runs once."""
    templates = {}

    def template(kind, story):
        if (kind, story) not in templates:
            if story:
                site = copy(kind, None)
                story(site)
            else:
                url = request.getfixturevalue("postgres").new_database() if kind == "postgresql" else None
                site = Site.create(tmp_path_factory.mktemp("site") / "home", url)
            if site.url:
                request.getfixturevalue("postgres").keep(site.url)
            templates[kind, story] = site
        return templates[kind, story]

    def copy(kind, story=None):
        server = request.getfixturevalue("postgres") if kind == "postgresql" else None
        return template(kind, story).copy(tmp_path_factory.mktemp("site") / "home", server)

    return copy


@pytest.fixture(params=DATABASES)
def database(request):
    return request.param


@pytest.fixture
def empty_url(request, database):
    return request.getfixturevalue("postgres").new_database() if database == "postgresql" else None


@pytest.fixture
def without_pdfs(monkeypatch):
    plain_reports.install(monkeypatch.setattr)


@pytest.fixture
def site(database, copy_of, without_pdfs):
    """An installation on each database, with people and no trial."""
    site = copy_of(database)
    yield site
    site.close()


@pytest.fixture
def terminal_of(tmp_path, monkeypatch):
    def make(site):
        monkeypatch.setattr(context, "open_installation", partial(open_installation, clock=lambda: site.now))
        monkeypatch.chdir(tmp_path)
        return Terminal(site.folder, site.url, tmp_path / "login")

    return make


@pytest.fixture
def terminal(site, terminal_of):
    return terminal_of(site)


@pytest.fixture
def mailbox():
    mailbox = Mailbox()
    yield mailbox
    mailbox.stop()
