"""Is a yearly rate a fraction, or was it typed in per cent?"""

from collections.abc import Iterable

from gamtables.messages import Message, joined

# Rates of valuation have reached 8%, and gone a little below zero: both must pass.
HIGHEST_RATE = 0.09
LOWEST_RATE = -0.035
LARGEST_RATE_TAKEN = 0.25
"""Beyond it, on either side of zero, a rate is refused rather than doubted."""
LONGEST_MATURITY = 150
"""In years: that of EIOPA's curves."""


def doubtful_rate(rates: float | Iterable[float]) -> float | None:
    """The one of ``rates`` that lies furthest outside what markets have known, if any does."""
    given = rates if isinstance(rates, Iterable) else [rates]
    doubtful = [float(rate) for rate in given if rate > HIGHEST_RATE or rate < LOWEST_RATE]
    return max(doubtful, key=abs, default=None)


def rate_in_per_cent(
    name: str, rates: float | Iterable[float], effect: tuple[float, float] | None = None
) -> Message | None:
    """A rate of interest or of growth, or a curve of them, that is more likely to be in per cent than a fraction.

    Args:
        name: The option that holds the rate.
        rates: The rate, or those of the curve.
        effect: The result with the rates as given, and with the rates divided by 100.

    >>> rate_in_per_cent("rate", 0.25).code, rate_in_per_cent("rate", [-0.007, 0.08])
    ('reserve.rate_in_per_cent', None)
    """
    rate = doubtful_rate(rates)
    if rate is None:
        return None
    return Message(
        "reserve.rate_in_per_cent",
        "The option {name!r} holds {given!s}, which is {rate:.1%} a year. Rates are fractions: if {meant:.2%} was "
        "meant, give {fraction!s}.{effect}",
        name=name,
        given=f"{rate:g}",
        rate=rate,
        meant=rate / 100,
        fraction=f"{rate / 100:g}",
        effect=_effect(effect),
    )


def share_in_per_cent(name: str, share: float, largest: float) -> Message | None:
    """A loading or a shift, in the option ``name``, that is beyond the ``largest`` in common use."""
    if abs(share) <= largest:
        return None
    return Message(
        "reserve.share_in_per_cent",
        "The option {name!r} holds {given!s}, which is {share:.0%}. It is a fraction: if {meant:.2%} was meant, give "
        "{fraction!s}.",
        name=name,
        given=f"{share:g}",
        share=share,
        meant=share / 100,
        fraction=f"{share / 100:g}",
    )


def _effect(effect: tuple[float, float] | None) -> Message:
    if effect is None or not effect[0]:
        return joined([])
    as_given, as_meant = effect
    return Message(
        "rates.effect",
        " The result would then be {as_meant:,.2f} in place of {as_given:,.2f} ({change:+.0%}).",
        as_meant=as_meant,
        as_given=as_given,
        change=as_meant / as_given - 1,
    )
