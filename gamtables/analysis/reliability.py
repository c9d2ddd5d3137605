"""``reliability``: where the data can carry a table."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, PositiveFloat

from gamtables.analysis.counting import WeightIs, by_number, checked_data, in_amounts
from gamtables.analysis.statistics import cochran, longest_range
from gamtables.analysis.survival import read_at
from gamtables.display import Result
from gamtables.errors import DataError
from gamtables.estimators.intervals import quantile
from gamtables.estimators.scoring import at_risk
from gamtables.experience.cells import Cells
from gamtables.experience.grids import plain_breaks
from gamtables.experience.spells import Spells
from gamtables.options import Options
from gamtables.tables.table import ALL_AGES

Probability = Annotated[float, Field(gt=0, lt=1)]


class ReliabilityOptions(Options):
    """See ``reliability``."""

    level: Probability = 0.95
    max_width: PositiveFloat = 0.5
    min_at_risk: NonNegativeFloat = 30
    credibility: tuple[Probability, PositiveFloat] = (0.9, 0.05)
    weight_is: WeightIs | None = None

    @property
    def full_credibility(self) -> float:
        """The exits that put a count within a share of its mean, with a given probability."""
        return (quantile(self.credibility[0]) / self.credibility[1]) ** 2


@dataclass(frozen=True, eq=False, repr=False)
class Reliability(Result):
    """``to_frame`` has a row for each age, and one for "all"; ``cells`` has one for each of those and each interval."""

    cells: pd.DataFrame
    ages: pd.DataFrame
    unit: str
    options: ReliabilityOptions
    of_lives: bool = False
    """If so, each age is one cell, and the relative width is that of its own probability."""

    def to_frame(self) -> pd.DataFrame:
        return self.ages.copy()

    @property
    def cutoff(self) -> float:
        """The seniority up to which the curve of all ages together is precise enough."""
        return float(self.ages["cutoff"].iloc[-1])

    @property
    def age_range(self) -> tuple[float, float] | None:
        """The longest range of ages at which some interval meets Cochran's rule."""
        return longest_range(self.ages["cochran"].iloc[:-1])

    def heading(self) -> str:
        ages = "" if self.age_range is None else "; Cochran's rule holds at ages {:g} to {:g}".format(*self.age_range)
        if self.of_lives:
            where = "at no age" if np.isnan(self.cutoff) else f"up to age {self.cutoff:g}"
            return f"Crude rates are precise enough {where}{ages}"
        return f"The data carry a curve for all ages to {self.unit} {self.cutoff:g}{ages}"

    def _shown(self) -> pd.DataFrame:
        return self.ages.round(2)


def reliability(data: Spells | Cells, **options: Any) -> Reliability:
    """Cochran's rule, the relative width of Greenwood's interval, a cut-off, and limited-fluctuation credibility.

    Args:
        **options: ``level`` of the interval; ``max_width``, its width over survival, from which a curve is cut off
            (0.5); ``min_at_risk`` in Cochran's rule (30); ``credibility``, the probability and the relative error
            that make it full (0.9, 0.05); and ``weight_is``, as in ``validate``.
    """
    checked_data(data, "reliability")
    checked = ReliabilityOptions(**options)
    if in_amounts(data, checked.weight_is):
        raise DataError(
            'These cells hold amounts, which say nothing of precision. Give the spells, or weight_is="count".'
        )
    data = by_number(data, checked.weight_is)
    cells = data.cells(breaks=plain_breaks(data)) if isinstance(data, Spells) else data.pooled([])[0]
    if data.axes.of_lives:
        return _of_lives(cells.pooled([], rows=False)[0], checked)
    frame = cells.grid_frame().query("exposure > 0")
    pooled = frame.groupby(["seniority", "width"], as_index=False)[["events", "exposure"]].sum().assign(age=ALL_AGES)
    parts = [_by_cell(data, own, checked) for own in [frame] * (cells.row is not None) + [pooled]]
    every = pd.concat(parts, ignore_index=True)
    every = every[["age", *every.columns.drop("age")]]
    ends = (every["seniority"] + every["width"]).where(every["relative_width"] < checked.max_width, 0)
    ages = (
        every.assign(cutoff=ends)
        .groupby("age", sort=False)
        .agg(
            events=("events", "sum"),
            exposure=("exposure", "sum"),
            cochran=("cochran", "any"),
            cochran_cells=("cochran", "sum"),
            cutoff=("cutoff", "max"),
        )
    )
    # With next to no exit the interval has no width, which says nothing of its precision.
    ages = ages.assign(cutoff=ages["cutoff"].where(ages["events"] >= 5, 0), credibility=_credibility(ages, checked))
    return Reliability(every, ages, data.unit, checked)


def _of_lives(cells: Cells, options: ReliabilityOptions) -> Reliability:
    frame = cells.to_frame().query("exposure > 0")
    events, faced = (
        frame["events"],
        at_risk(frame["events"].to_numpy(), frame["exposure"].to_numpy(), np.ones(len(frame))),
    )
    frame = frame.assign(at_risk=faced, cochran=cochran(events, faced, options.min_at_risk)["cochran"])
    frame["relative_width"] = 2 * quantile(options.level) * ((1 - events / faced) / events) ** 0.5
    total = frame[["events", "exposure"]].sum().to_frame(ALL_AGES).T.assign(cochran=bool(frame["cochran"].any()))
    precise = frame["age"][(frame["relative_width"] < options.max_width) & frame["cochran"]]
    ages = pd.concat([frame.set_index("age"), total]).rename_axis("age").assign(cutoff=precise.max())
    frame, ages = (own.assign(credibility=_credibility(own, options)) for own in (frame, ages))
    return Reliability(frame, ages, "year", options, of_lives=True)


def _credibility(frame: pd.DataFrame, options: ReliabilityOptions) -> "pd.Series[float]":
    return (frame["events"] / options.full_credibility).clip(upper=1) ** 0.5


def _by_cell(data: Spells | Cells, frame: pd.DataFrame, options: ReliabilityOptions) -> pd.DataFrame:
    """Greenwood's sum is exact for Spells, and from the counts of each interval for Cells."""
    events, ends = frame["events"].to_numpy(), (frame["seniority"] + frame["width"]).to_numpy()
    faced = at_risk(events, frame["exposure"].to_numpy(), frame["width"].to_numpy())
    if isinstance(data, Spells) and data.event.any():
        error = read_at(data, None if frame["age"].dtype == object else frame["age"].to_numpy(), ends)[
            "error"
        ].to_numpy()
    else:
        terms = frame["events"] / (faced * (faced - events))
        error = np.sqrt(terms.groupby(frame["age"]).cumsum().to_numpy())
    met = cochran(events, faced, options.min_at_risk)["cochran"].to_numpy()
    width = 2 * quantile(options.level) * error
    return frame.assign(at_risk=faced, cochran=met, relative_width=width, credibility=_credibility(frame, options))
