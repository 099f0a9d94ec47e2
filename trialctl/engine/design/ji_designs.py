"""The five model-based designs of Ji et al. (2019), as their section 2 defines them.

The paper does not say how R-EWOC-mean rounds or how R-CRM estimates a risk: those keys keep their defaults.
It has no safety rules beyond the restriction to one step, so they are off. These designs are for simulation.
"""

from decimal import Decimal
from typing import Any

from trialctl.engine.design import Design, parse_design

LEVELS = tuple(Decimal(tenths) / 10 for tenths in range(2, 20, 2))

_NO_RULES = dict.fromkeys(["no_skipping", "coherent", "stop_if_first_dlt", "safety_stop"], False)
_ONE_STEP = _NO_RULES | {"no_skipping": True, "escalate_from": "last-dose"}
_MEDIAN = {"mtd_estimate": "median"}

JI_DESIGNS: dict[str, dict[str, Any]] = {
    "EWOC": {},
    "EWOC-varying-alpha": {
        "alpha": {"start": 0.25, "increment": 0.05, "every": 2, "count": "enrolled"},
        "stopping": _MEDIAN,
    },
    "R-CRM": {
        "model": {"kind": "crm", "intercept": [-10, 0], "slope": [0, 10]},
        "selection": {"kind": "closest-risk"},
        "rules": _ONE_STEP,
    },
    "EWOC-2-stage": {
        "alpha": {"start": 0.25, "increment": 0.25, "after": 11, "count": "enrolled"},  # 0.5 from patient 13
        "selection": {"look_ahead": True, "hold_without_dlt": True},
        "stopping": _MEDIAN,
    },
    "R-EWOC-mean": {"selection": {"kind": "mean"}, "rules": _ONE_STEP},
}


def ji_design(name: str, start: Decimal = LEVELS[0], **sections: Any) -> Design:
    """`sections` replace the design's own, such as another `selection` for a choice that the paper leaves open."""
    common = {
        "title": f"{name}, as simulated by Ji et al. (2019)",
        "method": 1,  # whose restriction to one step, unlike method 2's, leaves the estimate alone
        "theta": 0.25,
        "dlt_window_days": 28,  # the paper has no time in it
        "max_patients": 25,
        "doses": {"unit": "mg", "min": LEVELS[0], "max": LEVELS[-1], "levels": LEVELS, "start": start},
        "alpha": {"start": 0.25},
        "rules": _NO_RULES,
    }
    return parse_design(common | JI_DESIGNS[name] | sections)
