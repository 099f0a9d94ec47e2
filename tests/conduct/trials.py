"""A trial of cohorts of three on five doses, whose answers follow from the counting rules alone.

With no DLT, no-skipping allows one level up. Three DLTs in four patients at the lowest dose meet the safety stop.
"""

from decimal import Decimal

from tests.support.site import PASSWORD
from trialctl.roles import READERS
from trialctl.service.trial_access import read_trial
from trialctl.service.trials import conduct, recommendations, status
from trialctl.service.trials.report_content import report_content
from trialctl.trial.commands.choices import CommitteeChoice

DESIGN = {
    "doses": {"unit": "mg", "min": 5, "max": 400, "levels": [10, 20, 40, 80, 400]},
    "cohort_size": 3,
    "max_patients": 12,
}


def open_trial(site, **changes):
    site.open_trial(**DESIGN | changes)


def first_approval(site, **changes):
    open_trial(site, **changes)
    assert site.approved().dose == 10


def first_cohort(site, **changes):
    first_approval(site, **changes)
    for code in "ABC":
        site.enrol(code, 10)


def cleared(site, **changes):
    """Three patients had 10 mg with no DLT, so the engine allows 20 mg."""
    first_cohort(site, **changes)
    site.wait(28)
    for code in "ABC":
        site.resolve(code, "no-dlt")


def stopped(site):
    """Three DLTs in four at 10 mg, with a fifth patient pending, and the stop approved."""
    open_trial(site, rules={"stop_if_first_dlt": False, "lowest_dose_overdose": False})
    for code, outcome in zip("ABCD", ("no-dlt", "dlt", "dlt", "dlt"), strict=True):
        site.treat(code, 10, outcome)
    site.enrol("E", 10, "Dosed before this test", days_ago=28)
    assert site.approved().dose is None


def choice(site, dose=None, **more):
    meeting = {"reason": "Grade 2 rash in two patients", "met_on": site.today, "attendees": "The test committee"}
    return CommitteeChoice(dose=dose and Decimal(dose), **meeting | more)


def seen(site):
    return status.status(site.auditor, "T")


def actions(site):
    return [task.action for task in seen(site).waiting]


def content(site, number=None):
    with read_trial(site.auditor, "T", READERS) as work:
        return report_content(work, number or work.trial.latest.number)


def resume(site, reason="The review found no cause"):
    return conduct.resume(site.investigator, "T", reason, PASSWORD)


def approve_as(site, name):
    return recommendations.approve(site.as_(name), "T", site.trial().latest.number, PASSWORD)


JI_LEVELS = {"unit": "mg", "min": "0.2", "max": "1.8", "levels": [f"{level / 5:.1f}" for level in range(1, 10)]}
NO_RULES = dict.fromkeys(("no_skipping", "coherent", "stop_if_first_dlt", "safety_stop"), False)
JI = {"theta": 0.25, "doses": JI_LEVELS, "rules": NO_RULES}


def ji_trial(site):
    """Ji et al. (2019): 0.2, then 0.6; then 0.6 again after no DLT (Table 3), but 0.2 after a DLT (Table 1A)."""
    site.open_trial(**JI)
    for code in ("P1", "P2"):
        site.enrol(code, site.approved().decision.dose)
        site.wait(28)
        site.resolve(code, "no-dlt")
    site.enrol("P3", site.approved().decision.dose)
