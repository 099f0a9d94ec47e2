"""Files as responses."""

from io import BytesIO

from flask import Response, send_file


def send(name: str, content: bytes, *, inline: bool = False, opaque: bool = False) -> Response:
    """`opaque` is for a file that someone uploaded, which no browser may take for a page."""
    kind = "application/octet-stream" if opaque else None
    response = send_file(BytesIO(content), kind, download_name=name, as_attachment=not inline, conditional=False)
    response.headers["Cache-Control"] = "no-store"
    return response
