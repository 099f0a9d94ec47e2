"""Untidy histories on which method 1 gave too much, or stopped needlessly. The answers are method 2's."""

from typing import Any

from trialctl.engine.reference.case import ReferenceCase
from trialctl.engine.reference.designs import COMMON

_SIX_LEVELS = {"levels": [10, 20, 40, 60, 80, 100]}
_DOUBLING = {"levels": [1, 2, 4, 8, 16, 32, 64]}


def _design(theta: float | str, cohort_size: int, doses: dict[str, Any], reference_dose: int = 0) -> dict[str, Any]:
    """The classical model or, with a reference dose, a BLRM."""
    blrm = {"kind": "blrm", "reference_dose": reference_dose, "mean": [-0.85, 0], "sd": [2, 1]}
    return COMMON | {
        "title": "Safety rules",
        "method": 2,
        "theta": theta,
        "max_patients": 90,
        "cohort_size": cohort_size,
        "doses": {"unit": "mg", **doses},
        "model": blrm if reference_dose else {},
    }


RULE_CASES = (
    ReferenceCase(
        "dlt-just-under-the-lowest-dose",
        _design(0.3, 3, _SIX_LEVELS),
        "10NNN 20NNN 40NNN 9.8T",
        dose="10",
        estimate="40",
    ),
    ReferenceCase(
        "dlts-just-above-the-lowest-dose",
        _design("1/3", 1, {"min": 140, "max": 425}),
        "140N 211.2T 166.2T 148.6T 142.8T 140.9T",
        action="stop",
    ),
    ReferenceCase("dose-under-the-list", _design(0.3, 3, _SIX_LEVELS), "10NTT 5NNN", dose="10", estimate="10"),
    ReferenceCase(
        "doses-just-off-the-list",
        _design(0.3, 3, _SIX_LEVELS, reference_dose=100),
        "10NNN 19.6NNN",
        dose="40",
        estimate="20",
    ),
    ReferenceCase(
        "dosing-error", _design(0.3, 3, _SIX_LEVELS, reference_dose=100), "10NN 100N", dose="20", estimate="10"
    ),
    ReferenceCase("escalation-from-two-of-three", _design("1/3", 1, _DOUBLING), "1N 2TTN", dose="1", estimate="1"),
    ReferenceCase("estimate-above-a-toxic-dose", _design(0.3, 3, _DOUBLING), "1NNN 2NTTNTNNTN", dose="2", estimate="2"),
    ReferenceCase(
        "estimate-above-two-of-three",
        _design("1/3", 3, {"min": 25, "max": 127, "levels": [25, 37.5, 56.2, 84.4, 127]}, reference_dose=127),
        "25NNNNNNNNNNNNNNNNNNNNNN 37.5NTT",
        dose="25",
        estimate="25",
    ),
    ReferenceCase("first-of-three-has-a-dlt", _design(0.3, 3, _SIX_LEVELS), "10TNN", dose="10", estimate="10"),
    ReferenceCase(
        "lowest-dose-overdose",
        _design(0.3, 3, {"min": 10, "max": 100, "levels": [10, 20, 40, 60, 80, 100], "start": 20}, reference_dose=100),
        "20TTT 10TT",
        action="stop",
    ),
    ReferenceCase(
        "one-of-three-evaluated", _design(0.3, 3, _SIX_LEVELS, reference_dose=100), "10NPP", dose="10", estimate="10"
    ),
    ReferenceCase(
        "replacement-hides-a-dlt",
        _design(0.25, 3, {"min": 10, "max": 400, "levels": [10, 20, 40, 80, 160, 280, 400]}),
        "10NNN 20TXNN",
        dose="20",
        estimate="20",
    ),
    ReferenceCase("replacement-shifts-cohorts", _design(0.3, 3, _DOUBLING), "1NNXN 2TTN", dose="1", estimate="1"),
)
