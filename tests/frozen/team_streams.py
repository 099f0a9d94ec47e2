"""Made-up trials for the frozen streams, each with what a random run of one site's team would not reach."""

from contextlib import suppress
from datetime import timedelta

from tests.conduct.lower_doses import BACKFILL, EXPANSION, MEETING
from tests.frozen.untidy_team import LEVELS, UntidyTeam
from tests.support.imports import import_file
from tests.support.site import PASSWORD
from trialctl.engine.values.observation import Outcome
from trialctl.errors import TrialctlError
from trialctl.exchange.patients.layout import Layout
from trialctl.service.trials import conduct, oversight, recommendations, reservations, team
from trialctl.trial.commands.choices import CommitteeChoice, ExpansionChoice
from trialctl.trial.entries import Dismissal, RecordCorrection, Toxicity

COHORTS = {"doses": LEVELS, "cohort_size": 3}


def reserved(site, name):
    """Places that are reserved, moved, released, taken by another and left to expire, and a lapsed IRB approval."""
    site.open_trial(name, **COHORTS)
    site.add_person("reviewer", "reviewer")
    team.add_member(site.admin, name, "reviewer", "reviewer")
    oversight.determine(site.reviewer, name, "approved", "IRB-1", PASSWORD, expires_on=site.today + timedelta(days=40))
    site.approved(name)
    for code in ("R1", "R2", "R3"):
        reservations.reserve(site.statistician, name, code)
    reservations.reserve(site.statistician, name, "R2", until=site.today + timedelta(days=3))
    reservations.release(site.investigator, name, 3, "Screening failed")
    reservations.reserve(site.statistician, name, "R4")
    site.wait(1)
    site.enrol("R1", 10, trial=name)
    site.enrol("X1", 10, "Consented before the reservations", trial=name)
    site.wait(28)
    for code in ("R1", "X1"):
        site.resolve(code, "no-dlt", name)
    dose = site.approved(name).dose
    reservations.reserve(site.statistician, name, "R5")
    site.wait(12)
    site.enrol("R5", dose, "The renewal was late", trial=name)
    oversight.determine(site.reviewer, name, "approved", "IRB-2", PASSWORD, expires_on=site.today + timedelta(days=900))
    untidy = UntidyTeam(site, name, COHORTS)
    for number in range(40):
        with suppress(TrialctlError):
            reservations.reserve(site.statistician, name, f"P{untidy.enrolled + 1 + number % 2}")
        untidy.act(2)


def boundary(site, name):
    """Backfill, an expansion at two doses whose boundary is crossed, a resumption, and a declared MTD."""

    def treat(prefix, dose, outcomes, **keys):
        codes = [f"{prefix}{number}" for number in range(1, len(outcomes) + 1)]
        for code in codes:
            site.enrol(code, dose, trial=name, **keys)
        return list(zip(codes, outcomes, strict=True))

    def resolve(*cohorts):
        site.wait(28)
        for code, outcome in (patient for cohort in cohorts for patient in cohort):
            site.resolve(code, "dlt" if outcome == "T" else "no-dlt", name)

    site.open_trial(name, **EXPANSION | BACKFILL | {"max_patients": 15})
    site.approved(name)
    resolve(treat("A", 10, "NNN"))
    site.approved(name)
    resolve(treat("B", 10, "N", backfill=True), treat("C", 20, "NNN"))
    fewer = CommitteeChoice(backfill=[("20", 1)], met_on=site.today, **MEETING)
    site.approved(name, choice=fewer)
    resolve(treat("D", 40, "NNT"), treat("E", 10, "N", backfill=True, reason="Taken for an open dose"))
    recommendations.expand(site.statistician, name, ExpansionChoice(["40", "20"], met_on=site.today, **MEETING))
    site.sign(trial=name)
    site.approve(trial=name)
    resolve(treat("F", 20, "N"), treat("G", 40, "NTTT"))
    conduct.resume(site.investigator, name, "The lower dose goes on", PASSWORD)
    site.wait(1)
    site.approved(name)
    resolve(treat("J", 20, "NN"))
    site.approved(name, final=True, choice=CommitteeChoice(dose="20", phase_2_dose="20", reason="The boundary"))


def upgraded(site, name):
    """A trial that an earlier release began in this installation, and that goes on here."""
    untidy = UntidyTeam(site, name, COHORTS)
    untidy.act(90)
    untidy.close()


def harmed(site, name):
    """Grave harm by each route, and then a request for the next dose. It is left running."""
    site.open_trial(name, **COHORTS | {"cohort_size": 7})
    site.approved(name)
    for code in "ABCDEFG":
        site.enrol(code, 10, trial=name)
    site.wait(10)
    site.resolve("A", "not-evaluable", name, term="Hepatic failure", grade=4, attribution="probable")
    row = f"B,10,{site.today - timedelta(days=10)},NE,{site.today}"
    import_file(site.statistician, name, f"patient,dose,dosed_on,dlt,died_on\n{row}\n".encode(), "deaths.csv", Layout())
    site.record(
        Toxicity(patient="C", onset_on=site.today, term="Sepsis", grade=4, attribution="possible"), name, "investigator"
    )
    site.record(Dismissal(patient="C", reason="An infected line"), name, "investigator")
    site.wait(18)
    for code in "CDEFG":
        site.resolve(code, "no-dlt", name)
    site.record(RecordCorrection(patient="D", grade=4, term="Pneumonitis", reason="From the chart"), name)
    unrelated = {"outcome": Outcome.NOT_EVALUABLE, "grade": 4, "term": "Fracture", "attribution": "unrelated"}
    site.record(RecordCorrection(patient="E", reason="From the chart", **unrelated), name)
    with suppress(TrialctlError):
        site.approved(name)
    UntidyTeam(site, name, COHORTS).dismiss()
    site.approved(name, choice=CommitteeChoice(dose="10", met_on=site.today, **MEETING))


STORIES = {"RESERVED": reserved, "BOUNDARY": boundary, "HARMED": harmed}
