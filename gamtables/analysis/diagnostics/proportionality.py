"""Whether the effects of a Cox model stay the same over time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd

from gamtables.analysis.counting import WeightIs, along_time, by_number, checked_data
from gamtables.analysis.survival import read_at
from gamtables.analysis.wording import ALL, keeping_messages
from gamtables.arrays import BoolArray, FloatArray
from gamtables.display import Result
from gamtables.errors import DataError, OptionError
from gamtables.estimators.fit import Fit
from gamtables.estimators.intervals import chi_square_table
from gamtables.estimators.risk_sets import accumulated
from gamtables.experience.spells import Spells
from gamtables.messages import Message, listing
from gamtables.models.cox.fit import CoxFit
from gamtables.models.cox.model import Cox
from gamtables.units import TOLERANCE

Transform = Literal["km", "rank", "identity", "log"]

ALPHA = 0.05
"""The level at which the heading of a diagnostic calls a test significant."""


@dataclass(frozen=True, eq=False, repr=False)
class Proportionality(Result):
    """``to_frame`` has statistic, df and p_value for each variable, and for "all"."""

    tests: pd.DataFrame
    residuals: pd.DataFrame
    """For each exit, by time: its scaled Schoenfeld residuals plus the coefficients. Their mean is the effect then."""
    scale: FloatArray
    """The transformed time of each exit."""
    coefficients: "pd.Series[float]"
    transform: str
    axis: Message
    """The title of the axis of time in a plot."""

    @property
    def statistic(self) -> float:
        """Of the test of all the variables together."""
        return float(self.tests["statistic"].iloc[-1])

    @property
    def p_value(self) -> float:
        """Of the test of all the variables together."""
        return float(self.tests["p_value"].iloc[-1])

    def to_frame(self) -> pd.DataFrame:
        """The test of each variable, and of all together."""
        return self.tests.copy()

    def heading(self) -> Message:
        """Which effects change significantly with time, at the 5% level."""
        changing = self.tests.index[:-1][self.tests["p_value"].iloc[:-1] < ALPHA]
        if changing.empty:
            return Message(
                "diagnostics.proportional",
                "Scaled Schoenfeld test: at the 5% level, no significant change of any effect with time",
            )
        return Message(
            "diagnostics.not_proportional",
            "Scaled Schoenfeld test: at the 5% level, the effect of {names} changes with time",
            "Scaled Schoenfeld test: at the 5% level, the effects of {names} change with time",
            count=len(changing),
            names=listing(changing),
        )


def cox_by_number(fit: object, spells: Spells, weight_is: WeightIs | None) -> tuple[Cox, CoxFit, Spells]:
    """A Cox fit with its model and the spells behind it, by number: fitted again if they are weighted by amounts."""
    checked_data(spells, Message("diagnostics.a_cox_check", "A check of Cox's model"), individual=True)
    if not (isinstance(fit, CoxFit) and isinstance(fit.model, Cox)):
        raise OptionError("diagnostics.not_cox", 'This check is for a fit of the model "cox".')
    if not fit.was_fitted_to(spells):
        raise DataError(
            "diagnostics.other_spells",
            "The fit was not made on these spells. Give the spells that it was fitted to, or fit the model again.",
        )
    counted = by_number(spells, weight_is)
    if counted is spells:
        return fit.model, fit, along_time(spells)
    return fit.model, fit.model.estimate(along_time(counted)), along_time(counted)


def proportional_hazards(
    fit: Fit, spells: Spells, transform: Transform = "km", weight_is: WeightIs | None = None
) -> Proportionality:
    """Test that no effect of a Cox model changes with time, under delayed entry and strata.

    This is Grambsch and Therneau's test, in the exact score form of R's ``cox.zph``. If lives have several
    exits or rows that overlap, the variance of the score is robust.

    Args:
        fit: A fit of the model "cox".
        spells: The spells that it was fitted to.
        transform: The function of time in which a changing effect is taken as linear: "km" (one less the pooled
            survival), "rank", "identity" or "log".
        weight_is: "count" if each weight stands for that many claims. By default, weights are amounts, and the model
            is fitted again by number.

    Returns:
        The test of each variable and of all together, with the scaled Schoenfeld residuals.

    Example:
        >>> import gamtables as gt
        >>> spells = gt.datasets.simulated_portfolio(1000).spells()
        >>> fit = gt.fit("cox", spells, covariates=["contract"])
        >>> gt.diagnostics.proportional_hazards(fit, spells).to_frame().index.tolist()
        ['age', 'contract', 'all']
    """
    if transform not in get_args(Transform):
        raise OptionError(
            "diagnostics.unknown_transform",
            "transform must be one of {known}, not {transform!r}.",
            known=listing(get_args(Transform)),
            transform=transform,
        )
    model, cox_fit, spells = cox_by_number(fit, spells, weight_is)
    design = model.design(spells, cox_fit.domain)
    estimates = cox_fit.coefficients["estimate"]
    if estimates.empty:
        raise OptionError("diagnostics.no_effect", "The model has no effect to test. Give it covariates.")
    sets = design.sets
    coefficients = estimates.to_numpy() * design.deviation
    weights = design.episodes.weights[sets.exiting]
    scale = _transformed(sets.timeline.times, spells, transform)
    centred = scale - scale[sets.position].mean()
    plain, once, twice = (design.likelihood.evaluate(coefficients, centred**power) for power in (0, 1, 2))
    schoenfeld = design.likelihood.schoenfeld_residuals(plain)
    score = (weights * centred[sets.position]) @ schoenfeld
    regression = np.linalg.solve(plain.information, once.information)
    variance = twice.information - once.information @ regression
    if design.clustered is not None:
        residuals = design.likelihood.score_residuals
        variance = design.clustered.covariance(residuals(once, centred) - residuals(plain) @ regression)

    scaled = (coefficients + weights.sum() * np.linalg.solve(plain.information, schoenfeld.T).T) / design.deviation
    exit_times = sets.timeline.times[sets.position]
    order = np.argsort(exit_times, kind="stable")
    return Proportionality(
        tests=_score_tests(score, variance, design.bands.sources),
        residuals=pd.DataFrame(scaled[order], pd.Index(exit_times[order], name="time"), estimates.index),
        scale=scale[sets.position][order],
        coefficients=estimates,
        transform=transform,
        axis=spells.axes.time_label(spells.unit),
    )


def _score_tests(score: FloatArray, variance: FloatArray, sources: Sequence[str]) -> pd.DataFrame:
    """For each variable, and for all together. ``sources`` names the variable of each coefficient."""

    def test_of(chosen: BoolArray) -> tuple[float, int]:
        inverse = np.linalg.pinv(variance[np.ix_(chosen, chosen)], hermitian=True)
        return float(score[chosen] @ inverse @ score[chosen]), int(chosen.sum())

    statistics = {name: test_of(np.array(sources) == name) for name in dict.fromkeys(sources)}
    statistics[ALL] = test_of(np.ones(len(sources), dtype=bool))
    tests = chi_square_table(statistics)
    tests.index = keeping_messages(tests.index, [ALL])
    return tests


def _transformed(times: FloatArray, spells: Spells, transform: Transform) -> FloatArray:
    if transform == "km":
        return 1 - read_at(spells, None, times - 3 * TOLERANCE)["survival"].to_numpy()
    if transform == "rank":
        order = np.argsort(spells.exit)
        ended = accumulated(spells.weights[order])
        before = ended[np.searchsorted(spells.exit[order], times - TOLERANCE)]
        until = ended[np.searchsorted(spells.exit[order], times + TOLERANCE)]
        return np.asarray((before + until + 1) / 2)
    if transform == "log":
        return np.log(times)
    return times
