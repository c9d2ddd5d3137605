"""Ward's hierarchy of points that have masses, which scipy's does not take."""

import numpy as np

from gamtables.arrays import FloatArray, IntArray, distinct, sum_by


def _costs(centres: FloatArray, masses: FloatArray, one: int) -> FloatArray:
    """The inertia that merging ``one`` with each other would add."""
    costs: FloatArray = masses * masses[one] / (masses + masses[one]) * ((centres - centres[one]) ** 2).sum(axis=1)
    costs[one] = np.inf
    return costs


def linkage(points: FloatArray, masses: FloatArray) -> FloatArray:
    """The merges, laid out as scipy does, but with the inertia that each adds as its height."""
    count = len(points)
    centres = points.copy()
    masses = masses.copy()
    costs = np.array([_costs(centres, masses, one) for one in range(count)])
    names = np.arange(count)
    sizes = np.ones(count)
    gone = np.zeros(count, dtype=bool)
    merges = []
    for step in range(count - 1):
        one, other = divmod(int(costs.argmin()), count)
        merges.append((*sorted(names[[one, other]]), costs[one, other], sizes[one] + sizes[other]))
        centres[one] = np.average(centres[[one, other]], axis=0, weights=masses[[one, other]])
        masses[one] += masses[other]
        sizes[one] += sizes[other]
        names[one] = count + step
        gone[other] = True
        costs[one] = costs[:, one] = np.where(gone, np.inf, _costs(centres, masses, one))
        costs[other] = costs[:, other] = np.inf
    return np.array(merges, dtype=np.float64).reshape(-1, 4)


def cut(merges: FloatArray, groups: int) -> IntArray:
    """Each point's group, once all but the last ``groups - 1`` merges are made."""
    count = len(merges) + 1
    group = np.arange(count)
    for step, (one, other, *_) in enumerate(merges[: count - groups]):
        group[(group == one) | (group == other)] = count + step
    return distinct(group)[1]


def absorb(group: IntArray, points: FloatArray, masses: FloatArray, volumes: FloatArray, least: float) -> IntArray:
    """Merge the smallest group into the one where it adds the least inertia, until each has its volume."""
    while group.max() > 0 and (sizes := sum_by(group, volumes, 0)).min() < least:
        smallest = int(sizes.argmin())
        weights = sum_by(group, masses, 0)
        centres = np.column_stack([sum_by(group, masses * column, 0) / weights for column in points.T])
        nearest = _costs(centres, weights, smallest).argmin()
        _, group = distinct(np.where(group == smallest, nearest, group))
    return group
