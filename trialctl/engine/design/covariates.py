"""A design's covariates, and patients' values of them."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from decimal import Decimal

from trialctl.engine.design import Design
from trialctl.engine.design.covariate_keys import Binary as Binary
from trialctl.engine.design.covariate_keys import Continuous as Continuous
from trialctl.engine.design.covariate_keys import Covariate as Covariate
from trialctl.engine.values.history import EVALUABLE
from trialctl.engine.values.observation import Observation
from trialctl.engine.values.wording import listed, percent
from trialctl.errors import InvalidInput, Problem, Refused
from trialctl.frozen import plain

_NAMED = 10  # patients in one message
_EFFECTS = {
    "protective": "A higher value is assumed to lower the risk, and so to raise the MTD; no outcome can overturn this.",
    "harmful": "A higher value is assumed to raise the risk, and so to lower the MTD; no outcome can overturn this.",
    "unknown": "Whether a higher value raises or lowers the risk is left to the outcomes.",
}


def continuous_of(design: Design) -> Continuous | None:
    return next((one for one in design.covariates if isinstance(one, Continuous)), None)


def binary_of(design: Design) -> Binary | None:
    return next((one for one in design.covariates if isinstance(one, Binary)), None)


def checked_values(design: Design, values: Mapping[str, str], *, complete: bool = True) -> dict[str, str]:
    """In their one spelling. Problems have the place `covariate NAME`."""
    known = {one.name: one for one in design.covariates}
    remedy = f"It has {' and '.join(known)}." if known else "Leave it out."
    unknown = [name for name in values if name not in known]
    problems = [Problem(f"covariate {name[:40]}", f"is not in this design. {remedy}") for name in unknown]
    checked = {}
    for name, covariate in known.items():
        try:
            if text := str(values.get(name, "")).strip():
                checked[name] = covariate.spelled(text)
            elif complete:
                raise ValueError("is missing. The dose depends on it, so give the patient’s value.")
        except ValueError as error:
            problems.append(Problem(f"covariate {name}", str(error)))
    if problems:
        raise InvalidInput(problems)
    return checked


def evaluated(design: Design, observations: Sequence[Observation]) -> list[tuple[Observation, dict[str, str]]]:
    """The patients with an outcome, each with their values of the design's covariates."""
    known = [(one, recorded_values(design, one)) for one in observations if one.outcome in EVALUABLE]
    for covariate in design.covariates:
        if lacking := [one.patient for one, values in known if covariate.name not in values]:
            wanted = (
                " or ".join(covariate.levels) if isinstance(covariate, Binary) else f"a number near {covariate.extent}"
            )
            raise Refused(
                f"The model needs the {covariate.name} ({wanted}) of every patient with an outcome. It is missing or "
                f"does not fit for {listed(lacking, _NAMED)}. Correct their record, then ask again."
            )
    return known


def recorded_values(design: Design, observation: Observation) -> dict[str, str]:
    """Those that the design names and can read. An amendment may have changed the covariates since."""
    values = {}
    for covariate in design.covariates:
        with suppress(KeyError, ValueError):
            values[covariate.name] = covariate.spelled(observation.covariates[covariate.name])
    return values


def midpoint_values(design: Design) -> dict[str, str]:
    """A typical patient: in the middle of the range, and in the first group."""
    return {
        one.name: one.levels[0] if isinstance(one, Binary) else plain(round((one.min + one.max) / 2, 12))
        for one in design.covariates
    }


def least_mtd(design: Design, values: Mapping[str, str]) -> Decimal:
    """What the model assumes of a patient with these values. Past a covariate's range it assumes nothing."""
    continuous = continuous_of(design)
    if continuous and not 0 <= continuous.share(values[continuous.name]) <= 1:
        return Decimal(0)
    return design.model.mtd_floor(design.model_basis)


def loadings(continuous: Continuous | None, binary: Binary | None, values: Mapping[str, str]) -> tuple[float, ...]:
    """The weights of ρ2, ρ1 and ρ3 in the patient's risk at the minimum dose, on the link's scale.

    Only the risks that the design has are listed. The first is the reference patient's.
    """
    second = [float(values[binary.name] == binary.levels[1])] if binary else []
    along = [continuous.share(values[continuous.name])] if continuous else []
    return (*along, 1 - sum(along) - sum(second), *second)


def peers(design: Design, observations: Sequence[Observation], values: Mapping[str, str]) -> Sequence[Observation]:
    """The patients whom the safety rules count for a patient with these values."""
    if not (binary := binary_of(design)):
        return observations
    return [one for one in observations if recorded_values(design, one).get(binary.name) == values[binary.name]]


def describe(design: Design) -> str:
    continuous, binary = continuous_of(design), binary_of(design)
    names = listed([one.name for one in design.covariates])
    sentences = [
        f"The MTD depends on the patient’s {names}, so a recommendation holds only for the values that it names."
    ]
    reference = []
    if continuous:
        sentences += [
            f"Values of {continuous.name} are expected from {continuous.extent}.",
            _EFFECTS[continuous.effect],
        ]
        reference.append(f"{continuous.name} {continuous.label(plain(continuous.max))}")
    if binary:
        sentences.append(
            f"The groups {listed(binary.levels)} share the steepness of the curve, so each informs the other. "
            "The safety rules count only the patient’s own group."
            + " If they stop one group, or all patients taken together, they stop both."
            * design.stops_every_group
        )
        reference.append(f"{binary.name} {binary.levels[0]}")
    sentences.append(
        f"The prior of the MTD is for a patient with {listed(reference)}. For other patients the MTD follows from the "
        f"risks at the minimum dose, which lie between 0 and {percent(design.target)} with a uniform prior. "
        "It can lie outside the dose range; the recommended dose cannot."
    )
    return " ".join(sentences)


def out_of_range(design: Design, observations: Sequence[Observation], values: Mapping[str, str]) -> str | None:
    if not (covariate := continuous_of(design)):
        return None
    name = covariate.name
    found = [("the next patient", values), *((one.patient, recorded_values(design, one)) for one in observations)]
    outside = [f"{who} ({own[name]})" for who, own in found if name in own and not 0 <= covariate.share(own[name]) <= 1]
    if not outside:
        return None
    return (
        f"The value of {name} is outside the designed range of {covariate.extent} for {listed(outside, _NAMED)}. "
        "The model extends its straight line to such values, where it is less reliable. Check the values."
    )
