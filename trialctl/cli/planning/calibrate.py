"""`trialctl design calibrate`: search for a better α schedule and prior."""

from pathlib import Path
from typing import Any

import click

from trialctl.cli import output
from trialctl.cli.base import Command
from trialctl.cli.planning.calibration_view import show_calibration, verdict_in_words
from trialctl.cli.planning.study_options import RANDOM_CURVES, StudyOptions, scenario_options
from trialctl.cli.planning.study_run import announce, check_free, check_workers, progress_bar, worker_options
from trialctl.errors import Refused, invalid
from trialctl.exchange.design_file import design_to_toml, read_design
from trialctl.files import write_new
from trialctl.simulation.calibration.results import Calibration

_PATH = click.Path(path_type=Path)


@click.command(cls=Command)
@click.argument("file", type=_PATH)
@click.option(
    "--max-overdose",
    type=float,
    metavar="SHARE",
    help="The cap on the mean share of patients treated above the MTD, such as 0.2. Default: the starting design’s.",
)
@scenario_options(trials_help="Fresh trials for each scenario; the search grows with them. Default: 60,000 in all.")
@worker_options
@click.option("-o", "--output", "path", type=_PATH, metavar="FILE", help="Write the design to use to this new file.")
def calibrate(
    file: Path, max_overdose: float | None, workers: int, dask: str | None, path: Path | None, **given: Any
) -> None:
    """Search for the α schedule and prior that find the MTD most often, under a cap on overdosing.

    Without a scenario, each trial has a random true curve. The winner is then run on fresh trials, beside the starting
    design and BOIN. Exits with 1 if no design meets the cap. Nothing is recorded.

    \b
      trialctl design calibrate design.toml --max-overdose 0.2 --output calibrated.toml
      trialctl design calibrate design.toml --scenarios scenarios.toml --seed 1
    """
    from trialctl.simulation.calibration import calibrate as calibration
    from trialctl.simulation.calibration.scoring import VirtualTrials

    if max_overdose is not None and not 0 < max_overdose <= 1:
        raise invalid("max_overdose", "must be a share above 0 and at most 1. For 20% write 0.2.")
    if read_design(file).backfill:
        raise Refused("Calibrate the design without its [backfill], then add that and run `trialctl simulate`.")
    options = StudyOptions(design_files=(file,), **given)
    study = options.study(RANDOM_CURVES)
    check_workers(workers, dask)
    if path:
        check_free(path)
    start = study.arms[0].design
    scenarios = study.scenarios if options.has_scenarios else ()
    each = calibration.planned(start, scenarios, study.accrual, options.trials)
    announce(each, study.seed)
    with progress_bar("Calibrating") as progress:
        trials = VirtualTrials(start, scenarios, each, study.seed, workers, dask)
        found = calibration.calibrate(trials, max_overdose, progress)
    # The result first, in case the disk is full; and the file even if the result's reader has left, as `head` does.
    try:
        if not output.wants_json():
            show_calibration(found)
    finally:
        if path:
            _save(found, path)
    if output.wants_json():
        output.print_json(found)
        output.note(verdict_in_words(found))
    if not found.design:
        click.get_current_context().exit(1)


def _save(found: Calibration, path: Path) -> None:
    if not found.design:
        output.note(f"{path} was not written.")
        return
    write_new(path, design_to_toml(found.design).encode())
    which = "the starting design, unchanged," if found.design == found.start else "the winner"
    output.note(f"Wrote {which} to {path}. Next, run: trialctl design check {path}")
