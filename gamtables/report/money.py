"""Amounts of money as a sentence gives them: rounded to what is known, with their currency."""

import math
from dataclasses import dataclass

from gamtables.messages import Message, number

_EUROS = ("EUR", "\N{EURO SIGN}")
_USUAL_DIGITS, _FEWEST_DIGITS, _MOST_DIGITS = 3, 2, 4
_MILLION = 1_000_000


@dataclass(frozen=True)
class Money:
    """Amounts in one ``currency``, or in none, that are known to plus or minus an ``error``."""

    currency: str = ""
    error: float = math.nan
    """Half the width of their interval. Without it, an amount has three significant digits."""

    def amount(self, value: float) -> Message:
        """Round an amount, and give it its currency.

        >>> Money().amount(74_528_926.3), Money("EUR").amount(28_926.3), Money("CHF", error=4e6).amount(74_528_926.3)
        ('74.5 million', '€28,900', 'CHF 75 million')
        """
        rounded = round(value, -self._last_place(value))
        place = self._last_place(rounded)
        if abs(rounded) < _MILLION:
            return self._in_units(number(rounded, f",.{max(-place, 0)}f"))
        return self._in_millions(rounded / _MILLION, decimals=max(6 - place, 0))

    def _last_place(self, value: float) -> int:
        """The power of ten of the last digit shown: that of the error's first digit, or its second under 3."""
        if not value or not math.isfinite(value):
            return 0
        first = math.floor(math.log10(abs(value)))
        digits = _USUAL_DIGITS
        if 0 < self.error < math.inf:
            digits = first - math.floor(math.log10(self.error / 3)) + 1
        return first + 1 - min(max(digits, _FEWEST_DIGITS), _MOST_DIGITS)

    def _in_units(self, figure: Message) -> Message:
        if self.currency in _EUROS:
            return Message("money.euros", "\N{EURO SIGN}{figure}", figure=figure)
        if self.currency:
            return Message("money.units", "{currency} {figure}", currency=self.currency, figure=figure)
        return figure

    def _in_millions(self, millions: float, decimals: int) -> Message:
        figure = number(millions, f",.{decimals}f")
        if self.currency in _EUROS:
            return Message("money.million_euros", "\N{EURO SIGN}{figure} million", figure=figure)
        if self.currency:
            return Message("money.million_units", "{currency} {figure} million", currency=self.currency, figure=figure)
        return Message("money.millions", "{figure} million", "{figure} million", figure=figure, count=millions)
