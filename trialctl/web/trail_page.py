"""A log as a filtered, paged table, and redacting one of its texts."""

import math
from collections.abc import Iterable, Sequence

from flask import render_template, request
from flask.typing import ResponseReturnValue
from wtforms import Form, SelectChoice

from trialctl.errors import NotFound
from trialctl.service.records import redaction
from trialctl.service.records.trail import Filter
from trialctl.text import parse_date, spaced
from trialctl.trial.explain.narrative import Line
from trialctl.web import access, forms, steps

_PAGE = 100


class FilterForm(Form):
    patient = forms.menu("Patient", required=False)
    account = forms.menu("Person", required=False)
    type = forms.menu("Kind", required=False)
    since = forms.day("From", required=False)
    until = forms.day("To", required=False)


def wanted() -> Filter:
    since, until = (parse_date(name, text) if (text := request.args.get(name)) else None for name in ("since", "until"))
    return Filter(request.args.get("patient"), request.args.get("account"), request.args.get("type"), since, until)


def show(template: str, lines: Sequence[Line], **values: object) -> ResponseReturnValue:
    """Newest first."""
    form = FilterForm(request.args)
    only = wanted()
    form.patient.choices = _choices((line.patient, line.patient) for line in lines if line.patient)
    form.account.choices = _choices((line.account, line.name) for line in lines if line.account)
    form.type.choices = _choices((line.type, spaced(line.type)) for line in lines)
    kept = [line for line in reversed(lines) if only.keeps(line)]
    pages = max(1, math.ceil(len(kept) / _PAGE))
    page = min(max(request.args.get("page", 1, type=int), 1), pages)
    return render_template(
        template,
        form=form,
        lines=kept[(page - 1) * _PAGE : page * _PAGE],
        total=len(kept),
        page=page,
        pages=pages,
        query={field.name: field.data for field in form if field.data},
        **values,
    )


def redact(trial: str | None, lines: Sequence[Line], entry: int, field: str, back: str) -> ResponseReturnValue:
    if not 1 <= entry <= len(lines):
        raise NotFound("There is no such event.")
    form = forms.ReasonForm()

    def act() -> ResponseReturnValue:
        done = redaction.redact(access.session(), trial, entry, field, forms.text(form.reason))
        return steps.finish(" ".join([f"The {done.field} of event {entry} is erased.", *done.notes]), back)

    intro = "For a patient's name or the like. It cannot be undone. The audit trail keeps the rest of the entry."
    values = {"line": lines[entry - 1]}
    page = steps.Page(
        "Erase the document" if field == "file" else f"Erase the {field} of event {entry}",
        "Erase it for good",
        back,
        intro,
        template="audit/redact.html",
        values=values,
    )
    return steps.submit(form, page, act)


def _choices(pairs: Iterable[tuple[str, str]]) -> list[SelectChoice]:
    return forms.options([("", "All"), *sorted(set(pairs))])
