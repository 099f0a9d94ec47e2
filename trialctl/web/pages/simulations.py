"""Simulating a trial's design in the background, and the saved results."""

from flask import Blueprint, jsonify, redirect, render_template
from flask.typing import ResponseReturnValue

from trialctl.errors import NotFound
from trialctl.exchange.simulation_files import results_to_csv
from trialctl.reports.simulation_tables import sample_size_tables, tables
from trialctl.roles import READERS
from trialctl.service.planning import simulations as service
from trialctl.service.planning.jobs import Job
from trialctl.trial.commands import simulations as simulation_commands
from trialctl.trial.events import SimulationSaved
from trialctl.web import access, forms, simulation_form, steps
from trialctl.web.display import here
from trialctl.web.sending import send

blueprint = Blueprint("simulations", __name__, url_prefix="/trials/<trial>/simulations")
blueprint.add_app_template_global(simulation_commands.attachment)
_reads = access.on_trial(*READERS)
_runs = access.on_trial(*SimulationSaved.by)


@blueprint.get("")
@_reads
def listing(trial: str) -> ResponseReturnValue:
    jobs = [job for job in service.unsaved(access.session(), trial) if job.progress.state != "saved"]
    return render_template("simulation/listing.html", trial=access.trial_view().trial, jobs=jobs)


@blueprint.route("/new", methods=["GET", "POST"])
@_runs
def new(trial: str) -> ResponseReturnValue:
    state = access.trial_view().trial
    design = state.awaiting_signature or state.design
    form = simulation_form.form_for(design)

    def act() -> ResponseReturnValue:
        job = service.start(access.session(), trial, simulation_form.study_of(form, design), "size" in form.extras.data)
        return redirect(here(".job", job=job), 303)

    which = f"as amendment {state.proposal.number} would make it" if state.proposal else "as it stands"
    intro = f"Runs the design, {which}, on virtual patients. No real patient's data are used."
    values = {"scenarios": simulation_form.SCENARIOS}
    page = steps.Page(
        "Simulate the design",
        "Start the simulation",
        here(".listing"),
        intro,
        template="simulation/new.html",
        values=values,
    )
    return steps.submit(form, page, act)


@blueprint.get("/running/<job>")
@_reads
def job(trial: str, job: str) -> ResponseReturnValue:
    found = _job(trial, job)
    if found.progress.number:
        return redirect(here(".show", number=found.progress.number))
    return render_template("simulation/job.html", job=found)


@blueprint.get("/running/<job>/progress")
@_reads
def progress(trial: str, job: str) -> ResponseReturnValue:
    return jsonify(_job(trial, job).progress.model_dump())


@blueprint.post("/running/<job>/cancel")
@_runs
def cancel(trial: str, job: str) -> ResponseReturnValue:
    service.cancel(access.session(), trial, job)
    return steps.finish("The simulation is told to stop.", here(".job", job=job))


@blueprint.get("/<int:number>")
@_reads
def show(trial: str, number: int) -> ResponseReturnValue:
    from trialctl.reports.simulation_figures import sample_size_figure, scenario_figures

    saved = service.reopen(access.session(), trial, number)
    state = access.trial_view().trial
    simulation = simulation_commands.find(state, number)
    results = saved.results
    sizes = saved.sample_size
    figures = [(one.name, scenario_figures(results, one.name)) for one in results.study.scenarios]
    return render_template(
        "simulation/show.html",
        trial=state,
        simulation=simulation,
        results=results,
        outdated=simulation.design not in (state.design, state.awaiting_signature),
        attachable=simulation_commands.can_attach(state, simulation),
        figures=figures + ([("Precision against sample size", [sample_size_figure(sizes)])] if sizes else []),
        tables=[
            part for one in (*tables(results), *(sample_size_tables(sizes) if sizes else ())) for part in one.parts(8)
        ],
    )


@blueprint.get("/<int:number>.<any(pdf, csv, json):kind>")
@_reads
def file(trial: str, number: int, kind: str) -> ResponseReturnValue:
    name = f"{trial}-simulation-{number}.{kind}"
    if kind == "json":
        return send(name, service.stored(access.session(), trial, number))
    saved = service.reopen(access.session(), trial, number)
    if kind == "csv":
        return send(name, results_to_csv(saved.results))
    from trialctl.reports.design_report import render_design_report

    paper = access.trial_view().trial.paper
    demo = access.installation().marker.demo
    return send(name, render_design_report(saved.results, saved.sample_size, paper, demo))


@blueprint.route("/<int:number>/attach", methods=["GET", "POST"])
@_runs
def attach(trial: str, number: int) -> ResponseReturnValue:
    intro = "The investigator sees it with the design, and their signature covers it. Changing the design detaches it."
    page = steps.Page(f"Attach simulation {number} to the design", "Attach it", here("design.show"), intro)
    return steps.at_once(forms.Form(), page, lambda session: service.attach(session, trial, number))


def _job(trial: str, job: str) -> Job:
    for found in service.unsaved(access.session(), trial):
        if found.id == job:
            return found
    raise NotFound("There is no such simulation. It may have ended more than a day ago.")
