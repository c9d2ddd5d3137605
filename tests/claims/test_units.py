"""A time is read in the unit that its column has, or the doubt is said."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gamtables as gt
from gamtables.calendar import months_after, months_between
from tests.helpers import MONTH, product_limit, raises, warns

COLUMNS = {name: name for name in ("onset", "end", "status")}
STATUSES = {"exits": {"recovery": ["back"]}, "censored": ["open"]}
LAST_DAY = pd.Timestamp("2022-12-31")


def deferred(values, days_in_unit, rows=3000):
    """Simulated claims that last 200 days on average, of which the file has those that outlast their deductible."""
    rng = np.random.default_rng(0)
    onset = LAST_DAY - pd.to_timedelta(rng.integers(400, 2200, rows), "D")
    days, wait = rng.geometric(1 / 200, rows), rng.choice(values, rows)
    end = pd.Series(onset + pd.to_timedelta(days - 1, "D"))
    status = np.where(end > LAST_DAY, "open", "back")
    claims = pd.DataFrame({"onset": onset, "end": end.clip(upper=LAST_DAY), "status": status, "wait": wait})
    return claims[days > np.ceil(wait * days_in_unit)]


def read(claims, column="wait", reader=gt.read_claims, **options):
    return reader(claims.rename(columns={"wait": column}), COLUMNS | {"deductible": column}, **STATUSES, **options)


@pytest.mark.parametrize(("values", "days"), [([4, 13, 26, 52], 7), ([1, 3, 6], MONTH)])
def test_the_shortest_claims_show_the_unit_of_the_deductible(values, days):
    claims = deferred(values, days)
    with warns("data.deductible_unit_found"):
        spells = read(claims, "Deferred Period")
    np.testing.assert_allclose(spells.entry * MONTH, claims["wait"] * days)
    early, late = product_limit(spells, [2, 12])
    assert late / early == pytest.approx(np.exp(-10 * MONTH / 200), abs=0.03)
    with warns("data.deductible_unit_found"):
        counted = read(claims.sort_values("wait"), reader=gt.count_claims, horizon=72, batch_rows=300)
    assert counted.exposure.sum() == pytest.approx((spells.exit - spells.entry).sum())


def test_a_unit_that_is_named_needs_no_warning():
    claims = deferred([4, 13, 26], 7)
    in_words = claims.assign(wait=claims["wait"].astype(str) + " weeks")
    for spells in (
        read(claims, "Deferred Period (weeks)", unit="week"),
        read(claims, deductible_unit="week", unit="week"),
        read(in_words, unit="week"),
    ):
        np.testing.assert_allclose(spells.entry, claims["wait"])
        np.testing.assert_allclose(7 * spells.exit, (claims["end"] - claims["onset"]).dt.days + 1)
    np.testing.assert_allclose(read(claims, deductible_unit="day", unit="day").entry, claims["wait"])


def test_one_deductible_cannot_prove_its_unit():
    claims = deferred([13], 7)
    with warns("data.deductible_unit"):
        assert set(read(claims, unit="day").entry) == {13}
    with warns("data.deductible_unit"):
        gt.read_claims(claims, COLUMNS, **STATUSES, deductible=13)


@pytest.mark.parametrize("values", [[3, 7, 30, 90], [4, 13, 26, 52], [0, 1, 3]])
def test_deductibles_in_days_stay_so(values):
    claims = deferred(values, 1)
    np.testing.assert_allclose(read(claims, unit="day").entry, claims["wait"])


def test_a_deductible_that_is_left_out_is_said():
    claims = deferred([90], 1)
    with warns("data.deductible_missing") as found:
        gt.read_claims(claims, COLUMNS, **STATUSES)
    assert found[0].message.values["shortest"] == 91
    gt.read_claims(claims, COLUMNS, **STATUSES, deductible=0)


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"horizon": 36, "unit": "day"}, "data.horizon_unit"),
        ({"horizon": 1095}, "data.horizon_unit"),
        ({"days_per_month": 22}, "data.days_per_month"),
    ],
)
def test_an_option_in_another_unit(options, code):
    with warns(code):
        read(deferred([3], 1), **options)


def test_claims_of_one_calendar_year_do_not_outlast_their_anniversary():
    onset = pd.date_range("2016-01-01", periods=48, freq="MS")
    claims = pd.DataFrame(
        {"onset": onset, "end": onset + pd.DateOffset(years=1) - pd.Timedelta(1, "D"), "status": "back"}
    )
    with warns("data.calendar_durations") as found:
        gt.read_claims(claims, COLUMNS, **STATUSES, unit="year")
    assert found[0].message.values["past"] == 0.25
    for unit, length in {"year": 1, "month": 12}.items():
        spells = gt.read_claims(claims, COLUMNS, **STATUSES, unit=unit, seniority_basis="calendar")
        assert set(spells.exit) == {length}
        assert spells.cells().to_frame().iloc[-1][["seniority", "events"]].tolist() == [length - 1, 48]
    years = spells.by_period().to_frame()
    by_year = (years["exit"] - years["entry"]).groupby(years["period"].astype(str)).sum()
    assert by_year["2016"] == pytest.approx(sum(range(1, 13)))


def test_batches_count_calendar_months_too():
    claims = deferred([3], 1, rows=600)
    options = {"seniority_basis": "calendar", "horizon": 12}
    counted = read(claims, reader=gt.count_claims, batch_rows=200, **options)
    after_a_year = claims["end"] >= claims["onset"] + pd.DateOffset(years=1)
    assert counted.events.sum() == (claims["status"].eq("back") & ~after_a_year).sum()


@given(st.integers(-20_000, 30_000), st.integers(0, 400), st.integers(0, 27))
def test_calendar_months_are_those_of_pandas(day, months, more):
    start = pd.Timestamp(0) + pd.Timedelta(day, "D")
    reached, following = ((start + pd.DateOffset(months=k) - pd.Timestamp(0)).days for k in (months, months + 1))
    found = months_between(np.array([float(day)]), np.array([float(reached + more)]))
    assert found[0] == pytest.approx(months + more / (following - reached))
    assert months_after(np.array([float(day)]), found)[0] == pytest.approx(reached + more)


@pytest.mark.parametrize(
    ("ages", "basis", "entries"),
    [
        ([40, 60], "last_birthday", [40.5, 60.5]),
        ([40, 60], "nearest_birthday", [40, 60]),
        ([40, 60], "year_difference", [39.5, 60]),
        ([40.25, 60], "last_birthday", [40.25, 60]),
    ],
)
def test_lives_with_an_age_at_issue(ages, basis, entries):
    policies = pd.DataFrame({"age": ages, "start": ["2010-01-01", "2012-07-01"], "end": ["2014-12-31", "2015-06-30"]})
    lives = gt.read_lives(policies, {name: name for name in policies}, age_basis=basis)
    np.testing.assert_allclose(lives.entry, entries, atol=0.01)
    np.testing.assert_allclose(lives.exit - lives.entry, [5, 3], atol=0.01)
    with raises("claims.missing_role"):
        gt.read_lives(policies, {"start": "start", "end": "end"})


def test_frames_in_another_unit_than_the_one_declared(spells):
    frame = spells.to_frame()[["age", "entry", "exit", "event"]]
    in_days = frame.assign(entry=frame["entry"] * MONTH, exit=frame["exit"] * MONTH)
    with warns("data.seniority_unit"):
        gt.Spells(in_days)
    assert len(gt.Spells(in_days, unit="day")) == len(spells)
    with warns("data.age_unit"):
        gt.Spells(frame.assign(age=2020 - frame["age"]))
    cells = spells.cells().to_frame()
    for exposure in (cells["exposure"] / 12, np.ceil(cells["exposure"] * MONTH)):
        with warns("data.exposure_unit"):
            gt.Cells(cells.assign(exposure=exposure))


def test_a_summary_says_that_a_column_was_taken_as_the_weight():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"exit": rng.exponential(5, 200), "event": 1, "weight": rng.integers(50, 100, 200)})
    weighted, plain = (gt.Spells(rows, horizon=6) for rows in (frame, frame.drop(columns="weight")))
    assert "'weight', taken as an amount (from 50 to 99)" in weighted.heading()
    assert "'weight', taken as a count" in gt.Spells(frame, weight_is="count").heading()
    assert "'weight'" in weighted.cells().heading()
    assert "'weight'" in gt.fit("kaplan_meier", weighted).summary()
    assert "weight" not in plain.heading() + plain.cells().heading() + gt.fit("kaplan_meier", plain).summary()
