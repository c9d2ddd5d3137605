"""``compare_crude``: three crude estimates of mortality, side by side."""

import itertools
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from gamtables.analysis.statistics import cochran
from gamtables.axes import LIVES, Calendar
from gamtables.display import Result
from gamtables.errors import DataError, OptionError
from gamtables.experience.lives import Lives
from gamtables.messages import Message, joined
from gamtables.models.crude import Crude
from gamtables.models.kaplan_meier import KaplanMeier
from gamtables.tables.life import span

_ESTIMATORS = {
    "kaplan_meier": Message("crude_estimates.kaplan_meier", "Kaplan-Meier"),
    "hoem": Message("crude_estimates.hoem", "Hoem"),
    "hoem_generation": Message("crude_estimates.hoem_generation", "Hoem by generation"),
    "hoem_period": Message("crude_estimates.hoem_period", "Hoem by period"),
}


@dataclass(frozen=True, eq=False, repr=False)
class CrudeEstimates(Result):
    """``to_frame`` has each estimator's probability by age."""

    probabilities: pd.DataFrame
    pays_on_exit: bool

    def to_frame(self) -> pd.DataFrame:
        """A row for each age, and a column for each estimator."""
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

    def conclusion(self) -> Message:
        """Which estimator is the most prudent."""
        if self.pays_on_exit:
            template = Message(
                "crude_estimates.prudent_for_benefits", "At {ages}, the most prudent estimator for benefits is {name}."
            )
        else:
            template = Message(
                "crude_estimates.prudent_for_annuities",
                "At {ages}, the most prudent estimator for annuities is {name}.",
            )
        ages = self.probabilities.index
        return template.given(ages=LIVES.time_span(ages[0], ages[-1], "year"), name=_ESTIMATORS[self.prudent])

    def heading(self) -> Message:
        """The conclusion, and the mean ratio of each pair of estimators."""
        pairs = itertools.combinations(self.probabilities.columns, 2)
        ratios = [
            Message(
                "crude_estimates.ratio",
                "{first} / {second} {ratio:.3f}",
                first=_ESTIMATORS[first],
                second=_ESTIMATORS[second],
                ratio=ratio,
            )
            for (first, second), ratio in zip(pairs, self.ratios(), strict=True)
        ]
        mean_ratios = Message("crude_estimates.mean_ratios", "Mean ratios: {ratios}", ratios=joined(ratios, "; "))
        return joined([self.conclusion(), mean_ratios])


def compare_crude(
    lives: Lives, ages: tuple[int, int] | None = None, exposure: Literal["central", "planned"] = "planned"
) -> CrudeEstimates:
    """Set Kaplan-Meier's yearly probabilities beside Hoem's, by generation and by period.

    Hoem's are averaged over the calendar, weighted by the time observed. Lives without dates have one Hoem estimate.

    Args:
        lives: The lives observed.
        ages: The lowest and the highest age. By default, the ages that meet Cochran's rule.
        exposure: In Hoem's estimator, "planned" exposure runs on to where observation would have stopped without the
            exit. "central" exposure stops at the exit, which overstates the probability at high ages.

    Returns:
        The probabilities by age, their mean ratios, and the most prudent estimator.

    Example:
        >>> import gamtables as gt
        >>> lives = gt.Lives(pd.DataFrame({"entry": 60.0, "exit": [60.5, 62, 62, 62], "event": [1, 0, 0, 0]}))
        >>> gt.compare_crude(lives, ages=(60, 61), exposure="central").to_frame().loc[60].round(3).to_dict()
        {'kaplan_meier': 0.25, 'hoem': 0.286}
    """
    if not isinstance(lives, Lives):
        raise OptionError(
            "crude_estimates.not_lives", "compare_crude needs lives, not {kind}.", kind=type(lives).__name__
        )
    chosen = _usable_ages(lives, ages)
    if not chosen:
        raise DataError("crude_estimates.no_age", "No age has enough exits to compare the estimators. Widen ages=.")
    with np.errstate(invalid="ignore"):
        curve = KaplanMeier().fit_quietly(lives).life_table(ages=(chosen[0], chosen[-1]), level=None)
    columns = {"kaplan_meier": curve.to_frame().iloc[:, 0]}
    if lives.onset is None:
        columns["hoem"] = _hoem(lives, "none", exposure)
    else:
        columns["hoem_generation"] = _hoem(lives, "generation", exposure)
        columns["hoem_period"] = _hoem(lives, "year", exposure)
    return CrudeEstimates(pd.DataFrame(columns).loc[chosen].rename_axis("age"), lives.pays_on_exit)


def _usable_ages(lives: Lives, ages: tuple[int, int] | None) -> list[int]:
    """Those of the ``ages`` that have an exit; by default, those that meet Cochran's rule."""
    totals = lives.by("none").cells().to_frame().set_index("age")
    if ages is None:
        return list(totals.index[cochran(totals["events"], totals["exposure"])["cochran"]])
    return [age for age in totals.index[totals["events"] > 0] if age in span(ages, "ages")]


def _hoem(lives: Lives, calendar: Calendar, exposure: Literal["central", "planned"]) -> "pd.Series[float]":
    """Hoem's probability by age, averaged over the calendar."""
    lives = lives.by(calendar)
    fit = Crude(estimator="hoem", exposure=exposure).fit_quietly(lives)
    cells = lives.cells()
    q = -np.expm1(-fit.hazard_integral(fit.domain.profiles_of(cells), cells.time, cells.time + 1))
    sums = pd.DataFrame({"q": q * cells.exposure, "time": cells.exposure}).groupby(cells.time.astype(int)).sum()
    return sums["q"] / sums["time"]
