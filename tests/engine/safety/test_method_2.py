"""Method 2's rules, one by one. Outcomes are N for no DLT, T for a DLT, P for pending and X for not evaluable."""

import csv
from dataclasses import replace
from datetime import date
from decimal import Decimal
from pathlib import Path

import pytest

from tests.engine.designs import CONTINUOUS, LEVELS, NO_RULES, STEPS, limit_and_sentence
from tests.engine.designs import method_2_decision as decision
from tests.engine.designs import method_2_design as design
from trialctl.engine.choice import choose
from trialctl.engine.decide import decide
from trialctl.engine.explain.describe import describe
from trialctl.engine.explore.tree import dose_tree
from trialctl.engine.values.arithmetic import STOP
from trialctl.engine.values.outcome_strings import observations_of
from trialctl.errors import InvalidInput

# Worked by a separate implementation of the rules, with a prior so bold that they alone set the dose.
HISTORIES = list(csv.DictReader(Path(__file__).with_name("method_2_histories.csv").read_text().splitlines()))
PARTS = 4
DOUBLING = {"unit": "mg", "levels": [10, 20, 40, 80, 160, 280, 400]}
BOLD = {"mtd": {"prior": "normal", "mean": 2000, "sd": 40}}
BLRM = {"kind": "blrm", "reference_dose": 90, "mean": [-0.85, 0], "sd": [2, 1]}
GROUPS = [{"kind": "binary", "name": "cancer", "levels": ["A", "B"]}]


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
        plan = design(theta=row["theta"], cohort_size=int(row["cohort_size"]), doses=doses, model=bold)
        choice = choose(plan, observations_of(row["patients"].replace(":", "")))
        limits = {name: dose_in(limit) for name, limit in (pair.split("=") for pair in row["limits"].split())}
        assert {rule.NAME: limit for rule, limit in choice.limits.items()} == limits, row
        assert (choice.capped, choice.estimated_dose) == (dose_in(row["dose"]), dose_in(row["estimate"])), row
        for rule, limit in choice.limits.items():
            assert " mg" in rule.explain(choice.peers, choice.posterior, limit)


@pytest.mark.requirement("DOSE-9")
@pytest.mark.parametrize(
    ("rule", "changes", "outcomes", "limit", "words"),
    [
        ("no_skipping", {}, "10NPP", 10, "10 mg is not cleared, with 1 patient evaluated at it or higher and no DLT"),
        ("no_skipping", {}, "10NNN 20TTT", 20, "clearing it takes a patient without a DLT"),
        ("no_skipping", {}, "10NNN 20NNT", 30, "is 20 mg, with 3 patients evaluated at it or higher and 1 DLT"),
        ("no_skipping", {"cohort_size": 1}, "10N 90N", 20, "reached by a skip takes 3"),
        ("no_skipping", {"rules": {"min_evaluated": 6}}, "10NNN", 10, "clearing it takes 6"),
        ("no_skipping", {"rules": {"escalate_from": "last-dose"}}, "50NNN 10N 60P", 20, "evaluated patient had 10 mg"),
        ("coherent", {}, "10NNN 20TXNN", 20, "DLT at 20 mg, where 1 of 3 evaluated patients had one"),
        ("hold_at_toxic_dose", {}, "10NNN 20TNNTNN", 20, "2 of 6 patients evaluated at 20 mg had a DLT (33.3%)"),
        ("step_down", {}, "10NNN 20NNN 30TTN", 20, "2 of 3 patients evaluated at 30 mg had a DLT (66.7%)"),
        ("step_down", {}, "10TTN", 10, "only the lowest dose, 10 mg, is left"),
        ("safety_stop", {"doses": CONTINUOUS}, "140N 140.3TTTT", STOP, "4 of 5 patients treated at about 140 mg had"),
        ("stop_if_first_dlt", {}, "10TPP", STOP, "The only patient evaluated had a DLT at 10 mg"),
        ("stop_if_first_dlt", {}, "10XTT", STOP, "All 2 patients evaluated had a DLT"),
        ("lowest_dose_overdose", {"model": BLRM}, "20TTT 10TT", STOP, "With 5 DLTs in 5 evaluated patients"),
    ],
)
def test_each_rule_explains_itself_with_its_counts(rule, changes, outcomes, limit, words):
    found, sentence = limit_and_sentence(rule, design(**{"cohort_size": 3} | changes), observations_of(outcomes))
    assert found == limit
    assert words in sentence


