"""What method 3 changed. Outcomes are N for no DLT, T for a DLT, P for pending and X for not evaluable."""

import csv
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import pytest

from tests.engine.designs import design, limit_and_sentence
from trialctl.engine.choice import choose
from trialctl.engine.decide import decide, expansion_places
from trialctl.engine.design.expansion import ExpansionPlan
from trialctl.engine.explain.newer_method import older_method_note
from trialctl.engine.explore.tree import dose_tree
from trialctl.engine.values.arithmetic import STOP
from trialctl.engine.values.outcome_strings import observations_of

# Worked by a separate implementation of the rules, with a prior so bold that they alone set the dose.
HISTORIES = list(csv.DictReader(Path(__file__).with_name("method_3_histories.csv").read_text().splitlines()))
PARTS = 4
DOUBLING = {"unit": "mg", "levels": [10, 20, 40, 80, 160, 320]}
BOLD = {"mtd": {"prior": "normal", "mean": 2000, "sd": 40}}
AT_THE_LOWEST = ExpansionPlan(mtd=Decimal(10), doses=(Decimal(10),))


def plan(method=3, **changes):
    return design(**{"method": method, "theta": 0.3, "cohort_size": 3, "doses": DOUBLING, "model": BOLD} | changes)


def marked(outcomes, name, values):
    pairs = zip(observations_of(outcomes), values, strict=True)
    return [replace(patient, **{name: value}) for patient, value in pairs]


def warnings(got):
    return {notice.code: notice.message for notice in got.warnings}


@pytest.mark.requirement("DOSE-8")
@pytest.mark.parametrize("part", range(PARTS))
def test_each_rules_limit_the_dose_and_the_estimate_agree_with_400_worked_histories(part):
    def dose_in(text):
        return {"stop": STOP, "none": None}[text] if text.isalpha() else Decimal(text)

    assert len(HISTORIES) == 400
    for row in HISTORIES[part::PARTS]:
        low, high = float(row["min"]), float(row["max"])
        doses = {"unit": "mg", "min": low, "max": high, "start": row["start"], "levels": row["levels"].split() or None}
        bold = {"mtd": {"prior": "normal", "mean": high + 5 * (high - low), "sd": (high - low) / 10}}
        chosen = plan(theta=row["theta"], cohort_size=int(row["cohort_size"]), doses=doses, model=bold)
        choice = choose(chosen, observations_of(row["patients"].replace(":", "")))
        limits = {name: dose_in(limit) for name, limit in (pair.split("=") for pair in row["limits"].split())}
        assert {rule.NAME: limit for rule, limit in choice.limits.items()} == limits, row
        assert (choice.capped, choice.estimated_dose) == (dose_in(row["dose"]), dose_in(row["estimate"])), row
        for rule, limit in choice.limits.items():
            assert " mg" in rule.explain(choice.peers, choice.posterior, limit)


@pytest.mark.requirement("DOSE-9")
@pytest.mark.parametrize(
    ("rule", "outcomes", "limit", "words"),
    [
        ("no_skipping", "10NNN 20NNN 40NNT 20NNN", 40, "The current dose is 20 mg, and the design allows at most one"),
        ("no_skipping", "10NNN 20NNN", 40, "The highest dose cleared for escalation is 20 mg"),
        ("coherent", "10NNN 20NNT", 20, "1 of 3 evaluated patients had one. The dose does not rise"),
        ("coherent", "10NNN 20NNT 40N", 20, "The current dose, 40 mg, is not cleared"),
        ("coherent", "10NNN 20NNN 40NNT 20N", 20, "may not exceed the current dose, 20 mg."),
        ("coherent", "10NNN 5T", 10, "held at the lowest, 10 mg"),
        ("step_down", "10NNN 20NNN 40TTX", 20, "2 of 2 patients evaluated at 40 mg had a DLT (100%)"),
        ("step_down", "10NNN 20NTT 40NNN", 10, "2 of 3 patients evaluated at 20 mg had a DLT (66.7%)"),
        ("step_down", "10NTT", 10, "only the lowest dose, 10 mg, is left"),
    ],
)
def test_each_changed_rule_explains_itself(rule, outcomes, limit, words):
    found, sentence = limit_and_sentence(rule, plan(), observations_of(outcomes))
    assert found == limit
    assert words in sentence


