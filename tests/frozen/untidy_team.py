"""A made-up team that runs a trial at random, for the frozen streams."""

import random
from contextlib import suppress
from datetime import time, timedelta
from decimal import Decimal

from tests.support.imports import import_file
from tests.support.site import PASSWORD
from trialctl.engine.values.observation import Outcome
from trialctl.errors import Refused, TrialctlError
from trialctl.exchange.patients.layout import Layout
from trialctl.service.trials import conduct, recommendations, team
from trialctl.trial.commands.choices import CommitteeChoice
from trialctl.trial.contradictions import contradictions
from trialctl.trial.entries import (
    Death,
    DeathCorrection,
    DeviationNote,
    Dismissal,
    FollowUp,
    RecordCorrection,
    SuspectedDlt,
    Toxicity,
    ToxicityCorrection,
    Void,
    Withdrawal,
    WithdrawalCorrection,
)

STEPS = 150
LEVELS = {"unit": "mg", "min": 10, "max": 200, "levels": [10, 20, 40, 60, 80, 100]}
DESIGNS = {
    "COHORTS": {"doses": LEVELS, "cohort_size": 3},
    "PAIRS": {"doses": LEVELS, "cohort_size": 2, "max_patients": 13, "stopping": {"replace_not_evaluable": True}},
    "SINGLE": {"rules": {"stop_if_first_dlt": False}},
    "PACED": {
        "doses": LEVELS,
        "cohort_size": 3,
        "conduct": {"sentinel_days": 2, "days_between_patients": 1, "max_pending": 2, "approval_days": 20},
    },
    "LATE": {"doses": LEVELS, "cohort_size": 3, "model": {"follow_up": "weighted"}},
    "GROUPS": {
        "doses": LEVELS,
        "cohort_size": 2,
        "covariates": [{"kind": "binary", "name": "cancer", "levels": ["A", "B"]}],
    },
}


