"""Drawing from the estimation error of a fit: what the models' ``posterior_hazards`` share.

Every array of draws has a first row at the estimate. Errors are drawn on a grid of the fit's own, so that a seed gives
the same table whatever the profiles and the bounds that are asked for.
"""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, FloatArray, IntArray, ratio
from gamtables.errors import OptionError
from gamtables.estimators.capabilities import HasPosterior
from gamtables.estimators.hazard import FittedHazard
from gamtables.experience.breaks import merged


def can_be_drawn(fit: FittedHazard) -> bool:
    """Whether the fit gives draws of its hazards."""
    return isinstance(fit, HasPosterior) and fit.has_variance


def drawable(fit: FittedHazard) -> HasPosterior:
    """The fit, if it gives draws of its hazards."""
    if not isinstance(fit, HasPosterior) or not fit.has_variance:
        raise OptionError(
            "fit.no_posterior",
            "This fit of {model!r} gives no law for its estimation error, so its tables cannot be drawn. Use another "
            'model, such as "gam", or give your own fit the method posterior_hazards().',
            model=fit.model_name,
        )
    return fit


def independent_seeds(seed: int, count: int) -> list[int]:
    """Seeds for ``count`` fits. A single fit keeps ``seed`` itself, and so gives the draws that it gives alone."""
    if count == 1:
        return [seed]
    return list(map(int, np.random.SeedSequence(seed).generate_state(count)))


def generator_of(seed: int, *part: int) -> np.random.Generator:
    """The random numbers of one ``part`` of a fit, such as a curve, which are independent of those of the others."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=tuple(map(int, part))))


class Pieces:
    """The steps between some ``bounds``, cut on a fit's ``grid``. The ends of the grid stand for what lies beyond."""

    def __init__(self, bounds: AnyArray, grid: FloatArray) -> None:
        self.cuts = merged(bounds.astype(np.float64), grid[(grid > bounds[0]) & (grid < bounds[-1])])
        middles = (self.cuts[:-1] + self.cuts[1:]) / 2
        self.interval: IntArray = np.clip(np.searchsorted(grid, middles) - 1, 0, len(grid) - 2)
        self._firsts = np.searchsorted(self.cuts, bounds[:-1])

    def summed(self, by_piece: FloatArray) -> FloatArray:
        """Rows by steps, from rows by pieces."""
        return np.add.reduceat(by_piece, self._firsts, axis=1)

    def integrated(self, rates: FloatArray) -> FloatArray:
        """Rows by steps, from rates that are rows by intervals of the grid."""
        return self.summed(rates[:, self.interval] * np.diff(self.cuts))


def scaled_draws(
    fit: FittedHazard, profiles: pd.DataFrame, bounds: AnyArray, grid: FloatArray, factors: Callable[[int], FloatArray]
) -> Iterator[FloatArray]:
    """The fit's hazards, times the ``factors`` of each row of ``profiles``: draws by intervals of the ``grid``."""
    pieces = Pieces(bounds, grid)
    for row, hazards in enumerate(fit.hazards_along(profiles, pieces.cuts)):
        yield pieces.summed(hazards * factors(row)[:, pieces.interval])


def gamma_factors(hazards: FloatArray, variances: FloatArray, generator: np.random.Generator, count: int) -> FloatArray:
    """Independent factors of mean 1 that give the ``hazards`` these ``variances``.

    For a count of exits over an exposure, that is the posterior under a flat prior on the logarithm of the rate. A
    hazard that is zero or infinite stays so.
    """
    uncertain = np.isfinite(hazards) & (hazards > 0) & (variances > 0)
    shapes = hazards[uncertain] ** 2 / variances[uncertain]
    factors = np.ones((count + 1, len(hazards)))
    factors[1:, uncertain] = generator.standard_gamma(shapes, (count, len(shapes))) / shapes
    return factors


def positive_factors(hazards: FloatArray, errors: FloatArray, variances: FloatArray) -> FloatArray:
    """Log-normal factors of mean 1, in step with normal ``errors`` of the ``hazards`` and with the same ``variances``.

    The errors themselves would make some hazards negative, and cutting those off would raise their mean.
    """
    log_variances = np.log1p(ratio(variances, hazards**2))
    factors = np.exp(errors * np.sqrt(ratio(log_variances, variances)) - log_variances / 2)
    factors[0] = 1
    return np.asarray(factors)
