import re
from io import BytesIO

import pytest

from tests.audit.tampering import edit
from tests.support import plain_reports
from tests.support.site import PASSWORD
from tests.support.web import Web
from tests.web.tour import MARKUP, busy_site, routes
from trialctl.errors import InvalidInput
from trialctl.roles import ROLES
from trialctl.service.accounts import administration
from trialctl.service.records import trail
from trialctl.web.access import permission_of
from trialctl.web.app import MAX_UPLOAD


@pytest.fixture
def site(copy_of, monkeypatch):
    site = copy_of("sqlite", busy_site)
    plain_reports.install(monkeypatch.setattr)
    yield site
    site.close()


def events(site):
    return site.sql("SELECT count(*) FROM events")[0][0]


@pytest.mark.requirement("ACC-1")
def test_every_route_has_a_permission_and_one_without_is_closed(web):
    assert [name for name in web.app.view_functions if permission_of(web.app, name) is None] == []
    public = {name for name in web.app.view_functions if permission_of(web.app, name).scope == "public"}
    assert {name for name in public if not name.startswith("api")} == {
        "static",
        "files.font",
        "logins.login",
        "health.health",
    }
    web.app.add_url_rule("/forgotten", "forgotten", lambda: "secret")
    assert web.as_("statistician").get("/forgotten").status == 403


# Written out apart from the routes' own declarations.
EVERY_MEMBER_SEES = {
    *("home.home", "overview.show", "team.show", "notifications.listing"),
    *("files.report", "files.reports", "files.checkpoint", "files.verify", "files.root"),
}
SPONSOR_SEES = {
    *EVERY_MEMBER_SEES,
    *("oversight.show", "conduct.hold"),
}
REVIEWER_SEES = {
    *EVERY_MEMBER_SEES,
    *("design.show", "design.file", "files.summary"),
    *("oversight.show", "oversight.determine", "oversight.attach", "oversight.document"),
}
# This one works with every site, and so has the reports.
COORDINATOR_SEES = {
    *EVERY_MEMBER_SEES,
    *(f"patients.{name}" for name in ("listing", "show", "enrol", "resolve", "follow_up", "withdraw")),
    *("corrections.correct", "safety.suspect", "safety.toxicity", "safety.death", "conduct.deviation", "files.table"),
    *("reservations.listing", "reservations.reserve", "reservations.release"),
    *("queries.listing", "queries.new", "queries.show"),
}
SEES = {"sponsor": SPONSOR_SEES, "reviewer": REVIEWER_SEES, "coordinator": COORDINATOR_SEES}
AUDITOR_WRITES = {
    "audit.review",
    "queries.new",
    "queries.show",
    "files.verify",
    "notifications.listing",
    "imports.reconcile",
}


@pytest.mark.requirement("ACC-1")
@pytest.mark.parametrize("role", ROLES)
def test_each_role_opens_its_own_pages_and_no_other(web, role):
    visitor, opened, writable = web.as_(role), set(), set()
    for rule, address in routes(web.app):
        permission = permission_of(web.app, rule.endpoint)
        if permission.scope == "public" or "GET" not in rule.methods or address.startswith("/account"):
            continue
        page = visitor.get(address)
        assert page.status == (200 if role in permission.roles else 403), address
        if page.status == 200:
            opened.add(rule.endpoint)
            writable |= {rule.endpoint} if "POST" in rule.methods else set()
        if page.tree is not None:
            assert not page.tree.xpath("//script[not(@src)] | //*[@style] | //style"), address
            assert "default-src 'none'" in page.response.headers["Content-Security-Policy"]
            assert page.response.headers["Cache-Control"] == "no-store"
        if role == "admin":
            # Any two letters turn up in a certificate or a CSRF token by chance.
            text = re.sub(r"(?s)-----BEGIN.*-----END|[\w.-]{60,}", "", page.response.text)
            assert not any(word in text for word in ("P1", "mg/m²", "5-FU")), address
    if role in SEES:
        assert opened == SEES[role]
    if role == "auditor":
        assert writable == AUDITOR_WRITES


@pytest.mark.requirement("ACC-2")
def test_a_person_sees_nothing_of_a_trial_that_they_are_not_on(web):
    outsider, nobody = web.as_("outsider"), web.anonymous()
    for rule, address in routes(web.app):
        if "GET" in rule.methods and address.startswith("/trials/"):
            trial = address.split("/")[2]
            real, absent = outsider.get(address), outsider.get(address.replace(f"/{trial}", "/NONE", 1))
            assert (real.status, real.text) == (404, absent.text.replace("NONE", trial)), address
            assert nobody.get(address).path.startswith("/login")
    assert "You are on no trial yet" in outsider.get("/").text


