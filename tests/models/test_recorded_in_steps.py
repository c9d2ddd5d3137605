"""A law of duration, and its validation, when exits are recorded after whole weeks."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import approx_fprime

import gamtables as gt
from gamtables.models.parametric_likelihood import Likelihood
from tests.helpers import MONTH, codes

DAYS = 40 * np.random.default_rng(0).weibull(0.7, 20_000)
SPELLS = gt.Spells(pd.DataFrame({"exit": np.ceil(DAYS / 7) * 7 / MONTH, "event": True}), unit="month", horizon=24)


def test_the_law_is_that_of_the_true_durations():
    fit = gt.fit("parametric", SPELLS)
    assert fit.coefficients["estimate"].tolist() == pytest.approx([np.log(40 / MONTH), -np.log(0.7)], abs=0.02)
    assert "fit.steps_allowed_for" in codes(fit.notes)


@pytest.mark.parametrize(("law", "is_right"), [("weibull", True), ("lognormal", False)])
def test_only_a_right_table_lies_within_kaplan_meiers_interval(law, is_right):
    points = gt.validate(gt.fit("parametric", SPELLS, law=law), SPELLS).containment
    assert (points["inside"].mean() > 0.85) == is_right


@pytest.mark.parametrize("law", ["weibull", "lognormal", "loglogistic"])
def test_the_derivatives_are_those_of_the_likelihood(law):
    rng = np.random.default_rng(1)
    entry, lower = rng.choice([0, 0.2], 50), rng.choice([0, 0.5, 1], 50)
    event, exit_ = rng.random(50) < 0.7, lower + 0.5
    lower = np.where(event & (rng.random(50) < 0.8), np.maximum(lower, entry), exit_)
    columns = np.column_stack([np.ones(50), rng.normal(size=50)])
    likelihood = Likelihood(law, columns, entry, exit_, event, rng.uniform(1, 2, 50), lower)
    point = likelihood.at(np.array([0.1, 0.2, -0.3]))
    slopes = approx_fprime(point.parameters, lambda at: likelihood.at(at).loglik)
    bends = approx_fprime(point.parameters, lambda at: likelihood.at(at).gradient)
    np.testing.assert_allclose(point.gradient, slopes, atol=1e-4)
    np.testing.assert_allclose(point.information, -bends, atol=1e-4)
