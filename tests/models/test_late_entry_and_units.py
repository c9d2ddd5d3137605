"""The models of spells under late entry, from a later start, on lives and in weeks."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import minimize

import gamtables as gt
from tests.helpers import REFERENCE, codes, quietly

LAWS = {"loglogistic": stats.logistic, "lognormal": stats.norm, "weibull": stats.gumbel_l}


def late_entrants(law, seed, count=3000):
    """Simulated deaths around 52, of those who enter from 30 to 70 and are followed for 8 years."""
    generator = np.random.default_rng(seed)
    death = 52 * np.exp(LAWS[law].rvs(size=count, random_state=generator) / 6.67)
    entry = generator.uniform(30, 70, count)
    frame = pd.DataFrame({"entry": entry, "exit": np.minimum(death, entry + 8), "event": death < entry + 8})
    return frame[death > entry + 1e-3]


def nelder_mead(law, frame):
    noise = LAWS[law]
    entry, exit_ = np.log(frame[["entry", "exit"]].to_numpy().T)
    event = frame["event"].to_numpy()

    def loss(parameters):
        location, scale = parameters[0], np.exp(parameters[1])
        exits = noise.logpdf(exit_[event], location, scale).sum() + noise.logsf(exit_[~event], location, scale).sum()
        return noise.logsf(entry, location, scale).sum() - exits

    return minimize(loss, [np.log(52), -np.log(6.67)], method="Nelder-Mead", options={"xatol": 1e-6}).x


@pytest.mark.parametrize(
    ("law", "seeds"),
    [
        ("loglogistic", [0]),
        pytest.param("loglogistic", range(1, 12), marks=pytest.mark.slow),
        pytest.param("lognormal", range(2), marks=pytest.mark.slow),
        pytest.param("weibull", range(2), marks=pytest.mark.slow),
    ],
)
def test_the_maximum_is_found_under_late_entry(law, seeds):
    for seed in seeds:
        frame = late_entrants(law, seed)
        fit = gt.fit("parametric", gt.Lives(frame), law=law)
        np.testing.assert_allclose(fit.coefficients["estimate"], nelder_mead(law, frame), atol=5e-4)


@pytest.mark.parametrize("name", ["kaplan_meier", "nelson_aalen", "turnbull"])
def test_the_likelihood_is_conditional_on_the_start(name):
    frame = pd.read_csv(REFERENCE / "spells.csv")[["entry", "exit", "event"]]
    later = frame.query("exit > 1").assign(entry=lambda kept: kept["entry"].clip(lower=1))
    fit = gt.fit(name, gt.Spells(frame), start=1)
    assert np.isfinite(fit.loglik)
    assert fit.loglik == pytest.approx(gt.model(name).fit_quietly(gt.Spells(later)).loglik)
    assert fit.was_fitted_to(gt.Spells(frame))


def test_the_smooth_baseline_of_lives_speaks_of_ages():
    generator = np.random.default_rng(0)
    death = 50 + generator.exponential(25, 4000)
    death = np.where((death > 65) & (generator.random(4000) < 0.4), 65 + generator.random(4000), death)
    lives = gt.Lives(pd.DataFrame({"entry": 50.0, "exit": np.minimum(death, 80), "event": death < 80}))
    fit = gt.model("cox", baseline="smooth").fit_quietly(lives)
    assert codes(fit.warnings) == ["fit.undeclared_spike"]
    assert "at age 65" in fit.warnings[0]
    empty = gt.model("cox", baseline="smooth", spikes=[65, 70]).fit_quietly(lives.where(np.floor(death) != 70))
    assert codes(empty.warnings) == ["fit.empty_spike"]
    assert "at age 70" in empty.warnings[0]
    assert "seniority" not in str(empty.summary())


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("kaplan_meier", {}),
        ("nelson_aalen", {}),
        ("turnbull", {"bootstrap": 5}),
        ("cox", {}),
        ("cox", {"baseline": "smooth"}),
        ("aalen", {}),
        ("aalen", {"effects": "constant"}),
        ("parametric", {}),
    ],
)
def test_weeks(name, options):
    generator = np.random.default_rng(0)
    duration = np.ceil(7 * generator.exponential(10, 1500)) / 7
    frame = pd.DataFrame({"entry": 0.0, "exit": duration, "event": 1, "z": generator.choice(["a", "b"], 1500)})
    with quietly():
        fit = gt.fit(name, gt.Spells(frame, "week", 26), covariates=["z"], **options)
    weeks = np.array([4, 13, 26])
    found = fit.predict(pd.DataFrame({"seniority": weeks, "z": "a"}), "survival")
    np.testing.assert_allclose(found, np.exp(-weeks / 10), atol=0.04)
    assert fit.table(z="a").unit == "week"
    assert "month" not in str(fit.summary())
