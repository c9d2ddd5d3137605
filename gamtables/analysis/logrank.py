"""``logrank``: whether groups of claims exit alike."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal, TypedDict, Unpack

import numpy as np
import pandas as pd
from scipy.special import chdtrc, xlogy

from gamtables.analysis.counting import CountingOptions, WeightIs, age_bands, by_number, checked_data
from gamtables.analysis.wording import ALL, keeping_messages, variable_name
from gamtables.arrays import FloatArray, IntArray, combine, ratio, sum_by
from gamtables.display import Result
from gamtables.errors import DataError, OptionError, warn
from gamtables.estimators.clusters import few_clusters_warnings
from gamtables.estimators.groups import Cuts
from gamtables.estimators.influences import Clustered
from gamtables.estimators.intervals import chi_square_table
from gamtables.estimators.risk_sets import RiskSets
from gamtables.experience.covariates import Covariate, select
from gamtables.experience.spells import Spells
from gamtables.messages import Message, joined, listing
from gamtables.options import OneOrMore, Several
from gamtables.signatures import takes

Weights = Literal["logrank", "gehan", "peto", "tarone_ware"]

MAX_SAMPLES = 500
_MOST_NUMBERS = 100_000_000
_POWERS_OF_AT_RISK = {"logrank": 0.0, "gehan": 1.0, "tarone_ware": 0.5}


class LogRankOptions(CountingOptions):
    """The options of ``logrank``."""

    by: Several[str]
    """The covariates whose levels, or combinations of levels, make the groups. For claims, "age" may be one."""
    strata: Several[str] = ()
    """The covariates within whose levels the groups are compared. For claims, "age" may be one."""
    weights: Weights = "logrank"
    """The weight of each exit time: 1 for "logrank", the number at risk for "gehan", its square root for
    "tarone_ware", and the pooled survival just before that time for "peto"."""
    age_bands: Cuts = ()
    """Where "age" is named: the ages at which bands start, or (first, last) pairs. By default, each age is a level."""


class LogRankKeywords(TypedDict, total=False):
    age_bands: OneOrMore[float] | Iterable[Iterable[float]]
    weight_is: WeightIs | None


@dataclass(frozen=True, eq=False, repr=False)
class LogRank(Result):
    """``to_frame`` has each group's spells, and its observed and expected exits."""

    name: str
    groups: pd.DataFrame
    statistic: float
    df: int
    short_form: float
    """The sum of ``(observed - expected)^2 / expected``. For independent claims, it is never above the log-rank
    statistic."""
    likelihood_ratio: float
    """Of one constant rate for each group, against one for all."""

    @property
    def p_value(self) -> float:
        """Of the test, under the weights that were chosen."""
        return float(chdtrc(self.df, self.statistic))

    def tests(self) -> pd.DataFrame:
        """statistic, df and p_value of the test, of its short form and of the exponential likelihood ratio."""
        statistics = {self.name: self.statistic, "short_form": self.short_form, "exponential": self.likelihood_ratio}
        return chi_square_table({name: (value, self.df) for name, value in statistics.items()})

    def to_frame(self) -> pd.DataFrame:
        """Each group's spells, its observed and expected exits, and their ratio."""
        return self.groups.copy()

    def heading(self) -> Message:
        """The statistic, its degrees of freedom and its p-value."""
        return Message(
            "logrank.heading",
            "Test by {by} ({weights}): chi-square {statistic:,.4f} on {df} df, p = {p_value:.3g}",
            by=joined([variable_name(str(name)) for name in self.groups.index.names], ", "),
            weights=self.name,
            statistic=self.statistic,
            df=self.df,
            p_value=self.p_value,
        )


