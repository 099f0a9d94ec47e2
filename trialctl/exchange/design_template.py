"""The commented design that `design template` writes."""

import json
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from trialctl.engine.design import parse_design
from trialctl.engine.design.starting_points import (
    CLASSICAL,
    RECOMMENDED,
    STARTING_POINTS,
    USUAL_COHORT_SIZE,
    starting_sections,
)
from trialctl.exchange.toml_files import toml_lines
from trialctl.frozen import plain

_LISTED = """\
# start = {lowest}   # default: the lowest level
# In place of levels, give min and max: any dose between them is then allowed, or with step, min + step and so on."""
_NAMED = """\
# start = {lowest}   # default: the lowest level, even if that is a fallback such as DL-1
# Without a unit these are regimens, and levels are only their positions on the model's scale: by default 1, 2, 3 ..."""
_EXAMPLE = """\
# These doses are the example of Babb, Rogatko and Zacks (1998). For a design that suits yours, run:
#   trialctl design template --levels 10,20,40,80 --theta 0.3 --cohort-size 3 --max-patients 24
# start = 140               # default: the lowest allowed dose
# Give levels or step. With neither, any dose is allowed, rounded down to four significant digits.
# levels = [140, 200, 260, 340, 425]
# step = 15                 # min, min + step, ..."""
_TEXT = """\
# A trialctl design. {starting_point}.
# Check every value against your protocol, above all the title, the unit and the DLT period.
# Then run `trialctl design check` on this file. Lines that start with # are optional.

{top}
# theta is the probability of a DLT at the MTD. method is the version of the safety rules.
# For smaller cohorts until the first DLT, add: initial_cohort_size = 1

[doses]
{doses}
{about_doses}

[model]
{model}
# follow_up = "weighted"    # for late toxicity: pending patients count by the share of the DLT period observed
# The kinds of model, each with its own keys:
#   "flexible-range": scale, rho0, rho1
#   "logistic", the classical model, and "hazards": rho0, mtd
#   "one-parameter": zero_dose, top_dose, epsilon, beta_min, beta_max
#   "blrm": reference_dose, mean, sd, correlation; or reference_dose and [[model.mixture]] blocks
#   "skeleton", the usual CRM: skeleton or half_width and prior_mtd; form, prior_sd
#   "crm": intercept, slope

[alpha]                     # the highest acceptable probability that a dose is above the MTD
{alpha}
# With an increment, alpha rises by that much each time `every` more patients count, up to max.

[selection]                 # "quantile" is EWOC's own: the highest dose within alpha. Others: "closest-risk", "boin"
{selection}

[rules]                     # they can only lower the model's dose, or stop the trial
no_skipping = true          # at most one level above the highest dose that enough patients have cleared
# min_evaluated = 3         # how many that takes; default: one cohort
coherent = true             # no escalation straight after a DLT
stop_if_first_dlt = true    # stop if the trial began at the lowest dose and every evaluated patient had a DLT
safety_stop = true          # exclude doses whose own counts show them too toxic
# These three are on while safety_stop is:
# hold_at_toxic_dose = true      # never above a dose with two or more DLTs in a share of theta or more
# step_down = true               # go down from a dose at which half or more had a DLT
# lowest_dose_overdose = 0.9     # stop if the lowest dose is above the MTD with more than this probability
# If the protocol limits the increase by dose range, such as to 100% and from 100 mg on to 50%:
#   max_increase = [{{ from_dose = 0, percent = 100 }}, {{ from_dose = 100, percent = 50 }}]

[stopping]
{stopping}
at_max_patients = true
# replace_not_evaluable = true   # patients who cannot be evaluated then do not count towards max_patients
# patients_at_dose = 9           # stop when this many have been evaluated at the next dose

# With levels: more patients at cleared lower doses during the escalation, and at one or two doses after it.
# [backfill]
# patients_per_dose = 3
# [expansion]
# patients_per_dose = 12

# Patients of earlier studies inform the model and enter no count. One block each:
# [[pilot]]
# dose = {lowest}
# dlt = false
"""


def design_template(
    levels: Sequence[str] | None = None,
    starting_point: str | None = None,
    unit: str | None = None,
    theta: str = "1/3",
    cohort_size: int | None = None,
    max_patients: int = 33,
    names: Sequence[str] = (),
) -> str:
    """Checked as any design is, so what it returns is fit to use. Without levels it is the papers' 5-FU example."""
    listed = levels is not None or bool(names)
    name = starting_point or (RECOMMENDED if listed else CLASSICAL)
    top: dict[str, Any] = {
        "title": "Phase I dose escalation" if listed else "5-FU",
        "theta": theta,
        "dlt_window_days": 28,
        "max_patients": max_patients,
        "cohort_size": (USUAL_COHORT_SIZE if listed else 1) if cohort_size is None else cohort_size,
    }
    doses: dict[str, Any] = {"unit": "mg", "levels": levels} if listed else {"unit": "mg/m²", "min": 140, "max": 425}
    if names:
        doses = {"names": names} if levels is None else {"levels": levels, "names": names}
    if unit is not None:
        doses["unit"] = unit
    # First without the sections, which depend on a θ that is known to be sound.
    bare = parse_design(top | {"doses": doses, "alpha": {"start": 0.25}})
    sections = starting_sections(name, bare.target, listed)
    design = parse_design(top | {"doses": doses} | sections)
    parts = {
        "top": top | {"theta": design.theta if "/" in design.theta else Decimal(design.theta), "method": design.method},
        "doses": {key: getattr(design.doses, key) for key in doses},
        **sections,
    }
    lowest = (
        json.dumps(design.doses.brief(design.doses.lowest), ensure_ascii=False) if names else plain(design.doses.lowest)
    )
    about_doses = _NAMED if names else _LISTED if listed else _EXAMPLE
    return _TEXT.format(
        starting_point=STARTING_POINTS[name],
        lowest=lowest,
        about_doses=about_doses.format(lowest=lowest),
        **{section: toml_lines(keys).rstrip("\n") for section, keys in parts.items()},
    )
