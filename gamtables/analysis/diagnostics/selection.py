"""Which covariates a Cox model should keep, and whether their effects hold from one period to the next."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gamtables.analysis.counting import WeightIs, along_time, by_number, checked_data
from gamtables.analysis.diagnostics.proportionality import own_fit
from gamtables.display import Result
from gamtables.errors import DataError, OptionError, located
from gamtables.estimators.intervals import chi_square_table
from gamtables.estimators.regressors import Regressors, regression_domain
from gamtables.experience.covariates import select
from gamtables.experience.periods import Periods
from gamtables.experience.spells import Spells
from gamtables.messages import listing
from gamtables.models.cox.fit import CoxFit
from gamtables.models.cox.model import Cox


def variance_inflation(spells: Spells, covariates: str | Iterable[str]) -> "pd.Series[float]":
    """For age and each covariate, ``1 / (1 - R2)`` of its regression on all the others.

    For a factor it is Fox and Monette's generalised form, to the power of one over its coefficients. That does not
    depend on the reference level, and reads on the same scale.
    """
    checked_data(spells, "variance_inflation", individual=True)
    spells = along_time(spells)
    domain = regression_domain(spells, select(covariates, spells.covariates))
    regressors = Regressors(domain)
    matrix, sources, factors = regressors.matrix(domain.profiles_of(spells)), np.array(regressors.sources), {}
    centred = matrix - matrix.mean(axis=0)
    centred /= np.maximum(np.linalg.norm(centred, axis=0), 1e-300)
    correlation = centred.T @ centred
    for name in dict.fromkeys(regressors.sources):
        own = sources == name
        inner, across = correlation[np.ix_(own, own)], correlation[np.ix_(own, ~own)]
        left = inner - across @ np.linalg.pinv(correlation[np.ix_(~own, ~own)], 1e-10, hermitian=True) @ across.T
        if np.linalg.eigvalsh(left)[0] < 1e-10:
            factors[name] = np.inf
        else:
            factors[name] = float(np.exp((np.linalg.slogdet(inner)[1] - np.linalg.slogdet(left)[1]) / own.sum()))
    return pd.Series(factors, name="variance_inflation", dtype=float)


@dataclass(frozen=True, eq=False, repr=False)
class BackwardSelection(Result):
    """``to_frame`` has a row for each covariate dropped, in order."""

    steps: pd.DataFrame
    fit: CoxFit

    @property
    def covariates(self) -> list[str]:
        return list(self.fit.model.covariates)

    def to_frame(self) -> pd.DataFrame:
        return self.steps.copy()

    def heading(self) -> str:
        return f"Backward selection keeps {listing(self.covariates, 30)}, and drops {len(self.steps)}"


def backward_selection(
    spells: Spells,
    covariates: str | Iterable[str],
    alpha: float = 0.05,
    max_inflation: float = 5,
    weight_is: WeightIs | None = None,
    **options: object,
) -> BackwardSelection:
    """Drop the most inflated covariate until none reaches ``max_inflation``; then the least significant, one by one.

    Each is judged by Wald's test at ``alpha``, so about that share of useless ones stay. Age always does.
    ``options`` are those of the model "cox".
    """
    checked_data(spells, "backward_selection", individual=True)
    if not (0 < alpha < 1 and max_inflation > 1):
        raise OptionError("alpha lies between 0 and 1, and max_inflation is above 1.")
    spells, kept, steps = by_number(spells, weight_is), select(covariates, spells.covariates), []
    # Of two that repeat each other, the later goes.
    while (
        len(inflation := variance_inflation(spells, kept).reindex(kept[::-1]).fillna(np.inf))
        and inflation.max() >= max_inflation
    ):
        steps.append((inflation.idxmax(), "variance_inflation", inflation.max()))
        kept.remove(str(inflation.idxmax()))
    while True:
        fit = Cox(**{"covariates": kept, **options}).fit_quietly(spells)  # type: ignore[arg-type]
        assert isinstance(fit, CoxFit)
        p_values = fit.terms()["p_value"].reindex(kept).dropna()
        if p_values.empty or p_values.max() <= alpha:
            return BackwardSelection(pd.DataFrame(steps, columns=["dropped", "by", "value"]), fit)
        steps.append((p_values.idxmax(), "p_value", p_values.max()))
        kept.remove(str(p_values.idxmax()))


@dataclass(frozen=True, eq=False, repr=False)
class Stability(Result):
    """``to_frame`` tests that the "level" of the rates, and that the "effects", are the same in every period."""

    tests: pd.DataFrame
    periods: pd.DataFrame
    """Each period's rate ratio to the first."""
    effects: pd.DataFrame
    """The rate ratios of a fit on each period alone."""

    def to_frame(self) -> pd.DataFrame:
        return self.tests.copy()

    def heading(self) -> str:
        words = [
            f"{name}: {'changes' if p < 0.05 else 'no significant change'}" for name, p in self.tests["p_value"].items()
        ]
        return f"Over {len(self.periods) + 1} calendar periods, at the 5% level. {'; '.join(words).capitalize()}"


def stability(fit: CoxFit, spells: Spells, periods: Periods = "year", weight_is: WeightIs | None = None) -> Stability:
    """Likelihood-ratio tests across calendar ``periods``: "year", "quarter", or the first day of each."""
    model, fit, spells = own_fit(fit, spells, weight_is)
    name, model = "calendar_period", model.model_copy(update={"baseline": "step", "spikes": ()})
    cut = spells.by_period(periods, name)
    labels, codes = cut.covariates[name].coded(name)
    if len(labels) < 2:
        raise DataError("The spells lie in one calendar period. Give shorter periods.")
    terms = [":".join(term) for term in model.terms(spells.covariates) if set(term) - set(model.strata)]
    varying = model.varying or (("age", *terms) if model.time_bands else None)
    shifted = model.model_copy(update={"covariates": (*model.covariates, name), "varying": varying}).estimate(cut)
    apart = {}
    for code, label in enumerate(labels):
        with located(f"period {label}"):
            apart[label] = model.estimate(cut.where(codes == code))
    common = model.model_copy(update={"strata": (*model.strata, name)}).estimate(cut)
    tests = {"level": (2 * (shifted.partial_loglik - fit.partial_loglik), len(labels) - 1)}
    if df := sum(len(own.coefficients) for own in apart.values()) - len(common.coefficients):
        tests["effects"] = (2 * (sum(own.partial_loglik for own in apart.values()) - common.partial_loglik), df)
    ratios = shifted.rate_ratios().filter(like=f"{name}[", axis=0).set_axis(pd.Index(labels[1:], name="period"))
    effects = pd.concat({label: own.rate_ratios() for label, own in apart.items()}, names=["period"])
    return Stability(chi_square_table(tests), ratios, effects)
