"""A simulation's results as tables of text. The terminal, the design report and the web pages all show these."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Literal

from trialctl.engine.values.doses import Doses
from trialctl.engine.values.wording import listed, percent
from trialctl.frozen import plain
from trialctl.reports.simulation_measures import MEASURES, PRECISIONS, Measure, ending_in_words
from trialctl.reports.simulation_reviews import LABELS, review_note
from trialctl.simulation.results import (
    Characteristics,
    DoseBand,
    Figure,
    Precision,
    PrecisionCurve,
    Results,
    SampleSize,
)
from trialctl.simulation.study import Curve, RandomCurves, Scenario, Study

UNDEFINED = "–"
ERRORS = "± is the Monte Carlo standard error."
_MANY_TRIALS = 100_000  # from here on, an error would round to 0.0%
_MOST_SIZES = 12  # rows of a sample-size table


@dataclass(frozen=True)
class Table:
    title: str
    note: str
    columns: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    headers: int = 1  # how many columns on the left say what a row is

    def parts(self, most: int) -> list["Table"]:
        """For a narrow page: tables of like width, with at most `most` columns beside the repeated headers."""
        count = len(self.columns) - self.headers
        width = -(-count // -(-count // most))

        def cut(row: tuple[str, ...], start: int) -> tuple[str, ...]:
            return row[: self.headers] + row[self.headers + start : self.headers + start + width]

        return [
            replace(
                self,
                title=f"{self.title} (continued)" if start else self.title,
                note=self.note if start + width >= count else "",
                columns=cut(self.columns, start),
                rows=tuple(cut(row, start) for row in self.rows),
            )
            for start in range(0, count, width)
        ]


def tables(results: Results) -> list[Table]:
    return [table for scenario in results.study.scenarios for table in scenario_tables(results, scenario.name)]


def scenario_tables(results: Results, name: str) -> list[Table]:
    cells = cells_of(results, name)
    study = results.study
    found = [_by_dose(cells, study, "selected"), _by_dose(cells, study, "treated"), _overall(cells, study)]
    reviewed = [cell for cell in cells if cell.reviews]
    return [*found, _reviews(reviewed)] if reviewed else found


def sample_size_tables(sizes: SampleSize) -> list[Table]:
    """The smallest sizes that meet the margin, if there is one; then precision against size for each scenario."""
    names = [scenario.name for scenario in sizes.study.scenarios]
    curves = {name: [curve for curve in sizes.curves if curve.scenario == name] for name in names}
    found = [table for name in names for table in _precision(curves[name], sizes.study)]
    if any(curve.refused for curve in sizes.curves):
        found.append(_refusals(curves, sizes.study))
    if not sizes.margin:
        return found
    margin = f"{PRECISIONS[sizes.margin.measure]} of at most {doses_of(sizes.study).width(sizes.margin.value, 8)}"
    rows = tuple((name, *map(_smallest, curves[name])) for name in names)
    columns = ("Scenario", *(curve.arm for curve in curves[names[0]]))
    note = "“Over” means that the design’s own sample size is too small. Raise max_patients to look further."
    short = any(curve.smallest is None for curve in sizes.curves)
    return [Table(f"Fewest patients for a mean {margin}", note if short else "", columns, rows), *found]


def cells_of(results: Results, scenario: str) -> list[Characteristics]:
    return [cell for cell in results.characteristics if cell.scenario == scenario]


def doses_of(study: Study) -> Doses:
    """The arms share their unit, and any names."""
    return study.arms[0].design.doses


def true_mtd(cells: Sequence[Characteristics], scenario: Scenario, doses: Doses) -> str:
    if isinstance(scenario, RandomCurves):
        return "another in each trial"
    found = (_mtd_of(cell, doses) for cell in cells)
    return " or ".join(dict.fromkeys(found))


def describe_scenario(scenario: Scenario, doses: Doses) -> str:
    if isinstance(scenario, RandomCurves):
        text = "Another logistic curve for each trial: the MTD uniform on the dose range, and ρ0 uniform below θ."
    elif isinstance(scenario, Curve):
        text = (
            f"A {'logistic' if scenario.link == 'logit' else 'probit'} curve with a risk of {percent(scenario.rho0)} "
            f"at the minimum dose and its MTD at {doses.label(scenario.mtd)}."
        )
    else:
        at = "the allowed doses"
        if scenario.doses:
            at = listed([doses.label(dose, bare=True) for dose in scenario.doses], 30)
            at += "" if doses.names else f" {doses.unit}"
        text = f"True risks of {listed([*map(percent, scenario.risks)], 30)} at {at}."
    if scenario.effects:
        effects = [f"{name} {effect:+g}" for name, effect in scenario.effects.items()]
        text += f" That is at the covariates’ minimum or first level; their effects on the link are {listed(effects)}."
    if scenario.lateness != 1:
        text += f" Half of the DLTs come after {percent(0.5 ** (1 / scenario.lateness))} of the DLT period."
    return text


def with_error(found: Figure | None, decimals: int, scale: float = 1) -> str:
    if found is None:
        return UNDEFINED
    # Adding zero turns −0 into 0.
    value = round(scale * found.value, decimals) + 0.0
    return f"{value:.{decimals}f} ± {scale * found.error:.{decimals}f}"


def dose_decimals(span: Decimal) -> int:
    """Enough to show a thousandth of the dose range."""
    return max(0, 3 - span.adjusted())


def _mtd_of(cell: Characteristics, doses: Doses) -> str:
    return "outside the doses" if cell.true_mtd is None else doses.estimate(cell.true_mtd)


def _share(found: Figure | None, study: Study) -> str:
    return with_error(found, 1 if study.trials < _MANY_TRIALS else 2, 100)


def _by_dose(cells: Sequence[Characteristics], study: Study, what: Literal["selected", "treated"]) -> Table:
    doses = doses_of(study)
    name = cells[0].scenario
    of_arms = [{(band.low, band.high or band.low): band for band in cell.doses} for cell in cells]
    spans = sorted({span for bands in of_arms for span in bands}, key=lambda span: (span[0] != span[1], span))
    rows = [
        (
            doses.label(low, bare=True) if low == high else f"{plain(low)} to {plain(high)}",
            _true_risk([bands[low, high] for bands in of_arms if (low, high) in bands]),
            *(_share(getattr(bands[low, high], what) if (low, high) in bands else None, study) for bands in of_arms),
        )
        for low, high in spans
    ]
    if what == "selected":
        rows.append(("None", "", *(_share(cell.none_selected, study) for cell in cells)))
        scenario = next(one for one in study.scenarios if one.name == name)
        title = "dose selected as the MTD (% of trials)"
        note = f"True MTD: {true_mtd(cells, scenario, doses)}. {ERRORS}"
        if any(low != high for low, high in spans):
            note += " Only the last band includes its upper end. A band’s true risk is that of its middle."
    else:
        title = "dose given (% of patients)"
        note = ""
    columns = (doses.heading("Dose"), "True risk (%)", *(cell.arm for cell in cells))
    return Table(f"{name}: {title}", note, columns, tuple(rows), headers=2)


def _true_risk(bands: Sequence[DoseBand]) -> str:
    """A curve is tied to each design's own minimum dose and target, so arms can differ."""
    risks = sorted(band.true_risk for band in bands if band.true_risk is not None)
    return " to ".join(dict.fromkeys(f"{100 * risk:.1f}" for risk in risks[:1] + risks[-1:])) or "varies"


