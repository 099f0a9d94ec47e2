"""A decision in the terminal."""

from collections.abc import Sequence
from functools import partial

from trialctl.cli import output
from trialctl.engine.explain.candidates import bar_in_words
from trialctl.engine.explore.covariate_analysis import CovariateAnalysis
from trialctl.engine.explore.sensitivity import Sensitivity
from trialctl.engine.values.decision import Candidate, Decision
from trialctl.engine.values.doses import Doses
from trialctl.engine.values.wording import figure, overdose_chance, percent


def show_decision(decision: Decision, doses: Doses, mtd_ceiling: float | None, awaited: str = "") -> None:
    """`awaited` names the pending patients whose outcomes could lift a stop."""
    if awaited:
        output.heading(f"Pause: wait for the outcome of {awaited}")
        output.say()
    else:
        _headline(decision, doses)
    for reason in decision.reasons:
        output.say(f"- {reason}")
    for warning in decision.warnings:
        output.say(f"Warning: {warning.message}")
    output.say()
    _mtd(decision, doses, mtd_ceiling)
    output.say()
    output.table(
        [doses.heading("Dose"), "DLT risk", "Chance above MTD", ""],
        [
            [
                doses.label(one.dose, bare=True),
                percent(one.dlt_risk),
                overdose_chance(one.overdose_probability),
                _remark(decision, one),
            ]
            for one in decision.candidates
        ],
    )


def show_sensitivity(rows: Sequence[Sensitivity], doses: Doses) -> None:
    output.say()
    output.table(
        ["Prior", doses.heading("Dose"), "α-quantile"],
        [
            [
                row.prior,
                doses.label(row.dose, bare=True) if row.dose else "stop",
                doses.estimate(row.quantile, down=True, bare=True),
            ]
            for row in rows
        ],
    )


def show_covariates(analysis: CovariateAnalysis, doses: Doses) -> None:
    output.say()
    output.table(
        ["Effect η (under 0 lowers the risk)", "Mean", "95% HPD interval"],
        [[one.label, figure(one.mean, 3), _interval(one.hpd_low, one.hpd_high)] for one in analysis.effects],
    )
    if analysis.subgroups:
        output.say()
        output.table(
            ["Group, fitted alone", "Evaluated", "DLTs", doses.heading("Median MTD"), "95% interval"],
            [
                [
                    f"{one.level} {one.at}",
                    one.patients,
                    one.dlts,
                    doses.estimate(one.median, bare=True),
                    doses.interval(one.low, one.high, 3, bare=True),
                ]
                for one in analysis.subgroups
            ],
        )


def _interval(low: float, high: float) -> str:
    return f"{figure(low, 3)} to {figure(high, 3)}"


def _headline(decision: Decision, doses: Doses) -> None:
    if decision.dose is None or decision.overdose_probability is None:
        for_some = any(warning.code == "stop-for-covariates" for warning in decision.warnings)
        output.heading("Stop for patients with these covariates" if for_some else "Stop the trial")
        output.say(decision.estimate.message)
    else:
        output.heading(f"Next dose: {doses.label(decision.dose)}")
        chance = overdose_chance(decision.overdose_probability)
        output.say(f"Chance that it is above the MTD: {chance} (α {percent(decision.alpha)})")
    output.say()


def _mtd(decision: Decision, doses: Doses, ceiling: float | None) -> None:
    mtd = decision.mtd
    counts = decision.counts
    output.say(
        f"Patients: {counts.enrolled} enrolled, {counts.evaluable} evaluated, {counts.dlts} with a DLT, "
        f"{counts.pending} pending, {counts.not_evaluable} not evaluable"
    )
    estimate = partial(doses.estimate, bare=True)
    output.say(
        f"{doses.heading('MTD')}: α-quantile {estimate(mtd.quantile, down=True)}, median {estimate(mtd.median)}, "
        f"mean {estimate(mtd.mean)}, SD {doses.width(mtd.sd, bare=True)}, mode {estimate(mtd.mode)}, "
        f"95% HPD interval {doses.interval(mtd.hpd_low, mtd.hpd_high, bare=True, ceiling=ceiling)}"
    )


def _remark(decision: Decision, candidate: Candidate) -> str:
    if candidate.dose == decision.dose:
        return "recommended"
    return f"ruled out: {'; '.join(map(bar_in_words, candidate.barred_by))}" if candidate.barred_by else ""
