"""A decision in the terminal."""

from collections.abc import Sequence

from trialctl.cli import output
from trialctl.engine.explain.candidates import bar_in_words
from trialctl.engine.explore.covariate_analysis import CovariateAnalysis
from trialctl.engine.explore.sensitivity import Sensitivity
from trialctl.engine.values.decision import Candidate, Decision
from trialctl.engine.values.wording import figure, overdose_chance, percent
from trialctl.frozen import plain


def show_decision(decision: Decision) -> None:
    _headline(decision)
    for reason in decision.reasons:
        output.say(f"- {reason}")
    for warning in decision.warnings:
        output.say(f"Warning: {warning.message}")
    output.say()
    _mtd(decision)
    output.say()
    output.table(
        [f"Dose ({decision.unit})", "DLT risk", "Chance above MTD", ""],
        [
            [plain(one.dose), percent(one.dlt_risk), overdose_chance(one.overdose_probability), _remark(decision, one)]
            for one in decision.candidates
        ],
    )


def show_sensitivity(rows: Sequence[Sensitivity], unit: str) -> None:
    output.say()
    output.table(
        ["Prior", f"Dose ({unit})", "α-quantile"],
        [[row.prior, row.dose or "stop", figure(row.quantile, down=True)] for row in rows],
    )


def show_covariates(analysis: CovariateAnalysis, unit: str) -> None:
    output.say()
    output.table(
        ["Effect η (under 0 lowers the risk)", "Mean", "95% HPD interval"],
        [[one.label, figure(one.mean, 3), _interval(one.hpd_low, one.hpd_high)] for one in analysis.effects],
    )
    if analysis.subgroups:
        output.say()
        output.table(
            ["Group, fitted alone", "Evaluated", "DLTs", f"Median MTD ({unit})", "95% interval"],
            [
                [f"{one.level} {one.at}", one.patients, one.dlts, figure(one.median), _interval(one.low, one.high)]
                for one in analysis.subgroups
            ],
        )


def _interval(low: float, high: float) -> str:
    return f"{figure(low, 3)} to {figure(high, 3)}"


def _headline(decision: Decision) -> None:
    if decision.dose is None or decision.overdose_probability is None:
        for_some = any(warning.code == "stop-for-covariates" for warning in decision.warnings)
        output.heading("Stop for patients with these covariates" if for_some else "Stop the trial")
        output.say(decision.estimate.message)
    else:
        output.heading(f"Next dose: {plain(decision.dose)} {decision.unit}")
        chance = overdose_chance(decision.overdose_probability)
        output.say(f"Chance that it is above the MTD: {chance} (α {percent(decision.alpha)})")
    output.say()


def _mtd(decision: Decision) -> None:
    mtd = decision.mtd
    counts = decision.counts
    output.say(
        f"Patients: {counts.enrolled} enrolled, {counts.evaluable} evaluated, {counts.dlts} with a DLT, "
        f"{counts.pending} pending, {counts.not_evaluable} not evaluable"
    )
    output.say(
        f"MTD ({decision.unit}): α-quantile {figure(mtd.quantile, down=True)}, median {figure(mtd.median)}, "
        f"mean {figure(mtd.mean)}, SD {figure(mtd.sd)}, mode {figure(mtd.mode)}, "
        f"95% HPD interval {figure(mtd.hpd_low)} to {figure(mtd.hpd_high)}"
    )


def _remark(decision: Decision, candidate: Candidate) -> str:
    if candidate.dose == decision.dose:
        return "recommended"
    return f"ruled out: {'; '.join(map(bar_in_words, candidate.barred_by))}" if candidate.barred_by else ""
