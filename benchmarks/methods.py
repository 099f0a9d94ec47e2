"""The template under method 3: its accuracy beside method 2, its reviews and its speed.

Run `python -m benchmarks.methods`. It exits with 1 if a target is missed.
"""

import os
import statistics
import sys
import time
from unittest.mock import patch

from benchmarks import simulation
from benchmarks.accuracy import FIXED_CURVES, Setting, arms, drawn_curves, measure_each
from trialctl.engine.design import parse_design
from trialctl.engine.design.ji_designs import ji_design
from trialctl.simulation import run
from trialctl.simulation.study import Accrual, Arm, Risks, Study

MOST_POINTS_LOST = 1
TIMES_JAGS = 10_000
ROUNDS = 3


def template(method):
    keys = arms(Setting())["Template"].design.model_dump(mode="json", exclude_unset=True)
    return Arm(name=f"Method {method}", design=parse_design(keys | {"method": method}))


def with_error(values, decimals=2):
    return f"{statistics.mean(values):.{decimals}f} ± {statistics.stdev(values) / len(values) ** 0.5:.{decimals}f}"


def accuracy(name, curves, trials):
    """Both methods meet the same patients, so the error is that of the differences, curve by curve."""
    old, new = (measure_each(template(method), curves, trials) for method in (2, 3))
    gained = [after.closest - before.closest for before, after in zip(old, new, strict=True)]
    print(f"{name}, {trials:,} trials each. Method 3 less method 2: {with_error(gained)} points")
    for method, rows in ((2, old), (3, new)):
        closest, overdosed = (statistics.mean(getattr(row, key) for row in rows) for key in ("closest", "overdosed"))
        print(f"  Method {method}: closest dose {closest:.2f}%, {overdosed:.2f} patients over θ + 10%", flush=True)
    return {f"accuracy on {name}": abs(statistics.mean(gained)) <= MOST_POINTS_LOST}


def reviews(name, arm, trials, accrual):
    """The error is that of the mean over the curves, each of which has patients of its own."""
    shares = {}
    for seed, risks in enumerate(FIXED_CURVES):
        study = Study(arms=(arm,), scenarios=(Risks(name="R", risks=risks),), trials=trials, seed=seed, accrual=accrual)
        for code, share in run.simulate(study).characteristics[0].reviews.items():
            shares.setdefault(code, []).append(100 * share.value)
    found = "; ".join(f"{code} {with_error(values, 1)}" for code, values in shares.items())
    print(f"Reviews in % of trials, {name}: {found}", flush=True)


def share_of_time_in_reviews(study):
    count, spent = run.review_totals, []

    def timed(*arguments):
        start = time.process_time()
        totals = count(*arguments)
        spent.append(time.process_time() - start)
        return totals

    start = time.process_time()
    with patch.object(run, "review_totals", timed):
        run.simulate(study)
    return sum(spent) / (time.process_time() - start)


def speed():
    """JAGS and trialctl take turns, so that a change in the machine's load meets both."""
    study = simulation.study_of(simulation.template_design(), simulation.LISTED_CURVE, 40_000)
    ratios = []
    for _ in range(ROUNDS):
        baseline = simulation.jags_rate(ji_design("EWOC"), simulation.LISTED_CURVE, 12)
        rate, _ = simulation.fresh(simulation.measured, study)
        ratios.append(rate / baseline)
        print(f"Trials a second: JAGS {baseline:.2f}, the template {rate:,.0f}, {ratios[-1]:,.0f} times", flush=True)
    print(f"Counting the reviews takes {simulation.fresh(share_of_time_in_reviews, study):.1%} of the time")
    return {"the template's speed": statistics.median(ratios) > TIMES_JAGS}


def main():
    simulation.require_jags()
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    targets = speed()
    targets |= accuracy("the 50 fixed curves", FIXED_CURVES, 4000)
    targets |= accuracy("400 drawn curves", drawn_curves(6, 0.3, 400), 100)
    for method in (2, 3):
        reviews(f"method {method}", template(method), 1000, Accrual())
    reviews("method 3, nobody waits", template(3), 20, simulation.HURRIED)
    print(f"Load average: {os.getloadavg()[0]:.1f}")
    missed = [name for name, met in targets.items() if not met]
    sys.exit(f"Missed: {'; '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main()
