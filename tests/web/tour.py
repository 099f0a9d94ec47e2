"""A site with something on every page, and an address for every route."""

from datetime import timedelta

from flask import url_for

from tests.support.site import PASSWORD
from tests.support.stories import save_simulation
from trialctl.engine.values.observation import Outcome
from trialctl.errors import NotLoggedIn
from trialctl.roles import TRIAL_ROLES
from trialctl.service.accounts import logins
from trialctl.service.planning import jobs, simulations
from trialctl.service.records import documents
from trialctl.service.trials import conduct, oversight, patients, protocol, queries, reservations, team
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
    patients.correct(site.statistician, "T", "P1", patients.Changes(outcome=Outcome.NO_DLT), MARKUP)
    site.enrol("P2", 200, MARKUP)
    conduct.note_deviation(site.investigator, "T", "P2", site.today - timedelta(days=1), MARKUP)
    queries.raise_query(site.auditor, "T", MARKUP, patient="P2")
    protocol.propose_alpha(site.statistician, "T", {"start": 0.3}, MARKUP)
    site.recommend()
    site.sign()
    save_simulation(site.statistician, "T", site.trial().design)
    site.create_trial("DRAFT")
    folder = site.installation.home.jobs / "ended"
    folder.mkdir(parents=True)
    study = simulations.reopen(site.auditor, "T", 1).results.study
    order = jobs.Order(trial="T", account="statistician", study=study, with_sample_size=False)
    (folder / jobs.ORDER).write_text(order.model_dump_json(), encoding="utf-8")
    (folder / jobs.LOCK).touch()
    _whole_team(site)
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
    "recommendations.decline": {"number": 3},
    "reservations.release": {"trial": "OPEN"},
    "design.sign": {"trial": "DRAFT"},
    "team.add_member": {"trial": "DRAFT"},
    "team.remove_member": {"trial": "DRAFT"},
}


def routes(app, **given):
    """(rule, address) for every route but the API's and a notification's own, which have their own tests."""
    with app.test_request_context():
        return [
            (rule, url_for(rule.endpoint, **{name: values[name] for name in rule.arguments}))
            for rule in app.url_map.iter_rules()
            if not rule.rule.startswith(("/api/", "/notifications/"))
            for values in [_VALUES | _SPECIAL.get(rule.endpoint, {}) | given]
        ]
