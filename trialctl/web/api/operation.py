"""One declaration of a route, from which come both its handling and its description."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from flask import Response, jsonify, request
from flask.typing import ResponseReturnValue
from pydantic import BaseModel

from trialctl.web.api import reading, responses

PREFIX = "/api/v1"


@dataclass(frozen=True)
class Operation:
    """The handler's name is the operation's id, and its docstring the summary. One with a `body` records something."""

    rule: str
    handler: Callable[..., responses.Reply | Response]
    reply: type[responses.Reply] | str  # or the media type of a file
    body: type[BaseModel] | None = None
    query: type[BaseModel] | None = None

    @property
    def method(self) -> str:
        return "POST" if self.body else "GET"

    def answer(self, **values: Any) -> ResponseReturnValue:
        bearer = reading.bearer()
        bearer.require("log" if self.body else "read")
        if self.query:
            values["query"] = reading.query(self.query)
        else:
            reading.refuse_query()
        if self.body:
            if not request.is_json:
                return jsonify(error="Send JSON, with the header `Content-Type: application/json`.", problems=[]), 415
            values["entry"] = reading.body(self.body)
        reply = self.handler(bearer, **values)
        if isinstance(reply, Response):
            return reply
        created = isinstance(reply, responses.Receipt) and reply.recorded
        return Response(reply.model_dump_json(), 201 if created else 200, mimetype="application/json")
