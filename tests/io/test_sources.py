import bz2
import gzip
import io
import lzma
import zipfile

import pandas as pd
import pytest

import gamtables as gt
from gamtables.io.request import FileOptions
from gamtables.io.sources import read_source
from tests.helpers import ROOT, raises

TEXT = "a,b\n1,é\n2,y\n"


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("plain.csv", TEXT.encode()),
        ("mark.csv", TEXT.encode("utf-8-sig")),
        ("windows.csv", TEXT.replace("\n", "\r\n").encode()),
        ("semicolons.csv", TEXT.replace(",", ";").encode()),
        ("tabs.tsv", TEXT.replace(",", "\t").encode()),
        ("spaces.csv", TEXT.replace(",", " , ").encode()),
        ("quoted.csv", '"a","b"\n"1","é"\n"2","y"'.encode()),
        ("packed.csv.gz", gzip.compress(TEXT.encode())),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_forms_of_one_file_read_alike(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    assert read_source(tmp_path / name).frame.to_numpy().tolist() == [["1", "é"], ["2", "y"]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"a,b\n1,2\n3,4,5\n", "line 3: 3 fields where the header has 2"),
        (b'a,b\n1,"x\n2,y\n3,z\n', "line 2"),
        (b"a,a,b\n1,2,3\n", "2 columns named 'a'"),
        (b"x,b\n1,2\n", "no column 'a'. Its columns are 'x', 'b'"),
        (b"PAR1 and no more", "cannot be read"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, content, message):
    (tmp_path / "bad.csv").write_bytes(content)
    with pytest.raises(gt.DataError, match=message):
        read_source(tmp_path / "bad.csv", ["a", "b"])


def test_a_missing_file_suggests_its_neighbour(tmp_path):
    (tmp_path / "claims.csv").write_text(TEXT, encoding="utf-8")
    with pytest.raises(gt.DataError, match=r"Did you mean 'claims\.csv'"):
        read_source(tmp_path / "claim.csv")


def test_a_parquet_column_stored_as_the_index_is_a_column(tmp_path):
    pd.DataFrame({"a": [5, 7, 8], "b": [1, 2, 3]}).set_index("a").to_parquet(tmp_path / "indexed.parquet")
    assert read_source(tmp_path / "indexed.parquet", ["a", "b"]).frame["a"].tolist() == [5, 7, 8]


def test_a_stray_quote_in_an_unread_column_loses_no_row(tmp_path):
    (tmp_path / "a.csv").write_text('a,b,note\n1,2,"two\nlines, really"\n3,4,5" nail\n5,6,x\n')
    assert read_source(tmp_path / "a.csv", ["a"]).frame["a"].tolist() == ["1", "3", "5"]
    (tmp_path / "a.csv").write_text('a,b,note\n1,2,x\n3,4,"see file\n5,6,x\n7,8,y\n')
    with pytest.raises(gt.DataError, match=r"line 3: a quotation mark"):
        read_source(tmp_path / "a.csv", ["a"])


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        bz2.compress(TEXT.encode()),
        lzma.compress(TEXT.encode()),
        zipped(**{"a.csv": TEXT, "__MACOSX/._a.csv": ""}),
        TEXT.encode("utf-32"),
        TEXT.encode("utf-16-le"),
        TEXT.encode("cp1252") + b"\x1a",
        "A ; B\n1;é\n  \n2;y\n\n".encode(),
        "a,b\n1,é,\n2,y,\n".encode(),
        "a,b,\n1,é\n2,y\n".encode(),
        "a,b\n1,é\nA,B\n2,y\n".encode(),
        'Title, with a comma\nRun on;12/01/2009\n\n"c\nd";a;b\nx;1;é\nx;2;y\nEnd of report\n'.encode(),
        "a;b;c\n1;é;é\n".encode() + "2;y;é\n".encode("cp1252"),
    ],
    ids=lambda _: "",
)
def test_the_form_is_told_from_the_content(tmp_path, content):
    (tmp_path / "file").write_bytes(content)
    assert read_source(tmp_path / "file", ["a", "b"]).frame.to_numpy().tolist() == [["1", "é"], ["2", "y"]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped(x="", y=""), "holds 2 files"),
        (gzip.compress(TEXT.encode())[:-9], "cannot be read"),
        (b"<html><table>", "web page"),
        (b"\x89PNG\0\0\0\r", "neither text"),
        (b"a,b,c\n1,2,3\n4,5", "line 3: 2 fields"),
        (b"a,b,c\n1,2,3\nx y;z w;6\n", "line 3: 1 field where"),
        (b'a,b,c\n1,2,"x\ny"\n1,2,3,4\n', "line 4: 4 fields"),
        (b'a,b,c\n1,2,3\n4,"5,6\n', "line 3: a quotation mark"),
        (b"1,2,2008-12-31\na,b,c\n1,2,2008-12-31\n", "below what look like data"),
        (b"A,a ,b\n1,2,3\n".replace(b"a ", "à".encode()), "Write the one"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_more_bad_files(tmp_path, content, message):
    (tmp_path / "bad.csv").write_bytes(content)
    with pytest.raises(gt.DataError, match=message):
        read_source(tmp_path / "bad.csv", ["a", "b"])


def test_another_code_page_warns_and_can_be_named(tmp_path):
    (tmp_path / "a.csv").write_bytes("a;b\n1;Décès\n".encode("cp850"))
    with pytest.warns(gt.GamtablesWarning, match="cp850"):
        read_source(tmp_path / "a.csv")
    assert read_source(tmp_path / "a.csv", options=FileOptions(encoding="cp850")).frame["b"].tolist() == ["Décès"]


def test_rows_keep_their_line_after_a_value_on_two_lines(tmp_path):
    (tmp_path / "a.csv").write_text('Title\na,b,note\n1,2,"two\nlines"\n3,4,x\n')
    assert read_source(tmp_path / "a.csv", ["a", "b"]).rows.labels.tolist() == [3, 5]


@pytest.mark.parametrize(
    ("lines", "totals"),
    [
        (["Total,40,10", "Elf,50,20", "Elf,60,5"], []),
        (["Elf,40,10", "Sous-total Elf,,10", "BP,50,20", "TOTAL,30"], [3, 5]),
        (["Elf,40,10", "BP,50,20", ",,30"], [4]),
        (["Elf,40,10", "BP,50,20", ",,31"], []),
        (["Elf,40,10", "BP,50,20", "All,Total,30"], [4]),
    ],
)
def test_totals_are_told_from_records(tmp_path, lines, totals):
    (tmp_path / "a.csv").write_text("\n".join(["employer,age,amount", *lines]))
    source = read_source(tmp_path / "a.csv")
    assert sorted(set(range(2, len(lines) + 2)) - set(source.rows.labels)) == totals


def test_a_missing_column_suggests_the_usual_french_header():
    frame = pd.DataFrame(columns=["DT_NAISS", "Date de survenance", "Date fin", "Motif de sortie"])
    with pytest.raises(gt.DataError, match=r"no column 'onset'\. Did you mean 'Date de survenance'"):
        gt.read_claims(frame, {"onset": "onset", "end": "date fin", "status": "motif de sortie"}, {"x": "y"})


def test_a_sas_dataset():
    columns = {"onset": "dt_surv", "end": "dt_fin", "status": "motif", "zone": "zone"}
    path = ROOT / "tests" / "io" / "samples" / "claims.sas7bdat"
    spells = gt.read_claims(path, columns, {"death": "deces"}, [""], extracted="2008-12-31", unit="day")
    assert (spells.exit.tolist(), spells.event.tolist()) == ([10, 335, 17899], [True, False, True])
    assert spells.covariates["zone"].is_factor


def test_sheets_and_files_are_never_chosen_or_counted_twice_in_silence(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx", engine="xlsxwriter") as book:
        for year in (2007, 2008):
            pd.DataFrame({"a": [year], "b": [1.234]}).to_excel(book, sheet_name=str(year), index=False)
    with pytest.raises(gt.OptionError, match=r"'2007', '2008'\. Choose one"):
        read_source(tmp_path / "a.xlsx", ["a", "b"])
    both = read_source(tmp_path / "a.xlsx", ["a", "b"], FileOptions(sheet=[2007, "2008"], decimal=","))
    assert (both.numbers("a").values.tolist(), both.numbers("b").values.tolist()) == ([2007, 2008], [1.234] * 2)
    with raises("source.file_twice", gt.OptionError):
        read_source([tmp_path / "a.xlsx", tmp_path / "*.xlsx"], ["a"], FileOptions(sheet=0))


def test_an_error_in_one_of_several_sheets_names_it_in_french(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx", engine="xlsxwriter") as book:
        for year, events in ((2007, "3"), (2008, "some")):
            frame = pd.DataFrame({"seniority": [0], "events": [events], "exposure": [9]})
            frame.to_excel(book, sheet_name=str(year), index=False)
    with raises("column.no_number", gt.DataError) as caught:
        gt.read_cells(tmp_path / "a.xlsx", sheet=[0, 1])
    assert "(first: a.xlsx, sheet '2008', row 2, 'some')" in caught.value.message
    assert "(a.xlsx, feuille '2008', ligne 2\N{NO-BREAK SPACE}: 'some')" in caught.value.message.text("fr")


def french(path, text):
    path.write_bytes(f"Données simulées;;\n\n{text}".replace("\n", "\r\n").encode("cp1252"))
    return path


def test_the_same_reader_serves_cells(tmp_path):
    text = "Ancienneté;AGE;Sorties;Exposition;Contrat\n0;40;8;1 200,5;Salarié\n1;40;3;11,5;SALARIE\nTotal;;11;1 212;\n"
    columns = {"seniority": "anciennete", "events": "sorties", "exposure": "exposition", "contract": "contrat"}
    cells = gt.read_cells(french(tmp_path / "a.csv", text), columns)
    assert cells.to_frame().to_numpy().tolist() == [[40, 0, 1, "Salarié", 8, 1200.5], [40, 1, 1, "Salarié", 3, 11.5]]
    assert cells.ledger.rows("totals_row").tolist() == [6]
    with pytest.raises(gt.DataError, match="line 5"):
        gt.read_cells(french(tmp_path / "a.csv", text.replace("11,5", "0")), columns)


def test_the_same_reader_serves_tables(tmp_path):
    text = "Âge;0;1;2\n40;10 000;5 000,5;100\n41;10 000;6 000;\nTotal;20 000;11 000,5;100\n"
    with pytest.warns(gt.GamtablesWarning, match="left out line 6"):
        table = gt.read_table(french(tmp_path / "a.csv", text))
    assert table.to_frame()[1].tolist() == [5000.5, 6000]


def test_the_same_reader_serves_open_claims(tmp_path):
    tables = gt.datasets.simulated_portfolio(1).true_tables()
    clean = {"birth": ["1965-03-15"], "onset": ["2022-01-02"], "state": ["invalidity"], "annual_benefit": [12000.5]}
    text = "BIRTH;Onset;STATE;Rente\n15/03/65;02/01/22;Invalidity ;12 000,50 €\nTotal;;;12 000,50 €\n"
    options = {"tables": tables, "rate": 0.02, "retirement_age": 62, "valuation_date": "2022-12-31"}
    valuation = gt.reserves(french(tmp_path / "a.csv", text), columns={"annual_benefit": "rente"}, **options)
    assert valuation.total == gt.reserves(pd.DataFrame(clean), **options).total > 0
    assert valuation.ledger.rows("totals_row").tolist() == [5]


@pytest.mark.parametrize(
    "lines",
    [
        ["state,age,months,pay,benefit", *["ITT,45,3,9,100"] * 5, *["Invalidité totale,45,3,9,"] * 3],
        ["employer,age,months,pay,benefit", *["Elf,45,3,9,100"] * 5, *["Total,45,3,9,"] * 3],
        ["onset,end,status,employer", *["44200,44210,back,Elf"] * 5, "44300,,,Total"],
        ["onset,end,status,area", *["20210301,20210310,back,Ain"] * 5, "20210315,,,Somme"],
    ],
)
def test_a_record_with_a_word_for_a_total_is_kept(tmp_path, lines):
    (tmp_path / "a.csv").write_text("\n".join(lines), "utf-8")
    assert len(read_source(tmp_path / "a.csv").frame) == len(lines) - 1


def test_rules_footers_and_a_total_with_no_blank(tmp_path):
    lines = ["id|age|benefit", "--|---|---", "A|45|1000", "B|45|1000", "Total|45|2000", "Edité le 31/12/2021||Page 1"]
    (tmp_path / "a.csv").write_text("\n".join(lines), "utf-8")
    assert read_source(tmp_path / "a.csv").frame["id"].tolist() == ["A", "B"]


def test_codes_stay_text_and_an_unused_column_may_hold_anything(tmp_path):
    (tmp_path / "a.csv").write_text("a,b,c\n3-,(1),1 2\n3,1,2\n")
    assert [read_source(tmp_path / "a.csv").typed(name).tolist() for name in "abc"] == [
        ["3-", "3"],
        ["(1)", "1"],
        ["1 2", "2"],
    ]
    pd.DataFrame({"a": [[1, 2], [3]], "b": [1, None]}).to_parquet(tmp_path / "a.parquet")
    assert len(read_source(tmp_path / "a.parquet").frame) == gt.inspect(tmp_path / "a.parquet").rows == 2


def test_a_table_of_one_column_with_a_blank_corner(tmp_path):
    (tmp_path / "a.csv").write_text(",0\n30,0.1\n31,0.2\n")
    assert gt.read_table(tmp_path / "a.csv", holds="q").ages.tolist() == [30, 31]


def test_a_column_in_another_case_never_overrides_an_exact_one():
    tables, exact = (
        gt.datasets.simulated_portfolio(1).true_tables(),
        {"age": [45], "seniority": 3, "monthly_benefit": 1},
    )
    with pytest.warns(gt.GamtablesWarning, match="is not used"):
        both = gt.reserves(
            pd.DataFrame(exact | {"Birth": "1990-01-01", "Onset": "2020-01-01", "State": "CA"}), tables, 0.02
        )
    assert both.total == gt.reserves(pd.DataFrame(exact), tables, 0.02).total


def test_inspect_takes_every_sheet_with_the_same_header(tmp_path, portfolio):
    with pd.ExcelWriter(tmp_path / "a.xlsx", engine="xlsxwriter") as book:
        portfolio.claims[:60].to_excel(book, sheet_name="2020", index=False)
        portfolio.claims[60:100].to_excel(book, sheet_name="2021", index=False)
        pd.DataFrame({"note": ["simulated"]}).to_excel(book, sheet_name="Notes", index=False)
    found = gt.inspect(tmp_path / "a.xlsx")
    assert (found.rows, found.options["sheet"], "sheets not read: 'Notes'" in repr(found)) == (
        100,
        ["2020", "2021"],
        True,
    )
