"""The form for a simulation, and the study that it asks for."""

import re
from collections.abc import Iterator
from typing import Any, get_args

from flask_wtf.file import FileField
from wtforms import SelectMultipleField

from trialctl.engine.design import Design
from trialctl.errors import invalid
from trialctl.exchange.simulation_files import scenarios_from_bytes
from trialctl.simulation.study import Comparator, Study, allowed_doses, parse_study
from trialctl.text import parse_dose, quoted
from trialctl.web import forms

SCENARIOS = range(1, 5)
_EXTRAS = [
    ("random", "Also random true curves, drawn across the dose range"),
    ("rho0", "Also the design under other priors on ρ0"),
    ("size", "Also the precision of the MTD against the sample size"),
    ("overlap", "Patients do not wait for earlier outcomes"),
]


def form_for(design: Design) -> Any:
    fields: dict[str, Any] = {}
    doses = design.doses
    levels = allowed_doses(design)
    for number in SCENARIOS:
        fields[f"name_{number}"] = forms.line("Name", required=False)
        if levels and len(levels) <= 30:
            at = ", ".join([*(doses.label(level, bare=True) for level in levels[:-1]), doses.label(levels[-1])])
            hint = f"At {at}, with spaces between. Or give a curve below."
            fields[f"risks_{number}"] = forms.line("True risks of a DLT", hint, required=False)
        fields[f"mtd_{number}"] = (
            forms.line("True MTD", "The name of a level.", required=False)
            if doses.are_regimens
            else forms.number(f"True MTD ({doses.unit})", required=False)
        )
        fields[f"rho0_{number}"] = forms.number(
            "True risk at the minimum dose", "With the MTD; such as 0.05.", required=False
        )
    comparators = [
        (name, _label(name))
        for name in get_args(Comparator)
        if (doses.unit if name in ("robbins-monro", "kesten") else levels)
    ]
    fields |= {
        "file": FileField("Scenario file", description="For more scenarios, covariates' effects and late toxicity."),
        "compare": SelectMultipleField("Compare with", choices=forms.options(comparators)),
        "extras": SelectMultipleField("Options", choices=forms.options(_EXTRAS)),
        "gap": forms.number("Mean days between patients", "For the trial's duration.", required=False),
        "trials": forms.number("Virtual trials", "For each design and scenario."),
        "seed": forms.number("Seed", "The same seed gives the same result."),
    }
    return type("SimulationForm", (forms.Form,), fields)(trials="1000", seed="1")


def study_of(form: Any, design: Design) -> Study:
    keys: dict[str, Any] = (
        scenarios_from_bytes(form.file.data.read(), form.file.data.filename, design.doses).model_dump()
        if form.file.data
        else {}
    )
    keys["scenarios"] = [*_scenarios(form, design), *keys.get("scenarios", ())]
    if not keys["scenarios"]:
        raise invalid(
            "risks_1" if "risks_1" in form else "mtd_1", "give at least one true curve to test the design against."
        )
    if forms.text(form.gap) or "overlap" in form.extras.data:
        keys["accrual"] = {"mean_gap_days": _number(form, "gap"), "wait": "overlap" not in form.extras.data}
    counts = {name: _whole(form, name) for name in ("trials", "seed")}
    return parse_study(keys | counts | {"arms": list(_arms(form, design))})


def _arms(form: Any, design: Design) -> Iterator[object]:
    yield {"name": "This design", "design": design}
    if "rho0" in form.extras.data:
        from trialctl.simulation.sample_size import rho0_arms

        yield from (arm for arm in rho0_arms(design) if arm.design != design)
    yield from ({"name": _label(name), "design": design, "comparator": name} for name in form.compare.data)


def _label(comparator: str) -> str:
    storer = comparator.removeprefix("storer-")
    return (
        f"Storer {storer.upper()}" if storer != comparator else "BOIN" if comparator == "boin" else comparator.title()
    )


def _scenarios(form: Any, design: Design) -> Iterator[dict[str, object]]:
    for number in SCENARIOS:
        risks, mtd, rho0 = (f"{key}_{number}" for key in ("risks", "mtd", "rho0"))
        name = forms.text(form[f"name_{number}"]) or f"Scenario {number}"
        listed = risks in form and forms.text(form[risks])
        curve = forms.text(form[mtd]) or forms.text(form[rho0])
        if listed and curve:
            raise invalid(risks, "give either the risks or a curve, not both.")
        if listed:
            yield {
                "name": name,
                "kind": "risks",
                "risks": [_risk(risks, one) for one in re.split(r"[,;]?\s+|[,;]", listed)],
            }
        elif curve:
            yield {
                "name": name,
                "kind": "curve",
                "mtd": str(design.doses.read(mtd, forms.text(form[mtd]))),
                "rho0": _risk(rho0, forms.text(form[rho0])),
            }
    if "random" in form.extras.data:
        yield {"name": "Random curves", "kind": "random"}


def _risk(place: str, text: str) -> str:
    if not re.fullmatch(r"0?\.[0-9]{1,12}|[01](\.0*)?", text):
        raise invalid(place, f"{quoted(text)} is not a risk from 0 to 1. For 25%, write 0.25.")
    return text


def _number(form: Any, name: str) -> str:
    return str(parse_dose(name, forms.text(form[name])))


def _whole(form: Any, name: str) -> int:
    if not re.fullmatch(r"[0-9]{1,15}", forms.text(form[name])):
        raise invalid(name, "must be a whole number, with no commas.")
    return int(forms.text(form[name]))
