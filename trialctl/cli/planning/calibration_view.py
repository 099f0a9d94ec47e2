"""A calibration in the terminal: the scenarios, the overall figures, what changed, and the verdict last."""

import textwrap

from trialctl.cli import output
from trialctl.cli.planning.study_run import show_tables
from trialctl.engine.values.wording import counted
from trialctl.exchange.toml_files import toml_value
from trialctl.reports.simulation_measures import MEASURES
from trialctl.reports.simulation_tables import ERRORS, UNDEFINED, Table, with_error
from trialctl.simulation.calibration.results import Calibration, FreshComparison, Performance
from trialctl.simulation.results import Figure

_ARMS = {"start": "Starting design", "winner": "Winner", "boin": "BOIN", "difference": "Winner − starting"}
_LABELS = {"mtd_found": "MTD found (% of trials)"} | {
    measure.key: f"{measure.label} (% of {measure.of})" for measure in MEASURES
}


def show_calibration(found: Calibration) -> None:
    tables = [_by_scenario(found, "mtd_found"), _by_scenario(found, "treated_above_mtd")]
    if found.random_curves:
        tables.append(_measures(found.random_curves, "As a check: random curves, which the search did not use", ""))
    where = f"your {counted(len(found.scenarios), 'scenario')}" if found.scenarios else "random curves"
    tables.append(_measures(found.overall, f"Fresh trials on {where}", _definitions(found)))
    show_tables(tables)
    if found.changes:
        output.say()
        output.heading("Changed keys")
        rows = [(one.key, _value(one.old), _value(one.new)) for one in found.changes]
        output.table(("Key", _ARMS["start"], _ARMS["winner"]), rows)
    warnings = [f"Warning: {warning.message}" for warning in found.warnings]
    for paragraph in filter(None, [_worst(found), *warnings, verdict_in_words(found)]):
        output.say()
        output.say(textwrap.fill(paragraph, 100))


def verdict_in_words(found: Calibration) -> str:
    start, winner = found.overall.start, found.overall.winner
    before, after = (f"{one.treated_above_mtd.value:.1%}" for one in (start, winner))
    cap = f"the starting design’s {before}" if found.max_overdose is None else f"{100 * found.max_overdose:g}%"
    change = f"{_points(found.overall.difference.mtd_found)} points"
    finds = f"finds the MTD in {winner.mtd_found.value:.1%} of trials, against {start.mtd_found.value:.1%}"
    within = f"It treats {after} of patients above the MTD, within the cap of {cap}."
    keep = "Keep the starting design."
    match found.verdict:
        case "improved":
            return f"The winner is better: it {finds}, a gain of {change}. {within}"
        case "meets-cap":
            return (
                f"The starting design breaks the cap, with {before} of patients treated above the MTD. The winner "
                f"{finds}, a change of {change}. {within}"
            )
        case "no-gain" if not found.changes:
            return f"{keep} No other candidate did better within the cap of {cap}."
        case "no-gain":
            return f"{keep} The winner {finds}. A change of {change} is no gain beyond simulation noise."
        case "cap-broken":
            excess = winner.treated_above_mtd.value - (found.max_overdose or start.treated_above_mtd.value)
            advice = keep if found.design else "Neither design meets it. Run again with more --trials, or another cap."
            return (
                f"On fresh trials the winner treats {after} of patients above the MTD, which breaks the cap of {cap} "
                f"by {100 * excess:.2g} points. {advice}"
            )
        case "cap-not-met":
            return (
                f"No acceptable candidate meets the cap of {cap}. The nearest, shown as the winner, treats {after} of "
                "patients above the MTD. Raise the cap, or change what the search leaves alone, such as the doses."
            )


def _definitions(found: Calibration) -> str:
    boin = "" if found.overall.boin else " BOIN is left out: it needs listed doses, and a θ of at most 0.6."
    return (
        f"The winner is the best of {counted(found.candidates, 'candidate')}. The MTD is found when the selected dose "
        "is the one whose true risk is closest to θ (if the doses are not listed, within 5 points of that), or when "
        f"none is selected and even the lowest dose is over 10 points above θ. {ERRORS}{boin}"
    )


def _worst(found: Calibration) -> str | None:
    for one in found.by_scenario:
        if one.name == found.worst_scenario:
            return (
                f"Of the scenarios with a tolerable dose, the worst for overdosing is “{one.name}”: the winner treats "
                f"{one.winner.treated_above_mtd.value:.1%} of patients above the MTD, and the starting design "
                f"{one.start.treated_above_mtd.value:.1%}."
            )
    return None


def _by_scenario(found: Calibration, measure: str) -> Table:
    rows = tuple((one.name, *_cells(one, measure)) for one in found.by_scenario)
    return Table(f"{_LABELS[measure]}, by scenario", "", ("Scenario", *_arms(found.overall).values()), rows)


def _measures(one: FreshComparison, title: str, note: str) -> Table:
    rows = tuple((_LABELS[measure], *_cells(one, measure)) for measure in Performance.model_fields)
    return Table(title, note, ("Measure", *_arms(one).values()), rows)


def _arms(one: FreshComparison) -> dict[str, str]:
    return {arm: title for arm, title in _ARMS.items() if getattr(one, arm)}


def _cells(one: FreshComparison, measure: str) -> list[str]:
    return [_points(getattr(getattr(one, arm), measure)) for arm in _arms(one)]


def _points(found: Figure) -> str:
    return with_error(found, 1, 100)


def _value(value: object) -> str:
    return UNDEFINED if value is None else toml_value(value)
