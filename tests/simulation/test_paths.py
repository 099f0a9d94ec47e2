"""Every fast way of running trials against the live engine, and the same result from any number of workers."""

import random
from dataclasses import replace
from datetime import date
from decimal import Decimal
from functools import cache

import numpy as np
import pytest

from tests.engine.designs import CONTINUOUS, LEVELS, NO_RULES, STEPS, WIDE, design
from trialctl.engine.choice import choose
from trialctl.engine.design import parse_design
from trialctl.engine.design.ji_designs import JI_DESIGNS, ji_design
from trialctl.engine.fitting import AccurateFit
from trialctl.engine.procedure import Procedure
from trialctl.engine.safety.no_skipping import someone_had_no_dlt
from trialctl.engine.safety.safety_stop import SafetyStop
from trialctl.engine.selection import Quantile
from trialctl.engine.stopping.patients_at_dose import PatientsAtDose
from trialctl.engine.values.arithmetic import DecimalArithmetic
from trialctl.engine.values.history import EVALUABLE
from trialctl.engine.values.observation import Observation, Outcome
from trialctl.engine.values.situation import Facts, Scope, Situation
from trialctl.errors import Refused
from trialctl.simulation import exact, paths
from trialctl.simulation.courses import durations
from trialctl.simulation.fast import vectorised
from trialctl.simulation.fast.allowed_doses import LevelArithmetic, allowed_doses_of
from trialctl.simulation.fast.batch_counts import Counting
from trialctl.simulation.fast.batch_history import BatchHistory
from trialctl.simulation.fast.covariate_grid import CLOSE_ENOUGH
from trialctl.simulation.fast.records import UNDATED, Records
from trialctl.simulation.fast.states import States, code_of
from trialctl.simulation.fast.timed_history import TimedHistory
from trialctl.simulation.run import simulate, truth_of
from trialctl.simulation.study import Accrual, Arm, Curve, RandomCurves, Risks, Study

TRIALS = 80
RANDOM = RandomCurves(name="Random")
HURRIED = Accrual(mean_gap_days=8, wait=False)
CLEARANCE = {"kind": "continuous", "name": "clearance", "min": 30, "max": 120, "effect": "protective"}
CANCER = {"kind": "binary", "name": "cancer", "levels": ["A", "B"]}


def study_of(chosen, trials, scenario=RANDOM, **keys):
    return Study(arms=(Arm(name="A", design=chosen),), scenarios=(scenario,), trials=trials, seed=5, **keys)


def truth(chosen, trials, scenario=RANDOM, first=0, **keys):
    return truth_of(study_of(chosen, trials, scenario, **keys), 0, 0, first, trials)


def assert_same_courses(fast, live, of):
    np.testing.assert_array_equal(fast.doses, live.doses)
    np.testing.assert_array_equal(fast.dlts, live.dlts)
    np.testing.assert_array_equal(fast.estimates, live.estimates)
    np.testing.assert_allclose(durations(fast, of), live.durations)
    assert [fast.reason_names[code] for code in fast.reasons] == [live.reason_names[code] for code in live.reasons]


