"""``reliability``: where the data can carry a table."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, TypedDict, Unpack

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, PositiveFloat

from gamtables.analysis.counting import CountingOptions, WeightIs, by_number, checked_data, in_amounts
from gamtables.analysis.dispersion import dispersion_of_records
from gamtables.analysis.statistics import cochran, longest_range
from gamtables.analysis.survival import read_at
from gamtables.analysis.wording import ALL, keeping_messages
from gamtables.arrays import AnyArray
from gamtables.axes import CLAIMS
from gamtables.display import Result
from gamtables.errors import DataError
from gamtables.estimators.intervals import quantile
from gamtables.estimators.scoring import at_risk
from gamtables.experience.cells import Cells
from gamtables.experience.grids import plain_breaks
from gamtables.experience.spells import Spells
from gamtables.messages import Message, joined
from gamtables.signatures import takes
from gamtables.units import Unit, duration

Probability = Annotated[float, Field(gt=0, lt=1)]

_FEWEST_EXITS = 5


class ReliabilityOptions(CountingOptions):
    """The options of ``reliability``."""

    level: Probability = 0.95
    """The confidence level of the intervals, and of any test."""
    max_width: PositiveFloat = 0.5
    """The width of Greenwood's interval, as a share of survival, from which a crude curve is cut off."""
    min_at_risk: NonNegativeFloat = 30
    """The number at risk that Cochran's rule asks of a cell, beside 5 exits and 5 who stay."""
    credibility: tuple[Probability, PositiveFloat] = (0.9, 0.05)
    """The probability and the relative error that define full credibility. By default it takes 1,082 exits: that many
    are within 5% of their mean nine times in ten."""

    @property
    def full_credibility(self) -> float:
        """The exits that put a count within a share of its mean, with a given probability."""
        probability, error = self.credibility
        return (quantile(probability) / error) ** 2


class ReliabilityKeywords(TypedDict, total=False):
    level: float
    max_width: float
    min_at_risk: float
    credibility: Sequence[float]
    weight_is: WeightIs | None


@dataclass(frozen=True, eq=False, repr=False)
class Reliability(Result):
    """``to_frame`` has a row for each age, and one for "all"; ``cells`` has one for each of those and each interval."""

    cells: pd.DataFrame
    ages: pd.DataFrame
    unit: Unit
    options: ReliabilityOptions
    of_lives: bool = False
    """If so, each age is one cell, and the relative width is that of its own probability."""

    def to_frame(self) -> pd.DataFrame:
        """Each age's exits and exposure, whether it meets Cochran's rule, its cut-off and its credibility."""
        return self.ages.copy()

    @property
    def cutoff(self) -> float:
        """The seniority up to which the curve of all ages together is precise enough. For lives, the age."""
        return float(self.ages["cutoff"].iloc[-1])

    @property
    def age_range(self) -> tuple[float, float] | None:
        """The longest range of ages at which some interval meets Cochran's rule."""
        return longest_range(self.ages["cochran"].iloc[:-1])

    def heading(self) -> Message:
        """How far crude rates are precise enough, and at which ages they meet Cochran's rule."""
        clauses = [self._reach()]
        if self.age_range is not None:
            ages = CLAIMS.row_span(*self.age_range)
            clauses.append(Message("reliability.cochran_ages", "Cochran's rule holds at {ages}", ages=ages))
        return joined(clauses, "; ")

    def _reach(self) -> Message:
        if not self.of_lives:
            return Message(
                "reliability.curve_until",
                "For all ages together, the crude curve is precise enough up to {cutoff}",
                cutoff=duration(self.cutoff, self.unit),
            )
        if np.isnan(self.cutoff):
            return Message("reliability.at_no_age", "Crude rates are precise enough at no age")
        return Message("reliability.until_age", "Crude rates are precise enough up to age {age:g}", age=self.cutoff)

    def _shown(self) -> pd.DataFrame:
        return self.ages.round(2)


