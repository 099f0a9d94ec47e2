"""What `design calibrate` gains, and its CPU time on one core. Run `python -m benchmarks.calibration`."""

import time

from benchmarks.accuracy import FIXED_CURVES, Setting, arms
from trialctl.simulation.calibration.calibrate import calibrate, planned
from trialctl.simulation.calibration.scoring import VirtualTrials
from trialctl.simulation.run import simulate
from trialctl.simulation.study import Accrual, Risks, Study

SCENARIOS = {
    "Random": (),
    "50 fixed": tuple(Risks(name=f"Curve {number}", risks=risks) for number, risks in enumerate(FIXED_CURVES, 1)),
}
RUNS = [
    ("Template", "Random", None),
    ("Template", "Random", 0.25),
    ("Template", "50 fixed", None),
    ("Classical EWOC", "Random", None),
    ("Classical EWOC", "50 fixed", None),
]


def seconds_to_simulate():
    """The yardstick for this machine: the template on the 50 fixed curves, 1,000 trials each."""
    began = time.process_time()
    simulate(Study(arms=(arms(Setting())["Template"],), scenarios=SCENARIOS["50 fixed"], trials=1000, seed=1))
    return time.process_time() - began


def main():
    yardstick = seconds_to_simulate()
    print(
        "| Start | Curves | Cap | Candidates | MTD found: start, winner, BOIN | Gain "
        "| Treated above the MTD: start, winner, BOIN | Verdict | CPU time | Times one simulation |"
    )
    for name, curves, cap in RUNS:
        design, scenarios = arms(Setting())[name].design, SCENARIOS[curves]
        began = time.process_time()
        found = calibrate(VirtualTrials(design, scenarios, planned(design, scenarios, Accrual(), None), seed=1), cap)
        seconds = time.process_time() - began
        three = found.overall.start, found.overall.winner, found.overall.boin
        gain = found.overall.difference.mtd_found
        cells = [
            *(name, curves, f"{cap:.0%}" if cap else "The start’s", found.candidates),
            ", ".join(f"{one.mtd_found.value:.1%}" for one in three),
            f"{100 * gain.value:.1f} ± {100 * gain.error:.1f}",
            ", ".join(f"{one.treated_above_mtd.value:.1%}" for one in three),
            *(f"`{found.verdict}`", f"{seconds:.0f} s", f"{seconds / yardstick:.0f}"),
        ]
        print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
