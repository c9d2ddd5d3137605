"""Draws of the hazards that claims meet, by cause."""

import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from gamtables.estimators.causes import hazards_of

CLAIMS = pd.DataFrame({"age": [30, 45, 55]})


@pytest.fixture(scope="module")
def hazards():
    spells = gt.datasets.simulated_portfolio(3000).spells().censoring("death")
    return hazards_of(gt.fit_causes(gt.model("gam", formula="s(seniority) + age", spikes=[35]), spells))


def drawn(hazards, claims, count=400):
    return np.array(list(hazards.draws(claims, hazards.steps(3, 36), "a test", count, seed=4)))


def test_the_first_row_is_the_estimate(hazards):
    expected = hazards.by_cause(CLAIMS, hazards.steps(3, 36), "a test")
    np.testing.assert_allclose(drawn(hazards, CLAIMS)[:, :, 0].swapaxes(0, 1), expected, rtol=1e-6, atol=1e-9)


def test_a_seed_gives_a_claim_the_same_draws_whatever_the_other_claims(hazards):
    np.testing.assert_allclose(drawn(hazards, CLAIMS)[2], drawn(hazards, CLAIMS.iloc[2:])[0])


def test_two_causes_are_drawn_independently(hazards):
    fit = hazards.fits["recovery"]
    twice = type(hazards)({"first": fit, "second": fit})
    first, second = drawn(twice, CLAIMS.iloc[:1], 2000)[0, :, 1:].sum(axis=2)
    assert abs(np.corrcoef(first, second)[0, 1]) < 3 / np.sqrt(2000)
