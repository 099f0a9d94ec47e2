"""The OpenAPI document, generated from the operations and their models."""

import re
from collections.abc import Sequence
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import JsonSchemaMode, models_json_schema

from trialctl.web.api.operation import PREFIX, Operation
from trialctl.web.api.responses import Error

Json = dict[str, Any]

_REFERENCE = "#/components/schemas/{model}"
_ARGUMENT = re.compile(r"<(int:)?(\w+)>")
_INFO = {
    "title": "trialctl",
    "version": "1",
    "description": "Read trials and log patients with a personal token, under its owner's name and role. "
    "A token cannot sign. Later releases may add routes, fields and values, and remove none.",
}
_REFUSALS = {
    "401": "The token is missing or wrong, or has ended.",
    "403": "The token's scope or its owner's role does not allow this.",
    "404": "No such trial, patient or report, or none that you may know of.",
    "409": "The trial's state does not allow this, its record fails its check, or your password is due for change.",
    "422": "A field, a parameter or the JSON itself cannot be accepted.",
    "503": "The database cannot be used. Send the request again later.",
}
_BODY_REFUSALS = {"413": "The body is over 256 KiB.", "415": "The content type is not application/json."}
_ITSELF = {
    "operationId": "get_openapi",
    "summary": "This document.",
    "security": [],
    "responses": {
        "200": {"description": "OpenAPI 3.1.", "content": {"application/json": {"schema": {"type": "object"}}}}
    },
}


def describe(operations: Sequence[Operation]) -> Json:
    paths: Json = {"/openapi.json": {"get": _ITSELF}}
    for one in operations:
        paths.setdefault(_ARGUMENT.sub(r"{\2}", one.rule), {})[one.method.lower()] = _operation(one)
    return {
        "openapi": "3.1.0",
        "info": _INFO,
        "servers": [{"url": PREFIX}],
        "security": [{"token": []}],
        "paths": paths,
        "components": {
            "schemas": _schemas(operations),
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _schemas(operations: Sequence[Operation]) -> Json:
    models: list[tuple[type[BaseModel], JsonSchemaMode]] = [(Error, "serialization")]
    models += [(one.reply, "serialization") for one in operations if not isinstance(one.reply, str)]
    models += [(one.body, "validation") for one in operations if one.body]
    return dict(models_json_schema(models, ref_template=_REFERENCE)[1]["$defs"])


def _operation(operation: Operation) -> Json:
    refusals = _REFUSALS | (_BODY_REFUSALS if operation.body else {})
    described = {
        "operationId": operation.handler.__name__,
        "summary": operation.handler.__doc__,
        "parameters": _parameters(operation),
        "responses": _successes(operation)
        | {code: {"description": text, "content": _content(Error)} for code, text in refusals.items()},
    }
    if operation.body:
        described["description"] = "Needs a token with the scope `log`, and a role on the trial that may record this."
        described["requestBody"] = {"required": True, "content": _content(operation.body)}
    return described


def _successes(operation: Operation) -> Json:
    content = {operation.reply: {}} if isinstance(operation.reply, str) else _content(operation.reply)
    meanings = {"201": "Recorded.", "200": "On record already; nothing new."} if operation.body else {"200": "Found."}
    return {code: {"description": text, "content": content} for code, text in meanings.items()}


def _parameters(operation: Operation) -> list[Json]:
    parameters = [
        {"name": name, "in": "path", "required": True, "schema": {"type": "integer" if whole else "string"}}
        for whole, name in _ARGUMENT.findall(operation.rule)
    ]
    for name, schema in operation.query.model_json_schema()["properties"].items() if operation.query else ():
        # A query has no null: a parameter is left out instead.
        given = schema.get("anyOf", [schema])[0]
        parameters.append({"name": name, "in": "query", "description": schema["description"], "schema": given})
    return parameters


def _content(model: type[BaseModel]) -> Json:
    return {"application/json": {"schema": {"$ref": _REFERENCE.format(model=model.__name__)}}}
