"""Simulation and one live decision beside JAGS, in CPU time on one core. Run `python -m benchmarks.simulation`."""

import argparse
import json
import multiprocessing
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest.mock import patch

from trialctl.engine.choice import choose
from trialctl.engine.design import parse_design
from trialctl.engine.design.ji_designs import JI_DESIGNS, ji_design
from trialctl.engine.fitting import AccurateFit
from trialctl.engine.methods import NEWEST_METHOD
from trialctl.exchange.design_file import design_from_bytes
from trialctl.exchange.design_template import design_template
from trialctl.simulation.study import Accrual, Arm, Curve, Study

BASELINE = Path(__file__).with_name("jags_baseline.R")
INSTALL = (
    "This benchmark needs R with JAGS. On Debian or Ubuntu: apt install r-cran-rjags. Elsewhere install JAGS and R, "
    'then run install.packages("rjags") in R.'
)
ANY_DOSE = {
    "title": "Benchmark",
    "theta": "1/3",
    "dlt_window_days": 28,
    "max_patients": 25,
    "doses": {"unit": "mg/m²", "min": 140, "max": 425},
    "alpha": {"start": 0.25},
}
CLEARANCE = {"kind": "continuous", "name": "clearance", "min": 30, "max": 120, "effect": "protective"}
LISTED_CURVE, ANY_CURVE = Curve(name="Listed", rho0=0.05, mtd=1), Curve(name="Any dose", rho0=0.08, mtd=250)
HURRIED = Accrual(mean_gap_days=10, wait=False)
NINE_LEVELS = {"doses": ANY_DOSE["doses"] | {"levels": [140, 175, 210, 245, 280, 315, 350, 385, 425]}}
DOUBLING = [10, 20, 40, 80, 160, 320]
LATE = NINE_LEVELS | {"dlt_window_days": 56, "model": {"kind": "logistic", "follow_up": "weighted"}}
ANTIBODY = {"kind": "continuous", "name": "antibody", "min": 0, "max": 200, "effect": "protective"}
# Either release can run this. It reads a study and prints its CPU seconds.
TIMER = """
import json, sys, time
from trialctl.engine.design import parse_design
from trialctl.simulation.run import simulate
from trialctl.simulation.study import Arm, Study
design, keys = json.load(sys.stdin)
study = Study(arms=(Arm(name="EWOC", design=parse_design(design)),), **keys)
start = time.process_time()
simulate(study)
print(time.process_time() - start)
"""
HISTORIES, REPEATS = 5, 10  # for the live decision
MOST_SECONDS, MOST_MB = 300, 500


def jags(mode, design, repeats, *arguments):
    """A row of numbers for each repeat, with the CPU seconds first."""
    values = (design.target, design.doses.min, design.doses.max, repeats, *arguments)
    words = [
        ",".join(map(str, one)) if isinstance(one, list | tuple) else str(one) for one in values if one is not None
    ]
    output = subprocess.run(["Rscript", BASELINE, mode, *words], capture_output=True, text=True, check=True).stdout
    return [[float(word) for word in line.split()] for line in output.splitlines()]


def jags_rate(design, curve, trials):
    rows = jags("trials", design, trials, curve.rho0, curve.mtd, design.max_patients, design.doses.levels)
    return trials / sum(row[0] for row in rows)


def study_of(design, curve, trials, **keys):
    return Study(arms=(Arm(name="EWOC", design=design),), scenarios=(curve,), trials=trials, seed=1, **keys)


