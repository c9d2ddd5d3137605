import gzip

import pandas as pd
import pytest

import gamtables as gt
from gamtables.io.sources import read_source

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
