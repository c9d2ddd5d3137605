import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import minimize

import gamtables as gt
from gamtables.smoothing.lattice import Factor, Lattice
from tests.helpers import falling, grid, poisson_cells, quietly, raises, reference


def penalty(shape, orders, parameters):
    along = [np.diff(np.eye(size), order, axis=0) for size, order in zip(shape, orders, strict=True)]
    return parameters[0] * np.kron(along[0].T @ along[0], np.eye(shape[1])) + parameters[1] * np.kron(
        np.eye(shape[0]), along[1].T @ along[1]
    )


@pytest.mark.parametrize(
    ("shape", "orders"), [((9, 14), (2, 2)), ((30, 15), (3, 1)), ((1, 60), (2, 3)), ((2, 5), (2, 2))]
)
def test_banded_algebra_equals_the_dense(shape, orders):
    lattice, weights = Lattice(shape, orders), np.random.default_rng(0).random(shape[0] * shape[1])
    parameters = np.array([3.0, 0.7])
    factor, dense = Factor(lattice, weights, parameters[lattice.axes]), penalty(shape, orders, parameters)
    inverse = np.linalg.inv(np.diag(weights) + dense)
    diagonal, traces = factor.inverse()
    np.testing.assert_allclose(diagonal, inverse.diagonal())
    np.testing.assert_allclose(
        traces, [np.trace(inverse @ penalty(shape, orders, np.eye(2)[axis])) for axis in lattice.axes]
    )
    np.testing.assert_allclose(factor.solve(weights), inverse @ weights)
    eigenvalues = np.linalg.eigvalsh(dense)
    assert lattice.log_determinant(parameters[lattice.axes])[0] == pytest.approx(
        np.log(eigenvalues[eigenvalues > 1e-10]).sum()
    )


@pytest.mark.parametrize(
    ("shape", "orders"), [((40, 9), (2, 2)), ((38, 36), (3, 1)), ((9, 14), (2, 2)), ((40, 1), (2, 2))]
)
def test_covariances_within_rows_equal_the_dense(shape, orders):
    lattice, weights = Lattice(shape, orders), np.random.default_rng(0).random(shape[0] * shape[1])
    parameters = np.array([300.0, 0.7])
    inverse = np.linalg.inv(np.diag(weights) + penalty(shape, orders, parameters))
    rows = np.eye(shape[0])
    mixtures = np.vstack([rows[::-1], 3 * rows[0] - 2 * rows[1], 2 * rows[-1] - rows[-2]])
    picks = [np.kron(mixture, np.eye(shape[1])) for mixture in mixtures]
    found = Factor(lattice, weights, parameters[lattice.axes]).within_rows(mixtures)
    np.testing.assert_allclose(found, [pick @ inverse @ pick.T for pick in picks], atol=1e-10)


SHAPE = (8, 10)
FRAME = poisson_cells(
    lambda f: falling(f) * np.exp(0.3 * np.sin(f["age"] / 1.5)), 300.0, age=range(40, 48), seniority=range(10)
)
FRAME = FRAME.assign(exposure=FRAME["exposure"] * (1 + FRAME.index % 3 / 20))
CRUDE_Q = 1 - np.exp(-FRAME["events"] / FRAME["exposure"]).to_numpy()


def test_poisson_reml_equals_the_dense_formula():
    events, exposure = FRAME["events"].to_numpy(), FRAME["exposure"].to_numpy()

    def dense(logs):
        matrix, values = penalty(SHAPE, (2, 2), np.exp(logs)), np.log((events + 1) / exposure)
        for _ in range(15):
            mean = exposure * np.exp(values)
            values = values + np.linalg.solve(np.diag(mean) + matrix, events - mean - matrix @ values)
        determinants = np.linalg.slogdet(np.diag(mean) + matrix)[1] - np.log(np.linalg.eigvalsh(matrix)[4:]).sum()
        return (
            mean.sum() - events @ values + (values @ matrix @ values + determinants) / 2,
            values,
            np.linalg.inv(np.diag(mean) + matrix),
        )

    _, values, covariance = dense(minimize(lambda logs: dense(logs)[0], [4, 4], method="Nelder-Mead", tol=1e-7).x)
    rates = gt.fit("whittaker", gt.Cells(FRAME)).interval(FRAME)
    np.testing.assert_allclose(np.log(rates["estimate"]), values, atol=1e-4)
    np.testing.assert_allclose(
        np.log(rates["upper"] / rates["estimate"]), 1.959964 * np.sqrt(covariance.diagonal()), rtol=1e-3
    )


