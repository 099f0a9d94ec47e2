"""The reference cases, computed on this machine."""

from collections.abc import Iterator, Sequence

from trialctl.engine.reference import REFERENCE_CASES
from trialctl.errors import TrialctlError
from trialctl.reports.qualification import Check

METHOD = (
    "The engine computes each worked case. The expected values come from a separate quadrature implementation. "
    "The action, dose, estimate and α must be equal; the MTD’s α-quantile and median must lie within the tolerance (±)."
)


def checks() -> Iterator[Check]:
    for case in REFERENCE_CASES:
        try:
            found = case.comparisons()
        except TrialctlError as error:
            yield Check(case.name, "An answer", str(error), "fail")
            continue
        expected = [(one.quantity, one.expected, one.tolerance) for one in found]
        observed = [(one.quantity, one.observed, 0.0) for one in found]
        yield Check.that(case.name, _spelled(expected), _spelled(observed), all(one.agrees for one in found))


def _spelled(values: Sequence[tuple[str, object, float]]) -> str:
    """The exact values on one line, and each figure of the MTD on its own."""
    text = ""
    for quantity, value, tolerance in values:
        figure = f"{value:.10g}" if isinstance(value, float) else str(value)
        lead = {"action": "", "dose": ", dose ", "estimate": ", estimate ", "alpha": ", α "}.get(
            quantity, f"\n{quantity} "
        )
        text += lead + figure + (f" ± {tolerance:g}" if tolerance else "")
    return text
