"""For a monitor: no login, and no details."""

from flask import Blueprint, Response

from trialctl.service.site.health import require_readable
from trialctl.web import access, faults

blueprint = Blueprint("health", __name__)


@blueprint.get("/health")
@access.public
def health() -> Response:
    try:
        require_readable(access.installation())
    except Exception as error:  # whatever the cause, a monitor must get the one answer that it knows
        faults.log(error)
        return Response("unavailable\n", 503, mimetype="text/plain")
    return Response("ok\n", mimetype="text/plain")
