"""The form for a simulation, and the study that it asks for."""

import re
from collections.abc import Iterator
from typing import Any, get_args

from flask_wtf.file import FileField
from wtforms import SelectMultipleField

from trialctl.engine.design import Design
from trialctl.errors import InvalidInput, Problem, invalid
from trialctl.exchange.simulation_files import scenarios_from_bytes
from trialctl.simulation.study import MAX_NOT_EVALUABLE, Comparator, Study, allowed_doses, parse_study
from trialctl.text import parse_dose, quoted
from trialctl.web import forms

SCENARIOS = range(1, 5)
_EXTRAS = [
    ("random", "Also random true curves, drawn across the dose range"),
    ("rho0", "Also the design under other priors for the risk at the minimum dose"),
    ("size", "Also the precision of the MTD against the sample size"),
    ("overlap", "Patients do not wait for earlier outcomes"),
]
_FIELDS = {"accrual.mean_gap_days": "gap", "accrual.wait": "extras", "arms": "compare"}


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
            "True risk at the minimum dose", "Give it with the true MTD, such as 0.05.", required=False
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
        "not_evaluable": forms.number(
            "Share not evaluable", "Of patients who drop out within the DLT period, such as 0.1.", required=False
        ),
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
    typed = dict(_scenarios(form, design))
    random = [{"name": "Random curves", "kind": "random"}] if "random" in form.extras.data else []
    keys["scenarios"] = [*typed.values(), *random, *keys.get("scenarios", ())]
    if not keys["scenarios"]:
        raise invalid(
            "risks_1" if "risks_1" in form else "mtd_1", "give at least one true curve to test the design against."
        )
    accrual = keys.setdefault("accrual", {})
    if forms.text(form.gap) or "overlap" in form.extras.data:
        gap = parse_dose("gap", _needed(form, "gap", "when patients do not wait. Type a number, such as 10."))
        accrual |= {"mean_gap_days": str(gap), "wait": "overlap" not in form.extras.data}
    if share := forms.text(form.not_evaluable):
        accrual["not_evaluable"] = _share(share)
    if design.backfill and not accrual.get("mean_gap_days"):
        raise invalid("gap", "is needed, because backfill is for patients who arrive while a cohort is observed.")
    counts = {name: _whole(form, name) for name in ("trials", "seed")}
    arms = list(_arms(form, design))
    try:
        return parse_study(keys | counts | {"arms": arms})
    except InvalidInput as error:
        fields = _FIELDS | _fields_of(typed)
        raise InvalidInput([Problem(fields.get(one.place, one.place), one.message) for one in error.problems]) from None


def _fields_of(scenarios: dict[int, dict[str, object]]) -> dict[str, str]:
    """The field for each place at which a study may find fault with a scenario that was typed."""
    fields: dict[str, str] = {}
    for position, (number, scenario) in enumerate(scenarios.items(), 1):
        fields |= {f"scenarios[{position}].{key}": f"{key}_{number}" for key in scenario}
        fields[f"scenario “{scenario['name']}”"] = f"{'risks' if 'risks' in scenario else 'mtd'}_{number}"
        fields["scenarios"] = f"name_{number}"
    return fields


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


def _scenarios(form: Any, design: Design) -> Iterator[tuple[int, dict[str, object]]]:
    for number in SCENARIOS:
        risks, mtd, rho0 = (f"{key}_{number}" for key in ("risks", "mtd", "rho0"))
        name = forms.text(form[f"name_{number}"]) or f"Scenario {number}"
        listed = risks in form and forms.text(form[risks])
        curve = forms.text(form[mtd]) or forms.text(form[rho0])
        if listed and curve:
            raise invalid(risks, "give either the risks or a curve, not both.")
        if listed:
            yield number, {"name": name, "kind": "risks", "risks": _risks(risks, listed)}
        elif curve:
            yield number, {"name": name, "kind": "curve", **_curve(form, design, mtd, rho0)}
        elif forms.text(form[f"name_{number}"]):
            raise invalid(f"name_{number}", "is given for a scenario with no risks and no curve. Add one, or clear it.")


def _risks(place: str, text: str) -> list[str]:
    risks = re.split(r"\s*[,;]\s*|\s+", text.strip(",; "))
    if not all(risks):
        raise invalid(place, "has a gap in its list. Type one risk for each dose, such as 0.05 0.1 0.25.")
    if len(risks) < 2:
        raise invalid(place, "must list a risk for each dose, such as 0.05 0.1 0.25.")
    return [_risk(place, risk) for risk in risks]


def _curve(form: Any, design: Design, mtd: str, rho0: str) -> dict[str, str]:
    what = "the name of a level" if design.doses.are_regimens else "the dose at which the risk is the target"
    dose = design.doses.read(mtd, _needed(form, mtd, f"for a curve. Type {what}."))
    risk = _risk(rho0, _needed(form, rho0, "for a curve. Type a risk, such as 0.05."))
    if float(risk) >= design.target:
        raise invalid(rho0, f"must be below the target, {design.theta}. For a higher one, give the risks instead.")
    return {"mtd": str(dose), "rho0": risk}


def _needed(form: Any, name: str, why: str) -> str:
    if not (text := forms.text(form[name])):
        raise invalid(name, f"is needed {why}")
    return text


def _risk(place: str, text: str) -> str:
    if not re.fullmatch(r"0?\.[0-9]{1,12}|[01](\.0*)?", text):
        raise invalid(place, f"must be from 0 to 1, and {quoted(text)} is not. For 25%, write 0.25.")
    return text


def _share(text: str) -> str:
    if not re.fullmatch(r"0|0?\.[0-9]{1,12}", text) or float(text) > MAX_NOT_EVALUABLE:
        message = f"must be from 0 to {MAX_NOT_EVALUABLE}, and {quoted(text)} is not. For 10%, write 0.1."
        raise invalid("not_evaluable", message)
    return text


def _whole(form: Any, name: str) -> int:
    if not re.fullmatch(r"[0-9]{1,15}", forms.text(form[name])):
        raise invalid(name, "must be a whole number, with no commas.")
    return int(forms.text(form[name]))
