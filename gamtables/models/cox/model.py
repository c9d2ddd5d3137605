"""``Cox``: the options of Cox's model, and the steps from spells to a fit."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import NonNegativeInt, model_validator

from gamtables.arrays import FloatArray, IntArray
from gamtables.errors import FormulaError, OptionError
from gamtables.estimators.domain import FitDomain
from gamtables.estimators.external_fitters import running
from gamtables.estimators.fit import Model
from gamtables.estimators.grid import with_spikes
from gamtables.estimators.groups import CurveGroups, Cuts
from gamtables.estimators.interactions import crossed
from gamtables.estimators.registry import register
from gamtables.estimators.regressors import Regressors, check_levels_exit, regression_domain, standardised
from gamtables.estimators.risk_sets import RiskSets, spans_of
from gamtables.experience.grids import default_breaks
from gamtables.experience.spells import Spells
from gamtables.messages import listing
from gamtables.models.cox.baselines import SmoothBaseline, StepBaseline, restore_baseline
from gamtables.models.cox.episodes import Bands, Episodes
from gamtables.models.cox.fit import CoxFit, Effects
from gamtables.models.cox.partial import PartialLikelihood
from gamtables.options import Several
from gamtables.smoothing.formula import parse
from gamtables.smoothing.specs import quote


class CoxDesign(NamedTuple):
    """Spells as the partial likelihood sees them. ``columns`` are less ``mean`` and over ``deviation``."""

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


@register("cox")
class Cox(Model):
    """Cox's proportional hazards, linear in age, under delayed entry.

    Args:
        covariates: Factors, linear terms, and interactions written ``a:b`` or ``a*b``. One that changes with time
            takes several rows a life.
        formula: More of the same, as a sum: ``"contract*sex + age:contract"``.
        strata: Covariates whose combinations each have their own baseline, and no coefficient.
        ties: "efron" or "breslow".
        time_bands: The seniorities at which effects change.
        varying: The variables whose effects do; all by default.
        baseline: "step", or "smooth" for a GAM of seniority.
        spikes: Whole seniorities that a smooth baseline fits apart.
        engine: "lifelines" takes the coefficients from that library.
    """

    needs_spells = True
    takes_exact_ages = True
    takes_interactions = True

    formula: str | None = None
    strata: Several[str] = ()
    ties: Literal["efron", "breslow"] = "efron"
    time_bands: Cuts = ()
    varying: Several[str] | None = None
    baseline: Literal["step", "smooth"] = "step"
    spikes: Several[NonNegativeInt] = ()
    engine: Literal["gamtables", "lifelines"] = "gamtables"

    @model_validator(mode="after")
    def _check(self) -> Self:
        written = dict.fromkeys(["age", *self.covariates, *self._formula_terms()])
        regressors = [name for name in written if name not in self.strata]
        spelt_out = set(regressors)
        with suppress(FormulaError):  # the entry may be the name of a column, which only the data can tell
            spelt_out |= {":".join(term) for term in crossed(regressors, ())}
        problems = {
            'spikes= is for baseline="smooth": a step baseline follows any spike.': self.spikes
            and self.baseline == "step",
            'lifelines has only ties="efron".': self.engine == "lifelines" and self.ties != "efron",
            "time_bands= lists the seniorities after 0 at which effects change.": self.time_bands
            and self.time_bands[0] <= 0,
            "varying= needs time_bands=.": self.varying is not None and not self.time_bands,
            f"varying= takes some of {listing(regressors)}.": set(self.varying or ()) - spelt_out,
            "Age is a linear term. To stratify on it, add a covariate of age bands.": "age" in self.strata,
        }
        for problem in (problem for problem, present in problems.items() if present):
            raise ValueError(problem)
        return self

    def _formula_terms(self) -> list[str]:
        """The terms of the formula, as ``covariates`` would hold them."""
        specs = parse(self.formula or "1")
        for spec in specs:
            if spec.kind not in ("plain", "interaction") or spec.factors or any(v.transform for v in spec.variables):
                raise FormulaError(
                    f"The formula of a Cox model joins names of columns with +, : and *, unlike {self.formula!r}. "
                    'Add the column that you need to the data, or use the model "gam".'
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
        profiles, (regressors, bands) = domain.profiles_of(data), self._layout(domain)
        check_levels_exit(profiles, data, [*regressors.sources, *self.strata * (self.baseline == "smooth")])
        strata, stratum = CurveGroups.of(domain.axes, profiles, self.strata, ())
        episodes = Episodes.of(data, stratum, regressors.matrix(profiles), bands)
        columns, mean, deviation = standardised(episodes.columns, bands.names)
        sets = RiskSets.of(episodes.entry, episodes.exit, episodes.event, episodes.stratum, len(strata))
        likelihood = PartialLikelihood(sets, columns, episodes.weights, self.ties == "efron")
        return CoxDesign(regressors, bands, strata, stratum, episodes, columns, mean, deviation, sets, likelihood)

    def estimate(self, data: Spells) -> CoxFit:
        if self.time_bands and self.time_bands[-1] >= data.exit[data.event].max():
            raise OptionError(f"No exit comes after {self.time_bands[-1]:g}. Drop that bound from time_bands=.")
        domain = regression_domain(
            data, self.columns_among(data.covariates), self.strata, every_exit=self.baseline == "step"
        )
        regressors, bands, strata, stratum, episodes, columns, mean, deviation, sets, likelihood = self.design(
            data, domain
        )
        null = likelihood.evaluate(np.zeros(len(bands.names)))
        if self.engine == "lifelines" and bands.names:
            best = likelihood.evaluate(_lifelines_coefficients(episodes, columns))
        else:
            best = likelihood.maximise(null, bands.names)
        statistics = {
            "likelihood_ratio": 2 * (best.loglik - null.loglik),
            "wald": float(best.coefficients @ best.information @ best.coefficients),
            "score": float(null.score @ np.linalg.solve(null.information, null.score)),
        }
        spans = spans_of(data.entry, data.exit, stratum, len(strata))
        covariance = np.asarray(np.linalg.inv(best.information), dtype=np.float64)
        effects = Effects(
            best.coefficients, covariance, mean, deviation, best.loglik, statistics if bands.names else {}, spans
        )

        if self.baseline == "step":
            steps = StepBaseline(sets.timeline.times, sets.timeline.starts, best.step, best.variance, best.drift, spans)
            return CoxFit(self, domain, regressors, bands, strata, effects, steps)
        breaks, risk = with_spikes(default_breaks(data), self.spikes), np.exp(columns @ best.coefficients)
        smooth = SmoothBaseline.of(episodes, columns, risk, breaks, data.unit, self.spikes)
        fit = CoxFit(self, domain, regressors, bands, strata, effects, smooth)
        fit.warnings += smooth.spike_warnings()
        return fit

    def restore(self, domain: FitDomain, state: Mapping[str, Any]) -> CoxFit:
        (regressors, bands), baseline = self._layout(domain), restore_baseline(state["baseline"])
        return CoxFit(
            self,
            domain,
            regressors,
            bands,
            CurveGroups.restore(state["strata"], domain.axes),
            Effects(**state["effects"]),
            baseline,
        )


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
