"""Ordinary slips in the inputs of a valuation are read rightly or said, and right inputs raise nothing."""

import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from gamtables.errors import held_warnings
from tests.helpers import raises

PORTFOLIO = gt.datasets.simulated_portfolio()
TABLES = PORTFOLIO.true_tables()
DAY = "2022-12-31"
CLAIMS = PORTFOLIO.open_claims().drop(columns="death_benefit")
RIGHT = gt.reserves(CLAIMS, TABLES, 0.02, 62, valuation_date=DAY)
PLAIN = RIGHT.to_frame()[["state", "age", "seniority"]].join(CLAIMS.filter(like="benefit"))
INVALID = PLAIN["state"] == "invalidity"


def valued(claims=CLAIMS, rate=0.02, retirement_age=62, tables=TABLES, **options):
    """The total, and the warnings by code."""
    if "seniority" not in claims and "columns" not in options:
        options.setdefault("valuation_date", DAY)
    with held_warnings() as said:
        total = gt.reserves(claims, tables, rate, retirement_age, **options).total
    return total, {message.code: message for message in said}


@pytest.mark.parametrize("size", [30, 150, 1000, 5000])
def test_simulated_books_raise_nothing(size):
    for seed in range(6):
        claims = gt.datasets.simulated_portfolio(size, seed=seed).open_claims()
        if len(claims):
            assert valued(claims, rate=[-0.007, 0, 0.08][seed % 3])[1] == {}


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ({"rate": 0.25}, {"rate": 0.0025}),
        ({"rate": {1: -0.2, 10: 0.05}}, {"rate": {1: -0.002, 10: 0.0005}}),
        ({"indexation": 0.2}, {"indexation": 0.002}),
    ],
)
def test_a_rate_in_per_cent_is_said_with_the_reserve_that_was_meant(given, meant):
    assert f"{valued(**meant)[0]:,.2f}" in valued(**given)[1]["reserve.rate_in_per_cent"]


def test_every_other_rate_in_per_cent_is_said():
    life = gt.LifeTable(pd.Series({45: 0.5, 46: 1.0}))
    annuities = pd.DataFrame({"age": [45], "amount": 1})
    bases = {"a": TABLES, "b": TABLES}
    calls = [
        lambda: gt.reserve_factors(TABLES, "incapacity", 0.25),
        lambda: gt.reserve_impact(PLAIN, bases, 0.25, 62),
        lambda: gt.reserve_impact(PLAIN, bases, 0.02, 62, rate_shifts=0.1),
        lambda: gt.maximum_rate([0.2] * 24),
        lambda: gt.annuity(life, 45, rate=0.25),
        lambda: gt.annuity_reserves(annuities, life, 0.25, DAY),
        lambda: gt.annuity_reserves(annuities, life, 0.02, DAY, loading=0.5),
        lambda: gt.pure_premium(life.select(ages=[45]), TABLES.incapacity, 30, rate=0.25),
    ]
    for call in calls:
        with held_warnings() as said:
            call()
        assert [message.code.endswith("_in_per_cent") for message in said] == [True]


def test_the_cap_is_zero_under_negative_yields():
    assert gt.maximum_rate([-0.002] * 24) == 0


def test_a_daily_or_weekly_benefit_is_paid_for_each_day_of_the_month():
    others = CLAIMS.drop(columns="monthly_benefit")
    daily = others.assign(daily_benefit=CLAIMS["monthly_benefit"] * 12 / 365.25)
    assert valued(daily) == (pytest.approx(RIGHT.total), {})
    assert valued(others, benefits={"daily_benefit": 16}) == valued(others, benefits={"monthly_benefit": 487})
    weekly = others.assign(Hebdo=CLAIMS["monthly_benefit"] * 12 / 365.25 * 7)
    named = valued(weekly, columns={"weekly_benefit": "Hebdo"}, valuation_date=DAY)
    assert named == (pytest.approx(RIGHT.total), {})
    assert valued(CLAIMS.assign(daily_benefit=40)) == (RIGHT.total, {})
    with raises("open_claims.benefit_by_several_periods"):
        valued(benefits={"daily_benefit": 16})
    with raises("open_claims.benefit_by_several_periods"):
        valued(daily.assign(weekly_benefit=100))


@pytest.mark.parametrize("header", ["État", "STATUT", "Claim status"])
def test_a_state_under_another_header_is_read(header):
    french = CLAIMS.replace({"state": {"incapacity": "Incapacité", "invalidity": "INVALIDITE"}})
    for claims in (CLAIMS, french):
        assert valued(claims.rename(columns={"state": header})) == (RIGHT.total, {})


@pytest.mark.parametrize(
    "column",
    [{"Risque": np.where(INVALID, "INV", "INC")}, {"Invalide": INVALID}, {"État": np.where(INVALID, 2, 1)}],
)
def test_a_column_that_may_be_the_state_is_said(column):
    said = valued(PLAIN.drop(columns="state").assign(**column))[1]
    assert said["data.open_claims_state_unread"].values["count"] == INVALID.sum()


