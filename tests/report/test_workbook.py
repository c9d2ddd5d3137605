"""A workbook reads back with the values, the types and the shading that it was given."""

import numpy as np
import openpyxl
import pandas as pd
from openpyxl.utils.escape import unescape

from gamtables.messages import Message, speaking
from gamtables.report import sheet_names, workbook_rows
from gamtables.report.content import Exhibit, ReportContent
from gamtables.report.workbook import write_workbook


def written(folder, *exhibits):
    write_workbook(folder / "a.xlsx", ReportContent("Study", sheets={sheet_names.VALIDATION: list(exhibits)}))
    return openpyxl.load_workbook(folder / "a.xlsx").worksheets[1]


def test_each_kind_of_value_reads_back(tmp_path):
    frame = pd.DataFrame(
        {
            "x": [0.1 + 0.2, np.nan, 1e-300, 2e22],
            "far": [np.inf, 1.0, np.nan, -np.inf],
            "mixed": pd.Series([True, 1, None, "1"], dtype=object),
            "text": ["=1+1", " <b>&amp; ", "<r>x</r>", ""],
            "passed": pd.array([True, False, None, True]),
        }
    )
    sheet = written(tmp_path, Exhibit("Title", frame=frame))
    assert [[repr(cell.value) for cell in column[1:]] for column in sheet.columns] == [
        ["0.30000000000000004", "None", "1e-300", "2e+22"],
        ["'inf'", "1.0", "None", "'-inf'"],
        ["True", "1", "None", "'1'"],
        ["'=1+1'", "' <b>&amp; '", "'<r>x</r>'", "None"],
        ["True", "False", "None", "True"],
    ]
    assert sheet["D2"].data_type == "s"


def test_a_heading_that_excel_holds_as_no_number_is_a_text(tmp_path):
    sheet = written(tmp_path, Exhibit("Title", frame=pd.DataFrame([[1.0, 2.0, 3.0]], columns=[True, 12, np.inf])))
    assert [repr(cell.value) for cell in sheet[1]] == ["'True'", "12", "'inf'"]


def test_characters_that_xml_forbids_are_written_as_excel_does(tmp_path):
    texts = ["a\x01b", "_x0041_"]
    sheet = written(tmp_path, Exhibit("Title", frame=pd.DataFrame({"job": texts})))
    assert [unescape(cell.value) for cell in sheet["A"][1:]] == texts


def test_stacked_tables_keep_their_columns_and_their_shading(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook_rows, "_CELLS_AT_ONCE", 10)
    late = pd.DataFrame([[1.5, 2.5], [3.5, 4.5]], pd.Index([30, 31], name="age"), [1, 2])
    early = pd.DataFrame([[5.5, 6.5]], pd.Index([30], name="age"), [0, 1])
    exhibits = [
        Exhibit("Title", frame=frame, subject=name, flagged=frame.isin([2.5, 5.5]), digits=2)
        for name, frame in {"late": late, "early": early}.items()
    ]
    sheet = written(tmp_path, *exhibits)
    assert list(sheet.values)[1:] == [
        ("late", 30, None, 1.5, 2.5),
        ("late", 31, None, 3.5, 4.5),
        ("early", 30, 5.5, 6.5, None),
    ]
    assert [cell.coordinate for row in sheet.rows for cell in row if cell.font.italic] == ["E2", "C4"]
    assert (sheet["B2"].number_format, sheet["D3"].number_format) == ("General", "#,##0.00")


def test_a_message_is_translated_and_a_users_text_that_reads_the_same_is_not(tmp_path):
    column = pd.Series([Message("workbook.exits", "Exits"), "Exits"], dtype=object)
    with speaking("fr"):
        sheet = written(tmp_path, Exhibit("Title", frame=column.to_frame("job")))
    assert [cell.value for cell in sheet["A"][1:]] == ["Sorties", "Exits"]
