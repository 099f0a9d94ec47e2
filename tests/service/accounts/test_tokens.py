import hashlib

import pytest

from tests.support.site import PASSWORD
from tests.support.web import Web
from trialctl.errors import Forbidden, InvalidInput, NotFound, NotLoggedIn, Refused
from trialctl.identity.commands import MAX_TOKENS
from trialctl.service.accounts import administration, logins, tokens
from trialctl.service.bearer import Bearer
from trialctl.service.session import Session
from trialctl.service.trials import recommendations, status
from trialctl.trial.entries import DeviationNote, Void, Withdrawal

OTHER = "another long password"


@pytest.fixture
def database():
    return "sqlite"


def issue(site, name="sync", scope="log", days=30, password=PASSWORD):
    return tokens.issue(site.statistician, name, scope, days, password).secret


def test_the_ledger_holds_only_the_hash(site):
    secret = issue(site)
    bodies = "".join(body for (body,) in site.sql("SELECT body FROM events"))
    assert (secret in bodies, hashlib.sha256(secret.encode()).hexdigest() in bodies) == (False, True)


ENDINGS = {
    "revocation": lambda site: tokens.revoke(site.statistician, "SYNC"),
    "expiry": lambda site: site.wait(30),
    "deactivation": lambda site: [
        administration.set_active(site.admin, "statistician", on, "Leave") for on in (False, True)
    ],
    "reset": lambda site: administration.reset_password(site.admin, "statistician", OTHER, "Forgotten"),
}


@pytest.mark.requirement("ACC-10")
@pytest.mark.parametrize("ending", ENDINGS)
def test_a_token_ends(site, ending):
    bearer = Bearer(site.installation, issue(site))
    colleague = Bearer(site.installation, tokens.issue(site.sponsor, "sync", "read", 31, PASSWORD).secret)
    assert bearer.my_trials() == []
    ENDINGS[ending](site)
    with pytest.raises(NotLoggedIn, match="has ended"):
        bearer.my_trials()
    assert colleague.my_trials() == []


@pytest.mark.requirement("ACC-10")
def test_a_token_is_no_login_and_a_login_is_no_token(site):
    site.open_trial()
    site.recommend()
    session = Session(site.installation, issue(site))
    for attempt in (
        lambda: status.status(session, "T"),
        lambda: recommendations.recommend(session, "T"),
        lambda: recommendations.sign(session, "T", 1, PASSWORD),
        lambda: logins.change_password(session, PASSWORD, OTHER),
        lambda: tokens.issue(session, "more", "read", 1, PASSWORD),
        lambda: Bearer(site.installation, site.statistician.token).status("T"),
    ):
        with pytest.raises(NotLoggedIn):
            attempt()
    assert {name for name in vars(Bearer) if not name.startswith("_")} == {
        *("require", "my_trials", "status", "patient_table", "trial_trail", "fetch_report"),
        *("record", "reservations", "reserve", "release", "queries", "raise_query", "answer_query"),
        *("determinations", "documents", "fetch_document", "notifications"),
    }
    withdrawal = Withdrawal(patient="P1", withdrawn_on=site.today, reason="Moved away")
    with pytest.raises(Forbidden, match="only reads"):
        Bearer(site.installation, issue(site, "reader", "read")).record("T", withdrawal)


def test_a_token_neither_voids_nor_notes_a_deviation(site):
    site.open_trial()
    site.treat("P1", 140, "dlt")
    bearer, before = Bearer(site.installation, issue(site)), site.length()
    for entry in (
        Void(patient="P1", what="outcome", reason="Another patient"),
        DeviationNote(patient="P1", occurred_on=site.today, description="Blood sample missed"),
    ):
        with pytest.raises(Forbidden):
            bearer.record("T", entry)
    assert site.length() == before


def test_what_cannot_be_issued(site):
    issue(site)
    for changes in ({"name": "Sync"}, {"name": "a b"}, {"days": 0}, {"days": 366}, {"password": OTHER}):
        with pytest.raises(InvalidInput, match=f"^{next(iter(changes))}"):
            issue(site, **{"name": "new"} | changes)
    with pytest.raises(InvalidInput, match="only a statistician"):
        tokens.issue(site.sponsor, "new", "log", 1, PASSWORD)
    with pytest.raises(NotFound):
        tokens.revoke(site.sponsor, "sync")
    for number in range(1, MAX_TOKENS):
        issue(site, f"t{number}")
    with pytest.raises(Refused, match="limit"):
        issue(site, "one-more")


def test_on_the_command_line(site, terminal):
    terminal.log_in("statistician")
    secret = terminal.signs("token issue sync --scope log --days 2").stdout.strip()
    Bearer(site.installation, secret).require("log")
    assert terminal.json("token list")["tokens"] == [
        {"name": "sync", "scope": "log", "issued": "2026-01-05T09:00:00Z", "expires": "2026-01-07T09:00:00Z"}
    ]
    terminal.run("token revoke sync")
    assert "no tokens" in terminal.run("token list").stdout


def test_on_the_web_it_is_shown_once(site):
    visitor = Web(site).as_("statistician")
    form = visitor.get("/account").follow("Issue a token")
    assert "from 1 to 365" in form.press("Issue", name="sync", days="soon", password=PASSWORD).text
    first, again = (form.press("Issue", name="sync", scope="log", password=PASSWORD) for _ in range(2))
    secret = first.tree.get_element_by_id("token").text
    Bearer(site.installation, secret).require("log")
    assert (again.status, len(tokens.list_tokens(site.statistician))) == (422, 1)
    assert secret not in visitor.get("/account").text
    assert "You have no tokens" in visitor.get("/account").follow("Revoke sync").press("Revoke").text
