"""`trialctl next-dose`: the calculator."""

from pathlib import Path

import click

from trialctl.cli import layout_options, options, output
from trialctl.cli.base import Command
from trialctl.cli.decision_view import show_covariates, show_decision, show_sensitivity
from trialctl.engine.decide import decide
from trialctl.engine.explore.covariate_analysis import analyse
from trialctl.engine.explore.sensitivity import sensitivity
from trialctl.exchange.design_file import read_design


@click.command("next-dose", cls=Command)
@click.argument("design_file", metavar="DESIGN", type=click.Path(path_type=Path))
@click.argument("patient_file", metavar="PATIENTS", type=click.Path(path_type=Path))
@options.covariate_option("Of the next patient, if the design has any.")
@layout_options.layout_options
def next_dose(design_file: Path, patient_file: Path, covariates: dict[str, str]) -> None:
    """Compute the next dose from a design file and a patient file. Nothing is recorded.

    PATIENTS is a CSV, TSV or XLSX file with the columns patient, dose and dlt, in the order of dosing.
    dlt is 1, 0, NE (not evaluable) or empty (pending).
    """
    design = read_design(design_file)
    patients = layout_options.observations(patient_file, design)
    decision = decide(design, patients, covariates)
    priors = sensitivity(design, patients, covariates)
    analysis = analyse(design, patients) if design.covariates else None
    if output.wants_json():
        output.print_json(decision.model_dump(mode="json") | {"sensitivity": priors, "covariate_analysis": analysis})
    else:
        show_decision(decision)
        show_sensitivity(priors, decision.unit)
        if analysis:
            show_covariates(analysis, decision.unit)