def fresh(function, *arguments):
    """In a process of its own, so that nothing is left cached by the measurement before."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def measured(study, before=None):
    """Trials a second, from setting up the grids to the tallied results, and the peak memory in MB."""
    from trialctl.simulation.run import simulate

    if before:
        simulate(before)
    start = time.process_time()
    simulate(study)
    rate = study.trials / (time.process_time() - start)
    return rate, int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024 / 1e6


def beside(name, study, baseline, target, before=None):
    rate, memory = fresh(measured, study, before)
    print(
        f"  {name}, {study.trials:,} trials: {rate:,.0f} a second, {rate / baseline:,.0f} times JAGS, {memory:.0f} MB"
    )
    return {f"{name} at {study.trials:,} trials": rate >= target * baseline and memory < MOST_MB}


def template_design():
    """On the doses, and with the target and size, that JAGS is timed on."""
    levels = list(map(str, ji_design("EWOC").doses.levels))
    text = design_template(levels, theta="0.25", cohort_size=1, max_patients=25)
    return design_from_bytes(text.encode(), "the template")


def listed():
    design = ji_design("EWOC")
    baseline, targets = jags_rate(design, LISTED_CURVE, 12), {}
    print(f"Listed doses. JAGS: {baseline:.2f} trials a second")
    for name in JI_DESIGNS:
        targets |= beside(name, study_of(ji_design(name), LISTED_CURVE, 40_000), baseline, 10_000)
    with_rules = study_of(ji_design("EWOC", method=NEWEST_METHOD, rules={}), LISTED_CURVE, 40_000)
    targets |= beside("EWOC with the safety rules", with_rules, baseline, 10_000)
    template = study_of(template_design(), LISTED_CURVE, 40_000)
    targets |= beside("The template's design", template, baseline, 10_000)
    beside("EWOC", study_of(design, LISTED_CURVE, 1000), baseline, 0)
    return targets | beside("EWOC", study_of(design, LISTED_CURVE, 1_000_000), baseline, 10_000)


def any_dose():
    design = parse_design(ANY_DOSE)
    baseline = jags_rate(design, ANY_CURVE, 6)
    print(f"Any dose. JAGS: {baseline:.2f} trials a second")
    study = study_of(design, ANY_CURVE, 40_000)
    # Another design, which loads the compiled loops and leaves nothing else for the study to use.
    loading = study_of(parse_design(ANY_DOSE | {"title": "Loading", "max_patients": 15}), ANY_CURVE, 2000)
    with tempfile.TemporaryDirectory() as empty, patch.dict(os.environ, NUMBA_CACHE_DIR=empty):
        beside("Compiling counted", study, baseline, 0)
        targets = beside("Neither compiling nor loading counted", study, baseline, 10_000, loading)
        for trials, target in ((6000, 0), (40_000, 0), (200_000, 10_000)):
            targets |= beside("Loading counted", study_of(design, ANY_CURVE, trials), baseline, target)
    return targets


def unshared():
    """These trials share no decisions."""
    weighted = {"model": {"kind": "logistic", "follow_up": "weighted"}}
    steps = {"doses": ANY_DOSE["doses"] | {"step": 35}}
    studies = {
        "Time to toxicity": study_of(
            parse_design(ANY_DOSE | {"model": {"kind": "hazards"}}), ANY_CURVE, 1000, accrual=HURRIED
        ),
        "Weighted follow-up": study_of(parse_design(ANY_DOSE | weighted), ANY_CURVE, 1000, accrual=HURRIED),
        "One covariate, any dose": study_of(parse_design(ANY_DOSE | {"covariates": [CLEARANCE]}), ANY_CURVE, 1000),
        "One covariate, 9 doses": study_of(
            parse_design(ANY_DOSE | steps | {"covariates": [CLEARANCE]}), ANY_CURVE, 1000
        ),
    }
    print("Seconds for 1,000 trials")
    seconds = {name: 1000 / fresh(measured, study)[0] for name, study in studies.items()}
    for name, taken in seconds.items():
        print(f"  {name}: {taken:.1f}")
    return {name: taken < MOST_SECONDS for name, taken in seconds.items()}


def other_designs():
    """On six doubling levels, in ten cohorts of three. JAGS has no baseline for these, so the live engine is one."""
    from trialctl.simulation import exact
    from trialctl.simulation.run import truth_of

    common = ANY_DOSE | {"max_patients": 30, "cohort_size": 3, "doses": {"unit": "mg", "levels": DOUBLING}}
    skeleton = {"kind": "skeleton", "half_width": 0.05}
    crm = {"model": skeleton, "selection": {"kind": "closest-risk", "risk": "mean-parameters"}}
    boin = {"model": {"kind": "flexible-range", "scale": "log"}, "selection": {"kind": "boin"}}
    parts = [{"weight": 0.7, "mean": [-2, 0.5], "sd": [0.6, 0.5]}, {"weight": 0.3, "mean": [-1, 0], "sd": [2, 1]}]
    blrm = {"kind": "blrm", "reference_dose": 80, "mixture": parts}
    designs = {
        "CRM": (crm, Accrual()),
        "TITE-CRM": (crm | {"model": skeleton | {"follow_up": "weighted"}}, HURRIED),
        "BOIN": (boin, Accrual()),
        "BOIN with backfill": (boin | {"backfill": {"patients_per_dose": 3}}, Accrual(mean_gap_days=10)),
        "BOIN with 10% not evaluable": (boin, Accrual(not_evaluable=0.1)),
        "BLRM mixture, target interval": (
            {"model": blrm, "selection": {"kind": "target-interval", "low": 0.16}},
            Accrual(),
        ),
    }
    print("Other designs, 10,000 trials")
    for name, (keys, accrual) in designs.items():
        study = study_of(
            parse_design(common | keys), Curve(name="Doubling", rho0=0.05, mtd=100), 10_000, accrual=accrual
        )
        start = time.process_time()
        exact.run(truth_of(study, 0, 0, 0, 10))
        engine = 10 / (time.process_time() - start)
        rate = fresh(measured, study)[0]
        print(f"  {name}: {rate:,.0f} a second, {rate / engine:,.0f} times the live engine")


def rate_in(python, design, accrual, trials):
    """Trials a second with the trialctl of that interpreter. Another's must not find this checkout's instead."""
    known = accrual.model_dump(exclude_defaults=True)  # a release refuses keys that came after it
    keys = {"scenarios": [ANY_CURVE.model_dump(mode="json")], "accrual": known, "seed": 1}
    command = [python, *(["-I"] if python != sys.executable else []), "-c", TIMER]
    study = json.dumps([design, keys | {"trials": trials}])
    return trials / float(subprocess.run(command, input=study, stdout=subprocess.PIPE, text=True, check=True).stdout)


def beside_release(python):
    """The release's trials share nothing, so a few give its rate."""
    designs = {
        "Late toxicity": (ANY_DOSE | LATE, HURRIED, 200),
        "One covariate": (ANY_DOSE | NINE_LEVELS | {"covariates": [ANTIBODY]}, Accrual(), 50),
    }
    print("Beside the last release")
    targets = {}
    for name, (design, accrual, trials) in designs.items():
        before = rate_in(python, design, accrual, trials)
        now = rate_in(sys.executable, design, accrual, 1000)
        print(f"  {name}: {now:,.1f} trials a second, {now / before:.1f} times the release’s {before:.1f}")
        targets[f"{name} beside the last release"] = now >= 20 * before
    return targets


