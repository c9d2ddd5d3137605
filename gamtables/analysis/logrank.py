"""``logrank``: whether groups of claims exit alike."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.special import chdtrc, xlogy

from gamtables.analysis.counting import WeightIs, age_bands, by_number, checked_data
from gamtables.arrays import FloatArray, IntArray, combine, ratio, sum_by
from gamtables.display import Result
from gamtables.errors import DataError, OptionError
from gamtables.estimators.groups import Cuts
from gamtables.estimators.intervals import chi_square_table
from gamtables.estimators.risk_sets import RiskSets
from gamtables.experience.covariates import Covariate, select
from gamtables.experience.spells import Spells
from gamtables.messages import listing
from gamtables.options import Options, Several

MAX_SAMPLES, _MOST_NUMBERS = 500, 100_000_000


class LogRankOptions(Options):
    """See ``logrank``."""

    by: Several[str]
    strata: Several[str] = ()
    weights: Literal["logrank", "gehan", "peto", "tarone_ware"] = "logrank"
    age_bands: Cuts = ()
    weight_is: WeightIs | None = None


@dataclass(frozen=True, eq=False, repr=False)
class LogRank(Result):
    """``to_frame`` has each group's spells, and its observed and expected exits."""

    name: str
    groups: pd.DataFrame
    statistic: float
    df: int
    short_form: float
    """The sum of ``(observed - expected)^2 / expected``. It is never above the log-rank statistic."""
    likelihood_ratio: float
    """Of one constant rate for each group, against one for all."""

    @property
    def p_value(self) -> float:
        return float(chdtrc(self.df, self.statistic))

    def tests(self) -> pd.DataFrame:
        """statistic, df and p_value of the test, of its short form and of the exponential likelihood ratio."""
        statistics = {self.name: self.statistic, "short_form": self.short_form, "exponential": self.likelihood_ratio}
        return chi_square_table({name: (value, self.df) for name, value in statistics.items()})

    def to_frame(self) -> pd.DataFrame:
        return self.groups.copy()

    def heading(self) -> str:
        by = ", ".join(map(str, self.groups.index.names))
        return f"Test by {by} ({self.name}): chi-square {self.statistic:,.4f} on {self.df} df, p = {self.p_value:.3g}"


def logrank(
    spells: Spells,
    by: str | Iterable[str],
    strata: str | Iterable[str] | None = None,
    weights: str = "logrank",
    **options: Any,
) -> LogRank:
    """Test that the groups ``by`` one or more covariates have the same hazard, under delayed entry.

    Args:
        strata: Covariates within whose levels the groups are compared. Both may name "age".
        weights: Of each exit time: 1 for "logrank"; the number at risk for "gehan", its root for "tarone_ware";
            the pooled survival just before it for "peto".
        **options: ``age_bands``, the ages at which bands start; ``weight_is``, as in ``validate``.
    """
    checked_data(spells, "logrank", individual=True)
    checked = LogRankOptions(**{"by": by, "strata": strata or (), "weights": weights, **options})
    spells = by_number(spells, checked.weight_is)
    (group, labels), (stratum, layers) = (
        combinations(spells, own, checked.age_bands) for own in (checked.by, checked.strata)
    )
    if not 2 <= len(labels) <= MAX_SAMPLES:
        raise DataError(
            f"by={listing(checked.by)} makes {len(labels):,} groups, and a test takes 2 to {MAX_SAMPLES}. Band or "
            "change it."
        )
    sets = RiskSets.of(spells.entry, spells.exit, spells.event, stratum, len(layers))
    if len(sets.timeline) * len(labels) > _MOST_NUMBERS:
        raise DataError(
            f"{len(labels)} groups at {len(sets.timeline):,} exit times are too many. Round the times, or group "
            "the levels."
        )
    members = [spells.weights * (group == k) for k in range(len(labels))]
    exits = np.column_stack([sets.exits(own) for own in members]) if len(sets.timeline) else np.zeros((0, len(labels)))
    at_risk = np.column_stack([sets.at_risk(own) for own in members])
    left, faced = exits.sum(axis=1), at_risk.sum(axis=1)
    shares, weight = at_risk / faced[:, None], _time_weights(checked.weights, left, faced, sets.timeline.curve)
    spread = weight**2 * left * ratio(np.maximum(faced - left, 0), faced - 1)
    covariance = np.diag(spread @ shares) - shares.T @ (spread[:, None] * shares)
    score, observed, expected = weight @ (exits - left[:, None] * shares), exits.sum(axis=0), left @ shares
    sizes, directions = np.linalg.eigh(covariance)
    informative = sizes > 1e-10 * max(float((spread @ shares).max(initial=0)), 1e-300)
    if not informative.any():
        raise DataError(
            "The groups are never at risk together when a claim exits, so they cannot be compared. Drop some strata."
        )
    statistic = float((directions.T @ score)[informative] ** 2 @ (1 / sizes[informative]))
    frame = pd.DataFrame(
        {"spells": sum_by(group, spells.weights, 0), "observed": observed, "expected": expected}, labels
    )
    short = float(ratio((observed - expected) ** 2, expected).sum())
    exponential = _exponential(spells, group, stratum)
    return LogRank(
        checked.weights,
        frame.assign(ratio=ratio(observed, expected)),
        statistic,
        int(informative.sum()),
        short,
        exponential,
    )