def test_other_columns_raise_nothing():
    others = {"Statut": "Cadre", "État": "Ouvert", "Salaire annuel": 30_000, "Monthly amount paid": 3, "Note": None}
    claims = PLAIN[~INVALID].drop(columns=["state", "annual_benefit"]).assign(**others)
    assert valued(claims)[1] == {}


@pytest.mark.parametrize(
    ("claims", "options", "code"),
    [
        (CLAIMS.assign(**{"Capital décès": 9}), {}, "data.open_claims_column_unused"),
        (PLAIN[~INVALID].rename(columns={"annual_benefit": "Rente annuelle"}), {}, "data.open_claims_column_unused"),
        (CLAIMS.assign(Dossier=np.where(INVALID, "Clôturé", "Ouvert")), {}, "data.ended_rows_valued"),
        (CLAIMS.assign(monthly_benefit=12 * CLAIMS["monthly_benefit"]), {}, "data.benefits_out_of_proportion"),
        (CLAIMS.assign(annual_benefit=CLAIMS["annual_benefit"] / 12), {}, "data.benefits_out_of_proportion"),
        (CLAIMS.assign(monthly_benefit=CLAIMS["monthly_benefit"] / 30), {}, "data.benefits_out_of_proportion"),
        (PLAIN.assign(IJ=40), {"columns": {"monthly_benefit": "IJ"}}, "data.header_names_other_period"),
        (PLAIN.assign(Jours=2), {"columns": {"seniority": "Jours"}}, "data.header_names_other_period"),
        (PLAIN.assign(seniority=PLAIN["seniority"] / np.where(INVALID, 1, 12)), {}, "data.seniority_in_years"),
        (
            PLAIN.assign(seniority=PLAIN["seniority"] * np.where(INVALID, 12, 1)),
            {},
            "data.invalidity_seniority_not_in_years",
        ),
        (PLAIN.assign(seniority=30 * PLAIN["seniority"]), {"outside": "nearest"}, "data.large_share_moved"),
        (CLAIMS, {"valuation_date": "2023-12-31", "outside": "set_aside"}, "data.valuation_date_far"),
        (CLAIMS, {"retirement_age": 42}, "reserve.unusual_retirement_age"),
        (CLAIMS, {"rate": {12: 0.01, 360: 0.03}}, "reserve.maturities_not_in_years"),
    ],
)
def test_a_slip_is_said(claims, options, code):
    assert code in valued(claims, **options)[1]


def test_ages_in_months_are_named_as_the_cause():
    with pytest.raises(gt.DataError, match=r"^The median age of these claims is 6\d\d"):
        valued(PLAIN.assign(age=12 * PLAIN["age"]))


@pytest.mark.parametrize(("ids", "code"), [({}, "data.rows_repeat"), ({"id": CLAIMS.index}, "data.ids_repeat")])
def test_every_claim_twice_is_said_with_the_right_total(ids, code):
    assert f"{RIGHT.total:,.2f} in place of" in valued(pd.concat([CLAIMS.assign(**ids)] * 2))[1][code]


def test_rows_that_an_unread_column_tells_apart_do_not_repeat():
    assert valued(pd.concat([CLAIMS.assign(tranche="A"), CLAIMS.assign(tranche="B")]))[1] == {}


@pytest.mark.parametrize("outside", ["error", "nearest", "set_aside"])
@pytest.mark.parametrize("rows", [INVALID, ~INVALID])
def test_tables_that_stop_before_retirement_are_named_first(public_data, outside, rows):
    try:
        said = valued(PLAIN[rows], retirement_age=64, tables=gt.datasets.bcac("2010"), outside=outside)[1]
    except gt.DataError as error:
        text = str(error).splitlines()[0]
    else:
        text = said["data.large_share_dropped"]
    assert "'invalidity' stops at age 62, and retirement_age is 64" in text


@pytest.mark.parametrize("unit", ["day", "week"])
def test_a_table_in_a_shorter_unit_is_refused(unit):
    table = gt.Table.from_exits(pd.DataFrame(0.01, range(20, 66), range(160)), unit)
    with pytest.raises(gt.GamtablesError, match=unit):
        gt.reserves(PLAIN[~INVALID], table, 0.02, kinds="incapacity")


def test_an_interval_has_the_warnings_of_its_valuation():
    fit = gt.fit("gam", gt.datasets.simulated_portfolio(1000).spells(), formula="s(seniority)", spikes=[35])
    claims = PLAIN[~INVALID].drop(columns="annual_benefit").assign(id=1)
    with held_warnings() as said:
        gt.reserve_interval(claims, None, 0.25, experience=fit, draws=100)
    assert {"reserve.rate_in_per_cent", "data.ids_repeat"} <= {message.code for message in said}


@pytest.mark.parametrize(("edition", "retirement_age"), [("2010", 62), ("2013", 62), ("2013", 65)])
def test_published_tables_raise_nothing(public_data, edition, retirement_age):
    assert valued(tables=gt.datasets.bcac(edition), retirement_age=retirement_age, outside="set_aside")[1] == {}
