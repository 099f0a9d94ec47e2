"""A trial's discussion."""

from dataclasses import replace

from flask import Blueprint, render_template, request
from flask.typing import ResponseReturnValue

from trialctl.roles import READERS
from trialctl.service.session import Session
from trialctl.service.trial_access import Receipt
from trialctl.service.trials import queries as service
from trialctl.trial.commands.queries import find
from trialctl.trial.events import QueryEvent
from trialctl.web import access, forms, steps
from trialctl.web.display import here

blueprint = Blueprint("queries", __name__, url_prefix="/trials/<trial>/queries")
_discusses = access.on_trial(*QueryEvent.by)


class QueryForm(forms.Form):
    about = forms.menu("About", required=False)
    message = forms.paragraph("Query")


class AnswerForm(forms.Form):
    message = forms.paragraph("Answer", required=False)


@blueprint.get("")
@_discusses
def listing(trial: str) -> ResponseReturnValue:
    return render_template("trial/queries.html", queries=service.queries(access.session(), trial))


@blueprint.route("/new", methods=["GET", "POST"])
@_discusses
def new(trial: str) -> ResponseReturnValue:
    form = QueryForm(about=request.args.get("about", ""))
    state = access.trial_view().trial
    form.about.choices = forms.options(
        [
            ("", "The trial as a whole"),
            *((f"patient:{one.code}", f"Patient {one.code}") for one in state.patients.values()),
            *(
                (f"recommendation:{one.number}", f"Recommendation {one.number}: {one.conclusion}")
                for one in state.recommendations
                if access.trial_status().role in READERS
            ),
        ]
    )

    def act(session: Session) -> Receipt:
        kind, _, name = forms.text(form.about).partition(":")
        patient = name if kind == "patient" else None
        number = int(name) if kind == "recommendation" else None
        return service.raise_query(replace(session, seen=None), trial, forms.text(form.message), patient, number)

    intro = "The trial's statisticians, investigators and auditors can read it, and so can the patient's coordinators."
    return steps.at_once(form, steps.Page("Raise a query", "Raise the query", here(".listing"), intro), act)


@blueprint.route("/<int:number>", methods=["GET", "POST"])
@_discusses
def show(trial: str, number: int) -> ResponseReturnValue:
    form = AnswerForm()
    state = access.trial_view().trial
    close = request.form.get("step") == "close"
    sight = access.trial_view().sight
    values = {
        "query": find(sight, number),
        "trial": state,
        "may_close": access.trial_status().role in READERS,
    }
    page = steps.Page(
        f"Query {number}", "Send the answer", here(".listing"), template="trial/query.html", values=values
    )
    return steps.at_once(
        form,
        page,
        lambda session: service.answer(session, trial, number, forms.text(form.message), close=close),
        lambda _: here(".show", number=number),
    )
