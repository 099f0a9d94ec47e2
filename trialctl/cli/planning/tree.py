"""`trialctl tree`: the dose after each sequence of outcomes."""

from collections.abc import Iterator
from pathlib import Path

import click

from trialctl.cli import layout_options, options, output
from trialctl.cli.base import Command
from trialctl.engine.design import Design
from trialctl.engine.explore.tree import Node, dose_tree
from trialctl.engine.values.observation import Observation, Outcome
from trialctl.engine.values.wording import counted, percent
from trialctl.exchange.design_file import read_design

Start = tuple[Design, list[Observation], int | None]  # with the places left in the cohort, if known


@click.command(cls=Command)
@click.argument("design_file", metavar="[DESIGN]", required=False, type=click.Path(path_type=Path))
@click.argument("patient_file", metavar="[PATIENTS]", required=False)
@click.option("--trial", metavar="ID", help="Start from this trial's record instead of files. Needs a login.")
@click.option("--depth", type=int, default=2, show_default=True, help="How many cohorts to look ahead.")
@options.covariate_option("Of every coming patient, if the design has any.")
@layout_options.layout_options
def tree(
    design_file: Path | None, patient_file: str | None, trial: str | None, depth: int, covariates: dict[str, str]
) -> None:
    """Show the dose after each sequence of outcomes of the next cohorts. Nothing is recorded or approved."""
    if trial is not None and design_file is None:
        design, observations, places = _from_trial(trial)
    elif trial is None and design_file is not None:
        design = read_design(design_file)
        observations = layout_options.patients_from(patient_file, design).observations(design) if patient_file else []
        places = None
    else:
        raise click.UsageError("Give either a design file or --trial ID.")
    root = dose_tree(design, observations, depth, covariates, places)
    if output.wants_json():
        output.print_json({"unit": design.doses.unit, "tree": root}, design.doses)
        return
    output.heading(f"Next: {_conclusion(design, root)}")
    for line in _branches(design, root, ""):
        output.say(line)
    if pending := sum(one.outcome == Outcome.PENDING for one in observations):
        output.say(
            f"Warning: every branch leaves {counted(pending, 'patient')} pending. Outcomes will change the tree."
        )


def _from_trial(name: str) -> Start:
    from trialctl.cli import context
    from trialctl.service.trials import status

    trial = status.view(context.session(), name).trial
    return trial.design, trial.observations(), trial.next_places()


def _branches(design: Design, node: Node, indent: str) -> Iterator[str]:
    for child in node.children:
        last = child is node.children[-1]
        yield f"{indent}{'`-' if last else '|-'} {_outcome(child)}: {_conclusion(design, child)}"
        yield from _branches(design, child, indent + ("   " if last else "|  "))


def _outcome(node: Node) -> str:
    if node.patients == 1:
        return "DLT" if node.dlts else "no DLT"
    return f"{node.dlts} of {node.patients} with a DLT"


def _conclusion(design: Design, node: Node) -> str:
    if node.dose is None:
        return f"stop ({node.note})"
    return f"{design.doses.label(node.dose)} ({'; '.join(filter(None, [f'α {percent(node.alpha)}', node.note]))})"
