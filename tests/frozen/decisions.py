"""The cases that pin the newest method, and how they are stored. All patients are made up."""

import gzip
import json
import random
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal

import trialctl
from trialctl import Observation, Outcome

FILE = "decisions.jsonl.gz"
RANDOM_CASES, COVARIATE_CASES, LIVE_CASES = 440, 16, 90
OUTCOMES = {"N": Outcome.NO_DLT, "T": Outcome.DLT, "P": Outcome.PENDING, "X": Outcome.NOT_EVALUABLE}
SWITCHES = ("no_skipping", "coherent", "stop_if_first_dlt", "safety_stop")
NO_RULES = dict.fromkeys(SWITCHES, False)

EVEN = {"unit": "mg", "min": 10, "max": 90, "levels": [10, 20, 30, 40, 50, 60, 70, 80, 90]}
DOUBLING = {"unit": "mg", "min": 5, "max": 400, "levels": [10, 20, 40, 80, 160, 320]}
STEPS = {"unit": "mg", "min": 10, "max": 400, "step": 25}
ANY_DOSE = {"unit": "mg/m²", "min": 140, "max": 425}
WIDE = {"unit": "mg", "min": 2, "max": 300}
CLEARANCE = {"kind": "continuous", "name": "clearance", "min": 30, "max": 120, "effect": "protective"}
CANCER = {"kind": "binary", "name": "cancer", "levels": ["A", "B"]}
# Puts the MTD far above the range, so that the rules alone set the dose.
BOLD = {"mtd": {"prior": "normal", "mean": 900, "sd": 20}}

# Exact ties and the edges of each rule, which random cases seldom hit.
EDGES = [
    ("10N", {"rules": NO_RULES}),
    ("10T", {"rules": NO_RULES}),
    ("10NN", {"rules": NO_RULES, "alpha": {"start": 0.5}}),
    ("10N", {"rules": NO_RULES, "selection": {"kind": "mean"}}),
    ("10N", {"rules": NO_RULES, "selection": {"kind": "mean", "rounding": "nearest"}, "doses": EVEN | {"max": 100}}),
    ("10N", {"rules": NO_RULES, "doses": EVEN | {"t1": 10, "t2": 0.125}}),
    ("10N", {"rules": NO_RULES, "doses": EVEN | {"t1": 10, "t2": 0.124}}),
    ("10N", {"rules": NO_RULES, "doses": EVEN | {"t1": 9.9, "t2": 0.2}}),
    ("10N", {"rules": NO_RULES, "doses": EVEN | {"t1": 10}}),
    ("10N", {"stopping": {"interval_width": 76}}),
    ("10N", {"stopping": {"interval_width": 75.9}}),
    ("10P", {"stopping": {"interval_width": 80}}),
    ("10N 20NN", {"model": BOLD, "theta": 0.5, "rules": {"safety_min_patients": 2, "safety_probability": 0.5}}),
    ("10N 20NT", {"model": BOLD, "theta": 0.5, "rules": {"safety_min_patients": 2, "safety_probability": 0.5}}),
    ("10N 20TT", {"model": BOLD}),
    ("10N 20TTT", {"model": BOLD}),
    ("10NT 20T 30T 40T", {"model": BOLD}),
    ("10NNNNNNNNNNNN 20TTT", {"model": BOLD}),
    ("10XT", {}),
    ("10PT", {}),
    ("9T", {"rules": {"coherent": False}}),
    ("10.1T", {}),
    ("10N 9T", {}),
    ("20T", {"doses": EVEN | {"start": 20}}),
    ("10N 20N 30T 20N", {"model": BOLD, "rules": {"escalate_from": "last-dose"}}),
    ("10N 20N 30P", {"model": BOLD, "rules": {"escalate_from": "last-dose"}}),
    ("10N", {"model": BOLD, "doses": STEPS}),
    ("10N 35N 60N", {"model": BOLD, "doses": STEPS}),
    ("140N 140.3TTTTTTTT", {"doses": ANY_DOSE}),
    ("10NNXN 20TTN", {"model": BOLD, "cohort_size": 3}),
    ("10N 20T 10NN", {"selection": {"look_ahead": True}}),
    ("10N 20T 10NNP", {"selection": {"look_ahead": True}}),
    ("10N 20T 10NNNNNN", {"selection": {"look_ahead": True}, "rules": NO_RULES}),
    *((f"10N 30N 40T 30{'N' * count}", {"selection": {"look_ahead": True}}) for count in range(2, 10)),
    ("10N 20T 40N", {"selection": {"hold_without_dlt": True}}),
    ("10N 20T 45N", {"selection": {"hold_without_dlt": True}, "rules": NO_RULES}),
    ("10NNX", {"max_patients": 3}),
    ("10NNX", {"max_patients": 3, "stopping": {"replace_not_evaluable": True}}),
    ("10NNNN", {"max_patients": 3, "stopping": {"at_max_patients": False}}),
    ("10N 20NT 20N", {"stopping": {"patients_at_dose": 3}}),
    ("10N 20NT 20N", {"stopping": {"patients_at_dose": 4}}),
    *(
        (outcomes, {"model": BOLD, "theta": 0.3, "cohort_size": 3})
        for outcomes in (
            "10NNN 20NNN 30NNT 20NNN",
            "10NNN 20NNN 30NNT 20N",
            "10NNN 20NNT 30N",
            "10NNN 20TTX",
            "10NNN 20NTT 30NNN",
            "10NNN 20NTT 30NNNN",
            "10NTT",
        )
    ),
]


