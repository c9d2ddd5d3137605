"""Actual over expected exits, by number and by amount, along one variable at a time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import xlogy

from gamtables.analysis.distributions import poisson
from gamtables.analysis.expectation import Expectation
from gamtables.analysis.wording import ALL, keeping_messages
from gamtables.arrays import AnyArray, FloatArray, IntArray, distinct, ratio, sum_by
from gamtables.estimators.intervals import gamma_bounds
from gamtables.experience.cells import Cells

OVERALL = "all"


@dataclass(frozen=True, eq=False)
class Measures:
    """The same data by number; and if they have amounts, weighted by those and by their squares."""

    number: Expectation
    amount: Expectation | None = None
    squares: Expectation | None = None
    largest: float = 1.0
    """The largest amount."""

    def each(self, change: Callable[[Expectation], Expectation]) -> "Measures":
        if self.amount is None or self.squares is None:
            return Measures(change(self.number))
        return Measures(change(self.number), change(self.amount), change(self.squares), self.largest)


def sums(found: Expectation, by: str) -> pd.DataFrame:
    """exposure, actual, expected and variance, by the values of one variable."""
    cells = found.cells
    values, codes = _coded(cells, by)
    columns = {
        "exposure": cells.exposure,
        "actual": cells.events,
        "expected": found.expected,
        "variance": found.variance,
    }
    totals = {name: sum_by(codes, column, len(values)) for name, column in columns.items()}
    frame = pd.DataFrame(totals, keeping_messages(pd.Index(values, name=by), values))
    return frame[frame["exposure"] > 0]


def _coded(cells: Cells, by: str) -> tuple[AnyArray, IntArray]:
    """The values of a variable, and each cell's position among them."""
    if by in cells.covariates:
        return cells.covariates[by].coded(by)
    if by == OVERALL:
        return np.array([ALL], dtype=object), np.zeros(len(cells), dtype=np.intp)
    return distinct(cells.row_or_zeros if by == cells.axes.row else cells.time)


def ratios(measures: Measures, by: str, level: float, dispersion: float) -> pd.DataFrame:
    """Garwood's exact interval by number, and Fay and Feuer's by amount."""
    frame = sums(measures.number, by)
    actual, expected = frame["actual"].to_numpy(), frame["expected"].to_numpy()
    bounds = gamma_bounds(actual, actual * dispersion, np.full(len(frame), dispersion), level)
    frame = frame.assign(**_over(expected, actual, bounds, ""), **band(expected, level, dispersion))
    if measures.amount and measures.squares:
        amount = sums(measures.amount, by).reindex(frame.index, fill_value=0)
        squares = sums(measures.squares, by).reindex(frame.index, fill_value=0)
        actual, expected = amount["actual"].to_numpy(), amount["expected"].to_numpy()
        largest = np.full(len(frame), measures.largest * dispersion)
        bounds = gamma_bounds(actual, squares["actual"].to_numpy() * dispersion, largest, level)
        frame = frame.assign(actual_amount=actual, expected_amount=expected)
        frame = frame.assign(**_over(expected, actual, bounds, "_amount"))
    return frame.drop(columns="variance")


def _over(
    expected: FloatArray, actual: FloatArray, bounds: tuple[FloatArray, FloatArray], suffix: str
) -> dict[str, FloatArray]:
    lower, upper = bounds
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            f"ratio{suffix}": actual / expected,
            f"lower{suffix}": lower / expected,
            f"upper{suffix}": upper / expected,
        }


def band(expected: FloatArray, level: float, dispersion: float = 1.0) -> dict[str, FloatArray]:
    """The counts between which Poisson's law keeps the exits, with that probability or more."""
    low, high = poisson(np.maximum(expected, 1e-300) / dispersion).interval(level)
    return {"band_lower": np.asarray(low) * dispersion, "band_upper": np.asarray(high) * dispersion}


def residuals(found: Expectation, level: float, dispersion: float) -> pd.DataFrame:
    """Each cell with its crude and fitted probabilities, its three residuals and the band on its exits."""
    cells, expected = found.cells, found.expected
    crude = -np.expm1(-cells.events / cells.exposure * cells.width)
    fitted = -np.expm1(-expected / cells.exposure * cells.width)
    frame = cells.grid_frame().assign(expected=expected, crude_q=crude, fitted_q=fitted, response=crude - fitted)
    pearson, deviance = standardised(cells.events, expected, found.variance)
    return frame.assign(pearson=pearson, deviance=deviance, **band(expected, level, dispersion))


def standardised(actual: FloatArray, expected: FloatArray, variance: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Pearson's residuals and the deviance's. An exit where none is expected has infinite ones."""
    gap = np.where(np.isclose(actual, expected, rtol=1e-9, atol=1e-9), 0, actual - expected)
    with np.errstate(divide="ignore", invalid="ignore"):
        scale = np.where(variance > 0, ratio(expected, variance), 1)
        deviance = 2 * (xlogy(actual, actual) - xlogy(actual, expected) - gap) * scale
        pearson = np.where(gap == 0, 0, gap / np.sqrt(variance))
        return pearson, np.sign(gap) * np.sqrt(np.maximum(deviance, 0))
