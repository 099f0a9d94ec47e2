"""The parts of a calibration: its measures, its candidates, its search and its verdict."""

import numpy as np
import pytest

from trialctl.engine.design import parse_design
from trialctl.engine.explain.design_warnings import design_warnings
from trialctl.simulation.calibration.calibrate import verdict_of
from trialctl.simulation.calibration.candidates import changed_keys, schedules, with_alpha, with_nearby_priors
from trialctl.simulation.calibration.cautions import cautions
from trialctl.simulation.calibration.mixed_truth import DrawnScenarios, GivenScenarios
from trialctl.simulation.calibration.results import FreshComparison, Performance
from trialctl.simulation.calibration.scoring import VirtualTrials, mean_of, mtd_found, performance_of
from trialctl.simulation.calibration.search import search
from trialctl.simulation.patients import Patients
from trialctl.simulation.results import Figure
from trialctl.simulation.run import simulate
from trialctl.simulation.study import Arm, Curve, RandomCurves, Risks, Study

ANY_DOSE = {"unit": "mg", "min": 10, "max": 40}
BLRM = {"kind": "blrm", "reference_dose": 20, "mean": [-1.23456, 0.0], "sd": [2, 1]}
MIDDLE = Risks(name="Middle", risks=(0.1, 0.3, 0.6))


def design(**changes):
    keys = {"title": "T", "theta": "0.3", "dlt_window_days": 21, "max_patients": 9, "cohort_size": 3}
    return parse_design(keys | {"doses": {"unit": "mg", "levels": [10, 20, 40]}, "alpha": {"start": 0.25}} | changes)


def patients(one, scenarios, trials, first=0, seed=1):
    return Patients(
        Study(arms=(Arm(name="A", design=one),), scenarios=scenarios, trials=1, seed=seed), first, trials, 9
    )


def unwatched(done, total):
    pass


@pytest.mark.parametrize("comparator", [None, "boin"])
@pytest.mark.parametrize(
    "scenario", [MIDDLE, Curve(name="C", rho0=0.05, mtd=25, link="probit"), RandomCurves(name="R")]
)
def test_one_scenario_gives_the_figures_of_simulate(scenario, comparator):
    arm = Arm(name="A", design=design(), comparator=comparator)
    expected = simulate(Study(arms=(arm,), scenarios=(scenario,), trials=300, seed=4)).characteristics[0]
    found = performance_of(VirtualTrials(design(), (scenario,), 300, 4).scores([arm], unwatched)[0], 1)
    for measure in ("treated_above_mtd", "selected_above_mtd", "none_selected"):
        assert vars(getattr(found, measure)) == pytest.approx(vars(getattr(expected, measure)))


def test_scenarios_take_the_trials_in_turn_across_batches():
    scenarios = (MIDDLE, Risks(name="Low", risks=(0.01, 0.02, 0.03)))
    truth = GivenScenarios(design(), patients(design(), scenarios, 3, first=5))
    assert truth.reference_risk(20.0) == pytest.approx([0.02, 0.3, 0.02])
    assert truth.risk([40.0, 10.0], 0, np.array([1, 2])) == pytest.approx([0.6, 0.01])


def test_random_curves_are_closest_at_each_level_in_turn_and_new_for_each_seed_and_batch():
    def curves(**where):
        truth = DrawnScenarios(design(), patients(design(), (MIDDLE,), 30, **where))
        return np.column_stack([truth.reference_risk(dose) for dose in (10.0, 20.0, 40.0)])

    assert np.abs(curves() - 0.3).argmin(axis=1).tolist() == [0, 1, 2] * 10
    assert not np.isin(curves(), [curves(seed=2), curves(first=30)]).any()


@pytest.mark.parametrize(
    ("risks", "right"),
    [
        ((0.1, 0.35, 0.6), [20]),
        ((0.1, 0.25, 0.35), [20, 40]),
        ((0.01, 0.02, 0.03), [40]),
        ((0.4, 0.5, 0.6), [10]),
        ((0.41, 0.5, 0.6), [None]),
    ],
)
def test_the_mtd_is_the_closest_level_or_none_if_all_are_far_too_toxic(risks, right):
    answers = [10, 20, 40, None]
    truth = GivenScenarios(design(), patients(design(), (Risks(name="S", risks=risks),), 4))
    assert mtd_found(np.array(answers, float), truth).tolist() == [one in right for one in answers]


def test_with_any_dose_the_mtd_is_found_within_five_points_of_risk():
    one = design(doses=ANY_DOSE)
    scenario = Risks(name="S", doses=(10, 15, 20, 30, 40), risks=(0.24, 0.26, 0.3, 0.34, 0.36))
    truth = GivenScenarios(one, patients(one, (scenario,), 5))
    assert mtd_found(np.array([10, 15, 30, 40, np.nan]), truth).tolist() == [False, True, True, False, False]


def test_the_error_leaves_out_the_differences_between_scenarios():
    # Two trials of each: (0, 2) and (10, 10). The first mean has an error of 1, and half the weight.
    assert mean_of(np.array([0.0, 10, 2, 10]), 2) == Figure(value=5.5, error=0.5)


