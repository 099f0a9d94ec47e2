"""A site with something on every page, and an address for every route."""

from datetime import timedelta

from flask import url_for

from tests.support.imports import import_file
from tests.support.site import PASSWORD
from tests.support.stories import save_simulation
from trialctl.engine.values.observation import Outcome
from trialctl.errors import NotLoggedIn
from trialctl.exchange.patients.layout import Layout
from trialctl.roles import TRIAL_ROLES
from trialctl.service.accounts import logins
from trialctl.service.planning import jobs, simulations
from trialctl.service.records import documents
from trialctl.service.trials import oversight, protocol, queries, reservations, team
from trialctl.trial.entries import Death, DeviationNote, RecordCorrection, Toxicity, Withdrawal
from trialctl.trial.events import Subject

# Typed wherever a person can type. It must come back as text.
MARKUP = "<script>alert(1)</script> {{7*7}} \"'&"


def busy_site(site):
    """Trial T: P1 (entry 9) done and corrected, P2 pending, report 1 approved, 2 stale, 3 signed, a proposal."""
    site.open_trial(title=f"5-FU {MARKUP}")
    site.approved()
    site.enrol("P1", 140)
    site.wait(28)
    site.resolve("P1", "dlt", term=MARKUP, grade=3)
    site.recommend()
    site.record(RecordCorrection(patient="P1", outcome=Outcome.NO_DLT, reason=MARKUP))
    site.enrol("P2", 200, MARKUP)
    site.record(
        DeviationNote(patient="P2", occurred_on=site.today - timedelta(days=1), description=MARKUP), by="investigator"
    )
    queries.raise_query(site.auditor, "T", MARKUP, patient="P2")
    protocol.propose_alpha(site.statistician, "T", {"start": 0.3}, MARKUP)
    site.recommend()
    site.sign()
    save_simulation(site.statistician, "T", site.trial().design)
    log = "patient,dose,dlt,dosed_on,<script>alert(1)</script>\nP1,140,,2026-01-05,Seen at home"
    import_file(site.statistician, "T", log.encode(), "<b>'.csv", Layout())
    site.create_trial("DRAFT")
    folder = site.installation.home.jobs / "ended"
    folder.mkdir(parents=True)
    study = simulations.reopen(site.auditor, "T", 1).results.study
    order = jobs.Order(trial="T", account="statistician", study=study, with_sample_size=False)
    (folder / jobs.ORDER).write_text(order.model_dump_json(), encoding="utf-8")
    (folder / jobs.LOCK).touch()
    _whole_team(site)
    _harmed_patient(site)
    site.add_person("outsider", *TRIAL_ROLES)
    site.add_person("locked", "sponsor")
    for _ in range(5):
        try:
            logins.log_in(site.installation, "locked", f"not {PASSWORD}")
        except NotLoggedIn:
            continue


def _whole_team(site):
    for code, zone in (("A", "UTC"), ("B", "Asia/Tokyo")):
        team.add_site(site.admin, "T", code, MARKUP, zone, existing=code == "A")
    for role, sites in (("coordinator", ["A", "B"]), ("reviewer", [])):
        site.add_person(role, role)
        team.add_member(site.admin, "T", role, role, sites)
        team.add_member(site.admin, "DRAFT", role, role)
    site.open_trial("OPEN")
    team.add_member(site.admin, "OPEN", "coordinator", "coordinator")
    team.add_member(site.admin, "OPEN", "reviewer", "reviewer")
    site.approved("OPEN")
    reservations.reserve(site.as_("coordinator"), "OPEN", "S1")
    oversight.determine(site.reviewer, "T", "approved", MARKUP, PASSWORD, expires_on=site.today, comment=MARKUP)
    documents.attach(site.statistician, "T", MARKUP.encode(), "<b>'.html", "minutes", Subject(recommendation=1))


def _harmed_patient(site):
    """Trial HARM: P1 (entry 6) had an adverse event (event 7), withdrew and so is not evaluable, and died."""
    site.open_trial("HARM")
    site.enrol("P1", 140, MARKUP, trial="HARM")
    for entry in (
        Toxicity(patient="P1", onset_on=site.today, term=MARKUP, grade=2, attribution="possible"),
        Withdrawal(patient="P1", withdrawn_on=site.today, reason=MARKUP, category="progression"),
        Death(patient="P1", died_on=site.today, attribution="unrelated", cause=MARKUP),
    ):
        site.record(entry, trial="HARM")
    for role in ("coordinator", "reviewer"):
        team.add_member(site.admin, "HARM", role, role)


_VALUES = {
    "job": "ended",
    "trial": "T",
    "entry": 9,
    "number": 1,
    "seq": 9,
    "field": "reason",
    "weight": "Regular",
    "name": "sponsor",
}
_SPECIAL = {
    "simulations.file": {"kind": "csv"},
    "files.table": {"what": "patients", "kind": "csv"},
    "static": {"filename": "base.css"},
    "overview.figure": {"name": "posterior"},
    "corrections.correct": {"what": "outcome"},
    "corrections.void": {"what": "outcome"},
    "admin.activity": {"verb": "deactivate"},
    "recommendations.sign": {"number": 3},
    "recommendations.approve": {"number": 3},
    "recommendations.withdraw": {"number": 3},
    "recommendations.decline": {"number": 3},
    "reservations.release": {"trial": "OPEN"},
    "design.sign": {"trial": "DRAFT"},
    "team.add_member": {"trial": "DRAFT"},
    "team.remove_member": {"trial": "DRAFT"},
}
_HARMED = {"trial": "HARM", "entry": 6}
# Further addresses of a route, at which its page has other fields.
_VARIANTS = {
    "patients.show": [_HARMED],
    "corrections.correct": [
        _HARMED | {"what": "toxicity", "event": 7},
        _HARMED | {"what": "death"},
        _HARMED | {"what": "withdrawal"},
    ],
    "corrections.void": [_HARMED | {"what": "withdrawal"}],
}


def routes(app, **given):
    """(rule, address) for every route but the API's and a notification's own, which have their own tests."""
    with app.test_request_context():
        return [
            (rule, url_for(rule.endpoint, **{name: values[name] for name in (*rule.arguments, *variant)}))
            for rule in app.url_map.iter_rules()
            if not rule.rule.startswith(("/api/", "/notifications/"))
            for variant in ({}, *_VARIANTS.get(rule.endpoint, ()))
            for values in [_VALUES | _SPECIAL.get(rule.endpoint, {}) | variant | given]
        ]