def random_model(rng, doses):
    low, high = doses["min"], doses["max"]
    beta = [{"prior": "beta", "a": rng.choice([0.5, 1, 3]), "b": rng.choice([0.5, 1, 3])} for _ in range(2)]
    steepness = {"epsilon": 0.05, "beta_min": 0.8, "beta_max": 12}
    return rng.choice(
        [
            *[{"kind": "logistic"}] * 4,
            *[{"kind": "logistic", "link": rng.choice(["logit", "probit"]), "rho0": beta[0], "mtd": beta[1]}] * 3,
            {"kind": "logistic", "rho0": {"prior": "fixed", "value": 0.05}},
            {"kind": "logistic", "mtd": {"prior": rng.choice(["normal", "lognormal"]), "mean": high // 2, "sd": high}},
            {"kind": "one-parameter", "zero_dose": Decimal(low) / 2, "top_dose": high, **steepness},
            {"kind": "flexible-range", "scale": rng.choice(["linear", "log"])},
            {"kind": "blrm", "reference_dose": high // 2, "mean": [-1, 0], "sd": [2, 1]},
            {"kind": "crm", "intercept": [-8, 0], "slope": [0, 12 / high]},
        ]
    )


def random_rules(rng, method):
    newer = {
        "min_evaluated": rng.choice([None, None, 1, 2]),
        "hold_at_toxic_dose": rng.choice([None, True, False]),
        "step_down": rng.choice([None, True, False]),
        "lowest_dose_overdose": rng.choice([None, 0.5, False]),
    }
    return (
        {name: rng.random() < 0.7 for name in NO_RULES}
        | (newer if method >= 2 else {})
        | {
            "escalate_from": rng.choice(["highest-tolerated", "last-dose"]),
            "max_fold": rng.choice([1.3, 2, 10]),
            "safety_min_patients": rng.choice([1, 3, 5]),
            "safety_probability": rng.choice([0.5, 0.8, 0.95]),
        }
    )


def random_design(seed, method):
    rng = random.Random(seed)
    doses = dict(rng.choice([LEVELS, LEVELS, LEVELS, STEPS, STEPS | {"step": 7}, CONTINUOUS, WIDE]))
    listed = "levels" in doses
    selections = [{}, {"hold_without_dlt": True}, {"kind": "mean", "rounding": rng.choice(["down", "nearest"])}]
    selection = rng.choice(selections + listed * [{"look_ahead": True}, {"kind": "closest-risk"}])
    if "kind" not in selection and rng.random() < 0.3:
        doses |= {"t1": 6, "t2": 0.1}
    if listed:
        doses["start"] = rng.choice([10, 10, 30])
    cohort = rng.choice([1, 1, 2, 3])
    estimates = ["selection", "selection", "quantile", "median", "mean"] + listed * ["closest-risk"] * 2
    return design(
        method=method,
        initial_cohort_size=1 if method >= 2 and cohort > 1 and rng.random() < 0.5 else None,
        max_patients=rng.randint(3, 5) + 2 * cohort,
        cohort_size=cohort,
        doses=doses,
        model=random_model(rng, doses),
        selection=selection,
        rules=random_rules(rng, method),
        alpha={"start": 0.25, "increment": rng.choice([0, 0.05]), "count": rng.choice(["enrolled", "no-dlt"])},
        pilot=rng.choice([[], [], [{"dose": doses["max"] // 2, "dlt": True}]]),
        stopping={
            "patients_at_dose": rng.choice([None, None, 4]),
            "at_max_patients": rng.random() < 0.8,
            "mtd_estimate": rng.choice(estimates),
        },
    )


def seeds_and_methods(count):
    """Every third design has method 1. Each of the others is tried under methods 2 and 3."""
    return [(seed, method) for seed in range(count) for method in ((2, 3) if seed % 3 else (1,))]


def exact_courses(of):
    """Each decision is the live engine's. Only the posterior is shared, between trials with the very same outcomes."""

    @cache
    def fit(outcomes, alpha):
        return AccurateFit(of.design, [Observation("", *one) for one in outcomes], {}, alpha)

    def fitter(design, patients, covariates, alpha):
        return fit(tuple(sorted((one.dose, one.outcome) for one in patients if one.outcome in EVALUABLE)), alpha)

    return exact.run(of, fitter)


@pytest.mark.requirement("DES-6")
@pytest.mark.parametrize(("seed", "method"), seeds_and_methods(30))
def test_trials_in_step_take_the_live_engines_doses(seed, method):
    of = truth(random_design(seed, method), TRIALS, accrual=Accrual(mean_gap_days=10))
    assert vectorised.covers(of.design, of.patients.study.accrual)
    assert_same_courses(vectorised.run(of), exact_courses(of), of)


@pytest.mark.requirement("DES-6")
@pytest.mark.parametrize("name", JI_DESIGNS)
def test_the_designs_of_ji_take_the_live_engines_doses(name):
    # Short, since the exact path is slow, but long enough for the second stage, which begins at patient 13.
    shorter = ji_design(name, max_patients=10 if name.startswith("R-") else 15)
    of = truth(shorter, TRIALS, Risks(name="Curve 1", risks=(0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6)))
    assert_same_courses(vectorised.run(of), exact_courses(of), of)


SKELETON = {"kind": "skeleton", "half_width": 0.05}
PLUG_IN = {"kind": "closest-risk", "risk": "mean-parameters"}
INTERVAL = {"kind": "target-interval", "low": 0.16}
PARTS = [{"weight": 0.7, "mean": [-2, 0.5], "sd": [0.6, 0.5]}, {"weight": 0.3, "mean": [-1, 0], "sd": [2, 1]}]


@pytest.mark.requirement("DES-6")
@pytest.mark.parametrize(
    "keys",
    [
        {"model": SKELETON, "selection": PLUG_IN},
        {"model": SKELETON | {"form": "logistic"}, "selection": PLUG_IN, "rules": NO_RULES},
        {"model": SKELETON, "stopping": {"mtd_estimate": "closest-risk"}},
        {"model": {"kind": "blrm", "reference_dose": 50, "mixture": PARTS}},
        {"model": {"kind": "blrm", "reference_dose": 50, "mixture": PARTS}, "selection": INTERVAL},
        {"model": SKELETON, "selection": {"kind": "boin"}},
    ],
)
def test_the_crm_a_mixture_and_boin_take_the_live_engines_doses(keys):
    of = truth(design(max_patients=10, cohort_size=2, **keys), TRIALS)
    assert_same_courses(vectorised.run(of), exact_courses(of), of)


def unpooled(self, arithmetic, facts):
    return facts.doses_where(Scope.AT, self.excludes).lowest()


def one_level_lower(self, basis, arithmetic, posterior, alpha):
    return arithmetic.reached_by(posterior.quantile(alpha) - 7)


def one_patient_sooner(self, situation, dose):
    return situation.peers.evaluable_at(dose) >= self.keys.patients_at_dose - 1


@pytest.mark.parametrize(
    ("rule", "name", "edit"),
    [
        (SafetyStop, "_lowest_toxic", unpooled),
        (Quantile, "select", one_level_lower),
        (PatientsAtDose, "met", one_patient_sooner),
    ],
)
def test_an_edit_to_a_rule_changes_both_paths_alike(rule, name, edit, monkeypatch):
    keys = {"rules": {"safety_probability": 0.6}, "stopping": {"patients_at_dose": 4}, "max_patients": 7}
    before = vectorised.run(truth(design(**keys), TRIALS))
    monkeypatch.setattr(rule, name, edit)
    # Another title, since the fast path keeps the rules' answers for each design.
    of = truth(design(title=name, **keys), TRIALS)
    after = vectorised.run(of)
    assert not np.array_equal(after.doses, before.doses, equal_nan=True)
    assert_same_courses(after, exact_courses(of), of)


@pytest.mark.parametrize(
    "chosen",
    [
        ji_design("EWOC-2-stage"),
        design(max_patients=14, cohort_size=2, stopping={"patients_at_dose": 6}),
        design(max_patients=10, doses=CONTINUOUS),
    ],
)
def test_sharing_a_batch_changes_no_trial(chosen):
    batch = vectorised.run(truth(chosen, 600))
    for trial in range(0, 600, 40):
        alone = vectorised.run(truth(chosen, 1, first=trial))
        np.testing.assert_array_equal(alone.doses[0], batch.doses[trial])
        np.testing.assert_array_equal(alone.estimates[0], batch.estimates[trial])
        assert alone.reasons[0] == batch.reasons[trial]


@pytest.mark.parametrize("selection", [{}, {"look_ahead": True}])
def test_a_hundred_levels_take_the_live_engines_doses(selection):
    doses = {"unit": "mg", "min": 1, "max": 100, "levels": list(range(1, 101))}
    of = truth(design(max_patients=12, doses=doses, selection=selection, rules=NO_RULES), 3)
    assert_same_courses(vectorised.run(of), exact.run(of), of)


def test_an_exact_tie_reaches_the_level():
    # Outcomes at the minimum dose leave the MTD uniform on 10 to 90, so its quartile is exactly 30.
    courses = vectorised.run(truth(design(max_patients=2, rules=NO_RULES), 50))
    assert courses.dlts[:, 0].any()
    assert (courses.doses == [10, 30]).all()


@pytest.mark.parametrize(("seed", "method"), seeds_and_methods(60))
def test_the_rules_see_in_a_batch_what_they_see_in_each_history(seed, method):
    """On histories that no design would bring about, since the doses jump at random."""
    rng = random.Random(seed)
    cohort, doses = rng.choice([1, 2, 3]), rng.choice([LEVELS, STEPS, CONTINUOUS])
    keys = random_rules(rng, method)
    if method >= 2:
        increases = [{"from_dose": 0, "percent": 600}, {"from_dose": 200, "percent": 30}]
        keys |= {"lowest_dose_overdose": False, "max_increase": increases}
    chosen = design(method=method, max_patients=12, cohort_size=cohort, doses=doses, rules=keys)
    allowed, generator = allowed_doses_of(chosen.doses), np.random.default_rng(seed)
    rules, arithmetic, counting = Procedure(chosen).safety_rules, LevelArithmetic(allowed), Counting(chosen)
    asked = [question for rule in rules for question in (rule.limit, rule.estimate_limit)]
    states, outcomes = States.start()[np.zeros(20, int)], (Outcome.NO_DLT, Outcome.DLT)
    for place in range(12):
        if place % cohort == 0:
            # Some doses far apart, and some within one another's margin.
            levels = generator.integers(0, 4, 20) * (len(allowed) // rng.choice([4, 9, 30])) + generator.integers(
                0, 2, 20
            )
        states = states.after(code_of(levels, generator.random(20) < 0.35), place % cohort == 0)
        batch = BatchHistory(states, counting)
        limits = [np.broadcast_to(ask(Situation(arithmetic, batch, batch, None, None)), 20) for ask in asked]
        for row, codes in enumerate(states.codes):
            patients = [Observation("", allowed.doses[code // 2], outcomes[code % 2]) for code in codes]
            history = chosen.history_of(patients)
            situation = Situation(DecimalArithmetic(chosen.doses), history, history, None, None)
            assert [limit[row] for limit in limits] == [allowed.level[ask(situation)] for ask in asked]


def assert_same_timed_courses(of, live):
    fast = paths.run(of)
    assert_same_courses(fast, live, of)
    np.testing.assert_array_equal(fast.cohorts, live.cohorts)
    np.testing.assert_array_equal(fast.not_evaluable, live.not_evaluable)
    np.testing.assert_array_equal(fast.backfill, live.backfill)
    opens = (np.diff(live.cohorts, axis=1, prepend=-1) > 0) & ~np.isnan(live.doses)
    np.testing.assert_array_equal(fast.informed[opens], live.informed[opens])


def random_timed_study(seed, method):
    """With patients who do not wait, drop out or are backfilled."""
    rng = random.Random(seed)
    keys = random_design(seed, method).model_dump()
    keys["stopping"]["replace_not_evaluable"] = rng.random() < 0.5
    backfills = keys["method"] >= 2 and keys["doses"]["levels"] and rng.random() < 0.7
    if backfills:
        keys |= {"backfill": {"patients_per_dose": rng.choice([1, 3])}, "max_patients": 14}
    waits = bool(backfills) or rng.random() < 0.3
    share = 0.3 if waits and not backfills else rng.choice([0, 0.3])
    return parse_design(keys), Accrual(mean_gap_days=rng.choice([3, 12]), wait=waits, not_evaluable=share)


@pytest.mark.requirement("DES-6")
@pytest.mark.parametrize(("seed", "method"), seeds_and_methods(8))
def test_trials_that_keep_their_own_time_take_the_live_engines_doses(seed, method):
    chosen, accrual = random_timed_study(seed, method)
    of = truth(chosen, 8, accrual=accrual)
    assert_same_timed_courses(of, exact_courses(of))


@pytest.mark.requirement("DES-6")
@pytest.mark.parametrize(("cohort", "replaced"), [(1, False), (3, True)])
@pytest.mark.parametrize("method", [2, 3])
def test_backfill_and_drop_outs_go_as_in_the_live_engine(method, cohort, replaced):
    keys = {"method": method, "backfill": {"patients_per_dose": 2}, "stopping": {"replace_not_evaluable": replaced}}
    chosen = design(max_patients=16, cohort_size=cohort, selection={"kind": "boin"}, **keys)
    of = truth(chosen, 25, Curve(name="Curve", rho0=0.1, mtd=40), accrual=Accrual(mean_gap_days=6, not_evaluable=0.2))
    live = exact.run(of, lambda *_: None)  # BOIN asks nothing of a model
    assert (live.backfill & live.dlts).any() and (live.backfill & live.not_evaluable).any()
    assert_same_timed_courses(of, live)


WEIGHTED = {"kind": "logistic", "follow_up": "weighted"}
LEAVING = Accrual(mean_gap_days=8, wait=False, not_evaluable=0.3)


@pytest.mark.requirement("DES-6")
@pytest.mark.parametrize(
    ("keys", "accrual"),
    [
        ({"model": {"kind": "hazards"}, "doses": CONTINUOUS}, HURRIED),
        ({"model": {"kind": "hazards"}, "pilot": [{"dose": 40, "dlt": True}], "rules": NO_RULES}, LEAVING),
        ({"model": WEIGHTED, "doses": CONTINUOUS | {"t1": 5, "t2": 0.1}}, LEAVING),
        ({"model": WEIGHTED | {"link": "probit"}, "rules": NO_RULES, "stopping": {"mtd_estimate": "mean"}}, LEAVING),
        ({"model": SKELETON | {"follow_up": "weighted"}, "selection": PLUG_IN, "rules": NO_RULES}, HURRIED),
        ({"model": SKELETON, "selection": {"kind": "boin"}, "cohort_size": 2}, LEAVING),
        ({"selection": INTERVAL}, LEAVING),
        ({"stopping": {"interval_width": 65, "mtd_estimate": "mean"}}, Accrual()),
        ({"covariates": [CLEARANCE], "rules": NO_RULES}, LEAVING),
        ({"covariates": [CANCER], "doses": STEPS, "cohort_size": 2}, Accrual()),
    ],
)
def test_late_toxicity_and_covariates_take_the_live_engines_doses(keys, accrual):
    of = truth(design(max_patients=8, **keys), 2, accrual=accrual)
    assert_same_timed_courses(of, exact.run(of))


def test_any_dose_with_a_covariate_is_close_to_the_live_engines():
    chosen = design(max_patients=10, doses=CONTINUOUS, covariates=[CLEARANCE], rules=NO_RULES)
    of = truth(chosen, 1)
    courses, patients = paths.run(of), []
    for place, (dose, dlt) in enumerate(zip(courses.doses[0].tolist(), courses.dlts[0], strict=True)):
        values = of.covariates_of(0, place)
        assert abs(dose - float(choose(chosen, patients, values).dose)) < CLOSE_ENOUGH * float(chosen.doses.span)
        patients.append(Observation("", Decimal(repr(dose)), Outcome.DLT if dlt else Outcome.NO_DLT, covariates=values))


def random_records(generator, levels, count, size):
    """Untidy trials: doses that jump, and any patient pending, not evaluable, backfilled or of another group."""
    shape = (count, size)
    outcomes = generator.choice(5, shape, p=[0.25, 0.4, 0.1, 0.15, 0.1])
    given = generator.integers(0, levels, shape)
    dosed = outcomes < 4
    reached = np.maximum.accumulate(np.where(dosed, given, -1), axis=1)
    known = outcomes < 3
    return Records(
        dosed=dosed,
        levels=given,
        dlt=outcomes == 0,
        no_dlt=outcomes == 1,
        not_evaluable=outcomes == 2,
        resolved_on=np.where(known & (generator.random((count, 1)) < 0.6), generator.integers(0, 4, shape), UNDATED),
        cohort=1 + np.cumsum(generator.random(shape) < 0.5, axis=1),
        days=np.ones(shape),
        profiles=np.zeros(shape, int),
        since_approval=known & (generator.random(shape) < 0.2),
        backfill=(given < reached) & (generator.random(shape) < 0.4),
    )


@pytest.mark.parametrize(("cohort", "size"), [(1, 1), (1, 4), (2, 7), (3, 12)])
def test_a_batch_with_pending_patients_has_the_facts_of_each_history(cohort, size):
    chosen = design(max_patients=12, cohort_size=cohort)
    allowed = allowed_doses_of(chosen.doses)
    records = random_records(np.random.default_rng(size), 3, 300, size)
    batch = TimedHistory(records, Counting(chosen), cohort)
    names = [name for name, member in vars(Facts).items() if isinstance(member, property)]

    def facts(history, level):
        doses = [history.doses_where(scope, someone_had_no_dlt).highest() for scope in Scope]
        counted = [history.lowest_dlt_among_last(2), history.evaluable_at(level)]
        return [*(getattr(history, name) for name in names), *doses, *counted]

    found = np.array(facts(batch, 1))
    for row in range(len(records)):
        news = zip(
            records.resolved_on[row, records.dosed[row]], records.since_approval[row, records.dosed[row]], strict=True
        )
        patients = [
            replace(one, resolved_on=None if day == UNDATED else date(2000, 1, 1 + day), since_approval=new)
            for one, (day, new) in zip(records.observations(row, allowed), news, strict=True)
        ]
        expected = facts(chosen.history_of(patients), allowed.doses[1])
        assert found[:, row].tolist() == [one if isinstance(one, int) else allowed.level[one] for one in expected]


@pytest.fixture(scope="module")
def results():
    """Of a study whose every design takes another path."""
    arms = (
        Arm(name="Listed", design=design(max_patients=12)),
        Arm(name="Any dose", design=design(max_patients=6, doses={"unit": "mg", "min": 10, "max": 90})),
        Arm(name="Late", design=design(max_patients=9, cohort_size=3, model={"kind": "hazards"})),
        Arm(name="By the model", design=design(max_patients=9, cohort_size=3, stopping={"interval_width": 80})),
        Arm(name="3+3", design=design(max_patients=12), comparator="3+3"),
    )
    return simulate(Study(arms=arms, scenarios=(Curve(name="Curve", rho0=0.05, mtd=45),), trials=60, seed=3))


def test_any_number_of_workers_gives_the_same_result(results):
    assert paths.batch_size(results.study.arms[3].design, Accrual()) < results.study.trials / 2
    assert simulate(results.study, workers=2) == results


def test_a_cluster_gives_the_same_result(results):
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0", "processes": False}
    with LocalCluster(n_workers=0, threads_per_worker=2, **local) as cluster:
        with pytest.raises(Refused, match="has no workers"):
            simulate(results.study, scheduler=cluster.scheduler_address)
        cluster.scale(2)
        cluster.wait_for_workers(2)
        assert simulate(results.study, scheduler=cluster.scheduler_address) == results
