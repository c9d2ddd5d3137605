"""Formulas in calendar time, attained age and season. Expected values: tests/reference/dated.R, and a known truth."""

import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from gamtables.estimators.hazard import FittedHazard
from tests import dated_claims
from tests.helpers import REFERENCE, codes, grid, quietly, raises, reference, warns

FORMULA = 's(log(seniority), k=6) + s(year, k=4) + s(attained_age, k=4) + s(onset_month, bs="cc", k=6)'
TREND = "s(log(seniority), k=6) + year"


def rate(seniority, year, attained_age, onset_month):
    effects = -0.2 * (year - 2020) + 0.05 * (attained_age - 58) + 0.25 * np.cos(np.pi * onset_month / 6)
    return dated_claims.plain(seniority) * np.exp(effects)


def true_survival(months, year, exact_age, onset_month, advancing):
    times = (np.arange(100 * months) + 0.5) / 100
    years = np.minimum(year + advancing * times / 12, 2022)
    return np.exp(-rate(times, years, exact_age + times / 12, onset_month).sum() / 100)


def assert_holds(interval, truth):
    assert ((interval["lower"] < truth) & (interval["upper"] > truth)).all()
    assert (interval["upper"] - interval["lower"]).max() < 0.1


@pytest.fixture(scope="module")
def both_causes():
    return dated_claims.spells(15_000, recovery=rate, ages=(55, 61))


@pytest.fixture(scope="module")
def recoveries(both_causes):
    return both_causes.censoring("invalidity")


@pytest.fixture(scope="module")
def dated(recoveries):
    return gt.fit("gam", recoveries, formula=FORMULA)


@pytest.fixture(scope="module")
def trending(recoveries):
    return gt.fit("gam", recoveries, formula=TREND)


def test_against_mgcv_on_single_days():
    claims, expected = pd.read_csv(REFERENCE / "dated.csv"), reference("dated")
    with quietly():
        spells = gt.read_claims(
            claims, {name: name for name in claims}, {"recovery": 1}, 0, window=("2018-01-01", "2021-12-31")
        )
    formula = 'seniority + s(year, k=5) + s(attained_age, k=5) + s(onset_month, k=6, bs="cc")'
    fit = gt.fit("gam", spells, formula=formula)
    points = pd.DataFrame(expected["points"])
    points = points.assign(seniority=points["seniority"] - 0.5)
    rates = np.log(fit.interval(points)[["estimate", "upper"]])
    # mgcv has each day at its own date. A cell has a month of them, and what that loses moves the estimate by chance.
    assert (abs(rates["estimate"] - expected["log_rate"]) < np.array(expected["std_error"]) / 4).all()
    np.testing.assert_allclose((rates["upper"] - rates["estimate"]) / 1.96, expected["std_error"], rtol=0.03)
    assert fit.edf == pytest.approx(expected["edf"], abs=0.2)
    claim = pd.DataFrame({"age": [55], "exact_age": 55.25, "onset_year": 2019 + 90 / 365, "seniority": 11})
    assert fit.predict(claim, "cumulative_hazard")[0] == pytest.approx(expected["along"], rel=0.01)


def test_cells_by_year_hold_the_days_of_each_calendar_month():
    claims = pd.DataFrame({"onset": ["2019-12-22", "2020-01-31"], "end": ["2020-02-03", "2020-01-31"], "status": "R"})
    for reading in ({"unit": "day"}, {"seniority_basis": "calendar"}):
        spells = gt.read_claims(claims, {name: name for name in claims}, {"recovery": "R"}, **reading)
        by_month = spells.cells(["year", "onset_month"]).to_frame().groupby(["onset_month", "year"])
        sums = by_month[["events", "exposure"]].sum().reset_index()
        assert sums["onset_month"].tolist() == [1, 12, 12, 12]
        np.testing.assert_allclose(sums["year"], 2020 + np.array([1, -1, 1, 3]) / 24, atol=0.002)
        assert sums["events"].tolist() == [1, 0, 0, 1]
        if reading.get("unit"):
            assert sums["exposure"].tolist() == [1, 10, 31, 3]


@pytest.mark.parametrize(("onset_year", "month"), [(2018.04, 1), (2019.54, 7), (2020.8, 10)])
def test_year_and_attained_age_advance_along_a_claim(dated, onset_year, month):
    frame = pd.DataFrame({"age": 57, "exact_age": 57.9, "onset_year": onset_year, "seniority": [3, 12]})
    expected = [true_survival(months, onset_year, 57.9, month, advancing=True) for months in (3, 12)]
    assert_holds(dated.interval(frame, "survival", level=0.999), expected)


