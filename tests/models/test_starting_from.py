"""A search that starts at another fit ends where it would have ended anyway."""

import pickle

import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from gamtables.estimators.folds import life_folds
from gamtables.models.cox.partial import PartialLikelihood
from gamtables.smoothing.lattice import Factor

BY_SEX = {"covariates": ["sex"]}
CASES = {
    "whittaker": gt.model("whittaker", spikes=[35], **BY_SEX),
    "classical": gt.model("whittaker", crude="crude"),
    "cox": gt.model("cox", time_bands=[3], **BY_SEX),
    "parametric": gt.model("parametric", law="lognormal", **BY_SEX),
}


@pytest.fixture(scope="module")
def spells():
    return gt.datasets.simulated_portfolio(4000).spells()


def survivors(fit):
    return fit.table(sex=fit.domain.levels["sex"][0], level=None) if fit.domain.levels else fit.table(level=None)


@pytest.mark.parametrize("case", CASES)
def test_a_fold_has_the_same_table_from_either_start(spells, case):
    model = CASES[case]
    training, _ = next(iter(life_folds(spells, 5, 0)))
    started = pickle.loads(pickle.dumps(model.starting_from(model.fit_quietly(spells))))
    assert started.state() == model.state()
    found, expected = (survivors(way.fit_quietly(training)).to_frame() for way in (started, model))
    np.testing.assert_allclose(found, expected, rtol=1e-3)


@pytest.mark.parametrize("case", ["whittaker", "classical", "cox"])
def test_a_search_from_its_own_result_is_shorter(spells, case, monkeypatch):
    model = CASES[case]
    owner, name = (PartialLikelihood, "evaluate") if case == "cox" else (Factor, "inverse")
    calls, evaluate = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: calls.append(1) or evaluate(*arguments))
    fit = model.fit_quietly(spells)
    from_scratch = len(calls)
    model.starting_from(fit).fit_quietly(spells)
    assert len(calls) - from_scratch < from_scratch


@pytest.mark.parametrize("case", CASES)
def test_a_start_from_other_variables_and_other_claims_does_no_harm(spells, case):
    model = CASES[case]
    others = gt.datasets.simulated_portfolio(300, seed=5).spells()
    started = model.starting_from(gt.model(model.name).fit_quietly(others))
    found, expected = (survivors(way.fit_quietly(spells)).to_frame() for way in (started, model))
    np.testing.assert_allclose(found, expected, rtol=1e-3)


@pytest.mark.parametrize("law", ["weibull", "loglogistic"])
def test_a_law_that_starts_on_a_sample_ends_at_the_maximum_of_all_the_claims(spells, law, monkeypatch):
    expected = gt.fit("parametric", spells, law=law, **BY_SEX).coefficients[["estimate", "std_error"]]
    monkeypatch.setattr("gamtables.models.parametric._SAMPLED_ROWS", 300)
    found = gt.fit("parametric", spells, law=law, **BY_SEX).coefficients[["estimate", "std_error"]]
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-6)


def test_a_law_is_fitted_where_its_sample_would_hold_no_exit(monkeypatch):
    frame = pd.DataFrame({"exit": np.linspace(1, 30, 600), "event": np.isin(np.arange(600), [11, 91, 201, 331, 471])})
    expected = gt.fit("parametric", gt.Spells(frame)).coefficients[["estimate", "std_error"]]
    monkeypatch.setattr("gamtables.models.parametric._SAMPLED_ROWS", 60)
    found = gt.fit("parametric", gt.Spells(frame)).coefficients[["estimate", "std_error"]]
    np.testing.assert_allclose(found, expected, rtol=1e-6)