def test_an_old_dlt_far_under_a_cleared_dose_holds_the_dose_and_does_not_lower_it():
    patients = marked("10NNT 20NNN 40NNN 80NNN", "since_approval", [place == 2 for place in range(12)])
    assert [decide(plan(method), patients).dose for method in (2, 3)] == [10, 80]


@pytest.mark.parametrize(
    ("outcomes", "backfilled", "dose"),
    [
        ("10NNN 20NNN 40NNN 80NNT 40TTT", 3, 20),
        ("10NNN 20NNN 40NNN 80PPP 20T", 1, 40),
        ("10NNN 20NNN 40NNN 80NNN 20T", 1, 80),
        ("10NNN 20NNN 40NNN 80NPP 20T", 1, 20),
    ],
)
def test_a_backfill_dlt_counts_as_any_other_but_does_not_move_the_current_dose(outcomes, backfilled, dose):
    assert decide(plan(), marked(outcomes, "backfill", [False] * 12 + [True] * backfilled)).dose == dose


MISTYPED = marked("10NNN 20NNN 40NNN 80NN 10N", "approval", [1, 1, 1, 2, 2, 2, 3, 3, 3, 4, 4, None])


@pytest.mark.parametrize(
    ("patients", "current"),
    [
        ([], None),
        (observations_of("10N 20.9N 40PX"), 20),
        (MISTYPED, 80),
        (marked("10N 20N 40P", "approval", [1, 2, 3]), 20),
        (marked("10N 20N 10N", "approval", [1, 2, 1]), 20),
        (marked("10P 20N", "approval", [1, None]), 20),
    ],
)
def test_the_current_dose_follows_the_approvals_and_otherwise_the_order_of_dosing(patients, current):
    assert plan().history_of(patients).current_dose == current


def test_boin_goes_on_from_the_current_dose_after_a_dose_given_in_error():
    old, new = (decide(plan(method, selection={"kind": "boin"}), MISTYPED) for method in (2, 3))
    assert (old.dose, new.dose) == (20, 80)  # two patients do not clear 80 mg
    assert any(reason.startswith("At the current dose, 80 mg, 0 of 2") for reason in new.reasons)


def test_the_cohorts_of_a_tree_move_the_current_dose_of_a_live_trial():
    root = dose_tree(plan(), marked("10NNN", "approval", [1, 1, 1]), 2)
    assert [root.dose, root.children[0].dose, root.children[0].children[0].dose] == [20, 40, 80]


def test_a_toxic_lowest_dose_leaves_no_estimate_and_no_expansion():
    chosen, patients = plan(expansion={"patients_per_dose": 12}), observations_of("10NTT")
    estimate = decide(chosen, patients).estimate
    assert estimate.dose is None
    assert "no estimate of the MTD. 2 of 3 patients evaluated at 10 mg had a DLT" in estimate.message
    expansion = AT_THE_LOWEST
    assert expansion_places(chosen, patients, expansion) == {}
    assert decide(chosen, patients, expansion=expansion).action == "stop"


@pytest.mark.parametrize(
    ("outcomes", "final", "words"),
    [
        ("10NNN 20NNN 40NNT 20NNN", False, "would give 40 mg, not 80 mg. The current dose is 20 mg, and method 3"),
        ("10NNN 20NNN 40TTX", False, "would give 20 mg, not 40 mg. 2 of 2 patients"),
        ("10NTT", True, "would find no tolerable dose."),
        ("10NNN 20NNT", False, None),
    ],
)
def test_method_2_warns_wherever_method_3_would_give_less(outcomes, final, words):
    message = warnings(decide(plan(2), observations_of(outcomes), final=final)).get("newer-method-is-lower")
    assert words in message if words else message is None


def test_method_2_warns_during_an_expansion_too():
    chosen, expansion = plan(2, expansion={"patients_per_dose": 12}), AT_THE_LOWEST
    got = decide(chosen, observations_of("10NTT"), expansion=expansion)
    assert got.dose == 10
    assert "would close 10 mg to the expansion" in warnings(got)["newer-method-is-lower"]
    assert "newer-method-is-lower" not in warnings(decide(chosen, observations_of("10NNN"), expansion=expansion))


def test_each_older_method_is_told_its_own_faults():
    first, second, third = (older_method_note(plan(method)) for method in (1, 2, 3))
    assert "patients overlap" in first and "patients overlap" not in second
    assert "rise straight after a DLT" in second
    assert third is None
