"""`trialctl tree`: the dose after each sequence of outcomes."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import click

from trialctl.cli import layout_options, options, output
from trialctl.cli.base import Command
from trialctl.engine.design import Design
from trialctl.engine.explore.tree import Node, dose_tree
from trialctl.engine.values.decision import Notice
from trialctl.engine.values.observation import Observation, Outcome
from trialctl.engine.values.wording import counted, percent
from trialctl.exchange.calculator import review_warnings, tree_for
from trialctl.exchange.design_file import read_design


class Tree(NamedTuple):
    design: Design
    observations: Sequence[Observation]
    root: Node
    dosing: str | None = None  # in a live trial, what may be given now
    warnings: Sequence[Notice] = ()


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
    if patient_file is None:
        layout_options.refuse_without_a_file()
    if trial is not None and design_file is None:
        design, observations, root, dosing, warnings = _of_trial(trial, depth, covariates)
    elif trial is None and design_file is not None:
        design, observations, root, dosing, warnings = _of_files(design_file, patient_file, depth, covariates)
    else:
        raise click.UsageError("Give either a design file or --trial ID.")
    if output.wants_json():
        document = {"unit": design.doses.unit, "tree": root, "dosing": dosing, "warnings": warnings}
        output.print_json(document, design.doses)
        return
    if dosing:
        output.say(f"Now: {dosing}")
    output.heading(f"Next: {_conclusion(design, root)}")
    for line in _branches(design, root, ""):
        output.say(line)
    for warning in warnings:
        output.say(f"Warning: {warning.message}")
    if pending := sum(one.outcome == Outcome.PENDING for one in observations):
        output.say(
            f"Warning: every branch leaves {counted(pending, 'patient')} pending. Outcomes will change the tree."
        )


def _of_files(design_file: Path, patient_file: str | None, depth: int, covariates: dict[str, str]) -> Tree:
    design = read_design(design_file)
    if patient_file is None:
        return Tree(design, [], dose_tree(design, [], depth, covariates))
    given = layout_options.patients_from(patient_file, design).given(design)
    root = tree_for(design, given, depth, covariates)
    warnings = [*review_warnings(design, given, root.dose, covariates), *given.notices]
    return Tree(design, given.observations, root, warnings=warnings)


def _of_trial(name: str, depth: int, covariates: dict[str, str]) -> Tree:
    from trialctl.cli import context
    from trialctl.service.trials import status, what_if

    view = status.view(context.session(), name)
    return Tree(view.trial.design, view.trial.observations(), what_if.tree(view, depth, covariates), view.status.dosing)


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
        return f"{'pause' if node.paused else 'stop'} ({node.note})"
    return f"{design.doses.label(node.dose)} ({'; '.join(filter(None, [f'α {percent(node.alpha)}', node.note]))})"
