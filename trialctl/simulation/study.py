"""What to simulate. It is saved with its results, so its keys are a stored format. No NumPy here."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, model_validator

from trialctl.engine.design import Design, StoredDesign
from trialctl.engine.design.covariates import Covariate
from trialctl.engine.design.key_problems import problems_of
from trialctl.engine.selection.boin import HIGHEST_TARGET
from trialctl.engine.values.doses import MAX_LEVELS
from trialctl.engine.values.fields import Dose, Number, Probability, Title, refuse_conflicts
from trialctl.errors import InvalidInput
from trialctl.frozen import Frozen

MAX_TRIALS = 10_000_000
MAX_ARMS = 20
MAX_SCENARIOS = 50

Comparator = Literal[
    "3+3", "storer-b", "storer-c", "storer-d", "storer-bc", "storer-bd", "robbins-monro", "kesten", "boin"
]
Risk = Annotated[Number, Field(ge=0, le=1)]


class _Scenario(Frozen):
    name: Title
    # On the link's scale: for each unit above a continuous covariate's minimum, or for a binary one's second level.
    effects: dict[str, Number] = Field(default_factory=dict)
    # A DLT comes at the share U^(1 / lateness) of the window: 1 is any time alike, and more is later.
    lateness: Number = Field(default=1.0, ge=0.1, le=10)


class Risks(_Scenario):
    """True risks at some doses, joined by straight lines on the logit scale and level beyond them."""

    kind: Literal["risks"] = "risks"
    risks: tuple[Risk, ...] = Field(min_length=2, max_length=1000)
    doses: tuple[Dose, ...] | None = None  # by default, each design's own allowed doses


class Curve(_Scenario):
    """The two-parameter model, with `rho0` the risk at the design's minimum dose."""

    kind: Literal["curve"] = "curve"
    rho0: Probability
    mtd: Dose
    link: Literal["logit", "probit"] = "logit"


class RandomCurves(_Scenario):
    """Another logistic curve for each trial: the MTD uniform on the dose range, and ρ0 uniform below θ."""

    kind: Literal["random"] = "random"


Scenario = Annotated[Risks | Curve | RandomCurves, Field(discriminator="kind")]


class Population(Frozen):
    """Of one covariate. By default a continuous one is uniform on its designed range."""

    min: Number | None = None
    max: Number | None = None
    share: Risk = 0.5  # of a binary one's second level


class Accrual(Frozen):
    mean_gap_days: Number = Field(default=0.0, ge=0, le=1000)  # between patients, exponential
    wait: bool = True  # for every outcome before the next cohort


class Arm(Frozen):
    """A design; or a comparator, run on that design's doses, target, window and sample size."""

    name: Title
    design: StoredDesign
    comparator: Comparator | None = None


class Study(Frozen):
    arms: tuple[Arm, ...] = Field(min_length=1, max_length=MAX_ARMS)
    scenarios: tuple[Scenario, ...] = Field(min_length=1, max_length=MAX_SCENARIOS)
    trials: int = Field(strict=True, ge=1, le=MAX_TRIALS)
    seed: int = Field(strict=True, ge=0, le=2**53 - 1)
    accrual: Accrual = Accrual()
    population: dict[str, Population] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        refuse_conflicts(*_conflicts(self))
        return self

    @property
    def newest_method(self) -> int:
        """Each arm runs by the method that its own design names."""
        return max(arm.design.method for arm in self.arms)


def parse_study(keys: Mapping[str, Any], source: str = "") -> Study:
    try:
        return Study.model_validate(dict(keys))
    except ValidationError as error:
        raise InvalidInput(problems_of(error, Study), source) from None


def allowed_doses(design: Design) -> tuple[Dose, ...] | None:
    """None if any dose in the range is allowed."""
    doses = design.doses
    if doses.step:
        return tuple(doses.min + doses.step * steps for steps in range(int(doses.span / doses.step) + 1))
    return doses.levels


