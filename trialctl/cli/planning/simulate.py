"""`trialctl simulate` and `trialctl sample-size`: a design on virtual patients."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_args

import click

from trialctl.cli import output
from trialctl.cli.base import Command
from trialctl.cli.planning.study_options import RANDOM_CURVES, StudyOptions, study_options
from trialctl.cli.planning.study_run import RunOptions, announce, progress_bar, run_options
from trialctl.errors import invalid
from trialctl.exchange.simulation_files import read_study, results_to_csv, sample_size_to_csv
from trialctl.frozen import plain
from trialctl.reports.simulation_measures import PRECISIONS
from trialctl.reports.simulation_reviews import review_note
from trialctl.reports.simulation_tables import sample_size_tables, tables
from trialctl.simulation.results import Margin, Results, SampleSize
from trialctl.simulation.study import Comparator, Study


@click.command(cls=Command)
@study_options
@click.option(
    "--compare",
    multiple=True,
    type=click.Choice(get_args(Comparator), case_sensitive=False),
    metavar="NAME",
    help=f"Also run this on the first design’s doses: {', '.join(get_args(Comparator))}.",
)
@click.option("--rerun", type=click.Path(path_type=Path), metavar="FILE", help="Repeat the study of saved results.")
@run_options
def simulate(rerun: Path | None, **given: Any) -> None:
    """Run designs on virtual patients, and show their operating characteristics. Nothing is recorded.

    --truth, --curve and --compare may be repeated. All designs meet the same virtual patients.

    \b
      trialctl simulate design.toml --truth 0.05,0.1,0.2,0.35,0.5 --compare 3+3
      trialctl simulate design.toml --curve 0.05,250 --report design.pdf
    """
    run = RunOptions.taken_from(given)
    options = StudyOptions(**given)
    if rerun and options.any_given:
        raise click.UsageError("--rerun takes the designs, scenarios, trials and seed from its file. Give no others.")
    study = read_study(rerun) if rerun else options.study()
    run.check()
    announce(study.trials, study.seed)
    results = _simulated(study, run)
    run.deliver(tables(results), _files(results, run))
    if output.wants_json():
        output.print_json(_in_short(results) | results.model_dump(mode="json"))


@click.command("sample-size", cls=Command)
@study_options
@click.option("--margin", type=float, metavar="DOSE", help="Find the fewest patients whose mean measure is within it.")
@click.option(
    "--measure",
    type=click.Choice(list(PRECISIONS)),
    default="sd",
    help="What the margin limits: the MTD’s posterior SD (default), or the length of its 90% or 95% HPD interval.",
)
@run_options
def sample_size(margin: float | None, measure: Literal["sd", "hpd90", "hpd95"], **given: Any) -> None:
    """Show how closely the MTD is known after each number of patients, up to the design's max_patients.

    Without a scenario, each trial has a random true curve. Nothing is recorded.

    \b
      trialctl sample-size design.toml --margin 50
    """
    from trialctl.simulation.sample_size import sample_size as sized

    if margin is not None and not 0 < margin < math.inf:
        raise invalid("--margin", "must be a number above 0, in the design’s dose unit.")
    run = RunOptions.taken_from(given)
    study = StudyOptions(**given).study(RANDOM_CURVES)
    run.check()
    announce(study.trials, study.seed)
    with progress_bar("Sample size") as progress:
        wanted = None if margin is None else Margin(measure=measure, value=margin)
        sizes = sized(study, wanted, run.workers, run.dask, progress)
    run.deliver(sample_size_tables(sizes), _size_files(sizes, run))
    if output.wants_json():
        short = {"trials": study.trials, "seed": study.seed, "smallest": sizes.curves[0].smallest}
        output.print_json(short | sizes.model_dump(mode="json"))


def _simulated(study: Study, run: RunOptions) -> Results:
    with progress_bar("Simulating") as progress:
        from trialctl.simulation.run import simulate as run_study

        return run_study(study, run.workers, run.dask, progress)


def _in_short(results: Results) -> dict[str, object]:
    """Of the first design in the first scenario."""
    first = results.characteristics[0]
    doses = results.study.arms[0].design.doses
    return {
        "trials": results.study.trials,
        "seed": results.study.seed,
        "doses": [plain(band.low) for band in first.doses],
        **({"dose_names": [doses.name(band.low) for band in first.doses]} if doses.names else {}),
        "treated": [band.treated.value for band in first.doses],
        "selected": [band.selected.value for band in first.doses],
        "none_selected": first.none_selected.value,
        **({"reviews_note": review_note([first])} if first.reviews else {}),
    }


def _files(results: Results, run: RunOptions) -> Iterator[tuple[Path, bytes]]:
    if run.csv:
        yield run.csv, results_to_csv(results)
    if run.plots:
        from trialctl.reports.simulation_figures import scenario_figures

        figures = [(one.name, svg) for one in results.study.scenarios for svg in scenario_figures(results, one.name)]
        for count, (name, svg) in enumerate(figures, 1):
            yield run.plot_path(f"{count:02} {name}"), svg.encode()
    if run.report:
        from trialctl.reports.design_report import render_design_report

        yield run.report, render_design_report(results, paper=run.paper)


def _size_files(sizes: SampleSize, run: RunOptions) -> Iterator[tuple[Path, bytes]]:
    if run.csv:
        yield run.csv, sample_size_to_csv(sizes)
    if run.plots:
        from trialctl.reports.simulation_figures import sample_size_figure

        yield run.plot_path("sample size"), sample_size_figure(sizes).encode()
    if run.report:
        from trialctl.reports.design_report import render_design_report

        yield run.report, render_design_report(_simulated(sizes.study, run), sizes, run.paper)
