import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from tests.helpers import MONTH, THESIS, falling, grid, poisson_cells, product_limit, quietly, warns


def test_a_spike_leaves_the_other_months_as_if_it_were_absent(spells):
    frame = spells.cells("contract").to_frame()
    before = frame.query("seniority < 35")
    apart = gt.fit("gam", spells, formula=f"{THESIS} + contract", breaks=range(37), spikes=[35])
    without = gt.fit("gam", gt.Cells(before), formula=f"{THESIS} + contract")
    np.testing.assert_allclose(apart.predict(before), without.predict(before), rtol=1e-9)
    spike = frame.query("seniority == 35")
    assert apart.predict(spike, "expected").sum() == pytest.approx(spike["events"].sum())
    assert apart.edf == pytest.approx(without.edf + apart.terms().filter(like="spike", axis=0)["edf"].sum())


def test_the_spike_recovers_its_true_rate():
    portfolio = gt.datasets.simulated_portfolio(150_000)
    fit = gt.fit("gam", portfolio.spells(), covariates=["contract"], spikes=[35])
    rows = grid(age=[35, 45, 55], seniority=[34, 35], contract=["group", "TNS"])
    rates = fit.interval(rows, level=0.999)
    assert portfolio.true_rate(rows).between(rates["lower"], rates["upper"]).all()
    assert (rates["upper"] / rates["lower"] < 1.4).all()


@pytest.mark.parametrize(
    "options", [{"spikes": []}, {"formula": THESIS, "breaks": range(37)}, {"formula": THESIS, "family": "quasipoisson"}]
)
def test_an_undeclared_last_spike_warns(spells, options):
    with quietly():
        warnings = gt.fit("gam", spells, **options).warnings
    assert [warning.values["spike"] for warning in warnings if warning.code == "fit.undeclared_spike"] == [35]


def test_an_inner_spike_is_found_unless_there_is_a_formula():
    cells = gt.Cells(poisson_cells(lambda f: falling(f) * (1 + (f["seniority"] == 11)), 60.0))
    with pytest.warns(gt.GamtablesWarning, match=r"spikes=\[11\]"):
        gt.fit("gam", cells, formula=THESIS, family="quasipoisson")
    found, declared = gt.fit("gam", cells), gt.fit("gam", cells, spikes=[11])
    assert (found.spikes, "There is a spike in month 11" in found.summary()) == ((11,), True)
    pd.testing.assert_frame_equal(found.table().to_frame(), declared.table().to_frame())
    assert gt.fit("gam", cells, formula="age + log(seniority)", spikes="auto").spikes == (11,)


def test_no_spike_and_no_dispersion_are_found_where_there_are_none():
    fits = [
        gt.fit("gam", gt.Cells(poisson_cells(falling, exposure, seed)))
        for seed in range(8)
        for exposure in (2.0, 500.0)
    ]
    assert {(fit.spikes, fit.family) for fit in fits} == {((), "poisson")}


@pytest.mark.parametrize("weight", [1e-3, 1500])
def test_the_spike_is_found_whatever_the_unit_of_the_amounts(spells, weight):
    amounts = weight * np.random.default_rng(0).integers(1, 4, len(spells)).astype(float)
    fit = gt.fit("gam", spells.weighted(amounts))
    assert (fit.spikes, fit.family) == ((35,), "quasipoisson")


def leaving_in_month_35(fit, spells):
    """The share that the fit removes of the claims that reach month 35, and the share that Kaplan-Meier does."""
    reaching = spells.where((spells.exit > 35) & (spells.entry <= 35))
    before, after = product_limit(reaching, [35, 36])
    return fit.predict(reaching.to_frame().assign(seniority=35), "q").mean(), 1 - after / before


@pytest.mark.parametrize("covariates", [[], ["contract"]])
def test_the_french_spike_removes_the_claims_that_leave(french, covariates):
    with quietly():
        fit = gt.fit("gam", french, covariates=covariates)
    fitted, observed = leaving_in_month_35(fit, french)
    assert (fit.spikes, round(observed, 2), fit.warnings) == ((35,), 0.70, [])
    assert fitted == pytest.approx(observed, abs=0.01)


def test_a_bunched_spike_is_right_for_each_segment_and_a_formula_warns_of_it():
    generator, count = np.random.default_rng(0), 40_000
    kind, exits = generator.choice(["a", "b"], count), generator.exponential(40, count)
    statutory = generator.random(count) < np.where(kind == "a", 0.85, 0.15)
    frame = pd.DataFrame({"exit": np.where(statutory, np.minimum(exits, 35.97), exits), "event": True, "kind": kind})
    spells = gt.Spells(frame, horizon=37)
    fit = gt.fit("gam", spells, covariates=["kind"])
    for level in "ab":
        fitted, observed = leaving_in_month_35(fit, spells.where(kind == level))
        assert fitted == pytest.approx(observed, abs=0.01)
    assert gt.validate(fit, spells).actual_to_expected("seniority")["ratio"][35] == pytest.approx(1, abs=0.01)
    with pytest.warns(gt.GamtablesWarning, match="5.% of the open claims end.*removes 4.%.*overstated from 36 months"):
        gt.fit("gam", spells, formula="1", spikes=[35])


