"""The dose after every sequence of outcomes of the next cohorts (Wang et al., 2013). Never stored."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from itertools import accumulate

from trialctl.engine.choice import Choice, choose
from trialctl.engine.design import Design
from trialctl.engine.hypothetical import with_cohort
from trialctl.engine.reviews import Proposal, awaited, reviews_of
from trialctl.engine.safety import Rules
from trialctl.engine.safety.stop_if_first_dlt import StopIfFirstDlt
from trialctl.engine.values.arithmetic import STOP
from trialctl.engine.values.observation import Observation
from trialctl.engine.values.review import Review, held_dose, held_in_words, subjects_of
from trialctl.engine.values.wording import listed, percent
from trialctl.errors import invalid
from trialctl.frozen import Frozen, PlainDecimal

MAX_NODES = 511  # eight patients, one at a time
MAX_NODES_WITH_COVARIATES = 31  # four
UNTIL_OUTCOMES = "until the pending patients have outcomes"


class Node(Frozen):
    dose: PlainDecimal | None  # None to stop or pause
    alpha: float
    patients: int  # of the cohort that led here; 0 at the root
    dlts: int
    note: str
    children: tuple["Node", ...]  # by rising number of DLTs
    paused: bool = False  # until a committee has decided, or pending patients have outcomes
    review: tuple[str, ...] = ()  # the codes of those that stand in the way of the engine's dose


@dataclass(frozen=True)
class Reviewing:
    """What is known beyond doses and outcomes."""

    reviews: Callable[[Sequence[Observation], Decimal | None], Sequence[Review]]
    holds: bool = False  # a live trial gives the held dose. Files have no committee, and keep the engine's
    dose: Decimal | None = None  # that a standing report has already fixed for the next patients


def dose_tree(
    design: Design,
    observations: Sequence[Observation],
    depth: int,
    covariates: Mapping[str, str] | None = None,
    places: int | None = None,
    reviewing: Reviewing | None = None,
    without_dlts: bool = False,
) -> Node:
    """`places` is what is left of a cohort already begun. Pending patients stay pending in every branch.

    `without_dlts` grows only the branch on which nobody has one.
    """
    if places is not None and not 0 <= places <= design.cohort_size:
        raise invalid("places", f"must be from 0 to the cohort size, {design.cohort_size}.")
    if isinstance(depth, bool) or not isinstance(depth, int) or depth < 1:
        raise invalid("depth", "must be a whole number of cohorts, 1 or more.")

    known = reviewing or Reviewing(partial(reviews_of, design, covariates or {}))

    def grow(so_far: Sequence[Observation], level: int, patients: int, dlts: int) -> Node:
        choice = choose(design, so_far, covariates)
        node = Node(
            dose=choice.dose,
            alpha=choice.alpha,
            patients=patients,
            dlts=dlts,
            note=_note(design, choice, patients, dlts),
            children=(),
        )
        if known.dose and not level:
            node = node.model_copy(update={"dose": known.dose, "note": "as in the latest report"})
        else:
            node = _reviewed(design, node, known.reviews(so_far, choice.dose), known.holds)
        if choice.capped == STOP and node.dose is None and awaited(Proposal(design, so_far, None, choice.covariates)):
            node = node.model_copy(update={"paused": True, "note": UNTIL_OUTCOMES})
        if node.dose is None or level == depth:
            return node
        open_places = 0 if level else design.cohorts.open_places(so_far, node.dose)
        size = (0 if level else places) or open_places or design.cohorts.next_size(so_far)
        begun = bool(open_places) and size < design.cohort_size
        if design.stopping.at_max_patients:
            size = min(size, design.places_left(choice.history))
        if not (level or without_dlts):
            _refuse_past_the_limit(design, depth, size, design.places_left(choice.history))
        results = range(1 if without_dlts else size + 1)
        branches = (with_cohort(design, so_far, node.dose, size, toxic, choice.covariates, begun) for toxic in results)
        children = tuple(grow(after, level + 1, size, toxic) for toxic, after in enumerate(branches))
        return node.model_copy(update={"children": children})

    return grow(observations, 0, 0, 0)


def max_nodes(design: Design) -> int:
    return MAX_NODES_WITH_COVARIATES if design.covariates else MAX_NODES


def deepest(design: Design, at_most: int) -> int:
    """The depth up to which a tree of full cohorts stays within the limit, or else 1."""
    sizes = accumulate((design.cohort_size + 1) ** level for level in range(at_most + 1))
    return max(1, sum(nodes <= max_nodes(design) for nodes in sizes) - 1)


def _refuse_past_the_limit(design: Design, depth: int, first: int, places_left: int) -> None:
    """Before any branch is fitted. Every cohort after the first is taken to have the full size."""
    nodes = leaves = 1
    for level in range(depth):
        size = design.cohort_size if level else first
        if design.stopping.at_max_patients and (size := min(size, places_left)) <= 0:
            return
        places_left -= size
        leaves *= size + 1
        if (nodes := nodes + leaves) > max_nodes(design):
            remedy = f"Choose {level} or less." if level else "This design’s cohorts are too large for one."
            raise invalid("depth", f"gives a tree of more than {max_nodes(design)} doses, which is the limit. {remedy}")


def _reviewed(design: Design, node: Node, reviews: Sequence[Review], holds: bool) -> Node:
    codes = tuple(dict.fromkeys(review.code for review in reviews if review.holds(node.dose)))
    if node.dose is None or not codes:
        return node
    if not holds:
        note = "; ".join(
            filter(None, (node.note, f"only after the committee’s review of {subjects_of(node.dose, reviews)}"))
        )
        return node.model_copy(update={"note": note, "review": codes})
    dose = held_dose(node.dose, reviews)
    note = held_in_words(design.doses, node.dose, reviews)
    return node.model_copy(update={"dose": dose, "paused": dose is None, "note": note, "review": codes})


def _note(design: Design, choice: Choice, patients: int, dlts: int) -> str:
    if choice.capped == STOP:
        return f"by {_names([rule.NAME for rule, limit in choice.limits.items() if limit == STOP])}"
    if choice.ended_by:
        return "the trial is complete"
    notes = []
    if choice.capped < choice.proposed:
        notes.append(f"limited by {_names([r.NAME for r, limit in choice.limits.items() if limit == choice.capped])}")
    if choice.above_alpha:
        notes.append(f"above α: {percent(choice.posterior.cdf(float(choice.capped)))} chance of overdose")
    first_cohort = choice.peers.enrolled - choice.peers.not_evaluable == patients
    # Only method 1's rule depends on the order within a cohort, in which the tree puts DLTs last.
    by_order = any(type(rule) is StopIfFirstDlt for rule in choice.procedure.safety_rules)
    if by_order and first_cohort and dlts and choice.peers.last_dose == design.doses.lowest:
        notes.append("stop instead if the first patient had a DLT")
    return "; ".join(notes)


def _names(rules: list[str]) -> str:
    return f"the rule{'s' if len(rules) > 1 else ''} {listed([f'“{Rules.title_of(rule)}”' for rule in rules])}"