def combinations(spells: Spells, names: Iterable[str], cuts: tuple[float, ...]) -> tuple[IntArray, "pd.Index[Any]"]:
    """Each spell's combination of some covariates, which may include "age"; and the values of each combination."""
    names, covariates = list(dict.fromkeys(names)), dict(spells.covariates)
    select(names, covariates)
    if "age" in names:
        if spells.axes.of_lives:
            raise OptionError("Lives are always compared at the same age. Leave it out.")
        if spells.age is None:
            raise OptionError("The spells have no age. Give them a 'birth' or an 'age'.")
        covariates["age"] = age_bands(Covariate(spells.age), cuts)
    keys = [covariates[name].coded(name) for name in names]
    group, parts = combine([codes for _, codes in keys], [len(values) for values, _ in keys], len(spells))
    labels = [values[part] for (values, _), part in zip(keys, parts, strict=True)]
    if len(names) > 1:
        return group, pd.MultiIndex.from_arrays(labels, names=names)
    return group, pd.Index(labels[0].tolist(), name=names[0]) if names else pd.Index(["all"])


def _time_weights(kind: str, exits: FloatArray, at_risk: FloatArray, stratum: IntArray) -> FloatArray:
    if kind == "peto":
        staying = pd.Series(1 - exits / at_risk).groupby(stratum).cumprod()
        return np.asarray(staying.groupby(stratum).shift(fill_value=1.0), dtype=np.float64)
    return at_risk ** {"logrank": 0.0, "gehan": 1.0, "tarone_ware": 0.5}[kind]


def _exponential(spells: Spells, group: IntArray, stratum: IntArray) -> float:
    """Twice the gain in likelihood from a factor for each group, over a rate for each stratum."""
    cell, (own_group, own_stratum) = combine([group, stratum], [group.max() + 1, stratum.max() + 1], len(spells))
    events, expected = (sum_by(cell, spells.weights * own, 0) for own in (spells.event, spells.exit - spells.entry))

    def scaled(values: FloatArray, margin: IntArray) -> FloatArray:
        return values * ratio(sum_by(margin, events, 0), sum_by(margin, values, 0))[margin]

    null = expected = scaled(expected, own_stratum)
    for _ in range(1000):  # proportional fitting, which needs one round without strata
        previous, expected = expected, scaled(scaled(expected, own_group), own_stratum)
        if np.allclose(previous, expected, rtol=1e-11):
            break
    return float(2 * (xlogy(events, expected) - xlogy(events, null)).sum())
