"""Valuations that would be too low, or plainly not the one meant, if they went through in silence."""

import pandas as pd
import pytest

import gamtables as gt
from tests.helpers import MONTH, quietly, raises, warns
from tests.reserving.test_valuation import PORTFOLIO, TABLES, TERMS, claims


def cut(table, ages=slice(None), last=None):
    return gt.Table(table.to_frame("survivors").loc[ages, :last], table.unit)


def valued(frame, tables=TABLES, **options):
    return gt.reserves(frame, tables, **TERMS | options).to_frame()


def test_the_nearest_point_never_stands_in_for_a_table_that_stops_before_retirement():
    short = TABLES.replace(invalidity=cut(TABLES.invalidity, last=10))
    with raises("factors.retirement_not_reached", gt.DataError):
        valued(claims([30], 6), short, outside="nearest")


def test_only_the_kinds_that_lack_an_age_take_the_nearest():
    older = TABLES.replace(incapacity_mortality=cut(TABLES.incapacity_mortality, slice(25, None)))
    moved = valued(claims([22], 6), older, outside="nearest").iloc[0]
    whole = valued(claims([22, 25], 6))
    assert moved["outside"]
    assert moved["pending_invalidity"] == pytest.approx(whole["pending_invalidity"][0])
    assert moved["death_in_incapacity"] == pytest.approx(whole["death_in_incapacity"][1])


def test_pending_invalidity_runs_down_to_retirement_in_a_tables_last_year():
    frame, tables = claims([61.9], 6), TABLES.replace(incapacity=cut(TABLES.incapacity, slice(61)))
    assert valued(frame, tables)["pending_invalidity"][0] == pytest.approx(valued(frame)["pending_invalidity"][0])


def test_rounding_leaves_no_running_claim_without_a_reserve():
    frame = claims([45, 45.5], [35.5, 15.5], state=["incapacity", "invalidity"])
    assert valued(frame, interpolation="nearest")["total"].tolist() == valued(frame)["total"].tolist()


def test_a_deductible_changes_no_later_reserve_and_covers_no_earlier_claim():
    tables = TABLES.replace(incapacity=gt.tables.conditional(TABLES.incapacity, 90))
    later = valued(claims(45, [90 / MONTH, 3.5, 1096 / MONTH]), tables)
    assert later["total"].tolist() == pytest.approx(valued(claims(45, [3, 3.5, 36]))["total"].tolist())
    with raises("valuation.outside_tables", gt.DataError):
        valued(claims([45], 2.5), tables)


def test_a_claim_is_flagged_for_the_extrapolated_months_ahead_of_it():
    tail = gt.tables.with_tail(cut(TABLES.incapacity, last=12), TABLES.incapacity)
    with pytest.warns(gt.ExtrapolationWarning, match="100% of the claims rest on extrapolated"):
        assert valued(claims([45], 6), TABLES.replace(incapacity=tail))["extrapolated"].all()


def test_warnings():
    frame = TABLES.invalidity.to_frame().loc[:61]
    padded = gt.Table(frame.mask((frame * 0 + frame.columns).add(frame.index, axis=0) > 62, 0), "year")
    gt.reserve_factors(padded, "invalidity", 0.02, 62)
    with warns("reserve.table_drops_to_zero"):
        gt.reserve_factors(padded, "invalidity", 0.02, 64)
    with pytest.warns(gt.ReserveWarning, match=r"later passages and deaths are not reserved.*steps=\{12: 0\}"):
        valued(claims([45], 6), horizon=12)
    with pytest.warns(gt.DataWarning, match="'Death Benefit' is not used"):
        valued(claims([45], 6).rename(columns={"death_benefit": "Death Benefit"}))
    with quietly():
        causes = gt.fit_causes(gt.model("kaplan_meier", age_bands=[]), PORTFOLIO.spells(), censored="death")
    with warns("reserve.deaths_from_base"):
        valued(claims([45], 6), experience=causes)
    with warns("reserve.fit_unused"):
        valued(claims([45], 6, state="invalidity"), experience=causes.fits["recovery"])


def test_refusals():
    with pytest.raises(gt.OptionError, match="single cause"):
        gt.reserve_factors(TABLES.passage, "incapacity", 0.02)
    for steps in ({3: 50}, {90: 0.5}):
        with pytest.raises(gt.OptionError, match="steps"):
            gt.reserve_factors(TABLES, "incapacity", 0.02, steps=steps)
    with raises("open_claims.none", gt.DataError):
        valued(claims([45], 6).head(0))
    with raises("factors.none", gt.DataError):
        valued(claims([45], 20), TABLES.replace(incapacity_mortality=cut(TABLES.incapacity_mortality, last=12)))


def test_a_curve_is_the_same_as_a_list_and_as_a_series():
    curves = [[0.01, 0.02, 0.04], pd.Series([0.01, 0.02, 0.04]), pd.Series({1: 0.01, 2: 0.02, 3: 0.04})]
    assert len({gt.reserve_factors(TABLES, "incapacity", curve).loc[45, 6] for curve in curves}) == 1
