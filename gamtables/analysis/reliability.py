"""``reliability``: where the data can carry a table."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, PositiveFloat

from gamtables.analysis.counting import WeightIs, by_number, checked_data
from gamtables.analysis.statistics import cochran, longest_range
from gamtables.analysis.survival import curves, read_at, steps_of
from gamtables.display import Result
from gamtables.estimators.grid import plain_breaks
from gamtables.estimators.intervals import quantile
from gamtables.estimators.scoring import at_risk
from gamtables.experience.cells import Cells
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
    data = by_number(data, checked.weight_is)
    cells = data.cells(breaks=plain_breaks(data)) if isinstance(data, Spells) else data.pooled([])[0]
    frame = cells.to_frame().query("exposure > 0")
    pooled = frame.groupby(["seniority", "width"], as_index=False)[["events", "exposure"]].sum().assign(age=ALL_AGES)
    groups = [*(frame.groupby("age") if cells.age is not None else ()), (ALL_AGES, pooled)]
    exact = isinstance(data, Spells) and bool(data.event.any())
    fits = [curves(data, by_age=by_age) for by_age in (False, True)] if isinstance(data, Spells) and exact else None
    parts, rows = [], {}
    for age, own in groups:
        events, ends = own["events"].to_numpy(), (own["seniority"] + own["width"]).to_numpy()
        faced = at_risk(events, own["exposure"].to_numpy(), own["width"].to_numpy())
        with np.errstate(divide="ignore", invalid="ignore"):
            error = np.sqrt(np.cumsum(events / (faced * (faced - events))))
            if fits:
                steps = read_at(steps_of(fits[0]) if age == ALL_AGES else steps_of(fits[1], age=age), ends)
                error = (steps["std_error"] / steps["survival"]).fillna(np.inf).to_numpy()
        width, met = (
            2 * quantile(checked.level) * error,
            cochran(events, faced, checked.min_at_risk)["cochran"].to_numpy(),
        )
        credible = np.minimum(np.sqrt(events / checked.full_credibility), 1)
        parts.append(own.assign(at_risk=faced, cochran=met, relative_width=width, credibility=credible))
        # With no exit the interval has no width, which says nothing of its precision.
        precise = ends[width < checked.max_width] if events.sum() >= 5 else ends[:0]
        total = events.sum()
        rows[age] = {"events": total, "exposure": own["exposure"].sum(), "cochran": bool(met.any())}
        rows[age] |= {"cochran_cells": int(met.sum()), "cutoff": precise.max(initial=0)}
        rows[age] |= {"credibility": min(np.sqrt(total / checked.full_credibility), 1)}
    every = pd.concat(parts, ignore_index=True)
    every = every[["age", *every.columns.drop("age")]]
    return Reliability(every, pd.DataFrame.from_dict(rows, "index").rename_axis("age"), data.unit, checked)
