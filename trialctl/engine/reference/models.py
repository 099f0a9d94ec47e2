"""Cases for the other models and priors. The patients are made up."""

from trialctl.engine.reference.case import ReferenceCase
from trialctl.engine.reference.designs import COMMON, FU, NINE_LEVELS, NO_RULES

_BLRM = COMMON | {
    "title": "Fifteen dose levels",
    "theta": 0.33,
    "doses": {
        "unit": "mg",
        "min": 1,
        "max": 250,
        "levels": [1, 2.5, 5, 10, 15, 20, 25, 30, 40, 50, 75, 100, 150, 200, 250],
    },
}

MODEL_CASES = (
    ReferenceCase(
        "blrm",
        _BLRM
        | NO_RULES
        | {
            "model": {
                "kind": "blrm",
                "reference_dose": 250,
                "mean": [2.15, 0.52],
                "sd": [0.84, 0.8],
                "correlation": 0.2,
            }
        },
        "1NNN 2.5NNNN 5NNNNN 10NNNN 25TT",
        dose="15",
        alpha=0.25,
        mtd=(19.54262567, 27.53896667),
        tolerance=0.025,
    ),
    ReferenceCase(
        "correlated",
        FU | NO_RULES | {"model": {"mtd": {"prior": "normal", "mean": 280, "sd": 90, "shift": 200}}},
        "140N 211N 242T 200N",
        alpha=0.25,
        mtd=(224.1046202, 276.4432125),
        tolerance=0.00028,
    ),
    ReferenceCase(
        "flexible-range",
        FU
        | NO_RULES
        | {
            "model": {
                "kind": "flexible-range",
                "rho0": {"prior": "beta", "a": 1, "b": 1},
                "rho1": {"prior": "beta", "a": 1, "b": 1},
            }
        },
        "140N 155.3N 182.2N 169.7N 194.4N 195.4N 234.1N 244N 289.9N 248.1N 303.9T 272N 305.3N 224.6N",
        alpha=0.25,
        mtd=(344.7662883, 435.4214919),
        tolerance=0.029,
    ),
    ReferenceCase(
        "hazards",
        FU | NO_RULES | {"model": {"kind": "hazards"}},
        "140N 153.2N 167N 180.7N 207.2N 205.1N 202.6T 203.1N 293.7N 216N 296N 273.8P 229.8P 287P",
        alpha=0.25,
        mtd=(304.503509, 349.6309644),
        tolerance=0.029,
        days="28 28 28 28 28 28 23 28 28 28 28 21 14 7",
    ),
    ReferenceCase(
        "one-parameter",
        FU
        | NO_RULES
        | {
            "model": {
                "kind": "one-parameter",
                "zero_dose": 0,
                "top_dose": 600,
                "epsilon": 0.05,
                "beta_min": 2.5,
                "beta_max": 10,
            }
        },
        "140N 151.9N 177.8N 188.5T 197.2N 194.5N 201.9N 247.4N 269.8N 306.6T 275.9N 240.4T",
        alpha=0.25,
        mtd=(222.6132515, 249.9336889),
        tolerance=0.029,
    ),
    ReferenceCase(
        "truncated-normal",
        NINE_LEVELS | NO_RULES | {"model": {"mtd": {"prior": "normal", "mean": 1, "sd": 1}}},
        "1N 1.2N 1.4NN 1.6NT",
        dose="1.0",
        alpha=0.25,
        mtd=(1.185082404, 1.571290208),
        tolerance=1.6e-06,
    ),
    ReferenceCase(
        "weighted-follow-up",
        FU | NO_RULES | {"model": {"follow_up": "weighted"}},
        "140N 159N 170.7N 177.4T 196T 187.6N 242.2N 240.3N 300.8N 250.4N 278.7T 238.3P 217.7P 298P",
        alpha=0.25,
        mtd=(258.4829191, 313.4313549),
        tolerance=0.029,
        days="28 28 28 9 11 28 28 28 28 28 25 21 14 7",
    ),
    ReferenceCase(
        "log-scale",
        COMMON
        | NO_RULES
        | {
            "title": "Doubling doses",
            "theta": 0.3,
            "cohort_size": 3,
            "doses": {"unit": "mg", "levels": [10, 20, 40, 80, 160, 320]},
            "model": {"kind": "flexible-range", "scale": "log"},
        },
        "10NNN 20NNN 40NNT 80NTT 40NNN",
        mtd=(40.78593, 72.46166),
        tolerance=0.062,
    ),
)
