"""Exits that pile up at birthdays. The truth is that of tests/dated_claims.py."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gamtables as gt
from gamtables.estimators.hazard import FittedHazard
from tests import dated_claims
from tests.helpers import MONTH, codes, quietly, raises, warns

SHARES = {"A": 0.7, "B": 0.3}
SMALL = {"formula": "s(log(seniority), k=5)"}


@pytest.fixture(scope="module")
def retiring():
    return dated_claims.spells(30_000, retiring={60: tuple(SHARES.values())})


@pytest.fixture(scope="module")
def piled(retiring):
    return gt.fit("gam", retiring, covariates=["contract"])


def true_survival(age, months, share, birthday=60):
    """Of claims whose exact ages are spread evenly over the year of ``age``."""
    days_after = (age + (np.arange(365) + 0.5) / 365 - birthday) * 365.25
    gone = np.clip((days_after + np.asarray(months)[:, None] * MONTH) / 30, 0, 1) * (days_after < 0)
    return dated_claims.survival(np.asarray(months)) * (1 - share * gone.mean(axis=1))


def profiles(fit, **columns):
    return fit.domain.profiles(fit.domain.columns(pd.DataFrame(columns), "A test"))


def test_spells_carry_the_exact_age_and_keep_their_frame():
    claims = pd.DataFrame(
        {"birth": ["1960-03-01", "1960-03-02", "1970-01-01"], "onset": ["2021-03-01", "2021-03-01", "2020-07-02"]}
    ).assign(end="2021-06-01", status="R")
    spells = gt.read_claims(claims, {name: name for name in claims}, {"recovery": "R"})
    np.testing.assert_allclose(spells.exact_age, [61, 61 - 1 / 365, 50.5], atol=1 / 365)
    assert np.floor(spells.exact_age).tolist() == spells.age.tolist() == [61, 60, 50]
    assert "exact_age" not in spells.to_frame()
    assert spells.where(spells.age < 61).by_period().exact_age.round(1).tolist() == [61, 50.5, 50.5]
    assert gt.Spells(spells.to_frame()).exact_age is None


def test_the_default_finds_the_birthday_and_says_so(retiring, piled):
    assert gt.birthday_piles(retiring).index.tolist() == piled.age_spikes == [60]
    assert "gam.age_spike" in codes(piled.notes)
    assert piled.family == "poisson"
    assert piled.domain.totals["events"] == retiring.event.sum()
    assert piled.terms()["edf"].sum() == pytest.approx(piled.edf)
    without = gt.fit("gam", retiring, covariates=["contract"], age_spikes=[])
    assert without.age_spikes == list(gt.model("gam", **SMALL).age_spikes) == []
    assert piled.aic < without.aic


@pytest.mark.parametrize("contract", SHARES)
@pytest.mark.parametrize("age", [55, 58, 59, 60])
def test_the_table_is_the_mean_over_the_place_of_the_birthday(piled, contract, age):
    months = [3, 6, 9, 12, 18, 24]
    table = piled.table(contract=contract).to_frame().loc[age, months] / 10_000
    np.testing.assert_allclose(table, true_survival(age, months, SHARES[contract]), atol=0.02)


@pytest.mark.parametrize("contract", SHARES)
def test_a_claim_with_an_exact_age_meets_the_pile_at_its_own_birthday(piled, contract):
    frame = pd.DataFrame({"age": 59, "exact_age": 59.5, "seniority": [5.9, 7.2], "contract": contract})
    expected = dated_claims.survival(frame["seniority"]) * [1, 1 - SHARES[contract]]
    np.testing.assert_allclose(piled.predict(frame, "survival"), expected, atol=0.025)


def test_the_share_that_leaves_is_right_when_all_go_on_the_birthday_itself():
    """Exits over exposure would remove 74%."""
    spells = dated_claims.spells(12_000, 1, retiring={60: (0.6, 0.6)}, ages=(57, 61), on_birthday=True)
    fit = gt.fit("gam", spells, **SMALL, age_spikes=60)
    frame = pd.DataFrame({"age": [59], "exact_age": 59.5, "seniority": 8})
    staying = fit.predict(frame, "survival") / fit.moving_age_spikes({60: None}).predict(frame, "survival")
    assert staying[0] == pytest.approx(0.4, abs=0.03)


@pytest.mark.slow
def test_a_moved_pile_gives_the_table_of_the_other_law(retiring, piled):
    moved = piled.moving_age_spikes({60: 62.5})
    assert (moved.age_spikes, piled.age_spikes) == ([62.5], [60])
    months = [6, 12, 18, 24]
    for age in (59, 60, 61, 62):
        table = moved.table(contract="A").to_frame().loc[age, months] / 10_000
        np.testing.assert_allclose(table, true_survival(age, months, 0.7, birthday=62.5), atol=0.02)
    later = dated_claims.spells(15_000, 2, retiring={62.5: tuple(SHARES.values())})
    by_age = gt.validate(moved, later, by=[]).actual_to_expected("age")
    assert (by_age["ratio"] - 1).abs().max() < 0.12
    assert (gt.validate(piled, later, by=[]).actual_to_expected("age")["ratio"] - 1).abs().max() > 0.3
    assert not moved.was_fitted_to(retiring)
    assert piled.was_fitted_to(retiring)


def test_fits_by_cause_have_the_pile_in_its_cause_alone(retiring):
    causes = gt.fit_causes("gam", retiring)
    assert {cause: fit.age_spikes for cause, fit in causes.fits.items()} == {"recovery": [60], "invalidity": []}
    for fits, birthday in ((causes, 60), (causes.moving_age_spikes({60: 62}), 62)):
        table = fits.tables().incapacity.to_frame().loc[birthday - 1, [6, 18]] / 10_000
        np.testing.assert_allclose(table, true_survival(birthday - 1, [6, 18], 0.5, birthday), atol=0.02)
    with raises("age_spikes.not_fitted"):
        causes.moving_age_spikes({61: 62})


def test_a_saved_fit_keeps_its_piles(piled, tmp_path):
    fit = piled.moving_age_spikes({60: 61.25})
    fit.save(tmp_path / "fit.gamtables")
    loaded = gt.load(tmp_path / "fit.gamtables")
    frame = pd.DataFrame({"age": 60, "exact_age": 60.7, "seniority": range(24), "contract": "B"})
    for rows in (frame, frame.drop(columns="exact_age")):
        pd.testing.assert_frame_equal(loaded.interval(rows, "q"), fit.interval(rows, "q"))
    assert loaded.summary() == fit.summary()


@pytest.mark.parametrize("exact", [{}, {"exact_age": [59.4]}])
def test_draws_agree_with_the_intervals(piled, exact):
    profile = profiles(piled, age=[59], contract="A", **exact)
    bounds = np.array([0.0, 5, 9, 24])
    (draws,) = piled.posterior_hazards(profile, bounds, 4000, seed=0)
    estimate, error = piled.integral_and_error(profile.iloc[[0, 0, 0]], bounds[:-1], bounds[1:])
    np.testing.assert_allclose(draws[0], estimate)
    np.testing.assert_allclose(np.log(draws[1:]).std(axis=0), error, rtol=0.05)
    frame = profile.iloc[[0]].assign(seniority=12)
    plain, band = (piled.interval(frame, "survival", simultaneous=choice) for choice in (False, True))
    pd.testing.assert_frame_equal(band, plain, rtol=0.005)


@settings(max_examples=15)
@given(st.floats(56, 61), st.lists(st.floats(0, 30), min_size=2, max_size=6, unique=True), st.booleans())
def test_hazards_along_a_claim_add_up(piled, exact_age, times, is_exact):
    bounds = np.sort(times)
    exact = {"exact_age": [exact_age, 59.9]} if is_exact else {}
    rows = profiles(piled, age=[int(exact_age), 59], contract=["A", "B"], **exact)
    steps = piled.hazards_along(rows, bounds)
    assert (steps >= -1e-12).all()
    np.testing.assert_allclose(steps, FittedHazard.hazards_along(piled, rows, bounds), atol=1e-8)
    whole = piled.hazard_integral(rows, np.full(2, bounds[0]), np.full(2, bounds[-1]))
    np.testing.assert_allclose(steps.sum(axis=1), whole, atol=1e-8)


def test_ages_at_the_nearest_birthday_meet_the_pile_half_a_year_later():
    spells = dated_claims.spells(
        12_000, 3, retiring={60: (0.6, 0.6)}, ages=(57, 62), reading={"age_basis": "nearest_birthday"}
    )
    table = gt.fit("gam", spells, **SMALL, age_spikes=[60]).table().to_frame() / 10_000
    for age in (59, 60):
        np.testing.assert_allclose(table.loc[age, [4, 12, 20]], true_survival(age - 0.5, [4, 12, 20], 0.6), atol=0.02)


def test_amounts_change_neither_the_pile_nor_its_interval(retiring):
    frame = pd.DataFrame({"age": [59], "exact_age": 59.5, "seniority": 5, "width": 3})
    counted, in_amounts = (
        gt.fit("gam", spells, **SMALL, age_spikes=[60]).interval(frame, "q")
        for spells in (retiring, retiring.weighted(np.full(len(retiring), 1234.5)))
    )
    pd.testing.assert_frame_equal(in_amounts, counted, rtol=0.005)


@pytest.mark.parametrize("effects", ["constant", "crossing"])
@pytest.mark.slow
def test_no_pile_is_found_in_the_simulated_portfolios(effects):
    with quietly():
        for seed in range(10):
            spells = gt.datasets.simulated_portfolio(9000, seed, effects=effects).spells()
            assert gt.birthday_piles(spells).empty


def test_a_step_in_the_rate_at_a_birthday_is_no_pile():
    def stepping(seniority, attained_age, **_):
        return dated_claims.plain(seniority) * np.where(attained_age < 60, 1, 4)

    assert gt.birthday_piles(dated_claims.spells(15_000, recovery=stepping, ages=(57, 62))).empty


def test_files_closed_each_new_year_with_births_dated_1_january_are_no_pile():
    claims = dated_claims.claims(8000)
    claims["birth"] = claims["birth"].dt.to_period("Y").dt.start_time
    new_year = (claims["onset"].dt.to_period("Y") + 1).dt.start_time
    closed = (claims["end"] > new_year) & (new_year > dated_claims.FIRST) & (claims.index % 2 == 0)
    claims.loc[closed, ["end", "status"]] = pd.DataFrame({"end": new_year, "status": "recovery"})
    with quietly():
        assert gt.birthday_piles(gt.read_claims(claims, **dated_claims.OPTIONS)).empty


def test_what_cannot_be_done_is_said(retiring, piled):
    for data in (retiring.cells(), gt.Spells(retiring.to_frame())):
        with raises("birthdays.no_exact_ages"):
            gt.fit("gam", data, age_spikes=[60])
    with warns("fit.empty_age_spike"):
        assert gt.fit("gam", retiring, **SMALL, age_spikes=[60, 80]).age_spikes == [60]
    with raises("age_spikes.not_fitted"):
        piled.moving_age_spikes({62: 64})
    for wrong in ([60, 62], {60: "62"}, {60: 744}):
        with raises("age_spikes.wrong_moves"):
            piled.moving_age_spikes(wrong)
    other = gt.fit("kaplan_meier", retiring, age_bands=[])
    assert other.moving_age_spikes({}) is other
    with raises("age_spikes.none_to_move"):
        other.moving_age_spikes({60: 62})
    at_sixty = gt.Spells(pd.DataFrame({"age": [59.5, 59.75, 40.5], "exit": [6.1, 3.2, 9], "event": [1, 1, 0]}))
    with raises("gam.only_age_spikes"):
        gt.fit("gam", at_sixty, age_spikes=[60])


def test_a_level_seen_only_at_the_birthday_still_has_a_table(retiring):
    frame = retiring.to_frame().assign(age=retiring.exact_age).iloc[:4000]
    alone = frame.iloc[[0]].assign(age=59.5, entry=6.2, exit=6.5, event=True, contract="C")
    with quietly():
        fit = gt.fit("gam", gt.Spells(pd.concat([frame, alone], ignore_index=True)), covariates="contract")
    assert fit.age_spikes == [60]
    assert fit.table(contract="C").to_frame().notna().all(axis=None)


@pytest.mark.slow
def test_the_french_claims_retire_at_60_and_65(french):
    with quietly():
        former, fit = (gt.fit("gam", french, covariates=["contract"], age_spikes=ages) for ages in ([], "auto"))
    assert fit.age_spikes == [60, 65]

    def pearson(fit):
        cells = french.cells("contract", fit.breaks)
        frame = cells.to_frame().assign(expected=fit.expected_exits(cells), month=np.floor(cells.middle))
        chosen = frame[frame["age"].between(57, 59) & frame["month"].between(4, 34)]
        sums = chosen.groupby(["age", "month"])[["events", "expected"]].sum()
        return ((sums["events"] - sums["expected"]) ** 2 / sums["expected"]).mean()

    assert pearson(former) > 8
    assert pearson(fit) < 3

    # The claims of four months or more that are open a week before either birthday, over the next two months.
    start = (np.where(french.exact_age < 60, 60, 65) - french.exact_age) * 12 - 0.25
    followed = (start >= 4) & (french.entry <= start) & (french.exit > start)
    followed &= np.minimum(french.planned_exit, 35) >= start + 2
    claims, start = french.where(followed), start[followed]
    frame = claims.to_frame().assign(exact_age=claims.exact_age, seniority=start, width=2)
    frame = frame.assign(actual=claims.event & (claims.exit <= start + 2), expected=fit.predict(frame, "q"))
    assert frame["actual"].sum() > 3 * former.predict(frame, "q").sum()
    assert frame["expected"].sum() == pytest.approx(frame["actual"].sum(), rel=0.05)
    by_contract = frame.groupby("contract", observed=True)[["actual", "expected"]].sum()
    np.testing.assert_allclose(by_contract["expected"], by_contract["actual"], rtol=0.1)