def design_keys(**changes):
    common = {"title": "Frozen case", "theta": 0.25, "dlt_window_days": 28, "max_patients": 20}
    return common | {"doses": EVEN, "alpha": {"start": 0.25}} | changes


def cases():
    """Each is the design's keys, the patients, and the next patient's covariates."""
    for outcomes, changes in EDGES:
        runs = [(word.rstrip("NTPX"), word.lstrip("0123456789.")) for word in outcomes.split()]
        given = [(Decimal(dose), OUTCOMES[letter]) for dose, letters in runs for letter in letters]
        yield design_keys(**changes), [Observation(f"P{number}", *one) for number, one in enumerate(given, 1)], {}
    for seed in range(RANDOM_CASES):
        rng = random.Random(seed)
        keys = _with_newer_keys(rng, _random_design(rng))
        yield keys, _random_patients(rng, keys), {}
    for seed in range(COVARIATE_CASES):
        rng = random.Random(f"covariates {seed}")
        covariates = [CLEARANCE, CANCER] if seed == 0 else [CLEARANCE if seed % 3 == 0 else CANCER]
        keys = design_keys(covariates=covariates, cohort_size=rng.choice([1, 2]), max_patients=12)
        yield keys, _random_patients(rng, keys)[:10], _random_covariates(rng, keys)
    for seed in range(LIVE_CASES):
        rng = random.Random(f"live {seed}")
        selection = {"kind": "boin"} if seed % 2 else {}
        keys = design_keys(theta=0.3, cohort_size=3, max_patients=40, model=BOLD, selection=selection)
        yield keys, _as_in_a_live_trial(rng, _random_patients(rng, keys)), {}


def _as_in_a_live_trial(rng, patients):
    """Each change of dose has its approval. A few patients get the lowest dose instead, in error or as backfill."""
    live, approval = [], 0
    for place, patient in enumerate(patients):
        approval += not place or patient.dose != patients[place - 1].dose
        if rng.random() < 0.2:
            live.append(replace(patient, dose=Decimal(EVEN["min"]), backfill=rng.random() < 0.5))
        else:
            live.append(replace(patient, approval=approval))
    return live