@takes(LogRankOptions)
def logrank(
    spells: Spells,
    by: OneOrMore[str],
    strata: OneOrMore[str] | None = None,
    weights: Weights = "logrank",
    **options: Unpack[LogRankKeywords],
) -> LogRank:
    """Test that several groups have the same hazard, under delayed entry. The rows of one life count as one.

    Args:
        spells: Spells or Lives.

    Returns:
        The statistic and its p-value, with the observed and expected exits of each group.

    Example:
        >>> import gamtables as gt
        >>> spells = gt.datasets.simulated_portfolio(2000).spells()
        >>> test = gt.logrank(spells, by="contract", strata="age", age_bands=[35, 50])
        >>> test.df, test.p_value < 0.05
        (1, True)
    """
    checked_data(spells, "logrank", individual=True)
    checked = LogRankOptions.of(options, by=by, strata=strata or (), weights=weights)
    spells = by_number(spells, checked.weight_is)
    group, labels = combinations(spells, checked.by, checked.age_bands)
    stratum, strata_labels = combinations(spells, checked.strata, checked.age_bands)
    if not 2 <= len(labels) <= MAX_SAMPLES:
        raise DataError(
            "logrank.group_count",
            "by={by} makes {count:,} group, and a test takes 2 to {most}. Group the values in bands, or change by=.",
            "by={by} makes {count:,} groups, and a test takes 2 to {most}. Group the values in bands, or change by=.",
            by=listing(checked.by),
            count=len(labels),
            most=MAX_SAMPLES,
        )
    sets = RiskSets.of(spells.entry, spells.exit, spells.event, stratum, len(strata_labels))
    exits, at_risk = _by_time_and_group(sets, spells, group, len(labels))

    left = exits.sum(axis=1)
    faced = at_risk.sum(axis=1)
    shares = at_risk / faced[:, None]
    weight = _time_weights(checked.weights, left, faced, sets.timeline.curve)
    score = weight @ (exits - left[:, None] * shares)
    spread = weight**2 * left * ratio(np.maximum(faced - left, 0), faced - 1)
    covariance = np.diag(spread @ shares) - shares.T @ (spread[:, None] * shares)
    whitening = _whitening(covariance, float((spread @ shares).max(initial=0)))
    score = score @ whitening
    statistic = float(score @ score)
    design_effect = 1.0
    clustered = Clustered.of(spells)
    if clustered is not None:
        robust = whitening.T @ _robust_covariance(clustered, sets, group, weight, left / faced, shares) @ whitening
        statistic = float(score @ np.linalg.pinv(robust, hermitian=True) @ score)
        design_effect = max(float(np.trace(robust)) / len(score), 1.0)
        for warning in few_clusters_warnings(clustered.clusters):
            warn(warning)

    observed = exits.sum(axis=0)
    expected = left @ shares
    groups = {
        "spells": sum_by(group, spells.weights, 0),
        "observed": observed,
        "expected": expected,
        "ratio": ratio(observed, expected),
    }
    return LogRank(
        name=checked.weights,
        groups=pd.DataFrame(groups, labels),
        statistic=statistic,
        df=len(score),
        short_form=float(ratio((observed - expected) ** 2, expected).sum()) / design_effect,
        likelihood_ratio=_exponential(spells, group, stratum) / design_effect,
    )


def combinations(spells: Spells, names: Iterable[str], cuts: tuple[float, ...]) -> tuple[IntArray, "pd.Index[Any]"]:
    """Each spell's combination of some covariates, which may include "age"; and the values of each combination."""
    names = list(dict.fromkeys(names))
    covariates = dict(spells.covariates)
    select(names, covariates)
    if "age" in names:
        covariates["age"] = age_bands(_age_at_onset(spells), cuts)
    keys = [covariates[name].coded(name) for name in names]
    group, positions = combine([codes for _, codes in keys], [len(values) for values, _ in keys], len(spells))
    labels = [values[position] for (values, _), position in zip(keys, positions, strict=True)]
    if not names:
        return group, pd.Index([ALL], dtype=object)
    if len(names) == 1:
        index = pd.Index(labels[0].tolist(), name=names[0])
    else:
        index = pd.MultiIndex.from_arrays(labels, names=names)
    return group, keeping_messages(index, (value for values, _ in keys for value in values))


