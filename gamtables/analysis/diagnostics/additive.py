"""Checks of Aalen's model."""

from typing import cast

import numpy as np
import pandas as pd

from gamtables.analysis.counting import WeightIs, by_number, checked_data
from gamtables.analysis.statistics import largest_excursion
from gamtables.errors import OptionError
from gamtables.estimators.fit import Fit
from gamtables.experience.spells import Spells
from gamtables.models.aalen.varying import AalenFit

_MOST_TIMES = 200


def supremum_test(
    fit: AalenFit,
    spells: Spells | None = None,
    until: float | None = None,
    seed: int = 0,
    weight_is: WeightIs | None = None,
) -> pd.DataFrame:
    """For each term, the largest absolute cumulative coefficient up to ``until``, against its simulated null law.

    ``statistic`` and ``p_value`` are Martinussen and Scheike's test of no effect. The ``weighted`` pair sums the
    steps under Aalen's weights, so that the noise of the last few claims does not drown it. The ``constant`` pair
    tests, with those weights, that the effect does not change with time. A fit to amounts needs its ``spells``, to be
    made again by number.
    """
    if not isinstance(fit, AalenFit):
        raise OptionError('The supremum test is for a fit of the model "aalen", with varying effects.')
    if fit.domain.totals.get("weighted") and weight_is != "count":
        if spells is None or not fit.was_fitted_to(spells):
            raise OptionError(
                'The fit is weighted. Give its spells; or if the weights count claims, weight_is="count".'
            )
        fit = cast(AalenFit, fit.model.fit_quietly(by_number(spells, weight_is)))
    times, steps, variances, weights = fit.increments()
    if not (count := int(np.searchsorted(times, np.inf if until is None else until, side="right"))):
        raise OptionError(f"No exit comes by {until}. Give a later until=.")
    starts, elapsed, rows = np.arange(0, count, count // _MOST_TIMES + 1), np.diff(times, prepend=fit.first_entry), {}
    for k, name in enumerate(fit.names[1:], start=1):
        weight = weights[:count, k] / weights[:count, k].mean()
        plain = (np.add.reduceat(own[:count, k], starts) for own in (steps, variances))
        gains, spread, due = (
            np.add.reduceat(own, starts)
            for own in (weight * steps[:count, k], weight**2 * variances[:count, k], weight * elapsed[:count])
        )
        rows[name] = [
            *largest_excursion(next(plain), next(plain), seed=seed),
            *largest_excursion(gains, spread, seed=seed),
            *largest_excursion(gains, spread, np.cumsum(due) / due.sum(), seed),
        ]
    columns = [f"{kind}{name}" for kind in ("", "weighted_", "constant_") for name in ("statistic", "p_value")]
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="term"), columns)


def martingale_residuals(fit: Fit, spells: Spells) -> "pd.Series[float]":
    """For each spell and any model: its exit, 1 or 0, less its cumulative hazard while at risk.

    Under Aalen's model they sum to zero, unless some exit times were skipped.
    """
    checked_data(spells, "martingale_residuals", individual=True)
    if not isinstance(fit, Fit):
        raise OptionError(f"martingale_residuals takes a fit, not {type(fit).__name__}.")
    hazard = fit.unrepaired_integral(fit.domain.profiles_of(spells), spells.entry, spells.exit)
    return pd.Series(spells.event - hazard, name="martingale_residual")
