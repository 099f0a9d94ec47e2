import logging
import random
import re
from datetime import timedelta
from io import BytesIO

import pytest
from pyhanko.pdf_utils import generic
from pyhanko.sign.fields import SigFieldSpec, append_signature_field

from tests.reports import poppler
from tests.reports.signers import (
    APPROVED,
    APPROVED_AT,
    AUTHORED,
    FOUNDED,
    SIGNED_AT,
    approve,
    person,
    root,
    sign,
)
from tests.support.fonts import installed_font
from trialctl.errors import Refused
from trialctl.identity.certificates import fingerprint
from trialctl.reports.checking import check_pdf
from trialctl.reports.fields import Revision, add_signature_fields
from trialctl.reports.signing import append_signature, sign_report
from trialctl.reports.typesetting import Attachment, Pages

EVIDENCE = '{"unit":"mg/m²"}'.encode()
BOXES = {"statistician": (50, 50, 274, 104), "investigator": (310, 50, 534, 104)}


def page_with(*attachments):
    return add_signature_fields(Pages("<p>211 mg", ["a4.css"]).pdf(attachments), BOXES)


@pytest.fixture(scope="module")
def unsigned():
    return page_with(Attachment("evidence.json", EVIDENCE, "", SIGNED_AT))


@pytest.fixture(scope="module")
def signed(unsigned):
    return sign(unsigned)


@pytest.fixture(scope="module")
def approved(signed):
    return approve(signed)


def check(pdf):
    return check_pdf(pdf, root().certificate)


def kinds(pdf):
    return [kind for kind, _ in check(pdf).faults]


def approve_unchecked(revision, account="pi"):
    return append_signature(revision, "investigator", person(account, "Demo"), APPROVED, APPROVED_AT)


def written(revision):
    output = BytesIO()
    revision.write(output)
    return output.getvalue()


def test_a_report_verifies_after_its_certificates_have_expired(signed, approved):
    result = check(approved)
    assert (result.faults, result.evidence) == ((), EVIDENCE)
    assert [(s.role, s.account, s.full_name, s.signed_at, s.meaning, s.length) for s in result.signatures] == [
        ("statistician", "stat", "Démo Statistician", SIGNED_AT, AUTHORED, len(signed)),
        ("investigator", "pi", "Demo Investigator", APPROVED_AT, APPROVED, len(approved)),
    ]
    assert approved.startswith(signed)


def test_a_signature_names_its_certificate(unsigned):
    signer = person("stat", "Demo")
    assert check(sign(unsigned, signer)).signatures[0].fingerprint == fingerprint(signer.certificate)


@pytest.mark.requirement("SIGN-2")
def test_the_page_shows_name_time_and_meaning(unsigned, signed, approved):
    assert "Not yet signed" in poppler.pages(unsigned)[0]
    assert "Not yet approved" in poppler.pages(signed)[0]
    text = poppler.pages(approved)[0]
    assert f"Démo Statistician 9 Feb 1994, 09:00:00 NST (UTC−03:30) {AUTHORED}" in text
    assert APPROVED in text
    assert "Not yet" not in text


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("W" * 64, None),
        ("Κωνσταντίνος Щербакова-Жуковская", None),
        ("Nguyễn Thị Ánh (%s) \\ Łukasiewicz", None),
        ("王" * 21, "[U+738B]" * 21),
    ],
)
def test_any_name_shows_within_its_field(unsigned, name, shown, tmp_path):
    left, bottom, right, top = BOXES["statistician"]
    area = ("-x", left, "-y", 842 - top, "-W", right - left, "-H", top - bottom)
    with installed_font(tmp_path, ""):
        text = poppler.run("pdftotext", sign(unsigned, person("stat", name)), "-raw", *map(str, area))
    assert "".join(text.split()).startswith((shown or name).replace(" ", ""))
    assert text.split()[-1] == "analysis."


@pytest.mark.requirement("SIGN-4")
def test_missing_signatures(unsigned, signed):
    assert kinds(unsigned) == ["signature-missing", "approval-missing"]
    assert kinds(approve_unchecked(Revision(unsigned))) == ["signature-missing"]
    assert (kinds(signed), check(signed).evidence) == (["approval-missing"], EVIDENCE)


@pytest.mark.requirement("FLOW-3")
def test_one_account_cannot_do_both(signed):
    assert kinds(approve_unchecked(Revision(signed), account="stat")) == ["same-signer"]


@pytest.mark.requirement("SIGN-4")
def test_nothing_is_taken_from_another_installations_report(approved):
    result = check_pdf(approved, root("theirs").certificate)
    assert [kind for kind, _ in result.faults] == ["untrusted", "untrusted"]
    assert (result.signatures, result.evidence) == ((), None)


def test_no_evidence():
    pdf = append_signature(Revision(page_with()), "statistician", person("stat", "Demo"), AUTHORED, SIGNED_AT)
    assert kinds(pdf) == ["approval-missing", "evidence-missing"]


