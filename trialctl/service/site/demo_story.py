"""The demo's main trial, day by day. Its patients are made up, and docs/tutorial.md follows it."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal

from trialctl.engine.values.observation import Outcome
from trialctl.roles import INVESTIGATOR, STATISTICIAN
from trialctl.service.site.demo_site import DemoSite
from trialctl.service.trials import patients, protocol, recommendations
from trialctl.trial.commands.choices import CommitteeChoice
from trialctl.trial.entries import Enrolment, RecordCorrection, Resolution, Toxicity, Withdrawal

TRIAL = "5FU"
DAYS = 132  # from the design's signature to the last entry
_ON_LEVELS = {
    "max_patients": 24,
    "doses": {"unit": "mg/m²", "levels": [140, 180, 230, 290, 350, 425]},
    "model": {"kind": "flexible-range", "scale": "log", "rho0": {"prior": "beta", "a": 1, "b": 2}},
    "stopping": {"mtd_estimate": "closest-risk", "replace_not_evaluable": True},
    "conduct": {"sentinel_days": 7},
}


def run(site: DemoSite, published: Mapping[str, object]) -> None:
    """Runs the published design on dose levels. The site's clock must start more than DAYS ago."""
    site.open_trial(TRIAL, {**published, **_ON_LEVELS})
    story = _Story(site, site.today)
    story.identify()
    story.cohort_with_a_replacement()
    story.cohort_with_a_dlt()
    story.correction()
    story.alpha_change()
    story.cohort_at_the_committees_dose()
    # Left unsigned, so that a visitor has something to do.
    recommendations.recommend(site.as_(STATISTICIAN), TRIAL)


@dataclass(frozen=True)
class _Story:
    """Days count from the opening. Entries share a day where they can, since each new day costs a slow login."""

    site: DemoSite
    opened_on: date

    def identify(self) -> None:
        protocol.identify(
            self.site.as_(STATISTICIAN),
            TRIAL,
            number="DEMO-001",
            version="1.0",
            dated=self.day(-30),
            drug="Fluorouracil (5-FU)",
            sponsor="Demo Sponsor",
            principal_investigator="Demo Investigator",
            registry="DEMO-REGISTRY-001",
            irb="DEMO-IRB-001",
        )

    def cohort_with_a_replacement(self) -> None:
        dose = self.site.approved_dose(TRIAL)
        self.enrol(dose, {"SIM-01": 0})
        self.enrol(dose, {"SIM-02": 7, "SIM-03": 8})
        reason = "Moved away and withdrew consent, with no adverse event so far."
        withdrawal = Withdrawal(patient="SIM-02", withdrawn_on=self.day(11), reason=reason, category="consent")
        patients.record(self.on(15).as_(STATISTICIAN), TRIAL, withdrawal)
        self.enrol(dose, {"SIM-04": 15})
        self.clear(45, {"SIM-01": 28, "SIM-03": 36, "SIM-04": 43})

    def cohort_with_a_dlt(self) -> None:
        dose = self.site.approved_dose(TRIAL)
        self.enrol(dose, {"SIM-05": 45})
        self.enrol(dose, {"SIM-06": 52, "SIM-07": 53})
        session = self.on(64).as_(STATISTICIAN)
        dlt = Resolution(
            patient="SIM-06",
            outcome=Outcome.DLT,
            resolved_on=self.day(63),
            term="Febrile neutropenia",
            grade=4,
            attribution="probable",
        )
        patients.record(session, TRIAL, dlt)
        # Not a DLT, so the model never sees it. The committee does.
        milder = Toxicity(patient="SIM-07", onset_on=self.day(64), term="Neutropenia", grade=3, attribution="probable")
        patients.record(session, TRIAL, milder)
        self.clear(83, {"SIM-05": 73, "SIM-07": 81})

    def correction(self) -> None:
        reason = "The monitor found in the pharmacy’s record that the dose was given a day earlier."
        correction = RecordCorrection(patient="SIM-04", dosed_on=self.day(14), reason=reason)
        patients.record(self.site.as_(STATISTICIAN), TRIAL, correction)

    def alpha_change(self) -> None:
        reason = "After the grade 4 DLT, the safety committee asks that α return to 25% and stay there."
        protocol.propose_alpha(self.site.as_(STATISTICIAN), TRIAL, {"start": 0.25, "increment": 0, "every": 3}, reason)
        session = self.on(94).as_(INVESTIGATOR)
        password = self.site.password(INVESTIGATOR)
        protocol.sign_amendment(session, TRIAL, 1, password, irb_approval="DEMO-IRB-001-A1")
        protocol.identify(self.site.as_(STATISTICIAN), TRIAL, version="1.1", dated=self.day(83))

    def cohort_at_the_committees_dose(self) -> None:
        choice = CommitteeChoice(
            dose=Decimal(140),
            reason="Two of three patients at 180 mg/m² had neutropenia of grade 3 or 4, though only one had a DLT. "
            "Three more are to be treated at 140 mg/m² first.",
            met_on=self.site.today,
            attendees="Demo Investigator, Demo Statistician",
        )
        dose = self.site.approved_dose(TRIAL, choice)
        self.enrol(dose, {"SIM-08": 94})
        self.enrol(dose, {"SIM-09": 101, "SIM-10": 102})
        self.clear(DAYS, {"SIM-08": 122, "SIM-09": 129, "SIM-10": 130})

    def enrol(self, dose: Decimal, days: Mapping[str, int]) -> None:
        """No reason is given, so a dosing that would be a deviation is refused."""
        session = self.on(max(days.values())).as_(STATISTICIAN)
        for code, day in days.items():
            patients.record(session, TRIAL, Enrolment(patient=code, dose=dose, dosed_on=self.day(day)))

    def clear(self, entered: int, days: Mapping[str, int]) -> None:
        session = self.on(entered).as_(STATISTICIAN)
        for code, day in days.items():
            patients.record(session, TRIAL, Resolution(patient=code, outcome=Outcome.NO_DLT, resolved_on=self.day(day)))

    def day(self, number: int) -> date:
        return self.opened_on + timedelta(days=number)

    def on(self, day: int) -> DemoSite:
        if days := (self.day(day) - self.site.today).days:
            self.site.wait(days)
        return self.site
