"""Check a request to move the piles of exits from some birthdays to others."""

from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

from gamtables.errors import OptionError
from gamtables.messages import listing

AgeMoves = Mapping[Any, float | None]

_OLDEST = 120


def checked_moves(ages: AgeMoves, fitted: Collection[float]) -> dict[float, float | None]:
    """The new age of some of the ``fitted`` birthdays; None for a pile that is removed."""
    if not isinstance(ages, Mapping) or not all(age is None or _is_age(age) for age in ages.values()):
        raise OptionError(
            "age_spikes.wrong_moves",
            "Give the new age of each birthday in years, as in {{60: 62}}, or None to remove its pile; not {given!r}.",
            given=ages,
        )
    unknown = [age for age in ages if age not in fitted]
    if unknown and not fitted:
        raise OptionError(
            "age_spikes.none_to_move",
            'No birthday was fitted apart, so there is no pile to move from age {age!r}. Fit the model "gam" with '
            "age_spikes=[{age!s}], on claims that have dates of birth.",
            age=unknown[0],
        )
    if unknown:
        raise OptionError(
            "age_spikes.not_fitted",
            "There is no pile to move from age {age!r}. The birthdays that were fitted apart are: {fitted}.",
            age=unknown[0],
            fitted=listing(fitted),
        )
    return dict(ages)


def _is_age(age: object) -> bool:
    return isinstance(age, Real) and not isinstance(age, bool) and 0 < float(age) <= _OLDEST