def test_typed_markup_comes_back_as_text(web):
    auditor = web.as_("auditor")
    for path in ("", "/patients", "/patients/9", "/design", "/queries/1", "/audit", "/audit/impact"):
        assert MARKUP in auditor.get(f"/trials/T{path}").text, path
    assert MARKUP in auditor.get("/trials/HARM/patients/6").text
    statistician = web.as_("statistician")
    for what, field in (("toxicity?event=7", "term"), ("death", "cause"), ("withdrawal", "withdrawal_reason")):
        assert statistician.get(f"/trials/HARM/patients/6/correct/{what}").value(field).strip() == MARKUP


@pytest.mark.requirement("ACC-11")
def test_no_form_is_accepted_without_its_csrf_token(web, site):
    visitors = {role: web.as_(role) for role in ROLES}
    before = events(site)
    for rule, address in routes(web.app):
        if "POST" in rule.methods:
            visitor = visitors[(permission_of(web.app, rule.endpoint).roles or ROLES)[0]]
            fields = {"step": "record", "reason": "Forged", "password": PASSWORD, "seen": site.length()}
            assert visitor.post(address, fields).status == 400, address
    assert events(site) == before


@pytest.mark.requirement("ACC-11")
def test_cookies_are_safe_and_behind_a_proxy_secure(site):
    local = Web(site).anonymous().client.get("/login")
    assert {"HttpOnly", "SameSite=Lax"} <= set(local.headers["Set-Cookie"].split("; "))
    assert Web(site).anonymous().client.get("/login", headers={"Host": "rebound.example"}).status_code == 400
    proxied = Web(site, public_url="https://trials.example.org").anonymous().client.get("/login")
    assert proxied.headers["Set-Cookie"].startswith("__Host-")
    assert "Secure" in proxied.headers["Set-Cookie"]
    assert "Strict-Transport-Security" in proxied.headers
    with pytest.raises(InvalidInput, match="https"):
        Web(site, public_url="http://trials.example.org")


@pytest.mark.requirement("ACC-7")
def test_an_idle_login_ends_on_record_and_its_old_cookie_is_dead(web, site):
    visitor = web.as_("sponsor")
    for _ in range(2):
        site.wait(minutes=19)
        assert visitor.get("/").path == "/"
    name = web.app.config["SESSION_COOKIE_NAME"]
    cookie = visitor.client.get_cookie(name).value
    site.wait(minutes=21)
    page = visitor.get("/trials/T")
    assert "20 minutes without activity" in page.text
    assert "Was logged out after being idle." in [line.text for line in trail.installation_trail(site.admin)]
    assert page.press("Log in", account="sponsor", password=PASSWORD).path == "/trials/T"
    site.wait(minutes=-21)
    visitor.client.set_cookie(name, cookie)
    assert visitor.get("/").path.startswith("/login")


@pytest.mark.requirement("ACC-7")
def test_deactivation_ends_a_login_at_once(web, site):
    visitor = web.as_("sponsor")
    administration.set_active(site.admin, "sponsor", False, "Left")
    assert "Your login has ended" in visitor.get("/trials/T").text


@pytest.mark.parametrize(
    "target", ["//elsewhere.example", "/\\elsewhere.example", "https://elsewhere.example", "/\t/x"]
)
def test_a_login_leads_only_to_this_site(web, target):
    assert web.anonymous().get("/login").press("Log in", account="sponsor", password=PASSWORD, next=target).path == "/"


def test_uploads_are_limited(web):
    page = web.as_("sponsor").get("/verify").press("Verify", file=(BytesIO(bytes(MAX_UPLOAD + 1)), "big.pdf"))
    assert (page.status, "The limit is 32 MiB" in page.text) == (413, True)
    assert web.anonymous().post("/login", {"account": "x" * 2**20}).status == 413


@pytest.mark.requirement("REC-5")
def test_a_damaged_trial_shows_no_dose_and_leads_to_its_faults(web, site):
    edit(site, 9, '"dose":"140"', '"dose":"150"')
    page = web.as_("auditor").get("/trials/T")
    assert (page.status, "mg/m²" in page.text) == (409, False)
    assert "event 9: the event's text does not match its hash" in page.follow("List the faults").text
    assert web.as_("outsider").get("/trials/T/audit/integrity").status == 404