@pytest.mark.parametrize("at", [FOUNDED - timedelta(days=1), FOUNDED + timedelta(days=26 * 365)])
def test_a_certificate_must_be_valid_when_it_signs(unsigned, at):
    pdf = append_signature(Revision(unsigned), "statistician", person("stat", "Demo"), AUTHORED, at)
    assert kinds(pdf) == ["certificate-invalid", "approval-missing"]


@pytest.mark.requirement("SIGN-4")
def test_the_root_itself_cannot_sign_a_report(unsigned):
    pdf = append_signature(Revision(unsigned), "statistician", root(), AUTHORED, SIGNED_AT)
    assert kinds(pdf) == ["certificate-invalid", "approval-missing"]


def changed(pdf, position):
    return pdf[:position] + (b"1" if pdf[position] != ord("1") else b"2") + pdf[position + 1 :]


@pytest.mark.requirement("SIGN-4")
def test_a_changed_byte_is_found_anywhere_and_quietly(approved, caplog):
    caplog.set_level(logging.DEBUG)
    assert kinds(changed(approved, 11)) == ["changed", "changed"]  # in the header's comment
    for position in random.Random(1).sample(range(len(approved)), 12):
        assert set(kinds(changed(approved, position))) - {"approval-missing"}, position
    assert not [record for record in caplog.records if record.name.startswith("pyhanko")]


def test_a_changed_byte_is_found_in_the_unsigned_container(signed):
    gap = re.search(rb"/Contents <([0-9A-F]{1000,})>", signed)
    version, padding, letter = gap.start(1) + 51, gap.end(1) - 1, signed.index(b"A", gap.start(1))
    lowered = signed[:letter] + b"a" + signed[letter + 1 :]
    for pdf in (changed(signed, version), changed(signed, padding), lowered):
        assert kinds(pdf) == ["changed", "approval-missing"]


def edit_page(revision):
    revision.add_stream_to_page(0, revision.add_object(generic.StreamObject(stream_data=b"0 0 900 900 re f")))


def edit_metadata(revision):
    revision.root["/Metadata"] = revision.add_object(generic.StreamObject(stream_data=b"<x/>"))
    revision.update_root()


def edit_evidence(revision):
    reference = revision.root["/Names"]["/EmbeddedFiles"]["/Names"][1]["/EF"].raw_get("/F")
    revision.objects[0, reference.idnum] = generic.StreamObject(stream_data=b"{}")


def move_field(revision):
    field = revision.root["/AcroForm"]["/Fields"][1]
    field["/Rect"] = generic.ArrayObject(map(generic.NumberObject, (0, 0, 595, 842)))
    revision.update_container(field)


def add_field(revision):
    append_signature_field(revision, SigFieldSpec("third"))


@pytest.mark.requirement("SIGN-4")
@pytest.mark.parametrize("edit", [edit_page, edit_metadata, edit_evidence, move_field, add_field])
def test_an_edit_is_found_with_or_after_the_approval(signed, approved, edit):
    before, after = Revision(signed), Revision(approved)
    edit(before)
    edit(after)
    assert kinds(written(after)) == ["appended"]
    result = check(approve_unchecked(before))
    assert ([kind for kind, _ in result.faults], result.evidence) == (["edited"], EVIDENCE)


def test_an_edit_in_a_revision_of_its_own_before_the_approval(signed):
    revision = Revision(signed)
    edit_page(revision)
    edited = written(revision)
    assert kinds(edited) == ["appended", "approval-missing"]
    assert kinds(approve_unchecked(Revision(edited))) == ["edited"]


@pytest.mark.parametrize("junk", [b"\n", b"% junk\n"])
def test_junk_after_a_signature(signed, approved, junk):
    assert kinds(approved + junk) == ["appended"]
    assert kinds(approve_unchecked(Revision(signed + junk))) == ["edited"]


def test_junk_that_hides_the_end_of_the_file(approved):
    assert kinds(approved + b"x" * 5000) == ["appended"]


@pytest.mark.parametrize(
    "junk", [b"", b"%PDF-1.7\n", b"%PDF-1.7\nstartxref\n9\n%%EOF", random.Random(2).randbytes(999)]
)
def test_junk_is_unreadable(junk):
    assert kinds(junk) == ["unreadable"]


@pytest.mark.requirement("FLOW-3")
def test_signing_refuses_what_would_not_verify(unsigned, signed):
    attempts = {
        "no statistician's signature": lambda: approve(unsigned),
        "no open signature field": lambda: sign(signed),
        "second person": lambda: approve(signed, person("stat", "Demo")),
        "edited between": lambda: approve(signed + b"\n"),
        "not valid": lambda: sign(unsigned, at=FOUNDED - timedelta(days=1)),
        "another installation": lambda: sign_report(
            unsigned, "statistician", person("stat", "Demo"), root("theirs").certificate, AUTHORED, SIGNED_AT
        ),
    }
    for message, attempt in attempts.items():
        with pytest.raises(Refused, match=message):
            attempt()
