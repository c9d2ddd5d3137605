"""Exits after whole weeks or months, and data whose unit is the week."""

import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from gamtables.units import days_in
from tests.helpers import codes

MONTH = 365.25 / 12
AGES = range(40, 44)


def geometric(days=7.0, unit="month", leaving=0.2, size=20_000, seed=0):
    """Claims of which the share ``leaving`` exits at the end of each step of ``days``, followed for a year or more."""
    generator = np.random.default_rng(seed)
    horizon = int(np.ceil(max(365, 16 * days) / days_in(unit)))
    time = generator.geometric(leaving, size) * days / days_in(unit)
    frame = pd.DataFrame(
        {"age": generator.choice(AGES, size), "exit": time.clip(max=horizon), "event": time <= horizon}
    )
    return gt.Spells(frame, unit, horizon)


def survival(fit, time):
    return fit.predict(pd.DataFrame({"age": AGES, "seniority": time}), "survival").mean()


def options_of(name, spells, lowest=0.199):
    if name not in ("smr", "brass", "reference"):
        return {}
    # The rate differs a little by age, for Brass's line to have a slope.
    rates = np.linspace(lowest, 0.2, len(AGES)) * days_in(spells.unit) / MONTH
    survivors = 1e4 * np.exp(-np.outer(rates, np.arange(spells.end + 1)))
    return {"reference": gt.Table(pd.DataFrame(survivors, index=AGES), spells.unit)}


def test_the_default_gam_on_whole_weeks(tmp_path):
    spells = geometric()
    fit = gt.fit("gam", spells)
    assert survival(fit, 3) == pytest.approx(0.8**13, abs=0.002)
    assert "fit.steps_allowed_for" in codes(fit.notes)
    fit.save(tmp_path / "fit.gamtables")
    cells = spells.cells()
    np.testing.assert_allclose(gt.load(tmp_path / "fit.gamtables").expected_exits(cells), fit.expected_exits(cells))


@pytest.mark.parametrize("name", ["gam", "glm", "whittaker", "boosted", "smr", "brass"])
@pytest.mark.parametrize(("days", "unit"), [(7, "month"), (7, "week"), (14, "month"), (MONTH, "month")])
def test_survival_is_right_at_the_end_of_a_step(name, days, unit):
    spells = geometric(days, unit)
    fit = gt.fit(name, spells, **options_of(name, spells))
    end = 10 * days / days_in(unit)
    assert survival(fit, end) == pytest.approx(np.mean(spells.exit > end + 1e-6), rel=0.04)
    # A month holds the ends of four weeks or of five, and the exits to expect in it follow.
    cells = spells.cells()
    early = cells.where(cells.time < 3)
    actual, expected = (np.bincount(early.interval, exits) for exits in (early.events, fit.expected_exits(early)))
    assert np.abs((actual - expected) / np.sqrt(expected)).max() < 3.5


@pytest.mark.parametrize("leaving", [0.03, 0.5, 0.8])
def test_any_share_may_leave_in_a_step(leaving):
    fit = gt.fit("glm", geometric(MONTH, leaving=leaving, seed=1), covariates=[])
    assert 1 - survival(fit, 1) == pytest.approx(leaving, abs=0.008)


@pytest.mark.parametrize(
    ("name", "options"), [("gam", {"formula": "1"}), ("crude", {"age_bands": []}), ("cox", {"baseline": "smooth"})]
)
def test_exits_over_exposure_are_kept_where_they_are_asked_for_with_a_warning(name, options):
    spells = geometric(unit="week")
    fit = gt.model(name, **options).fit_quietly(spells)
    (warning,) = fit.warnings
    assert warning.code == "fit.coarse_durations"
    assert survival(fit, 13) == pytest.approx(np.exp(-0.2 * 13), rel=0.03)
    assert warning.values["gap"] == pytest.approx(np.exp(-0.2 * 14) / 0.8**14 - 1, abs=0.05)


def test_exact_times_are_left_alone():
    spells = gt.datasets.simulated_portfolio(1000).spells()
    assert gt.model("whittaker").fit_quietly(spells).domain.steps is None


def test_causes_that_share_a_step_add_up():
    frame = geometric(MONTH, leaving=0.3).to_frame()[["age", "exit", "event"]]
    cause = np.random.default_rng(1).choice(["recovery", "invalidity", "death"], len(frame))
    spells = gt.Spells(frame.assign(cause=np.where(frame["event"], cause, None)), horizon=16)
    survivors = gt.fit_causes("glm", spells).tables().incapacity.to_frame()
    assert survivors[6].mean() / 1e4 == pytest.approx(0.7**6, rel=0.04)


def weekly_claims():
    generator = np.random.default_rng(2)
    onset = pd.Timestamp("2020-01-01") + pd.to_timedelta(generator.integers(0, 300, 5000), "D")
    end = onset + pd.to_timedelta(7 * generator.geometric(0.2, 5000) - 1, "D")
    return pd.DataFrame({"birth": pd.Timestamp("1979-06-01"), "onset": onset, "end": end, "status": "recovered"})


def test_claims_that_were_counted_in_batches_keep_their_steps():
    columns = {name: name for name in weekly_claims()}
    options = {"window": ("2020-01-01", "2022-12-31"), "horizon": 24, "exits": {"recovery": ["recovered"]}}
    counted = gt.count_claims(weekly_claims(), columns, **options)
    spells = gt.read_claims(weekly_claims(), columns, **options)
    fits = [gt.fit("glm", data) for data in (counted, spells)]
    assert "fit.steps_allowed_for" in codes(fits[0].notes)
    np.testing.assert_allclose(*(fit.table().to_frame() for fit in fits), rtol=1e-6)


@pytest.mark.parametrize(
    "name",
    [
        *("aalen", "boosted", "brass", "cox", "crude", "gam", "glm"),
        *("kaplan_meier", "nelson_aalen", "parametric", "reference", "smr", "turnbull", "whittaker"),
    ],
)
def test_every_model_works_in_weeks(name, tmp_path):
    generator = np.random.default_rng(0)
    age = generator.choice(AGES, 2000)
    weeks = generator.exponential(MONTH / 7 / np.interp(age, [40, 43], [0.1, 0.2]))
    spells = gt.Spells(pd.DataFrame({"age": age, "exit": weeks.clip(max=26), "event": weeks < 26}), "week", 26)
    fit = gt.fit(name, spells, **options_of(name, spells, 0.1))
    truth = np.exp(-np.linspace(0.1, 0.2, 4) * 13 * 7 / MONTH).mean()
    assert fit.table().unit == "week"
    assert fit.table().to_frame()[13].mean() / 1e4 == pytest.approx(truth, abs=0.03)
    assert "weeks" in fit.summary()
