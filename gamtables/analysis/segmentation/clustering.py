"""``cluster``: group levels, or cells, whose claims last alike."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

import numpy as np
import pandas as pd
from pydantic import NonNegativeFloat, PositiveInt

from gamtables.analysis.counting import WeightIs, age_bands, by_number
from gamtables.analysis.logrank import combinations
from gamtables.analysis.reliability import Probability
from gamtables.analysis.segmentation import ward
from gamtables.analysis.survival import curves, steps_of
from gamtables.arrays import FloatArray, sum_by
from gamtables.display import Result
from gamtables.errors import DataError, OptionError, warn
from gamtables.estimators.groups import Cuts
from gamtables.experience.cells import Cells
from gamtables.experience.columns import Columns
from gamtables.experience.covariates import Covariate, as_level
from gamtables.experience.spells import Spells
from gamtables.io.words import Spellings
from gamtables.messages import listing
from gamtables.options import Options, Several

Target = TypeVar("Target", Spells, Cells, pd.DataFrame)

MAX_POINTS = 1000
_KEPT_INERTIA, _STILL_RUNNING = 0.9, 0.15
_LATE_START = 0.02  # of the mean duration


class ClusterOptions(Options):
    """See ``cluster``."""

    by: Several[str]
    groups: PositiveInt | None = None
    method: Literal["kaplan_meier", "crude"] = "kaplan_meier"
    quantiles: Several[Probability] = (0.1, 0.9)
    masses: Literal["claims", "equal"] = "claims"
    min_claims: NonNegativeFloat = 0
    age_bands: Cuts = ()
    start: NonNegativeFloat | None = None
    weight_is: WeightIs | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Clustering(Result):
    """``to_frame`` has each cell's claims, profile and group. Groups are numbered from the shortest claims."""

    cells: pd.DataFrame
    linkage: FloatArray
    """The merges as scipy lays them out. A height is the inertia that the merge adds."""
    options: ClusterOptions

    def to_frame(self) -> pd.DataFrame:
        return self.cells.copy()

    @property
    def groups(self) -> dict[str, list[Any]]:
        """The cells of each group."""
        return {str(name): own.index.tolist() for name, own in self.cells.groupby("group", observed=True)}

    def heading(self) -> str:
        return f"{len(self.cells)} cells in {len(self.groups)} groups, by Ward's method"

    def _shown(self) -> pd.DataFrame:
        return self.cells.round(2)

    def apply(self, data: Target, name: str = "group") -> Target:
        """Spells, Cells or a frame such as open claims, with each row's group as the covariate ``name``."""
        by, index, columns = self.options.by, self.cells.index, dict[str, Any]()
        for own in by:
            values = (
                data.get(own)
                if isinstance(data, pd.DataFrame)
                else data.coordinates.get("age")
                if own == "age"
                else data.covariates.get(own)
            )
            if values is None:
                raise DataError(f"The groups are by {listing(by)}, and the data have no {own!r}. Add it.")
            covariate = values if isinstance(values, Covariate) else Covariate.of(pd.Series(values))
            levels, codes = (age_bands(covariate, self.options.age_bands) if own == "age" else covariate).coded(own)
            spellings = Spellings(index.get_level_values(own).tolist())
            known = [found if (found := spellings.find(as_level(level))) is not None else level for level in levels]
            columns[own] = np.array(known, dtype=object)[codes]
        keys = pd.MultiIndex.from_arrays(list(columns.values())) if len(by) > 1 else pd.Index(columns[by[0]])
        position = index.get_indexer(keys)
        if (position < 0).any():
            raise DataError(
                f"{int((position < 0).sum()):,} rows are in no cell that was clustered (first: "
                f"{keys[int(position.argmin())]!r}). "
                "Cluster data that have it, or give it the level of a like one."
            )
        return data.assign(**{name: self.cells["group"].array[position]})


