import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from tests.helpers import raises

STAYING = 0.9
WEEKLY = gt.Table(pd.DataFrame([10_000 * STAYING ** np.arange(53)] * 2, index=[40, 41]), "week")


@pytest.mark.parametrize("name", ["t.csv", "t.xlsx", "t.xml"])
def test_a_weekly_table_is_read_back(tmp_path, name):
    WEEKLY.write(tmp_path / name)
    table = gt.read_table(tmp_path / name, "week")
    np.testing.assert_allclose(table.to_frame(), WEEKLY.to_frame())
    assert "weeks" in table.heading()


def test_a_deductible_in_days_on_a_weekly_table():
    table = gt.tables.conditional(WEEKLY, 28)
    assert table.to_frame().loc[40, [4, 5]].tolist() == pytest.approx([10_000, 9000])


@pytest.mark.parametrize(("unit", "days", "last"), [("day", 1, 364), ("month", 365.25 / 12, 11)])
def test_a_constant_rate_is_the_same_in_any_unit(unit, days, last):
    table = gt.tables.in_unit(WEEKLY, unit)
    np.testing.assert_allclose(table.to_frame().loc[40], 10_000 * STAYING ** (np.arange(last + 1) * days / 7))


@pytest.mark.parametrize("seed", range(5))
def test_weeks_to_days_and_back_keeps_the_survivors_the_blanks_and_the_flags(seed):
    generator = np.random.default_rng(seed)
    q = pd.DataFrame(generator.uniform(0, 0.5, (3, 10)), [30, 31, 32], range(2, 12))
    q.iloc[1, 6:], q.iloc[2, 8] = np.nan, 1
    table = gt.Table.from_exits(q, "week", extrapolated=generator.random(q.shape) < 0.3)
    back = gt.tables.in_unit(gt.tables.in_unit(table, "day"), "week")
    np.testing.assert_allclose(back.to_frame(), table.to_frame(), atol=1e-9)
    pd.testing.assert_frame_equal(back.to_frame("extrapolated"), table.to_frame("extrapolated"))


def test_a_set_takes_a_weekly_table_once_it_is_converted():
    with pytest.raises(gt.OptionError, match="in_unit"):
        gt.TableSet(WEEKLY)
    assert gt.TableSet(gt.tables.in_unit(WEEKLY, "month")).incapacity.unit == "month"
    with raises("operation.shorter_than_unit"):
        gt.tables.in_unit(WEEKLY, "year")
    with raises("operation.cause_in_unit"):
        gt.tables.in_unit(gt.Decrement(WEEKLY.to_frame(), "week"), "month")


def test_a_table_fitted_in_weeks_gives_the_true_survival_in_months():
    weeks = np.random.default_rng(0).exponential(-1 / np.log(STAYING), 20_000)
    spells = gt.Spells(pd.DataFrame({"exit": weeks, "event": 1}), unit="week")
    table = gt.tables.in_unit(gt.fit("kaplan_meier", spells).table(horizon=26), "month")
    assert table.to_frame().iloc[0, 3] / 10_000 == pytest.approx(STAYING ** (365.25 / 28), abs=0.01)
