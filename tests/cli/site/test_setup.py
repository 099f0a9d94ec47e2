import stat

import pytest

from tests.support.terminal import Terminal
from trialctl.errors import Refused
from trialctl.service.site import demo

INIT = "init --organisation Site --admin admin --full-name 'Test Admin'"


@pytest.fixture
def fresh(tmp_path, empty_url):
    return Terminal(tmp_path / "home", empty_url, tmp_path / "login")


@pytest.mark.requirement("OPS-7")
def test_secrets_are_private_and_a_second_init_changes_nothing(fresh, tmp_path):
    fresh.signs(INIT)
    secret = [*(tmp_path / "home/keys").glob("*.key"), tmp_path / "login", *(tmp_path / "home").glob("*.sqlite")]
    assert {stat.S_IMODE(path.stat().st_mode) for path in secret} == {0o600}
    assert "already holds an installation" in fresh.signs(INIT, code=1).stderr
    assert fresh.json("verify")["ok"]


@pytest.mark.parametrize(
    ("line", "stdin", "message"),
    [
        (INIT, "short", "12 to 256 characters"),
        (f"{INIT} --timezone Mars/Olympus", "a long enough password", "--timezone: 'Mars/Olympus' is not a time zone"),
        (f"{INIT} --full-name ''", "a long enough password", "--full-name: is empty"),
        (INIT, "", "expected a line"),
    ],
)
def test_a_refused_init_leaves_nothing(fresh, tmp_path, line, stdin, message):
    assert message in fresh.refused(f"{line} --password-stdin", stdin)
    assert not (tmp_path / "home").exists()
    fresh.signs(INIT)


def test_a_password_is_never_an_argument_and_needs_a_terminal_or_the_flag(fresh):
    assert "--password-stdin" in fresh.run(INIT, code=2).stderr
    assert "No such option" in fresh.run("login admin --password secret", code=2).stderr


def test_without_an_installation_the_remedy_is_named(fresh):
    assert "trialctl init" in fresh.json("status T", code=1)["error"]


@pytest.mark.parametrize("database", ["postgresql"])
def test_the_wrong_database_is_refused(terminal, postgres, tmp_path):
    terminal.log_in("admin")
    own = terminal.env["TRIALCTL_DATABASE_URL"]
    other = Terminal(tmp_path / "other", own, tmp_path / "other-login")
    assert "already has tables" in other.signs(INIT, code=1).stderr
    for url, message in [
        (None, "Set TRIALCTL_DATABASE_URL"),
        ("mysql://x", "must look like"),
        (postgres.new_database(), "holds no trialctl ledger"),
        (postgres.url("absent").replace("trialctl@", "trialctl:hunter2@"), "cannot be used"),
    ]:
        terminal.env["TRIALCTL_DATABASE_URL"] = url
        refusal = terminal.refused("whoami")
        assert message in refusal
        assert "hunter2" not in refusal


@pytest.mark.parametrize("database", ["sqlite"])
def test_the_demo_never_touches_a_real_installation_or_other_files(site, tmp_path):
    with pytest.raises(Refused, match="real installation"):
        demo.build_demo(site.folder)
    assert site.verify().ok
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(Refused, match="not empty"):
        demo.build_demo(tmp_path)
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_the_demo_runs_twice(tmp_path, without_pdfs):
    first, second = (demo.build_demo(tmp_path / "demo") for _ in range(2))
    assert first.reports == second.reports
    assert first.users != second.users