def cluster(
    data: Spells | pd.DataFrame, by: str | Iterable[str], groups: int | None = None, **options: Any
) -> Clustering:
    """Group the levels of a covariate, or the cells of several, by Ward's method on their durations.

    Args:
        data: Spells; or profiles already made: a frame with the columns ``by``, ``claims`` and any coordinates.
        by: May include "age", with ``age_bands``.
        groups: By default, the fewest that keep nine tenths of the inertia between them.
        **options: ``method``: a cell's mean and ``quantiles`` (0.1, 0.9) come from its "kaplan_meier" curve, or are
            the "crude" ones of its durations; ``start``, the seniority from which the curves run; ``masses``, the
            cells' "claims" or "equal"; ``min_claims`` in a group; ``weight_is``, as in ``validate``.
    """
    options |= {"by": by, "groups": groups}
    checked = ClusterOptions(**options)
    if not isinstance(data, Spells | pd.DataFrame) or not checked.by:
        raise OptionError("cluster needs Spells or a frame of profiles, and the covariates to group by.")
    cells = (
        _profiles(by_number(data, checked.weight_is), checked) if isinstance(data, Spells) else _given(data, checked)
    )
    if (checked.groups or 1) > len(cells):
        raise OptionError(f"There are only {len(cells)} cells, so there cannot be {checked.groups} groups.")
    points, claims = cells.drop(columns="claims").to_numpy(dtype=np.float64), cells["claims"].to_numpy(dtype=np.float64)
    masses = claims if checked.masses == "claims" else np.ones(len(cells))
    merges = ward.linkage(points, masses)
    lost = np.cumsum(merges[:, 2]) <= (1 - _KEPT_INERTIA) * merges[:, 2].sum()
    group = ward.cut(merges, checked.groups or len(cells) - int(lost.sum()))
    group = ward.absorb(group, points, masses, claims, checked.min_claims)
    if claims.sum() < checked.min_claims:
        warn(f"All the cells together have {claims.sum():,.0f} claims, fewer than min_claims.")
    rank = np.argsort(np.argsort(sum_by(group, claims * points[:, 0], 0) / sum_by(group, claims, 0)))
    names = pd.Index([f"group {number}" for number in range(1, len(rank) + 1)])
    return Clustering(cells.assign(group=pd.Categorical.from_codes(rank[group], names)), merges, checked)


def _check_count(count: int) -> None:
    if not 2 <= count <= MAX_POINTS:
        raise DataError(f"There are {count:,} cells to group, and it takes 2 to {MAX_POINTS:,}. Band or change by=.")


def _given(frame: pd.DataFrame, options: ClusterOptions) -> pd.DataFrame:
    columns = Columns(frame, [*options.by, "claims"], "A frame of profiles")
    values = {name: columns.numbers(name, signed=name != "claims") for name in frame.columns.drop(list(options.by))}
    columns.refuse(values["claims"] == 0, "claims", "have no claim")
    columns.refuse(frame.duplicated(list(options.by)).to_numpy(), options.by[0], "repeat a cell")
    if len(values) < 2:
        raise DataError("The frame has no coordinate. Add columns such as the mean and the quantiles of duration.")
    _check_count(len(frame))
    return pd.DataFrame(values, frame.set_index(list(options.by)).index)


def _profiles(spells: Spells, options: ClusterOptions) -> pd.DataFrame:
    """A curve's mean stops where the first is lost from view, and a quantile that it never reaches is put there."""
    cell, labels = combinations(spells, options.by, options.age_bands)
    _check_count(len(labels))
    claims, start = sum_by(cell, spells.weights, 0), options.start or 0.0
    observed = spells.assign(cell=cell)
    if options.method == "crude":
        frame = pd.DataFrame({"entry": 0.0, "exit": spells.exit, "event": 1, "weight": spells.weights, "cell": cell})
        observed = Spells(frame, spells.unit, spells.horizon, spells.days_per_month)
    observed = observed.observed_from(start)
    first = pd.Series(observed.entry).groupby(observed.covariates["cell"].values).min().reindex(range(len(labels)))
    if first.isna().any():
        raise DataError(f"No claim of {labels[int(first.isna().argmax())]!r} lasts until the start. Lower start=.")
    fit, rows = curves(observed, ["cell"]), []
    every = [steps_of(fit, cell=code) for code in range(len(labels))]
    spans = (
        pd.DataFrame({"entry": observed.entry, "exit": observed.exit}).groupby(observed.covariates["cell"].values).max()
    )
    left = np.array([steps["survival"].min() if len(steps) else 1 for steps in every])
    for code in np.flatnonzero(
        [(steps["survival"][steps["time"] <= spans["entry"][k]] == 0).any() for k, steps in enumerate(every)]
    )[:1]:
        warn(f"Everyone at risk in {labels[code]!r} exits before others enter, so it seems short. Pass a later start=.")
    # A curve that is still high where its claims are lost from view would be held there for ever.
    end = float(spans["exit"][left > _STILL_RUNNING].to_numpy().min(initial=spells.end))
    if end < 0.9 * spells.end:
        warn(f"Some cells are only seen to {spells.axes.at(end, spells.unit, '.3g')}, so every curve is cut there.")
    for code, steps in enumerate(own[own["time"] <= end] for own in every):
        times, survival = np.append(steps["time"], end), np.append(1.0, steps["survival"])
        reached = np.searchsorted(1 - survival[1:], np.array(options.quantiles) - 1e-12)
        rows.append([claims[code], start + np.diff(times, prepend=start) @ survival, *times[reached]])
    frame = pd.DataFrame(rows, labels, ["claims", "mean", *(f"q{100 * share:g}" for share in options.quantiles)])
    if first.max() - first.min() > _LATE_START * frame["mean"].median():
        warn(
            f"The claims of {labels[int(first.argmax())]!r} are only seen from {spells.unit} {first.max():.3g}, so "
            "they seem longer than the others. Pass start= to compare all cells from there."
        )
    return frame
