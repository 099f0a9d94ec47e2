"""Reading a request's token, body and query. Whatever is ambiguous is refused."""

import json
from collections.abc import Iterable
from typing import Any

from flask import request
from pydantic import BaseModel, ValidationError

from trialctl.engine.design.key_problems import problems_of
from trialctl.errors import InvalidInput, NotLoggedIn, invalid
from trialctl.service.bearer import Bearer
from trialctl.text import quoted
from trialctl.web import access

_MAX_PROBLEMS = 20
_MAX_KEYS = 100


def bearer() -> Bearer:
    given = request.authorization
    if given is None or given.type != "bearer" or not given.token:
        raise NotLoggedIn("Send a token in the header `Authorization: Bearer TOKEN`. Your account page issues them.")
    return Bearer(access.installation(), given.token)


def body(model: type[BaseModel]) -> BaseModel:
    try:
        document = json.loads(request.get_data().decode("utf-8-sig"), object_pairs_hook=_once_each)
    except json.JSONDecodeError as error:
        raise invalid("", f"The body is not JSON. Check line {error.lineno}, column {error.colno}.") from None
    except (ValueError, RecursionError):
        raise invalid("", "The body cannot be read. Send one flat JSON object, in UTF-8.") from None
    if not isinstance(document, dict):
        raise invalid("", "The body must be one JSON object, in braces.")
    return _validated(model, document)


def query(model: type[BaseModel]) -> BaseModel:
    return _validated(model, _once_each(request.args.items(multi=True)))


def refuse_query() -> None:
    """A filter that was silently ignored would mislead."""
    for name in request.args:
        raise invalid("", f"This route takes no parameters. Remove {quoted(name)}.")


def _once_each(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, value in pairs:
        if name in found:
            raise invalid("", f"{quoted(name)} is given twice. Keep one.")
        if len(found) == _MAX_KEYS:
            raise invalid("", f"There are more than {_MAX_KEYS} keys. Send one entry at a time.")
        found[name] = value
    return found


def _validated(model: type[BaseModel], document: dict[str, Any]) -> BaseModel:
    try:
        return model.model_validate(document)
    except ValidationError as error:
        raise InvalidInput(problems_of(error, model)[:_MAX_PROBLEMS]) from None