def _conflicts(study: Study) -> Iterator[tuple[object, str, str]]:
    known = {covariate.name for arm in study.arms for covariate in arm.design.covariates}
    for key, parts in (("arms", study.arms), ("scenarios", study.scenarios)):
        yield len({part.name for part in parts}) < len(parts), key, "two have the same name. Give each its own."
    yield len({arm.design.doses.unit for arm in study.arms}) > 1, "arms", "the designs must share one dose unit."
    ladders = {(arm.design.doses.levels, arm.design.doses.names) for arm in study.arms}
    named = any(names for _, names in ladders)
    yield named and len(ladders) > 1, "arms", "where levels have names, the designs must share their levels and names."
    yield (
        not study.accrual.wait and not study.accrual.mean_gap_days,
        "accrual.mean_gap_days",
        "must be above 0 when patients do not wait, or all would be dosed on one day.",
    )
    for name in study.population.keys() - known:
        yield True, f"population.{name}", "is no covariate of any design. Check its spelling."
    for arm in study.arms:
        yield from ((wrong, "arms", f"{arm.comparator} {message}") for wrong, message in _comparator_misfits(arm))
    yield from _population_conflicts(study)
    for scenario in study.scenarios:
        place = f"scenario “{scenario.name}”"
        for name in scenario.effects.keys() - known:
            yield True, place, f"has an effect of {name}, which is no covariate of any design."
        for arm in study.arms:
            yield from ((wrong, place, message) for wrong, message in _misfits(scenario, arm.design))


def _comparator_misfits(arm: Arm) -> Iterator[tuple[object, str]]:
    if arm.comparator not in (None, "robbins-monro", "kesten"):
        allowed = allowed_doses(arm.design) or ()
        yield not allowed, "needs a design with levels or a step."
        yield len(allowed) > MAX_LEVELS, f"moves one dose at a time and can have {MAX_LEVELS} doses. Widen the step."
    elif arm.comparator:
        yield arm.design.doses.are_regimens, "gives doses between the levels, which regimens do not have."
    yield (
        arm.comparator == "boin" and arm.design.target > HIGHEST_TARGET,
        f"needs a target θ of at most {HIGHEST_TARGET}.",
    )


def _population_conflicts(study: Study) -> Iterator[tuple[object, str, str]]:
    first: dict[str, Covariate] = {}
    for covariate in (one for arm in study.arms for one in arm.design.covariates):
        differs = first.setdefault(covariate.name, covariate).kind != covariate.kind
        yield differs, "arms", f"{covariate.name} is binary in one design and continuous in another. Rename one."
        levels = {getattr(one, "levels", None) for one in (first[covariate.name], covariate)}
        yield not differs and len(levels) > 1, "arms", f"{covariate.name} needs the same levels in every design."
    for name, covariate in first.items():
        given = study.population.get(name, Population())
        place = f"population.{name}"
        if covariate.kind == "binary":
            yield (given.min, given.max) != (None, None), place, "is binary, so it takes a share and no min or max."
            continue
        low = float(covariate.min) if given.min is None else given.min
        high = float(covariate.max) if given.max is None else given.max
        yield low > high, place, f"has a min ({low:g}) above its max ({high:g}). Check both."
        yield given.share != Population().share, place, "is continuous, so it takes a min and a max, and no share."


def _misfits(scenario: Risks | Curve | RandomCurves, design: Design) -> Iterator[tuple[object, str]]:
    if isinstance(scenario, Curve):
        yield scenario.rho0 >= design.target, "needs rho0 below the target θ. For a more toxic curve, give risks."
        yield (
            scenario.mtd <= design.doses.min,
            "needs an MTD above the minimum dose. For a more toxic curve, give risks.",
        )
    elif isinstance(scenario, Risks):
        doses = scenario.doses or allowed_doses(design)
        yield any(a > b for a, b in pairwise(scenario.risks)), "has risks that fall with the dose. Check their order."
        if doses is None:
            yield True, "needs the doses of its risks, because the design allows any dose; or give a curve."
        else:
            yield any(a >= b for a, b in pairwise(doses)), "has doses that do not rise. Sort them."
            yield len(doses) != len(scenario.risks), f"has {len(scenario.risks)} risks for {len(doses)} doses."
