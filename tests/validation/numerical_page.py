"""Writes the tables of docs/validation/numerical.md from what the engine computes."""

import math
from pathlib import Path

from tests.validation import peer_figures
from trialctl.engine.decide import decide
from trialctl.engine.design.ji_designs import ji_design
from trialctl.engine.reference import REFERENCE_CASES
from trialctl.engine.values.outcome_strings import observations_of

PAGE = Path(__file__).parents[2] / "docs" / "validation" / "numerical.md"

_2A = "0.6NT 0.4TTT" + "N" * 15
# Ji et al. (2019), Tables 1 and 2. A trial's outcomes, then by patient: the dose calculated and the level.
JI = {
    "1A": ("0.2N 0.6T 0.2N", {2: (0.60, 0.6), 3: (0.32, 0.2), 4: (0.32, 0.2)}),
    "1B": ("0.4T 0.2NNT" + "N" * 20, {2: (0.32, 0.2), 3: (0.32, 0.2), 4: (0.30, 0.2), 25: (0.28, 0.2)}),
    "1C": ("0.6T 0.2" + "N" * 23, {2: (0.34, 0.2), 3: (0.32, 0.2), 4: (0.32, 0.2), 25: (0.30, 0.2)}),
    "1D": ("0.8T 0.2NN", {2: (0.34, 0.2), 3: (0.34, 0.2), 4: (0.34, 0.2)}),
    "2A": (
        f"{_2A} 0.6NNNT",
        {
            2: (0.72, 0.6),
            3: (0.54, 0.4),
            21: (0.60, 0.6),
            22: (0.64, 0.6),
            23: (0.66, 0.6),
            24: (0.68, 0.6),
            25: (0.66, 0.6),
        },
    ),
    "2B": ("0.4N 0.6NN 0.8T", {2: (0.60, 0.6), 3: (0.76, 0.6), 4: (0.82, 0.8), 5: (0.60, 0.6)}),
}
JI_TABLE_3 = {2: 0.60, 21: 0.78, 22: 0.80, 23: 0.82, 24: 0.88, 25: 0.90}


def table(columns, rows):
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (columns, *rows)]
    return "\n".join([lines[0], "|---" * len(columns) + "|", *lines[1:]])


def spelled(value):
    return value if isinstance(value, str) else f"{float(value):g}"


def reference_row(case):
    found = case.comparisons()
    exact = [one for one in found if not one.tolerance]
    # To the tolerance's first digit, far above the last bits in which processors differ.
    places = -math.floor(math.log10(case.tolerance or 1))
    figures = [f"{value:.{places}f}" for one in found if one.tolerance for value in (one.expected, one.observed)]
    return [
        f"`{case.name}`",
        ", ".join(spelled(one.expected) for one in exact),
        ", ".join(spelled(one.observed) for one in exact),
        *(figures or [""] * 4),
        f"{case.tolerance:g}" if case.tolerance else "",
        "yes" if all(one.agrees for one in found) else "**no**",
    ]


def references():
    columns = ["case", "action, dose, estimate or α: expected", "observed", "α-quantile: expected", "observed"]
    return table([*columns, "median: expected", "observed", "tolerance", "agrees"], map(reference_row, REFERENCE_CASES))


def ji_rows(trial, outcomes, printed):
    patients = observations_of(outcomes)
    for patient, (calculated, level) in printed.items():
        ours = decide(ji_design("EWOC"), patients[: patient - 1])
        dose = f"{ours.dose:.1f}" if float(ours.dose) == level else f"**{ours.dose:.1f}**"
        yield trial, patient, f"{calculated:.2f}", f"{ours.mtd.quantile:.3f}", level, dose


def ji():
    rows = [row for trial, (outcomes, printed) in JI.items() for row in ji_rows(trial, outcomes, printed)]
    return table(["trial", "patient", "calculated: paper", "trialctl", "level: paper", "trialctl"], rows)


def ji_table_3():
    """The paper does not say how many of patients 3 to 20 had 0.8: here are the extremes, and trialctl's own trial."""
    design, own = ji_design("EWOC"), ""
    for _ in range(25):
        own += f" {decide(design, observations_of(own)).dose}N"
    histories = [f"0.2N 0.6N 0.6{'N' * (18 - n)} 0.8{'N' * n} 0.6N 0.8NNNN" for n in (1, 17)] + [own]
    trials = [observations_of(history) for history in histories]
    rows = [
        [
            f"Patient {patient}",
            f"{printed:.2f}",
            *(f"{decide(design, one[: patient - 1]).mtd.quantile:.3f}" for one in trials),
        ]
        for patient, printed in JI_TABLE_3.items()
    ]
    rows.append(
        [
            "Final median, as a level",
            "1.0",
            *(f"{decide(ji_design('EWOC-2-stage'), one).estimate.dose:.1f}" for one in trials),
        ]
    )
    rows.append(["Highest dose given", "0.8", *(f"{max(patient.dose for patient in one):.1f}" for one in trials)])
    return table(["dose calculated", "paper", "1 of them at 0.8", "17 at 0.8", "trialctl's own doses"], rows)


def largest_gap(theirs, ours):
    """As a bound, since the last digits differ between processors."""
    gap = max(abs(one - other) for one, other in zip(theirs, ours, strict=True))
    return f"under {10.0 ** max(math.ceil(math.log10(gap + 1e-300)), -6):f}".rstrip("0")


def dfcrm():
    rows = [
        [f"`{case}`", form, *(f"{one:.5f}" for one in beta), largest_gap(*risks), *level]
        for case, form, beta, risks, level in peer_figures.crm_fits()
    ]
    columns = ["case", "form", "mean of β: dfcrm", "trialctl", "largest gap in a risk", "next level: dfcrm", "trialctl"]
    return table(columns, rows)


def dfcrm_skeletons():
    rows = [
        [*keys.values(), ", ".join(f"{risk:.4f}" for risk in theirs), largest_gap(theirs, ours)]
        for keys, theirs, ours in peer_figures.skeletons()
    ]
    return table(["θ", "half-width", "guessed MTD", "form", "skeleton: dfcrm", "largest gap"], rows)


def boin():
    def agreeing(pairs):
        same = [theirs == ours for theirs, ours in pairs]
        return f"{sum(same)} of {len(same)}"

    rows = [
        [theta, *(", ".join(f"{one:.6f}" for one in pair) for pair in lambdas), agreeing(zip(*tables, strict=True))]
        for theta, lambdas, tables in peer_figures.boin_tables()
    ]
    selections = f"Selections of the MTD that agree: {agreeing(peer_figures.boin_selections())}."
    return table(["θ", "λe, λd: BOIN", "trialctl", "rows of the decision table that agree"], rows) + f"\n\n{selections}"


def current_page():
    page = PAGE.read_text(encoding="utf-8")
    for make in (references, dfcrm, dfcrm_skeletons, boin, ji, ji_table_3):
        start, end = f"<!-- {make.__name__} -->", "<!-- end -->"
        before, rest = page.split(start)
        page = f"{before}{start}\n\n{make()}\n\n{rest[rest.index(end) :]}"
    return page


if __name__ == "__main__":
    PAGE.write_text(current_page(), encoding="utf-8")
