"""What a workbook says beside its values: errors, formulas, its date system, and what it hides."""

import datetime
import struct
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter
import xlwt

import gamtables as gt
from gamtables.errors import held_warnings
from gamtables.io.request import FileOptions
from gamtables.io.sheet_marks import read_marks
from gamtables.io.sources import read_source
from tests.helpers import codes, quietly, raises, warns
from tests.io.readers import CLAIMS, LIVES, READERS, batches, claims, lives

DAY = datetime.date(2021, 6, 30)


def rows_of(frame):
    return [list(frame), *frame.to_numpy().tolist()]


def xlsx(path, rows, change=lambda sheet: None):
    """openpyxl stores "#REF!" as an error, and a formula without its result."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(path / "a.xlsx")
    return path / "a.xlsx"


def xls(path, rows, change=lambda sheet: None, dates_1904=False):
    book = xlwt.Workbook()
    book.dates_1904 = dates_1904
    sheet = book.add_sheet("Données")
    for number, row in enumerate(rows):
        for place, value in enumerate(row):
            if str(value).startswith("#"):
                sheet.row(number).set_cell_error(place, {"#REF!": 23, "#N/A": 42}[value])
            else:
                sheet.write(number, place, value)
    change(sheet)
    book.save(path / "a.xls")
    return path / "a.xls"


def ods(path, rows, hidden=(), settings=""):
    def cell(value):
        if str(value).startswith("#"):
            kind = 'table:formula="of:=A0" office:value-type="string" office:string-value="" calcext:value-type="error"'
        elif isinstance(value, str):
            kind = 'office:value-type="string"'
        else:
            kind = f'office:value-type="float" office:value="{value}"'
        return f"<table:table-cell {kind}><text:p>{value}</text:p></table:table-cell>"

    body = ""
    for number, row in enumerate(rows):
        visibility = "filter" if number in hidden else "visible"
        body += f'<table:table-row table:visibility="{visibility}">{"".join(map(cell, row))}</table:table-row>'
    spaces = " ".join(f'xmlns:{name}="urn:{name}"' for name in ("office", "table", "text", "calcext"))
    with zipfile.ZipFile(path / "a.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>{settings}"
            f'<table:table table:name="A">{body}</table:table></office:spreadsheet></office:body>'
            "</office:document-content>",
        )
    return path / "a.ods"


each_format = pytest.mark.parametrize("write", [xlsx, xls, ods])


@each_format
@pytest.mark.parametrize(("read", "columns"), [(lives, LIVES), (claims, CLAIMS), (batches, CLAIMS)])
def test_an_end_in_error_is_refused_and_is_not_an_open_end(tmp_path, write, read, columns):
    rows = rows_of(pd.DataFrame(columns).assign(end=["2021-06-30", "2021-09-30", "#REF!"]))
    with pytest.raises(gt.DataError, match=r"column 'end'.*row 4, '#REF!'"):
        read(write(tmp_path, rows))


@pytest.mark.parametrize("reader", READERS, ids=lambda reader: reader.name)
@pytest.mark.parametrize(("cell", "shown"), [("#DIV/0!", "#DIV/0!"), ("=2*370", "#UNCALCULATED!")])
def test_an_amount_in_error_or_never_computed_is_refused(tmp_path, reader, cell, shown):
    with quietly(), pytest.raises(gt.DataError, match=f"row 3, '{shown}'"):
        reader.total(xlsx(tmp_path, rows_of(reader.frame([2410, cell, 740]))))


def test_an_error_at_the_end_of_a_table_does_not_shorten_it(tmp_path):
    with pytest.raises(gt.DataError, match="#REF!"):
        gt.read_table(xlsx(tmp_path, [["age", 0, 1, 2], [40, 10_000, 5000, 2000], [41, 10_000, 6000, "#REF!"]]))
    with pytest.raises(gt.DataError, match="#REF!"):
        gt.read_life_table(xlsx(tmp_path, [["age", "qx"], [60, 0.01], [61, 0.02], [62, "#REF!"]]))


def test_last_rows_that_are_formulas_alone_are_not_lost(tmp_path):
    source = read_source(xlsx(tmp_path, [["a", "b"], [1, 2], ["=A2+1", "=B2+1"]]))
    assert source.frame.to_numpy().tolist() == [["1", "2"], ["#UNCALCULATED!"] * 2]


@pytest.mark.parametrize(
    ("results", "read"), [((0, 0), ["#UNCALCULATED!"] * 2), ((0, 4), ["0", "4"]), (("x", 4), ["x", "4"])]
)
def test_a_formula_gives_its_stored_result_unless_none_was_computed(tmp_path, results, read):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(1, 2, ["a", "b"])
        for row, result in enumerate(results, start=2):
            sheet.write(row, 2, row)
            sheet.write_formula(row, 3, "=1+1", None, result)
    assert read_source(tmp_path / "a.xlsx").frame["b"].tolist() == read


@each_format
def test_a_failed_look_up_is_blank_and_said_only_if_its_column_is_used(tmp_path, write):
    source = read_source(write(tmp_path, [["a", "b"], [1, "2021-06-30"], [2, "#N/A"]]))
    assert source.numbers("a").values.tolist() == [1, 2]
    with warns("data.not_available_cells") as said:
        assert source.dates("b").days.tolist() == [DAY, None]
    assert "row 3" in str(said[0])


def test_an_error_is_no_level(tmp_path):
    with warns("data.error_cells"):
        levels = read_source(xlsx(tmp_path, [["a", "b"], [1, "F"], [2, "#REF!"], [3, "M"]])).typed("b")
    assert levels.isna().tolist() == [False, True, False]


def test_serial_numbers_count_from_the_origin_of_their_workbook(tmp_path):
    serial = (DAY - datetime.date(1904, 1, 1)).days
    rows = [["a", "b"], [1, serial]]
    with xlsxwriter.Workbook(tmp_path / "mac.xlsx", {"date_1904": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, rows[0])
        sheet.write_row(1, 0, rows[1])
        sheet.write_datetime(1, 0, DAY, book.add_format({"num_format": "dd/mm/yyyy"}))
    assert read_source(tmp_path / "mac.xlsx").dates("a").days.tolist() == [DAY]
    for path in (
        tmp_path / "mac.xlsx",
        xls(tmp_path, rows, dates_1904=True),
        ods(tmp_path, rows, settings='<table:null-date table:date-value="1904-01-01"/>'),
        xlsx(tmp_path, [["a", "b"], [1, serial + 1462]]),
    ):
        assert read_source(path).dates("b").days.tolist() == [DAY], path


def test_hidden_rows_are_read_and_said(tmp_path):
    rows = [["a", "b"], [1, 2], [3, 4], [5, 6]]
    for path in (
        xlsx(tmp_path, rows, lambda sheet: setattr(sheet.row_dimensions[3], "hidden", True)),
        xls(tmp_path, rows, lambda sheet: setattr(sheet.row(2), "hidden", True)),
        ods(tmp_path, rows, hidden=[2]),
    ):
        with warns("data.hidden_rows") as said:
            assert len(read_source(path).frame) == 3
        assert "1 of 3 rows is hidden, by hand or by a filter (row 3)" in str(said[0])


def test_a_hidden_sheet_is_read_only_by_name(tmp_path):
    def add_old_copy(sheet):
        old = sheet.parent.copy_worksheet(sheet)
        old.title, old.sheet_state = "Old", "hidden"
        old.append([5, 6])

    path = xlsx(tmp_path, [["a", "b"], [1, 2]], add_old_copy)
    assert len(read_source(path, ["a", "b"]).frame) == len(read_source(path, lenient=True).frame) == 1
    assert len(read_source(path, options=FileOptions(sheet="Old")).frame) == 2


def test_a_header_of_two_rows(tmp_path):
    rows = [["Claim", "Period", None], [None, "From", "To"], ["A1", "2021-01-01", "2021-06-30"]]
    source = read_source(xlsx(tmp_path, rows), ["Claim", "To"], FileOptions(header=(1, 2)))
    assert source.dates("To").days.tolist() == [DAY]


def test_a_merged_cell_serves_each_of_its_rows(tmp_path):
    path = xlsx(tmp_path, [["a", "b"], ["F", 1], [None, 2], ["M", 3]], lambda sheet: sheet.merge_cells("A2:A3"))
    with warns("data.merged_cells"):
        assert read_source(path).typed("a").tolist() == ["F", "F", "M"]


def test_a_number_with_three_decimals_is_never_in_doubt(tmp_path):
    source = read_source(xlsx(tmp_path, [["a", "b"], [2.415, "2.410"], [740, "740"]]))
    assert source.sure_numbers("a").values.tolist() == [2.415, 740]
    with raises("number.ambiguous"):
        source.sure_numbers("b")


def test_the_errors_of_a_long_xls_file_keep_their_rows(tmp_path):
    wrong = np.random.default_rng(0).random(3000) < 0.1
    rows = [["a", "b"], *([k, "#REF!" if is_wrong else k] for k, is_wrong in enumerate(wrong))]
    with held_warnings() as messages:
        np.testing.assert_array_equal(read_source(xls(tmp_path, rows)).numbers("b").unreadable, wrong)
    assert codes(messages) == []


def test_the_marks_of_an_xlsb_file(tmp_path):
    """Its records are written here from [MS-XLSB]: BrtWbProp, BrtBundleSh, BrtRowHdr and BrtCellError."""

    def record(kind, body):
        return bytes([kind] if kind < 128 else [kind & 127 | 128, kind >> 7]) + bytes([len(body)]) + body

    def text(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    with zipfile.ZipFile(tmp_path / "a.xlsb", "w") as archive:
        archive.writestr("xl/workbook.bin", record(153, b"\1\0\0\0") + record(156, bytes(8) + text("r1") + text("A")))
        archive.writestr("xl/_rels/workbook.bin.rels", '<R><Relationship Id="r1" Target="worksheets/s.bin"/></R>')
        row = record(0, struct.pack("<IIHBB", 5, 0, 300, 0, 0x10))
        archive.writestr("xl/worksheets/s.bin", row + record(3, struct.pack("<IIB", 2, 0, 0x17)))
    marks = read_marks((tmp_path / "a.xlsb").read_bytes(), ["A"], "a.xlsb")
    assert marks.origin == datetime.date(1904, 1, 1)
    assert (marks.sheets["A"].errors, marks.sheets["A"].hidden_rows) == ({(5, 2): "#REF!"}, [range(5, 6)])
