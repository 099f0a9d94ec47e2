"""One made-up trial on a ladder of regimens: a backfill patient, an expansion, and its toxicity boundary crossed."""

from tests.conduct.lower_doses import LEVELS, MEETING
from trialctl.service.records import exports
from trialctl.service.trials import recommendations
from trialctl.trial.commands.choices import ExpansionChoice
from trialctl.trial.entries import Enrolment

LADDER = "LADDER"
_KEYS = LEVELS | {
    "doses": {"names": ["DL−1", "DL1: 25 mg + 100 mg", "DL2: 50 mg + 100 mg"], "start": "DL1"},
    "backfill": {"patients_per_dose": 2},
    "expansion": {"patients_per_dose": 6},
}


def expansion_bundle(site):
    def treat(prefix, regimen, outcomes, **keys):
        codes = [f"{prefix}{number}" for number in range(1, len(outcomes) + 1)]
        for code in codes:
            site.record(Enrolment(patient=code, dose=regimen, dosed_on=site.today, **keys), LADDER)
        return list(zip(codes, outcomes, strict=True))

    def resolve(*cohorts):
        site.wait(28)
        for code, outcome in (patient for cohort in cohorts for patient in cohort):
            site.resolve(code, "dlt" if outcome == "T" else "no-dlt", LADDER)

    site.open_trial(LADDER, **_KEYS)
    resolve(treat("A", "DL1", "NNN", reason="Dosed before this test"))
    site.approved(LADDER)
    resolve(treat("B", "DL1", "N", backfill=True), treat("C", "DL2", "NNT"))
    recommendations.expand(site.statistician, LADDER, ExpansionChoice(["DL2", "DL1"], met_on=site.today, **MEETING))
    site.sign(trial=LADDER)
    site.approve(trial=LADDER)
    resolve(treat("D", "DL1", "N"), treat("E", "DL2", "NTT"))
    return exports.export_bundle(site.statistician, LADDER).content
