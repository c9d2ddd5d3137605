"""Intervals and tests that several models share."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, gammaincinv, ndtr, ndtri, stdtr, stdtrit

from gamtables.arrays import AnyArray, FloatArray, ratio
from gamtables.errors import OptionError
from gamtables.messages import Message

Bounds = tuple[FloatArray, FloatArray]

_BAND_DRAWS, _BAND_ROWS = 10_000, 500
_WIDEST_MARGIN = 300.0  # on the log scale, so that the bounds of far extrapolations stay finite
_ALL = Message("summary.all_terms", "all")


def checked_level(level: float) -> float:
    """Return ``level`` if it is a confidence level."""
    if not (isinstance(level, float | np.floating) and 0 < level < 1):
        raise OptionError(
            "interval.wrong_level", "level must lie between 0 and 1, such as 0.95, not {level!r}.", level=level
        )
    return level


def quantile(level: float, df: float | None = None) -> float:
    """Half the width of an interval, in standard errors. ``df`` is that of an estimated dispersion."""
    return float(ndtri((1 + level) / 2) if df is None else stdtrit(df, (1 + level) / 2))


def simultaneous_quantile(gradients: FloatArray, covariance: FloatArray, level: float, df: float | None) -> float:
    """Half the width, in standard errors, of a band that holds several combinations of coefficients at once.

    It is the quantile of their largest standardised error, over draws from a fixed seed (Ruppert, Wand and Carroll
    2003, 6.5).
    """
    variances, axes = np.linalg.eigh(covariance)
    roots = gradients @ (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T
    roots = ratio(roots, np.linalg.norm(roots, axis=1, keepdims=True))
    generator = np.random.default_rng(0)
    draws = generator.standard_normal((len(covariance), _BAND_DRAWS))
    largest = np.zeros(_BAND_DRAWS)
    for start in range(0, len(roots), _BAND_ROWS):
        largest = np.maximum(largest, np.abs(roots[start : start + _BAND_ROWS] @ draws).max(axis=0))
    if df is not None:
        largest /= np.sqrt(generator.chisquare(df, _BAND_DRAWS) / df)
    return max(float(np.quantile(largest, level)), quantile(level, df))


def log_bounds(integral: FloatArray, log_error: FloatArray, errors: float) -> Bounds:
    """Symmetric in the logarithm of the integrated hazard: "log-log" in survival."""
    factor = np.exp(np.minimum(errors * log_error, _WIDEST_MARGIN))
    return integral / factor, integral * factor


def linear_survival_bounds(integral: FloatArray, error: FloatArray, errors: float) -> Bounds:
    """The integrated hazards of ``S (1 +/- errors x error)``, kept between 0 and 1."""
    with np.errstate(divide="ignore"):
        upper = integral - np.log(np.maximum(1 - errors * error, 0))
    return np.maximum(integral - np.log1p(errors * error), 0), upper


def gamma_bounds(total: FloatArray, variance: FloatArray, largest: FloatArray, level: float) -> Bounds:
    """For a weighted sum of Poisson counts whose ``largest`` weight is given (Fay and Feuer 1997).

    For a single count, this is Garwood's exact interval.
    """
    lower = gammaincinv(np.maximum(ratio(total**2, variance), 1e-300), (1 - level) / 2) * ratio(variance, total)
    total = total + largest
    variance = variance + largest**2
    upper = gammaincinv(np.maximum(ratio(total**2, variance), 1e-300), (1 + level) / 2) * ratio(variance, total)
    return lower, upper


def coefficient_table(
    names: Sequence[str], estimate: FloatArray, error: FloatArray, level: float = 0.95, df: float | None = None
) -> pd.DataFrame:
    """Wald's intervals and tests, as ``Fit.coefficients`` gives them."""
    margin = quantile(level, df) * error
    with np.errstate(divide="ignore", invalid="ignore"):
        score = -np.abs(estimate / error)
    columns: dict[str, AnyArray] = {
        "estimate": estimate,
        "std_error": error,
        "lower": estimate - margin,
        "upper": estimate + margin,
        "p_value": 2 * np.asarray(ndtr(score) if df is None else stdtr(df, score)),
    }
    return pd.DataFrame(columns, index=_index(names).rename("term"))


def exponentiated(coefficients: pd.DataFrame) -> pd.DataFrame:
    """A ``coefficient_table`` of logarithms as ratio, lower, upper and p_value."""
    ratios = coefficients[["estimate", "lower", "upper"]].apply(np.exp).rename(columns={"estimate": "ratio"})
    return ratios.assign(p_value=coefficients["p_value"])


def chi_square_table(statistics: Mapping[str, tuple[float, int]]) -> pd.DataFrame:
    """statistic, df and p_value of tests, by name."""
    statistic, df = np.array(list(statistics.values()), dtype=np.float64).reshape(-1, 2).T
    columns = {"statistic": statistic, "df": df.astype(int), "p_value": chdtrc(df, statistic)}
    return pd.DataFrame(columns, index=_index(statistics))


def wald_tests(names: Sequence[str], estimate: FloatArray, covariance: FloatArray) -> pd.DataFrame:
    """The tests that each estimate is zero, and "all" that they all are."""
    error = np.sqrt(covariance.diagonal().clip(0))
    scores = ratio(estimate, error)
    tests = {name: (float(score) ** 2, 1) for name, score in zip(names, scores, strict=True)}
    if tests:
        correlation = ratio(covariance, np.outer(error, error))
        tests[_ALL] = (float(scores @ np.linalg.pinv(correlation, hermitian=True) @ scores), len(names))
    return chi_square_table(tests)


def _index(labels: Collection[str]) -> "pd.Index[Any]":
    """Labels that are messages stay so, which pandas' own type for text would not let them."""
    has_messages = any(isinstance(label, Message) for label in labels)
    return pd.Index(list(labels), dtype=object if has_messages else None)
