"""What a design will do: the path with no DLT, and the move after each result of the first cohort."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import lru_cache
from itertools import groupby

from trialctl.engine.design import Design
from trialctl.engine.design.covariates import midpoint_values
from trialctl.engine.explore.tree import Node, dose_tree
from trialctl.errors import TrialctlError

# Each cohort costs a fit of the model, and the form asks again whenever the typing pauses.
_COHORTS = 40
_COHORTS_WITH_COVARIATES = 4


@dataclass(frozen=True)
class Step:
    when: str
    then: str
    note: str = ""


@dataclass(frozen=True)
class Preview:
    lacking: str = ""  # why there is none
    path: tuple[Step, ...] = ()
    ending: str = ""  # of the path
    first_cohort: str = ""
    moves: tuple[Step, ...] = ()
    covariates: Mapping[str, str] = field(default_factory=dict)


@lru_cache(maxsize=32)
def preview(design: Design) -> Preview:
    values = midpoint_values(design)
    try:
        first = dose_tree(design, [], 1, values)
        clear = dose_tree(design, [], _COHORTS_WITH_COVARIATES if values else _COHORTS, values, without_dlts=True)
    except TrialctlError as error:
        return Preview(f"This could not be worked out. {error}")
    if first.dose is None:
        return Preview(f"This design gives no first dose. {_sentence(first.note)}")
    nodes = [clear]
    while nodes[-1].children:
        nodes.append(nodes[-1].children[0])
    size = first.children[0].patients
    return Preview(
        path=tuple(_path(design, nodes)),
        ending=_ending(nodes[-1]),
        first_cohort=f"{f'{size} patients' if size > 1 else 'patient'} at {design.doses.label(first.dose)}",
        moves=tuple(_moves(design, first.dose, first.children)),
        covariates=values,
    )


def _path(design: Design, nodes: list[Node]) -> Iterator[Step]:
    treated = 0
    cohorts = ((node, node.children[0].patients) for node in nodes[:-1])
    for (dose, note), run in groupby(cohorts, key=lambda cohort: (cohort[0].dose, _caution(cohort[0]))):
        first, treated = treated + 1, treated + sum(patients for _, patients in run)
        if dose is not None:
            yield Step(f"{first} to {treated}" if treated > first else str(first), design.doses.label(dose), note)


def _ending(last: Node) -> str:
    if last.dose is not None:
        return "The trial goes on. Later cohorts are not worked out here."
    return f"The trial then {'pauses' if last.paused else 'ends'}."


def _moves(design: Design, start: Decimal, results: tuple[Node, ...]) -> Iterator[Step]:
    for (move, note), run in groupby(results, key=lambda node: (_move(design, start, node), _caution(node))):
        fewest, *more = (node.dlts for node in run)
        yield Step(f"{fewest} to {more[-1]}" if more else str(fewest or "None"), move, note)


def _move(design: Design, start: Decimal, node: Node) -> str:
    if node.dose is None:
        return "Pause" if node.paused else "Stop the trial"
    verb = "Go up to" if node.dose > start else "Go down to" if node.dose < start else "Stay at"
    return f"{verb} {design.doses.label(node.dose)}{', if the committee agrees' if node.review else ''}"


def _caution(node: Node) -> str:
    """Of the tree's notes, those without which the step would mislead."""
    return _sentence(node.note) if node.dose is None or node.review or "stop instead" in node.note else ""


def _sentence(note: str) -> str:
    return note and f"{note[0].upper()}{note[1:]}."
