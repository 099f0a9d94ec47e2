"""A design's operating characteristics as a PDF, for the protocol and its review board."""

from collections.abc import Sequence
from datetime import UTC, datetime

from trialctl.engine.explain.describe import describe
from trialctl.engine.explain.design_warnings import design_warnings
from trialctl.reports.content import Paper
from trialctl.reports.simulation_figures import sample_size_figure, scenario_figures
from trialctl.reports.simulation_measures import MEASURES, Measure
from trialctl.reports.simulation_tables import (
    UNDEFINED,
    Table,
    cells_of,
    describe_scenario,
    doses_of,
    sample_size_tables,
    scenario_tables,
    true_mtd,
)
from trialctl.reports.typesetting import Attachment, Pages, fill
from trialctl.simulation.comparators import DEFINITIONS
from trialctl.simulation.results import Characteristics, Results, SampleSize
from trialctl.simulation.study import Arm, Population, Study

RESULTS_NAME = "results.json"
_ARMS_ACROSS = 8
_SUMMARY = ("correctly_selected", "selected_above_mtd", "none_selected", "treated_above_mtd", "dlt_rate", "patients")


def render_design_report(
    results: Results, sizes: SampleSize | None = None, paper: Paper = "A4", demo: bool = False
) -> bytes:
    """PDF/A-3b, with the results attached. Page one is about the first arm."""
    values = _summary(results) | _details(results, sizes) | {"demo": demo, "draft": False}
    pages = Pages(fill("design/report.html", values), (f"{paper.lower()}.css", "report.css", "design.css"))
    saved = results.model_dump_json(indent=2).encode()
    return pages.pdf([Attachment(RESULTS_NAME, saved, "The study and its results", datetime.now(UTC))])


def _summary(results: Results) -> dict[str, object]:
    study = results.study
    by_arm = {arm.name: [cell for cell in results.characteristics if cell.arm == arm.name] for arm in study.arms}
    own = by_arm[study.arms[0].name]
    measures = [one for one in MEASURES if one.key in _SUMMARY and any(map(one.found_in, results.characteristics))]
    return {
        "measures": measures,
        "headline": {one.key: _spread(own, one) for one in MEASURES if one.key in _SUMMARY},
        "by_scenario": [
            (cell.scenario, true_mtd([cell], scenario, doses_of(study)), [_spread([cell], one) for one in measures])
            for cell, scenario in zip(own, study.scenarios, strict=True)
        ],
        "by_arm": {name: [_spread(cells, one) for one in measures] for name, cells in by_arm.items()},
        "largest_error": max(
            found.error
            for cell in results.characteristics
            for one in measures
            if one.unit == "share" and (found := one.found_in(cell))
        ),
    }


def _spread(cells: Sequence[Characteristics], measure: Measure) -> str:
    """From the lowest to the highest, in round figures."""
    values = sorted(found.value for cell in cells if (found := measure.found_in(cell)))
    spelled = (_round_share(value) if measure.unit == "share" else f"{value:.1f}" for value in values[:1] + values[-1:])
    return " to ".join(dict.fromkeys(spelled)) or UNDEFINED


def _round_share(share: float) -> str:
    return "<1%" if 0 < share < 0.01 else ">99%" if 0.99 < share < 1 else f"{share:.0%}"


def _details(results: Results, sizes: SampleSize | None) -> dict[str, object]:
    study = results.study
    return {
        "results": results,
        "study": study,
        "designs": _designs(study.arms),
        "comparators": [(arm, DEFINITIONS[arm.comparator]) for arm in study.arms if arm.comparator],
        "population": _population(study),
        "scenarios": [
            {
                "name": scenario.name,
                "text": describe_scenario(scenario, doses_of(study)),
                "mtd": true_mtd(cells_of(results, scenario.name), scenario, doses_of(study)),
                "figures": scenario_figures(results, scenario.name),
                "tables": _narrow(scenario_tables(results, scenario.name)),
            }
            for scenario in study.scenarios
        ],
        "sizes": sizes,
        "size_figure": sizes and sample_size_figure(sizes),
        "size_tables": _narrow(sample_size_tables(sizes)) if sizes else [],
        "all_measures": MEASURES,
        "results_name": RESULTS_NAME,
    }


def _designs(arms: Sequence[Arm]) -> list[dict[str, object]]:
    """Each after the first shows only the sections in which it differs from the first."""
    described = [arm for arm in arms if not arm.comparator]
    common = describe(described[0].design) if described else []
    return [
        {
            "arm": arm,
            "sections": [one for one in sections if arm is described[0] or one not in common],
            "lacks": [one.title for one in common if one.title not in {own.title for own in sections}],
            "warnings": design_warnings(arm.design),
        }
        for arm in described
        if (sections := describe(arm.design))
    ]


def _population(study: Study) -> list[str]:
    sentences: dict[str, str] = {}
    for covariate in (one for arm in study.arms for one in arm.design.covariates):
        given = study.population.get(covariate.name, Population())
        if covariate.kind == "binary":
            spread = f"{covariate.levels[1]} in {100 * given.share:g}% of patients"
        else:
            low = covariate.min if given.min is None else given.min
            high = covariate.max if given.max is None else given.max
            spread = f"uniform from {low:g} to {high:g}"
        sentences.setdefault(covariate.name, f"{covariate.name} is {spread}.")
    return list(sentences.values())


def _narrow(tables: Sequence[Table]) -> list[Table]:
    return [part for table in tables for part in table.parts(_ARMS_ACROSS)]
