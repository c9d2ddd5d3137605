import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from tests.helpers import raises


def test_a_published_table_is_kept_as_it_is(tmp_path):
    (tmp_path / "t.csv").write_text("age,0,1,2,3\n40,10000,5000,6000,0\n41,10000,8000,,\n")
    table = gt.read_table(tmp_path / "t.csv", unit="year")
    np.testing.assert_allclose(table.to_frame("q"), [[0.5, -0.2, 1], [0.2, np.nan, np.nan]])
    np.testing.assert_allclose(table.to_frame("rate").loc[40], [np.log(2), -np.log(1.2), np.inf])
    assert table.expected_duration().to_dict() == {40: 1.1, 41: 0.8}
    assert table.to_long().set_index(["age", "seniority"]).loc[(41, 1), "survivors"] == 8000


def test_csv_and_archive_give_the_table_back(fit, tmp_path):
    table = fit.table(contract="TNS")
    table.write(tmp_path / "t.csv")
    table.save(tmp_path / "t.gamtables")
    pd.testing.assert_frame_equal(gt.read_table(tmp_path / "t.csv").to_frame(), table.to_frame(), check_exact=True)
    loaded = gt.load(tmp_path / "t.gamtables")
    pd.testing.assert_frame_equal(loaded.to_long(), table.to_long(), check_exact=True)
    assert repr(loaded) == repr(table)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,0,2\n40,10,5\n", "must follow each other"),
        ("age,0,1\n41,10,5\n40,10,5\n", "ages must increase"),
        ("age,0,1\nforty,10,5\n", "whole numbers, not 'forty'"),
        ("age,0,1,2\n40,10,,5\n", "a blank inside a row, at age 40 and seniority 1"),
        ("age,0,1\n40,10,-5\n", "negative"),
        ("age,0,1\n40,10,five\n", "line 2, 'five'"),
        ("age,0,1\n40,0,0\n", "no survivors at its start"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, text, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(gt.DataError, match=message):
        gt.read_table(tmp_path / "t.csv")


def test_a_name_stays_text_in_a_notebook():
    assert "&lt;b&gt;" in gt.Table(pd.DataFrame([[10, 5]], index=["all"]), name="<b>")._repr_html_()


def test_a_heading_is_translated_and_a_name_is_not():
    lives = gt.LifeTable(pd.DataFrame({2020: [0.1, 0.2]}, index=[90, 91]), "Men").period(2020)
    gt.set_language("fr")
    assert type(lives.name) is type(lives.by_row().name) is str
    assert " ".join(repr(lives).split()).startswith("Men, year 2020 : âges 90 à 91, toutes années")


def test_an_error_in_a_file_keeps_its_code_and_names_the_file(tmp_path):
    (tmp_path / "t.csv").write_text("age,0,1,2\n40,0.3,,0.1\n")
    with raises("table.blank_inside", gt.DataError) as caught:
        gt.read_table(tmp_path / "t.csv", holds="q")
    assert caught.value.values == {"age": "40", "seniority": "1", "place": str(tmp_path / "t.csv")}
