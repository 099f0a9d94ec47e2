"""The designs that the template and the web form start from. Each has the newest method's safety rules, all on."""

from typing import Any

from trialctl.engine.design.ji_designs import JI_DESIGNS

RECOMMENDED = "recommended"
CLASSICAL = "classical"
STARTING_POINTS = {
    RECOMMENDED: "Recommended: EWOC on the log scale, with a rising α",
    CLASSICAL: "Classical EWOC, with α fixed at 25% (Babb, Rogatko and Zacks, 1998)",
    "varying-alpha": "Classical EWOC with a varying α (as in Ji et al., 2019)",
    "two-stage": "Two-stage EWOC (Ji et al., 2019)",
    "crm": "CRM, with a skeleton from an indifference interval (Lee and Cheung, 2009)",
    "boin": "BOIN (Liu and Yuan, 2015). A model also estimates each dose’s risk",
}
USUAL_COHORT_SIZE = 3
_FIRST_ALPHA = 0.25
# These designs aim at the MTD itself. α then only marks a dose that is more likely than not above it.
_ONLY_WARNS = {"start": 0.5}
_UNIFORM = {"prior": "beta", "a": 1, "b": 1}
_CLASSICAL: dict[str, Any] = {
    "model": {"kind": "logistic", "rho0": _UNIFORM, "mtd": {"prior": "uniform"}},
    "alpha": {"start": _FIRST_ALPHA},
    "selection": {"kind": "quantile"},
    "stopping": {"mtd_estimate": "selection"},
}
_FROM_THE_PAPERS = {
    CLASSICAL: {},
    "varying-alpha": JI_DESIGNS["EWOC-varying-alpha"],
    "two-stage": JI_DESIGNS["EWOC-2-stage"],
    "crm": {
        "model": {"kind": "skeleton", "half_width": 0.05, "form": "power"},
        "alpha": _ONLY_WARNS,
        "selection": {"kind": "closest-risk", "risk": "mean-parameters"},
    },
}
_SHAPES_TRIED = range(1, 11)
_NODES = 1000


def starting_sections(name: str, target: float, listed_doses: bool) -> dict[str, Any]:
    """The model, α, the selection and the estimate."""
    if name == "boin":
        model = starting_sections(RECOMMENDED, target, listed_doses)["model"]
        return _CLASSICAL | {"model": model, "alpha": _ONLY_WARNS, "selection": {"kind": "boin"}}
    if name != RECOMMENDED:
        return _CLASSICAL | _FROM_THE_PAPERS[name]
    # As flat as it can be, while the lowest dose begins within α: a protocol starts where it expects to be safe.
    shape = next((b for b in _SHAPES_TRIED if _chance_lowest_too_toxic(target, b) <= _FIRST_ALPHA), _SHAPES_TRIED[-1])
    return _CLASSICAL | {
        # It needs no guess at the MTD, and allows one above or below every dose.
        "model": {"kind": "flexible-range", "scale": "log", "rho0": _UNIFORM | {"b": shape}, "rho1": _UNIFORM},
        # By patients rather than cohorts, so that smaller cohorts do not make it bolder.
        "alpha": {"start": _FIRST_ALPHA, "increment": 0.05, "every": 3, "max": 0.5},
        "stopping": {"mtd_estimate": "closest-risk" if listed_doses else "median"},
    }


def _chance_lowest_too_toxic(target: float, shape: int) -> float:
    """P(ρ0 > θ) when ρ1 is uniform and ρ0 / ρ1 is Beta(1, shape), by the midpoint rule in ρ1."""
    width = (1 - target) / _NODES
    return sum(width * (1 - target / (target + (node + 0.5) * width)) ** shape for node in range(_NODES))
