"""Every call through `Client` is also checked against the OpenAPI document."""

import json
import re

import pytest
from openapi_schema_validator import OAS31Validator, oas31_format_checker
from openapi_spec_validator import validate

from tests.audit.tampering import edit
from tests.conduct.trials import choice
from tests.support import plain_reports
from tests.support.site import PASSWORD, PEOPLE
from trialctl.service.accounts import tokens
from trialctl.service.records import documents, downloads, trail
from trialctl.service.trials import conduct, oversight, team
from trialctl.trial.entries import Dismissal, SuspectedDlt

V1 = "/api/v1"
P1 = {"patient": "01/P1", "dose": "140", "dosed_on": "2026-01-05", "dosed_at": "09:00"}
FEVER = {"onset_on": "2026-01-05", "term": "Fever", "grade": 2, "attribution": "unlikely", "serious": False}
ENTRIES = {
    "enrolments": P1,
    "corrections": {"patient": "01/P1", "dose": "140.5", "reason": "Misread"},
    "follow-ups": {"patient": "01/P1", "assessed_on": "2026-01-05"},
    "suspicions": {"patient": "01/P1", "term": "Fever"},
    "dismissals": {"patient": "01/P1", "reason": "An infection"},
    "toxicities": {"patient": "01/P1", **FEVER},
    "outcomes": {"patient": "01/P1", "outcome": "dlt", "resolved_on": "2026-01-05", "term": "Rash", "grade": 3},
    "withdrawals": {"patient": "01/P1", "withdrawn_on": "2026-01-05", "reason": "Moved away", "category": "consent"},
    "deaths": {"patient": "01/P1", "died_on": "2026-01-05", "attribution": "unrelated"},
    "toxicity-corrections": {"patient": "01/P1", "event": 14, "grade": 1, "reason": "Misread"},
    "death-corrections": {"patient": "01/P1", "attribution": "unlikely", "cause": "A stroke", "reason": "The autopsy"},
    "withdrawal-corrections": {"patient": "01/P1", "category": "progression", "reason": "From the chart"},
}


def first_dose_approved(site):
    """Events: 1 created, 2-4 team, 5 design signed, 6-8 recommendation 1 (140) signed and approved."""
    site.open_trial(conduct={"approval_days": 30})
    site.approved()
    site.add_person("outsider", "statistician")


@pytest.fixture
def site(database, copy_of, monkeypatch):
    plain_reports.install(monkeypatch.setattr)
    site = copy_of(database, first_dose_approved)
    yield site
    site.close()


class Client:
    def __init__(self, web, secret):
        self.http, self.headers = web.app.test_client(), {"Authorization": f"Bearer {secret}"}
        self.document = self.http.get(f"{V1}/openapi.json").json

    def call(self, path, body=None, **more):
        method = "get" if body is None and not more else "post"
        more = more or ({} if body is None else {"json": body})
        response = self.http.open(V1 + path, method=method, headers=self.headers, **more)
        [operation] = [
            methods[method]
            for rule, methods in self.document["paths"].items()
            if re.fullmatch(re.sub(r"{\w+}", "[^/]+", rule), path.partition("?")[0])
        ]
        content = operation["responses"][str(response.status_code)]["content"][response.mimetype]
        if response.is_json:
            self.check(response.json, content)
        if response.status_code == 201:
            self.check(body, operation["requestBody"]["content"]["application/json"])
        assert "Set-Cookie" not in response.headers
        return response

    def check(self, value, content):
        schema = content["schema"] | {"components": self.document["components"]}
        OAS31Validator(schema, format_checker=oas31_format_checker).validate(value)


@pytest.fixture
def client(site, web):
    def make(name="statistician", scope="log"):
        return Client(web, tokens.issue(site.as_(name), scope, scope, 90, PASSWORD).secret)

    return make


def test_the_document_is_valid_and_covers_every_route(web):
    document = Client(web, "").call("/openapi.json").json
    validate(document)
    assert {(V1 + path, method.upper()) for path, methods in document["paths"].items() for method in methods} == {
        (re.sub(r"<(?:int:)?(\w+)>", r"{\1}", rule.rule), method)
        for rule in web.app.url_map.iter_rules()
        for method in rule.methods - {"HEAD", "OPTIONS"}
        if rule.rule.startswith("/api")
    }


