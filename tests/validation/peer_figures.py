"""trialctl's figures beside those from running R's dfcrm and BOIN 2.7.2 at their defaults, which `peers/` holds."""

import csv
from collections import defaultdict
from decimal import Decimal
from pathlib import Path

from tests.engine.designs import NO_RULES, design
from trialctl.engine.decide import decide
from trialctl.engine.explain.describe import describe
from trialctl.engine.fitting import AccurateFit
from trialctl.engine.procedure import Procedure
from trialctl.engine.selection.boin import BoinRules, boundaries
from trialctl.engine.values.counts import DoseCount
from trialctl.engine.values.observation import Observation, Outcome

FORMS = {"empiric": "power", "logistic": "logistic"}
WINDOW = 1000


def rows(name):
    with (Path(__file__).parent / "peers" / f"{name}.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def grouped(name, *columns):
    groups = defaultdict(list)
    for row in rows(name):
        groups[tuple(row[column] for column in columns)].append(row)
    return groups


def on_levels(count, theta, **keys):
    doses = {"unit": "mg", "levels": list(range(1, count + 1))}
    return design(theta=theta, doses=doses, dlt_window_days=WINDOW, max_patients=90, **keys)


def crm_fits():
    """For each case: its name and form, then pairs (theirs, ours) of β's mean, the risks, and the next level."""
    patients = grouped("dfcrm-patients", "case")
    for (case, form, theta), levels in grouped("dfcrm-results", "case", "model", "target").items():
        skeleton = [float(level["skeleton"]) for level in levels]
        plan = on_levels(
            len(levels),
            theta,
            model={"kind": "skeleton", "skeleton": skeleton, "form": FORMS[form], "follow_up": "weighted"},
            selection={"kind": "closest-risk", "risk": "mean-parameters"},
            rules=NO_RULES,
        )
        seen = [_patient(row) for row in patients[case,]]
        decision = decide(plan, seen)
        fit = AccurateFit(plan, seen, {}, 0.25)
        # The model's own level: until one outcome is known, a decision keeps to the starting dose.
        level = fit.ask(*Procedure(plan).selection.questions)
        risks = fit.posterior.plug_in_risk(list(range(1, len(levels) + 1)))
        yield (
            case,
            FORMS[form],
            (float(levels[0]["beta_mean"]), decision.parameters["beta_mean"]),
            ([float(level["ptox"]) for level in levels], risks),
            (int(levels[0]["next_level"]), level),
        )


def _patient(row):
    weight = float(row["weight"])
    outcome = Outcome.DLT if row["dlt"] == "1" else Outcome.NO_DLT if weight == 1 else Outcome.PENDING
    return Observation(row["patient"], Decimal(row["level"]), outcome, days=WINDOW * weight)


def skeletons():
    """For each case: its keys, their skeleton and ours."""
    for (width, theta, guess, form), levels in grouped("dfcrm-skeletons", "halfwidth", "target", "nu", "model").items():
        keys = {"half_width": width, "prior_mtd": guess, "form": FORMS[form]}
        plan = on_levels(len(levels), theta, model={"kind": "skeleton", **keys})
        yield {"theta": theta, **keys}, [float(one["skeleton"]) for one in levels], plan.model.guesses(plan.model_basis)


def boin_tables():
    """For each θ: pairs (theirs, ours) of λe and λd, and of the rows of the table in the design's description."""
    for (theta,), counts in grouped("boin-boundaries", "target").items():
        plan = on_levels(5, theta, selection={"kind": "boin"})
        [table] = [section.table for section in describe(plan) if section.table]
        columns = ("n", "escalate_le", "deescalate_ge", "eliminate_ge")
        theirs = tuple(tuple(row[column].replace("NA", "–") for column in columns) for row in counts)
        lambdas = float(counts[0]["lambda_e"]), float(counts[0]["lambda_d"])
        yield theta, (lambdas, boundaries(plan.target)), (theirs, table.rows)


def boin_selections():
    """Pairs (theirs, ours) of the level selected, or 0 for none."""
    for row in rows("boin-mtd"):
        treated, toxic = (list(map(int, row[column].split())) for column in ("n", "dlt"))
        rules = BoinRules(on_levels(len(treated), row["target"]).rule_basis)
        counts = (DoseCount(Decimal(level), *count) for level, count in enumerate(zip(treated, toxic, strict=True), 1))
        yield int(row["mtd"]) % 99, rules.mtd([count for count in counts if count.evaluable])
