"""`trialctl next-dose`: the calculator."""

from pathlib import Path

import click

from trialctl.cli import layout_options, options, output
from trialctl.cli.base import Command
from trialctl.cli.decision_view import show_covariates, show_decision, show_sensitivity
from trialctl.engine.explore.covariate_analysis import analyse
from trialctl.engine.explore.sensitivity import sensitivity
from trialctl.exchange.calculator import calculate
from trialctl.exchange.design_file import read_design


@click.command("next-dose", cls=Command)
@click.argument("design_file", metavar="DESIGN", type=click.Path(path_type=Path))
@click.argument("patient_file", metavar="PATIENTS")
@options.covariate_option("Of the next patient, if the design has any.")
@layout_options.layout_options
def next_dose(design_file: Path, patient_file: str, covariates: dict[str, str]) -> None:
    """Compute the next dose from a design file and a patient file. Nothing is recorded.

    PATIENTS is a file with the columns patient, dose and dlt, in the order of dosing; dlt is 1, 0, NE (not evaluable)
    or empty (pending). It can also be a file of counts (dose, n, dlt), a folder of SDTM datasets, or outcomes such as
    "1NNN 2NTN".
    """
    design = read_design(design_file)
    file = layout_options.patients_from(patient_file, design)
    given = file.given(design)
    patients = given.observations
    decision, awaited = calculate(design, given, covariates)
    priors = sensitivity(design, patients, covariates)
    analysis = analyse(design, patients) if design.covariates else None
    if output.wants_json():
        beside = {
            "sensitivity": priors,
            "covariate_analysis": analysis,
            "patients_by_dose": file.by_dose(),
            "free_text": file.texts,
        }
        output.print_json(decision.model_dump(mode="json") | beside, design.doses)
    else:
        show_decision(decision, design.doses, design.mtd_ceiling, awaited)
        show_sensitivity(priors, design.doses)
        if analysis:
            show_covariates(analysis, design.doses)
