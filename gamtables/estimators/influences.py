"""Robust variances of the estimators that sum over risk sets. No spells-by-times matrix is formed."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from gamtables.arrays import FloatArray, IntArray, distinct, ratio, sum_by
from gamtables.estimators.clusters import (
    ROBUST_NOTE,
    cluster_sums,
    few_clusters_warnings,
    influence_weights,
    robust_clusters,
)
from gamtables.estimators.fit import Fit
from gamtables.estimators.risk_sets import RiskSets
from gamtables.experience.spells import Spells


@dataclass(frozen=True, eq=False)
class Clustered:
    """The cluster of each row, and the weight of its influence."""

    clusters: IntArray
    weights: FloatArray

    @classmethod
    def of(cls, spells: Spells) -> "Clustered | None":
        """None if the model's own variance is right."""
        clusters = robust_clusters(spells)
        if clusters is None:
            return None
        return cls(clusters, influence_weights(spells, clusters))

    def announce(self, fit: Fit) -> None:
        """Say in a fit that its variances are robust."""
        fit.notes.append(ROBUST_NOTE)
        fit.warnings += few_clusters_warnings(self.clusters)

    def take(self, rows: IntArray) -> "Clustered":
        return Clustered(self.clusters[rows], self.weights[rows])

    def covariance(self, influences: FloatArray) -> FloatArray:
        """Of the weighted sum of ``influences``, which has a row for each spell."""
        sums = cluster_sums(self.clusters, self.weights[:, None] * influences)
        return sums.T @ sums

    def curve_variances(self, sets: RiskSets, jumps: FloatArray, drifts: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The variance of each step of some curves, and that of the sum of a curve's steps up to each time.

        A spell's influence on a step is its entry of ``jumps`` if it exits then, less the step's entry of ``drifts`` if
        it is at risk. Between two of its entries and exits, a cluster's influence on the sum is therefore
        ``level - slope x summed drifts``, and three running totals give the sum of the squares.
        """
        size = len(sets.timeline)
        curve = sets.timeline.curve
        drifted = _running(drifts, curve)
        jump = np.zeros(len(self.weights))
        jump[sets.exiting] = jumps
        rows = np.flatnonzero(sets.stop > sets.first)
        weights = self.weights[rows]
        first = sets.first[rows]
        last = sets.stop[rows] - 1

        # One change for each cluster and each time at which some row of it starts or stops.
        keys = np.tile(self.clusters[rows], 2) * size + np.concatenate([first, last])
        keys, change = np.unique(keys, return_inverse=True)
        starting, stopping = np.split(change, 2)
        cluster, time = np.divmod(keys, size)
        owner = cluster * len(sets.timeline.starts) + curve[time]
        entering = sum_by(starting, weights, len(keys))
        leaving = sum_by(stopping, weights, len(keys))
        exits = sum_by(stopping, weights * jump[rows], len(keys))
        slope_change = entering - leaving
        level_change = exits + slope_change * drifted[time] - entering * drifts[time]
        slope = _running(slope_change, owner)
        level = _running(level_change, owner)
        slope_before = slope - slope_change
        level_before = level - level_change

        def total(after: FloatArray, before: FloatArray) -> FloatArray:
            return _running(sum_by(time, after - before, size), curve)

        slopes = total(slope**2, slope_before**2)
        products = total(level * slope, level_before * slope_before)
        of_sums = total(level**2, level_before**2) - 2 * drifted * products + drifted**2 * slopes
        changing = (exits - (slope + leaving) * drifts[time]) ** 2 - (slope * drifts[time]) ** 2
        of_steps = sum_by(time, changing, size) + drifts**2 * slopes
        return np.maximum(of_steps, 0), np.maximum(of_sums, 0)

    def exits_together(self, sets: RiskSets, of_exits: FloatArray) -> tuple[IntArray, FloatArray]:
        """For each cluster and each time at which it has exits: that time, and the weighted sum of ``of_exits``."""
        size = len(sets.timeline)
        keys, part = distinct(self.clusters[sets.exiting] * size + sets.position, sort=False)
        return keys % size, cluster_sums(part, self.weights[sets.exiting, None] * of_exits)

    def independent_parts(
        self, sets: RiskSets, of_exits: FloatArray, influences: FloatArray
    ) -> tuple[IntArray, FloatArray]:
        """Split the robust covariance of a sum over time into independent parts: their times, and a row for each.

        ``of_exits`` is what each exit adds to the sum, and ``influences`` each spell's whole influence on it. The exits
        of one cluster at one time make a part. All are then stretched alike until their products add up to
        ``covariance(influences)``, which brings in the dependence between the exits of a life at different times.
        """
        time, parts = self.exits_together(sets, of_exits)
        scale = np.linalg.norm(parts, axis=0)
        parts = ratio(parts, scale)
        wanted = ratio(self.covariance(influences), np.outer(scale, scale))
        products = parts.T @ parts
        whitening = _power(products, -0.5)
        stretch = whitening @ _power(whitening @ wanted @ whitening, 0.5) @ _power(products, 0.5)
        return time, parts @ stretch * scale


def sums_by_time(time: IntArray, values: FloatArray, size: int) -> FloatArray:
    """The sums of the rows of ``values`` at each of ``size`` times."""
    rows = len(time)
    return np.asarray(sparse.csc_array((np.ones(rows), time, np.arange(rows + 1)), shape=(size, rows)) @ values)


def _running(values: FloatArray, group: IntArray) -> FloatArray:
    """Cumulative sums that start again in each group, so that none carries the rounding of another."""
    return np.asarray(pd.Series(values).groupby(group, sort=False).cumsum(), dtype=np.float64)


def _power(matrix: FloatArray, exponent: float) -> FloatArray:
    """Of a covariance matrix, in the directions in which it is not zero."""
    sizes, directions = np.linalg.eigh(matrix)
    kept = sizes > 1e-12 * max(sizes[-1], 0)
    return np.asarray((directions[:, kept] * sizes[kept] ** exponent) @ directions[:, kept].T)