def test_the_smallest_design_stops_on_dlts_just_above_its_lowest_dose():
    plan, patients = design(theta="1/3", doses=CONTINUOUS), observations_of("140N")
    while (dose := decide(plan, patients).dose) and len(patients) < 9:
        patients += observations_of(f"{dose}T")
    assert (dose, len(patients)) == (None, 6)  # as in the reference case "dlts-just-above-the-lowest-dose"


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ([{}, {}, {}], None),
        ([{}, {"since_approval": True}, {}], 20),
        ([{}, {"resolved_on": date(2026, 3, 9)}, {"resolved_on": date(2026, 3, 5)}], 20),
        ([{}, {"resolved_on": date(2026, 3, 5)}, {"resolved_on": date(2026, 3, 9)}], None),
    ],
)
def test_a_dlt_that_is_news_counts_wherever_its_patient_stands(changes, expected):
    patients = [replace(one, **own) for one, own in zip(observations_of("10N 20TN"), changes, strict=True)]
    assert limit_and_sentence("coherent", design(), patients)[0] == expected


@pytest.mark.requirement("DOSE-10")
@pytest.mark.parametrize("method", [1, 2])
def test_a_tenfold_dose_is_named_and_under_method_2_lifts_nothing(method):
    got = decision("10NNN 20NNN 400N", method=method, cohort_size=3, doses=DOUBLING, model=BOLD)
    assert "P07 (400 mg) received a dose more than one step above" in warnings(got)["dose-skipped"]
    assert got.dose == {1: 400, 2: 40}[method]


@pytest.mark.parametrize(
    ("outcomes", "dose", "rests_on_it"),
    [("10NNN 20NNP 400T", 40, 20), ("10NNN 400NNN", 400, 20), ("10NNN 20NNN 400N", 40, None)],
)
def test_the_warning_says_when_an_escalation_rests_on_a_skipped_dose(outcomes, dose, rests_on_it):
    got = decision(outcomes, cohort_size=3, doses=DOUBLING, model=BOLD)
    assert got.dose == dose
    assert warnings(got)["dose-skipped"].endswith(f"could not exceed {rests_on_it} mg." if rests_on_it else "given.")


def test_going_back_up_to_a_toxic_dose_is_a_warning():
    again = decision("10NNN 20NNN 40TTN 20NPP", theta=0.3, cohort_size=3, doses=DOUBLING, model=BOLD)
    assert again.dose == 40
    assert "although 2 of 3 patients evaluated at 40 mg had a DLT" in warnings(again)["toxic-dose-again"]
    assert "toxic-dose-again" not in warnings(decision("10NNN 20TNN 10NNN", cohort_size=3, doses=DOUBLING, model=BOLD))


@pytest.mark.parametrize("outcomes", ["10N 20N 40P", "10N 20.9N 41N 80N", "10N 20N 10N 40N", "5N 10N"])
def test_no_skip_is_reported_where_there_is_none(outcomes):
    assert "dose-skipped" not in warnings(decision(outcomes, doses=DOUBLING))


def test_the_estimate_names_the_rule_that_lowered_it():
    doses = {"unit": "mg", "levels": [1, 2, 4, 8, 16, 32, 64]}
    toxic = decision("1NNN 2NTTNTNNTN", theta=0.3, cohort_size=3, doses=doses).estimate
    assert toxic.dose == 2
    assert toxic.message.endswith("evaluated in 9 patients, 4 with a DLT.")
    assert "but 4 of 9 patients evaluated at 2 mg had a DLT" in toxic.message
    assert "no higher dose has been cleared" in decision("1NNN", cohort_size=3, doses=doses).estimate.message