@pytest.mark.parametrize("year", [2018.5, 2021])
def test_a_table_is_for_its_year(dated, year):
    table = dated.table(year=year, onset_month=6)
    assert f"year={year}" in table.name
    expected = [true_survival(months, year, 58.5, 6, advancing=False) for months in (6, 24)]
    frame = pd.DataFrame({"age": 58, "seniority": [6, 24], "year": year, "onset_month": 6})
    interval = dated.interval(frame, "survival", level=0.999)
    np.testing.assert_allclose(table.to_frame().loc[58, [6, 24]] / 10_000, interval["estimate"])
    assert_holds(interval, expected)


def test_with_no_month_the_log_rate_is_the_mean_of_the_twelve(dated):
    frame = grid(age=[58], seniority=[5], year=[2020.0], onset_month=range(1, 13))
    mean = dated.predict(frame.drop(columns="onset_month"))[0]
    assert np.log(mean) == pytest.approx(np.log(dated.predict(frame)).mean())
    assert "term.ends_joined" not in codes(dated.notes)


def test_a_trend_is_carried_forward_only_if_asked(recoveries, trending):
    assert "extrapolation.trend_held" in codes(trending.notes)
    last = trending.table(year=2022).to_frame()
    with warns("extrapolation.trend_held"):
        later = trending.table(year=2030)
    pd.testing.assert_frame_equal(later.to_frame(), last)
    assert later.to_frame("extrapolated").all(axis=None)
    with warns("fit.year_not_stated"):
        pd.testing.assert_frame_equal(trending.table().to_frame(), last)
    claim = pd.DataFrame({"onset_year": [2021.5], "seniority": 12})
    at_last_date = trending.predict(claim.drop(columns="onset_year").assign(year=2022))[0]
    with warns("extrapolation.trend_held"):
        assert trending.predict(claim)[0] == pytest.approx(at_last_date)

    extended = gt.fit("gam", recoveries, formula=TREND, extend_trend=True)
    slope = extended.coefficients.loc["year", "estimate"]
    assert slope == pytest.approx(-0.2, abs=0.03)
    with warns("extrapolation.trend_extended"):
        assert extended.predict(claim)[0] == pytest.approx(at_last_date * np.exp(slope * (12.5 / 12 - 0.5)), rel=1e-3)
    with warns("fit.no_trend_to_extend"):
        gt.fit("gam", recoveries, formula="s(log(seniority), k=6)", family="quasipoisson", extend_trend=True)


def test_a_covariate_of_the_same_name_keeps_its_meaning(recoveries, trending):
    values = np.arange(len(recoveries)) % 4 + 2000.0
    for name in ("year", "attained_age", "onset_month"):
        named, other = (
            gt.fit("gam", recoveries.assign(**{column: values}), formula=f"log(seniority) + {column}")
            for column in (name, "x")
        )
        assert named.domain.covariates == [name]
        pd.testing.assert_frame_equal(named.table(**{name: 2010}).to_frame(), other.table(x=2010).to_frame())
        with raises("column.missing"):
            gt.validate(named, recoveries.cells(name))
    with raises("dated.shadowed"):
        gt.validate(trending, recoveries.assign(year=values))
    with raises("gam.onset_year_taken"):
        gt.fit("gam", recoveries.assign(onset_year=values), formula="year + onset_year")


def test_other_fits_leave_the_dates_out_of_their_profiles(recoveries):
    fit = gt.fit("gam", recoveries, formula="age + log(seniority)")
    frame = pd.DataFrame({"age": [57], "exact_age": 57.2, "onset_year": 2020.1})
    assert list(fit.domain.profiles(fit.domain.columns(frame, "A test"))) == ["age"]


def test_whole_ages_do_not_pretend_to_tell_exact_ages_apart(recoveries):
    fit = gt.fit("gam", recoveries.cells(), formula="s(log(seniority), k=6) + attained_age")
    assert fit.coefficients.loc["attained_age", "estimate"] == pytest.approx(0.05, abs=0.015)
    frame = pd.DataFrame({"age": 57, "exact_age": [57.01, 57.99], "seniority": 12})
    assert fit.predict(frame).nunique() == 1


