"""A site with something on every page, and an address for every route."""

from datetime import timedelta

from flask import url_for

from tests.support.site import PASSWORD
from tests.support.stories import save_simulation
from trialctl.engine.values.observation import Outcome
from trialctl.errors import NotLoggedIn
from trialctl.service.accounts import logins
from trialctl.service.planning import jobs, simulations
from trialctl.service.trials import conduct, patients, protocol, queries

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
    site.add_person("outsider", "statistician", "investigator", "sponsor", "auditor")
    site.add_person("locked", "sponsor")
    for _ in range(5):
        try:
            logins.log_in(site.installation, "locked", f"not {PASSWORD}")
        except NotLoggedIn:
            continue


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
    "patients.correct": {"what": "outcome"},
    "patients.void": {"what": "outcome"},
    "admin.activity": {"verb": "deactivate"},
    "recommendations.sign": {"number": 3},
    "recommendations.approve": {"number": 3},
    "recommendations.decline": {"number": 3},
    "design.sign": {"trial": "DRAFT"},
    "team.add_member": {"trial": "DRAFT"},
    "team.remove_member": {"trial": "DRAFT"},
}


def routes(app):
    """(rule, address) for every route but the API's, which has its own tests."""
    with app.test_request_context():
        return [
            (rule, url_for(rule.endpoint, **{name: values[name] for name in rule.arguments}))
            for rule in app.url_map.iter_rules()
            if not rule.rule.startswith("/api/")
            for values in [_VALUES | _SPECIAL.get(rule.endpoint, {})]
        ]