@pytest.mark.parametrize(
    ("option", "weights"),
    [
        ("equal", np.ones(80)),
        ("exposure", FRAME["exposure"] / FRAME["exposure"].mean()),
        (np.arange(80.0).reshape(SHAPE), np.arange(80.0)),
    ],
)
def test_the_classical_smoothing_is_the_dense_formula(option, weights):
    fit = gt.fit("whittaker", gt.Cells(FRAME), crude="crude", weights=option, orders=(1, 3), penalties=(1, 3))
    smoother = np.linalg.solve(np.diag(weights) + penalty(SHAPE, (1, 3), (1, 3)), np.diag(weights))
    np.testing.assert_allclose(fit.predict(FRAME, "q"), smoother @ CRUDE_Q)
    assert fit.edf == pytest.approx(np.trace(smoother))


def test_classical_reml_maximises_the_marginal_likelihood():
    def criterion(logs):
        matrix = penalty(SHAPE, (2, 2), np.exp(logs))
        misfit = CRUDE_Q @ (CRUDE_Q - np.linalg.solve(np.eye(80) + matrix, CRUDE_Q))
        return (
            76 * np.log(misfit)
            + np.linalg.slogdet(np.eye(80) + matrix)[1]
            - np.log(np.linalg.eigvalsh(matrix)[4:]).sum()
        )

    found = gt.fit("whittaker", gt.Cells(FRAME), crude="crude", weights="equal").penalties.iloc[0, :2]
    np.testing.assert_allclose(np.log(found), minimize(criterion, [0, 0], method="Nelder-Mead", tol=1e-8).x, atol=0.01)


@pytest.mark.parametrize("variance", ["smoothed", "crude"])
def test_giesecke_puts_the_chi_square_at_its_median(variance):
    frame = poisson_cells(lambda f: 0.05 + 0.03 * np.sin(f["seniority"] / 4), 2000.0, seniority=range(30))
    fit = gt.fit("whittaker", gt.Cells(frame), crude="crude", quantity="rate", method="giesecke", variance=variance)
    crude, smooth = frame["events"] / 2000, fit.predict(frame)
    assert (2000 * (smooth - crude) ** 2 / (smooth if variance == "smoothed" else crude)).sum() == pytest.approx(
        stats.chi2.median(28)
    )


def test_giesecke_says_when_it_has_no_solution():
    with raises("whittaker.giesecke_unsolvable", gt.ConvergenceError):
        gt.fit(
            "whittaker",
            gt.Cells(pd.DataFrame({"seniority": range(30), "events": 8, "exposure": 400.0})),
            crude="crude",
            method="giesecke",
        )


def test_cross_validation_beats_too_little_and_too_much_smoothing(portfolio, spells):
    rows = grid(age=range(25, 62), seniority=range(1, 24), contract=["group"])
    group = spells.where(spells.to_frame()["contract"] == "group")

    def error(**options):
        with quietly():
            fit = gt.fit("whittaker", group, crude=gt.model("nelson_aalen"), weights="exposure", spikes=[35], **options)
        return ((fit.predict(rows) - portfolio.true_rate(rows)) ** 2).mean()

    assert error(method="cv", folds=3) < min(error(penalties=0.01), error(penalties=1e5)) / 2


def test_a_published_table_can_be_smoothed_and_is_repaired_where_needed():
    table = gt.Table(pd.DataFrame([[10_000, 5000, 4990, 4985, 4984, 4983]], index=["all"]))
    cells = gt.Cells(pd.DataFrame({"seniority": range(5), "events": 1, "exposure": 10.0}))
    smoothed = gt.fit("whittaker", cells, crude=table, penalties=1).table()
    expected = np.linalg.solve(np.eye(5) + penalty((1, 5), (2, 2), (0, 1)), table.to_frame("q").iloc[0])
    np.testing.assert_allclose(smoothed.to_frame("q").iloc[0], expected.clip(0))
    assert smoothed.to_frame("repaired").iloc[0].tolist() == (expected < 0).tolist() != [False] * 5


@pytest.mark.parametrize("order", [1, 2, 3])
def test_extrapolation_equals_smoothing_with_empty_cells(order):
    frame = FRAME.query("age == 40").drop(columns="age").assign(seniority=range(3, 13))
    with quietly():
        fit = gt.fit("whittaker", gt.Cells(frame), orders=order, penalties=50)
        mean = np.pad(fit.predict(frame, "expected"), (3, 5))
        rates = fit.interval(grid(seniority=range(18)))
    matrix = penalty((1, 18), (order, order), (0, 50))
    np.testing.assert_allclose(matrix @ np.log(rates["estimate"]), np.pad(frame["events"], (3, 5)) - mean, atol=1e-4)
    errors = np.sqrt(np.linalg.inv(np.diag(mean) + matrix).diagonal())
    np.testing.assert_allclose(np.log(rates["upper"] / rates["estimate"]), 1.959964 * errors, rtol=1e-5)