def _random_model(rng, doses):
    low, high = doses["min"], doses["max"]
    beta = [{"prior": "beta", "a": rng.choice([0.5, 1, 3]), "b": rng.choice([0.5, 1, 3])} for _ in range(2)]
    follow_up = {"follow_up": rng.choice(["complete", "complete", "weighted"])}
    steepness = {"epsilon": 0.05, "beta_min": 0.8, "beta_max": 12}
    return rng.choice(
        [
            {},
            {"link": rng.choice(["logit", "probit"]), "rho0": beta[0], "mtd": beta[1]},
            {"rho0": {"prior": "fixed", "value": 0.05}, **follow_up},
            {"mtd": {"prior": "uniform", "max": 2 * high}, **follow_up},
            {"mtd": {"prior": "lognormal", "mean": high // 2 + low, "sd": high // 2}},
            {"mtd": {"prior": "normal", "mean": high, "sd": high // 2, "shift": high // 4}},
            *[{"mtd": {"prior": "normal", "mean": 5 * high, "sd": high // 10}}] * 3,
            {"kind": "hazards"},
            {"kind": "one-parameter", "zero_dose": Decimal(low) / 2, "top_dose": high, **steepness, **follow_up},
            {"kind": "flexible-range", "rho1": beta[0], **follow_up},
            {"kind": "blrm", "reference_dose": high // 2, "mean": [-1, 0], "sd": [2, 1], **follow_up},
            {"kind": "crm", "intercept": [-8, 0], "slope": [0, 12 / high], **follow_up},
        ]
    )


def _random_selection(rng, doses, model):
    anywhere = [{}, {}, {"hold_without_dlt": True}, {"kind": "mean", "rounding": rng.choice(["down", "nearest"])}]
    risk = "mean-parameters" if model.get("kind") == "crm" else "mean-risk"
    on_levels = [
        {"look_ahead": True, "hold_without_dlt": rng.random() < 0.5},
        {"kind": "closest-risk", "risk": risk},
        {"kind": "target-interval", "low": 0.16},
    ]
    return rng.choice(anywhere + on_levels * ("levels" in doses))


def _with_newer_keys(rng, keys):
    """Those that method 2 brought."""
    increases = [
        {"from_dose": 0, "percent": 300},
        {"from_dose": 150, "percent": 100 if keys["doses"].get("levels") else 40},
    ]
    keys["rules"] |= {
        "min_evaluated": rng.choice([None, None, None, 1, 4]),
        "max_increase": rng.choice([[], [], increases]),
        "lowest_dose_overdose": rng.choice([None, None, 0.25, False]),
    }
    if keys["cohort_size"] > 1 and rng.random() < 0.2:
        keys["initial_cohort_size"] = 1
    if keys["model"].get("kind") == "flexible-range" and rng.random() < 0.6:
        keys["model"]["scale"] = "log"
    if "levels" in keys["doses"] and rng.random() < 0.2:
        keys["stopping"]["mtd_estimate"] = "closest-risk"
    return keys


def _random_design(rng):
    doses = dict(rng.choice([EVEN, EVEN, DOUBLING, DOUBLING, STEPS, ANY_DOSE, WIDE]))
    model = _random_model(rng, doses)
    selection = _random_selection(rng, doses, model)
    if "kind" not in selection and rng.random() < 0.25:
        doses |= {"t1": 8, "t2": 0.1}
    if "levels" in doses and rng.random() < 0.3:
        doses["start"] = doses["levels"][1]
    count = rng.choice(["enrolled", "resolved", "no-dlt"])
    rising = {"start": 0.25, "increment": 0.05, "after": rng.choice([0, 2]), "every": rng.choice([1, 3])}
    return design_keys(
        theta=rng.choice([0.2, 0.25, 0.3, "1/3"]),
        cohort_size=rng.choice([1, 2, 3, 3]),
        max_patients=rng.choice([12, 18, 24]),
        doses=doses,
        model=model,
        selection=selection,
        alpha=rng.choice([{"start": 0.25}, rising | {"count": count}, {"values": [0.1, 0.2, 0.3, 0.4]}]),
        rules={name: rng.random() < 0.85 for name in SWITCHES}
        | {
            "escalate_from": rng.choice(["highest-tolerated", "highest-tolerated", "last-dose"]),
            "max_fold": rng.choice([1.3, 2]),
            "safety_min_patients": rng.choice([2, 3, 3, 5]),
            "safety_probability": rng.choice([0.8, 0.95]),
        },
        stopping={
            "at_max_patients": rng.random() < 0.9,
            "replace_not_evaluable": rng.random() < 0.3,
            "patients_at_dose": rng.choice([None, None, None, 4]),
            "interval_width": rng.choice([None] * 7 + [doses["max"] * 2 // 3]),
            "mtd_estimate": rng.choice(["selection", "selection", "quantile", "median", "mean"]),
        },
        pilot=rng.choice([[], [], [], [{"dose": doses["max"] // 2, "dlt": rng.random() < 0.5}]]),
    )


def _random_covariates(rng, keys):
    values = {"clearance": str(rng.randint(25, 120)), "cancer": rng.choice("AB")}
    return {one["name"]: values[one["name"]] for one in keys.get("covariates", [])}


def _random_patients(rng, keys):
    """A careless trial: short and long cohorts, doses off the list, skipped levels and outcomes out of order."""
    doses = keys["doses"]
    usual = doses.get("levels") or [doses["min"] + (doses["max"] - doses["min"]) * step // 12 for step in range(9)]
    risk, dated, numbered = rng.choice([0.05, 0.15, 0.3, 0.6]), rng.random() < 0.4, rng.random() < 0.3
    patients, level = [], 0
    for cohort in range(1, rng.randint(1, 8)):
        dose = Decimal(usual[level]) * Decimal(rng.choice(["1"] * 8 + ["0.97", "1.04", "1.3"]))
        for _ in range(rng.choice([keys["cohort_size"]] * 3 + [1, 2, 4])):
            outcome = OUTCOMES[rng.choices("TNPX", [risk, 1 - risk, 0.08, 0.06])[0]]
            days = 28 if outcome is Outcome.NO_DLT else rng.randint(1, 27)
            known = dated and outcome is not Outcome.PENDING
            day = date(2026, 1, 1) + timedelta(days=7 * cohort + days) if known else None
            values = _random_covariates(rng, keys)
            code = f"P{len(patients) + 1}"
            patients.append(
                Observation(code, dose, outcome, day, cohort if numbered else None, days, values, rng.random() < 0.15)
            )
        level = min(max(level + rng.choice([1, 1, 1, 0, 0, -1, 2]), 0), len(usual) - 1)
    return patients


def without_sentences(decision):
    """A later version may word a decision otherwise, and warn of more or less."""
    fields = decision.model_dump(mode="json", exclude={"reasons", "warnings", "numerical_error"})
    for part in (fields["estimate"], *fields["rules"]):
        del part["message"]
    return fields


def patients_of(case):
    return [
        Observation(code, Decimal(dose), Outcome(outcome), day and date.fromisoformat(day), *rest)
        for code, dose, outcome, day, *rest in case["patients"]
    ]


def write(folder):
    lines = []
    for keys, patients, covariates in cases():
        design = trialctl.load_design(keys)
        case = {
            "design": design.model_dump(mode="json"),
            "patients": [list(vars(one).values()) for one in patients],
            "covariates": covariates,
            "decision": without_sentences(trialctl.next_dose(design, patients, covariates=covariates)),
        }
        lines.append(json.dumps(case, default=str, ensure_ascii=False))
    (folder / FILE).write_bytes(gzip.compress("\n".join(lines).encode(), mtime=0))


def read(folder):
    return [json.loads(line) for line in gzip.decompress((folder / FILE).read_bytes()).splitlines()]
