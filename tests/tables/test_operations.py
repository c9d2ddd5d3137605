import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from gamtables import tables as op
from tests.helpers import MONTH, REFERENCE, raises

OWN = gt.Table(pd.DataFrame([[10_000, 5000, 4000, 1000], [10_000, 8000, 4000, np.nan]], index=[40, 41]))
OTHER = gt.Table.from_exits(pd.DataFrame(0.1 * np.arange(1, 4)[:, None] * np.ones(5), index=[39, 40, 41]))
ANNEX = pd.read_csv(REFERENCE / "public_sector" / "annex_12.csv")


def pooled(survivors):
    return gt.Table(pd.DataFrame([np.asarray(survivors)], index=["all"]))


def test_residual_expectancy():
    rows = {timing: op.residual_expectancy(OWN, timing).loc[40].tolist() for timing in ("arrears", "advance", "mid")}
    assert rows == {"arrears": [1, 1, 0.25, 0], "advance": [2, 2, 1.25, 1], "mid": [1.45, 1.4, 0.625, 0]}
    assert op.residual_expectancy(OWN).loc[41, 1] == 0.75


@pytest.mark.parametrize("law", ANNEX["law"].unique())
def test_the_expectancies_of_the_public_sector_study(law):
    printed = ANNEX[ANNEX["law"] == law].dropna(subset="L")
    expectancy = op.residual_expectancy(pooled(printed["L"]), "arrears").iloc[0].to_numpy()
    assert expectancy[0] == pytest.approx(printed["resid_exp_months"].iloc[0], abs=0.0051)
    # Later ones carry the rounding of the printed survivors, to hundredths or to units.
    half = 0.5 if (printed["L"] % 1 == 0).all() else 0.005
    slack = 0.005 + half * (len(printed) - printed["month"] + expectancy) / printed["L"]
    assert ((expectancy - printed["resid_exp_months"]).abs() <= slack)[printed["L"] > 20].all()


def test_a_pooled_tail_gives_the_final_laws_of_the_public_sector_study():
    final = pd.read_csv(REFERENCE / "public_sector" / "annex_14_sickness.csv")
    raw = pooled(ANNEX.query("law == 'MALH_35_50'")["L"].dropna())
    joined = op.with_tail(raw, pooled(final["MALH_gt50"]), after=12, horizon=24)
    np.testing.assert_allclose(joined.to_frame().iloc[0], final["MALH_35_50"], atol=0.02)
    assert joined.n_extrapolated == 12


def test_conditioning_on_a_deductible():
    np.testing.assert_allclose(op.conditional(OWN, 1.5 * MONTH).to_frame().loc[40], [4000 / 0.45, 1000 / 0.45])
    assert op.conditional(OWN, MONTH / 2, "constant_rate").to_frame().loc[40, 1] == pytest.approx(10_000 * 0.5**0.5)
    assert op.conditional(OWN, 2 * MONTH).seniorities.tolist() == [2, 3]


def test_a_shorter_deductible_takes_its_first_days_from_a_reference():
    converted = op.convert_deductible(OWN, MONTH / 2, 0, OTHER)
    np.testing.assert_allclose(converted.to_frame().loc[40], [10_000, *((1 - 0.2 / 2) * OWN.to_frame().loc[40, 1:])])
    assert converted.to_frame("extrapolated").loc[40].tolist() == [True, False, False]
    back = op.convert_deductible(op.conditional(OTHER, 75), 75, 10, OTHER)
    np.testing.assert_allclose(back.to_frame(), op.conditional(OTHER, 10).to_frame())
    with pytest.raises(gt.OptionError, match="reference="):
        op.convert_deductible(OWN, 15, 0)


def test_a_tail_from_another_table_or_a_parametric_law(spells):
    joined = op.with_tail(OWN, OTHER)
    np.testing.assert_allclose(
        joined.to_frame(), [[1e4, 5000, 4000, 1000, 800, 640], [1e4, 8000, 4000, 2800, 1960, 1372]]
    )
    assert joined.n_extrapolated == 5
    law = gt.fit("parametric", spells, law="lognormal").table(horizon=60)
    np.testing.assert_allclose(
        op.with_tail(OWN, law, after=2).to_frame("q").loc[:, 2:], law.to_frame("q").loc[[40, 41], 2:]
    )
    with pytest.raises(gt.DataError, match="lacks what is needed at age 39"):
        op.with_tail(OTHER, OWN, after=1)


