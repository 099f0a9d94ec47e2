"""A trial's design. Its JSON form is stored in the ledger, so its keys are part of the ledger format."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, ValidationError, model_validator

from trialctl.engine.design.alpha import AlphaSchedule
from trialctl.engine.design.covariate_keys import Covariate, covariate_conflicts
from trialctl.engine.design.key_problems import problems_of
from trialctl.engine.methods import NEWEST_METHOD, MethodNumber
from trialctl.engine.models import Logistic, Model
from trialctl.engine.safety import Rules
from trialctl.engine.selection import Quantile, Selection
from trialctl.engine.selection.rule import ModelTraits
from trialctl.engine.stopping import Stopping
from trialctl.engine.values.basis import ModelBasis, PilotPatient, RuleBasis
from trialctl.engine.values.decision import SUMMARIES, Estimator
from trialctl.engine.values.doses import Doses
from trialctl.engine.values.fields import Conflict, Ratio, Title, int_field, key, refuse_conflicts
from trialctl.engine.values.history import History, history_of
from trialctl.engine.values.observation import Observation
from trialctl.errors import InvalidInput
from trialctl.frozen import Frozen

MAX_PATIENTS = 1000
MAX_OBSERVATIONS = 2 * MAX_PATIENTS  # a trial may run past its sample size


def _not_a_switch(value: object) -> object:
    if isinstance(value, bool):  # or true would pass for 1
        raise ValueError(f"must be a number, such as {NEWEST_METHOD}.")
    return value


class Design(Frozen):
    title: Title = key("Title", "The name of the trial, as reports print it.")
    method: Annotated[MethodNumber, BeforeValidator(_not_a_switch)] = key(
        "Method", "The version of the rules that give each dose.", default=NEWEST_METHOD, rare=True
    )
    theta: Ratio = key(
        "Target risk θ", "The probability of a dose-limiting toxicity (DLT) at the MTD, such as 0.25 or 1/3."
    )
    dlt_window_days: int = int_field(1, 1000, "DLT window", "How long each patient is watched for a DLT.", unit="days")
    max_patients: int = int_field(
        1, MAX_PATIENTS, "Sample size", "The most patients that the trial plans to treat.", unit="patients"
    )
    cohort_size: int = int_field(
        1, 100, "Cohort size", "How many patients one recommendation covers.", default=1, unit="patients"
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
    pilot: tuple[PilotPatient, ...] = key(
        "Pilot patients",
        "Patients of earlier studies. They inform the model; the rules and the sample size do not count them.",
        default=(),
        max_length=200,
        rare=True,
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        refuse_conflicts(*self.conflicts())
        return self

    def conflicts(self) -> list[Conflict]:
        """The checks between sections. Their keys are named from the top of the design."""
        traits = ModelTraits(plug_in_risks=self.model.plug_in_risks, covariates=bool(self.covariates))
        return [
            (self.cohort_size > self.max_patients, "cohort_size", f"cannot exceed max_patients ({self.max_patients})."),
            *self.model.conflicts(self.model_basis),
            *covariate_conflicts(self.covariates, self.model, has_pilot=bool(self.pilot)),
            *self.selection.conflicts(self.rule_basis, traits),
        ]

    @property
    def target(self) -> float:
        """θ, the probability of a DLT at the MTD."""
        return float(Fraction(self.theta))

    @property
    def model_basis(self) -> ModelBasis:
        return ModelBasis(self.doses, self.theta, self.dlt_window_days, self.pilot)

    @property
    def rule_basis(self) -> RuleBasis:
        return RuleBasis(self.doses, self.theta, self.cohort_size, self.max_patients)

    @property
    def estimator(self) -> Estimator:
        chosen = self.stopping.mtd_estimate
        return self.selection.ESTIMATOR if chosen == "selection" else chosen

    @property
    def estimate_follows_selection(self) -> bool:
        """Whether the estimate is the selection's own dose, rather than a summary rounded down."""
        rounded_summary = self.estimator in SUMMARIES and self.selection.rounds_down
        return self.estimator == self.selection.ESTIMATOR and not rounded_summary

    def history_of(self, observations: Sequence[Observation]) -> History:
        return history_of(observations, self.cohort_size)

    def places_left(self, history: History) -> int:
        """Within the sample size. Under 0 if the trial has passed it."""
        return self.stopping.places_left(self.max_patients, history.enrolled, history.not_evaluable)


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
