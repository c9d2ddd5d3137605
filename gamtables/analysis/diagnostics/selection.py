"""Which covariates a Cox model should keep."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, TypedDict, Unpack, cast

import numpy as np
import pandas as pd

from gamtables.analysis.counting import WeightIs, along_time, by_number, checked_data
from gamtables.arrays import BoolArray, FloatArray
from gamtables.axes import Calendar
from gamtables.display import Result
from gamtables.errors import OptionError
from gamtables.estimators.regressors import Regressors, regression_domain
from gamtables.experience.covariates import select
from gamtables.experience.spells import Spells
from gamtables.messages import Message, listing
from gamtables.models.cox.fit import CoxFit
from gamtables.models.cox.model import Cox
from gamtables.options import OneOrMore
from gamtables.signatures import takes


def variance_inflation(spells: Spells, covariates: OneOrMore[str]) -> "pd.Series[float]":
    """Measure how far each variable repeats the others.

    Args:
        spells: Spells or Lives.
        covariates: The covariates to examine. The age at onset is always among the variables.

    Returns:
        For age and each covariate, ``1 / (1 - R2)`` of its regression on all the others. For a factor it is Fox and
        Monette's generalised form, to the power of one over the number of its coefficients. That does not depend on the
        reference level, and reads on the same scale.

    Example:
        >>> import gamtables as gt
        >>> spells = gt.datasets.simulated_portfolio(1000).spells()
        >>> gt.diagnostics.variance_inflation(spells, ["contract", "sex"]).round().to_dict()
        {'age': 1.0, 'contract': 1.0, 'sex': 1.0}
    """
    checked_data(spells, "variance_inflation", individual=True)
    spells = along_time(spells)
    domain = regression_domain(spells, select(covariates, spells.covariates))
    regressors = Regressors(domain)
    matrix = regressors.matrix(domain.profiles_of(spells))
    centred = matrix - matrix.mean(axis=0)
    centred /= np.maximum(np.linalg.norm(centred, axis=0), 1e-300)
    correlation = centred.T @ centred
    sources = np.array(regressors.sources)
    factors = {name: _inflation(correlation, sources == name) for name in dict.fromkeys(regressors.sources)}
    return pd.Series(factors, name="variance_inflation", dtype=float)


def _inflation(correlation: FloatArray, columns: BoolArray) -> float:
    """Of the variable that has these ``columns``."""
    within = correlation[np.ix_(columns, columns)]
    across = correlation[np.ix_(columns, ~columns)]
    others = correlation[np.ix_(~columns, ~columns)]
    unexplained = within - across @ np.linalg.pinv(others, 1e-10, hermitian=True) @ across.T
    if np.linalg.eigvalsh(unexplained)[0] < 1e-10:
        return np.inf
    return float(np.exp((np.linalg.slogdet(within)[1] - np.linalg.slogdet(unexplained)[1]) / columns.sum()))


@dataclass(frozen=True, eq=False, repr=False)
class BackwardSelection(Result):
    """``to_frame`` has a row for each covariate dropped, in order. ``fit`` has those that are kept."""

    steps: pd.DataFrame
    fit: CoxFit

    @property
    def covariates(self) -> list[str]:
        """Those that are kept."""
        return list(self.fit.model.covariates)

    def to_frame(self) -> pd.DataFrame:
        """Each covariate that was ``dropped``, the criterion ``by`` which it was, and the ``value`` of that."""
        return self.steps.copy()

    def heading(self) -> Message:
        """Which covariates are kept, and which are dropped."""
        return Message(
            "diagnostics.selection",
            "Backward selection keeps {kept}, and drops {dropped}",
            kept=listing(self.covariates, 30),
            dropped=listing(self.steps["dropped"], 30),
        )


class BackwardSelectionKeywords(TypedDict, total=False):
    """The options of Cox's model, other than its covariates."""

    calendar: Calendar | None
    formula: str | None
    strata: OneOrMore[str]
    ties: Literal["efron", "breslow"]
    time_bands: OneOrMore[float] | Iterable[Iterable[float]]
    varying: OneOrMore[str] | None
    baseline: Literal["step", "smooth"]
    spikes: OneOrMore[int]
    engine: Literal["gamtables", "lifelines"]


@takes(Cox, without=["covariates"])
def backward_selection(
    spells: Spells,
    covariates: OneOrMore[str],
    alpha: float = 0.05,
    max_inflation: float = 5,
    weight_is: WeightIs | None = None,
    **options: Unpack[BackwardSelectionKeywords],
) -> BackwardSelection:
    """Drop from a Cox model the covariates that repeat others; then the least significant, one by one.

    The options after ``weight_is`` are those of the model "cox".

    Args:
        spells: Spells or Lives.
        covariates: The covariates to start from. Age always stays.
        alpha: The level of Wald's test of each covariate. About that share of useless covariates stay.
        max_inflation: The covariate with the largest variance inflation is dropped, until none reaches this value.
        weight_is: "count" if each weight stands for that many claims. By default, weights are amounts, and each spell
            counts as one claim.

    Returns:
        The covariates that were dropped, in order, and the fit with the others.

    Example:
        >>> import gamtables as gt
        >>> spells = gt.datasets.simulated_portfolio(3000).spells()
        >>> gt.diagnostics.backward_selection(spells, ["contract", "sex"], alpha=0.01).covariates
        ['contract']
    """
    checked_data(spells, "backward_selection", individual=True)
    if not (0 < alpha < 1 and max_inflation > 1):
        raise OptionError("diagnostics.bad_thresholds", "alpha must lie between 0 and 1, and max_inflation above 1.")
    spells = by_number(spells, weight_is)
    kept = select(covariates, spells.covariates)
    steps = []
    while True:
        # Of two that repeat each other, the later goes.
        inflation = variance_inflation(spells, kept).reindex(kept[::-1]).fillna(np.inf)
        if inflation.empty or inflation.max() < max_inflation:
            break
        steps.append((inflation.idxmax(), "variance_inflation", inflation.max()))
        kept.remove(str(inflation.idxmax()))
    while True:
        fit = cast(CoxFit, Cox.of(options, covariates=kept).fit_quietly(spells))
        p_values = fit.terms()["p_value"].reindex(kept).dropna()
        if p_values.empty or p_values.max() <= alpha:
            break
        steps.append((p_values.idxmax(), "p_value", p_values.max()))
        kept.remove(str(p_values.idxmax()))
    return BackwardSelection(pd.DataFrame(steps, columns=["dropped", "by", "value"]), fit)
