"""The fast writer of CSV files gives the bytes that pandas gives."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gamtables.io import csv_lines

TEXTS = st.none() | st.text(st.sampled_from('a é,;"\n.\t1'), max_size=5)
ROWS = st.tuples(st.floats(), st.integers(-(2**63), 2**63 - 1), st.booleans(), TEXTS, st.floats(-1e3, 1e3))


def assert_as_pandas(frame, separator=",", decimal="."):
    expected = frame.to_csv(sep=separator, decimal=decimal, index=False, lineterminator="\n")
    assert b"".join(csv_lines.csv_bytes(frame, separator, decimal, header=True)).decode() == expected


@given(st.lists(ROWS, max_size=6), st.sampled_from([",.", ";,"]))
def test_any_rows(rows, marks):
    assert_as_pandas(pd.DataFrame(rows, columns=["x", "n", 'a "b"', "t;,", 3]), *marks)


def test_numbers_of_every_size_in_several_pieces(monkeypatch):
    monkeypatch.setattr(csv_lines, "_CELLS_AT_ONCE", 999)
    sizes = 10.0 ** np.arange(-20, 25).repeat(40)
    numbers = sizes * np.random.default_rng(0).normal(size=len(sizes))
    assert_as_pandas(pd.DataFrame({"any": numbers, "whole": numbers.round(), "power": sizes}))


@pytest.mark.parametrize(
    "columns",
    [
        {"a": [np.nan, 1.5]},
        {"a": pd.array([1, None]), "b": pd.to_datetime(["2020-01-01", None])},
        {"a": [1], "b": ["x"]},
    ],
)
def test_other_kinds_of_columns(columns):
    assert_as_pandas(pd.DataFrame(columns))
