"""When a model's own variance is wrong, and which spells then count as one observation in the robust variance.

A robust variance is the sum over the clusters of the square of each one's influence (Lin and Wei 1989).
"""

import numpy as np

from gamtables.arrays import FloatArray, IntArray, sum_by
from gamtables.experience.spells import Spells
from gamtables.messages import Message
from gamtables.units import TOLERANCE

ROBUST_NOTE = Message(
    "variance.robust",
    "Standard errors, intervals and tests use a robust (sandwich) variance, since the weights are amounts or some "
    "lives have several rows. Each life counts as one observation, whatever its amounts and its rows.",
)

_FEWEST_CLUSTERS = 20


def robust_clusters(spells: Spells) -> IntArray | None:
    """Each spell's cluster, numbered from 0: its life, or else itself. None if the model's own variance is right.

    That variance is wrong under weights that are amounts, and when a life has several exits or rows that overlap. It
    is right for a life that is only cut into consecutive pieces.
    """
    if spells.weights_are_amounts:
        return spells.lives()
    return repeated_lives(spells)


def repeated_lives(spells: Spells) -> IntArray | None:
    """Each spell's life, if some life has several exits or rows that overlap."""
    if spells.id is None or not len(spells):
        return None
    lives = spells.lives()
    if lives.max() + 1 == len(lives):
        return None
    if np.bincount(lives[spells.event], minlength=1).max() > 1 or _overlap(lives, spells.entry, spells.exit):
        return lives
    return None


def few_clusters_warnings(clusters: IntArray) -> list[Message]:
    """A robust variance is too small with a handful of clusters, as when ``id`` is that of a group contract."""
    count = int(clusters.max()) + 1
    if count >= _FEWEST_CLUSTERS or len(clusters) < 5 * count:
        return []
    warning = Message(
        "fit.few_lives",
        "The {spells:,} spells all have the same id, so they count as one life, from which no variance can be "
        "estimated. Do not trust the intervals and tests. If id does not identify a life, leave it out.",
        "The {spells:,} spells have only {count} different ids, so they count as {count} lives, too few to estimate a "
        "variance. Do not trust the intervals and tests. If id does not identify a life, leave it out.",
        count=count,
        spells=len(clusters),
    )
    return [warning]


def influence_weights(spells: Spells, clusters: IntArray) -> FloatArray:
    """What multiplies each spell's unweighted influence, before the sum over its cluster is squared.

    For amounts, that is the weight. A cluster whose rows have the count ``m`` stands for ``m`` independent lives, and
    so adds ``m`` squares, not ``m ** 2``. If its rows have different counts, the smallest is taken, which is prudent.
    """
    if spells.weight is None or spells.weights_are_amounts:
        return spells.weights
    copies = np.full(clusters.max() + 1, np.inf)
    np.minimum.at(copies, clusters, spells.weight)
    return spells.weight / np.sqrt(copies[clusters])


def cluster_sums(clusters: IntArray, values: FloatArray) -> FloatArray:
    """The sums of the rows of the matrix ``values`` over each cluster."""
    count = int(clusters.max()) + 1
    sums = np.empty((count, values.shape[1]))
    for column in range(values.shape[1]):
        sums[:, column] = sum_by(clusters, values[:, column], count)
    return sums


def _overlap(lives: IntArray, entry: FloatArray, exit_: FloatArray) -> bool:
    """Whether two rows of one life are at risk at the same time."""
    step = np.diff(lives)
    in_order = (step >= 0).all() and (np.diff(entry)[step == 0] >= 0).all()
    if not in_order:
        order = np.lexsort((entry, lives))
        step = np.diff(lives[order])
        entry = entry[order]
        exit_ = exit_[order]
    return bool(((step == 0) & (entry[1:] < exit_[:-1] - TOLERANCE)).any())
