"""``Cox``: the options of Cox's model, and the steps from spells to a fit."""

from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, Self, Unpack

import numpy as np
import pandas as pd
from pydantic import NonNegativeInt, PrivateAttr, model_validator

from gamtables.arrays import FloatArray, IntArray
from gamtables.errors import FormulaError, OptionError
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.external_fitters import running
from gamtables.estimators.fit import AxesT, Fit, Individuals, Model
from gamtables.estimators.grid import with_spikes
from gamtables.estimators.groups import CurveGroups, Cuts
from gamtables.estimators.influences import Clustered
from gamtables.estimators.interactions import crossed
from gamtables.estimators.method import ModelKeywords
from gamtables.estimators.registry import register
from gamtables.estimators.regressors import Regressors, check_levels_exit, regression_domain, standardised
from gamtables.estimators.risk_sets import RiskSets, spans_of
from gamtables.estimators.steps import warnings_of_steps
from gamtables.experience.cells import Cells
from gamtables.experience.grids import default_breaks
from gamtables.experience.spells import Spells
from gamtables.messages import listing
from gamtables.models.cox.baselines import SmoothBaseline, StepBaseline, restore_baseline
from gamtables.models.cox.episodes import Bands, Episodes
from gamtables.models.cox.fit import CoxFit, Effects
from gamtables.models.cox.partial import Evaluation, PartialLikelihood
from gamtables.models.cox.robust import RobustCox
from gamtables.options import OneOrMore, Several
from gamtables.smoothing.formula import parse
from gamtables.smoothing.specs import quote


class CoxDesign(NamedTuple):
    """Spells as the partial likelihood sees them. ``columns``, by profile, are less ``mean`` and over ``deviation``."""

    regressors: Regressors
    bands: Bands
    strata: CurveGroups
    stratum: IntArray
    episodes: Episodes
    columns: FloatArray
    mean: FloatArray
    deviation: FloatArray
    sets: RiskSets
    likelihood: PartialLikelihood
    clustered: Clustered | None
    """The cluster of each episode, if the variances must be robust."""


class CoxKeywords(ModelKeywords, total=False):
    """The options of ``Cox``, as a caller may give them."""

    formula: str | None
    strata: OneOrMore[str]
    ties: Literal["efron", "breslow"]
    time_bands: OneOrMore[float] | Iterable[Iterable[float]]
    varying: OneOrMore[str] | None
    baseline: Literal["step", "smooth"]
    spikes: OneOrMore[int]
    engine: Literal["gamtables", "lifelines"]


