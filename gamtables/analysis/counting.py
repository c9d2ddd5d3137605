"""What tests need of the data: claims counted by number, and covariates as a few groups."""

import itertools
from collections.abc import Sequence
from typing import Literal, TypeVar

import numpy as np
import pandas as pd

from gamtables.arrays import distinct
from gamtables.errors import OptionError, warn
from gamtables.experience.cells import Cells
from gamtables.experience.covariates import Covariate
from gamtables.experience.lives import Lives
from gamtables.experience.spells import Spells

Data = TypeVar("Data", bound=Spells | Cells)
WeightIs = Literal["amount", "count"]


def checked_data(data: object, purpose: str, individual: bool = False) -> None:
    if not isinstance(data, Spells if individual else Spells | Cells):
        kinds = "Spells" if individual else "Spells or Cells"
        raise OptionError(f"{purpose} needs {kinds}, not {type(data).__name__}. read_claims() makes Spells.")


def by_number(data: Data, weight_is: WeightIs | None) -> Data:
    """The data without their weights, unless each stands for that many claims. No test holds on amounts."""
    if weight_is not in (None, "amount", "count"):
        raise OptionError(f'weight_is must be "amount" or "count", not {weight_is!r}.')
    if not isinstance(data, Spells) or data.weight is None or weight_is == "count":
        return data
    if weight_is is None and data.weight.min() == 1 and not (data.weight % 1).any() and data.weight.max() > 1:
        warn(
            "The weights are taken as amounts, and each spell as one claim. If they count claims, pass "
            'weight_is="count".'
        )
    return data.weighted(None)  # type: ignore[return-value,unused-ignore]


def along_time(spells: Spells) -> Spells:
    """Spells as the risk sets see them: lives have no calendar there."""
    return spells.by("none") if isinstance(spells, Lives) else spells


def rounded(values: Sequence[float]) -> list[str]:
    """Numbers with the fewest digits, from three up, that tell them apart."""
    written = ([f"{float(f'{value:.{digits}g}'):,.12g}" for value in values] for digits in range(3, 6))
    return next((own for own in written if len(set(own)) == len(set(values))), [f"{value:,.8g}" for value in values])


def banded(name: str, covariate: Covariate, bands: int = 5) -> Covariate:
    """A factor as it is; a number with many values, cut at its quantiles."""
    if covariate.levels is not None or len(distinct(covariate.finite(name))[0]) <= 12:
        return covariate
    values = covariate.values
    cuts = np.unique(np.quantile(values, np.arange(1, bands) / bands, method="nearest"))
    cuts = np.unique(np.minimum(cuts, values[values < values.max()].max()))  # a mass at the top is a band too
    band = np.searchsorted(cuts, values)
    ends = rounded(pd.Series(values).groupby(band).agg(["min", "max"]).to_numpy().ravel().tolist())
    labels = [" to ".join(dict.fromkeys(pair)) for pair in zip(ends[::2], ends[1::2], strict=True)]
    return Covariate(band, np.array(labels, dtype=object), declared=True)


def in_amounts(data: Spells | Cells, weight_is: WeightIs | None) -> bool:
    """Whether some cells' exits are sums of amounts."""
    return isinstance(data, Cells) and (
        (data.weighted and weight_is != "count") or bool((data.events % 1 > 1e-9).any())
    )


def age_bands(age: Covariate, cuts: tuple[float, ...]) -> Covariate:
    """Whole ages as a factor: in the bands that start at ``cuts``, or each on its own."""
    whole = np.floor(age.values).astype(np.int64)
    if not cuts:
        return Covariate(whole)
    labels = [f"under {cuts[0]:g}", *(f"{low:g} to {high - 1:g}" for low, high in itertools.pairwise(cuts))]
    levels = np.array([*labels, f"{cuts[-1]:g} and over"], dtype=object)
    return Covariate(np.searchsorted(cuts, whole, side="right"), levels, declared=True)
