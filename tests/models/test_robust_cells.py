"""Models of cells under amounts, and under several rows of one life."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from tests.helpers import codes

REFERENCE = Path(__file__).parents[1] / "reference"
R = json.loads((REFERENCE / "robust_cells.json").read_text())
HORIZON = 6
TIMES = pd.DataFrame({"age": 41, "seniority": [1, 3], "coin": "heads"})


def true_rate(age, month):
    return 0.5 * np.exp(-0.15 * month - 0.02 * (age - 40))


def claims(seed, size=400, spread=0.6, frailty=1.0):
    """Claims whose rate is ``true_rate`` times their ``frailty``, with benefits and a coin toss that play no part."""
    generator = np.random.default_rng(seed)
    age = generator.integers(38, 44, size)
    rates = true_rate(age[:, None], np.arange(HORIZON)) * np.reshape(frailty, (-1, 1))
    waits = generator.exponential(1 / rates)
    month = (waits < 1).argmax(axis=1)
    event = (waits < 1).any(axis=1)
    columns = {
        "age": age,
        "exit": np.where(event, month + waits[np.arange(size), month], HORIZON),
        "event": event,
        "weight": generator.lognormal(7, spread, size).round(),
        "coin": generator.choice(["heads", "tails"], size),
    }
    return pd.DataFrame(columns)


def spells_of(frame):
    return gt.Spells(frame, horizon=HORIZON)


def true_table():
    ages = np.arange(38, 44)
    hazards = np.cumsum(true_rate(ages[:, None], np.arange(HORIZON)), axis=1)
    return gt.Table(pd.DataFrame(1e4 * np.exp(-np.column_stack([0 * ages, hazards])), index=ages))


MODELS = {
    "gam": {},
    "gam with a formula": {"formula": "age + s(seniority, k=5)", "spikes": [4]},
    "gam by negbin": {"family": "negbin", "effects": "constant"},
    "glm": {},
    "whittaker": {"spikes": [4]},
    "whittaker by least squares": {"crude": "crude"},
    "crude": {"age_bands": []},
    "crude by hoem": {"age_bands": [], "estimator": "hoem"},
    "smr": {"reference": true_table()},
    "brass": {"reference": true_table()},
}


def fitted(name, data):
    return gt.fit(name.split()[0], data, covariates=["coin"], **MODELS[name])


def bounds(fit):
    return fit.interval(TIMES, "cumulative_hazard")[["estimate", "lower", "upper"]]


@pytest.fixture(scope="module")
def stored():
    return spells_of(pd.read_csv(REFERENCE / "robust_cells.csv"))


@pytest.mark.parametrize("name", ["glm", "gam"])
def test_a_regression_has_the_cluster_sandwich_of_r(stored, name):
    fit = gt.fit(name, stored, formula="age + seniority + coin", breaks="whole")
    np.testing.assert_allclose(fit.coefficients["std_error"], R["glm"]["errors"], rtol=1e-5)
    assert fit.terms().loc["coin", "statistic"] == pytest.approx(R["glm"]["wald"], rel=1e-5)


def test_a_penalised_regression_has_the_sandwich_of_the_columns_of_mgcv(stored):
    fit = gt.fit(
        "gam",
        stored,
        formula="s(seniority, k=5) + coin",
        breaks="whole",
        penalties=R["gam"]["penalty"],
        family="quasipoisson",
    )
    assert fit.coefficients["std_error"].iloc[1] == pytest.approx(R["gam"]["error"], rel=1e-4)


def test_the_smr_and_brass_have_the_cluster_sandwich_of_r(stored):
    smr = gt.fit("smr", stored, reference=true_table()).coefficients
    np.testing.assert_allclose(smr[["estimate", "std_error"]].iloc[0], R["smr"], rtol=1e-6)
    brass = gt.fit("brass", stored, reference=true_table()).coefficients
    np.testing.assert_allclose(brass["std_error"], R["brass"], rtol=1e-4)


@pytest.mark.parametrize("name", MODELS)
def test_the_currency_changes_nothing(name, tmp_path):
    frame = claims(0, 1000)
    fit = fitted(name, spells_of(frame))
    assert "variance.robust" in codes(fit.notes)
    assert fit.allows_for_dispersion
    for factor in (1000, 1e-5):
        other = fitted(name, spells_of(frame.assign(weight=frame["weight"] * factor)))
        np.testing.assert_allclose(bounds(other), bounds(fit), rtol=1e-4)
        assert codes(other.notes) == codes(fit.notes)
    fit.save(tmp_path / "fit.gamtables")
    loaded = gt.load(tmp_path / "fit.gamtables")
    np.testing.assert_allclose(bounds(loaded), bounds(fit))
    assert loaded.summary() == fit.summary()


@pytest.mark.parametrize("name", MODELS)
def test_a_life_that_is_repeated_counts_once(name):
    frame = claims(1, 1500).drop(columns="weight").assign(id=range(1500))
    once = fitted(name, spells_of(frame))
    thrice = fitted(name, spells_of(pd.concat([frame] * 3, ignore_index=True)))
    assert "variance.robust" not in codes(once.notes)
    np.testing.assert_allclose(bounds(thrice)["estimate"], bounds(once)["estimate"], rtol=1e-3)
    np.testing.assert_allclose(
        np.ptp(bounds(thrice).to_numpy(), axis=1), np.ptp(bounds(once).to_numpy(), axis=1), rtol=0.08
    )


@pytest.mark.parametrize("calendar", ["none", "year", "generation"])
def test_lives_by_amount_are_as_sure_as_their_effective_number(calendar):
    generator = np.random.default_rng(0)
    entry = generator.uniform(60, 70, 4000)
    wait = generator.exponential(20, 4000)
    frame = pd.DataFrame({"entry": entry, "exit": entry + wait.clip(max=3), "event": wait < 3})
    weight = generator.lognormal(8, 0.7, 4000)
    lives = gt.Lives(frame.assign(birth_year=2010.3 - entry, weight=weight))
    rate = weight @ lives.event / (weight @ (lives.exit - entry))
    error = np.linalg.norm(weight * (lives.event - rate * (lives.exit - entry))) / (weight @ lives.event)
    fit = gt.fit("glm", lives, formula="1", calendar=calendar)
    assert fit.coefficients["std_error"].iloc[0] == pytest.approx(error, rel=1e-6)


@pytest.mark.parametrize("name", ["gam", "glm", "whittaker", "crude", "smr", "brass"])
def test_an_id_with_a_handful_of_values_is_warned_of(name):
    spells = spells_of(claims(4).assign(id=np.arange(400) % 3))
    assert "fit.few_lives" in codes(gt.model(name, **MODELS[name]).fit_quietly(spells).warnings)


def test_posterior_draws_have_the_robust_spread():
    fit = gt.fit("gam", spells_of(claims(2)))
    draws = next(fit.posterior_hazards(pd.DataFrame({"age": [41]}), np.array([0, 3]), 2000, 0))
    error = fit.integral_and_error(pd.DataFrame({"age": [41]}), np.zeros(1), np.full(1, 3.0))[1]
    assert np.log(draws).std() == pytest.approx(error[0], rel=0.1)
    assert 0.06 < error[0] < 0.12  # about 1 / sqrt(290 exits / exp(0.6^2)) = 0.07, and the age


@pytest.mark.parametrize("name", ["glm", "whittaker", "crude", "smr", "brass"])
@pytest.mark.parametrize("from_frame", [False, True])
def test_cells_of_amounts_get_a_dispersion(name, from_frame):
    spells = spells_of(claims(3, 300))
    cells = spells.cells("coin")
    fit = fitted(name, gt.Cells(cells.to_frame()) if from_frame else cells)
    assert "variance.of_amounts" in codes(fit.notes)
    widths = [np.ptp(bounds(each).to_numpy(), axis=1) for each in (fit, fitted(name, spells))]
    np.testing.assert_allclose(*widths, rtol=0.3)


def recurrent(seed):
    """Four claims for each of 150 lives, which keep their frailty and their coin."""
    generator = np.random.default_rng([seed, 1])
    life = np.repeat(np.arange(150), 4)
    frame = claims(seed, 600, frailty=generator.gamma(2, 0.5, 150)[life]).drop(columns="weight")
    return frame.assign(id=life, coin=frame["coin"].to_numpy()[4 * life])


@pytest.mark.parametrize("sample", [claims, recurrent])
def test_a_coin_toss_is_seldom_significant(sample):
    fits = (gt.model("glm", covariates=["coin"]).fit_quietly(spells_of(sample(seed))) for seed in range(40))
    assert sum(fit.terms().loc["coin", "p_value"] < 0.05 for fit in fits) <= 5


@pytest.mark.slow
@pytest.mark.parametrize("name", ["gam", "glm", "whittaker", "crude", "smr", "brass"])
def test_intervals_of_amounts_hold_the_truth(name):
    truth = true_rate(41, np.arange(3)).sum()
    model = gt.model(name, **MODELS[name])
    found = pd.DataFrame([bounds(model.fit_quietly(spells_of(claims(seed)))).iloc[1] for seed in range(60)])
    assert ((found["lower"] < truth) & (truth < found["upper"])).mean() >= 0.88
    assert (found["upper"] - found["lower"]).mean() / 3.92 < 1.4 * found["estimate"].std()
