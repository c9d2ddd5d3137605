import datetime
import random
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gamtables as gt
from tests.experience.test_lives import DAY, age_on
from tests.helpers import grid, quietly, raises, warns

FIRST, LAST = datetime.date(2010, 1, 1), datetime.date(2012, 12, 31)


def joined(policies, claims, **options):
    policies = pd.DataFrame(policies, columns=["id", "birth", "start", "end", "deductible"])
    claims = pd.DataFrame(claims, columns=["id", "onset", "end", "status"])
    with quietly():
        lives = gt.read_lives(policies, {name: name for name in policies}, window=(FIRST, LAST), count_once=True)
        exits = {"recovery": ["back"], "invalidity": ["disabled"]}
        spells = gt.read_claims(claims, {name: name for name in claims}, exits, window=(FIRST, LAST))
        return gt.incidence(lives, spells, **options)


def portfolio(seed):
    rng, policies, claims = random.Random(seed), [], []
    for life in range(6):
        birth = datetime.date(1960, 1, 1) + rng.randrange(3000) * DAY
        for _ in range(rng.randint(1, 3)):
            start = FIRST + rng.randrange(-300, 700) * DAY
            policies.append((life, birth, start, start + rng.randrange(350, 900) * DAY, rng.choice([0, 15, 90])))
        onset = FIRST + rng.randrange(200) * DAY
        while onset < LAST:
            end = onset + rng.randrange(150) * DAY
            claims.append((life, onset, end, "disabled" if rng.random() < 0.1 else "back"))
            onset = end + rng.randrange(1, 300) * DAY
    return policies, claims


@settings(max_examples=12)
@given(st.integers(0, 10**6))
def test_entries_and_exposure_agree_with_a_count_day_by_day(seed):
    policies, claims = portfolio(seed)
    counts = {"every": (Counter(), Counter()), "first": (Counter(), Counter())}
    for life, birth in {row[0]: row[1] for row in policies}.items():
        of_life, entered = [row for row in claims if row[0] == life], set()
        for day in (FIRST + k * DAY for k in range((LAST - FIRST).days + 1)):
            covers = [days for who, _, start, end, days in policies if who == life and start <= day <= end]
            away = any(onset < day and (day <= end or status == "disabled") for _, onset, end, status in of_life)
            if not covers or away or day + min(covers) * DAY > LAST:
                continue
            cell, falls = (age_on(birth, day), min(covers)), any(row[1] == day for row in of_life)
            for name in ["every"] if cell[0] in entered else ["every", "first"]:
                days, entries = counts[name]
                days[cell] += 1
                entries[cell] += falls
            entered |= {cell[0]} if falls else set()
    found = joined(policies, claims)
    for name, (days, entries) in counts.items():
        lives = getattr(found, name)
        cells = lives.by("year").cells("deductible").to_frame().groupby(["age", "deductible"]).sum()
        assert (cells["exposure"] * 365.25).to_dict() == pytest.approx(dict(days))
        assert cells["events"].to_dict() == dict(entries)
    assert found.ledger.rows_kept == sum(counts["every"][1].values())


def test_the_waiting_period_is_kept_or_left_out():
    policies = [("a", "1960-01-01", "2010-01-01", "2010-12-31", 0)]
    claims = [("a", "2010-02-01", "2010-02-11", "back"), ("a", "2010-08-01", "2010-08-21", "back")]
    kept, left = (joined(policies, claims, waiting=days).every.by("year").cells() for days in (None, 90))
    assert (kept.events.sum(), kept.exposure.sum() * 365.25) == pytest.approx((2, 365 - 10 - 20))
    assert (left.events.sum(), left.exposure.sum() * 365.25) == pytest.approx((1, 365 - 90 - 20))


def test_a_longer_deductible_counts_the_claims_that_outlast_it():
    policies = [("a", "1960-01-01", "2010-01-01", "2010-12-31", 0), ("b", "1960-01-01", "2010-01-01", "2010-12-31", 90)]
    claims = [("a", "2010-02-01", "2010-02-15", "back"), ("a", "2010-08-01", "2010-08-16", "back")]
    found = joined(policies, [*claims, ("c", "2010-08-01", "2010-09-16", "back")], deductible=15)
    assert found.ledger.to_frame().set_index("rule")["rows"].to_dict() == {
        "unknown_life": 1,
        "within_deductible": 1,
        "kept": 1,
    }
    assert set(found.every.id) == {"a"}


