"""What simulating commands share: where the work runs, its progress, and where the results go."""

import os
import re
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Literal

import click

from trialctl.cli import output
from trialctl.cli.planning.study_options import together
from trialctl.errors import Refused
from trialctl.files import make_folder, refuse_existing, write_new
from trialctl.reports.simulation_tables import Table
from trialctl.simulation.workers import MAX_WORKERS
from trialctl.version import __version__

_PATH = click.Path(path_type=Path)
_INTERRUPTED = 130
worker_options = together(
    click.option("--workers", type=click.IntRange(1, MAX_WORKERS), default=1, metavar="W", help="Local processes."),
    click.option("--dask", metavar="ADDRESS", help="Run on the Dask cluster whose scheduler is there."),
)
run_options = together(
    worker_options,
    click.option("--csv", type=_PATH, metavar="FILE", help="Save every figure, one a row."),
    click.option("--plots", type=_PATH, metavar="FOLDER", help="Save SVG plots in a new or empty folder."),
    click.option("--report", type=_PATH, metavar="FILE.pdf", help="Save the design report, for the protocol."),
    click.option(
        "--paper", type=click.Choice(["A4", "Letter"], case_sensitive=False), default="A4", help="For the report."
    ),
)


@dataclass(frozen=True)
class RunOptions:
    workers: int
    dask: str | None
    csv: Path | None
    plots: Path | None
    report: Path | None
    paper: Literal["A4", "Letter"]

    @classmethod
    def taken_from(cls, given: dict[str, Any]) -> "RunOptions":
        return cls(**{field.name: given.pop(field.name) for field in fields(cls)})

    def check(self) -> None:
        """Before the run, so that no long wait ends in a refusal."""
        check_workers(self.workers, self.dask)
        paths = [path for path in (self.csv, self.plots, self.report) if path]
        if len({os.path.realpath(path) for path in paths}) < len(paths):
            raise Refused("--csv, --plots and --report each need a name of their own.")
        for path in paths:
            check_free(path, may_be_empty_folder=path == self.plots)

    def plot_path(self, name: str) -> Path:
        assert self.plots
        return self.plots / f"{re.sub(r'[^a-z0-9]+', '-', name.lower())[:60].strip('-')}.svg"

    def deliver(self, tables: Sequence[Table], files: Iterable[tuple[Path, bytes]]) -> None:
        """Tables first, in case the disk is full; and the files even if the tables' reader has left, as `head` does."""
        try:
            if not output.wants_json():
                show_tables(tables)
        except BrokenPipeError:
            self._save(dict(files))
            raise
        self._save(dict(files))

    def _save(self, files: dict[Path, bytes]) -> None:
        if self.plots:
            make_folder(self.plots)
        for path, content in files.items():
            write_new(path, content)
        for path in filter(None, (self.csv, self.plots, self.report)):
            output.note(f"Wrote {path}")


def check_workers(workers: int, dask: str | None) -> None:
    if dask and workers > 1:
        raise click.UsageError("Give --workers or --dask, not both: a cluster has workers of its own.")


def check_free(path: Path, may_be_empty_folder: bool = False) -> None:
    try:
        _check_free(path, may_be_empty_folder)
    except OSError as error:
        raise Refused(f"Cannot write {path}: {error.strerror}. Choose another name.") from error


def _check_free(path: Path, may_be_empty_folder: bool) -> None:
    folder = path
    if not (may_be_empty_folder and path.is_dir() and not any(path.iterdir())):
        refuse_existing(path)
        folder = path.parent
        path.exists()  # raises if the name is too long
    if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
        raise Refused(f"Cannot write {path}: the folder {folder} is missing or read-only. Make it, or choose another.")


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """On standard error, if that is a terminal. Ctrl+C ends the command."""
    from rich import progress
    from rich.console import Console

    columns = (*progress.Progress.get_default_columns(), progress.MofNCompleteColumn())
    try:
        with progress.Progress(
            *columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()
        ) as bar:
            task = bar.add_task(label, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
    except KeyboardInterrupt:
        output.note("Cancelled. No file was written.")
        click.get_current_context().exit(_INTERRUPTED)


def announce(trials: int, seed: int) -> None:
    """Before the run, so that even a cancelled one has shown its seed."""
    line = f"{trials:,} trials for each design and scenario, seed {seed}, trialctl {__version__}"
    (output.note if output.wants_json() else output.say)(line)


def show_tables(tables: Sequence[Table]) -> None:
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else 140
    for table in tables:
        needs = [3 + max(map(len, column)) for column in zip(table.columns, *table.rows, strict=True)]
        room = width + 2 - sum(needs[: table.headers])
        for part in table.parts(max(1, room // max(needs[table.headers :]))):
            output.say()
            output.heading(part.title)
            output.table(part.columns, part.rows)
            if part.note:
                output.say(output.wrapped(part.note))