@register("cox")
class Cox(Model):
    """Cox's proportional hazards, linear in age, under delayed entry.

    Example:
        >>> import gamtables as gt
        >>> spells = gt.datasets.simulated_portfolio(1000).spells()
        >>> fit = gt.models.Cox(strata=["sex"], time_bands=[3]).fit(spells)
        >>> list(fit.coefficients.index)
        ['age, 0 to 3', 'age, after 3']
    """

    needs_spells = True
    takes_exact_ages = True
    takes_interactions = True
    _hooks: ClassVar[tuple[str, ...]] = ("design", "starting_from", "terms")

    covariates: Several[str] = ()
    """Factors, linear terms, and interactions written ``a:b`` or ``a*b``. A covariate that changes with time takes
    several rows a life."""
    formula: str | None = None
    """Further terms of the same kinds, as a sum: ``"contract*sex + age:contract"``."""
    strata: Several[str] = ()
    """Covariates whose combinations each have their own baseline, and no coefficient."""
    ties: Literal["efron", "breslow"] = "efron"
    """The rule for tied exits: "efron" or "breslow". Under Efron's, tied exits count for their mean weight, as in R."""
    time_bands: Cuts = ()
    """The seniorities, or ages of lives, at which effects change."""
    varying: Several[str] | None = None
    """The variables whose effects change at ``time_bands``. By default, all of them."""
    baseline: Literal["step", "smooth"] = "step"
    """The baseline hazard: "step" has a step at each exit time; "smooth" is the default GAM of seniority."""
    spikes: Several[NonNegativeInt] = ()
    """The whole seniorities that a smooth baseline fits apart."""
    engine: Literal["gamtables", "lifelines"] = "gamtables"
    """With "lifelines", the coefficients come from that library. Its baseline, which ignores delayed entry, is never
    used."""

    _start: dict[str, float] = PrivateAttr(default_factory=dict)
    """The coefficients at which the search starts, by name."""

    if TYPE_CHECKING:

        def __init__(self, **options: Unpack[CoxKeywords]) -> None: ...
        def fit(self, data: Individuals[AxesT] | Cells) -> CoxFit[AxesT]: ...

    @model_validator(mode="after")
    def _check(self) -> Self:
        written = dict.fromkeys(["age", *self.covariates, *self._formula_terms()])
        regressors = [name for name in written if name not in self.strata]
        spelt_out = set(regressors)
        with suppress(FormulaError):  # the entry may be the name of a column, which only the data can tell
            spelt_out |= {":".join(term) for term in crossed(regressors, ())}
        if self.spikes and self.baseline == "step":
            raise OptionError(
                "cox.spikes_of_steps", 'spikes= is for baseline="smooth": a step baseline follows any spike.'
            )
        if self.engine == "lifelines" and self.ties != "efron":
            raise OptionError("cox.ties_in_lifelines", 'lifelines has only ties="efron".')
        if self.time_bands and self.time_bands[0] <= 0:
            raise OptionError("cox.band_at_zero", "time_bands= lists the seniorities after 0 at which effects change.")
        if self.varying is not None and not self.time_bands:
            raise OptionError("cox.varying_without_bands", "varying= needs time_bands=.")
        if set(self.varying or ()) - spelt_out:
            raise OptionError("cox.unknown_varying", "varying= takes some of {known}.", known=listing(regressors))
        if "age" in self.strata:
            raise OptionError(
                "cox.age_as_stratum", "Age is a linear term. To stratify on it, add a covariate of age bands."
            )
        return self

    def _formula_terms(self) -> list[str]:
        """The terms of the formula, as ``covariates`` would hold them."""
        specs = parse(self.formula or "1")
        for spec in specs:
            is_transformed = any(variable.transform for variable in spec.variables)
            if spec.kind not in ("plain", "interaction") or spec.factors or is_transformed:
                raise FormulaError(
                    "cox.formula_not_linear",
                    "The formula of a Cox model joins names of columns with +, : and *, unlike {formula!r}. "
                    'Add the column that you need to the data, or use the model "gam".',
                    formula=self.formula,
                )
        return [":".join(map(quote, spec.names)) if len(spec.names) > 1 else spec.names[0] for spec in specs]

    def terms(self, available: Collection[str]) -> list[tuple[str, ...]]:
        """The columns of each term, for data that have the ``available`` covariates."""
        return crossed([*self.covariates, *self._formula_terms()], available)

    def columns(self) -> list[str]:
        names = [*super().columns(), *self._formula_terms(), *self.strata]
        return [name for name in dict.fromkeys(names) if name != "age"]

    def _layout(self, domain: FitDomain) -> tuple[Regressors, Bands]:
        regressors = Regressors(domain, self.strata, self.terms(domain.covariates))
        return regressors, Bands(regressors, self.time_bands, self.varying)

    def design(self, data: Spells, domain: FitDomain) -> CoxDesign:
        """The spells as the partial likelihood sees them."""
        profiles = domain.profiles_of(data)
        regressors, bands = self._layout(domain)
        needing_exits = list(regressors.sources)
        if self.baseline == "smooth":
            needing_exits += self.strata
        check_levels_exit(profiles, data, needing_exits)
        strata, stratum = CurveGroups.of(domain.axes, profiles, self.strata, ())
        episodes = Episodes.of(data, stratum, *regressors.pooled(profiles, data.exit), bands)
        columns, mean, deviation = standardised(episodes.columns, bands.names, episodes.profile)
        sets = RiskSets.of(episodes.entry, episodes.exit, episodes.event, episodes.stratum, len(strata))
        likelihood = PartialLikelihood(sets, columns, episodes.profile, episodes.weights, self.ties == "efron")
        clustered = Clustered.of(data)
        if clustered is not None and episodes.spell is not None:
            clustered = clustered.take(episodes.spell)
        return CoxDesign(
            regressors, bands, strata, stratum, episodes, columns, mean, deviation, sets, likelihood, clustered
        )

    def starting_from(self, fit: Fit) -> Model:
        """The same model, whose search starts at the coefficients of ``fit``."""
        model = self.model_copy()
        model._start = {str(name): value for name, value in fit.coefficients["estimate"].items()}
        return model

    def estimate(self, data: Spells) -> CoxFit:
        if self.time_bands and self.time_bands[-1] >= data.exit[data.event].max():
            raise OptionError(
                "cox.band_after_exits",
                "No exit comes after {bound:g}. Drop that bound from time_bands=.",
                bound=self.time_bands[-1],
            )
        covariates = self.columns_among(data.covariates)
        domain = regression_domain(data, covariates, self.strata, every_exit=self.baseline == "step")
        design = self.design(data, domain)
        names = design.bands.names
        null = design.likelihood.evaluate(np.zeros(len(names)))
        if self.engine == "lifelines" and names:
            episodes = design.episodes
            if data.weights_are_amounts:  # its rules for stopping are made for weights near 1
                episodes = replace(episodes, weights=episodes.weights / episodes.weights.mean())
            best = design.likelihood.evaluate(_lifelines_coefficients(episodes, design.columns[episodes.profile]))
        else:
            best = design.likelihood.maximise(self._first_guess(design, null), names)
        effects = Effects(
            estimate=best.coefficients,
            covariance=np.asarray(np.linalg.inv(best.information), dtype=np.float64),
            mean=design.mean,
            deviation=design.deviation,
            loglik=best.loglik,
            statistics=_statistics(null, best) if names else {},
            spans=spans_of(data.entry, data.exit, design.stratum, len(design.strata)),
        )
        variance, drift, dispersion = best.variance, best.drift, 1.0
        if design.clustered is not None:
            robust = RobustCox.of(design.clustered, design.sets, design.likelihood, best, design.episodes.weights)
            statistics = robust.statistics(design.clustered, design.likelihood, null, best) if names else {}
            effects = replace(effects, covariance=robust.covariance, statistics=statistics)
            variance, drift, dispersion = robust.variance, robust.drift, robust.dispersion
        baseline: StepBaseline | SmoothBaseline
        if self.baseline == "step":
            timeline = design.sets.timeline
            baseline = StepBaseline(timeline.times, timeline.starts, best.step, variance, drift, effects.spans)
        else:
            baseline = self._smooth_baseline(data, design, best, dispersion)
        fit: CoxFit = CoxFit(self, domain, design.regressors, design.bands, design.strata, effects, baseline)
        if isinstance(baseline, SmoothBaseline):
            fit.warnings += baseline.spike_warnings(domain)
            fit.warnings += warnings_of_steps(data, data.cells(breaks=default_breaks(data)))
        if design.clustered is not None:
            design.clustered.announce(fit)
        return fit

    def _first_guess(self, design: CoxDesign, null: Evaluation) -> Evaluation:
        if not self._start:
            return null
        coefficients = np.array([self._start.get(name, 0) for name in design.bands.names]) * design.deviation
        return max(null, design.likelihood.evaluate(coefficients), key=lambda guess: guess.loglik)

    def _smooth_baseline(self, data: Spells, design: CoxDesign, best: Evaluation, dispersion: float) -> SmoothBaseline:
        breaks = with_spikes(default_breaks(data), self.spikes)
        risk = np.exp(design.columns @ best.coefficients)
        # Exits and exposure over the dispersion vary as counts do, which the smoothing and its intervals assume.
        episodes = replace(design.episodes, weights=design.episodes.weights / dispersion)
        return SmoothBaseline.of(episodes, design.columns, risk, breaks, data.unit, self.spikes)

    def restore(self, domain: FitDomain, state: Mapping[str, Any]) -> CoxFit:
        regressors, bands = self._layout(domain)
        strata = CurveGroups.restore(state["strata"], domain.axes)
        effects = Effects.restore(state["effects"])
        return CoxFit(self, domain, regressors, bands, strata, effects, restore_baseline(state["baseline"]))


def _statistics(null: Evaluation, best: Evaluation) -> dict[str, float]:
    """Of the three tests that no covariate has an effect."""
    return {
        "likelihood_ratio": 2 * (best.loglik - null.loglik),
        "wald": float(best.coefficients @ best.information @ best.coefficients),
        "score": float(null.score @ np.linalg.solve(null.information, null.score)),
    }


def _lifelines_coefficients(episodes: Episodes, columns: FloatArray) -> FloatArray:
    """From its fitter for (start, stop] rows. Only the coefficients: its baseline ignores delayed entry."""
    frame = pd.DataFrame(columns).add_prefix("x").assign(start=episodes.entry, stop=episodes.exit, event=episodes.event)
    frame = frame.assign(weight=episodes.weights, stratum=episodes.stratum).round({"start": 9, "stop": 9})
    with running("lifelines"):
        from lifelines import CoxTimeVaryingFitter

        precision = {"precision": 1e-10, "r_precision": 1e-13}
        fitter = CoxTimeVaryingFitter().fit(
            frame, "event", weights_col="weight", strata=["stratum"], fit_options=precision
        )
    return np.asarray(fitter.params_, dtype=np.float64)
