"""The dose tree."""

from dataclasses import replace
from datetime import date

import pytest

from tests.engine.designs import CONTINUOUS, design
from trialctl.engine.choice import choose
from trialctl.engine.explore.tree import dose_tree
from trialctl.engine.values.outcome_strings import observations_of
from trialctl.errors import InvalidInput


def walk(node, outcomes):
    yield node, outcomes
    for child in node.children:
        yield from walk(child, f"{outcomes} {node.dose}{'N' * (child.patients - child.dlts)}{'T' * child.dlts}")


@pytest.mark.parametrize(("size", "start", "depth"), [(1, "", 4), (3, "", 2), (3, "10NNN 20T", 2), (2, "10NP", 2)])
def test_each_node_is_the_decision_after_its_outcomes(size, start, depth):
    plan = design(cohort_size=size, alpha={"start": 0.25, "increment": 0.05})
    for node, outcomes in walk(dose_tree(plan, observations_of(start), depth), start):
        assert node.dose == choose(plan, observations_of(outcomes)).dose
        assert node.alpha == pytest.approx(min(0.5, 0.25 + 0.05 * (outcomes.count("N") + outcomes.count("T"))))
        assert [child.dlts for child in node.children] in ([], list(range(len(node.children))))


def test_a_begun_cohort_is_completed_and_the_last_is_cut_to_the_sample_size():
    root = dose_tree(design(cohort_size=3, max_patients=7), observations_of("10N"), 50)
    path = [root, root.children[0], root.children[0].children[0], root.children[0].children[0].children[0]]
    assert [(node.patients, len(node.children)) for node in path] == [(0, 3), (2, 4), (3, 2), (1, 0)]
    assert (path[-1].dose, path[-1].note) == (None, "the trial is complete")


def test_the_order_within_the_first_cohort_is_noted():
    assert "first patient" in dose_tree(design(method=1, cohort_size=3), [], 1).children[1].note
    assert "first patient" not in dose_tree(design(cohort_size=3), [], 1).children[1].note


def test_new_outcomes_are_later_than_dated_ones():
    plain = observations_of("50NNNNNNNN 20T")
    dated = [replace(one, resolved_on=date(2026, 1, day)) for day, one in enumerate(plain, 1)]
    assert dose_tree(design(), dated, 2) == dose_tree(design(), plain, 2)
    assert dose_tree(design(), dated, 1).children[0].dose > 20


@pytest.mark.parametrize(("depth", "message"), [(9, "8 or less"), (10**12, "511"), (0, "1 or more"), (1.5, "whole")])
def test_a_tree_past_the_limit_is_refused(depth, message):
    with pytest.raises(InvalidInput, match=message):
        dose_tree(design(doses=CONTINUOUS), [], depth)