@pytest.mark.requirement("DOSE-10")
@pytest.mark.parametrize("method", [1, 2])
def test_a_chance_of_zero_is_called_an_assumption_beside_the_dlts_seen(method):
    calm = decision("", method=method)
    assert calm.overdose_probability == 0
    assert "The model assumes that 10 mg is not above the MTD" in calm.reasons[-1]
    assert "assumed-tolerable" not in warnings(calm)
    toxic = decision("10N 10.3TT", method=method, cohort_size=3)
    assert "At 10 mg, 2 of 3 evaluated patients had a DLT." in warnings(toxic)["assumed-tolerable"]
    assert not any("assumes" in reason for reason in decision("", method=method, model=BLRM).reasons)


@pytest.mark.parametrize(
    ("rules", "on"),
    [
        ({}, {"hold_at_toxic_dose", "step_down", "lowest_dose_overdose"}),
        ({"safety_stop": False}, set()),
        ({"safety_stop": False, "step_down": True}, {"step_down"}),
        ({"lowest_dose_overdose": False, "hold_at_toxic_dose": False}, {"step_down"}),
    ],
)
def test_the_new_rules_follow_safety_stop_unless_they_are_named(rules, on):
    new = {"hold_at_toxic_dose", "step_down", "lowest_dose_overdose"}
    assert {rule.NAME for rule in design(rules=rules).safety_rules() if rule.is_on} & new == on


def test_with_the_four_old_rules_off_it_is_the_published_method():
    first, second = (decision("10N 20T 40TT", method=method, rules=NO_RULES) for method in (1, 2))
    assert (first.dose, first.estimate, first.candidates) == (second.dose, second.estimate, second.candidates)


def test_the_certainty_for_the_lowest_dose_is_a_setting():
    plan, patients = design(model=BLRM, cohort_size=3), observations_of("10NNT")
    chance = choose(plan, patients).posterior.cdf(10)
    for certainty, action in ((chance - 0.01, "stop"), (chance + 0.01, "treat")):
        assert decision("10NNT", model=BLRM, cohort_size=3, rules={"lowest_dose_overdose": certainty}).action == action
    assert decision("10NT", model=BLRM, cohort_size=3, rules={"lowest_dose_overdose": 0.01}).action == "treat"


INCREASES = [{"from_dose": 0, "percent": 100}, {"from_dose": 200, "percent": 33}]


@pytest.mark.parametrize(
    ("outcomes", "expected"),
    [
        ("140P", 140),
        ("140N", 280),
        ("140N 180N", 360),
        ("140N 199N", Decimal("264.6")),
        ("140N 200N", 266),
        ("140N 400N", 280),
    ],
)
def test_the_largest_increase_goes_by_the_range_of_the_cleared_dose(outcomes, expected):
    plan = design(doses=CONTINUOUS, rules={"max_increase": INCREASES, "max_fold": 2.5})
    assert limit_and_sentence("max_increase", plan, observations_of(outcomes))[0] == expected


