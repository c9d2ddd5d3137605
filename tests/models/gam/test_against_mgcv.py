"""Expected values come from tests/reference/mgcv.R and french_claims.R."""

import functools

import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from tests.helpers import REFERENCE, THESIS, quietly, reference, warns

CASES = reference("mgcv")
POINTS = pd.read_csv(REFERENCE / "points.csv")


@functools.cache
def fitted(name):
    frame = pd.read_csv(REFERENCE / "cells.csv").astype({"contract": "category", "region": "category"})
    with quietly():
        return gt.fit("gam", gt.Cells(frame), **CASES[name]["options"])


@pytest.mark.parametrize("name", CASES)
def test_rates_and_their_errors(name):
    fit, expected = fitted(name), CASES[name]
    rates = np.log(fit.interval(POINTS[: len(expected["log_rate"])])[["estimate", "upper"]])
    np.testing.assert_allclose(rates["estimate"], expected["log_rate"], atol=0.001)
    assert fit.edf == pytest.approx(expected["edf"], abs=0.02)
    assert fit.deviance == pytest.approx(expected["deviance"], abs=0.05)
    assert fit.aic == pytest.approx(2 * expected["edf"] - 2 * expected["loglik"], abs=0.05)
    # Under GCV mgcv estimates a scale even for the Poisson family; here only the family decides.
    scale = expected["scale"] if "family" in expected["options"] else 1
    assert fit.scale == pytest.approx(scale, rel=1e-3)
    errors = np.array(expected["std_error"]) * np.sqrt(scale / expected["scale"])
    np.testing.assert_allclose((rates["upper"] - rates["estimate"]) / 1.96, errors, rtol=0.005)


@pytest.mark.parametrize("name", ["thesis", "te", "ps", "by", "linear", "random", "quasi"])
def test_coefficients(name):
    table, expected = fitted(name).coefficients, CASES[name]
    np.testing.assert_allclose(table["estimate"], expected["coefficients"], atol=1e-4)
    np.testing.assert_allclose(table["std_error"], expected["coefficient_errors"], rtol=1e-3)


@pytest.mark.parametrize("name", ["defaults", "te", "ps_te", "by"])
def test_penalties_are_on_the_scale_of_sp(name):
    np.testing.assert_allclose(list(fitted(name).penalties.values()), CASES[name]["penalties"], rtol=0.01)


@pytest.mark.parametrize("name", ["thesis", "te", "by", "quasi"])
def test_terms(name):
    terms, expected = fitted(name).terms(), CASES[name]
    smooths = terms.iloc[2:]
    np.testing.assert_allclose(smooths["edf"], expected["smooth_edf"], atol=0.01)
    np.testing.assert_allclose(smooths["df"], expected["smooth_df"], atol=0.01)
    # mgcv prints F for an estimated scale, and keeps a cross term whose sign is arbitrary.
    statistics = terms["statistic"] / (terms["df"] if name == "quasi" else 1)
    np.testing.assert_allclose(statistics.iloc[2:], expected["smooth_statistic"], rtol=0.02)
    np.testing.assert_allclose(smooths["p_value"], expected["smooth_p_value"], atol=0.002)
    assert statistics["contract"] == pytest.approx(expected["factor_statistic"][0], rel=1e-3)


def test_the_thesis_formula_on_the_french_claims(french):
    expected, frame = reference("french_claims"), french.cells(by=["contract"]).to_frame().query("seniority < 35")
    with warns("fit.overdispersed_exits"):
        fit = gt.fit("gam", gt.Cells(frame), formula=f"{THESIS} + contract")
    assert (len(frame), round(fit.edf, 2), round(fit.deviance, 1)) == (6174, 88.81, 15_439.7)
    assert (fit.edf, fit.deviance) == pytest.approx((expected["edf"], expected["deviance"]), abs=0.005)
    points = pd.DataFrame({name: expected[name] for name in ("age", "seniority", "contract")})
    rates = fit.predict(points).set_axis(pd.MultiIndex.from_frame(points[["age", "seniority"]]))
    np.testing.assert_allclose(np.log(rates), expected["log_rate"], atol=1e-4)
    np.testing.assert_allclose(rates[[(25, 0), (45, 6), (60, 24)]], [1.35467, 0.174948, 0.097493], rtol=1e-5)
