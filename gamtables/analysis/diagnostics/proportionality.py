"""Whether the effects of a Cox model stay the same over time."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gamtables.analysis.counting import WeightIs, along_time, by_number, checked_data
from gamtables.analysis.survival import read_at
from gamtables.arrays import FloatArray
from gamtables.display import Result
from gamtables.errors import DataError, OptionError
from gamtables.estimators.intervals import chi_square_table
from gamtables.estimators.risk_sets import accumulated
from gamtables.experience.spells import Spells
from gamtables.messages import listing
from gamtables.models.cox.fit import CoxFit
from gamtables.models.cox.model import Cox
from gamtables.units import TOLERANCE

_TRANSFORMS = ("km", "rank", "identity", "log")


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
    axis: str

    @property
    def statistic(self) -> float:
        return float(self.tests["statistic"].iloc[-1])

    @property
    def p_value(self) -> float:
        return float(self.tests["p_value"].iloc[-1])

    def to_frame(self) -> pd.DataFrame:
        return self.tests.copy()

    def heading(self) -> str:
        changing = self.tests.index[:-1][self.tests["p_value"].iloc[:-1] < 0.05]
        if len(changing):
            return f"Scaled Schoenfeld test: at the 5% level, the effect of {listing(changing)} changes with time"
        return "Scaled Schoenfeld test: at the 5% level, no change of an effect with time is significant"


def own_fit(fit: object, spells: Spells, weight_is: WeightIs | None) -> tuple[Cox, CoxFit, Spells]:
    """A Cox fit with the spells behind it, by number: fitted again if they are weighted by amounts."""
    checked_data(spells, "A check of Cox's model", individual=True)
    if not (isinstance(fit, CoxFit) and isinstance(fit.model, Cox)):
        raise OptionError('This check is for a fit of the model "cox".')
    if not fit.was_fitted_to(spells):
        raise DataError("The fit was not made on these spells. Give those that it was, or fit it again.")
    counted = by_number(spells, weight_is)
    return fit.model, fit if counted is spells else fit.model.estimate(along_time(counted)), along_time(counted)


def proportional_hazards(
    fit: CoxFit, spells: Spells, transform: str = "km", weight_is: WeightIs | None = None
) -> Proportionality:
    """Grambsch and Therneau's test, in the exact score form of R's ``cox.zph``, under delayed entry and strata.

    It tests that no effect is linear in a ``transform`` of time: "km" (one less the pooled survival), "rank",
    "identity" or "log".
    """
    if transform not in _TRANSFORMS:
        raise OptionError(f"transform must be one of {listing(_TRANSFORMS)}, not {transform!r}.")
    model, fit, spells = own_fit(fit, spells, weight_is)
    design, estimates = model.design(spells, fit.domain), fit.coefficients["estimate"]
    if estimates.empty:
        raise OptionError("The model has no effect to test. Give it covariates.")
    sets, coefficients = design.sets, estimates.to_numpy() * design.deviation
    times, weights = sets.timeline.times, design.episodes.weights[sets.exiting]
    scale = _transformed(times, spells, transform)
    centred = scale - scale[sets.position].mean()
    plain, once, twice = (design.likelihood.evaluate(coefficients, centred**power) for power in (0, 1, 2))
    raw = design.columns[sets.exiting] - (plain.expected / sets.exits(design.episodes.weights)[:, None])[sets.position]
    score = (weights * centred[sets.position]) @ raw
    variance = twice.information - once.information @ np.linalg.solve(plain.information, once.information)

    sources, tests = np.array(design.bands.sources), dict[str, tuple[float, int]]()
    for name in [*dict.fromkeys(design.bands.sources), "all"]:
        own = (sources == name) | (len(tests) == len(set(sources)))
        inverse = np.linalg.pinv(variance[np.ix_(own, own)], hermitian=True)
        tests[name] = (float(score[own] @ inverse @ score[own]), int(own.sum()))
    scaled = (coefficients + weights.sum() * np.linalg.solve(plain.information, raw.T).T) / design.deviation
    order = np.argsort(times[sets.position], kind="stable")
    residuals = pd.DataFrame(scaled[order], pd.Index(times[sets.position][order], name="time"), estimates.index)
    return Proportionality(
        chi_square_table(tests),
        residuals,
        scale[sets.position][order],
        estimates,
        transform,
        spells.axes.time_label(spells.unit),
    )


def _transformed(times: FloatArray, spells: Spells, transform: str) -> FloatArray:
    if transform == "km":
        return 1 - read_at(spells, None, times - 3 * TOLERANCE)["survival"].to_numpy()
    if transform == "rank":
        order = np.argsort(spells.exit)
        before = accumulated(spells.weights[order])
        earlier, until = (before[np.searchsorted(spells.exit[order], times + side)] for side in (-TOLERANCE, TOLERANCE))
        return np.asarray((earlier + until + 1) / 2)
    return np.log(times) if transform == "log" else times
