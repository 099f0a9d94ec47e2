"""The engine's answer. It is stored in the ledger, so its fields are part of the ledger format."""

from typing import Literal

from pydantic import Field

from trialctl.frozen import Frozen, PlainDecimal

Estimator = Literal["quantile", "median", "mean", "closest-risk", "target-interval", "isotonic"]
SUMMARIES = ("quantile", "median", "mean")  # the estimators that are a field of MtdSummary


class MtdSummary(Frozen):
    """The posterior of the MTD, in the design's unit."""

    quantile: float  # the model's dose, before any rounding or rule
    mean: float
    sd: float
    median: float
    mode: float
    hpd_low: float  # 95% highest posterior density interval
    hpd_high: float


class Notice(Frozen):
    code: str
    message: str


class Verdict(Frozen):
    """A rule that bound, and why, in a sentence with its numbers."""

    rule: str
    effect: Literal["cap", "stop"]
    limit: PlainDecimal | None = None
    message: str


class Candidate(Frozen):
    dose: PlainDecimal
    dlt_risk: float  # posterior mean of P(DLT)
    overdose_probability: float  # P(MTD < dose)
    barred_by: tuple[str, ...] = ()  # "alpha", "selection", or the names of rules


class Counts(Frozen):
    enrolled: int
    evaluable: int
    dlts: int
    pending: int
    not_evaluable: int
    pilot: int


class MtdEstimate(Frozen):
    """What the trial would report as the MTD if it ended now."""

    estimator: Estimator
    value: float
    dose: PlainDecimal | None  # as an allowed dose; None when no dose is tolerable, or no patient was evaluated
    patients_treated: int
    message: str


class Decision(Frozen):
    method: int
    action: Literal["treat", "stop"]
    dose: PlainDecimal | None
    unit: str
    alpha: float
    overdose_probability: float | None
    dlt_risk: float | None
    mtd: MtdSummary
    estimate: MtdEstimate
    reasons: tuple[str, ...]  # plain sentences, the rules' messages among them
    rules: tuple[Verdict, ...]
    warnings: tuple[Notice, ...]
    candidates: tuple[Candidate, ...]
    counts: Counts
    numerical_error: float  # of mtd.quantile, in the design's unit
    # What the posterior says of the model's own parameters, where those who use that model expect it.
    parameters: dict[str, float] = Field(default_factory=dict, exclude_if=lambda values: not values)
