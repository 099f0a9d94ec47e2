"""`trialctl ji-study`: rerun a published simulation study."""

from typing import TYPE_CHECKING

import click

from trialctl.cli import output
from trialctl.cli.base import Command
from trialctl.cli.planning.study_run import progress_bar
from trialctl.engine.values.wording import counted

if TYPE_CHECKING:
    from trialctl.simulation.ji_study import Cell
    from trialctl.simulation.results import Figure


@click.command("ji-study", cls=Command)
@click.option("--trials", type=int, default=1000, show_default=True, help="For each design in each scenario.")
@click.option("--seed", type=int, default=2019, show_default=True, help="The same seed gives the same figures.")
@click.option("--workers", type=int, default=1, show_default=True, help="How many processes to use.")
def ji_study(trials: int, seed: int, workers: int) -> None:
    """Rerun the study of Ji et al. (2019), six designs in 16 scenarios, and set its figures beside the paper's."""
    from trialctl.simulation.ji_study import rerun

    with progress_bar("Simulating") as progress:
        study = rerun(trials, seed, workers, progress)
    if output.wants_json():
        output.print_json(study)
        return
    output.heading(f"Six designs in 16 scenarios, {counted(trials, 'virtual trial')} each, seed {seed}")
    output.table(
        ["Curve", "Start", "Design", "Right dose selected", "Patients above the MTD", "DLT rate", "Trials stuck"],
        map(_row, study.cells),
    )
    output.say()
    output.heading("Beside the paper")
    output.table(
        ["Figure", "Design", "Curve", "Start", "Paper", "trialctl"],
        ([one.figure, one.design, one.curve, one.start, one.paper, _share(one.ours)] for one in study.comparisons),
    )
    output.say("\n± is one Monte Carlo standard error. The right dose is the highest with a true risk of at most 25%.")


def _row(cell: "Cell") -> list[object]:
    one = cell.characteristics
    figures = one.correctly_selected, one.treated_above_mtd, one.dlt_rate, one.stuck
    return [one.scenario, cell.start, one.arm, *(figure and _share(figure) for figure in figures)]


def _share(figure: "Figure") -> str:
    return f"{figure.value:.1%} ± {100 * figure.error:.1f}"
