"""The groups that each get a curve of their own: combinations of covariates, and ages or bands of age."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import AfterValidator, BeforeValidator

from gamtables.arrays import AnyArray, BoolArray, FloatArray, IntArray, combine, distinct
from gamtables.axes import Axes
from gamtables.errors import DataError, OptionError
from gamtables.estimators.domain import FitDomain
from gamtables.messages import Message, joined

MAX_GROUPS = 20_000

_EVERYONE = {"claims": Message("groups.all_claims", "all claims"), "lives": Message("groups.all_lives", "all lives")}


def _cut_points(bands: Any) -> Any:
    """Bands given as (first age, last age) pairs, or as they are."""
    bands = list(bands) if pd.api.types.is_list_like(bands) else [bands]
    if bands and all(pd.api.types.is_list_like(band) and len(band) == 2 for band in bands):
        if any(later[0] <= earlier[1] for earlier, later in itertools.pairwise(bands)):
            raise OptionError(
                "groups.bands_overlap",
                "a band is (first age, last age), and bands must follow each other without overlap.",
            )
        return sorted({cut for first, last in bands for cut in (first, last + 1)})
    return bands


def _increasing(cuts: tuple[float, ...]) -> tuple[float, ...]:
    if (np.diff(cuts) <= 0).any():
        raise OptionError("groups.cuts_not_increasing", "must increase, and {cuts!s} does not.", cuts=list(cuts))
    return cuts


Cuts = Annotated[tuple[float, ...], BeforeValidator(_cut_points), AfterValidator(_increasing)]
"""The points at which new bands start."""


@dataclass(frozen=True, eq=False)
class CurveGroups:
    """Group ``g`` is the band ``band[g]`` of the combination ``segments[segment[g]]`` of level codes."""

    axes: Axes
    names: list[str]
    cuts: FloatArray
    segments: IntArray
    segment: IntArray
    band: IntArray

    @classmethod
    def of(
        cls, axes: Axes, profiles: pd.DataFrame, names: Sequence[str], age_bands: Sequence[float] | None
    ) -> tuple["CurveGroups", IntArray]:
        """The groups that occur, and each row's. ``age_bands`` is None for each age, and empty for all together."""
        if age_bands and axes.row not in profiles:
            raise DataError(
                "groups.no_age", "age_bands= needs an age, and the data have none. Add it, or drop the option."
            )
        cuts = np.array(age_bands or (), dtype=np.float64)
        band = np.zeros(len(profiles), dtype=np.intp)
        if age_bands is None and axes.row in profiles:
            rows, place = distinct(np.floor(axes.row_of(profiles)).astype(np.intp))
            cuts = np.union1d(rows, rows + 1).astype(np.float64)
            band = _band(rows, cuts).take(place)
        elif len(cuts):
            band = _band(axes.row_of(profiles), cuts)
        codes = [np.asarray(profiles[name].cat.codes, dtype=np.intp) for name in names]
        segment, levels = combine(codes, [len(profiles[name].cat.categories) for name in names], len(profiles))
        segments = np.column_stack(levels) if names else np.zeros((1, 0), dtype=np.intp)
        group, (group_segment, group_band) = combine([segment, band], [len(segments), len(cuts) + 1], len(profiles))
        if len(group_segment) > MAX_GROUPS:
            raise DataError(
                "groups.too_many",
                "This model would fit {curves:,} separate curves, and the limit is {limit:,}. "
                "Band the ages and the covariates, or use a regression such as the GAM.",
                curves=len(group_segment),
                limit=MAX_GROUPS,
            )
        return cls(axes, list(names), cuts, segments, group_segment, group_band), group

    def __len__(self) -> int:
        return len(self.segment)

    def locate(self, profiles: pd.DataFrame) -> tuple[IntArray, BoolArray]:
        """Each row's group, and whether that is only the nearest in age that its combination has."""
        segment = np.zeros(len(profiles), dtype=np.intp)
        if self.names:
            codes = [np.asarray(profiles[name].cat.codes, dtype=np.intp) for name in self.names]
            segment = self._segment_of(codes)
        if (segment < 0).any():
            unseen = ", ".join(f"{name}={profiles[name].iloc[int(segment.argmin())]}" for name in self.names)
            raise DataError(
                "groups.unseen_combination",
                "The data of the fit had no claim with {segment}, and this model has one curve for each combination. "
                "Use fewer covariates, or a regression such as the GAM.",
                segment=unseen,
            )
        # Combinations lie far enough apart on this line that the nearest key is never in another.
        stride = 3 * (len(self.cuts) + 1)
        keys = self.segment * stride + self.band
        wanted = segment * stride + _band(self.axes.row_of(profiles), self.cuts)
        group = np.searchsorted((keys[1:] + keys[:-1]) / 2, wanted)
        return group, keys[group] != wanted

    def _segment_of(self, codes: Sequence[IntArray]) -> IntArray:
        """The segment of each row of level codes; -1 if there is none."""
        known = len(self.segments)
        # A blank level has the code -1.
        together = [np.append(fitted, asked) + 1 for fitted, asked in zip(self.segments.T, codes, strict=True)]
        joint, parts = combine(together, [int(column.max()) + 1 for column in together], len(together[0]))
        segments = np.full(len(parts[0]), -1)
        segments[joint[:known]] = np.arange(known)
        return segments[joint[known:]]

    def labels(self, domain: FitDomain) -> list[Message]:
        """A name for each group."""
        edges = [-np.inf, *self.cuts, np.inf]
        labels = []
        for segment, band in zip(self.segment, self.band, strict=True):
            parts: list[str] = []
            if len(self.cuts) and domain.row_range:
                first = max(edges[band], domain.row_range[0])
                last = min(edges[band + 1] - 1, domain.row_range[1])
                parts.append(domain.axes.row_span(first, last))
            for name, code in zip(self.names, self.segments[segment], strict=True):
                parts.append(f"{name}={domain.levels[name][code]}")
            labels.append(joined(parts, ", ") if parts else _EVERYONE[domain.axes.name])
        return labels

    def state(self) -> dict[str, Any]:
        """What a saved fit holds of the groups."""
        return {
            "names": self.names,
            "cuts": self.cuts,
            "segments": self.segments,
            "segment": self.segment,
            "band": self.band,
        }

    @classmethod
    def restore(cls, state: Mapping[str, Any], axes: Axes) -> "CurveGroups":
        return cls(axes, state["names"], state["cuts"], state["segments"], state["segment"], state["band"])


def _band(rows: AnyArray, cuts: FloatArray) -> IntArray:
    return np.searchsorted(cuts, rows, side="right")