@takes(ReliabilityOptions)
def reliability(data: Spells | Cells, **options: Unpack[ReliabilityKeywords]) -> Reliability:
    """Find where the data are plentiful enough for crude rates. It needs no model.

    Args:
        data: Spells or Lives; or Cells, unless they hold amounts.

    Returns:
        By age and by cell: Cochran's rule, the relative width of Greenwood's interval, a cut-off, and
        limited-fluctuation credibility.

    Example:
        >>> import gamtables as gt
        >>> found = gt.reliability(gt.datasets.simulated_portfolio(2000).spells(), max_width=0.3)
        >>> list(found.to_frame())
        ['events', 'exposure', 'cochran', 'cochran_cells', 'cutoff', 'credibility']
        >>> float(found.to_frame().loc["all", "credibility"])
        1.0
    """
    checked_data(data, "reliability")
    checked = ReliabilityOptions.of(options)
    if in_amounts(data, checked.weight_is):
        raise DataError(
            "reliability.amounts",
            "These cells hold amounts, from which precision cannot be measured. Give the spells; or if the weights "
            'count claims, pass weight_is="count".',
        )
    data = by_number(data, checked.weight_is)
    cells = data.cells(breaks=plain_breaks(data)) if isinstance(data, Spells) else data.pooled([])[0]
    dispersion = dispersion_of_records(data)
    if data.axes.of_lives:
        return _of_lives(cells.pooled([], rows=False)[0], checked, dispersion)
    return _of_claims(data, cells, checked, dispersion)


def _of_claims(data: Spells | Cells, cells: Cells, options: ReliabilityOptions, dispersion: float) -> Reliability:
    by_age = cells.grid_frame().query("exposure > 0")
    pooled = by_age.groupby(["seniority", "width"], as_index=False)[["events", "exposure"]].sum()
    pooled["age"] = pd.Series([ALL] * len(pooled), pooled.index, dtype=object)
    frames = []
    if cells.row is not None:
        frames.append(_by_cell(data, by_age, by_age["age"].to_numpy(), options))
    frames.append(_by_cell(data, pooled, None, options))
    by_cell = pd.concat(frames, ignore_index=True)
    by_cell["credibility"] = _credibility(by_cell, options, dispersion)
    by_cell = by_cell[["age", *by_cell.columns.drop("age")]]

    ends = by_cell["seniority"] + by_cell["width"]
    precise_until = ends.where(by_cell["relative_width"] < options.max_width, 0)
    ages = (
        by_cell.assign(cutoff=precise_until)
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
    ages["cutoff"] = ages["cutoff"].where(ages["events"] >= _FEWEST_EXITS, 0)
    ages["credibility"] = _credibility(ages, options, dispersion)
    ages.index = keeping_messages(ages.index, [ALL])
    return Reliability(by_cell, ages, data.unit, options)


def _of_lives(cells: Cells, options: ReliabilityOptions, dispersion: float) -> Reliability:
    frame = cells.to_frame().query("exposure > 0")
    events = frame["events"]
    faced = at_risk(events.to_numpy(), frame["exposure"].to_numpy(), np.ones(len(frame)))
    frame = frame.assign(at_risk=faced, cochran=cochran(events, faced, options.min_at_risk)["cochran"])
    frame["relative_width"] = 2 * quantile(options.level) * (dispersion * (1 - events / faced) / events) ** 0.5
    total = frame[["events", "exposure"]].sum().to_frame(ALL).T.assign(cochran=bool(frame["cochran"].any()))
    precise = frame["age"][(frame["relative_width"] < options.max_width) & frame["cochran"]]
    ages = pd.concat([frame.set_index("age"), total]).rename_axis("age").assign(cutoff=precise.max())
    frame["credibility"] = _credibility(frame, options, dispersion)
    ages["credibility"] = _credibility(ages, options, dispersion)
    ages.index = keeping_messages(ages.index, [ALL])
    return Reliability(frame, ages, "year", options, of_lives=True)


def _credibility(frame: pd.DataFrame, options: ReliabilityOptions, dispersion: float) -> "pd.Series[float]":
    return (frame["events"] / dispersion / options.full_credibility).clip(upper=1) ** 0.5


def _by_cell(
    data: Spells | Cells, frame: pd.DataFrame, ages: AnyArray | None, options: ReliabilityOptions
) -> pd.DataFrame:
    """Greenwood's sum is exact for Spells, and from the counts of each interval for Cells.

    ``ages`` are those of the rows of the frame, or None if it pools them.
    """
    events = frame["events"].to_numpy()
    faced = at_risk(events, frame["exposure"].to_numpy(), frame["width"].to_numpy())
    if isinstance(data, Spells) and data.event.any():
        ends = (frame["seniority"] + frame["width"]).to_numpy()
        error = read_at(data, ages, ends)["error"].to_numpy()
    else:
        terms = frame["events"] / (faced * (faced - events))
        error = np.sqrt(terms.groupby(frame["age"]).cumsum().to_numpy())
    met = cochran(events, faced, options.min_at_risk)["cochran"].to_numpy()
    width = 2 * quantile(options.level) * error
    return frame.assign(at_risk=faced, cochran=met, relative_width=width)