def live(design, curve):
    """For each of a few simulated trials: its patients, and the seconds and model's dose of each repeat."""
    from trialctl.simulation import exact
    from trialctl.simulation.run import truth_of

    histories = []

    def noting(design, observations, values, alpha):
        histories.extend([observations] * (len(observations) == design.max_patients))
        return AccurateFit(design, observations, values, alpha)

    def timed(observations):
        start = time.process_time()
        choice = choose(design, observations)
        return time.process_time() - start, choice.posterior.quantile(choice.alpha)

    exact.run(truth_of(study_of(design, curve, HISTORIES), 0, 0, 0, HISTORIES), noting)
    return [(history, [timed(history) for _ in range(REPEATS)]) for history in histories]


def decision(name, design, curve):
    runs = {"JAGS": [], "trialctl": []}
    for history, repeats in fresh(live, design, curve):
        runs["trialctl"].append(repeats)
        dlts = [int(one.outcome == "dlt") for one in history]
        runs["JAGS"].append(jags("decision", design, REPEATS, [one.dose for one in history], dlts))
    seconds = {who: statistics.mean(row[0] for rows in found for row in rows) for who, found in runs.items()}
    ratio, span = seconds["JAGS"] / seconds["trialctl"], float(design.doses.span)
    print(f"One decision after 25 patients, {name}: {ratio:.1f} times JAGS")
    for who, found in runs.items():
        spread = statistics.mean(statistics.stdev(row[1] for row in rows) for rows in found) / span
        print(f"  {who}: {1000 * seconds[who]:.1f} ms; SD of the dose between runs: {spread:.2%} of the range")
    return {f"one decision, {name}": ratio >= 10}


def require_jags():
    probe = ["Rscript", "-e", "library(rjags)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True, check=False).returncode:
        sys.exit(INSTALL)


def beside_jags():
    require_jags()
    targets = listed() | any_dose() | unshared()
    other_designs()
    targets |= decision("any dose", parse_design(ANY_DOSE), ANY_CURVE)
    return targets | decision("listed doses", ji_design("EWOC"), LISTED_CURVE)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--released",
        metavar="PYTHON",
        help="in place of JAGS, compare late toxicity and a covariate with the release that this interpreter has",
    )
    released = parser.parse_args().released
    if released and not shutil.which(released):
        parser.error(f"{released} cannot be run. Give the Python of an environment that has the last release.")
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    targets = beside_release(released) if released else beside_jags()
    missed = [name for name, met in targets.items() if not met]
    sys.exit(f"Missed: {'; '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main()
