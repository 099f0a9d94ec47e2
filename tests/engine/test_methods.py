"""A design's method reaches everything that computes for it, and a stored design keeps its own."""

from dataclasses import replace
from decimal import Decimal
from typing import Annotated, get_args

import numpy as np
import pytest
from pydantic import TypeAdapter

import trialctl
from tests.engine.designs import design, keys
from trialctl.engine.decide import curves, decide, decide_briefly
from trialctl.engine.explain.describe import describe
from trialctl.engine.explore.sensitivity import sensitivity
from trialctl.engine.explore.tree import dose_tree
from trialctl.engine.methods import METHODS, NEWEST_METHOD, MethodNumber
from trialctl.engine.safety.coherent import Coherent
from trialctl.engine.values.outcome_strings import observations_of
from trialctl.ledger.event import Event
from trialctl.simulation import exact
from trialctl.simulation.fast import vectorised
from trialctl.simulation.run import truth_of
from trialctl.simulation.study import Arm, RandomCurves, Study
from trialctl.trial import events as ev

PATIENTS = observations_of("10N 20N 30N")
TEST_METHOD = 99


class NeverAboveTwenty(Coherent):
    def limit(self, situation):
        return situation.arithmetic.constant(Decimal(20))

    def describe(self):
        return "Never above 20 mg."


@pytest.fixture
def capped(monkeypatch):
    monkeypatch.setitem(METHODS, TEST_METHOD, replace(METHODS[1], safety_rules=(NeverAboveTwenty,)))
    return design(max_patients=8).model_copy(update={"method": TEST_METHOD})


def test_a_design_can_name_every_method_and_no_other():
    assert list(get_args(MethodNumber)) == list(METHODS)
    assert max(METHODS) == NEWEST_METHOD


@pytest.mark.parametrize("method", [0, 99, "1", 1.5, True, None])
def test_anything_else_is_refused_by_name(method):
    with pytest.raises(trialctl.InvalidInput, match="method"):
        design(method=method)


def test_a_mapping_without_the_key_gets_the_newest_and_a_stored_design_the_first():
    bare = {name: value for name, value in keys().items() if name != "method"}
    assert trialctl.load_design(bare).method == NEWEST_METHOD
    holders = [Arm, ev.TrialCreated, ev.DesignRevised, ev.AmendmentProposed, ev.SimulationSaved]
    assert {kind for kind in Event.__subclasses__() if "design" in kind.model_fields} == set(holders[1:])
    for holder in holders:
        field = holder.model_fields["design"]
        stored = TypeAdapter(Annotated[field.annotation, *field.metadata])
        assert stored.validate_python(bare).method == 1
        assert stored.validate_python(bare | {"method": NEWEST_METHOD}).method == NEWEST_METHOD


def test_the_method_reaches_the_decision_the_tree_and_the_other_priors(capped):
    assert decide(design(), PATIENTS).dose > 20
    decision = decide(capped, PATIENTS)
    assert (decision.method, decision.dose) == (TEST_METHOD, 20)
    assert decide_briefly(capped, PATIENTS).dose == 20
    assert {row.dose for row in sensitivity(capped, PATIENTS)} == {20}
    root = dose_tree(capped, PATIENTS, 1)
    assert {node.dose for node in (root, *root.children)} == {20}
    assert any(section.text.startswith("Never above 20 mg.") for section in describe(capped))


@pytest.mark.parametrize("path", [exact, vectorised])
def test_the_method_reaches_the_simulation(capped, path):
    study = Study(arms=(Arm(name="A", design=capped),), scenarios=(RandomCurves(name="Any"),), trials=10, seed=1)
    assert np.nanmax(path.run(truth_of(study, 0, 0, 0, 10)).doses) == 20


def test_curves_are_not_drawn_for_a_method_that_is_not_in_the_table():
    with pytest.raises(KeyError):
        curves(design().model_copy(update={"method": TEST_METHOD}), PATIENTS)
