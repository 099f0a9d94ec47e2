"""Behind a proxy, under a prefix, and beside a second server."""

import runpy
import time

import pytest
import time_machine
from lxml import html

from tests.support.site import PASSWORD
from tests.support.web import Web
from trialctl.errors import InvalidInput
from trialctl.service.notifications.background import Notifier

PUBLIC = "https://trials.example.org"


def log_in(web, headers, path="/login", **more):
    client = web.anonymous().client
    fields = dict(html.fromstring(client.get(path, **more).text).forms[0].form_values())
    return client.post("/login", data=fields | {"account": "sponsor", "password": PASSWORD}, headers=headers, **more)


@pytest.mark.parametrize(
    ("setting", "in_a_browser"),
    [
        ("HTTPS://Trials.Example.ORG/", "trials.example.org"),
        ("https://trials.example.org:443", "trials.example.org"),
        ("https://trial_office.example.org:8443", "trial_office.example.org:8443"),
        ("https://[2001:DB8:0::1]:8443", "[2001:db8::1]:8443"),
        ("https://Prüfung.straße.example", "xn--prfung-4ya.xn--strae-oqa.example"),
    ],
)
def test_a_login_works_under_any_spelling_of_the_public_address(site, setting, in_a_browser):
    web = Web(site, public_url=setting)
    assert log_in(web, {"Referer": f"https://{in_a_browser}/login"}).status_code == 303
    assert web.anonymous().client.get("/health").status_code == 200


@pytest.mark.parametrize("rest", ["", "a.example:port", "[::1", "a b", "a..b", "me@a.example", "a.example/x", "a?b"])
def test_a_public_address_that_cannot_work_is_refused_at_the_start(site, rest):
    with pytest.raises(InvalidInput, match="TRIALCTL_PUBLIC_URL: must be an https address"):
        Web(site, public_url=f"https://{rest}")


@pytest.mark.parametrize(
    ("headers", "words"),
    [({}, "lacks the Referer"), ({"Referer": "https://other.example/"}, f"not sent from {PUBLIC}")],
)
def test_a_missing_or_foreign_referer_is_refused_as_what_it_is(site, headers, words):
    answer = log_in(Web(site, public_url=PUBLIC), headers)
    assert (answer.status_code, words in answer.text, "too long" in answer.text) == (400, True, False)


@pytest.mark.parametrize("header", [{"Origin": PUBLIC}, {"X-Forwarded-Proto": "https"}])
def test_a_forgotten_public_address_is_logged_once(web, header, caplog):
    log_in(web, {"Origin": "http://localhost"})
    assert not caplog.messages
    assert [log_in(web, header).status_code for _ in range(2)] == [303, 303]
    assert ["TRIALCTL_PUBLIC_URL is not set" in message for message in caplog.messages] == [True]


@pytest.mark.parametrize(
    ("host", "status"), [("[::1]:8000", 200), ("LOCALHOST", 200), ("localhost.example", 400), ("a_b", 400)]
)
def test_without_a_public_address_only_local_names_are_answered(web, host, status):
    for path in ("/login", "/static/base.css"):
        assert web.anonymous().client.get(path, headers={"Host": host}).status_code == status


def test_a_login_leads_back_under_the_prefix(web):
    mounted, client = {"base_url": "http://localhost/dose"}, web.anonymous().client
    to_login = client.get("/trials/T?q=%C3%A9+x", **mounted).location
    assert log_in(web, {}, to_login.removeprefix("/dose"), **mounted).location == "/dose/trials/T?q=%C3%A9+x"
    kept = html.fromstring(client.post("/trials/T/hold", data={"reason": "x"}, **mounted).text)
    assert kept.forms[0].fields["next"] == "/dose/trials/T/hold"


def test_a_login_from_a_server_whose_clock_is_a_little_ahead_holds(site, web):
    site.wait(seconds=30)
    with time_machine.travel(time.time() + 30):
        visitor = web.as_("sponsor")
    site.wait(seconds=-30)
    assert visitor.get("/").path == "/"


def test_a_login_last_active_far_in_the_future_ends(site, web):
    visitor = web.as_("sponsor")
    site.wait(minutes=15)
    visitor.get("/")
    site.wait(minutes=-14)
    assert "clock was set back" in visitor.get("/").text
    site.wait(minutes=14)
    assert visitor.get("/").path.startswith("/login")


def test_an_altered_cookie_is_no_login(web):
    visitor, name = web.as_("sponsor"), web.app.config["SESSION_COOKIE_NAME"]
    visitor.client.set_cookie(name, visitor.client.get_cookie(name).value.rpartition(".")[0] + ".AAAA")
    assert visitor.get("/").path.startswith("/login")


def test_a_monitors_host_name_does_not_become_the_emails_address(site, monkeypatch):
    addresses = []
    monkeypatch.setenv("TRIALCTL_HOME", str(site.folder))
    monkeypatch.delenv("TRIALCTL_PUBLIC_URL", raising=False)
    monkeypatch.setattr(Notifier, "start", lambda self: addresses.append(self._site_url))
    client = runpy.run_module("trialctl.web.wsgi")["application"].test_client()
    assert [client.get("/health", headers={"Host": host}).status_code for host in ("other", "localhost")] == [200, 200]
    assert addresses == ["http://localhost/"]