@pytest.mark.requirement("DATA-3")
@pytest.mark.parametrize("database", ["sqlite", "postgresql"])
def test_a_patient_is_logged_once_and_the_trail_names_the_token(site, client):
    api = client()
    for seq, (route, entry) in enumerate(ENTRIES.items(), 9):
        first, again = (api.call(f"/trials/T/{route}", entry) for _ in range(2))
        assert (first.status_code, [event["seq"] for event in first.json["recorded"]]) == (201, [seq])
        assert (again.status_code, again.json) == (
            200,
            {"recorded": [], "position": seq, "superseded": [], "warnings": []},
        )
    [patient] = api.call("/trials/T/patients").json["patients"]
    assert "140" in patient.pop("deviations")[0]
    assert patient == {
        **{"patient": "01/P1", "cohort": 1, "dose": "140.5", "dosed_on": "2026-01-05", "covariates": {}},
        **{"site": None, "signed_off_by": None, "backfill": False, "expansion": False},
        **{"outcome": "dlt", "resolved_on": "2026-01-05", "term": "Rash", "grade": 3},
        **{"deviation_reason": "Misread", "corrected": True, "withdrawn": True, "assessed_on": "2026-01-05"},
        **{"historical": False, "dosed_at": "09:00", "dose_warning": "", "attribution": None, "dose_received": None},
        **{"withdrawal_category": "progression", "suspected_dlt": False, "died": True, "died_on": "2026-01-05"},
        "toxicities": [FEVER | {"event": 14, "grade": 1}],
    }
    death = site.trial().patient("01/P1").death
    assert (death.attribution, death.cause) == ("unlikely", "A stroke")
    assert [line.text for line in trail.access_trail(site.auditor, "T", trail.Filter(type="TokenUsed"))] == [
        f"Recorded event {seq} of trial T with the API token log." for seq in range(9, 21)
    ]
    assert site.verify().ok


LAPSES = {
    "used up": lambda site: site.enrol("P1", 140),
    "expired": lambda site: site.wait(31),
    "stopped by the committee": lambda site: site.approved(choice=choice(site, no_dose=True)),
    "on hold": lambda site: conduct.hold(site.investigator, "T", "A safety signal"),
    "awaiting signature": lambda site: (site.treat("P1", 140, "no-dlt"), site.recommend()),
    "told to stop": lambda site: (site.treat("P1", 140, "dlt"), site.approved(final=True)),
}


@pytest.mark.requirement("FLOW-8")
@pytest.mark.parametrize("lapse", LAPSES)
def test_the_status_names_a_dose_only_while_it_may_be_given(site, client, lapse):
    clients = client(), client("sponsor", "read")
    for api in clients:
        assert api.call("/trials/T").json["approval"] == {
            "number": 1,
            "dose": "140",
            "covariates": {},
            "places_left": 1,
            "warnings": [],
        }
    LAPSES[lapse](site)
    assert [api.call("/trials/T").json["approval"] for api in clients] == [None, None]


@pytest.mark.requirement("FLOW-8")
def test_the_status_names_no_dose_during_a_wait_or_a_suspension_and_then_the_committees(site, client):
    api = client("sponsor", "read")
    site.treat("P0", 140, "no-dlt")
    site.amend(conduct={"sentinel_days": 7})
    site.approved(choice=choice(site, 150, patients=3))
    site.enrol("P1", 150)
    status = api.call("/trials/T").json
    assert (status["approval"], status["next_dosing_on"]) == (None, "2026-01-12")
    site.wait(7)
    site.record(SuspectedDlt(patient="P1"), by="investigator")
    assert api.call("/trials/T").json["approval"] is None
    site.record(Dismissal(patient="P1", reason="An infection"), by="investigator")
    assert api.call("/trials/T").json["approval"] == {
        "number": 2,
        "dose": "150",
        "covariates": {},
        "places_left": 2,
        "warnings": [],
    }
    report = api.call("/trials/T/reports").json["reports"][-1]
    assert (report["by_committee"], report["dose"], report["engine_dose"]) == (True, "150", "211.2")


def test_reports(site, client):
    site.treat("P1", 140, "no-dlt")
    site.recommend()
    sponsor = client("sponsor", "read")
    assert [one["stage"] for one in client().call("/trials/T/reports").json["reports"]] == ["stale", "issued"]
    [report] = sponsor.call("/trials/T/reports").json["reports"]
    assert (report["dose"], report["standing"], report["approved_by"]) == ("140", "approved", "Test Investigator")
    assert sponsor.call("/trials/T/reports/1/pdf").data == downloads.fetch_report(site.auditor, "T", 1).pdf
    for number in (2, 0, "9" * 5000):
        assert sponsor.call(f"/trials/T/reports/{number}/pdf").status_code == 404