@pytest.fixture(scope="module")
def workers():
    simulated = gt.datasets.simulated_lives(40_000, seed=1)
    return simulated, gt.incidence(simulated.lives(), simulated.spells())


def test_the_true_frequency_is_recovered_within_its_intervals(workers):
    simulated, found = workers
    # The share of stoppages that outlast a deductible depends on age.
    fit = gt.fit("gam", found.every, formula="s(age, by=deductible) + factor(deductible) + smoker")
    rows = grid(age=range(22, 64), deductible=[15, 30, 90], smoker=["no", "yes"])
    bounds, truth = fit.interval(rows), simulated.true_frequency(rows)
    assert truth.between(bounds["lower"], bounds["upper"]).mean() > 0.85
    cells = found.every.cells(["deductible", "smoker"]).to_frame()
    expected = simulated.true_frequency(cells) @ cells["exposure"]
    assert abs(cells["events"].sum() - expected) < 2.58 * np.sqrt(expected)
    assert not gt.validate(fit, found.every).failures


def test_cox_on_the_age_scale_gives_multipliers_for_a_base_table(workers):
    _, found = workers
    cox = gt.fit("cox", found.first, covariates=["deductible", "smoker"])
    ratio, lower, upper = cox.rate_ratios().loc["smoker[yes]", ["ratio", "lower", "upper"]]
    assert lower < 1.3 < upper
    base = gt.fit("whittaker", found.first).table()
    smokers = base.scaled(cox.multipliers(smoker="yes"))
    np.testing.assert_allclose(smokers.to_frame(), 1 - (1 - base.to_frame()) ** ratio)


def test_the_probability_of_an_entry_is_under_the_frequency(workers):
    frame = workers[1].to_frame([]).set_index("age").loc[25:60]
    assert 0.95 < (frame["probability"] / frame["frequency"]).mean() < 1
    assert gt.segment(workers[1].every, folds=None).selected == ["deductible", "smoker"]


def test_lives_and_claims_must_share_their_ids():
    with raises("incidence.no_common_id", gt.DataError):
        joined([("a", "1960-01-01", "2010-01-01", "2010-12-31", 0)], [("A-1", "2010-02-01", "2010-02-11", "back")])


def test_renewals_change_nothing():
    whole = [("a", "1960-07-01", "2010-01-01", "2012-12-31", 0)]
    yearly = [("a", "1960-07-01", f"{year}-01-01", f"{year}-12-31", 0) for year in (2010, 2011, 2012)]
    claims = [("a", "2010-12-01", "2010-12-11", "back"), ("a", "2012-02-01", "2012-02-21", "back")]
    pd.testing.assert_frame_equal(*(joined(cover, claims, waiting=90).to_frame() for cover in (whole, yearly)))


def test_what_would_lower_incidence_is_corrected_or_said():
    simulated = gt.datasets.simulated_lives(1500)
    lives = simulated.lives()

    def read(**options):
        exits = {"recovery": ["recovered"], "invalidity": ["disabled"]}
        given = {"exits": exits, "censored": ["open"], "window": ("2013-01-01", "2022-12-31")} | options
        return gt.read_claims(simulated.claims, {name: name for name in simulated.claims}, **given)

    with gt.accepting("data.large_share_dropped"), pytest.warns(gt.GamtablesWarning, match="ages 30 to 49 only"):
        assert gt.incidence(lives, read(ages=(30, 49))).to_frame()["age"].agg(["min", "max"]).tolist() == [30, 49]
    with pytest.warns(gt.GamtablesWarning, match="at risk again after 'invalidité'"):
        gt.incidence(lives, read(exits={"recovery": ["recovered"], "invalidité": ["disabled"]}))
    with warns("data.claims_before_window"):
        gt.incidence(lives, read(window=("2016-01-01", "2022-12-31")))
    with pytest.raises(gt.OptionError, match="Drop censoring"):
        gt.incidence(lives, read().censoring("invalidity"))


def test_too_low_an_incidence_is_imprudent_on_lives_and_on_their_cells(workers):
    entries = workers[1].first
    table = gt.fit("gam", entries).table().scaled(0.8)
    assert [gt.validate(table, data).is_prudent for data in (entries, entries.cells())] == [False, False]
