"""The law of a total over claims, from its mean and its variance: skewed and bounded, as that of a small segment is."""

import math
from typing import NamedTuple

from gamtables.analysis.distributions import Beta, CountLaw, binomial, negative_binomial, poisson

_NEARLY_POISSON = 1e-6
_NEGLIGIBLE = 1e-12


class Law(NamedTuple):
    """A total from 0 to ``most``. It moves in jumps of about ``jump``, which is zero for a length of time."""

    mean: float
    variance: float
    most: float
    jump: float = 0.0

    def interval(self, level: float) -> tuple[float, float]:
        """It leaves out at most half of ``1 - level`` on each side."""
        if self._is_certain:
            return self.mean, self.mean
        lower, upper = self._scaled().interval(level)
        return min(float(lower) * self._scale, self.mean), max(min(float(upper) * self._scale, self.most), self.mean)

    def p_value(self, outcome: float) -> float:
        """Twice the probability of an outcome as far out on the same side. NaN if the total could not vary."""
        if self._is_certain:
            return math.nan
        law = self._scaled()
        value = outcome / self._scale
        if self.jump:
            tails = float(law.cdf(round(value))), float(law.sf(round(value) - 1))
        else:
            # A few claims may well all run to the end, which a continuous law does not allow for.
            margin = min(self.variance / self.mean / self.most, 1) / 100
            value = min(max(value, margin), 1 - margin)
            tails = float(law.cdf(value)), float(law.sf(value))
        return min(2 * min(tails), 1.0)

    @property
    def _is_certain(self) -> bool:
        return self.mean <= _NEGLIGIBLE * self.most or self.variance <= _NEGLIGIBLE * self.mean**2

    @property
    def _scale(self) -> float:
        return self.jump or self.most

    def _scaled(self) -> Beta | CountLaw:
        """Beta for a time; binomial or negative binomial for exits."""
        mean, variance = self.mean / self._scale, self.variance / self._scale**2
        if not self.jump:
            size = max(mean * (1 - mean) / variance - 1, 1e-3)
            return Beta(mean * size, max(1 - mean, _NEGLIGIBLE) * size)
        excess = variance / mean - 1
        if abs(excess) < _NEARLY_POISSON:
            return poisson(mean)
        if excess > 0:
            return negative_binomial(mean / excess, 1 / (1 + excess))
        trials = math.ceil(mean / -excess - 1e-9)
        return binomial(trials, min(mean / trials, 1))