class UntidyTeam:
    """Does one thing after another at random, and carries on after a refusal."""

    def __init__(self, site, name, design):
        self.site, self.name, self.rng, self.enrolled = site, name, random.Random(name), 0
        self.design = design

    @property
    def trial(self):
        return self.site.trial(self.name)

    def conduct(self):
        self.site.open_trial(self.name, **self.design)
        self.import_earlier_patient()
        self.crowd_one_day()
        self.act(STEPS)
        self.close()

    def act(self, steps):
        rare = [self.decline, self.hold, self.amend, self.void, self.withdraw, self.join, self.note, self.follow_up]
        rare += [
            self.choose,
            self.choose,
            self.suspect,
            self.dismiss,
            self.dismiss,
            self.toxicity,
            self.die,
            self.rename,
            self.correct_harm,
        ]
        usual = [self.approve, self.enrol, self.enrol, self.resolve, self.wait]
        for _ in range(steps):
            self.site.wait(minutes=1)
            self.mend()
            with suppress(TrialctlError):
                self.rng.choice([*rare, self.issue, self.correct, self.correct, self.resume, self.resume, *usual * 3])()

    def values(self):
        return {"cancer": self.rng.choice("AAB")} if self.trial.design.covariates else {}

    def anyone(self):
        return self.rng.choice(list(self.trial.patients.values()))

    def wait(self):
        self.site.wait(self.rng.choice([1, 2, 9, 28]))

    def import_earlier_patient(self, code="H1", reason=""):
        columns = {"patient": code, "dose": self.trial.design.doses.start, "dlt": 0, **self.values()}
        columns |= {"dosed_on": "2025-11-03", "resolved_on": "2025-12-01"}
        content = f"{','.join(columns)}\n{','.join(map(str, columns.values()))}\n".encode()
        import_file(self.site.statistician, self.name, content, "earlier.csv", Layout(), reason)

    def crowd_one_day(self):
        """Dates corrected to the day of an approval or of its end, where the order of entry decides."""
        site, name, start = self.site, self.name, self.trial.design.doses.start
        site.enrol("E1", start, "As given", 2, name, covariates=self.values())
        self.approve()
        site.record(RecordCorrection(patient="E1", dosed_on=site.today, reason="Misread"), name)
        approved = site.approved(name, covariates=self.values())
        site.enrol("E2", approved.decision.dose, "As given", 0, name, covariates=approved.covariates)
        site.wait(1)
        self.hold()
        site.record(RecordCorrection(patient="E2", dosed_on=site.today, reason="Misread"), name)
        site.record(FollowUp(patient="E1", assessed_on=site.today), name)
        site.record(Withdrawal(patient="E1", withdrawn_on=site.today, reason="Moved away"), name)
        for what in ("follow-up", "withdrawal", "outcome"):
            site.record(Void(patient="E1", what=what, reason="Another patient's form"), name)
        site.wait(28)
        for code in ("E1", "E2"):
            site.resolve(code, "no-dlt", name)
        site.recommend(name, covariates=self.values(), final=True)
        self.resume()
        self.import_earlier_patient("M1", "A mistyped year")
        approved = site.approved(name, covariates={"cancer": "A"} if self.values() else {})
        site.wait(21)
        site.enrol("E3", approved.dose, "As given", 0, name, covariates={"cancer": "B"} if self.values() else {})

    def issue(self):
        return self.site.recommend(self.name, covariates=self.values()).number

    def approve(self):
        """With the committee's decision, where a review pauses the trial or, now and then, holds its dose."""
        values = self.values()
        meeting = {"reason": "Reviewed", "met_on": self.trial.today(self.site.now), "attendees": "The test committee"}
        try:
            report = self.site.recommend(self.name, covariates=values)
            passes = report.held_by and self.rng.random() < 0.5
            choice = CommitteeChoice(dose=report.engine_dose, **meeting) if passes else None
        except Refused:
            choice = CommitteeChoice(dose=self.trial.design.doses.lowest, **meeting)
        self.site.approved(self.name, covariates=values, choice=choice)

    def decline(self):
        number = self.issue()
        self.site.sign(number, self.name)
        recommendations.decline(self.site.investigator, self.name, number, "Too high", PASSWORD)

    def enrol(self):
        trial, self.enrolled = self.trial, self.enrolled + 1
        dose = (trial.latest and trial.latest.dose) or trial.design.doses.start
        dose *= Decimal(self.rng.choice(["1"] * 6 + ["1.05", "2"]))
        days_ago = self.rng.choice([0, 0, 0, 0, 1, 3, 10])
        now = self.site.now.astimezone(trial.zone).time().replace(second=0, microsecond=0)
        details = {"covariates": self.values(), "dosed_at": self.rng.choice([None, now, time(0, 30)])}
        if len(trial.patients) < trial.design.max_patients + 2:
            self.site.enrol(f"P{self.enrolled}", dose, "As given", days_ago, self.name, **details)

    def choose(self):
        lowest = {"dose": self.trial.design.doses.lowest, "patients": self.rng.choice([1, 2, 3])}
        chosen = self.rng.choice([lowest, lowest, {"no_dose": True}])
        choice = CommitteeChoice(**chosen, reason="Caution", met_on=self.site.today, attendees="The test committee")
        self.site.approved(self.name, covariates=self.values(), choice=choice)

    def suspect(self):
        self.site.record(SuspectedDlt(patient=self.anyone().code), self.name, "investigator")

    def dismiss(self):
        for patient in self.trial.suspected():
            self.site.record(Dismissal(patient=patient.code, reason="An infection"), self.name, "investigator")

    def toxicity(self):
        grade = self.rng.choice([2, 4])
        self.site.record(
            Toxicity(
                patient=self.anyone().code, onset_on=self.site.today, term="Rash", grade=grade, attribution="possible"
            ),
            self.name,
            "investigator",
        )

    def die(self):
        self.site.record(
            Death(patient=self.anyone().code, died_on=self.site.today, attribution="unrelated"),
            self.name,
            "investigator",
        )

    def correct_harm(self):
        for patient in self.trial.patients.values():
            about = {"patient": patient.code, "reason": "From the chart"}
            for event, _ in patient.toxicities[-1:]:
                self.site.record(ToxicityCorrection(event=event, grade=self.rng.choice([2, 4]), **about), self.name)
            if patient.death:
                attribution = self.rng.choice(["unrelated", "probable"])
                self.site.record(DeathCorrection(attribution=attribution, **about), self.name)
            if patient.withdrawn_on:
                category = self.rng.choice(["toxicity", "consent"])
                self.site.record(WithdrawalCorrection(category=category, **about), self.name)

    def rename(self):
        code = self.anyone().code
        self.site.record(RecordCorrection(patient=code, code=f"{code}a", reason="Mistyped"), self.name)

    def mend(self):
        """Or no recommendation would be issued again."""
        trial = self.trial
        for code in {one.patient.code for one in contradictions(trial)}:
            self.site.record(Void(patient=code, what="outcome", reason="Contradicted"), self.name)
        for patient in self.trial.pending():
            if (patient.death or patient.withdrawn_on) and patient not in trial.suspected():
                self.site.resolve(patient.code, "not-evaluable", self.name)

    def resolve(self):
        for patient in self.trial.pending()[: self.rng.randint(1, 3)]:
            outcome = self.rng.choices(["dlt", "not-evaluable", "no-dlt"], [1, 1, 8])[0]
            self.site.resolve(patient.code, outcome, self.name, reason="Judged related" * (outcome == "dlt"))

    def follow_up(self):
        for patient in self.trial.pending()[-1:]:
            self.site.record(FollowUp(patient=patient.code, assessed_on=self.site.today), self.name)

    def withdraw(self):
        self.site.record(
            Withdrawal(patient=self.anyone().code, withdrawn_on=self.site.today, reason="Moved away"), self.name
        )

    def correct(self):
        patient = self.anyone()
        changes = [
            {"dose": patient.dosing.dose + 10},
            {"dosed_on": patient.dosing.dosed_on - timedelta(days=self.rng.choice([1, 5]))},
            {"outcome": Outcome.DLT if patient.outcome is Outcome.NO_DLT else Outcome.NOT_EVALUABLE},
        ]
        self.site.record(
            RecordCorrection(patient=patient.code, reason="Misread", **self.rng.choice(changes)), self.name
        )

    def void(self):
        what = self.rng.choice(["enrolment", "outcome", "follow-up", "withdrawal"])
        having = [one for one in self.trial.patients.values() if what != "withdrawal" or one.withdrawn_on]
        if having and len(self.trial.patients) > 1:
            self.site.record(
                Void(patient=self.rng.choice(having).code, what=what, reason="Entered in error"), self.name
            )

    def hold(self):
        conduct.hold(self.site.investigator, self.name, "Drug supply")

    def resume(self):
        conduct.resume(self.site.investigator, self.name, "Supply restored", PASSWORD)

    def note(self):
        self.site.record(
            DeviationNote(patient=None, occurred_on=self.site.today, description="Sample missed"),
            self.name,
            "investigator",
        )

    def amend(self):
        self.site.amend(self.name, **self.design | {"cohort_size": self.rng.choice([1, 2, 3])})

    def join(self):
        if "deputy" in self.trial.team:
            team.remove_member(self.site.admin, self.name, "deputy", "Left")
        else:
            team.add_member(self.site.admin, self.name, "deputy", "investigator")

    def close(self):
        """Then a late patient and a correction, which need a second final report."""
        for _ in range(2):
            self.site.wait(28)
            self.dismiss()
            self.mend()
            self.dismiss()
            for patient in self.trial.pending():
                self.site.resolve(patient.code, "no-dlt", self.name)
            self.site.approved(self.name, covariates=self.values(), final=True)
            conduct.unlock(self.site.investigator, self.name, "A late patient", PASSWORD)
            self.enrolled += 1
            dose = self.trial.design.doses.start
            self.site.enrol(f"P{self.enrolled}", dose, "As given", 0, self.name, covariates=self.values())