def test_events_are_paged_and_filtered(site, client):
    site.enrol("P1", 140)
    api = client("auditor", "read")

    def page(query):
        found = api.call(f"/trials/T/events?{query}").json
        return [event["seq"] for event in found["events"]], found["next_after"]

    assert [page(f"limit=3&after={after}") for after in (0, 6, 9)] == [([1, 2, 3], 3), ([7, 8, 9], None), ([], None)]
    assert page("account=investigator&limit=1") == ([5], 5)
    assert page("patient=p1&until=2026-01-05") == page("type=PatientEnrolled") == ([9], None)
    assert page("since=2026-01-06") == ([], None)
    for query in ("limit=0", "limit=1001", "after=x", "since=1", "pateint=P1", "after=1&after=2"):
        assert api.call(f"/trials/T/events?{query}").status_code == 422, query
    assert api.call("/trials/T/patients?patient=P1").status_code == 422


@pytest.mark.requirement("ACC-1")
def test_each_role_gets_what_it_gets_elsewhere(site, client):
    reads = ("", "/reports", "/reports/1/pdf", "/patients", "/events")
    for name in PEOPLE:
        api = client(name, "read")
        expected = [200, 200, 200, 403, 403] if name == "sponsor" else [200] * 5
        assert [api.call(f"/trials/T{path}").status_code for path in reads] == expected
        assert {api.call(f"/trials/T/{route}", entry).status_code for route, entry in ENTRIES.items()} == {403}
        listed = {"trial": "T", "title": "5-FU (test)", "role": name, "phase": "open", "fault": None}
        assert api.call("/trials").json == {"trials": [listed]}
    outsider = client("outsider")
    assert outsider.call("/trials").json == {"trials": []}
    assert {outsider.call(f"/trials/T{path}").status_code for path in reads} == {404}
    assert {outsider.call(f"/trials/T/{route}", entry).status_code for route, entry in ENTRIES.items()} == {404}
    assert site.length() == 8


def test_a_cookie_is_no_token_and_a_token_opens_no_page(site, web, client):
    browser = web.as_("statistician").client
    for path, methods in client("sponsor", "read").document["paths"].items():
        if path != "/openapi.json":
            for headers in ({}, {"Authorization": "Bearer é"}, {"Authorization": f"Bearer {site.statistician.token}"}):
                address = V1 + path.format(trial="T", number=1)
                response = browser.open(address, method=next(iter(methods)), json=P1, headers=headers)
                assert (response.status_code, response.headers["WWW-Authenticate"]) == (401, "Bearer")
    assert web.anonymous().client.get("/trials/T", headers=client().headers).location.startswith("/login")


@pytest.mark.requirement("DATA-1")
def test_bad_input_is_refused_clearly_and_records_nothing(site, client):
    api = client()
    for changes, place, words in [
        ({"dose": 140}, "dose", "in quotes"),
        ({"dose": "1e2"}, "dose", "not a positive number"),
        ({"dose": "150"}, "reason", "deviation"),
        ({"dosed_on": 0}, "dosed_on", "in quotes"),
        ({"dosed_on": "2026-02-30"}, "dosed_on", "not a date"),
        ({"dosed_on": "2026-01-06"}, "dosed_on", "future"),
        ({"patient": None}, "patient", "text"),
        ({"reason": "\ud800"}, "reason", ""),
        ({"covariates": []}, "covariates", "dictionary"),
        ({"reasn": "r"}, "reasn", "Did you mean reason"),
    ]:
        response = api.call("/trials/T/enrolments", P1 | changes)
        [problem] = response.json["problems"]
        assert (response.status_code, problem["place"], words in problem["message"]) == (422, place, True), problem
    assert api.call("/trials/T/outcomes", ENTRIES["outcomes"] | {"grade": True}).status_code == 422
    twice = json.dumps(P1)[:-1] + ', "dose": "140"}'
    for data in (b"", b"{", b"[]", b"null", b"{}", b"\xff", b"[" * 10**5, b"9" * 10**5, b'{"\\ud800": 1}', twice):
        assert api.call("/trials/T/enrolments", data=data, content_type="application/json").status_code == 422
    assert api.call("/trials/T/enrolments", P1 | {"reason": "r" * 2**18}).status_code == 413
    assert api.call("/trials/T/enrolments", data=P1).status_code == 415
    assert site.length() == 8


