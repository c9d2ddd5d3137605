"""``compare_crude``: three crude estimates of mortality, side by side."""

import itertools
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from gamtables.analysis.statistics import cochran
from gamtables.axes import Calendar
from gamtables.display import Result
from gamtables.errors import DataError, OptionError
from gamtables.experience.lives import Lives
from gamtables.models.crude import Crude
from gamtables.models.kaplan_meier import KaplanMeier
from gamtables.tables.life import span


@dataclass(frozen=True, eq=False, repr=False)
class CrudeEstimates(Result):
    """``to_frame`` has each estimator's probability by age."""

    probabilities: pd.DataFrame
    pays_on_exit: bool

    def to_frame(self) -> pd.DataFrame:
        return self.probabilities.copy()

    def ratios(self) -> "pd.Series[float]":
        """For each pair, the mean over the ages of the ratio of their probabilities."""
        q = self.probabilities
        return pd.Series({f"{a} / {b}": (q[a] / q[b]).mean() for a, b in itertools.combinations(q.columns, 2)})

    @property
    def prudent(self) -> str:
        """The lowest on average, as annuities call for; or for incidence, the highest."""
        relative = self.probabilities.div(self.probabilities.mean(axis=1), axis=0).mean()
        return str(relative.idxmax() if self.pays_on_exit else relative.idxmin())

    def conclusion(self) -> str:
        ages, use = self.probabilities.index, "benefits" if self.pays_on_exit else "annuities"
        return f"At ages {ages[0]} to {ages[-1]}, the most prudent for {use} is {self.prudent}."

    def heading(self) -> str:
        ratios = "; ".join(f"{pair} {own:.3f}" for pair, own in self.ratios().items())
        return f"{self.conclusion()} Mean ratios: {ratios}"


def compare_crude(
    lives: Lives, ages: tuple[int, int] | None = None, exposure: Literal["central", "planned"] = "planned"
) -> CrudeEstimates:
    """Kaplan-Meier's probabilities, and Hoem's by generation and by period, each averaged over the calendar.

    That mean is weighted by the time observed. By default, the ``ages`` are those that meet Cochran's rule.
    "central" ``exposure`` stops at the exit, as the theses do, which overstates the probability at high ages.
    """
    if not isinstance(lives, Lives):
        raise OptionError(f"compare_crude needs lives, not {type(lives).__name__}.")
    totals = lives.by("none").cells().to_frame().set_index("age")
    usable = cochran(totals["events"], totals["exposure"])["cochran"] if ages is None else totals["events"] > 0
    chosen = [age for age in totals.index[usable] if ages is None or age in span(ages, "ages")]
    if not chosen:
        raise DataError("No age has enough exits to compare the estimators. Widen ages=.")
    with np.errstate(invalid="ignore"):
        curve = KaplanMeier().fit_quietly(lives).life_table(ages=(chosen[0], chosen[-1]), level=None)
    columns = {"kaplan_meier": curve.to_frame().iloc[:, 0]}
    calendars: dict[str, Calendar] = {"hoem_generation": "generation", "hoem_period": "year"}
    for name, calendar in ({"hoem": "none"} if lives.onset is None else calendars).items():
        own = lives.by(calendar)  # type: ignore[arg-type]
        fit, cells = Crude(estimator="hoem", exposure=exposure).fit_quietly(own), own.cells()
        q = -np.expm1(-fit.hazard_integral(fit.domain.profiles_of(cells), cells.time, cells.time + 1))
        sums = pd.DataFrame({"q": q * cells.exposure, "time": cells.exposure}).groupby(cells.time.astype(int)).sum()
        columns[name] = sums["q"] / sums["time"]
    return CrudeEstimates(pd.DataFrame(columns).loc[chosen].rename_axis("age"), lives.pays_on_exit)
