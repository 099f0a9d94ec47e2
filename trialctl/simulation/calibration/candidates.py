"""The designs that a calibration may try. They differ from the starting design in α and the prior alone."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from typing import Any

from trialctl.engine.design import Design, parse_design
from trialctl.engine.design.alpha import AlphaSchedule
from trialctl.errors import InvalidInput
from trialctl.simulation.calibration.results import ChangedKey

HIGHEST_ALPHA = 0.5  # beyond it, a dose is more likely above the MTD than not
_FIXED = (0.1, 0.15, 0.2, 0.25, 0.3, 0.35)
_STARTS = (0.15, 0.25, 0.35)
_TOPS = (0.3, 0.35, 0.4, 0.45, 0.5)
_INCREMENT = 0.05
_STEPS_IN_A_TRIAL = 10
_DIGITS = 4  # of a prior's changed numbers


def schedules(start: Design) -> list[AlphaSchedule]:
    """The design's own comes first, unless it passes the highest α that the search allows."""
    own = start.alpha
    if not start.selection.USES_ALPHA:
        return [own]
    ceiling = min(HIGHEST_ALPHA, own.max)
    # Without the rule of coherence, α must not rise on a DLT, or the dose could rise with it.
    count = ("resolved" if own.values else own.count) if start.rules.coherent else "no-dlt"
    step = start.cohort_size * max(1, round(start.max_patients / start.cohort_size / _STEPS_IN_A_TRIAL))
    fixed = [AlphaSchedule(start=min(alpha, ceiling), max=ceiling, every=own.every) for alpha in _FIXED]
    rising = [
        AlphaSchedule(start=first, increment=_INCREMENT, max=min(top, ceiling), every=every, count=count)
        for first, top, every in [*product(_STARTS, _TOPS, [step]), *product(_STARTS, [ceiling], [2 * step])]
        if first < min(top, ceiling)
    ]
    distinct: dict[tuple[object, ...], AlphaSchedule] = {}
    for one in (own, *fixed, *rising):
        alphas = [one.at(patients) for patients in range(start.max_patients + 1)]
        if max(alphas) <= ceiling:
            distinct.setdefault((*alphas, len(set(alphas)) > 1 and one.count), one)
    return list(distinct.values())


def with_alpha(design: Design, alpha: AlphaSchedule) -> Design:
    return design.model_copy(update={"alpha": alpha})


def with_nearby_priors(design: Design) -> Iterator[Design]:
    """Each is read as a design file would be, and left out if that refuses it."""
    keys = design.model_dump(exclude_none=True)
    for model in design.model.nearby_priors(design.model_basis):
        with suppress(InvalidInput):
            yield parse_design(keys | {"model": _rounded(model.model_dump(exclude_none=True), keys["model"])})


def changed_keys(start: Design, winner: Design) -> tuple[ChangedKey, ...]:
    old, new = (design.model_dump(exclude_none=True) for design in (start, winner))
    return tuple(
        ChangedKey(key=f"{section}.{key}", old=old[section].get(key), new=new[section].get(key))
        for section in ("alpha", "model")
        for key in old[section] | new[section]
        if old[section].get(key) != new[section].get(key)
    )


def _rounded(new: Any, old: Any) -> Any:
    """The numbers that changed, to as many digits as a protocol would give."""
    if isinstance(new, dict):
        return {key: _rounded(value, old.get(key) if isinstance(old, dict) else None) for key, value in new.items()}
    if isinstance(new, tuple):
        olds = old if isinstance(old, tuple) and len(old) == len(new) else [None] * len(new)
        return tuple(map(_rounded, new, olds))
    return float(f"{new:.{_DIGITS}g}") if isinstance(new, float) and new != old else new