@pytest.mark.parametrize(
    ("alpha", "highest"),
    [({"start": 0.25}, 0.5), ({"start": 0.2, "max": 0.32}, 0.32), ({"values": [0.3, 0.7], "max": 0.9}, 0.5)],
)
def test_alpha_stays_within_one_half_and_the_designs_own_maximum(alpha, highest):
    found = schedules(design(alpha=alpha, max_patients=30))
    assert max(one.at(1000) for one in found) == highest
    assert max(one.start for one in found) <= 0.35


def test_alpha_is_left_alone_where_the_selection_ignores_it():
    one = design(selection={"kind": "closest-risk"})
    assert schedules(one) == [one.alpha]


def test_without_the_rule_of_coherence_a_dlt_does_not_raise_alpha():
    assert {one.count for one in schedules(design(rules={"coherent": False})) if one.increment} == {"no-dlt"}


@pytest.mark.parametrize(
    "model",
    [
        {"kind": "logistic"},
        {
            "kind": "logistic",
            "rho0": {"prior": "fixed", "value": 0.05},
            "mtd": {"prior": "normal", "mean": 11, "sd": 9},
        },
        {"kind": "flexible-range", "scale": "log"},
        BLRM,
    ],
)
@pytest.mark.requirement("DES-10")
def test_a_nearby_prior_changes_one_key_of_the_model_and_nothing_else(model):
    start = design(model=model, pilot=[{"dose": 10, "dlt": False}], conduct={"approvals": 2})
    others = list(with_nearby_priors(start))
    assert len(others) >= 2
    for other in others:
        assert len(changed_keys(start, other)) == 1
        assert other.model_copy(update={"model": start.model}) == start


def test_only_the_numbers_that_change_are_rounded():
    assert [one.model.mean[0] for one in with_nearby_priors(design(model=BLRM))] == [-0.5414, -1.928, -1.23456]


def test_the_search_passes_over_designs_with_a_new_warning_and_never_meets_the_fresh_trials(monkeypatch):
    start = design(model={"kind": "flexible-range", "scale": "log", "rho0": {"prior": "beta", "a": 1, "b": 2}})
    seeds = set()

    def lower_alpha_is_better(trials, arms, progress):
        seeds.add(trials.seed)
        return [np.full((4, 10), [[1 - arm.design.alpha.at(9)], [0], [0], [0]]) for arm in arms]

    monkeypatch.setattr(VirtualTrials, "scores", lower_alpha_is_better)
    monkeypatch.setattr(type(start.model), "nearby_priors", lambda *_: [])
    winner = search(VirtualTrials(start, (MIDDLE,), 10, 7), None, lambda: unwatched).winner
    lowest = with_alpha(start, min(schedules(start), key=lambda one: one.at(9)))
    assert "above-alpha" in {one.code for one in design_warnings(lowest)}
    assert {one.code for one in design_warnings(winner)} <= {one.code for one in design_warnings(start)}
    assert len(seeds - {7}) == len(seeds) == 2


def comparison(start=0.2, winner=0.2, gain=0.0, higher=0.0):
    """By the shares treated above the MTD. Every error is 0.01."""

    def performance(*values):
        return Performance(
            **{key: Figure(value=one, error=0.01) for key, one in zip(Performance.model_fields, values, strict=True)}
        )

    return FreshComparison(
        name="S",
        start=performance(0.4, start, 0.1, 0),
        winner=performance(0.4 + gain, winner, 0.1 + higher, 0),
        boin=None,
        difference=performance(gain, winner - start, higher, 0),
    )


@pytest.mark.parametrize(
    ("fresh", "cap", "met_in_search", "expected"),
    [
        (comparison(gain=0.021), None, True, ("improved", "winner")),
        (comparison(gain=0.019), None, True, ("no-gain", "start")),
        (comparison(0.2, 0.201, gain=0.1), None, True, ("cap-broken", "start")),
        (comparison(0.2, 0.24, gain=0.1), 0.25, True, ("improved", "winner")),
        (comparison(0.3, 0.24, gain=-0.1), 0.25, True, ("meets-cap", "winner")),
        (comparison(0.3, 0.26, gain=0.1), 0.25, True, ("cap-broken", None)),
        (comparison(0.3, 0.26, gain=0.1), 0.25, False, ("cap-not-met", None)),
    ],
)
@pytest.mark.requirement("DES-10")
def test_the_verdict(fresh, cap, met_in_search, expected):
    assert verdict_of("start", "winner", fresh, cap, met_in_search) == expected


def test_what_a_winner_gives_up_is_named():
    spread = (MIDDLE, Risks(name="Low", risks=(0.3, 0.5, 0.6)), Risks(name="High", risks=(0.05, 0.1, 0.3)))

    def codes(scenarios=spread, overall=None, one=None, on_random=None):
        same = comparison()
        found = cautions(VirtualTrials(design(), scenarios, 1, 1), overall or same, [same, one or same], on_random)
        return [notice.code for notice in found]

    assert codes() == codes(()) == codes(on_random=comparison(gain=0.1)) == []
    assert codes(spread[:2]) == ["narrow-scenarios"]
    assert (
        codes(on_random=comparison(gain=-0.03)) == codes(on_random=comparison(0.2, 0.23)) == ["worse-on-random-curves"]
    )
    assert codes(one=comparison(0.2, 0.26)) == ["more-overdosing"]
    assert codes(overall=comparison(higher=0.03)) == ["selects-higher"]