def test_a_spike_is_smoothed_apart(spells):
    frame = spells.cells().to_frame()
    before, spike = frame.query("seniority < 35"), frame.query("seniority == 35")
    fit = gt.fit("whittaker", spells, spikes=[35])
    np.testing.assert_allclose(fit.predict(before), gt.fit("whittaker", gt.Cells(before)).predict(before), rtol=1e-9)
    assert fit.predict(spike, "expected").sum() == pytest.approx(spike["events"].sum())
    with pytest.warns(gt.GamtablesWarning, match=r"spikes=\[35\]"):
        gt.fit("whittaker", spells)


def test_the_french_claims_agree_with_mgcv_and_wh(french):
    cells = french.cells()
    fit = gt.fit("whittaker", cells.where(cells.time < 35))
    rates, expected = (
        fit.predict(pd.DataFrame({"age": [25, 45, 60], "seniority": [0, 6, 24]})),
        reference("french_claims"),
    )
    assert fit.edf == pytest.approx(expected["whittaker_edf"], abs=0.005)
    np.testing.assert_allclose(rates, expected["whittaker_rates"], rtol=5e-6)
    # The figures of the R package WH lie a little off that optimum, where the criterion is flat.
    assert fit.edf == pytest.approx(206.1, abs=0.1)
    np.testing.assert_allclose(rates, [1.25184, 0.129924, 0.086949], rtol=5e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "cv"}, "is for the classical method"),
        ({"crude": "kaplan"}, "no model 'kaplan'"),
        ({"crude": "crude", "method": "cv"}, "Folds split lives"),
        ({"crude": "crude", "weights": [1, 2]}, "weights has the shape"),
        ({"orders": 0}, "orders"),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(gt.GamtablesError, match=message):
        gt.fit("whittaker", gt.Cells(FRAME), **options)


@pytest.mark.parametrize("seed", range(10))
def test_a_few_hundred_claims_can_be_smoothed(seed):
    spells = gt.datasets.simulated_portfolio(300, seed).spells()
    with quietly():
        fit = gt.fit("whittaker", spells, spikes=[35])
        assert fit.predict(spells.cells().to_frame(), "expected").sum() == pytest.approx(spells.event.sum(), rel=0.02)


def test_the_default_weights_do_not_bias_thin_probabilities():
    ratios = []
    for seed in range(100):  # one seed's ratio has a standard deviation of 0.11
        generator = np.random.default_rng(seed)
        frame = pd.DataFrame(
            {"age": generator.integers(20, 60, 1000), "exit": generator.exponential(5, 1000), "event": 1}
        )
        with quietly():
            fit = gt.fit("whittaker", gt.Spells(frame, horizon=20), crude="kaplan_meier", penalties=1000)
        ratios.append(fit.table(level=None).to_frame("rate").loc[40, 10:].mean() / 0.2)
    assert np.mean(ratios) == pytest.approx(1, abs=0.08)


def test_smoothing_starts_where_the_crude_estimate_does(spells):
    with quietly():
        table = gt.fit("whittaker", spells, crude={"model": "kaplan_meier", "start": 6}, spikes=[35]).table()
    assert table.seniorities[0] == 6
    assert table.to_frame("q").loc[45, 6] > 0.05


@pytest.mark.parametrize("quantity", ["q", "rate"])
def test_the_classical_intervals_hold_where_exits_are_likeliest(quantity):
    frame = grid(age=range(25, 61), seniority=range(24))
    rate = 0.4 * (frame["seniority"] + 1) ** -0.6 * np.exp(-0.02 * (frame["age"] - 40))
    exposure = 3000 * np.exp(rate / 2 - rate.groupby(frame["age"]).cumsum())
    first = frame["seniority"] == 0
    covered = []
    for seed in range(8):
        cells = gt.Cells(frame.assign(exposure=exposure, events=np.random.default_rng(seed).poisson(rate * exposure)))
        bounds = gt.fit("whittaker", cells, crude="crude", quantity=quantity).interval(frame[first], kind="rate")
        covered.append(rate[first].between(bounds["lower"], bounds["upper"]).mean())
    assert np.mean(covered) > 0.9
