"""Inputs on which a table could be wrong without a word."""

import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from gamtables.calendar import add_months
from tests.helpers import MONTH, falling, grid, mean_survival, poisson_cells, product_limit, quietly, warns


def test_a_table_in_years_starts_after_the_deductible_too():
    portfolio = gt.datasets.simulated_portfolio(deductibles=[90])
    with quietly():
        fit = gt.fit("gam", gt.read_claims(portfolio.claims, **portfolio.options | {"unit": "year", "horizon": 3}))
    truth = portfolio.true_table().to_frame().loc[45]
    assert fit.table().to_frame().loc[45, [1, 2]].tolist() == pytest.approx(
        [10_000, 10_000 * truth[24] / truth[12]], rel=0.1
    )
    first, *_, last = fit.warnings
    assert (first.code, first.values["start"]) == ("extrapolation.late_start", "1 year")
    assert (last.code, last.values["during"]) == ("fit.undeclared_spike", "in year 2.9167")


def test_a_short_deductible_is_extrapolated_with_a_warning():
    with pytest.warns(gt.GamtablesWarning, match="in the first 7 days"):
        table = gt.fit("gam", gt.datasets.simulated_portfolio(deductibles=[7]).spells(), spikes=[35]).table()
    assert table.to_frame("extrapolated").loc[45, :1].tolist() == [True, False]


def test_a_level_with_its_own_curve_starts_where_it_is_observed():
    parts = [
        gt.datasets.simulated_portfolio(5000, days, [days]).spells().to_frame().assign(z=f"d{days}") for days in (0, 90)
    ]
    with pytest.warns(gt.GamtablesWarning, match="with z=d90.*starts from .* at 3 months"):
        fit = gt.fit("gam", gt.Spells(pd.concat(parts), horizon=30), formula="age + s(log(seniority), by=z) + z")
    assert [fit.table(z=z).seniorities[0] for z in ("d0", "d90")] == [0, 3]
    survival = fit.predict(grid(age=[45], seniority=[3, 12], z=["d0", "d90"]), "survival").tolist()
    assert survival[1] == 1
    assert survival[3] == pytest.approx(survival[2] / survival[0], rel=0.1)


def test_smooths_by_a_factor_get_its_main_effect_or_a_warning(spells):
    options = {"formula": "s(age) + s(log(seniority), by=contract)", "spikes": [35]}
    assert "contract[TNS]" in gt.fit("gam", spells, covariates=["contract"], **options).coefficients.index
    with pytest.warns(gt.GamtablesWarning, match=r"Add \+ factor\(contract\)"):
        gt.fit("gam", spells, **options)


@pytest.mark.parametrize("deductibles", [[0, 15], [0, 30]])
def test_mixed_deductibles_leave_survival_near_kaplan_meier(french, deductibles):
    entry = np.maximum(french.entry, np.random.default_rng(0).choice(deductibles, len(french)) / MONTH)
    frame = french.to_frame().assign(entry=entry)[["entry", "exit", "event"]][entry < french.exit]
    spells, months = gt.Spells(frame.assign(age=40), horizon=36), [1, 3, 6, 12, 24]
    with quietly():
        fit = gt.fit("gam", spells, spikes=[35])
    np.testing.assert_allclose(mean_survival(fit, spells, months), product_limit(spells, months), rtol=0.015)


@pytest.mark.parametrize("form", ["whole", "thirty", "calendar"])
def test_coarse_durations_are_recognised(portfolio, spells, form):
    months, onset = np.ceil(spells.exit).astype(int), portfolio.claims["onset"].to_numpy().astype("datetime64[D]")
    days = {
        "whole": months * MONTH,
        "thirty": months * 30.0,
        "calendar": (add_months(onset, months) - onset).astype(float),
    }[form]
    days[0] = 3
    coarse = gt.Spells(pd.DataFrame({"exit": days / MONTH, "event": spells.event}), horizon=30)
    fit = gt.fit("gam", coarse, family="quasipoisson")
    assert "recorded in steps of 30" in fit.summary()
    ends = np.array([3, 6, 12]) * (30 / MONTH if form == "thirty" else 1)
    fitted = fit.predict(pd.DataFrame({"seniority": ends}), "survival")
    np.testing.assert_allclose(fitted, product_limit(coarse, ends + 0.1), rtol=0.05)
    assert np.diff(fit.breaks).min() > 0.9


def test_one_ratio_keeps_the_shape_of_the_reference_on_wide_cells(portfolio, spells):
    reference, breaks = portfolio.true_table(), [0, 3, 12, 36]
    for data, options in [(spells, {"breaks": breaks}), (spells.cells(breaks=breaks), {})]:
        with quietly():
            fit = gt.fit("gam", data, formula="1", reference=reference, **options)
        ratio = fit.rate_ratios().loc["reference", "ratio"]
        np.testing.assert_allclose(fit.table().to_frame("rate"), ratio * reference.to_frame("rate"))


def test_unobserved_stretches_are_flagged(spells):
    frame = (
        spells.to_frame()
        .query("entry < 12")
        .assign(event=lambda f: f["event"] & (f["exit"] <= 13), exit=lambda f: f["exit"].clip(upper=13))
    )
    with quietly():
        early = gt.fit("gam", gt.Spells(frame, horizon=36), breaks=[0, 1, 3, 6, 12, 36])
    assert early.table().to_frame("extrapolated").loc[45].tolist() == [False] * 13 + [True] * 23
    cells = poisson_cells(falling, age=range(20, 61), seniority=range(18))
    holes = cells["age"].between(30, 44) | cells["seniority"].between(6, 9)
    assert gt.fit("gam", gt.Cells(cells[~holes])).interval(cells)["extrapolated"].tolist() == holes.tolist()


def test_small_weights_need_the_quasi_poisson_family(spells):
    frame = spells.to_frame()
    scaled = gt.Spells(frame.assign(weight=1e-4), horizon=36).cells().to_frame()
    with warns("fit.underdispersed_weights"):  # cells from a frame do not say that they are weighted
        gt.fit("gam", gt.Cells(scaled), spikes=[35], family="poisson")
    tables = [
        gt.fit("gam", gt.Spells(frame.assign(weight=weight), horizon=36), **options).table()
        for weight, options in [(1, {"spikes": [35], "family": "quasipoisson"}), (0.05, {})]
    ]
    np.testing.assert_allclose(tables[0].to_frame(), tables[1].to_frame(), rtol=1e-3)


def test_a_steep_whole_first_month_is_noted(spells):
    whole_months = gt.datasets.simulated_portfolio(deductibles=[0]).spells().cells()
    assert gt.fit("gam", whole_months, spikes=[35]).notes[0].code == "fit.wide_first_cell"
    assert not gt.fit("gam", spells, spikes=[35]).notes
