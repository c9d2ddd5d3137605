"""Expected values come from tests/reference/mgcv_terms.R, or from a dense solution."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import trapezoid
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize

import gamtables as gt
from tests.helpers import REFERENCE, falling, grid, poisson_cells, quietly, reference

EXPECTED = reference("mgcv_terms")
MORE = pd.read_csv(REFERENCE / "cells_more.csv")
FRAME = pd.read_csv(REFERENCE / "cells.csv").assign(**MORE).astype({"contract": "category", "sex": "category"})
ROWS = FRAME.iloc[::25]


def fitted(formula, model="gam", **options):
    frame = FRAME.assign(events=FRAME["spread"]) if options.get("family") == "negbin" else FRAME
    with quietly():
        return gt.fit(model, gt.Cells(frame), formula=formula, **options)


def log_rates(fit):
    logs = np.log(fit.interval(ROWS)[["estimate", "upper"]])
    return logs["estimate"], (logs["upper"] - logs["estimate"]) / 1.959964


@pytest.mark.parametrize("name", EXPECTED["cases"])
def test_rates_and_their_errors_are_those_of_mgcv(name, tmp_path):
    expected = EXPECTED["cases"][name]
    fitted(expected["formula"], **expected.get("options", {})).save(tmp_path / "fit")
    fit = gt.load(tmp_path / "fit")
    estimate, error = log_rates(fit)
    np.testing.assert_allclose(estimate, expected["log_rate"], atol=0.001)
    np.testing.assert_allclose(error, expected["std_error"], rtol=0.005)
    assert fit.edf == pytest.approx(expected["edf"], abs=0.02)
    assert fit.deviance == pytest.approx(expected["deviance"], abs=0.05)
    assert fit.terms()["p_value"].iloc[1:].between(0, 1).all()
    for term in fit.effect_names:
        effect = fit.partial_effect(term, points=5)
        assert effect["estimate"].between(effect["lower"], effect["upper"]).all()


def test_the_negative_binomial_has_the_theta_and_the_likelihood_of_mgcv():
    expected = EXPECTED["cases"]["negbin"]
    fit = fitted(expected["formula"], family="negbin")
    assert (fit.family, fit.theta) == ("negbin", pytest.approx(expected["theta"], rel=1e-3))
    assert fit.loglik == pytest.approx(expected["loglik"], abs=0.01)
    assert "negative binomial with theta" in fit.summary()


def test_on_poisson_counts_the_negative_binomial_is_the_poisson_fit():
    cells, formula = gt.Cells(poisson_cells(falling, seed=1)), "s(age, k=5) + s(log(seniority), k=6)"
    poisson, negbin = (gt.fit("gam", cells, formula=formula, family=family) for family in ("poisson", "negbin"))
    assert negbin.theta > 300
    np.testing.assert_allclose(negbin.table().to_frame(), poisson.table().to_frame(), rtol=0.005)


def test_fs_is_within_a_quarter_of_an_error_of_the_fs_of_mgcv():
    estimate, _ = log_rates(fitted(EXPECTED["cases"]["fs"]["formula"]))
    assert (
        np.abs(estimate - EXPECTED["mgcv_fs"]["log_rate"]) < 0.25 * np.array(EXPECTED["mgcv_fs"]["std_error"])
    ).all()


def test_select_removes_a_smooth_that_has_no_effect():
    axes, formula = (
        {"age": range(20, 60, 4), "seniority": range(8), "pay": range(8)},
        "s(age) + log(seniority) + s(pay)",
    )
    edf = {False: [], True: []}
    for seed in range(7):
        cells = gt.Cells(poisson_cells(falling, seed=seed, **axes))
        for select, results in edf.items():
            results.append(gt.fit("gam", cells, formula=formula, select=select).terms()["edf"])
    plain, selected = (pd.DataFrame(edf[select]).min() for select in (False, True))
    assert selected["s(pay)"] < 0.01 < 0.99 < min(plain["s(pay)"], selected["s(age)"])


def test_unconditional_errors_and_aic_are_those_of_mgcv():
    expected = EXPECTED["unconditional"]
    plain, wider = (fitted(expected["formula"], unconditional=choice) for choice in (False, True))
    error = log_rates(wider)[1]
    np.testing.assert_allclose(log_rates(plain)[1], expected["plain"], rtol=0.005)
    np.testing.assert_allclose(error, expected["first_order"], rtol=0.005)
    # mgcv adds a second-order term, which depends on how the coefficients are written.
    np.testing.assert_allclose(error, expected["whole"], rtol=0.1)
    assert 0 < (wider.aic - plain.aic) / 2 <= expected["corrected_edf"] - expected["edf"]
    pd.testing.assert_frame_equal(wider.terms(), plain.terms())


def in_our_words(names):
    for factor in ("contract", "sex", "group", "site"):
        names = [
            ":".join(f"{factor}[{p[len(factor) :]}]" if p.startswith(factor) else p for p in n.split(":"))
            for n in names
        ]
    return [frozenset(name.replace("(Intercept)", "intercept").split(":")) for name in names]


def assert_coefficients(fit, expected):
    ours = {frozenset(name.split(":")): row for name, row in fit.coefficients.iterrows()}
    assert set(ours) == set(in_our_words(expected["names"]))
    rows = pd.DataFrame([ours[name] for name in in_our_words(expected["names"])])
    np.testing.assert_allclose(rows[["estimate", "std_error"]].T, [expected["estimate"], expected["error"]], rtol=1e-4)


@pytest.mark.parametrize(("formula", "covariates"), [("+ contract*sex", []), ("", ["contract*sex"])])
def test_interactions_in_the_glm(formula, covariates):
    assert_coefficients(fitted(f"age + log(seniority) {formula}", "glm", covariates=covariates), EXPECTED["glm"])


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("cox_crossed", {"covariates": ["group*site"]}),
        ("cox_crossed", {"formula": "age + group + site + group:site"}),
        ("cox_slopes", {"covariates": ["group", "age:group"]}),
        ("cox_nested", {"formula": "site + group:site"}),
    ],
)
def test_interactions_in_cox(name, options, tmp_path):
    frame = pd.read_csv(REFERENCE / "spells.csv").astype({"group": "category", "site": "category"})
    spells = gt.Spells(frame[["entry", "exit", "event", "age", "group", "site"]])
    with quietly():
        gt.fit("cox", spells, **options).save(tmp_path / "fit")
    fit = gt.load(tmp_path / "fit")
    assert_coefficients(fit, EXPECTED[name])
    assert gt.diagnostics.proportional_hazards(fit, spells).to_frame()["df"]["all"] == len(fit.coefficients)


@pytest.mark.parametrize("model", ["gam", "glm", "cox"])
def test_a_column_whose_name_holds_a_colon_is_still_a_column(model, spells):
    named = spells.assign(**{"type: a*b": spells.covariates["contract"]})
    with quietly():
        odd, plain = (gt.fit(model, named, covariates=[name]) for name in ("type: a*b", "contract"))
    np.testing.assert_allclose(odd.coefficients["estimate"], plain.coefficients["estimate"], rtol=1e-6)


def test_whole_codes_after_by_stay_a_factor_and_the_fit_says_so():
    cells = gt.Cells(poisson_cells(falling, age=range(20, 60, 4), seniority=range(8), code=[0, 1]))
    as_codes = gt.fit("gam", cells, formula="log(seniority) + code + s(age, by=code, k=4)")
    assert "s(age):code[0]" in as_codes.terms().index
    assert as_codes.notes[0].code == "gam.codes_as_factor"
    as_number = gt.Cells(cells.to_frame().astype({"code": float}))
    assert (
        "s(age):code" in gt.fit("gam", as_number, formula="age + log(seniority) + s(age, by=code, k=4)").terms().index
    )


def test_a_cycle_without_a_period_joins_its_ends_and_says_so():
    joined, yearly = (fitted(f's(month, k=7, bs="cc"{period})') for period in ("", ", period=12"))
    rows = grid(seniority=[0], month=[1, 12, 13])
    with quietly():
        first, twelfth, _ = joined.predict(rows)
        january, december, again = yearly.predict(rows)
    assert (first, january) == pytest.approx((twelfth, again))
    assert abs(np.log(january / december)) > 0.02
    assert "takes 1 and 12 as the same point" in joined.notes[0]


def humped(seed):
    frame = grid(age=range(20, 61, 2), seniority=[0]).assign(exposure=400.0)
    rate = 0.3 * np.exp(-0.02 * (frame["age"] - 40) + 0.25 * np.sin(frame["age"] / 4))
    return frame.assign(events=np.random.default_rng(seed).poisson(rate * frame["exposure"]))


@pytest.mark.parametrize(("shape", "order", "sign"), [("decreasing", 1, -1), ("convex", 2, 1), ("concave", 2, -1)])
def test_a_shape_is_the_dense_constrained_maximum(shape, order, sign):
    frame, knots = humped(0), np.linspace(20, 60, 11)
    with quietly():
        free = gt.fit("gam", gt.Cells(frame), formula="s(age, k=11)", penalties=5)
        shaped = gt.fit("gam", gt.Cells(frame), formula=f's(age, k=11, shape="{shape}")', penalties=5)
    spline, fine = CubicSpline(knots, np.eye(11), bc_type="natural"), np.linspace(20, 60, 801)
    basis, bends = spline(frame["age"]), spline(fine, 2)
    roughness = trapezoid(bends[:, :, None] * bends[:, None, :], fine, axis=0)
    # The free fit's score equation gives the weight of the roughness, whatever the unit of the penalty.
    values = np.log(free.predict(grid(age=knots, seniority=[0]))).to_numpy()
    score = basis.T @ (frame["events"] - free.predict(frame, "expected"))
    weight = score @ (roughness @ values) / np.sum((roughness @ values) ** 2)

    def loss(values):
        log_mean = basis @ values + np.log(frame["exposure"])
        return np.exp(log_mean).sum() - frame["events"] @ log_mean + weight * values @ roughness @ values / 2

    constraint = {"type": "ineq", "fun": lambda values: 100 * sign * spline(fine[4:-4:4], order) @ values}
    dense = minimize(lambda x: loss(x) / 400, values, method="SLSQP", constraints=constraint, options={"ftol": 1e-11})
    assert dense.success
    assert np.abs(dense.x - values).max() > 0.04
    # Bounding a slope by its Bernstein coefficients asks slightly more than that the curve be monotone.
    tolerance = 0.01 if order == 1 else 0.001
    np.testing.assert_allclose(np.log(shaped.predict(frame)), basis @ dense.x, atol=tolerance)
    assert shaped.edf < free.edf - 1


@settings(max_examples=15)
@given(st.integers(0, 1000), st.sampled_from(["cr", "ps"]), st.sampled_from([("increasing", 1), ("decreasing", -1)]))
def test_a_monotone_smooth_is_monotone_between_the_data_and_beyond(seed, basis, shape):
    with quietly():
        fit = gt.fit("gam", gt.Cells(humped(seed)), formula=f's(age, bs="{basis}", shape="{shape[0]}")')
        rates = fit.predict(grid(age=np.linspace(10, 70, 601), seniority=[0]))
    assert (shape[1] * np.diff(np.log(rates)) > -1e-8).all()


def test_a_simultaneous_band_holds_the_whole_curve_as_often_as_stated():
    rows, held = grid(age=range(20, 61, 2), seniority=range(18)), {False: [], True: []}
    for seed in range(80):
        with quietly():
            fit = gt.fit(
                "glm", gt.Cells(poisson_cells(falling, seed=seed)), formula="s(age, k=5) + s(log(seniority), k=5)"
            )
        for simultaneous, results in held.items():
            bounds = fit.interval(rows, level=0.8, simultaneous=simultaneous)
            results.append(falling(rows).between(bounds["lower"], bounds["upper"]).all())
    assert 0.7 <= np.mean(held[True]) <= 0.9
    assert np.mean(held[False]) < 0.2


def test_a_band_on_one_row_is_its_interval_and_other_models_refuse_one(fit, spells):
    row = grid(age=[40], seniority=[3], contract=["TNS"])
    pd.testing.assert_frame_equal(fit.interval(row, simultaneous=True), fit.interval(row), rtol=2e-3)
    with pytest.raises(gt.OptionError, match="no simultaneous band"):
        gt.fit("cox", spells).interval(row, simultaneous=True)
