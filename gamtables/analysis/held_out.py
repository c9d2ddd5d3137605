"""The scores of fits on claims that they have not seen: over folds, or on other data."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gamtables.analysis.bearing import Bearing
from gamtables.analysis.scores import prediction_scores
from gamtables.arrays import FloatArray, sum_by
from gamtables.estimators.fit import Fit
from gamtables.estimators.scoring import deviances
from gamtables.experience.cells import Cells

YARDSTICK = "boosted"


@dataclass(frozen=True, eq=False)
class HeldOut:
    """One fit on one set of cells. ``by_level`` is its reserve-weighted deviance in each level of each factor."""

    scores: dict[str, float]
    by_level: dict[tuple[str, object], float]

    @classmethod
    def of(cls, fit: Fit, cells: Cells, bearing: Bearing | None, factors: Sequence[str]) -> "HeldOut":
        """Lives have no ``bearing``."""
        expected = fit.expected_exits(cells)
        scores = prediction_scores(cells, expected)
        by_level: dict[tuple[str, object], float] = {}
        if bearing is not None:
            weighted = bearing.weigh(cells, deviances(cells.events, expected))
            scores["reserve_deviance"] = float(weighted.sum())
            for name in factors:
                levels, codes = cells.covariates[name].coded(name)
                sums = sum_by(codes, weighted, len(levels))
                by_level |= {(name, levels.tolist()[code]): float(sums[code]) for code in np.unique(codes)}
        return cls(scores, by_level)


def over_folds(results: dict[str, list[HeldOut]]) -> dict[str, dict[str, float]]:
    """By model: its scores summed over the folds, and its gaps to the best model with their standard errors."""
    rows: dict[str, dict[str, float]] = {}
    for name, folds in results.items():
        rows[name] = {
            "cv_impossible": sum(fold.scores["impossible"] for fold in folds),
            "cv_brier": float(np.mean([fold.scores["brier"] for fold in folds])),
        }
    for score, gap in (("deviance", "cv_delta"), ("reserve_deviance", "cv_reserve_delta")):
        values = {
            name: np.array([fold.scores[score] for fold in folds])
            for name, folds in results.items()
            if score in folds[0].scores
        }
        best = min(values.values(), key=np.sum, default=np.zeros(0))
        for name, by_fold in values.items():
            row = rows[name]
            row[f"cv_{score}"] = by_fold.sum()
            if np.isfinite(by_fold).all():
                row[f"cv_{score}_se"] = _error(by_fold)
                row[gap] = (by_fold - best).sum()
                row[f"{gap}_se"] = _error(by_fold - best)
            else:
                row[gap] = math.inf
    return rows


def by_segment(results: dict[str, list[HeldOut]]) -> pd.DataFrame | None:
    """The reserve-weighted deviance of each model in each level, summed over the folds."""
    totals: dict[str, dict[tuple[str, object], float]] = {name: {} for name in results}
    for name, folds in results.items():
        for fold in folds:
            for level, score in fold.by_level.items():
                totals[name][level] = totals[name].get(level, 0.0) + score
    levels = list(dict.fromkeys(level for scores in totals.values() for level in scores))
    if not levels:
        return None
    columns = {name: [scores[level] for level in levels] for name, scores in totals.items()}
    return pd.DataFrame(columns, pd.MultiIndex.from_tuples(levels, names=["covariate", "level"]))


def shares_explained(held_out: dict[str, float], fits: dict[str, Fit], without_covariates: float) -> dict[str, float]:
    """By model: its gain in held-out deviance over a GAM without covariates, as a share of what boosting gains."""
    boosted = [deviance for name, deviance in held_out.items() if fits[name].model.name == YARDSTICK]
    gain = without_covariates - min(boosted, default=math.inf)
    if not gain > 0:
        return {}
    return {name: (without_covariates - deviance) / gain for name, deviance in held_out.items()}


def _error(by_fold: FloatArray) -> float:
    """The standard error of a sum over folds."""
    return float(np.std(by_fold, ddof=1) * math.sqrt(len(by_fold)))
