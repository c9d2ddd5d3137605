"""What tests need of the data: claims counted by number, and covariates as a few groups."""

import copy
import itertools
from typing import TypeVar

import numpy as np
import pandas as pd

from gamtables.analysis.wording import band_label, band_or_value, rounded
from gamtables.arrays import distinct
from gamtables.errors import OptionError, warn
from gamtables.experience.cells import Cells
from gamtables.experience.covariates import Covariate
from gamtables.experience.lives import Lives
from gamtables.experience.spells import Spells
from gamtables.experience.weights import WeightIs as WeightIs
from gamtables.messages import Message, number
from gamtables.options import Options

Data = TypeVar("Data", bound=Spells | Cells)

_MOST_VALUES = 12


class CountingOptions(Options):
    """What every test needs to know of weighted data."""

    weight_is: WeightIs | None = None
    """What the weights of the data stand for. With "amount", each spell counts as one claim, whatever its weight. With
    "count", it stands for that many claims. By default, what the data were declared to hold; or else amounts, with a
    warning if they look like counts."""


def checked_data(data: object, purpose: str, individual: bool = False) -> None:
    """Refuse anything but Spells, or Cells if ``individual`` records are not needed. ``purpose`` names the caller."""
    if individual and not isinstance(data, Spells):
        raise OptionError(
            "statistics.needs_spells",
            "{purpose} needs Spells, not {kind}. read_claims() makes Spells.",
            purpose=purpose,
            kind=type(data).__name__,
        )
    if not isinstance(data, Spells | Cells):
        raise OptionError(
            "statistics.needs_data",
            "{purpose} needs Spells or Cells, not {kind}. read_claims() makes Spells.",
            purpose=purpose,
            kind=type(data).__name__,
        )


def by_number(data: Data, weight_is: WeightIs | None) -> Data:
    """The data without their weights, unless each stands for that many claims. No test holds on amounts."""
    if weight_is not in (None, "amount", "count"):
        raise OptionError(
            "statistics.unknown_weight_is", 'weight_is must be "amount" or "count", not {given!r}.', given=weight_is
        )
    if not isinstance(data, Spells) or data.weight is None:
        return data
    weight_is = weight_is or data.weight_is
    if weight_is == "count":
        if not data.weights_are_amounts:
            return data
        counted = copy.copy(data)
        counted.weight_is = "count"
        return counted
    if weight_is is None and data.weight.min() == 1 and not (data.weight % 1).any() and data.weight.max() > 1:
        warn(
            "data.weights_look_like_counts",
            "The weights are taken as amounts, and each spell as one claim. If the weights count claims, pass "
            'weight_is="count".',
        )
    return data.weighted(None)  # type: ignore[return-value,unused-ignore]


def lost_amounts(data: Spells | Cells, counted: Spells | Cells) -> bool:
    """Whether ``by_number`` took weights off the ``data``."""
    return isinstance(data, Spells) and isinstance(counted, Spells) and counted.weight is None and counted is not data


def in_amounts(data: Spells | Cells, weight_is: WeightIs | None) -> bool:
    """Whether the data are cells whose exits are sums of amounts."""
    if not isinstance(data, Cells):
        return False
    if data.weighted and (weight_is or data.weight_is) != "count":
        return True
    return bool((data.events % 1 > 1e-9).any())


def has_interval_exits(data: Spells | Cells) -> bool:
    """Whether some exits are only known to lie in an interval."""
    return isinstance(data, Spells) and data.exit_lower is not None and bool((data.exit_lower < data.exit).any())


def along_time(spells: Spells) -> Spells:
    """Spells as the risk sets see them: lives have no calendar there."""
    return spells.by("none") if isinstance(spells, Lives) else spells


def banded(name: str, covariate: Covariate, bands: int = 5) -> Covariate:
    """A factor as it is; a number with many values, cut at its quantiles."""
    if covariate.levels is not None or len(distinct(covariate.finite(name))[0]) <= _MOST_VALUES:
        return covariate
    values = covariate.values
    cuts = np.unique(np.quantile(values, np.arange(1, bands) / bands, method="nearest"))
    cuts = np.unique(np.minimum(cuts, values[values < values.max()].max()))  # a mass at the top is a band too
    band = np.searchsorted(cuts, values)
    ends = rounded(pd.Series(values).groupby(band).agg(["min", "max"]).to_numpy().ravel().tolist())
    labels = [band_or_value(low, high) for low, high in zip(ends[::2], ends[1::2], strict=True)]
    return Covariate(band, np.array(labels, dtype=object), declared=True)


def age_bands(age: Covariate, cuts: tuple[float, ...]) -> Covariate:
    """Whole ages as a factor: in the bands that start at ``cuts``, or each on its own."""
    whole = np.floor(age.values).astype(np.int64)
    if not cuts:
        return Covariate(whole)
    labels = [
        Message("statistics.first_band", "under {age:g}", age=cuts[0]),
        *(band_label(number(low), number(high - 1)) for low, high in itertools.pairwise(cuts)),
        Message("statistics.last_band", "{age:g} and over", age=cuts[-1]),
    ]
    return Covariate(np.searchsorted(cuts, whole, side="right"), np.array(labels, dtype=object), declared=True)
