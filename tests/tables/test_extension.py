import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from tests.helpers import raises


def yearly(rows, first_age):
    return gt.Table.from_exits(pd.DataFrame(rows, index=range(first_age, first_age + len(rows))), "year")


def stopped_at(tables, age):
    """The set with its invalidity as a table for an earlier retirement would have it."""
    q = tables.invalidity.to_frame("q").loc[: age - 1]
    q = q.where(np.add.outer(q.index.to_numpy(), q.columns.to_numpy()) < age).dropna(axis=1, how="all")
    return tables.replace(invalidity=gt.Table.from_exits(q, "year"))


def test_rows_keep_their_last_ordinary_probability_and_older_entries_repeat_the_last():
    table = yearly([[0.01, 0.02, 0.09], [0.03, 0.04, None], [0.05, None, None]], 59)
    extended = gt.tables.extend_ages(gt.TableSet(invalidity=table), to=63).invalidity
    expected = [[0.01, 0.02, 0.09, 0.02], [0.03, 0.04, 0.04, None], [0.05, 0.05, None, None], [0.05, None, None, None]]
    np.testing.assert_allclose(extended.to_frame("q"), np.array(expected, dtype=float))
    assert extended.to_frame("extrapolated").to_numpy().tolist() == np.fliplr(np.eye(4, dtype=bool)).tolist()


def test_an_added_passage_is_at_most_all_the_exits():
    tables = gt.TableSet(
        incapacity=gt.Table.from_exits(pd.DataFrame([[0.5, 0.4], [0.5, 0.1]], index=[61, 62])),
        passage=gt.Decrement.from_exits(pd.DataFrame([[0.01, 0.3]], index=[61])),
    )
    passage = gt.tables.extend_ages(tables, to=64).passage.to_frame()
    np.testing.assert_allclose(passage, [[0.01, 0.3], [0.01, 0.1], [0.01, 0.1]])


def test_a_table_is_not_guessed_over_decades():
    with raises("extension.too_long"):
        gt.tables.extend_ages(gt.TableSet(invalidity=yearly([[0.02] * 5], 40)))


@pytest.mark.parametrize("kind", ["incapacity", "pending_invalidity", "invalidity", "death_in_invalidity"])
def test_bcac_2010_keeps_its_factors_and_reaches_67(public_data, kind):
    published = gt.datasets.bcac("2010")
    extended = gt.tables.extend_ages(published)
    before = gt.reserve_factors(published, kind, 0.02, 62)
    after = gt.reserve_factors(extended, kind, 0.02, 62).reindex_like(before)
    np.testing.assert_allclose(after.where(before.notna()), before, atol=1e-10)
    assert (gt.reserve_factors(extended, kind, 0.02, 67).loc[25:66, 0] > 0).all()


def test_the_rule_recovers_the_last_three_years_of_bcac_2013(public_data):
    published = gt.datasets.bcac("2013")
    extended = gt.tables.extend_ages(stopped_at(published, 62), to=65)
    true, found = (gt.reserve_factors(tables, "invalidity", 0.02, 65)[0] for tables in (published, extended))
    assert (found / true - 1).abs().max() < 0.01
