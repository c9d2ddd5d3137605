"""``annuity``: the present value of a life annuity of 1 a year."""

from typing import Any, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike
from pydantic import PositiveInt

from gamtables.arrays import FloatArray
from gamtables.errors import OptionError, warn
from gamtables.options import Options
from gamtables.plausibility.rates import rate_in_per_cent
from gamtables.reserving import doubts
from gamtables.reserving.annuity_columns import OLDEST
from gamtables.reserving.annuity_payments import Payments, Timing
from gamtables.reserving.basis import Rate
from gamtables.signatures import takes
from gamtables.tables.life import LifeTable

Number: TypeAlias = float | np.integer[Any] | np.floating[Any]


class _FactorOptions(Options):
    rate: Rate
    """The yearly discount rate, as a fraction: 0.02 for 2%. It must be given."""
    frequency: PositiveInt = 1
    """The number of payments a year."""
    timing: Timing = "advance"
    """Whether each payment is made in "advance" or in "arrears"."""


@overload
def annuity(
    table: LifeTable,
    age: Number,
    birth_year: Number | None = None,
    rate: float | None = None,
    frequency: int = 1,
    timing: Timing = "advance",
    *,
    term: Number | None = None,
    until: Number | None = None,
    deferment: Number = 0,
) -> float: ...


@overload
def annuity(
    table: LifeTable,
    age: ArrayLike,
    birth_year: ArrayLike | None = None,
    rate: float | None = None,
    frequency: int = 1,
    timing: Timing = "advance",
    *,
    term: ArrayLike | None = None,
    until: ArrayLike | None = None,
    deferment: ArrayLike = 0,
) -> FloatArray: ...


@takes(_FactorOptions)
def annuity(
    table: LifeTable,
    age: ArrayLike,
    birth_year: ArrayLike | None = None,
    rate: float | None = None,
    frequency: int = 1,
    timing: Timing = "advance",
    *,
    term: ArrayLike | None = None,
    until: ArrayLike | None = None,
    deferment: ArrayLike = 0,
) -> float | FloatArray:
    """The present value of 1 a year, paid in ``frequency`` parts while a life lasts, by Woolhouse's two terms.

    Payments are whole, and are counted from the start of the annuity: half a year holds one yearly payment in advance,
    and none in arrears. Up to a whole age ``until``, the value is linear between two whole ages: give ``term`` to count
    the payments from today instead.

    Args:
        table: The mortality. A table that does not reach far enough, in age or in years, is an error, and never
            gives a shorter annuity.
        age: The exact age. Values are linear between whole ages.
        birth_year: Needed for a table that changes with the calendar.
        term: The years for which a temporary annuity runs. Without ``term`` or ``until``, it runs for life.
        until: The age at which a temporary annuity ends.
        deferment: The years before the annuity starts, if the life is then alive. A ``term`` runs from that start.

    Returns:
        A number; or an array, if ``age``, ``birth_year``, ``term``, ``until`` or ``deferment`` is one.

    Example:
        >>> import pandas as pd
        >>> import gamtables as gt
        >>> table = gt.LifeTable(pd.Series({65: 0.5, 66: 0.5, 67: 1.0}))
        >>> gt.annuity(table, age=65, rate=0)
        1.75
        >>> gt.annuity(table, age=[65, 66], rate=0, timing="arrears").tolist()
        [0.75, 0.5]
        >>> gt.annuity(table, age=65, rate=0, deferment=1)
        0.75
    """
    if not isinstance(table, LifeTable):
        raise not_a_life_table(table)
    given_rate = {} if rate is None else {"rate": rate}
    options = _FactorOptions.of(given_rate, frequency=frequency, timing=timing)
    if term is not None and until is not None:
        raise OptionError("annuity.term_and_until", "Give term= or until=, not both.")
    if table.years is not None and birth_year is None:
        raise OptionError("annuity.needs_birth_year", "Give birth_year= for a table that changes with the calendar.")
    ages, birth_years, limits, deferments = _checked_lives(age, birth_year, until if term is None else term, deferment)
    terms = limits if until is None else limits - ages - deferments
    doubts.say([rate_in_per_cent("rate", options.rate)])
    if terms.size and (terms < -1).all():
        warn(
            "reserve.annuity_already_ended",
            "The age in until= is already past when the annuity starts, so its value is 0. For a number of years, "
            "give term=.",
        )
    payments = Payments(
        age=ages.ravel(),
        birth_year=np.floor(birth_years.ravel()),
        rate=np.full(ages.size, options.rate),
        frequency=np.full(ages.size, float(options.frequency)),
        deferment=deferments.ravel(),
        term=terms.ravel(),
    )
    value = payments.value if until is None else payments.value_to_an_age
    factors = value(table, options.timing).reshape(ages.shape)
    return factors if factors.ndim else float(factors)


def _checked_lives(
    age: ArrayLike, birth_year: ArrayLike | None, limit: ArrayLike | None, deferment: ArrayLike
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """The four as arrays of one shape."""
    given = (age, 0 if birth_year is None else birth_year, np.inf if limit is None else limit, deferment)
    try:
        arrays = np.broadcast_arrays(*(np.asarray(values, dtype=np.float64) for values in given))
    except (TypeError, ValueError):
        raise OptionError(
            "annuity.not_numbers",
            "age, birth_year, term, until and deferment must be numbers, or arrays of one length.",
        ) from None
    ages, birth_years, limits, deferments = arrays
    possible_limits = (limits >= 0) & ((limits <= OLDEST) | np.isinf(limits))
    possible_deferments = (deferments >= 0) & (deferments <= OLDEST)
    if not (np.isfinite(ages + birth_years).all() and possible_limits.all() and possible_deferments.all()):
        raise OptionError(
            "annuity.out_of_range",
            "age and birth_year must be finite, and term, until and deferment from 0 to {oldest}.",
            oldest=OLDEST,
        )
    return ages, birth_years, limits, deferments


def not_a_life_table(given: object) -> OptionError:
    return OptionError(
        "annuity.not_a_life_table",
        "An annuity needs a table of lives, such as datasets.mortality() gives; not {given}.",
        given=type(given).__name__,
    )