@pytest.mark.requirement("DATA-1")
def test_a_grade_off_the_scale_is_refused_by_every_route(site, client):
    api = client()
    for route in ("enrolments", "toxicities"):
        api.call(f"/trials/T/{route}", ENTRIES[route])
    api.call("/trials/T/enrolments", P1 | {"patient": "P2", "reason": "A second patient"})
    api.call("/trials/T/outcomes", ENTRIES["outcomes"] | {"patient": "P2"})
    before = site.length()
    for route, entry, too_low in [
        ("outcomes", ENTRIES["outcomes"], 0),
        ("toxicities", ENTRIES["toxicities"], 0),
        ("corrections", {"patient": "P2", "reason": "Misread"}, -1),
        ("toxicity-corrections", {"patient": "01/P1", "reason": "Misread"}, 0),
    ]:
        for grade in (too_low, 6):
            response = api.call(f"/trials/T/{route}", entry | {"grade": grade})
            assert (response.status_code, response.json["problems"][0]["place"]) == (422, "grade"), (route, grade)
    assert site.length() == before


@pytest.mark.requirement("REC-5")
def test_a_damaged_trial_gives_no_dose(site, client):
    api = client()
    edit(site, 6, '"dose":"140"', '"dose":"150"')
    assert api.call("/trials/T").status_code == 409
    [listed] = api.call("/trials").json["trials"]
    assert (listed["title"], bool(listed["fault"])) == (None, True)


# Who may call each of the team's routes: coordinator, investigator, reviewer, statistician, sponsor (P), auditor (U).
TEAM_ROUTES = [
    ("/trials/T/reservations", {"patient": "S1"}, "CIS"),
    ("/trials/T/reservations", None, "CISU"),
    ("/trials/T/releases", {"number": 1, "reason": "Screening failed"}, "CIS"),
    ("/trials/T/enrolments", {"patient": "P1", "dose": "140", "dosed_on": "2026-01-05"}, "CS"),
    ("/trials/T/outcomes", {"patient": "P1", "outcome": "dlt", "resolved_on": "2026-01-05"}, "CIS"),
    ("/trials/T/toxicities", {"patient": "P1", **FEVER}, "CIS"),
    ("/trials/T/toxicity-corrections", {"patient": "P1", "grade": 1, "reason": "Misread"}, "CIS"),
    ("/trials/T/withdrawals", {"patient": "P1", "withdrawn_on": "2026-01-05", "reason": "Moved away"}, "CIS"),
    ("/trials/T/withdrawal-corrections", {"patient": "P1", "category": "consent", "reason": "Misread"}, "CIS"),
    ("/trials/T/deaths", {"patient": "P1", "died_on": "2026-01-05"}, "CIS"),
    ("/trials/T/death-corrections", {"patient": "P1", "attribution": "unlikely", "reason": "The autopsy"}, "CIS"),
    ("/trials/T/queries", {"message": "Which term?", "patient": "P1"}, "CIS"),
    ("/trials/T/answers", {"number": 1, "message": "Rash"}, "CIS"),
    ("/trials/T/answers", {"number": 1, "close": True}, "IS"),
    ("/trials/T/queries", None, "CISU"),
    ("/trials/T/patients", None, "CISU"),
    ("/trials/T/events", None, "ISU"),
    ("/trials/T/determinations", None, "IRSPU"),
    ("/trials/T/documents", None, "IRSU"),
    ("/trials/T/documents/1", None, "IRSU"),
    ("/notifications", None, "CIRSPU"),
]


@pytest.mark.requirement("ACC-1")
def test_each_of_the_teams_routes_serves_its_roles_and_refuses_the_others(site, client):
    for role in ("coordinator", "reviewer"):
        site.add_person(role, role)
        team.add_member(site.admin, "T", role, role)
    oversight.determine(site.reviewer, "T", "approved", "IRB-1", PASSWORD)
    documents.attach(site.reviewer, "T", b"A letter", "letter.txt", "irb-letter")
    roles = dict(
        zip("CIRSPU", ("coordinator", "investigator", "reviewer", "statistician", "sponsor", "auditor"), strict=True)
    )
    clients = {letter: client(role, "log" if letter in "CIS" else "read") for letter, role in roles.items()}
    for path, body, allowed in TEAM_ROUTES:
        served = {letter for letter, api in clients.items() if api.call(path, body).status_code in (200, 201)}
        assert served == set(allowed), path
        assert all(clients[letter].call(path, body).status_code == 403 for letter in roles.keys() - served), path
    assert clients["U"].call("/trials/T/documents/1").data == b"A letter"
    assert clients["C"].call("/trials/T/reservations", {"patient": "S2"}).status_code == 409