def test_missing_ages_from_another_table():
    assert op.with_ages(OWN, OTHER).to_frame().loc[39].tolist() == pytest.approx([10_000, 9000, 8100, 7290])
    joined = op.with_ages(OWN, OTHER, joined=True)
    np.testing.assert_allclose(joined.to_frame("rate").loc[39], np.log(0.9) * np.log(0.1) / (3 * -np.log(0.8)))
    assert joined.to_frame("extrapolated").sum(axis=1).tolist() == [3, 0, 0]


def test_multipliers_and_ratios():
    np.testing.assert_allclose(op.scaled(OWN, 2).to_frame() / 1e4, (OWN.to_frame() / 1e4) ** 2)
    capped = op.scaled(OWN, {40: 1.5, 41: 1}, on="q")
    assert (capped.to_frame().loc[40].tolist(), capped.n_repaired) == (pytest.approx([10_000, 2500, 1750, 0]), 1)
    ratios = op.ratio(OTHER, OWN)
    assert ratios.loc[40].tolist() == pytest.approx([1, 1.6, 1.6, 5.12])
    np.testing.assert_allclose(op.scaled(OWN, ratios, on="survivors").to_frame().loc[40], OTHER.to_frame().loc[40, :3])
    assert op.ratio(OWN, OTHER, "q").loc[40, 0] == pytest.approx(2.5)
    with raises("operation.wrong_multiplier", gt.OptionError):
        op.scaled(OWN, {40: 2})


def test_the_mixed_law_adds_those_who_passed():
    invalidity = gt.Table(pd.DataFrame([[10_000, 8800, 8800]], index=["all"]), "year")
    passage = gt.Decrement.from_exits(pd.DataFrame([[0, 0.1, 0.5]], index=["all"]))
    mixed = op.mixed_law(gt.TableSet(OWN, passage, invalidity), horizon=30).to_frame().loc[40]
    expected = [5000, 4000 + 500 * 0.995, 1000 + 500 * 0.985 + 2000 * 0.995, 2500 * 0.88]
    assert mixed[[1, 2, 3, 25]].tolist() == pytest.approx(expected)
    assert mixed.index[-1] == 25


def test_defects_are_listed_and_repaired_only_on_request():
    rising = gt.Table(
        pd.DataFrame([[10_000, 5000, 5100, 4000], [10_000, 9000, 0, 0], [9000, 10, 9, 8]], index=[40, 41, 43])
    )
    tables = gt.TableSet(rising, gt.Decrement.from_exits(pd.DataFrame([[0.6, 0, 0.1]], index=[40])))
    found = set(map(tuple, op.defects(tables).to_numpy()))
    assert found == {
        ("incapacity", "rises", 40, 1),
        ("incapacity", "drops_to_zero", 41, 1),
        ("incapacity", "other_radix", 43, 0),
        ("incapacity", "missing_age", 42, 0),
        ("passage", "passage_exceeds_exits", 40, 0),
        ("passage", "passage_exceeds_exits", 40, 1),
    }
    repaired = op.repair(tables)
    assert repaired.incapacity.to_frame().loc[40].tolist() == pytest.approx([10_000, 5000, 5000, 4000])
    assert repaired.passage.to_frame().loc[40].tolist() == pytest.approx([0.5, 0, 0.1])
    assert (repaired.incapacity.n_repaired, repaired.passage.n_repaired, tables.incapacity.to_frame().loc[40, 2]) == (
        2,
        1,
        5100,
    )


@pytest.mark.parametrize(
    ("edition", "counts"),
    [("2010", {"rises": 11, "passage_exceeds_exits": 24}), ("2013", {"passage_exceeds_exits": 43})],
)
def test_the_defects_of_the_bcac_tables(public_data, edition, counts):
    tables = gt.datasets.bcac(edition)
    assert op.defects(tables)["defect"].value_counts().to_dict() == counts
    assert op.defects(op.repair(tables)).empty


def test_a_first_row_for_younger_ages_goes_through_operations():
    table = gt.datasets.bcac("1996").incapacity
    older = op.with_ages(table, gt.datasets.simulated_portfolio(1).true_table())
    assert "ages 23 or less to 66" in repr(older)
    assert "ages 23 or less to 59" in repr(op.conditional(op.scaled(table, 1.1), 45))


def test_a_set_is_no_table():
    with pytest.raises(gt.OptionError, match="must be a Table, not TableSet"):
        op.conditional(gt.TableSet(OWN), 30)
    with pytest.raises(gt.OptionError, match="must be a Table or a TableSet, not DataFrame"):
        op.defects(OWN.to_frame())
    with raises("operation.not_tables", gt.OptionError):
        op.repair(OWN.to_frame())
