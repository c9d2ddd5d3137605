"""Thousands that look like decimals, and words among numbers, in every reader."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gamtables as gt
from gamtables.errors import held_warnings
from gamtables.io.numbers import CONTINENTAL, read_numbers
from gamtables.io.sources import read_source
from tests.helpers import codes, quietly, raises, warns
from tests.io.readers import CLAIMS, READERS, batches, claims

each_reader = pytest.mark.parametrize("reader", READERS, ids=lambda reader: reader.name)
SALARIES = [str(20_000 + 731 * k) for k in range(40)]


@each_reader
def test_grouped_amounts_in_a_file_with_semicolons_need_their_mark(tmp_path, reader):
    reader.frame(["2.410", "1.305", "740"]).to_csv(tmp_path / "a.csv", sep=";", index=False)
    with raises("number.ambiguous"):
        reader.total(tmp_path / "a.csv")
    with quietly():
        assert reader.total(tmp_path / "a.csv", decimal=",") == pytest.approx(4455)


@each_reader
@pytest.mark.parametrize("slip", ["n/a", "#REF!", "tbc"])
def test_a_word_among_amounts_is_refused_with_its_line(tmp_path, reader, slip):
    reader.frame(["2410", slip, "740"]).to_csv(tmp_path / "a.csv", index=False)
    with quietly(), pytest.raises(gt.DataError, match=f"line 3, '{slip}'"):
        reader.total(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("text", "values", "said"),
    [
        ("a;b\n2.410;0,5\n740;1\n", [2410, 740], []),
        ("a;b\n2.410;1.200.000\n740;1\n", [2410, 740], []),
        ("a;b\n2.410;x\n0.5;y\n", [2.41, 0.5], []),
        ("a;b\n2.410;0.5\n1.305;1\n", [2.41, 1.305], []),
        ("a,b\n2.410,x\n1.305,y\n", [2.41, 1.305], []),
        ("a;b\n2.415;x\n1305;y\n", [2.415, 1305], []),
        ("a;b\n2.410;x\n1.305;y\n", [2.41, 1.305], ["data.point_may_group_thousands"]),
        ("a,b\n2.410,x\n740,y\n", [2.41, 740], ["data.point_may_group_thousands"]),
        ("a;b\n2.410;0.5\n740;1\n", [2.41, 740], ["data.point_may_group_thousands"]),
    ],
)
def test_the_rest_of_the_file_settles_a_point_or_it_is_said(tmp_path, text, values, said):
    (tmp_path / "a.csv").write_text(text)
    with held_warnings() as messages:
        assert read_source(tmp_path / "a.csv").sure_numbers("a").values.tolist() == values
    assert codes(messages) == said


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 3_000_000), min_size=1, max_size=12), st.sampled_from(".,"))
def test_grouped_amounts_are_never_wrong_in_silence(amounts, mark):
    texts = pd.Series([f"{amount:,}".replace(",", mark) for amount in amounts])
    found = read_numbers(texts, elsewhere=lambda: {CONTINENTAL})
    assert ((found.values == amounts) | found.unsettled | found.guessed).all()


@pytest.mark.parametrize("seed", range(10))
def test_numbers_rounded_to_three_decimals_raise_no_alarm(seed):
    values = np.random.default_rng(seed).lognormal(3, 2, 60).round(3)
    found = read_numbers(pd.Series([f"{value:g}" for value in values]), elsewhere=lambda: {CONTINENTAL})
    np.testing.assert_allclose(found.values, values, rtol=1e-5)
    assert not found.guessed.any()


def with_salaries(salaries):
    return pd.DataFrame(CLAIMS).iloc[np.arange(len(salaries)) % 3].reset_index(drop=True).assign(salary=salaries)


@pytest.mark.parametrize("slip", ["n/a", "inconnu", "#DIV/0!", "see HR"])
def test_one_word_leaves_salaries_a_number_and_is_named(tmp_path, slip):
    with_salaries([*SALARIES, slip]).to_csv(tmp_path / "a.csv", index=False)
    with held_warnings() as messages:
        salaries = claims(tmp_path / "a.csv", "salary").to_frame()["salary"]
    np.testing.assert_array_equal(salaries, [*map(float, SALARIES), np.nan])
    (said,) = [message for message in messages if message.code == "data.text_among_numbers"]
    assert f"line 42, '{slip}'" in said


def test_batches_name_that_word_and_refuse_its_rows(tmp_path):
    """Cells are counted by salary, so a row needs one."""
    with_salaries([*SALARIES, "n/a"] * 12).to_csv(tmp_path / "a.csv", index=False)
    with warns("data.text_among_numbers") as said, pytest.raises(gt.DataError, match="no finite number"):
        batches(tmp_path / "a.csv", "salary", batch_rows=210)
    assert "'n/a'" in str(said[0])


def test_a_word_among_the_numbers_of_a_frame():
    mixed = pd.DataFrame({"a": [*map(int, SALARIES), "n/a"], "b": 1})
    with warns("data.text_among_numbers"):
        np.testing.assert_array_equal(read_source(mixed).typed("a"), [*map(float, SALARIES), np.nan])
    with warns("data.numbers_as_levels"):
        assert read_source(mixed.astype(str)).typed("a").tolist() == [*SALARIES, "n/a"]


@pytest.mark.parametrize(
    "levels",
    [
        ["1", "2", "3", "4+", "other"],
        [*(f"{k:02}" for k in range(1, 30)), "2A", "2B"],
        [*map(str, range(4700, 4730)), "4711A", "4711B"],
        [*map(str, range(1, 30)), "Paris", "Overseas"],
        ["50%", "80%", "100%"],
    ],
)
def test_codes_stay_levels_with_no_warning(tmp_path, levels):
    pd.DataFrame({"a": levels, "b": 1}).to_csv(tmp_path / "a.csv", index=False)
    assert read_source(tmp_path / "a.csv").typed("a").tolist() == levels


def test_many_percentages_are_numbers(tmp_path):
    pd.DataFrame({"a": [f"{k} %" for k in range(30, 60)], "b": 1}).to_csv(tmp_path / "a.csv", index=False)
    np.testing.assert_allclose(read_source(tmp_path / "a.csv").typed("a"), np.arange(30, 60) / 100)


def test_identifiers_that_a_spreadsheet_rounded(tmp_path):
    (tmp_path / "a.csv").write_text("id;b\n1,85037E+14;1\n1,85037E+14;2\n")
    with warns("data.rounded_identifiers"):
        read_source(tmp_path / "a.csv", {"id": "id"})