def _overall(cells: Sequence[Characteristics], study: Study) -> Table:
    rows = (*_measured(cells, study), *_endings(cells, study))
    note = f"{UNDEFINED} marks a measure that is not defined." if any(UNDEFINED in row for row in rows) else ""
    columns = ("Measure", *(cell.arm for cell in cells))
    return Table(f"{cells[0].scenario}: safety, accuracy and size", note, columns, rows)


def _reviews(cells: Sequence[Characteristics]) -> Table:
    shares = {label: [(cell.reviews or {}).get(code) for cell in cells] for code, label in LABELS.items()}
    rows = tuple((label, *(with_error(share, 1, 100) for share in row)) for label, row in shares.items() if any(row))
    title = f"{cells[0].scenario}: reviews by the committee (% of trials)"
    return Table(title, review_note(cells), ("Review", *(cell.arm for cell in cells)), rows)


def _measured(cells: Sequence[Characteristics], study: Study) -> Iterator[tuple[str, ...]]:
    for measure in MEASURES:
        found = [measure.found_in(cell) for cell in cells]
        if any(found):
            units = {"share": f"% of {measure.of}", "dose": doses_of(study).width_unit, "moves": "per trial"}
            label = f"{measure.label} ({units.get(measure.unit, measure.unit)})"
            yield label, *(_spelled(one, measure, study) for one in found)


