"""One made-up trial, amended through every model, prior and way of selecting a dose, with a decision under each."""

from datetime import timedelta

from trialctl.service.records import exports
from trialctl.trial.entries import FollowUp

MODELS = "MODELS"
_LEVELS = {"unit": "mg/m²", "min": 140, "max": 425, "levels": [140, 170, 200, 211, 242, 300, 425]}
_BLRM = {"kind": "blrm", "reference_dose": 300, "mean": [-0.7, 0], "sd": [2, 1], "correlation": 0.2}
_CRM = {"kind": "crm", "intercept": [-10, 0], "slope": [0, 0.05]}
_PLUG_IN = {"kind": "closest-risk", "risk": "mean-parameters"}
_PARTS = [{"weight": 0.7, "mean": [-1, 0.5], "sd": [0.6, 0.5]}, {"weight": 0.3, "mean": [-0.7, 0], "sd": [2, 1]}]
_ANTIBODY = {"name": "antibody", "kind": "continuous", "min": 0, "max": 200, "effect": "protective", "unit": "pmol/ml"}
_CANCER = {"name": "cancer", "kind": "binary", "levels": ["NSCLC", "RCC"]}
_NEXT = {"antibody": "40", "cancer": "NSCLC"}
_ONE_PARAMETER = {"zero_dose": 0, "top_dose": 600, "epsilon": 0.05, "beta_min": 2.5, "beta_max": 10}
# A later fixture adds to the end of this list.
DESIGNS = [
    {"covariates": [_ANTIBODY, _CANCER]},
    {"model": {"link": "probit"}},
    {"model": {"mtd": {"prior": "normal", "mean": 280, "sd": 90, "shift": 200}}},
    {"covariates": [_ANTIBODY]},
    {"covariates": [_CANCER]},
    {"model": {"mtd": {"prior": "uniform", "max": 600}, "rho0": {"prior": "fixed", "value": 0.05}}},
    {"model": {"mtd": {"prior": "lognormal", "mean": 280, "sd": 90}}, "selection": {"kind": "mean"}},
    {"model": {"mtd": {"prior": "beta", "a": 3, "b": 7}, "follow_up": "weighted"}},
    {"model": {"kind": "hazards"}},
    {"model": {"kind": "one-parameter", **_ONE_PARAMETER}},
    {"model": {"kind": "flexible-range"}},
    {"model": _BLRM, "doses": _LEVELS, "selection": {"kind": "target-interval", "low": 0.16}},
    {"model": _CRM, "doses": _LEVELS, "selection": {"kind": "closest-risk", "risk": "mean-parameters"}},
    {"doses": _LEVELS, "selection": {"look_ahead": True, "hold_without_dlt": True}},
    {
        "model": {"kind": "flexible-range", "scale": "log"},
        "doses": _LEVELS,
        "cohort_size": 3,
        "initial_cohort_size": 1,
        "rules": {"min_evaluated": 2, "lowest_dose_overdose": False, "max_increase": [{"from_dose": 0, "percent": 50}]},
        "stopping": {"mtd_estimate": "closest-risk"},
    },
    {
        "model": {"kind": "skeleton", "half_width": 0.05, "follow_up": "weighted"},
        "doses": _LEVELS,
        "selection": _PLUG_IN,
    },
    {
        "model": {"kind": "skeleton", "skeleton": [0.02, 0.05, 0.1, 0.15, 0.25, 0.4, 0.6], "form": "logistic"},
        "doses": _LEVELS,
    },
    {"model": {"kind": "blrm", "reference_dose": 300, "mixture": _PARTS}},
    {"doses": _LEVELS | {"names": [f"DL{level}" for level in range(1, 8)]}, "selection": {"kind": "boin"}},
]
# With the outcomes of the reference cases "probit" and "correlated", and one patient in follow-up.
_PATIENTS = [
    (140, "no-dlt", 10, "NSCLC"),
    (211, "no-dlt", 150, "NSCLC"),
    (242, "dlt", 20, "RCC"),
    (200, "no-dlt", 90, "RCC"),
]


def models_bundle(site):
    site.open_trial(MODELS, **DESIGNS[0])
    for number, (dose, outcome, antibody, cancer) in enumerate(_PATIENTS, 1):
        site.treat(f"M{number}", dose, outcome, MODELS, covariates={"antibody": str(antibody), "cancer": cancer})
        site.wait(1)
    site.enrol("M5", 200, "A test", days_ago=20, trial=MODELS, covariates=_NEXT)
    site.record(FollowUp(patient="M5", assessed_on=site.today - timedelta(days=6)), MODELS)
    for keys in DESIGNS:
        if keys is not DESIGNS[0]:
            site.amend(MODELS, **keys)
        site.recommend(MODELS, covariates={one["name"]: _NEXT[one["name"]] for one in keys.get("covariates", ())})
    return exports.export_bundle(site.statistician, MODELS).content