def test_a_saved_fit_predicts_the_same(dated, tmp_path):
    dated.save(tmp_path / "fit.gamtables")
    loaded = gt.load(tmp_path / "fit.gamtables")
    frame = pd.DataFrame({"age": 57, "exact_age": 57.9, "onset_year": 2020.9, "seniority": range(24)})
    pd.testing.assert_frame_equal(loaded.interval(frame, "survival"), dated.interval(frame, "survival"))


@pytest.mark.parametrize("reference_table", [False, True])
def test_steps_and_draws_follow_the_claim(recoveries, dated, reference_table):
    if reference_table:
        table = gt.datasets.simulated_portfolio(100).true_table()
        dated = gt.fit("gam", recoveries, formula="te(year, log(seniority), k=3) + attained_age", reference=table)
    frame = pd.DataFrame({"age": [56, 59], "exact_age": [56.1, 59.7], "onset_year": [2018.2, 2021.3]})
    profiles = dated.domain.profiles(dated.domain.columns(frame, "A test"))
    bounds = np.array([0.5, 2, 7.3, 24])
    steps = dated.hazards_along(profiles, bounds)
    np.testing.assert_allclose(steps, FittedHazard.hazards_along(dated, profiles, bounds))
    for row, draws in enumerate(dated.posterior_hazards(profiles, bounds, 4000, seed=0)):
        np.testing.assert_allclose(draws[0], steps[row])
        _, error = dated.integral_and_error(profiles.iloc[[row] * 3], bounds[:-1], bounds[1:])
        np.testing.assert_allclose(np.log(draws[1:]).std(axis=0), error, rtol=0.05)


def test_validation_and_comparison_count_the_calendar(recoveries, trending):
    flat = gt.fit("gam", recoveries, formula="s(log(seniority), k=6)")
    gaps = {
        name: (gt.validate(fit, recoveries, by=[]).actual_to_expected("period")["ratio"] - 1).abs().max()
        for name, fit in {"flat": flat, "trend": trending}.items()
    }
    assert gaps["trend"] < 0.05 < 0.2 < gaps["flat"]
    test = dated_claims.spells(3000, 1, recovery=rate, ages=(55, 61)).censoring("invalidity")
    scores = gt.compare({"flat": flat, "trend": trending}, recoveries, folds=2, test=test).to_frame()
    assert scores.loc["trend", "loglik"] == pytest.approx(trending.loglik)
    assert (scores[["aic", "cv_deviance", "test_deviance"]].idxmin() == "trend").all()


def test_each_cause_has_its_own_trend(both_causes):
    causes = gt.fit_causes({"recovery": gt.model("gam", formula=TREND), "invalidity": "gam"}, both_causes)
    early, late = (causes.tables(year=year).causes for year in (2018.5, 2021.5))
    ratios = {cause: late[cause].to_frame("q").loc[58, 12] / early[cause].to_frame("q").loc[58, 12] for cause in early}
    assert ratios == pytest.approx({"recovery": np.exp(-0.6), "invalidity": 1}, abs=0.04)


def test_weights_by_amount_keep_the_trend(recoveries, trending):
    fit = gt.fit("gam", recoveries.weighted(np.full(len(recoveries), 812.5)), formula=TREND + " + attained_age")
    columns = ["estimate", "std_error"]
    np.testing.assert_allclose(
        fit.coefficients.loc["year", columns], trending.coefficients.loc["year", columns], rtol=0.03
    )


def test_what_lacks_dates_is_said(recoveries, dated, trending):
    undated = gt.Spells(recoveries.to_frame())
    for name in ("year", "onset_month"):
        with raises("dated.cells_without_dates"):
            gt.fit("gam", recoveries.cells(), formula=f"s({name})")
        with raises("dated.spells_without_dates"):
            gt.fit("gam", undated, formula=f"s({name})")
    with raises("dated.needs_age"):
        gt.fit("gam", gt.Spells(recoveries.to_frame().drop(columns="age")), formula="s(attained_age)")
    with raises("dated.cells_without_dates"):
        gt.validate(trending, recoveries.cells())
    with raises("gam.advancing_factor"):
        gt.fit("gam", recoveries, formula="factor(year)")
    frame = pd.DataFrame({"age": [57], "seniority": 3})
    with raises("column.missing"):
        trending.predict(frame)
    with raises("dated.two_calendar_times"):
        trending.predict(frame.assign(year=2020, onset_year=2020))
    with raises("prediction.along_attained_age"):
        dated.predict(frame.assign(year=2020, attained_age=57.5), "survival")
    with pytest.raises(gt.DataError, match="not a month"):
        dated.table(year=2020, onset_month=0)
