"""``cluster``: group levels, or cells, whose claims last alike."""

from dataclasses import dataclass
from typing import Any, TypeVar, Unpack

import numpy as np
import pandas as pd

from gamtables.analysis.counting import age_bands, by_number
from gamtables.analysis.segmentation import ward
from gamtables.analysis.segmentation.options import ClusterKeywords, ClusterOptions
from gamtables.analysis.segmentation.profiles import duration_profiles, given_profiles
from gamtables.arrays import AnyArray, FloatArray, sum_by
from gamtables.display import Result
from gamtables.errors import DataError, OptionError, warn
from gamtables.experience.cells import Cells
from gamtables.experience.covariates import Covariate, as_level
from gamtables.experience.spells import Spells
from gamtables.io.words import Spellings
from gamtables.messages import Message, listing
from gamtables.options import OneOrMore
from gamtables.signatures import takes

Target = TypeVar("Target", Spells, Cells, pd.DataFrame)

_KEPT_INERTIA = 0.9


@dataclass(frozen=True, eq=False, repr=False)
class Clustering(Result):
    """``to_frame`` has each cell's claims, profile and group. Groups are numbered from the shortest claims."""

    cells: pd.DataFrame
    linkage: FloatArray
    """The merges as scipy lays them out. A height is the inertia that the merge adds."""
    options: ClusterOptions

    def to_frame(self) -> pd.DataFrame:
        """Each cell's claims, coordinates and group."""
        return self.cells.copy()

    @property
    def groups(self) -> dict[str, list[Any]]:
        """The cells of each group."""
        return {str(name): members.index.tolist() for name, members in self.cells.groupby("group", observed=True)}

    def heading(self) -> Message:
        """How many cells and groups there are."""
        return Message(
            "cluster.heading",
            "{cells} cells in {count} group, by Ward's method",
            "{cells} cells in {count} groups, by Ward's method",
            cells=len(self.cells),
            count=len(self.groups),
        )

    def _shown(self) -> pd.DataFrame:
        return self.cells.round(2)

    def apply(self, data: Target, name: str = "group") -> Target:
        """Give each row of some data its group.

        Args:
            data: Spells, Cells, or a frame such as open claims. They need the covariates that were clustered.
            name: The name of the new covariate.

        Returns:
            The same data, with the group as a covariate.

        Example:
            >>> import gamtables as gt
            >>> profiles = pd.DataFrame({"job": ["a", "b", "c"], "claims": 100, "mean": [2.0, 2.1, 5.0]})
            >>> gt.cluster(profiles, "job").apply(pd.DataFrame({"job": ["c", "a"]}))["group"].tolist()
            ['group 2', 'group 1']
        """
        columns = [self._labels(data, variable) for variable in dict.fromkeys(self.options.by)]
        keys = pd.MultiIndex.from_arrays(columns) if len(self.options.by) > 1 else pd.Index(columns[0])
        position = self.cells.index.get_indexer(keys)
        if (position < 0).any():
            raise DataError(
                "cluster.unknown_cell",
                "{count:,} row is in no cell that was clustered (first: {cell!r}). Cluster data that have this cell, "
                "or give the row the level of a similar cell.",
                "{count:,} rows are in no cell that was clustered (first: {cell!r}). Cluster data that have these "
                "cells, or give the rows the levels of similar cells.",
                count=(position < 0).sum(),
                cell=keys[int(position.argmin())],
            )
        return data.assign(**{name: self.cells["group"].array[position]})

    def _labels(self, data: Spells | Cells | pd.DataFrame, variable: str) -> AnyArray:
        """Each row's level of a variable, spelt as in the cells that were clustered."""
        covariate = _covariate(data, variable)
        if covariate is None:
            raise DataError(
                "cluster.missing_variable",
                "The groups are by {by}, and the data have no {name!r}. Add that column.",
                by=listing(self.options.by),
                name=variable,
            )
        if variable == "age":
            covariate = age_bands(covariate, self.options.age_bands)
        levels, codes = covariate.coded(variable)
        spellings = Spellings(self.cells.index.get_level_values(variable).tolist())
        respelt = []
        for level in levels:
            known = spellings.find(as_level(level))
            respelt.append(level if known is None else known)
        return np.array(respelt, dtype=object)[codes]


def _covariate(data: Spells | Cells | pd.DataFrame, name: str) -> Covariate | None:
    if isinstance(data, pd.DataFrame):
        return Covariate.of(data[name]) if name in data else None
    if name == "age":
        return Covariate.of(pd.Series(data.coordinates[name])) if name in data.coordinates else None
    return data.covariates.get(name)


@takes(ClusterOptions)
def cluster(
    data: Spells | pd.DataFrame, by: OneOrMore[str], groups: int | None = None, **options: Unpack[ClusterKeywords]
) -> Clustering:
    """Group the levels of a covariate, or the cells of several, by Ward's method on their durations.

    Args:
        data: Spells; or profiles already made: a frame with the columns ``by``, ``claims`` and any coordinates.

    Returns:
        The group of each cell. Its ``apply`` adds the groups to data as a covariate.

    Example:
        >>> import gamtables as gt
        >>> profiles = pd.DataFrame({"job": ["a", "b", "c"], "claims": 100, "mean": [2.0, 2.1, 5.0]})
        >>> gt.cluster(profiles, "job", groups=2).groups
        {'group 1': ['a', 'b'], 'group 2': ['c']}
    """
    checked = ClusterOptions.of(options, by=by, groups=groups)
    if not isinstance(data, Spells | pd.DataFrame) or not checked.by:
        raise OptionError(
            "cluster.bad_arguments", "cluster needs Spells or a frame of profiles, and the covariates to group by."
        )
    if isinstance(data, Spells):
        cells = duration_profiles(by_number(data, checked.weight_is), checked)
    else:
        cells = given_profiles(data, checked)
    if (checked.groups or 1) > len(cells):
        raise OptionError(
            "cluster.too_many_groups",
            "There are only {cells} cells, so there cannot be {groups} groups.",
            cells=len(cells),
            groups=checked.groups,
        )
    points = cells.drop(columns="claims").to_numpy(dtype=np.float64)
    claims = cells["claims"].to_numpy(dtype=np.float64)
    masses = claims if checked.masses == "claims" else np.ones(len(cells))
    merges = ward.linkage(points, masses)
    group = ward.cut(merges, checked.groups or _fewest_groups(merges))
    group = ward.absorb(group, points, masses, claims, checked.min_claims)
    if claims.sum() < checked.min_claims:
        warn(
            "data.under_min_claims",
            "All the cells together have {claims:,.0f} claims, fewer than min_claims.",
            claims=claims.sum(),
        )
    mean_durations = sum_by(group, claims * points[:, 0], 0) / sum_by(group, claims, 0)
    rank = np.argsort(np.argsort(mean_durations))
    names = pd.Index([f"group {number}" for number in range(1, len(rank) + 1)])
    return Clustering(cells.assign(group=pd.Categorical.from_codes(rank[group], names)), merges, checked)


def _fewest_groups(merges: FloatArray) -> int:
    """The fewest that keep enough of the inertia between them."""
    inertia = merges[:, 2]
    affordable = np.cumsum(inertia) <= (1 - _KEPT_INERTIA) * inertia.sum()
    return len(merges) + 1 - int(affordable.sum())
