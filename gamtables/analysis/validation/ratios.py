"""Actual over expected exits, by number and by amount, along one variable at a time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import xlogy

from gamtables.analysis.expectation import Expectation
from gamtables.arrays import AnyArray, FloatArray, IntArray, distinct, ratio, sum_by
from gamtables.estimators.intervals import gamma_bounds

OVERALL = "all"


@dataclass(frozen=True, eq=False)
class Measures:
    """The same data by number; and if they have amounts, weighted by those and by their squares."""

    number: Expectation
    amount: Expectation | None = None
    squares: Expectation | None = None
    largest: float = 1.0

    def each(self, change: Callable[[Expectation], Expectation]) -> "Measures":
        amount, squares = (own and change(own) for own in (self.amount, self.squares))
        return Measures(change(self.number), amount, squares, self.largest)


def sums(found: Expectation, by: str) -> pd.DataFrame:
    """exposure, actual, expected and variance, by the values of one variable."""
    cells = found.cells
    values: AnyArray
    codes: IntArray
    if by in cells.covariates:
        values, codes = cells.covariates[by].coded(by)
    else:
        own = {OVERALL: np.full(len(cells), OVERALL), cells.axes.row: cells.row_or_zeros, cells.axes.time: cells.time}[
            by
        ]
        values, codes = distinct(own)
    columns = {
        "exposure": cells.exposure,
        "actual": cells.events,
        "expected": found.expected,
        "variance": found.variance,
    }
    frame = pd.DataFrame(
        {name: sum_by(codes, own, len(values)) for name, own in columns.items()}, pd.Index(values, name=by)
    )
    return frame[frame["exposure"] > 0]


def ratios(measures: Measures, by: str, level: float, dispersion: float) -> pd.DataFrame:
    """Garwood's exact interval by number, and Fay and Feuer's by amount."""
    frame = sums(measures.number, by)
    actual, expected = frame["actual"].to_numpy(), frame["expected"].to_numpy()
    bounds = gamma_bounds(actual, actual * dispersion, np.full(len(frame), dispersion), level)
    frame = frame.assign(**_over(expected, actual, bounds, ""), **band(expected, level, dispersion))
    if measures.amount and measures.squares:
        amount, squares = (
            sums(own, by).reindex(frame.index, fill_value=0) for own in (measures.amount, measures.squares)
        )
        actual, expected = amount["actual"].to_numpy(), amount["expected"].to_numpy()
        largest = np.full(len(frame), measures.largest * dispersion)
        bounds = gamma_bounds(actual, squares["actual"].to_numpy() * dispersion, largest, level)
        frame = frame.assign(
            actual_amount=actual, expected_amount=expected, **_over(expected, actual, bounds, "_amount")
        )
    return frame.drop(columns="variance")


def _over(
    expected: FloatArray, actual: FloatArray, bounds: tuple[FloatArray, FloatArray], suffix: str
) -> dict[str, FloatArray]:
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            f"{name}{suffix}": own / expected
            for name, own in zip(("ratio", "lower", "upper"), (actual, *bounds), strict=True)
        }


def band(expected: FloatArray, level: float, dispersion: float = 1.0) -> dict[str, FloatArray]:
    """The counts between which Poisson's law keeps the exits, with that probability or more."""
    from scipy.stats import poisson

    low, high = poisson.interval(level, np.maximum(expected, 1e-300) / dispersion)
    return {"band_lower": np.asarray(low) * dispersion, "band_upper": np.asarray(high) * dispersion}


def residuals(found: Expectation, level: float, dispersion: float) -> pd.DataFrame:
    """Each cell with its crude and fitted probabilities, its three residuals and the band on its exits."""
    cells, expected = found.cells, found.expected
    crude, fitted = (-np.expm1(-own / cells.exposure * cells.width) for own in (cells.events, expected))
    frame = cells.grid_frame().assign(expected=expected, crude_q=crude, fitted_q=fitted, response=crude - fitted)
    pearson, deviance = standardised(cells.events, expected, found.variance)
    return frame.assign(pearson=pearson, deviance=deviance, **band(expected, level, dispersion))


def standardised(actual: FloatArray, expected: FloatArray, variance: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Pearson's residuals and the deviance's. An exit where none is expected has infinite ones."""
    gap = np.where(np.isclose(actual, expected, rtol=1e-9, atol=1e-9), 0, actual - expected)
    with np.errstate(divide="ignore", invalid="ignore"):
        deviance = (
            2
            * (xlogy(actual, actual) - xlogy(actual, expected) - gap)
            * np.where(variance > 0, ratio(expected, variance), 1)
        )
        return np.where(gap == 0, 0, gap / np.sqrt(variance)), np.sign(gap) * np.sqrt(np.maximum(deviance, 0))