def _spelled(found: Figure | None, measure: Measure, study: Study) -> str:
    if measure.unit == "share":
        return _share(found, study)
    decimals = {"dose": dose_decimals(study.arms[0].design.doses.span), "days": 1}
    return with_error(found, decimals.get(measure.unit, 2))


def _endings(cells: Sequence[Characteristics], study: Study) -> Iterator[tuple[str, ...]]:
    never = Figure(value=0, error=0)
    for rule in sorted({rule for cell in cells for rule in cell.endings}):
        label = f"Ended: {ending_in_words(rule)} (% of trials)"
        yield label, *(_share(cell.endings.get(rule, never), study) for cell in cells)


def _refusals(curves: Mapping[str, Sequence[PrecisionCurve]], study: Study) -> Table:
    never = Figure(value=0, error=0)
    rows = tuple((name, *(_share(one.refused or never, study) for one in own)) for name, own in curves.items())
    columns = ("Scenario", *(one.arm for one in next(iter(curves.values()))))
    note = "Such a trial counts with its last posterior."
    return Table(f"Ended: {ending_in_words('refused')} (% of trials)", note, columns, rows)


def _smallest(curve: PrecisionCurve) -> str:
    return f"over {curve.points[-1].patients}" if curve.smallest is None else str(curve.smallest)


def _precision(curves: Sequence[PrecisionCurve], study: Study) -> list[Table]:
    """A column for each measure of a single arm; or a table for each measure, with the arms side by side."""
    of_arms = [{point.patients: point for point in curve.points} for curve in curves]
    counts = sorted({count for points in of_arms for count in points})
    # About a dozen sizes that the arms share; each arm's last, and its smallest, are always shown.
    shared = [count for count in counts if all(count in one or count > max(one) for one in of_arms)]
    shown = {*shared[:: -(-len(shared) // _MOST_SIZES)], *map(max, of_arms), *(one.smallest or 0 for one in curves)}
    decimals = dose_decimals(study.arms[0].design.doses.span)
    unit = doses_of(study).width_unit

    def spelled(points: dict[int, Precision], count: int, key: str) -> str:
        found = getattr(points[count], key) if count in points else None
        return _share(found, study) if key == "reached" else with_error(found, decimals)

    labels = {key: f"{name} ({unit})" for key, name in PRECISIONS.items()} | {"reached": "trials this large (%)"}
    note = f"Means over the trials; one that ended sooner counts with its last posterior. {ERRORS}"

    def table(title: str, columns: list[tuple[str, dict[int, Precision], str]]) -> Table:
        rows = tuple((str(n), *(spelled(points, n, key) for _, points, key in columns)) for n in sorted(shown))
        return Table(f"{curves[0].scenario}: {title}", note, ("Patients", *(name for name, _, _ in columns)), rows)

    if len(curves) == 1:
        columns = [(label[0].upper() + label[1:], of_arms[0], key) for key, label in labels.items()]
        return [table("precision of the MTD by sample size", columns)]
    return [
        table(label, [(curve.arm, points, key) for curve, points in zip(curves, of_arms, strict=True)])
        for key, label in labels.items()
    ]
