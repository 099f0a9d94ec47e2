"""What the operator and the visitor each learn of a fault."""

import sqlite3

import psycopg
import pytest

from tests.audit.tampering import edit
from tests.conftest import DATABASES
from tests.support.site import PASSWORD
from trialctl.errors import StorageError
from trialctl.service.accounts import tokens
from trialctl.web import access

both = pytest.mark.parametrize("database", DATABASES)
ENROLMENT = {"patient": "P-SECRET", "dose": "140", "dosed_on": "2026-01-05", "reason": "Dosed elsewhere"}


def take_down(site, request):
    site.close()
    if site.url:
        request.getfixturevalue("postgres").drop(site.url)
    else:
        site.installation.home.sqlite_file.unlink()


def bearer(site):
    return {"Authorization": f"Bearer {tokens.issue(site.statistician, 'log', 'log', 90, PASSWORD).secret}"}


@both
def test_a_database_that_is_down_is_logged_and_not_described(site, web, request, caplog):
    visitor, stranger, token = web.as_("auditor"), web.anonymous(), bearer(site)
    login = stranger.get("/login")
    take_down(site, request)
    answers = [
        visitor.get("/trials/T/patients?code=P-SECRET").response,
        login.press("Log in", account="P-SECRET", password=PASSWORD).response,
        stranger.client.post("/api/v1/trials/T/enrolments", json=ENROLMENT, headers=token),
    ]
    name = site.installation.database.name
    for answer in answers:
        assert (answer.status_code, "Nothing was recorded" in answer.text) == (503, True)
        assert not any(detail in answer.text for detail in (name, "trialctl@", "PGSQL", "unable to open"))
    assert [name in message for message in caplog.messages] == [True] * 3
    assert "GET /trials/<trial>/patients failed with StorageError" in caplog.text
    assert "P-SECRET" not in caplog.text


@both
def test_an_unconfirmed_entry_is_not_called_unrecorded(site, web, monkeypatch, caplog):
    site.open_trial()
    token = bearer(site)

    def lose(connection):
        if site.url:
            connection.driver_connection.close()
            raise psycopg.OperationalError("the connection is lost")
        error = sqlite3.OperationalError("disk I/O error")
        error.sqlite_errorcode = sqlite3.SQLITE_IOERR_FSYNC
        raise error

    monkeypatch.setattr(site.installation.database.engine.dialect, "do_commit", lose)
    answer = web.anonymous().client.post("/api/v1/trials/T/enrolments", json=ENROLMENT, headers=token)
    assert (answer.status_code, "may or may not be recorded" in answer.json["error"]) == (503, True)
    assert "Nothing was recorded" not in answer.text
    assert "UnconfirmedCommit" in caplog.text


@both
def test_a_broken_chain_is_logged_and_not_described(site, web, caplog):
    site.open_trial()
    visitor = web.as_("auditor")
    edit(site, 1, "5-FU", "6-FU")
    page = visitor.get("/trials/T")
    assert (page.status, "fails its check" in page.text, "hash" in page.text) == (409, True, False)
    assert "does not match its hash" in caplog.text


def test_a_fault_while_a_form_is_saved_is_logged_and_keeps_the_form(site, web, monkeypatch, caplog):
    page = web.as_("statistician").get("/account/password")

    def full(*_):
        raise StorageError("The database /srv/ledger is full.")

    monkeypatch.setattr(type(site.installation.database), "writing", full)
    fields = dict.fromkeys((one.name for one in page.form.xpath(".//input[@type='password']")), "another horse battery")
    page = page.press("", **fields | {next(iter(fields)): PASSWORD})
    assert (page.status, "Nothing was recorded" in page.text, "/srv/ledger" in page.text) == (503, True, False)
    assert page.form.xpath(".//input[@type='password']")
    assert "/srv/ledger" in caplog.text


def test_an_unexpected_error_is_logged_by_its_place_without_any_value(web, caplog):
    def broken(code):
        try:
            return {}[code]
        except KeyError as error:
            raise ValueError(code) from error

    web.app.testing = False
    web.app.add_url_rule("/broken/<code>", "broken", access.public(broken))
    page = web.anonymous().get("/broken/P-SECRET")
    assert (page.status, "Check whether your entry was recorded" in page.text) == (500, True)
    assert all(part in caplog.text for part in ("GET /broken/<code>", "ValueError", "Caused by KeyError", "in broken"))
    assert "P-SECRET" not in caplog.text + page.text


@both
def test_health_says_only_whether_the_ledger_can_be_read(site, web, request, caplog):
    client = web.anonymous().client
    for host in ("localhost", "10.0.0.7:8000", "app_1"):
        answer = client.get("/health", headers={"Host": host})
        assert (answer.status_code, answer.text, "Set-Cookie" in answer.headers) == (200, "ok\n", False)
    take_down(site, request)
    answer = client.get("/health")
    assert (answer.status_code, answer.text) == (503, "unavailable\n")
    assert "GET /health failed with StorageError" in caplog.text


def test_health_fails_on_a_cut_chain(site, web, caplog):
    site.sql("DROP TRIGGER events_guard_delete")
    site.sql("DELETE FROM events WHERE seq = (SELECT max(seq) FROM events)")
    assert web.anonymous().client.get("/health").status_code == 503
    assert "LedgerFault" in caplog.text


@pytest.mark.parametrize(("path", "allowed"), [("/logout", {"POST"}), ("/api/v1/trials", {"GET", "HEAD"})])
def test_a_wrong_method_is_told_the_right_ones(web, path, allowed):
    answer = web.anonymous().client.put(path)
    assert (answer.status_code, set(answer.allow) - {"OPTIONS"}) == (405, allowed)