def _age_at_onset(spells: Spells) -> Covariate:
    if spells.axes.time == "age":
        raise OptionError("logrank.age_of_lives", "Lives are always compared at the same age. Leave 'age' out.")
    if spells.age is None:
        raise OptionError("logrank.no_age", "The spells have no age. Give them a 'birth' or an 'age'.")
    return Covariate(spells.age)


def _by_time_and_group(sets: RiskSets, spells: Spells, group: IntArray, count: int) -> tuple[FloatArray, FloatArray]:
    """The exits and the numbers at risk: a row for each exit time, and a column for each of the ``count`` groups."""
    if len(sets.timeline) * count > _MOST_NUMBERS:
        raise DataError(
            "logrank.too_large",
            "{groups} groups at {times:,} exit times are too many. Round the times, or group the levels.",
            groups=count,
            times=len(sets.timeline),
        )
    members = [np.where(group == code, spells.weights, 0.0) for code in range(count)]
    at_risk = np.column_stack([sets.at_risk(weights) for weights in members])
    if not len(sets.timeline):
        return np.zeros((0, count)), at_risk
    return np.column_stack([sets.exits(weights) for weights in members]), at_risk


def _time_weights(kind: Weights, exits: FloatArray, at_risk: FloatArray, stratum: IntArray) -> FloatArray:
    if kind == "peto":
        staying = pd.Series(1 - exits / at_risk).groupby(stratum).cumprod()
        return np.asarray(staying.groupby(stratum).shift(fill_value=1.0), dtype=np.float64)
    return at_risk ** _POWERS_OF_AT_RISK[kind]


def _whitening(covariance: FloatArray, scale: float) -> FloatArray:
    """What turns the groups' scores into independent ones of variance 1: a column for each degree of freedom."""
    sizes, directions = np.linalg.eigh(covariance)
    informative = sizes > 1e-10 * max(scale, 1e-300)
    if not informative.any():
        raise DataError(
            "logrank.never_together",
            "The groups are never at risk together when a claim exits, so they cannot be compared. Drop some strata.",
        )
    return np.asarray(directions[:, informative] / np.sqrt(sizes[informative]))


def _robust_covariance(
    clustered: Clustered, sets: RiskSets, group: IntArray, weight: FloatArray, hazard: FloatArray, shares: FloatArray
) -> FloatArray:
    """Of the groups' scores, from each life's residuals. ``weight`` and the pooled ``hazard`` are by exit time."""
    if len(group) * shares.shape[1] > _MOST_NUMBERS:
        raise DataError(
            "logrank.too_many_lives",
            "{groups} groups are too many for {spells:,} spells of which some share an id. Group the levels.",
            groups=shares.shape[1],
            spells=len(group),
        )
    residuals = sets.while_at_risk((weight * hazard)[:, None] * shares)
    residuals[np.arange(len(group)), group] -= sets.while_at_risk(weight * hazard)
    residuals[sets.exiting] -= (weight[:, None] * shares)[sets.position]
    residuals[sets.exiting, group[sets.exiting]] += weight[sets.position]
    return clustered.covariance(residuals)


def _exponential(spells: Spells, group: IntArray, stratum: IntArray) -> float:
    """Twice the gain in likelihood from a factor for each group, over a rate for each stratum."""
    cell, (group_of_cell, stratum_of_cell) = combine(
        [group, stratum], [group.max() + 1, stratum.max() + 1], len(spells)
    )
    events = sum_by(cell, spells.weights * spells.event, 0)
    exposure = sum_by(cell, spells.weights * (spells.exit - spells.entry), 0)

    def scaled(values: FloatArray, margin: IntArray) -> FloatArray:
        return values * ratio(sum_by(margin, events, 0), sum_by(margin, values, 0))[margin]

    null = scaled(exposure, stratum_of_cell)
    expected = null
    for _ in range(1000):  # proportional fitting, which needs one round without strata
        previous = expected
        expected = scaled(scaled(expected, group_of_cell), stratum_of_cell)
        if np.allclose(previous, expected, rtol=1e-11):
            break
    return float(2 * (xlogy(events, expected) - xlogy(events, null)).sum())
