"""A trial's design. Its JSON form is stored in the ledger, so its keys are part of the ledger format."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from operator import attrgetter
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    SerializerFunctionWrapHandler,
    ValidationError,
    ValidationInfo,
    field_serializer,
    field_validator,
    model_validator,
)

from trialctl.engine.design.alpha import AlphaSchedule
from trialctl.engine.design.backfill import Backfill, BackfillRule
from trialctl.engine.design.conduct import Conduct
from trialctl.engine.design.covariate_keys import Covariate, covariate_conflicts
from trialctl.engine.design.expansion import Expansion
from trialctl.engine.design.key_problems import problems_of
from trialctl.engine.methods import METHODS, NEWEST_METHOD, MethodNumber
from trialctl.engine.models import Logistic, Model
from trialctl.engine.safety import Rules
from trialctl.engine.safety.clearance import Clearance
from trialctl.engine.safety.rule import SafetyRule
from trialctl.engine.selection import Quantile, Selection
from trialctl.engine.selection.rule import ModelTraits, PosteriorSelection
from trialctl.engine.stopping import Stopping
from trialctl.engine.values.basis import ModelBasis, PilotPatient, RuleBasis
from trialctl.engine.values.cohorts import Cohorts
from trialctl.engine.values.decision import SUMMARIES, Estimator
from trialctl.engine.values.doses import Doses
from trialctl.engine.values.fields import Conflict, Ratio, Title, int_field, key, refuse_conflicts
from trialctl.engine.values.history import History, history_of
from trialctl.engine.values.level_names import level_in_a_design
from trialctl.engine.values.observation import Observation
from trialctl.errors import InvalidInput
from trialctl.frozen import Frozen

MAX_PATIENTS = 1000
MAX_OBSERVATIONS = 2 * MAX_PATIENTS  # a trial may run past its sample size


def _known_method(value: object) -> object:
    if type(value) is not int:  # or true would pass for 1
        raise ValueError(f"must be a whole number, such as {NEWEST_METHOD}, without quotes or a decimal point.")
    if value not in METHODS:
        raise ValueError(f"must be from 1 to {NEWEST_METHOD}. A later method needs a newer version of trialctl.")
    return value


class Design(Frozen):
    title: Title = key("Title", "The name of the trial, as reports print it.")
    method: Annotated[MethodNumber, BeforeValidator(_known_method)] = key(
        "Method",
        "The version of the safety rules. Older ones have known faults, and are kept for trials that began under them.",
        default=NEWEST_METHOD,
        labels={"1": "Method 1", "2": "Method 2", "3": "Method 3"},
        rare=True,
    )
    theta: Ratio = key(
        "Target risk θ", "The probability of a dose-limiting toxicity (DLT) at the MTD, such as 0.25 or 1/3."
    )
    dlt_window_days: int = int_field(1, 1000, "DLT period", "How long each patient is watched for a DLT.", unit="days")
    max_patients: int = int_field(
        1, MAX_PATIENTS, "Sample size", "The most patients that the trial plans to treat.", unit="patients"
    )
    cohort_size: int = int_field(
        1, 100, "Cohort size", "How many patients one recommendation covers.", default=1, unit="patients"
    )
    initial_cohort_size: int | None = int_field(
        1,
        100,
        "Cohort size until the first DLT",
        "For smaller cohorts at doses that are probably too low. If empty, every cohort has the full size.",
        default=None,
        unit="patients",
        rare=True,
    )
    doses: Doses = key("Doses", "Give dose levels or a step. With neither, any dose in the range is allowed.")
    model: Model = key(
        "Model and prior",
        "How the risk of a DLT depends on the dose, and what is believed beforehand.",
        default_factory=Logistic,
    )
    covariates: tuple[Covariate, ...] = key(
        "Covariates",
        "Characteristics of a patient that the dose depends on: one continuous, one binary, or one of each.",
        default=(),
        max_length=2,
        rare=True,
    )
    alpha: AlphaSchedule = key(
        "Overdose control", "α is the highest acceptable probability that a patient’s dose is above the MTD."
    )
    selection: Selection = key(
        "Choice of dose", "How the model’s estimates become the next dose.", default_factory=Quantile, rare=True
    )
    rules: Rules = key("Safety rules", "They can only lower the model’s dose or stop the trial.", default_factory=Rules)
    stopping: Stopping = key(
        "End of the trial", "The trial ends as soon as one of these rules is met.", default_factory=Stopping
    )
    backfill: Backfill | None = key(
        "Backfill", "More patients at cleared lower doses, while the escalation goes on.", default=None, rare=True
    )
    expansion: Expansion | None = key(
        "Expansion cohort", "More patients at one or two doses, after the MTD is declared.", default=None, rare=True
    )
    conduct: Conduct = key(
        "Conduct",
        "The pace of dosing, and what an approval needs. Simulations do not use these.",
        default_factory=Conduct,
        rare=True,
    )
    pilot: tuple[PilotPatient, ...] = key(
        "Pilot patients",
        "Patients of earlier studies. They inform the model; the rules and the sample size do not count them.",
        default=(),
        max_length=200,
        rare=True,
    )

    @field_validator("pilot", mode="before")
    @classmethod
    def _pilot_by_name(cls, pilot: Any, info: ValidationInfo) -> Any:
        doses = info.data.get("doses")
        if not (doses and doses.names and isinstance(pilot, list | tuple)):
            return pilot
        read = list(pilot)
        for index, row in enumerate(pilot):
            if isinstance(row, Mapping) and "dose" in row:
                try:
                    read[index] = {**row, "dose": level_in_a_design(row["dose"], doses.names, doses.levels, doses.unit)}
                except ValueError as error:
                    raise ValueError(f"has a dose, in row {index + 1}, that {error}") from None
        return read

    @field_serializer("pilot", mode="wrap")
    def _pilot_as_typed(self, pilot: tuple[PilotPatient, ...], serialize: SerializerFunctionWrapHandler) -> Any:
        rows = serialize(pilot)
        if self.doses.are_regimens:
            for row, patient in zip(rows, pilot, strict=True):
                row["dose"] = self.doses.label(patient.dose)
        return rows

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        refuse_conflicts(*self.conflicts())
        return self

    def conflicts(self) -> list[Conflict]:
        """The checks between sections. Their keys are named from the top of the design."""
        traits = ModelTraits(
            plug_in_risks=self.model.plug_in_risks,
            covariates=bool(self.covariates),
            follow_up=self.model.uses_follow_up,
        )
        return [
            (
                self.cohort_size > self.max_patients,
                "cohort_size",
                f"cannot exceed the sample size ({self.max_patients}).",
            ),
            (
                (self.initial_cohort_size or 0) >= self.cohort_size,
                "initial_cohort_size",
                f"must be under the cohort size ({self.cohort_size}). Lower it, or remove it.",
            ),
            (
                self.stopping.mtd_estimate == "closest-risk" and not self.doses.levels,
                "stopping.mtd_estimate",
                "can be the level with the closest risk only with dose levels. List them, or choose the median.",
            ),
            (
                self.rules.independent_groups and not any(one.kind == "binary" for one in self.covariates),
                "rules.independent_groups",
                "needs a binary covariate, which defines the groups. Add one, or remove this.",
            ),
            (
                self.rules.max_increase and self.doses.are_regimens,
                "rules.max_increase",
                "needs doses with a unit: one regimen is no percentage of another. Remove it.",
            ),
            *self._method_conflicts(),
            *self.model.conflicts(self.model_basis),
            *covariate_conflicts(self.covariates, self.model, has_pilot=bool(self.pilot)),
            *self.selection.conflicts(self.rule_basis, traits),
            *(self.backfill.conflicts(self.doses, traits.covariates) if self.backfill else ()),
            *(self.expansion.conflicts(self.rule_basis, traits.covariates) if self.expansion else ()),
        ]

    def _method_conflicts(self) -> Iterator[Conflict]:
        later = f"is no part of method {self.method}. Remove it, or set the method to {NEWEST_METHOD}."
        for name in METHODS[self.method].later_keys:
            yield attrgetter(name)(self), name, later
        for rule in self.safety_rules():
            yield from rule.conflicts() if rule.is_on else ()

    def safety_rules(self) -> list[SafetyRule[Any]]:
        """All of its method's, whether on or off."""
        basis = self.rule_basis
        return [rule(self.rules, basis) for rule in METHODS[self.method].safety_rules]

    def under_newest_method(self) -> Self:
        return self.model_copy(update={"method": NEWEST_METHOD})

    @property
    def target(self) -> float:
        """θ, the probability of a DLT at the MTD."""
        return float(Fraction(self.theta))

    @property
    def model_basis(self) -> ModelBasis:
        return ModelBasis(self.doses, self.theta, self.dlt_window_days, self.pilot)

    @property
    def mtd_ceiling(self) -> float | None:
        """The highest MTD that the prior allows, if there is one."""
        return self.model.mtd_ceiling(self.model_basis)

    @property
    def rule_basis(self) -> RuleBasis:
        method = METHODS[self.method]
        sizes = (self.cohort_size, self.max_patients, self.initial_cohort_size)
        return RuleBasis(self.doses, self.theta, *sizes, method.same_dose(self.doses), method.follows_approvals)

    @property
    def cohorts(self) -> Cohorts:
        return METHODS[self.method].cohorts(self.rule_basis)

    @property
    def stops_every_group(self) -> bool:
        return METHODS[self.method].stops_every_group and not self.rules.independent_groups

    @property
    def estimator(self) -> Estimator:
        chosen = self.stopping.mtd_estimate
        return self.selection.ESTIMATOR if chosen == "selection" else chosen

    @property
    def estimate_follows_selection(self) -> bool:
        """Whether the estimate is the selection's own dose, rather than a summary rounded down."""
        if self.stopping.mtd_estimate == "closest-risk":
            return isinstance(self.selection, PosteriorSelection) and self.selection.reads == "risks"
        if self.selection.estimator(self.rule_basis):
            return False
        rounded_summary = self.estimator in SUMMARIES and self.selection.rounds_down
        return self.estimator == self.selection.ESTIMATOR and not rounded_summary

    @property
    def backfill_rule(self) -> BackfillRule | None:
        return BackfillRule(self.backfill, Clearance(self.rules, self.rule_basis)) if self.backfill else None

    def history_of(self, observations: Sequence[Observation]) -> History:
        return history_of(observations, self.cohorts)

    def places_left(self, history: History) -> int:
        """Within the sample size. Under 0 if the trial has passed it."""
        return int(self.stopping.places_left(self.max_patients, history.enrolled, history.not_evaluable))


def _first_method_unless_named(keys: object) -> object:
    return {"method": 1, **keys} if isinstance(keys, Mapping) else keys


# For every design that is read back from a ledger, report, bundle or saved study. One stored without the key is from
# before there was a second method, and must never take the newest as a design file does.
StoredDesign = Annotated[Design, BeforeValidator(_first_method_unless_named)]


def parse_design(data: Mapping[str, Any], source: str = "") -> Design:
    try:
        return Design.model_validate(dict(data) if isinstance(data, Mapping) else data)
    except ValidationError as error:
        raise InvalidInput(problems_of(error, Design), source) from None
