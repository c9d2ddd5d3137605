"""Checks of Aalen's model."""

from typing import cast

import numpy as np
import pandas as pd

from gamtables.analysis.counting import WeightIs, by_number, checked_data
from gamtables.analysis.statistics import largest_excursion
from gamtables.arrays import FloatArray
from gamtables.errors import OptionError
from gamtables.estimators.fit import Fit
from gamtables.experience.spells import Spells
from gamtables.models.aalen.varying import AalenFit

_MOST_TIMES = 200
_COLUMNS = ["statistic", "p_value", "weighted_statistic", "weighted_p_value", "constant_statistic", "constant_p_value"]


def supremum_test(
    fit: Fit,
    spells: Spells | None = None,
    until: float | None = None,
    seed: int = 0,
    weight_is: WeightIs | None = None,
) -> pd.DataFrame:
    """Test each term of Aalen's model by its largest absolute cumulative coefficient, against a simulated null law.

    Args:
        fit: A fit of the model "aalen", with varying effects.
        spells: The spells that it was fitted to. Only a fit to amounts needs them, to be made again by number.
        until: The last time to look at. By default, the last exit.
        seed: The seed of the simulation.
        weight_is: "count" if each weight stands for that many claims. By default, weights are amounts.

    Returns:
        A row for each term. ``statistic`` and ``p_value`` are Martinussen and Scheike's test of no effect. The
        ``weighted`` pair sums the steps under Aalen's weights, so that the noise of the last few claims does not drown
        the effect. The ``constant`` pair tests, with those weights, that the effect does not change with time.

    Example:
        >>> import gamtables as gt
        >>> fit = gt.model("aalen").fit_quietly(gt.datasets.simulated_portfolio(500).spells())
        >>> list(gt.diagnostics.supremum_test(fit, until=12).filter(like="p_value"))
        ['p_value', 'weighted_p_value', 'constant_p_value']
    """
    counted = _fit_by_number(fit, spells, weight_is)
    times, steps, variances, weights = counted.increments()
    count = int(np.searchsorted(times, np.inf if until is None else until, side="right"))
    if not count:
        raise OptionError("diagnostics.no_exit_until", "No exit comes by {until}. Give a later until=.", until=until)
    elapsed = np.diff(times, prepend=counted.first_entry)[:count]
    rows = {
        name: _suprema(steps[:count, k], variances[:count, k], weights[:count, k], elapsed, seed)
        for k, name in enumerate(counted.names[1:], start=1)
    }
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="term"), _COLUMNS)


def _fit_by_number(fit: Fit, spells: Spells | None, weight_is: WeightIs | None) -> AalenFit:
    if not isinstance(fit, AalenFit):
        raise OptionError(
            "diagnostics.not_aalen", 'The supremum test is for a fit of the model "aalen", with varying effects.'
        )
    if not fit.domain.totals.get("weighted") or weight_is == "count":
        return fit
    if spells is None or not fit.was_fitted_to(spells):
        raise OptionError(
            "diagnostics.weighted_fit",
            "The fit is weighted. Give the spells that it was fitted to; or if the weights count claims, pass "
            'weight_is="count".',
        )
    return cast(AalenFit, fit.model.fit_quietly(by_number(spells, weight_is)))


def _suprema(
    steps: FloatArray, variances: FloatArray, weights: FloatArray, elapsed: FloatArray, seed: int
) -> list[float]:
    """The three tests of one term, from its step, its variance and its weight at each exit time."""
    starts = np.arange(0, len(steps), len(steps) // _MOST_TIMES + 1)

    def in_blocks(values: FloatArray) -> FloatArray:
        return np.asarray(np.add.reduceat(values, starts))

    weights = weights / weights.mean()
    weighted_steps = in_blocks(weights * steps)
    weighted_variances = in_blocks(weights**2 * variances)
    weighted_time = in_blocks(weights * elapsed)
    return [
        *largest_excursion(in_blocks(steps), in_blocks(variances), seed=seed),
        *largest_excursion(weighted_steps, weighted_variances, seed=seed),
        *largest_excursion(weighted_steps, weighted_variances, np.cumsum(weighted_time) / weighted_time.sum(), seed),
    ]


def martingale_residuals(fit: Fit, spells: Spells) -> "pd.Series[float]":
    """The martingale residual of each spell, under any model.

    Args:
        fit: A fit of any model.
        spells: Its own spells, or others.

    Returns:
        For each spell: its exit, 1 or 0, less its cumulative hazard while at risk. Under Aalen's model they sum to
        zero, unless some exit times were skipped.

    Example:
        >>> import gamtables as gt
        >>> spells = gt.datasets.simulated_portfolio(500).spells()
        >>> residuals = gt.diagnostics.martingale_residuals(gt.fit("cox", spells), spells)
        >>> len(residuals), bool(residuals.max() <= 1)
        (500, True)
    """
    checked_data(spells, "martingale_residuals", individual=True)
    if not isinstance(fit, Fit):
        raise OptionError(
            "diagnostics.not_a_fit", "martingale_residuals takes a fit, not {kind}.", kind=type(fit).__name__
        )
    hazard = fit.unrepaired_integral(fit.domain.profiles_of(spells), spells.entry, spells.exit)
    return pd.Series(spells.event - hazard, name="martingale_residual")