@pytest.mark.parametrize("days", [(395, None), (366, 395)])
def test_levels_that_leave_on_different_days_of_a_spike_each_lose_their_share(days, tmp_path):
    generator, count = np.random.default_rng(0), 40_000
    kind, exits = generator.choice(["a", "b"], count), np.ceil(generator.exponential(900, count))
    for level, day in zip("ab", days, strict=True):
        limit = generator.integers(366, 396, count) if day is None else day
        exits = np.where((kind == level) & (generator.random(count) < 0.6), np.minimum(exits, limit), exits)
    spells = gt.Spells(pd.DataFrame({"exit": exits / MONTH, "event": True, "kind": kind}), horizon=18)
    gt.fit("gam", spells, covariates=["kind"]).save(tmp_path / "fit")
    fit = gt.load(tmp_path / "fit")
    observed = [np.mean(exits[(kind == level) & (exits > 365)] <= 395) for level in "ab"]
    assert fit.predict(grid(seniority=[12], kind="ab"), "q").tolist() == pytest.approx(observed, abs=0.01)
    cells = gt.validate(fit, spells).residuals().query("seniority == 12")
    np.testing.assert_allclose(cells["expected"], cells["events"], rtol=0.02)


def test_a_spike_that_everyone_leaves_in_empties_the_table():
    exits = np.random.default_rng(0).exponential(20, 5000)
    spells = gt.Spells(pd.DataFrame({"exit": np.minimum(exits, 12), "event": True}), horizon=12)
    before, after = gt.fit("gam", spells).table().to_frame().iloc[0][[11, 12]]
    assert (before, after) == pytest.approx((10_000 * np.mean(exits > 11), 0), abs=60)


def test_a_level_absent_from_the_spike_leans_on_the_others():
    frame = poisson_cells(lambda f: 0.1 + (f["seniority"] == 5), seniority=range(6), z="abc")
    fit = gt.fit("gam", gt.Cells(frame.iloc[:-1]), covariates=["z"], spikes=[5])
    rate = fit.interval(frame.iloc[-1:]).iloc[0]
    assert rate["lower"] < 1.1 < rate["upper"]
    assert rate["extrapolated"]


def test_exits_that_bunch_early_in_a_spike_understate_the_survivors():
    exits = np.concatenate([np.linspace(0.01, 3, 300), np.full(900, 3.05), np.linspace(4.01, 6, 100)])
    with quietly():
        fit = gt.fit("gam", gt.Spells(pd.DataFrame({"exit": exits, "event": True})), formula="1", spikes=[3])
    (warning,) = (warning for warning in fit.warnings if warning.code == "fit.bunched_exits")
    assert warning.values["observed"] == pytest.approx(0.9)
    assert warning.values["removed"] > 0.99
    assert "understated from 4 months" in warning


def test_a_smooth_baseline_of_cox_passes_on_its_warnings_of_spikes(spells):
    with warns("fit.undeclared_spike") as caught:
        gt.fit("cox", spells, baseline="smooth")
    assert [warning.values["spike"] for warning in caught] == [35]
    assert not gt.fit("cox", spells, baseline="smooth", spikes=[35]).warnings


def test_a_spike_without_exits_follows_the_smooth():
    frame = poisson_cells(lambda f: 0.1 * (f["seniority"] != 5), 10.0, seniority=range(6))
    with pytest.warns(gt.GamtablesWarning, match="No exit is observed in month 5"):
        fit = gt.fit("gam", gt.Cells(frame), formula="1", spikes=[5])
    np.testing.assert_allclose(fit.predict(frame), frame["events"].sum() / 60)


def test_a_misplaced_spike_is_refused(spells):
    with pytest.raises(gt.OptionError, match="data stop at 36"):
        gt.fit("gam", spells, spikes=[36])
    with pytest.raises(gt.OptionError, match="Cut them at 35 and 36"):
        gt.fit("gam", spells.cells(breaks=[0, 12, 24, 36]), spikes=[35])


def gompertz_bands(slope=0.1, last=1.0):
    """Exact deaths in five-year bands from 50 to 94, with those of the last band multiplied by ``last``."""
    age = np.arange(50, 95, 5)
    deaths = 1e5 * 0.003 * np.exp(slope * (age - 50)) * np.expm1(5 * slope) / (5 * slope)
    deaths[-1] *= last
    return gt.Cells(pd.DataFrame({"age": age, "width": 5, "events": deaths, "exposure": 1e5}), "year")


@pytest.mark.parametrize("name", ["gam", "glm", "whittaker"])
@pytest.mark.parametrize("slope", [0.085, 0.1, 0.13])
def test_a_steady_rise_over_wide_bands_is_no_spike(name, slope):
    fit = gt.fit(name, gompertz_bands(slope))
    assert not fit.warnings
    assert not fit.spikes


def test_a_last_band_that_breaks_from_the_rise_is_still_a_spike():
    fit = gt.model("whittaker").fit_quietly(gompertz_bands(last=2.5))
    assert "fit.undeclared_spike" in [warning.code for warning in fit.warnings]
