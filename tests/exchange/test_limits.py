"""What a reader visits counts towards its limits, whether or not it is kept."""

import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.exchange import costly, files
from tests.exchange.files import outcomes, reading
from trialctl import archive
from trialctl.errors import InvalidInput
from trialctl.exchange.design_file import design_from_bytes
from trialctl.exchange.formats import grid, xlsx
from trialctl.exchange.patients.layout import layout_from_bytes
from trialctl.exchange.toml_files import toml_keys, toml_value

pytestmark = pytest.mark.requirement("DATA-22")


def test_an_empty_cell_far_to_the_right_costs_one_cell(monkeypatch):
    visited = []
    parse = xlsx._SheetParser.parse_cell
    monkeypatch.setattr(xlsx._SheetParser, "parse_cell", lambda *given: visited.append(1) or parse(*given))
    monkeypatch.setattr(grid, "MAX_CELLS", 20_009)
    assert outcomes(reading(costly.far_column())) == "10N 20T"
    assert len(visited) == 20_009
    monkeypatch.setattr(grid, "MAX_CELLS", 20_008)
    with pytest.raises(InvalidInput, match="past the limits"):
        reading(costly.far_column())


def many_styles():
    parts = archive.unpack(files.xlsx(costly.ROWS), 2**20)
    styles = parts["xl/styles.xml"].replace(b"</cellXfs>", b"<xf/>" * 500_001 + b"</cellXfs>")
    return archive.pack(parts | {"xl/styles.xml": styles})


@pytest.mark.parametrize(
    "make", [costly.long_row, many_styles, lambda: costly.with_rows(b"<row>" + b"<c/>" * 500_001 + b"</row>")]
)
def test_too_many_elements_are_refused_before_any_is_parsed(make, monkeypatch):
    content = make()
    monkeypatch.delattr(xlsx, "sheets")
    with pytest.raises(InvalidInput, match="Empty cells count too"):
        reading(content)


@pytest.mark.parametrize(
    "content",
    [
        b"patient,dose,dlt\nA,10,0" + b"," * 5000,
        b'{"datasetJSONVersion": "1.1.0", "rows": [' + b"0," * 4_000_001 + b"0]}",
        costly.with_rows(b'<row r="4"><c r="XFD4"><v>1</v></c></row>'),
    ],
    ids=["csv", "json", "xlsx"],
)
def test_too_many_cells_are_refused(content):
    with pytest.raises(InvalidInput, match="past the limits"):
        reading(content)


def test_rows_that_a_workbook_holds_out_of_order_are_read_and_two_of_one_number_are_refused():
    row = b'<row r="%d"><c t="inlineStr"><is><t>%s</t></is></c><c><v>40</v></c><c><v>%d</v></c></row>'
    assert outcomes(reading(costly.with_rows(row % (9, b"D", 0) + row % (5, b"C", 1)))) == "10N 20T 40T 40N"
    with pytest.raises(InvalidInput, match="is damaged"):
        reading(costly.with_rows(row % (3, b"C", 1)))


DEEP = [
    costly.deep_key(),
    b"[" + b'"a".' * 16 + b"a]",
    b"x = {" + b"a . " * 16 + b"a = 1}",
    b"x = " + b"{a = " * 17,
    b'x = """a""""\n' + b"a." * 16 + b"a = 1",
]


@pytest.mark.parametrize("content", DEEP, ids=range(len(DEEP)))
@pytest.mark.parametrize("read", [design_from_bytes, layout_from_bytes])
def test_a_deep_key_is_refused_before_it_is_parsed(read, content, monkeypatch):
    monkeypatch.delattr(tomllib, "loads")
    with pytest.raises(InvalidInput, match=r"line \d: has a key or brackets nested deeper than the limit of 16"):
        read(content, "file")


@given(st.text(".[]{}\"'#\\\n a", max_size=80))
def test_dots_and_brackets_in_a_text_or_a_comment_are_no_depth(text):
    text = "." * 20 + "[" * 20 + text
    comment = text.replace("\n", " ")
    content = f"# {comment}\nlevels = [{'0.5, ' * 40}]\n{'a.' * 15}a = 1\ntitle = {toml_value(text)}\n"
    assert toml_keys(content.encode(), "file", "")["title"] == text