@pytest.mark.requirement("DES-1")
@pytest.mark.parametrize(
    ("changes", "place", "words"),
    [
        ({"rules": {"max_increase": INCREASES[::-1]}}, "rules.max_increase", "rising order"),
        ({"rules": {"max_increase": [{"from_dose": 0, "percent": 50}]}}, "rules.max_increase", "from 10 to the next"),
        ({"doses": STEPS, "rules": {"max_increase": INCREASES}}, "rules.max_increase", "from 10 to the next"),
        ({"rules": {"lowest_dose_overdose": 90}}, "rules.lowest_dose_overdose", "or false"),
        ({"rules": {"independent_groups": True}}, "rules.independent_groups", "binary covariate"),
        ({"cohort_size": 3, "initial_cohort_size": 3}, "initial_cohort_size", "under the cohort size"),
        ({"method": 1, "cohort_size": 3, "initial_cohort_size": 1}, "initial_cohort_size", "no part of method 1"),
        ({"method": 1, "rules": {"step_down": True}}, "rules.step_down", "no part of method 1"),
        ({"doses": CONTINUOUS, "stopping": {"mtd_estimate": "closest-risk"}}, "stopping.mtd_estimate", "dose levels"),
        ({"doses": LEVELS | {"min": 0}, "model": {"kind": "flexible-range", "scale": "log"}}, "doses.min", "above 0"),
        ({"doses": {"unit": "mg", "max": 90}}, "doses.min", "or list the dose levels"),
    ],
)
def test_keys_that_do_not_fit_are_refused_with_the_remedy(changes, place, words):
    with pytest.raises(InvalidInput) as caught:
        design(**changes)
    assert [(problem.place, words in problem.message) for problem in caught.value.problems] == [(place, True)]


def test_cohorts_are_smaller_until_the_first_dlt():
    plan = design(cohort_size=3, initial_cohort_size=1, doses=DOUBLING, model=BOLD)
    assert decide(plan, observations_of("10N 20N")).dose == 40
    # From the first DLT on it takes three patients to clear a dose, and only 10 mg has had as many, at it or higher.
    assert decide(plan, observations_of("10N 20N 40T")).dose == 20
    well, toxic = dose_tree(plan, observations_of("10N"), 2).children
    assert [(node.patients, node.children[0].patients) for node in (well, toxic)] == [(1, 1), (1, 3)]
    assert "one at a time until the first DLT, then in cohorts of 3" in describe(plan)[0].text


@pytest.mark.parametrize(
    ("outcomes", "numbers", "places"),
    [("10NNXN 20TTN", [1, 1, 1, 1, 2, 2, 2], 0), ("10NN 20N", [1, 1, 2], 2), ("10N 10.4NNN", [1, 1, 1, 2], 2)],
)
def test_a_change_of_dose_begins_a_cohort_and_a_replaced_patient_takes_no_place(outcomes, numbers, places):
    cohorts, patients = design(cohort_size=3).cohorts, observations_of(outcomes)
    assert cohorts.numbers(patients) == numbers
    assert cohorts.open_places(patients, patients[-1].dose) == places
    assert cohorts.open_places(patients, Decimal(90)) == 0


@pytest.mark.parametrize(
    ("outcomes", "groups", "among"),
    [
        ("10N 20N 10T", "AAB", "In the group cancer = B:"),
        ("10N 10N 10TT 10TT", "ABAABB", "Among all patients together:"),
    ],
)
def test_a_stop_in_one_group_or_in_all_together_stops_every_group(outcomes, groups, among):
    patients = [
        replace(one, covariates={"cancer": group}) for one, group in zip(observations_of(outcomes), groups, strict=True)
    ]
    got = decide(design(covariates=GROUPS), patients, {"cancer": "A"})
    assert (got.action, got.estimate.dose) == ("stop", None)
    assert got.rules[0].message.startswith(among)
    assert "stop-for-covariates" not in warnings(got)
    independent = design(covariates=GROUPS, rules={"independent_groups": True})
    assert choose(independent, patients, {"cancer": "A"}).dose


@pytest.mark.parametrize(
    ("outcomes", "final", "words"),
    [
        ("10NPP", False, "would give 10 mg, not 20 mg. No dose is cleared"),
        ("10N 10.3TTTT", False, "would stop the trial."),
        ("10NNN", True, "would put the MTD at 10 mg."),
        ("10NNN", False, None),
        ("10TNN", False, None),
    ],
)
def test_method_1_warns_first_of_all_wherever_the_newest_would_give_less(outcomes, final, words):
    got = decide(design(method=1, cohort_size=3), observations_of(outcomes), final=final)
    if words:
        assert got.warnings[0].code == "newer-method-is-lower"
        assert words in got.warnings[0].message
    else:
        assert "newer-method-is-lower" not in warnings(got)
