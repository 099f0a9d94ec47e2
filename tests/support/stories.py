"""Histories that several tests start from. See the fixture `copy_of`."""

from tests.support.site import PEOPLE
from trialctl.service.accounts import administration, logins
from trialctl.service.planning import simulations
from trialctl.service.trials import team
from trialctl.simulation.run import simulate
from trialctl.simulation.study import parse_study
from trialctl.trial.entries import DeviationNote


def save_simulation(session, trial, design):
    """A tiny one, saved as its background job would."""
    scenario = {"name": "Any curve", "kind": "random"}
    arms = [{"name": "Robbins-Monro", "design": design, "comparator": "robbins-monro"}]
    results = simulate(parse_study({"arms": arms, "scenarios": [scenario], "trials": 5, "seed": 1}))
    account = logins.profile(session).account.name
    return simulations.save(session.installation, account, trial, simulations.Saved(results=results))


def two_reports(site):
    """Trial T, with real PDFs. Its events:

    1 created, 2-4 team, 5 design signed, 6-8 recommendation 1 (140) signed and approved, 9 P1 enrolled, 10 no DLT,
    11-13 recommendation 2 (211.2) signed and approved, 14 P2 enrolled, 15 a noted deviation.
    """
    site.open_trial()
    site.approved()
    site.enrol("P1", 140)
    site.wait(28)
    site.resolve("P1", "no-dlt")
    site.enrol("P2", site.approved().decision.dose)
    site.record(DeviationNote(patient="P2", occurred_on=site.today, description="Blood sample missed"))
    site.create_trial("OTHER")


TEAM = {"berlin": "BER", "tokyo": "TYO"}


def two_sites(site):
    """Trial T, open, with cohorts of three. It has the coordinators berlin and tokyo, and a reviewer."""
    site.open_trial(cohort_size=3, doses={"unit": "mg", "levels": [17, 34, 68, 136]})
    team.add_site(site.statistician, "T", "BER", "A hospital in Berlin", "Europe/Berlin")
    team.add_site(site.admin, "T", "TYO", "A hospital in Tokyo", "Asia/Tokyo")
    for name, code in TEAM.items():
        site.add_person(name, "coordinator")
        team.add_member(site.admin, "T", name, "coordinator", [code])
    site.add_person("reviewer", "reviewer")
    team.add_member(site.admin, "T", "reviewer", "reviewer")
    for name in ("admin", "reviewer", *PEOPLE, *TEAM):
        administration.set_email(site.admin, name, f"{name}@example.org")
