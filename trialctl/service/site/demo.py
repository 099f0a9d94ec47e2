"""An example installation, built through the same use cases as a real one. Its people and dates are made up."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal
from pathlib import Path

from trialctl.engine.values.observation import Outcome
from trialctl.errors import Refused
from trialctl.files import write_atomically
from trialctl.identity.home import Home
from trialctl.roles import SPONSOR, STATISTICIAN
from trialctl.service.records import downloads
from trialctl.service.site import demo_story
from trialctl.service.site.demo_site import DemoSite, DemoUser
from trialctl.service.trials import patients
from trialctl.trial.entries import Enrolment, Resolution

# The design of Babb, Rogatko and Zacks (1998), on a range of doses.
FIVE_FU = {
    "title": "5-FU with leucovorin and topotecan (simulated patients)",
    "theta": "1/3",
    "dlt_window_days": 28,
    "max_patients": 33,
    "cohort_size": 3,
    "doses": {"unit": "mg/m²", "min": 140, "max": 425},
    "alpha": {"start": 0.25, "increment": 0.05, "every": 3},
}
SSHHT = {
    "title": "ssHHT in acute myeloid leukaemia (published outcomes, Levy et al. 2006)",
    "theta": "0.33",
    "dlt_window_days": 28,
    "max_patients": 24,
    "cohort_size": 3,
    "doses": {"unit": "mg/m²/day", "min": "0.5", "max": 6, "levels": ["0.5", 1, 3, 5, 6]},
    "alpha": {"start": 0.25},
}
# Levy et al. 2006: each cohort's dose, and its patients' outcomes (T for a DLT).
SSHHT_COHORTS = (("0.5", "NNN"), ("3", "NNT"), ("5", "NNT"), ("5", "NNN"), ("5", "NTN"), ("5", "TNT"))
_COHORT_DAYS = 35


@dataclass(frozen=True)
class Demo:
    home: Path
    database: Path
    root_certificate: Path
    trials: tuple[str, ...]
    reports: tuple[Path, ...]
    users: tuple[DemoUser, ...]


def build_demo(folder: Path, progress: Callable[[str], None] = lambda _: None) -> Demo:
    """Replaces an earlier demo in that folder, and nothing else. Always on SQLite."""
    home = Home(folder)
    if home.marker_file.exists():
        if not home.marker().demo:
            raise Refused(f"{home.folder} holds a real installation. Name another folder for the demo with --home.")
        _remove_demo(home)
    progress("Creating the installation and a demo account in each role")
    site = DemoSite(folder, demo_story.DAYS + 1)
    try:
        progress("Running the 5-FU trial with simulated patients")
        demo_story.run(site, FIVE_FU)
        progress("Entering the published ssHHT trial")
        _sshht(site)
        names = (demo_story.TRIAL, "SSHHT")
        reports = tuple(path for trial in names for path in _fetch_reports(site, trial))
    finally:
        site.installation.close()
    return Demo(home.folder, home.sqlite_file, home.root_file, names, reports, tuple(site.users.values()))


def _remove_demo(home: Home) -> None:
    own = [home.keys, home.jobs, home.checkpoints.folder, home.folder / "reports", home.root_file, home.marker_file]
    own += [home.timestamps.folder, home.last_backup_file, *home.folder.glob(f"{home.sqlite_file.name}*")]
    if foreign := sorted(set(home.folder.iterdir()) - set(own)):
        raise Refused(f"The demo folder also holds {foreign[0]}. Move that away, or name another folder with --home.")
    for path in own:
        shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)


def _sshht(site: DemoSite) -> None:
    site.open_trial("SSHHT", SSHHT)
    session = site.as_(STATISTICIAN)
    reason = "Dosed under the published trial's own design. The dates are made up."
    for cohort, (dose, outcomes) in enumerate(SSHHT_COHORTS):
        dosed_on = site.today - timedelta(days=_COHORT_DAYS * (len(SSHHT_COHORTS) - cohort))
        for place, letter in enumerate(outcomes, 1):
            code = f"P{3 * cohort + place:02}"
            outcome = Outcome.DLT if letter == "T" else Outcome.NO_DLT
            patients.record(
                session, "SSHHT", Enrolment(patient=code, dose=Decimal(dose), dosed_on=dosed_on, reason=reason)
            )
            resolved_on = dosed_on + timedelta(days=28)
            patients.record(session, "SSHHT", Resolution(patient=code, outcome=outcome, resolved_on=resolved_on))
    site.approved_dose("SSHHT")


def _fetch_reports(site: DemoSite, trial: str) -> list[Path]:
    folder = site.installation.home.folder / "reports"
    folder.mkdir(exist_ok=True)
    reports = downloads.fetch_approved_reports(site.as_(SPONSOR), trial)
    for report in reports:
        write_atomically(folder / report.name, report.pdf)
    return [folder / report.name for report in reports]
