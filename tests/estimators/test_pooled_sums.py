"""The quick routes for long columns, against the plain formulas."""

import numpy as np
import pytest

from gamtables.arrays import distinct, weighted_gram
from gamtables.estimators.risk_sets import PooledSets, RiskSets, summed_before
from gamtables.experience.exposure import tabulate
from gamtables.units import TOLERANCE

LONG = 70_000


@pytest.mark.parametrize("kind", ["ages", "gaps", "negative", "identifiers", "days", "untied", "short integers"])
def test_distinct_values_of_a_long_column(kind):
    generator = np.random.default_rng(0)
    values = {
        "ages": generator.integers(20, 66, LONG),
        "gaps": 7 * generator.integers(0, 900, LONG),
        "negative": generator.integers(-5, 5, LONG),
        "identifiers": generator.integers(0, 10**12, LONG),
        "days": generator.integers(0, 1000, LONG) / 30,
        "untied": generator.normal(size=LONG),
        "short integers": generator.integers(0, 128, LONG).astype(np.int8),
    }[kind]
    found, codes = distinct(values)
    assert found.tolist() == sorted(set(values.tolist()))
    assert found.dtype == values.dtype
    np.testing.assert_array_equal(found[codes], values)


@pytest.mark.parametrize("breaks", [np.arange(37.0), [0, 0.1, 0.5, 3, 36], [0, 1e-4, 2e-4, 12, 36], [0, 36]])
@pytest.mark.parametrize("weighted", [False, True])
def test_exposure_of_many_spells_is_the_sum_of_their_overlaps(breaks, weighted):
    generator, breaks = np.random.default_rng(1), np.array(breaks, dtype=np.float64)
    entry = generator.integers(0, 100, LONG) / 10  # many fall on a break
    exit_ = np.minimum(entry + generator.integers(1, 300, LONG) / 10, 36)
    event, group = generator.random(LONG) < 0.7, generator.integers(0, 3, LONG)
    weight = generator.lognormal(size=LONG) if weighted else None
    members = (group == np.arange(3)[:, None]) * (1.0 if weight is None else weight)
    overlap = np.minimum(exit_[:, None], breaks[1:]) - np.maximum(entry[:, None], breaks[:-1])
    ends = (exit_[:, None] > breaks[:-1] + TOLERANCE) & (exit_[:, None] <= breaks[1:] + TOLERANCE)
    exposure, events = members @ np.maximum(overlap, 0), members @ (ends & event[:, None])
    counts = tabulate(entry, exit_, event, weight, group, breaks)
    assert len(counts.group) == np.count_nonzero(exposure)
    np.testing.assert_allclose(counts.exposure, exposure[counts.group, counts.interval], rtol=1e-9)
    np.testing.assert_allclose(counts.events, events[counts.group, counts.interval], rtol=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_pooled_risk_sets_equal_the_matrix_of_spells_by_times(seed):
    generator, count = np.random.default_rng(seed), 400
    curves, profiles, steps = generator.choice([1, 4]), generator.choice([2, 300]), generator.choice([5, 10**6])
    entry = generator.integers(0, steps, count) / steps * (generator.random(count) < 0.5)
    exit_ = entry + generator.integers(1, steps, count) / steps
    event, weights = generator.random(count) < 0.7, generator.lognormal(size=count)
    curve, profile = generator.integers(0, curves, count), distinct(generator.integers(0, profiles, count))[1]
    sets = RiskSets.of(entry, exit_, event, curve, curves)
    times, pooled = sets.timeline.times[:, None], PooledSets(sets, profile, weights)
    same_curve = sets.timeline.curve[:, None] == curve
    at_risk = same_curve & (entry < times - TOLERANCE) & (times <= exit_ + TOLERANCE)
    exits = same_curve & event & (np.abs(times - exit_) < TOLERANCE)
    assert exits.any(axis=1).all()
    assert exits.sum() == event.sum()
    values, by_time = generator.normal(size=(profile.max() + 1, 3)), generator.random(len(times))
    np.testing.assert_allclose(pooled.at_risk(values), at_risk * weights @ values[profile], atol=1e-10)
    np.testing.assert_allclose(pooled.exits @ values, exits * weights @ values[profile], atol=1e-10)
    expected = np.bincount(profile, by_time @ at_risk * weights)
    np.testing.assert_allclose(pooled.while_at_risk(by_time), expected, atol=1e-10)


@pytest.mark.parametrize("places", [[], [0], [9], [4, 0, 9, 4, 5]])
def test_sums_before_some_places(places):
    values = np.random.default_rng(2).normal(size=(9, 2))
    expected = np.array([values[:place].sum(axis=0) for place in places]).reshape(-1, 2)
    np.testing.assert_allclose(summed_before(values, np.array(places, dtype=np.intp)), expected)


def test_a_weighted_gram_matrix_of_many_rows():
    generator = np.random.default_rng(3)
    matrix, weights = generator.normal(size=(10_000, 3)), generator.random(10_000)
    np.testing.assert_allclose(weighted_gram(matrix, weights), np.einsum("i,ij,ik->jk", weights, matrix, matrix))
