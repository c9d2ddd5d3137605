"""The default with covariates: against a known truth, and against Kaplan-Meier on the real claims."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gamtables as gt
from benchmarks import accuracy, segments
from tests.helpers import codes, falling, grid, poisson_cells, quietly, raises, warns


@pytest.fixture(scope="module")
def crossing():
    portfolio = gt.datasets.simulated_portfolio(60_000, effects="crossing")
    return portfolio, gt.fit("gam", portfolio.spells(), covariates=["contract", "sex"])


@pytest.fixture(scope="module")
def real(public_data):
    return segments.french_spells()


def test_effects_that_cross_are_followed_for_each_segment(crossing):
    portfolio, fit = crossing
    constant = gt.fit("gam", portfolio.spells(), covariates=["contract"], effects="constant")
    # From month 1 on: nobody is self-employed and observed in the first days.
    rows = grid(age=[35, 45, 55], width=[2, 5, 11, 23], contract=["group", "TNS", "executive"], sex="F", seniority=[1])
    truth = portfolio.true_rate(rows)
    assert truth.between(*fit.interval(rows, level=0.99, simultaneous=True)[["lower", "upper"]].T.to_numpy()).all()
    varying_error, constant_error = (np.log(each.predict(rows) / truth).std() for each in (fit, constant))
    assert varying_error < constant_error / 3


def test_rate_ratios_are_averages_and_say_which_vary(crossing):
    portfolio, fit = crossing
    ratios = fit.rate_ratios()
    constant = gt.fit("gam", portfolio.spells(), covariates=["contract", "sex"], effects="constant").rate_ratios()
    assert (list(ratios.index), "varies" in constant) == (list(constant.index), False)
    assert ratios["ratio"].between(constant["lower"].fillna(1), constant["upper"].fillna(1)).all()
    np.testing.assert_allclose(ratios["upper"] / ratios["ratio"], constant["upper"] / constant["ratio"], rtol=0.005)
    assert ratios["varies"][["contract[TNS]", "contract[executive]"]].all()
    assert not ratios["varies"].filter(like="sex").any()


def test_constant_effects_are_not_said_to_vary(fit):
    assert not fit.rate_ratios()["varies"].any()
    assert fit.rate_ratios().loc["contract[TNS]", "lower"] < 0.682 < fit.rate_ratios().loc["contract[TNS]", "upper"]


def test_the_ratio_of_two_segments_is_that_of_their_rates_and_its_band_holds_the_truth(crossing):
    portfolio, fit = crossing
    pointwise, band = (fit.segment_ratio({"contract": "TNS"}, age=45, simultaneous=choice) for choice in (False, True))
    sex = fit.domain.levels["sex"][0]
    top, bottom = (grid(age=[45], seniority=range(36), contract=[name], sex=[sex]) for name in ("TNS", "group"))
    np.testing.assert_allclose(band["ratio"], fit.predict(top) / fit.predict(bottom))
    assert (portfolio.true_rate(top) / portfolio.true_rate(bottom)).between(band["lower"], band["upper"])[1:].all()
    assert band["extrapolated"].tolist() == [True] + [False] * 35
    assert band["upper"][0] < 1 < band["lower"][6]
    assert ((band["lower"] < pointwise["lower"]) & (band["upper"] > pointwise["upper"])).all()
    with raises("gam.same_segments", gt.OptionError):
        fit.segment_ratio({"contract": "group"})


@pytest.mark.parametrize(("values", "exposure", "is_banded"), [(150, 30.0, False), (1500, 9.0, True)])
def test_a_number_gets_a_curve_that_changes_with_seniority(values, exposure, is_banded):
    def rate(frame):
        return falling(frame) * np.exp(
            np.sin(3 * frame["pay"]) * 0.3 + (frame["pay"] - 1) * (1 - frame["seniority"] / 5) / 3
        )

    frame = poisson_cells(rate, exposure, age=range(30, 55, 8), seniority=range(10), pay=np.linspace(0, 2, values))
    fit = gt.fit("gam", gt.Cells(frame), covariates=["pay"])
    assert np.log(fit.predict(frame) / rate(frame)).std() < 0.03
    assert fit.rate_ratios()["varies"]["pay"]
    assert ("gam.number_banded" in codes(fit.notes)) == is_banded


def test_a_pair_of_factors_gets_its_interaction():
    def rate(frame):
        return falling(frame) * np.where((frame["a"] == "x") & (frame["b"] == "u"), 1.5, 1)

    frame = poisson_cells(rate, 100.0, age=range(30, 55, 4), seniority=range(8), a="xyz", b="uv")
    fit = gt.fit("gam", gt.Cells(frame), covariates=["a", "b"])
    xu, xv, yu, yv = fit.predict(grid(age=[42], seniority=[2], a="xy", b="uv"))
    assert xu / xv / (yu / yv) == pytest.approx(1.5, rel=0.1)


@pytest.mark.parametrize("effects", ["varying", "constant"])
def test_a_level_with_no_exit_leans_on_the_others(effects):
    frame = poisson_cells(lambda f: 0.2, seniority=range(6), z="abc")
    frame.loc[frame["z"] == "c", ["events", "exposure"]] = [0, 0.5]
    fit = gt.fit("gam", gt.Cells(frame), covariates=["z"], effects=effects)
    thin = fit.interval(grid(seniority=[2], z="c")).iloc[0]
    others = frame["events"].sum() / frame["exposure"][frame["z"] != "c"].sum()
    assert others / 2 < thin["estimate"] < others < thin["upper"] / 1.2
    assert fit.rate_ratios().index.tolist() == ["z[a]", "z[b]", "z[c]"]
    assert {"gam.thin_levels_shrunk", "gam.many_levels_shrunk"} & set(codes(fit.notes))


@pytest.mark.parametrize("levels", [("common", "rare"), (0, 1)])
def test_a_few_claims_that_all_stay_open_do_not_make_a_table_that_never_falls(spells, levels):
    staying = np.flatnonzero(~spells.event & (spells.entry < 0.3) & (spells.exit > 3))[:5]
    kind = np.array(levels)[np.isin(np.arange(len(spells)), staying).astype(int)]
    fit = gt.fit("gam", spells.assign(kind=kind), covariates=["contract", "kind"])
    common, rare = (fit.table(contract="group", kind=level).to_frame().loc[45, 35] for level in levels)
    assert common < rare < 5000
    assert "departure(contract, age" in fit.formula


def test_folds_that_lack_a_thin_level_are_scored(spells):
    job = np.where(np.arange(len(spells)) % 2, "clerk", "driver")
    job[7] = "pilot"
    scores = gt.compare([gt.model("gam", covariates=["job"])], spells.assign(job=job), folds=2).to_frame()
    assert np.isfinite(scores["cv_deviance"]).all()


@settings(max_examples=15)
@given(st.integers(2, 40), st.integers(0, 10_000))
def test_a_default_fit_gives_a_table_however_thin_the_data(claims, seed):
    portfolio = gt.datasets.simulated_portfolio(claims, seed, effects="crossing")
    with quietly():
        spells = portfolio.spells()
        if not spells.event.any():
            return
        fit = gt.fit("gam", spells, covariates=["contract", "sex"])
    table = fit.table({name: levels[-1] for name, levels in fit.domain.levels.items()}).to_frame()
    assert (np.diff(table, axis=1) <= 0).all()
    assert fit.summary()


def test_a_fit_that_cannot_converge_simplifies_itself_and_says_so():
    frame = grid(age=range(30, 36), seniority=range(6)).assign(exposure=1.0, events=0)
    frame.loc[0, "events"] = 3
    with pytest.warns(gt.GamtablesWarning, match="too thin for the default model.*simplified"):
        fit = gt.fit("gam", gt.Cells(frame))
    assert fit.predict(frame, "expected").sum() == pytest.approx(3)
    with pytest.raises(gt.ConvergenceError):
        gt.fit("gam", gt.Cells(frame), formula="s(age, k=4) + s(seniority, k=4)")


def test_a_new_level_of_a_random_effect_takes_the_average_in_predictions_and_reserves(spells):
    fit = gt.fit("gam", spells, formula='s(age) + s(log(seniority)) + s(contract, bs="re")', spikes=[35])
    rows = grid(age=[45], seniority=[3], contract=["TNS", "group", "new", "new"]).assign(monthly_benefit=1.0)
    average = rows.drop(columns="contract")
    with pytest.warns(gt.GamtablesWarning, match="takes the average effect: 'new'"):
        rates = fit.predict(rows)
    assert rates[2] == fit.predict(average)[0]
    with pytest.warns(gt.GamtablesWarning, match="takes the average effect: 'new'") as caught:
        reserves = gt.reserves(rows, gt.TableSet(), 0.0, experience=fit).to_frame()["total"]
    tables = [fit.table(contract="TNS"), fit.table(contract="group"), fit.table(), fit.table()]
    assert reserves.tolist() == pytest.approx([gt.reserves(average[:1], table, 0.0).total for table in tables])
    assert len(caught) == 1


def test_a_new_level_of_a_factor_is_refused_unless_the_factor_is_shrunk(fit, spells):
    row = grid(age=[45], seniority=[3], contract=["new"])
    with pytest.raises(gt.DataError, match="level that the fit has not seen"):
        fit.predict(row)
    with warns("extrapolation.new_levels"):
        rate = gt.fit("gam", spells, covariates=["contract"], shrink=["contract"]).interval(row).iloc[0]
    tns, group = fit.predict(grid(age=[45], seniority=[3], contract=["TNS", "group"]))
    assert (tns < rate["estimate"] < group, rate["extrapolated"]) == (True, True)
    with raises("gam.cannot_shrink", gt.OptionError):
        gt.fit("gam", spells.assign(pay=spells.exit), covariates=["pay"], shrink=["pay"])


def test_a_formula_keeps_constant_effects_unless_it_is_asked_otherwise(spells):
    options = {"formula": "age + s(log(seniority))", "covariates": ["contract"], "spikes": [35]}
    assert gt.fit("gam", spells, **options).formula == "age + s(log(seniority)) + contract"
    assert "departure(contract, age" in gt.fit("gam", spells, effects="varying", **options).formula
    options["formula"] += " + contract"
    assert "departure(contract, age" in gt.fit("gam", spells, effects="varying", **options).formula


def test_penalties_of_the_common_surface_leave_the_departures_to_the_data(spells, fit):
    common = {name: value for name, value in fit.penalties.items() if "departure" not in name}
    for penalties in (list(common.values()), fit.penalties):
        again = gt.fit("gam", spells, covariates=["contract"], spikes=[35], penalties=penalties)
        assert again.edf == pytest.approx(fit.edf, abs=0.02)


@pytest.mark.parametrize("covariate", segments.COVARIATES)
def test_each_large_french_segment_follows_its_kaplan_meier(real, covariate):
    with quietly():
        gaps = segments.gaps_to_kaplan_meier(gt.fit("gam", real, covariates=[covariate]), real, [covariate])
    assert gaps.abs().max(axis=None) < (0.04 if covariate == "contract" else 0.06)


@pytest.mark.parametrize("claims", [500, 2000, 12_000])
def test_french_samples_fit_with_all_four_covariates(real, claims):
    sample = real.where(np.random.default_rng(claims).permutation(len(real)) < claims)
    fit = gt.fit("gam", sample, covariates=segments.COVARIATES)
    assert gt.validate(fit, sample, by=[]).actual_to_expected()["ratio"].iloc[0] == pytest.approx(1, abs=0.01)


@pytest.mark.slow
def test_with_all_four_covariates_the_french_segments_follow_kaplan_meier_and_boosting_gains_little_more(real):
    with quietly():
        gaps = segments.gaps_to_kaplan_meier(gt.fit("gam", real, covariates=segments.COVARIATES), real)
        gains = segments.held_out_gains(real)
    assert (gaps.abs().max(axis=None) < 0.06, gaps.loc["contract"].abs().max(axis=None) < 0.04) == (True, True)
    assert gains.loc["gam", "gain"] >= 0.8 * gains.loc["boosted", "gain"]
    assert gains.loc["gam", "gain_from_month_3"] > 0 > gains.loc["constant", "gain_from_month_3"]


@pytest.mark.slow
@pytest.mark.parametrize("effects", ["constant", "crossing"])
def test_each_segment_is_covered_and_varying_effects_cost_little_where_they_are_not_needed(effects):
    table = accuracy.by_segment(effects, range(200))
    assert table.loc["varying", "coverage"].between(0.92, 0.98).all(), table
    errors = np.sqrt((table["error"] ** 2).groupby("model").mean())
    assert errors["varying"] <= (1.2 if effects == "constant" else 1) * errors["constant"]


@pytest.mark.slow
def test_premiums_follow_the_simulated_truth_at_every_age():
    assert pd.Series(accuracy.premiums(range(20))).between(0.85, 1.15).all()


def test_the_errors_and_draws_of_one_level_among_many_are_those_of_the_whole_covariance():
    spells = gt.datasets.simulated_portfolio(1500).spells()
    spells = spells.assign(region=[f"R{code}" for code in np.arange(len(spells)) % 40])
    fit = gt.fit(
        "gam", spells, formula='s(log(seniority), k=6) + age + s(seniority, region, bs="fs", k=5)', spikes=[35]
    )
    frame = grid(age=[30, 50], seniority=[1, 6, 36], region=["R3", "R17"])
    alone = frame[frame["region"] == "R17"]
    together = fit.interval(frame, "cumulative_hazard").loc[alone.index, ["estimate", "lower", "upper"]]
    np.testing.assert_allclose(fit.interval(alone, "cumulative_hazard")[together.columns], together, rtol=1e-9)

    profiles = fit.domain.profiles(fit.domain.columns(alone[alone["seniority"] == 6], "A test"))
    drawn = np.log([hazards[:, 0] for hazards in fit.posterior_hazards(profiles, np.array([0, 6]), 4000, 0)])
    estimate, error = fit.integral_and_error(profiles, np.zeros(2), np.full(2, 6.0))
    np.testing.assert_allclose(drawn[:, 0], np.log(estimate))
    np.testing.assert_allclose(drawn[:, 1:].std(axis=1), error, rtol=0.05)
