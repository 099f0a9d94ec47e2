"""The table by dose, as reports, the trial summary and the pages show it."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from decimal import Decimal

from trialctl.engine.decide import decide_briefly
from trialctl.engine.values.observation import Outcome
from trialctl.errors import TrialctlError
from trialctl.reports.content import DoseRow
from trialctl.trial.state import Trial


def dose_rows(
    trial: Trial, covariates: Mapping[str, str] | None = None, also: Decimal | None = None
) -> tuple[DoseRow, ...]:
    """Each dose given, and `also`. There is no risk where it depends on `covariates` and they are not given."""
    outcomes: dict[Decimal, Counter[Outcome]] = defaultdict(Counter)
    for patient in trial.patients.values():
        outcomes[patient.dosing.dose][patient.outcome] += 1
    doses = sorted({*outcomes, *([also] if also else [])})
    risks = _risks(trial, covariates, doses)
    return tuple(
        DoseRow(
            dose,
            outcomes[dose].total(),
            outcomes[dose][Outcome.DLT] + outcomes[dose][Outcome.NO_DLT],
            outcomes[dose][Outcome.DLT],
            outcomes[dose][Outcome.PENDING],
            *risks.get(dose, ()),
        )
        for dose in doses
    )


def _risks(
    trial: Trial, covariates: Mapping[str, str] | None, doses: list[Decimal]
) -> dict[Decimal, tuple[float, float]]:
    if not doses or (trial.design.covariates and not covariates):
        return {}
    try:
        posterior = decide_briefly(trial.design, trial.observations(), covariates).posterior
        risks = posterior.risk([float(dose) for dose in doses])
        return {dose: (risk, posterior.cdf(float(dose))) for dose, risk in zip(doses, risks, strict=True)}
    except TrialctlError:
        # The counts are sound, and must be shown even where the model has no answer.
        return {}
