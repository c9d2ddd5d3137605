"""Each fast routine against its dense formula."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.interpolate import CubicSpline

from gamtables.arrays import distinct
from gamtables.smoothing.criteria import CRITERIA, sensitivities
from gamtables.smoothing.design import DesignMatrix
from gamtables.smoothing.formula import parse
from gamtables.smoothing.layout import TermLayout
from gamtables.smoothing.levels import Levels
from gamtables.smoothing.likelihood import NegativeBinomial, Poisson
from gamtables.smoothing.margins import Coded, Sample
from gamtables.smoothing.splines import Spline

ROWS = 400
FORMULAS = [
    "1",
    "s(x, k=6) + s(y, k=5) + ti(x, y, k=5) + f",
    "te(x, log(y), k=(4, 5)) + u + g",
    "s(x, by=f, k=5) + te(y, u, by=f, k=3) + f + s(g, bs='re')",
    "te(u, v, k=4, bs='ps') + ti(x, y, u, k=3) + s(x, by=g, k=3) + sqrt(y)",
    "f*x + f:g:u + s(x, f, bs='sz', k=4) + s(y, g, bs='fs', k=4) + s(v, by=u, k=4) + s(x, bs='cc', k=5)",
    "s(u, k=40) + ti(u, y, k=(12, 8)) + departure(g, u, k=9) + departure(g, y, u, k=3) + departure(f, g)",
]


def laid_out(formula):
    generator = np.random.default_rng(0)
    values = {name: generator.integers(1, 13, ROWS).astype(float) for name in "xy"}
    values |= {name: generator.random(ROWS) for name in "uv"}
    values |= {"f": generator.choice(list("abc"), ROWS), "g": generator.integers(0, 25, ROWS)}
    coded = {name: Coded(*distinct(column)) for name, column in values.items()}
    sample = Sample(ROWS, {name: coded[name] for name in "xyuv"}, {name: coded[name] for name in "fg"})
    layout = TermLayout.of(parse(formula), sample)
    return layout, DesignMatrix(layout.terms, sample), np.hstack([term.matrix(values, ROWS) for term in layout.terms])


@pytest.mark.parametrize("formula", FORMULAS)
def test_products_equal_those_of_the_dense_matrix(formula):
    _, design, dense = laid_out(formula)
    generator = np.random.default_rng(1)
    weights, root = generator.random(ROWS), generator.normal(size=(dense.shape[1],) * 2)
    np.testing.assert_allclose(design.dot(root[0]), dense @ root[0], atol=1e-9)
    np.testing.assert_allclose(design.transpose_dot(weights), dense.T @ weights, atol=1e-9)
    np.testing.assert_allclose(design.gram(weights), dense.T * weights @ dense, atol=1e-9)
    np.testing.assert_allclose(design.quadratic_forms(root @ root.T), ((dense @ root) ** 2).sum(axis=1))


@pytest.mark.parametrize("spread", [1, 6])
@pytest.mark.parametrize(
    "formula",
    [
        "s(x, k=5) + s(y, g, bs='fs', k=7)",
        "te(x, y, k=4) + departure(g) + departure(g, u, k=5) + departure(f, u, k=4) + departure(g, y, x, k=3) + f",
        "departure(g, u, k=9) + departure(f, g) + s(g, v, bs='re')",
    ],
)
def test_eliminating_the_levels_gives_what_the_dense_inverse_does(formula, spread):
    generator = np.random.default_rng(spread)
    sample = laid_out("1")[0].sample
    layout = TermLayout.of(parse(formula), sample, generator.random(ROWS))
    values = {name: column.values[column.codes] for name, column in (sample.numbers | sample.factors).items()}
    dense = np.hstack([term.matrix(values, ROWS) for term in layout.terms])
    parts = np.exp(generator.normal(0, spread, (len(layout.penalty_names), 1))) * layout.penalties()
    weights, penalty = generator.random(ROWS), parts.sum(axis=0)
    hessian = dense.T * weights @ dense + np.diag(penalty)
    covariance = np.linalg.inv(hessian)

    curvature = Levels.of(DesignMatrix(layout.terms, sample), layout.terms, penalty > 0)(weights, penalty)
    vectors = generator.normal(size=(len(penalty), 2))
    np.testing.assert_allclose(hessian @ curvature.solve(vectors), vectors, atol=1e-6)
    assert curvature.log_determinant == pytest.approx(np.linalg.slogdet(hessian)[1], abs=1e-6)
    np.testing.assert_allclose(curvature.column_sums, weights @ dense, atol=1e-9)
    np.testing.assert_allclose(curvature.row_variances(), (dense @ covariance * dense).sum(axis=1), rtol=1e-6)
    first, second = curvature.traces(parts)
    np.testing.assert_allclose(first, parts @ covariance.diagonal(), atol=1e-6)
    np.testing.assert_allclose(second, parts @ covariance**2 @ parts.T, atol=1e-6)


def test_smooths_sum_to_zero_over_the_rows():
    dense = laid_out("s(u) + te(x, y, bs='ps')")[2]
    np.testing.assert_allclose(dense[:, 1:].sum(axis=0), 0, atol=1e-9)


def test_departures_average_zero_over_the_exits_and_cost_their_squared_slope():
    layout, exits = laid_out("1")[0], np.random.default_rng(3).random(ROWS)
    sample = layout.sample
    term = TermLayout.of(parse("departure(f, u, k=6)"), sample, exits).terms[1]
    factor, curve = (
        margin.evaluate(column.values[column.codes])
        for margin, column in zip(term.margins, (sample.factors["f"], sample.numbers["u"]), strict=True)
    )
    np.testing.assert_allclose([*exits @ factor, *exits @ curve], 0, atol=1e-10)
    fine = np.linspace(*sample.numbers["u"].values[[0, -1]], 20_001)
    slopes = np.diff(term.margins[1].evaluate(fine), axis=0)
    gram = slopes.T @ slopes
    np.testing.assert_allclose(gram / gram[0, 0], np.eye(5), atol=1e-5)


def test_the_penalty_is_the_integral_of_the_squared_second_derivative():
    knots, values = np.array([0, 0.3, 1, 4, 9.0]), np.array([1, -2, 0.5, 3, 1.0])
    curve = CubicSpline(knots, values, bc_type="natural")
    integral = quad(lambda x: curve(x, 2) ** 2, 0, 9, points=knots)[0]
    assert np.sum((Spline("cr", knots).penalty_root() @ values) ** 2) == pytest.approx(integral)


@pytest.mark.parametrize(
    ("method", "scale", "theta"),
    [("REML", 1.0, None), ("REML", None, None), ("AIC", 1.0, None), ("GCV", None, None), ("REML", 1.0, 3.0)],
)
def test_gradients_equal_finite_differences(method, scale, theta):
    layout, design, dense = laid_out(FORMULAS[1])
    counts = np.random.default_rng(2).poisson(2 * np.exp(dense[:, 3])).astype(float)
    problem, diagonals = Poisson(design, counts, np.zeros(ROWS)), layout.penalties()
    problem = NegativeBinomial(problem, theta) if theta else problem
    criterion = CRITERIA[method](problem, scale)

    def mode_at(logs):
        penalty = np.exp(logs) @ diagonals
        return problem.maximise(penalty, problem.first_guess(penalty), 1e-20)

    logs = np.array([0.5, 2, -1, 1])
    mode, parts = mode_at(logs), np.exp(logs)[:, None] * diagonals
    gradient = criterion.derivatives(mode, parts, sensitivities(mode, parts))[0]
    slopes = [
        (criterion.value(mode_at(logs + h)) - criterion.value(mode_at(logs - h))) / 2e-4 for h in 1e-4 * np.eye(4)
    ]
    np.testing.assert_allclose(gradient, slopes, atol=1e-6)
