"""The two signature fields, and the way that a report is extended."""

from collections.abc import Mapping
from io import BytesIO
from typing import Literal

from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
from pyhanko.pdf_utils.layout import BoxConstraints
from pyhanko.sign.fields import SigFieldSpec, append_signature_field, enumerate_sig_fields

from trialctl.reports.appearance import Appearance, Paragraph

Role = Literal["statistician", "investigator"]
ROLES: tuple[Role, Role] = ("statistician", "investigator")  # also the fields' names, in the order of signing
Box = tuple[int, int, int, int]
EVIDENCE_NAME = "evidence.json"

_AWAITED = {"statistician": "Not yet signed", "investigator": "Not yet approved. Do not act on this report."}


class Revision(IncrementalPdfFileWriter):
    """An incremental update that leaves the metadata alone."""

    def __init__(self, pdf: bytes) -> None:
        super().__init__(BytesIO(pdf))

    def _update_meta(self) -> None:
        # pyHanko would stamp it with the system clock, and the check would have to allow edits to it.
        pass


def add_signature_fields(pdf: bytes, boxes: Mapping[Role, Box]) -> bytes:
    """Both at once: a field added after the first signature would count as an edit."""
    revision = Revision(pdf)
    for role in ROLES:
        label = f"Signature of the {role}"
        append_signature_field(revision, SigFieldSpec(role, box=boxes[role], readable_field_name=label))
    for role, (_, _, field) in zip(ROLES, enumerate_sig_fields(revision), strict=True):
        left, bottom, right, top = boxes[role]
        size = BoxConstraints(width=right - left, height=top - bottom)
        placeholder = Appearance(paragraphs=[Paragraph(_AWAITED[role], 9.5, "SemiBold")])
        placeholder.create_stamp(revision, size, {}).apply_appearance(field.get_object())
    output = BytesIO()
    revision.write(output)  # type: ignore[no-untyped-call]
    return output.getvalue()
