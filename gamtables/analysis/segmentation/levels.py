"""What each level of a candidate does to the rates, the durations and the reserves."""

import math

import numpy as np
import pandas as pd

from gamtables.analysis.counting import banded
from gamtables.analysis.run_off import RunOff
from gamtables.analysis.segmentation.candidates import Candidate
from gamtables.analysis.segmentation.options import SegmentOptions
from gamtables.analysis.segmentation.trials import Terms, Trials
from gamtables.analysis.wording import keeping_messages, rounded
from gamtables.arrays import AnyArray, FloatArray, sum_by
from gamtables.estimators.intervals import quantile
from gamtables.messages import Message

_ABOUT = Message("segmentation.about", "about {value}")


def level_effects(trials: Trials, candidate: Candidate, options: SegmentOptions) -> pd.DataFrame:
    """Rate ratios come from the constant factor; durations and reserves from the surface, if the data call for it."""
    name = candidate.name
    terms: Terms = ((name, "surface" if candidate.shape_differs(options.alpha) else "factor"),)
    cells = trials.cells(terms)
    covariate = cells.covariates[name]
    is_factor = trials.is_factor(name)
    grouped = covariate if is_factor else banded(name, covariate)
    labels, codes = grouped.coded(name)
    exposure = sum_by(codes, cells.exposure, len(labels))
    means = np.zeros(len(labels))
    if not is_factor:  # each band is shown, and rated, at its mean
        means = sum_by(codes, cells.exposure * covariate.values, len(labels)) / exposure
        if grouped.levels is not None:
            labels = np.array([_ABOUT.given(value=mean) for mean in rounded(means.tolist())], dtype=object)

    fit = trials[terms].fit
    base = trials[()].fit
    by_level = RunOff(fit, cells, options.rate)
    common = RunOff(base, cells, options.rate)
    common_by_cell = np.zeros(len(cells))
    common_by_cell[common.rows] = common.reserves()
    reserves = sum_by(codes[by_level.rows], by_level.reserves(), len(labels))
    common_reserves = sum_by(codes[by_level.rows], common_by_cell[by_level.rows], len(labels))
    undiscounted = RunOff(fit, cells) if options.rate else by_level
    durations = undiscounted.durations(codes, base.domain.start)

    estimate, error = _log_ratios(trials, name, labels, means - means[0])
    # On cells of amounts, the fit's own errors already allow for what one exit weighs.
    allowed_for = trials[(name, "factor"),].fit.scale
    margin = quantile(options.level) * error * math.sqrt(max(candidate.dispersion / allowed_for, 1))
    with np.errstate(invalid="ignore"):
        columns = {
            "exits": sum_by(codes, cells.events, len(labels)),
            "exposure": exposure,
            "rate_ratio": np.exp(estimate),
            "lower": np.exp(estimate - margin),
            "upper": np.exp(estimate + margin),
            "expected_duration": np.resize(durations, len(labels)),
            "reserve_impact": reserves / common_reserves - 1,
        }
    return pd.DataFrame(columns, keeping_messages(pd.Index(labels.tolist()), labels))[exposure > 0]


def _log_ratios(trials: Trials, name: str, labels: AnyArray, distance: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each level against the reference, or against an average level for a random effect; with its standard error.

    The bands of a number lie at some ``distance`` from the first.
    """
    ratios = trials[(name, "factor"),].fit.rate_ratios()
    logs = ratios[["ratio", "upper"]].apply(np.log)
    estimate = logs["ratio"]
    error = (logs["upper"] - logs["ratio"]) / quantile(0.95)
    if trials.is_factor(name):
        keys = [f"{name}[{level}]" for level in labels]
        return estimate.reindex(keys).to_numpy(), error.reindex(keys).to_numpy()
    return distance * estimate[name], np.abs(distance) * error[name]
