"""The table of doses that a reader would weigh against the recommended one."""

from decimal import Decimal

from trialctl.engine.choice import Choice
from trialctl.engine.design import Design
from trialctl.engine.selection.bound import within_bound
from trialctl.engine.values.decision import Candidate
from trialctl.engine.values.doses import Doses
from trialctl.frozen import plain

_SHOWN = 10
_ROUND = [Decimal(digits) for digits in ("1", "2", "2.5", "5", "10")]
_BARS = {
    "alpha": "above the limit α",
    "selection": "above the design’s choice",
    "expansion": "no slot in the expansion",
    "expansion_boundary": "the expansion’s toxicity boundary",
    "no_skipping": "too large a step up",
    "max_increase": "too large an increase",
    "coherent": "no rise after a DLT",
    "hold_at_toxic_dose": "above a toxic dose",
    "step_down": "at or above a dose that is too toxic",
    "safety_stop": "too many DLTs observed",
    "stop_if_first_dlt": "the trial began with DLTs",
    "lowest_dose_overdose": "the lowest dose is too toxic",
}


def bar_in_words(code: str) -> str:
    """An entry of a candidate's `barred_by`, for readers."""
    return _BARS[code]


def candidates(design: Design, choice: Choice, estimate: Decimal | None) -> tuple[Candidate, ...]:
    landmarks = {design.doses.lowest, choice.proposed, estimate or choice.proposed}
    doses = design.doses.levels or _around(design.doses, choice.capped or design.doses.lowest, landmarks)
    risks = choice.posterior.risk([float(dose) for dose in doses])
    bar, bound = _bound(design, choice)
    return tuple(
        Candidate(
            dose=dose,
            dlt_risk=risk,
            overdose_probability=choice.posterior.cdf(float(dose)),
            barred_by=(
                *([bar] if dose > bound else []),
                *(rule.NAME for rule, limit in choice.limits.items() if dose > limit),
            ),
        )
        for dose, risk in zip(doses, risks, strict=True)
    )


def _bound(design: Design, choice: Choice) -> tuple[str, Decimal]:
    """What bars a dose apart from the safety rules, and the highest dose that it lets pass."""
    if not design.selection.USES_ALPHA:
        return "selection", choice.proposed
    return "alpha", max(within_bound(design.doses, choice.posterior, choice.alpha) or choice.capped, choice.capped)


def _around(doses: Doses, dose: Decimal, landmarks: set[Decimal]) -> list[Decimal]:
    """The dose and its neighbours, with landmarks for comparison."""
    if doses.step:
        neighbours = {dose + doses.step * steps for steps in range(-_SHOWN, _SHOWN + 1)}
    else:
        gap = _round_gap(min(doses.span, 2 * dose) / (_SHOWN + 2))
        neighbours = {(dose // gap + steps) * gap for steps in range(-_SHOWN, _SHOWN + 1)}
    allowed = [other for other in neighbours if doses.allows(other)]
    nearest = sorted(allowed, key=lambda other: (abs(other - dose), other))[: _SHOWN - 2]
    return sorted(Decimal(plain(one)) for one in {dose, *landmarks, *nearest})


def _round_gap(least: Decimal) -> Decimal:
    return next(gap for digits in _ROUND if (gap := digits.scaleb(least.adjusted())) >= least)
