import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from tests.helpers import quietly, raises, warns

TRUTH = gt.datasets.simulated_lives(1).true_mortality()
AGES = np.arange(60, 101)


def test_expectancy_by_period_and_by_generation():
    q = TRUTH.to_frame()
    for given, path in [
        ({"year": 2020}, q.loc[65:, 2020]),
        ({"birth_year": 1955}, [q.loc[x, 1955 + x] for x in range(65, 131)]),
    ]:
        assert TRUTH.life_expectancy(65, **given) == pytest.approx(np.cumprod(1 - np.array(path)).sum() + 0.5)
    assert TRUTH.life_expectancy(65, birth_year=1955) > TRUTH.life_expectancy(65, year=2020)


def test_the_published_tables(public_data):
    # INSEE's life expectancies at birth for 2000 to 2002 are 75.5 and 83.0.
    expectancies = [gt.datasets.mortality(name).life_expectancy(0) for name in ("TH0002", "TF0002")]
    assert expectancies == pytest.approx([75.5, 83.0], abs=0.1)
    survivors = pd.read_csv(public_data / "tables" / "TGH05.csv", index_col=0).filter(like="1955").iloc[:, 0]
    assert (
        gt.datasets.mortality("TGH05").generation(1955).to_frame().loc[70].item() == 1 - survivors[71] / survivors[70]
    )
    women, men = (gt.datasets.mortality("INSEE", sex=sex).to_frame() for sex in "FM")
    assert (women < men).all(axis=None)
    assert gt.datasets.mortality("tv 88-90").life_expectancy(60) > gt.datasets.mortality("TD8890").life_expectancy(60)


def test_a_closure_continues_a_curve_of_its_own_form_and_starts_where_that_form_does():
    logs = np.outer((130 - AGES) ** 2.0, [-0.0013, -0.0014])
    logs[AGES < 88] -= 0.03 * (88 - AGES[AGES < 88, None])
    table = gt.LifeTable(pd.DataFrame(np.exp(logs), AGES, [2020, 2021]))
    closed = gt.tables.close(table, starts=range(80, 89))
    assert closed.name.endswith("on ages from 88")
    np.testing.assert_allclose(
        closed.to_frame().loc[88:], np.exp(np.outer((130 - np.arange(88, 131)) ** 2.0, [-0.0013, -0.0014]))
    )
    pd.testing.assert_frame_equal(closed.to_frame().loc[:100], table.to_frame())
    assert closed.n_extrapolated == 60


def test_the_fit_of_a_closure_is_least_squares_through_the_origin():
    table = TRUTH.select(ages=(60, 100), years=[2020])
    logs, x = np.log(table.to_frame().loc[85:, 2020]), (130 - np.arange(85, 101.0))[:, None] ** 2
    (c,), (residual,), *_ = np.linalg.lstsq(x, logs, rcond=None)
    found = gt.tables.closure_fits(table).loc[85].iloc[0]
    assert found.tolist() == pytest.approx([c, 1 - residual / (len(logs) * logs.var(ddof=0))])
    with warns("extrapolation.closure_step"):
        gt.tables.close(TRUTH.select(ages=(20, 50), years=[2020]))


def test_a_table_returns_to_its_reference_over_the_years_of_its_fade():
    part = TRUTH.scaled(0.5).select(ages=(60, 80), years=(2013, 2022))
    followed = gt.tables.follow(part, TRUTH, 100, fade=10).to_frame("rate")
    ratios = followed[2020] / TRUTH.to_frame("rate")[2020]
    assert ratios[[70, 80, 85, 90, 100]].tolist() == pytest.approx([0.5, 0.5, 0.5**0.5, 1, 1])
    with raises("closure.wrong_fade", gt.OptionError):
        gt.tables.follow(part, TRUTH, 100, fade=0)


def test_a_table_follows_and_is_projected_along_its_reference():
    heavier = TRUTH.scaled(1.2)
    part = heavier.select(ages=(60, 80), years=(2013, 2022))
    whole = gt.tables.project(gt.tables.follow(part, TRUTH, 100), 2060, TRUTH)
    np.testing.assert_allclose(whole.to_frame(), heavier.to_frame().loc[60:100, 2013:2060])
    assert whole.n_extrapolated == 41 * 48 - 21 * 10
    single = gt.tables.project(part.period(2020), 2030, TRUTH, base_year=2020)
    np.testing.assert_allclose(single.to_frame(), heavier.to_frame().loc[60:80, 2020:2030])


@pytest.mark.parametrize("table", [TRUTH.select((60, 70), (2020, 2024)), TRUTH.period(2020)], ids=["years", "one"])
@pytest.mark.parametrize(
    ("name", "options"),
    [("a.csv", {}), ("a.xlsx", {}), ("a.csv", {"layout": "long"}), ("a.csv", {"dialect": "french"})],
)
def test_a_written_table_reads_back(tmp_path, table, name, options):
    table.write(tmp_path / name, **options)
    np.testing.assert_allclose(gt.read_life_table(tmp_path / name).to_frame(), table.to_frame(), rtol=1e-14)
    table.save(tmp_path / "a.gamtables")
    pd.testing.assert_frame_equal(gt.load(tmp_path / "a.gamtables").to_long(), table.to_long())


def test_survivors_are_read_by_generation_only_if_that_is_said():
    frame = pd.DataFrame({"age": [98, 99, 100], "lx1950": [10000, 5000, 50], "lx1951": [10000, 6000, 60]})
    with pytest.raises(gt.OptionError, match='by="year" or by="generation"'):
        gt.read_life_table(frame)
    table = gt.read_life_table(frame, by="generation").generation(1951)
    assert table.to_frame().iloc[:, 0].tolist() == pytest.approx([0.4, 0.99, 1])
    assert table.to_frame("extrapolated").iloc[:, 0].tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("values", "code"),
    [
        ({60: 0.1, 62: 0.2}, "table.labels_not_consecutive"),
        ({60: 1.5, 61: 20}, "life_table.ambiguous_values"),
        ({60: 9000, 61: 9500}, "life_table.survivors_rise"),
    ],
)
def test_a_bad_table_is_refused(values, code):
    with raises(code, gt.DataError), quietly():
        gt.read_life_table(pd.Series(values).rename_axis("age").rename("q").reset_index())


def test_survivors_out_of_one_and_a_long_table_by_generation():
    table = gt.read_life_table(pd.DataFrame({"age": [98, 99, 100], "lx": [1, 0.5, 0]}))
    assert table.to_frame().iloc[:, 0].tolist() == [0.5, 1]
    long = pd.DataFrame({"age": [60, 61], "year": 1950, "q": [0.01, 0.02]})
    for found in (
        gt.read_life_table(long, "generation"),
        gt.read_life_table(long.rename(columns={"year": "generation"})),
    ):
        assert (found.by_generation, found.to_frame().loc[61, 2011]) == (True, 0.02)
