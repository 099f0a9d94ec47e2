"""The template's design beside BOIN, 3+3 and classical EWOC, on random curves. Run `python -m benchmarks.accuracy`."""

import tomllib
from pathlib import Path
from typing import NamedTuple

import numpy as np

from trialctl.exchange.design_file import design_from_bytes
from trialctl.exchange.design_template import design_template
from trialctl.simulation.calibration.scoring import TOO_TOXIC
from trialctl.simulation.random_curves import random_curves
from trialctl.simulation.run import courses_of, truth_of
from trialctl.simulation.study import Arm, Risks, Study

FIXED_CURVES = [
    one["risks"] for one in tomllib.loads(Path(__file__).with_name("random_curves.toml").read_text())["scenarios"]
]
DOUBLING = "10,20,40,80,160,320"


class Setting(NamedTuple):
    levels: str = DOUBLING
    theta: str = "0.3"
    cohort_size: int = 3
    max_patients: int = 30


class Figures(NamedTuple):
    closest: float  # per cent of trials that select the dose whose true risk is closest to θ
    none: float  # per cent of trials that select no dose
    overdosed: float  # patients a trial who are treated at a risk over θ + TOO_TOXIC
    patients: float


OTHER_SETTINGS = [
    Setting(),
    Setting(theta="0.2"),
    Setting(theta="0.4"),
    Setting("10,20,40,80", max_patients=18),
    Setting("10,20,40,80,160", "0.25", max_patients=24),
    Setting(f"{DOUBLING},640,1280", max_patients=36),
    Setting("10,20,30,40,50,60"),
    Setting("10,20,33,50,67,90,120", "0.25", max_patients=36),
    Setting(max_patients=60),
    Setting(cohort_size=2),
    Setting(cohort_size=1, max_patients=24),
]


def drawn_curves(levels, theta, count):
    """Each level is the closest equally often."""
    return random_curves(levels, theta, np.arange(count) % levels, np.random.default_rng(2)).tolist()


def arms(setting):
    def template(name):
        text = design_template(setting.levels.split(","), name, None, *setting[1:])
        return design_from_bytes(text.encode(), "the template")

    return {
        "Template": Arm(name="Template", design=template("recommended")),
        "BOIN": Arm(name="BOIN", design=template("recommended"), comparator="boin"),
        "3+3": Arm(name="3+3", design=template("recommended"), comparator="3+3"),
        "Classical EWOC": Arm(name="Classical", design=template("classical")),
    }


def measure(arm, curves, trials):
    return Figures(*np.mean(measure_each(arm, curves, trials), axis=0))


def measure_each(arm, curves, trials):
    """Every arm meets the same virtual patients."""
    levels, theta, rows = np.array(arm.design.doses.levels, float), arm.design.target, []
    for seed, risks in enumerate(curves):
        study = Study(arms=(arm,), scenarios=(Risks(name="Random", risks=risks),), trials=trials, seed=seed)
        courses = courses_of(arm, truth_of(study, 0, 0, 0, trials))
        distance = np.abs(np.array(risks) - theta)
        rows.append(
            Figures(
                closest=100 * np.isin(courses.estimates, levels[distance <= distance.min() + 1e-9]).mean(),
                none=100 * np.isnan(courses.estimates).mean(),
                overdosed=np.isin(courses.doses, levels[np.array(risks) > theta + TOO_TOXIC]).sum() / trials,
                patients=np.isfinite(courses.doses).sum() / trials,
            )
        )
    return rows


def main():
    print("| Design | Closest dose selected | No dose selected | Patients | Of whom at a risk over 40% |")
    for name, arm in arms(Setting()).items():
        found = measure(arm, FIXED_CURVES, 4000)
        print(f"| {name} | {found.closest:.1f}% | {found.none:.1f}% | {found.patients:.1f} | {found.overdosed:.2f} |")
    print(
        "\n| Levels | θ | Patients | Cohort | Closest dose: template | BOIN | Patients over θ + 10%: template | BOIN |"
    )
    for setting in OTHER_SETTINGS:
        curves = drawn_curves(len(setting.levels.split(",")), float(setting.theta), 400)
        own, boin = (measure(arms(setting)[name], curves, 100) for name in ("Template", "BOIN"))
        trial = [setting.levels.replace(",", ", "), setting.theta, setting.max_patients, setting.cohort_size]
        figures = [f"{own.closest:.1f}%", f"{boin.closest:.1f}%", f"{own.overdosed:.2f}", f"{boin.overdosed:.2f}"]
        print("|", " | ".join(map(str, trial + figures)), "|", flush=True)


if __name__ == "__main__":
    main()
