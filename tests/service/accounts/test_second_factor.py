import base64
import json
import zlib
from datetime import UTC, datetime

import pytest
from cryptography.hazmat.primitives.hashes import SHA1
from cryptography.hazmat.primitives.twofactor.totp import TOTP

from tests.support.site import PASSWORD
from tests.support.web import Web
from trialctl.errors import InvalidInput, NotLoggedIn, Refused
from trialctl.identity import totp
from trialctl.service.accounts import administration, logins, second_factor, tokens
from trialctl.service.authentication import CodeNeeded
from trialctl.service.records import trail

SECRET = base64.b32encode(b"12345678901234567890").decode()  # RFC 6238's
OTHER = "another long password"


@pytest.fixture
def database():
    return "sqlite"


def code(site, steps=0, secret=SECRET):
    """By another library than the one under test."""
    return TOTP(base64.b32decode(secret), 6, SHA1(), 30).generate(site.now.timestamp() + 30 * steps).decode()


def log_in(site, given="", password=PASSWORD):
    return logins.log_in(site.installation, "sponsor", password, code=given)


@pytest.fixture
def guarded(site):
    second_factor.enable(site.sponsor, SECRET, code(site), PASSWORD)
    site.wait(minutes=5)
    return site


@pytest.mark.parametrize(("seconds", "expected"), [(59, "287082"), (1111111109, "081804"), (2000000000, "279037")])
def test_the_codes_are_those_of_rfc_6238(seconds, expected):
    assert totp.step_of(SECRET, expected, datetime.fromtimestamp(seconds, UTC), after=0) == seconds // 30


@pytest.mark.requirement("ACC-9")
def test_a_recovery_code_stands_in_for_the_app_once(site):
    first, second, third, *_ = second_factor.enable(site.sponsor, SECRET, code(site), PASSWORD)
    assert first.replace(" ", "") not in str(site.sql("SELECT body FROM events")).replace(" ", "")
    with pytest.raises(NotLoggedIn, match="password is wrong"):
        log_in(site, first, OTHER)
    session = log_in(site, first.replace(" ", ""))
    with pytest.raises(NotLoggedIn, match="used already"):
        log_in(site, first)
    assert second_factor.disable(session, second, PASSWORD)
    second_factor.enable(session, SECRET, code(site), PASSWORD)
    with pytest.raises(NotLoggedIn, match="is wrong"):
        log_in(site, third)


def test_it_is_turned_on_only_with_a_right_code_and_password_and_ends_other_logins(site):
    elsewhere = log_in(site)
    for given, password, place in [
        ("", PASSWORD, "code"),
        (code(site, 5), PASSWORD, "code"),
        (code(site), "x", "pass"),
    ]:
        with pytest.raises(InvalidInput, match=f"^{place}"):
            second_factor.enable(site.sponsor, SECRET, given, password)
    assert not logins.profile(elsewhere).account.second_factor
    assert [len(second_factor.enable(site.sponsor, SECRET, code(site), PASSWORD)) for _ in range(2)] == [8, 0]
    with pytest.raises(NotLoggedIn):
        logins.profile(elsewhere)
    with pytest.raises(Refused, match="already"):
        second_factor.enable(site.sponsor, "A" * 32, code(site, 1, "A" * 32), PASSWORD)


@pytest.mark.requirement("ACC-9")
def test_a_login_needs_a_fresh_code_within_one_step(guarded):
    with pytest.raises(CodeNeeded):
        log_in(guarded)
    with pytest.raises(NotLoggedIn, match="password is wrong"):
        log_in(guarded, code(guarded), OTHER)
    for wrong in (code(guarded, -2), code(guarded, 2), "\ud800"):
        with pytest.raises(NotLoggedIn, match="code is wrong"):
            log_in(guarded, wrong)
    for step in (-1, 0, 1):
        assert log_in(guarded, f" {code(guarded, step)[:3]} {code(guarded, step)[3:]}")
        for spent in range(-1, step + 1):
            with pytest.raises(NotLoggedIn, match="used already"):
                log_in(guarded, code(guarded, spent))


@pytest.mark.requirement("ACC-6")
def test_wrong_codes_are_events_and_lock_even_between_right_passwords(guarded):
    for attempt in range(4):
        with pytest.raises(InvalidInput, match=r"^code"):
            second_factor.disable(guarded.sponsor, "000000", PASSWORD)
        with pytest.raises(CodeNeeded):
            log_in(guarded)
        tokens.issue(guarded.sponsor, f"t{attempt}", "read", 1, PASSWORD)
    for given in ("000000", code(guarded)):
        with pytest.raises(NotLoggedIn, match="locked"):
            log_in(guarded, given)
    assert sum("wrong one-time code" in line.text for line in trail.installation_trail(guarded.admin)) == 5


@pytest.mark.requirement("ACC-9")
def test_it_survives_a_password_change_and_is_stored_encrypted(guarded):
    logins.change_password(guarded.sponsor, PASSWORD, OTHER)
    with pytest.raises(CodeNeeded):
        log_in(guarded, password=OTHER)
    session = log_in(guarded, code(guarded), OTHER)
    rows = guarded.sql("SELECT content FROM secrets") + guarded.sql("SELECT body FROM events")
    stored = "".join(str(value) for (value,) in rows)
    assert ("fernet" in stored, SECRET in stored) == (True, False)
    assert [second_factor.disable(session, code(guarded, 1), OTHER) for _ in range(2)] == [True, False]
    assert log_in(guarded, password=OTHER)
    assert guarded.verify().ok


@pytest.mark.requirement("ACC-9")
def test_a_reset_removes_it(guarded):
    administration.reset_password(guarded.admin, "sponsor", OTHER, "Lost phone")
    assert not logins.profile(log_in(guarded, password=OTHER)).account.second_factor


def test_the_command_line_reads_the_code_from_the_next_line(guarded, terminal):
    login = "login sponsor --password-stdin"
    assert "a line with the one-time code" in terminal.refused(login, PASSWORD)
    assert "code is wrong" in terminal.refused(login, f"{PASSWORD}\n000000\n")
    assert terminal.json(login, f"{PASSWORD}\n{code(guarded)}\n")["account"] == "sponsor"


def cookie_content(web, visitor):
    value = visitor.client.get_cookie(web.app.config["SESSION_COOKIE_NAME"]).value
    payload = base64.urlsafe_b64decode(value.lstrip(".").split(".")[0] + "===")
    return json.loads(zlib.decompress(payload) if value.startswith(".") else payload)


def test_on_the_web(site):
    web = Web(site)
    visitor = web.as_("sponsor")
    page = visitor.get("/account").follow("Turn on a second factor")
    secret = page.value("secret")
    assert page.tree.xpath("//svg//path")
    page = page.press("Turn it on", code="12345", password=PASSWORD)
    assert (page.status, page.value("secret")) == (422, secret)
    assert secret not in str(cookie_content(web, visitor))
    assert "second factor is on" in page.press("Turn it on", code=code(site, 0, secret), password=PASSWORD).text
    page = web.anonymous().log_in("sponsor")
    assert (page.status, "needs the one-time code" in page.text) == (401, True)
    assert page.visitor.get("/").path.startswith("/login")
    assert page.press("Log in", password=PASSWORD, code=code(site, 1, secret)).path == "/"
    site.wait(minutes=1)
    page = (
        visitor.get("/account").follow("Turn off").press("Turn it off", code=code(site, 0, secret), password=PASSWORD)
    )
    assert "second factor is off" in page.text
    assert web.as_("sponsor")
