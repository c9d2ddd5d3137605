"""The draws of each model spread as its own analytic interval of survival says."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import gamtables as gt
from gamtables.errors import OptionError, held_warnings
from gamtables.estimators.claim_hazards import ClaimHazards
from gamtables.estimators.posteriors import can_be_drawn

PORTFOLIO = gt.datasets.simulated_portfolio(6000, seed=3)
REFERENCE = PORTFOLIO.true_tables().incapacity
MODELS = {
    "glm": ("glm", {"spikes": [35]}),
    "whittaker": ("whittaker", {"spikes": [35]}),
    "whittaker of rates": ("whittaker", {"crude": "crude", "quantity": "rate"}),
    "cox": ("cox", {"covariates": ["contract"]}),
    "cox by bands": ("cox", {"covariates": ["contract"], "time_bands": [4.5]}),
    "cox with a smooth baseline": ("cox", {"covariates": ["contract"], "baseline": "smooth"}),
    "kaplan_meier": ("kaplan_meier", {"age_bands": [40]}),
    "nelson_aalen": ("nelson_aalen", {"age_bands": [40]}),
    "weibull": ("parametric", {"law": "weibull"}),
    "lognormal": ("parametric", {"law": "lognormal"}),
    "loglogistic": ("parametric", {"law": "loglogistic"}),
    "crude": ("crude", {"age_bands": [40]}),
    "hoem": ("crude", {"age_bands": [40], "estimator": "hoem"}),
    "smr": ("smr", {"reference": REFERENCE, "covariates": ["contract"]}),
    "brass": ("brass", {"reference": REFERENCE, "covariates": ["contract"]}),
    "aalen": ("aalen", {}),
    "lin and ying": ("aalen", {"effects": "constant"}),
}
ROBUST = ["whittaker", "cox", "kaplan_meier", "weibull", "crude", "smr", "brass", "aalen", "lin and ying"]
CLAIMS = pd.DataFrame({"age": [33, 52], "contract": ["group", "TNS"]})


@cache
def fitted(name, twice=False):
    """With ``twice``, each claim is recorded twice under one id, which adds nothing to what is known."""
    spells = PORTFOLIO.spells()
    if twice:
        frame = spells.to_frame()[["entry", "exit", "event", "age", "contract"]].assign(id=range(len(spells)))
        spells = gt.Spells(pd.concat([frame, frame], ignore_index=True))
    model, options = MODELS[name]
    with held_warnings():
        return gt.fit(model, spells, **options)


def drawn(fit, claims=CLAIMS, bounds=(0, 2, 5, 12), count=1500):
    """Claims by draws by steps."""
    return np.array(list(ClaimHazards.of_fit(fit).draws(claims, np.array(bounds, float), "a test", count, 0)))[:, 0]


def check_spread(fit, claims=CLAIMS, bounds=(0, 2, 5, 12)):
    profiles = fit.domain.profiles(fit.domain.columns(claims, "a test"), quietly=True)
    cumulative = np.cumsum(drawn(fit, claims, bounds), axis=2)
    for step, end in enumerate(bounds[1:]):
        span = (profiles, np.full(len(claims), float(bounds[0])), np.full(len(claims), float(end)))
        np.testing.assert_allclose(cumulative[:, 0, step], fit.hazard_integral(*span), rtol=1e-9)
        analytic = np.array(fit.hazard_bounds(*span, 0.8))
        error = np.diff(analytic, axis=0) / (2 * norm.ppf(0.9))
        found = np.quantile(cumulative[:, 1:, step], [0.1, 0.9], axis=1)
        np.testing.assert_allclose(np.diff(found, axis=0), np.diff(analytic, axis=0), rtol=0.1)
        assert (np.abs(found - analytic) < 0.3 * error).all()


@pytest.mark.parametrize("name", MODELS)
def test_the_draws_have_the_models_own_interval(name):
    check_spread(fitted(name))


@pytest.mark.slow
@pytest.mark.parametrize("name", ROBUST)
def test_the_draws_follow_a_robust_variance(name):
    check_spread(fitted(name, twice=True))
    once, twice = (np.std(drawn(fit)[:, 1:].sum(axis=2), axis=1) for fit in (fitted(name), fitted(name, twice=True)))
    np.testing.assert_allclose(twice, once, rtol=0.2)  # a variance of independent rows would give 0.71


@pytest.mark.parametrize("name", MODELS)
def test_a_seed_gives_one_table_whatever_the_claims_and_the_steps(name):
    both = drawn(fitted(name), bounds=(0, 2, 5, 12), count=20)
    alone = drawn(fitted(name), CLAIMS[1:], bounds=(2, 2.3, 5, 40), count=20)
    np.testing.assert_allclose(alone[0, :, :2].sum(axis=1), both[1, :, 1], rtol=1e-9)


def test_whittakers_draws_widen_beyond_the_ages_seen():
    fit = fitted("whittaker")
    check_spread(fit, pd.DataFrame({"age": [fit.domain.row_range[1] + 3]}), bounds=(1, 2))


def test_separate_curves_are_drawn_independently():
    young, old = drawn(fitted("kaplan_meier"))[:, 1:].sum(axis=2)
    assert abs(np.corrcoef(young, old)[0, 1]) < 3 / np.sqrt(len(young))


@pytest.mark.parametrize("name", ["whittaker", "cox with a smooth baseline", "crude", "lin and ying"])
def test_a_saved_fit_gives_the_same_draws(name, tmp_path):
    fitted(name).save(tmp_path / "fit")
    np.testing.assert_allclose(drawn(gt.load(tmp_path / "fit"), count=20), drawn(fitted(name), count=20))


def test_a_fit_without_a_variance_says_that_it_cannot_be_drawn():
    with held_warnings():
        fit = gt.fit("brass", PORTFOLIO.spells(), reference=REFERENCE, method="lad")
    assert not can_be_drawn(fit)
    with pytest.raises(OptionError, match="'brass' gives no law for its estimation error"):
        drawn(fit)
