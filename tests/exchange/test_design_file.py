import re
from decimal import Decimal

import pytest

from trialctl.errors import InvalidInput
from trialctl.exchange.design_file import design_from_bytes, read_design
from trialctl.exchange.design_template import design_template

TEMPLATE = design_template()


@pytest.mark.parametrize("line", re.findall(r"^# (\w+ = .*)", TEMPLATE.partition("# [backfill]")[0], re.MULTILINE))
def test_each_optional_line_of_the_template_is_valid(line):
    assert design_from_bytes(TEMPLATE.replace(f"# {line}", line).encode(), "file").title == "5-FU"


def test_the_optional_sections_of_the_template_are_valid():
    text = re.sub(
        r"^# (\[backfill|\[expansion|patients_per_dose)", r"\1", design_template(["1", "2"]), flags=re.MULTILINE
    )
    read = design_from_bytes(text.encode(), "file")
    assert (read.backfill.patients_per_dose, read.expansion.patients_per_dose) == (3, 12)


def test_a_byte_order_mark_and_windows_line_ends_change_nothing():
    saved = TEMPLATE.replace("\n", "\r\n").encode("utf-8-sig")
    assert design_from_bytes(saved, "file") == design_from_bytes(TEMPLATE.encode(), "file")


@pytest.mark.requirement("DES-2")
def test_doses_never_pass_through_a_float():
    content = TEMPLATE.replace("max = 425", "max = 123456.123456789012").encode()
    assert design_from_bytes(content, "file").doses.max == Decimal("123456.123456789012")


@pytest.mark.requirement("DES-1")
@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "title: is missing"),
        (b"theta = 1/3", "line 1"),
        (TEMPLATE.encode() + b"# \xe9", "UTF-8"),
        (b"a = " + b"[" * 5000, "deeper than the limit of 16"),
        (b"a = " + b"9" * 5000, "not valid TOML"),
        (b"theta = 1e99999999999999999999", "not valid TOML"),
        (b"#" * 300_000, "larger than the limit"),
    ],
    ids=["empty", "bare fraction", "two encodings", "deep", "long number", "huge exponent", "large"],
)
def test_a_bad_file_is_refused(tmp_path, content, words):
    path = tmp_path / "design.toml"
    path.write_bytes(content)
    with pytest.raises(InvalidInput, match=words):
        read_design(path)
