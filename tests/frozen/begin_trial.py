"""Begin the made-up trial UPGRADED in a new installation, for `scripts/freeze-fixtures --earlier`.

Run it in a checkout of the last release, with that release's environment: `PYTHONPATH=. python THIS_FILE FOLDER`.
"""

import sys
from pathlib import Path

from tests.support import plain_reports
from tests.support.site import CHEAP_COST, Site
from trialctl.identity import credential

NAME = "UPGRADED"


def begin(folder):
    """Its second cohort is half full at the upgrade, and one patient has a grade 4 event beside the outcome."""
    site = Site.create(folder, timezone="Europe/Paris")
    site.open_trial(
        NAME, doses={"unit": "mg", "min": 10, "max": 200, "levels": [10, 20, 40, 60, 80, 100]}, cohort_size=3
    )
    site.approved(NAME)
    for code in ("U1", "U2", "U3"):
        site.enrol(code, 10, trial=NAME)
    site.enrol("U4", 10, "One too many", trial=NAME)
    site.wait(28)
    for code in ("U1", "U2", "U3"):
        site.resolve(code, "no-dlt", NAME)
    site.resolve("U4", "not-evaluable", NAME, term="Hepatic failure", grade=4)
    site.enrol("U5", site.approved(NAME).decision.dose, trial=NAME)
    site.close()


if __name__ == "__main__":
    plain_reports.install(setattr)
    credential.COST = CHEAP_COST
    begin(Path(sys.argv[1]))
