"""Expected values come from tests/reference/survival.R."""

import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from tests.helpers import quietly, reference, survival_data

R = reference("survival")
COVARIATES = {"simulated": ["group", "x"], "channing": ["x"], "oldmort": ["sex", "region", "x"]}
pytestmark = pytest.mark.parametrize("name", COVARIATES)


@pytest.fixture
def frame(name, request):
    return survival_data(name, request)


def fitted(model, frame, name, horizon=None, **options):
    with quietly():
        spells = gt.Spells(frame, "year" if name == "oldmort" else "month", horizon, weight_is="count")
        return gt.fit(model, spells, **options)


def rows(name):
    return pd.DataFrame({"seniority": R[name]["times"], **R[name]["profile"]})


@pytest.mark.parametrize(
    ("model", "interval", "key"),
    [
        ("kaplan_meier", "log-log", "log_log"),
        ("kaplan_meier", "linear", "linear"),
        ("nelson_aalen", "log-log", "nelson_aalen"),
    ],
)
def test_curves(frame, name, model, interval, key):
    fit, expected = fitted(model, frame, name, age_bands=[], interval=interval), R[name][key]
    survival = fit.interval(rows(name), "survival").rename(columns={"estimate": "survival"})
    for column in ("survival", "lower", "upper"):
        np.testing.assert_allclose(survival[column], expected[column], rtol=1e-7, err_msg=column)
    errors = fit.curve().set_index("time")["std_error"].reindex(R[name]["times"], method="ffill")
    np.testing.assert_allclose(errors, expected["std_error"], rtol=1e-7)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_cox(frame, name, ties):
    fit, expected = fitted("cox", frame, name, covariates=COVARIATES[name], ties=ties), R[name][ties]
    for column in ("estimate", "std_error"):
        np.testing.assert_allclose(fit.coefficients[column], expected[column], rtol=1e-6)
    np.testing.assert_allclose(fit.tests()["statistic"], expected["tests"], rtol=1e-6)
    assert fit.partial_loglik == pytest.approx(expected["loglik"], rel=1e-9)
    survival = fit.interval(rows(name), "survival")
    for ours, theirs in {"estimate": "survival", "lower": "lower", "upper": "upper"}.items():
        np.testing.assert_allclose(survival[ours], expected[theirs], rtol=1e-6, err_msg=ours)


def test_cox_by_lifelines(frame, name):
    fit, expected = fitted("cox", frame, name, covariates=COVARIATES[name], engine="lifelines"), R[name]["efron"]
    np.testing.assert_allclose(fit.coefficients["estimate"], expected["estimate"], atol=1e-6)
    np.testing.assert_allclose(fit.predict(rows(name), "survival"), expected["survival"], rtol=1e-5)


def cumulative(fit, column, times):
    return (
        fit.cumulative_coefficients()
        .pivot(index="time", columns="term", values=column)[fit.names]
        .reindex(times, method="ffill")
    )


def test_aalen_against_aareg(frame, name):
    times, expected = R[name]["times"], R[name]["aalen"]
    fit = fitted("aalen", frame.drop(columns="weight", errors="ignore"), name, max(times), covariates=COVARIATES[name])
    for column in ("estimate", "std_error"):
        np.testing.assert_allclose(cumulative(fit, column, times), expected[column], rtol=1e-6, err_msg=column)
    np.testing.assert_allclose(fit.coefficients["estimate"] / fit.coefficients["std_error"], expected["z"], rtol=1e-6)
    assert fit.tests().loc["all", "statistic"] == pytest.approx(expected["chi_square"], rel=1e-6)


def test_aalen_and_lin_ying_against_timereg(frame, name):
    expected = R["timereg"][name]
    frame = frame.drop(columns=["weight", "id"], errors="ignore")[frame["exit"] > frame["entry"]]
    frame = frame.assign(exit=frame["exit"] + 1e-7 * np.arange(1, len(frame) + 1))
    varying = fitted("aalen", frame, name, expected["until"], covariates=COVARIATES[name])
    exits = frame[frame["event"].astype(bool) & (frame["exit"] <= expected["until"])]
    exits = exits.assign(exit=exits["exit"] - exits["entry"], entry=0)
    constant = fitted("aalen", exits, name, covariates=COVARIATES[name], effects="constant")
    for column in ("estimate", "std_error"):
        np.testing.assert_allclose(
            cumulative(varying, column, expected["times"]), expected[column], rtol=1e-6, err_msg=column
        )
    np.testing.assert_allclose(constant.coefficients["estimate"], expected["constant"], rtol=1e-6)
    np.testing.assert_allclose(constant.coefficients["std_error"], expected["constant_error"], rtol=1e-6)
