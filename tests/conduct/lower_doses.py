"""A BOIN trial with backfill or an expansion. Its doses can be read off BOIN's table."""

LEVELS = {
    "theta": 0.3,
    "cohort_size": 3,
    "doses": {"unit": "mg", "levels": [10, 20, 40, 80]},
    "alpha": {"start": 0.5},
    "selection": {"kind": "boin"},
}
BACKFILL = LEVELS | {"backfill": {"patients_per_dose": 2}}
EXPANSION = LEVELS | {"max_patients": 9, "expansion": {"patients_per_dose": 6}}
MEETING = {"reason": "As the minutes say", "attendees": "The safety committee (test)"}


def cohort(site, dose, outcomes, trial="T"):
    """Dosed today under the approval, and evaluated after the DLT period. T is a DLT."""
    first = len(site.trial(trial).patients)
    codes = [f"P{first + number}" for number in range(1, len(outcomes) + 1)]
    for code in codes:
        site.enrol(code, dose, trial=trial)
    site.wait(28)
    for code, outcome in zip(codes, outcomes, strict=True):
        site.resolve(code, "dlt" if outcome == "T" else "no-dlt", trial)


def escalate(site, *doses):
    for dose in doses:
        site.approved()
        cohort(site, dose, "NNN")
