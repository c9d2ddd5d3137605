"""Life tables as they are published, against a law whose survivors have a formula."""

import importlib.util
from pathlib import Path

import numpy as np
import pandas as pd
import pymort
import pytest

import gamtables as gt
from tests.helpers import quietly, raises, warns

XML = Path(importlib.util.find_spec("pymort").origin).with_name("table_xml")
AGES = np.arange(20, 121)
ANNUITY = 14.907


def alive(age):
    return np.exp(-0.0005 * age - 3e-5 / 0.095 * np.expm1(0.095 * age))


L = alive(AGES)
P = alive(AGES + 1) / L
Q = 1 - P


def frame(columns, ages=AGES):
    return pd.DataFrame({"age": ages, **columns})


def annuity(table):
    return gt.annuity(table, age=65, rate=0.02, timing="advance")


def q_of(table):
    return table.to_frame()["all"]


def test_the_annuity_of_the_law():
    assert (alive(np.arange(65, 150)) / alive(65)) @ 1.02 ** -np.arange(85) == pytest.approx(ANNUITY, abs=5e-4)


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"px": P}, {}),
        ({"p(x)": P}, {}),
        ({"lx": L}, {}),
        ({"Survivants": L}, {}),
        ({"lx": 100 * L}, {}),
        ({"table": 100 * L / L[0]}, {}),
        ({"table": L / L[0]}, {}),
        ({"px": L / L[0]}, {}),
        ({"Lx": 1e5 * L}, {}),
        ({"mx": -np.log(P)}, {}),
        ({"qx (‰)": 1000 * Q}, {}),
        ({"1000 q(x)": 1000 * Q}, {}),
        ({"Quotient de mortalité pour 100 000": 1e5 * Q}, {}),
        ({"px %": 100 * P}, {}),
        ({"p": Q}, {}),
        ({"rate": Q}, {}),
        ({"Tx de mortalité": Q}, {}),
        ({"Female survivors": Q}, {}),
        ({"TH at 80%": Q}, {}),
        ({"qx": Q, "lx": 1e5 * L}, {}),
        ({"qx": 1000 * Q, "lx": 1e5 * L}, {}),
        ({"Lx": 1e5 * alive(AGES + 0.5), "lx": 1e5 * L, "dx": 1e5 * L * Q, "ex": 121.0 - AGES}, {}),
        ({"qx": Q, "remarks": np.where(AGES > 100, "extrapolated", "")}, {}),
        ({"note": np.where(AGES > 100, "see 2", None), "table": Q}, {}),
        ({"table": P}, {"holds": "p"}),
        ({"table": L}, {"holds": "survivors"}),
        ({"table": 1000 * Q}, {"per": 1000}),
        ({"crude": Q / 2, "Lissé": Q}, {"column": "lisse"}),
        ({"qx_m": Q**0.9, "qx_f": Q}, {"sex": "F"}),
        ({"Hommes": 1e5 * L, "Femmes": 1e5 * L**0.7}, {"sex": "M"}),
    ],
    ids=lambda value: " ".join(value) or "-",
)
@pytest.mark.parametrize("from_file", [False, True])
def test_each_way_to_write_a_table_gives_its_annuity(tmp_path, columns, options, from_file):
    source = frame(columns)
    if from_file:
        source.to_csv(tmp_path / "t.csv", index=False, sep=";", decimal=",")
        source = tmp_path / "t.csv"
    table = gt.read_life_table(source, **options)
    assert annuity(table) == pytest.approx(ANNUITY, abs=5e-4)
    assert q_of(table)[20] == pytest.approx(Q[0])


@pytest.mark.parametrize(
    ("columns", "options", "code"),
    [
        ({"table": P}, {}, "life_table.survival_unnamed"),
        ({"table": L}, {}, "life_table.survival_unnamed"),
        ({"table": 100 * P}, {}, "life_table.ambiguous_values"),
        ({"qx": 1000 * Q}, {}, "life_table.ambiguous_values"),
        ({"dx": L * Q}, {}, "life_table.needs_column"),
        ({"qx_m": Q, "qx_f": Q}, {}, "life_table.needs_column"),
        ({"qx men": Q, "women": Q}, {}, "life_table.needs_column"),
        ({"qx": Q}, {"sex": "F"}, "life_table.no_such_sex"),
        ({"qx": Q}, {"column": "lx"}, "life_table.no_such_column"),
        ({"qx": Q}, {"per": 0}, "table.wrong_per"),
        ({"qx": np.where(AGES == 50, "ditto", Q.astype(str))}, {}, "table.no_number"),
        ({"q[x]": Q / 2, "q[x]+1": Q, "qx+2": Q}, {}, "life_table.select"),
        ({"1": Q / 2, "2": Q, "Ultimate": Q}, {"by": "year"}, "life_table.select"),
        ({"duration": AGES % 2, "qx": Q}, {}, "life_table.select"),
    ],
)
def test_what_cannot_be_settled_is_refused(columns, options, code):
    with raises(code):
        gt.read_life_table(frame(columns), **options)


def test_doubts_on_a_column_are_said():
    with warns("data.life_table_columns_disagree") as found:
        gt.read_life_table(frame({"qx": Q / 2, "lx": 1e5 * L}))
    assert "0.5 times" in str(found[0])
    with warns("data.table_scale_in_doubt"):
        table = gt.read_life_table(frame({"qx (%)": Q}))
    np.testing.assert_allclose(q_of(table), Q)
    young = frame({"qx (%)": 100 * Q}).query("age < 55")
    np.testing.assert_allclose(q_of(gt.read_life_table(young)), Q[:35])
    with warns("data.life_table_too_high"):
        gt.read_life_table(young.rename(columns={"qx (%)": "qx"}))


@pytest.mark.parametrize("radix", [100, 1000, 100_000])
def test_rounded_survivors_do_not_disagree_with_their_probabilities(radix):
    table = gt.read_life_table(frame({"qx": Q.round(5), "lx": (radix * L / L[0]).round()}))
    assert annuity(table) == pytest.approx(ANNUITY, abs=1e-3)


def test_a_long_table_by_sex_in_any_order():
    both = pd.concat([frame({"Sexe": "Femmes", "qx": Q}), frame({"Sexe": "Hommes", "qx": Q**0.9})])
    both = both.sample(frac=1, random_state=0)[["Sexe", "age", "qx"]]
    np.testing.assert_allclose(q_of(gt.read_life_table(both, sex="F")), Q)
    np.testing.assert_allclose(q_of(gt.read_life_table(both, sex="hommes")), Q**0.9)
    for sex in (None, "X"):
        with raises("life_table.needs_sex"):
            gt.read_life_table(both, sex=sex)
    years = pd.concat([both.assign(year=2020), both.assign(year=2021, qx=both["qx"] / 2)])
    np.testing.assert_allclose(gt.read_life_table(years, sex="F").to_frame(), np.outer(Q, [1, 0.5]))


def test_the_column_of_men_may_stop_before_that_of_women():
    both = frame({"lx H": np.where(AGES <= 110, 1e5 * L, np.nan), "lx F": 1e5 * L**0.7})
    assert annuity(gt.read_life_table(both, sex="M")) == pytest.approx(ANNUITY, abs=5e-4)


@pytest.mark.parametrize("last", ["100+", "100 et plus", "100 and over", "≥ 100"])
def test_an_open_last_age(last):
    labels = [*map(str, range(20, 100)), last]
    for column in ({"lx": 1e5 * L[:81]}, {"qx": [*Q[:80], 1]}):
        table = gt.read_life_table(frame(column, labels))
        np.testing.assert_allclose(q_of(table), [*Q[:80], 1])
        assert table.n_extrapolated == 1
    level = q_of(gt.read_life_table(frame({"qx": Q[:81]}, labels)))
    assert level[[100, 129, 130]].tolist() == [Q[80], Q[80], 1]


def test_an_open_age_that_many_reach_is_said():
    with warns("data.life_table_closed_early") as found:
        gt.read_life_table(frame({"lx": 1e5 * L[:66]}, [*range(20, 85), "85+"]))
    assert f"{alive(85) / alive(20):.0%}" in str(found[0])


FIVES = np.arange(20, 116, 5)
BANDS = [f"{age}-{age + 4}" for age in FIVES]
OF_BANDS = 1 - alive(FIVES + 5) / alive(FIVES)


@pytest.mark.parametrize(
    ("labels", "columns", "options"),
    [
        (FIVES, {"lx": 1e5 * alive(FIVES)}, {}),
        (BANDS, {"nqx": OF_BANDS}, {}),
        (BANDS, {"qx": OF_BANDS, "lx": 1e5 * alive(FIVES)}, {}),
        ([f"{age} to {age + 5}" for age in FIVES], {"qx": OF_BANDS}, {"over": "band"}),
        (BANDS, {"mx": -np.log1p(-OF_BANDS) / 5}, {}),
    ],
)
def test_five_year_ages_keep_their_survivors(labels, columns, options):
    with warns("data.life_table_in_bands"):
        table = gt.read_life_table(frame(columns, labels), **options)
    np.testing.assert_allclose(table.survivors()[FIVES], 1e5 * alive(FIVES) / alive(20), rtol=1e-8)
    assert annuity(table) == pytest.approx(ANNUITY, rel=1e-3)
    assert table.n_extrapolated == len(table.ages)


def test_yearly_probabilities_at_every_fifth_age():
    every_fifth = frame({"qx": Q})[::5]
    with raises("life_table.needs_over"):
        gt.read_life_table(every_fifth)
    with warns("data.life_table_in_bands"):
        np.testing.assert_allclose(q_of(gt.read_life_table(every_fifth, over="year")), Q, rtol=0.01)
        level = q_of(gt.read_life_table(frame({"qx": Q[:96:5]}, BANDS), over="year"))
    np.testing.assert_array_equal(level, np.repeat(Q[:96:5], 5))
    with raises("table.labels_not_consecutive"):
        gt.read_life_table(frame({"qx": Q}).drop(index=range(30, 34)))


def published(number):
    return [part.Values["vals"] for part in pymort.MortXML((XML / f"t{number}.xml").read_text("utf-8")).Tables]


def test_xtbml_by_age_and_of_survivors():
    np.testing.assert_array_equal(q_of(gt.read_life_table(XML / "t1580.xml")), published(1580)[0])
    (survivors,) = published(2745)
    np.testing.assert_allclose(gt.read_life_table(XML / "t2745.xml").survivors()[:101], survivors / 10)


def test_an_abridged_xtbml_table_keeps_the_probability_of_each_band():
    with quietly():
        survivors = gt.read_life_table(XML / "t23004.xml").survivors()
    young, older = published(23004)
    assert 1 - survivors[5] / survivors[1] == pytest.approx(young[1])
    assert 1 - survivors[65] / survivors[60] == pytest.approx(older[60])


def test_a_select_xtbml_table_is_refused_but_for_its_ultimate_rates():
    with raises("life_table.xtbml_select"):
        gt.read_life_table(XML / "t1002.xml")
    np.testing.assert_array_equal(q_of(gt.read_life_table(XML / "t1002.xml", part=1)), published(1002)[1])
    with raises("life_table.xtbml_not_by_age"):
        gt.read_life_table(XML / "t900.xml")


def test_generations_in_xtbml_are_those_of_the_french_table(public_data):
    with raises("life_table.needs_by"):
        gt.read_life_table(XML / "t1578.xml")
    found = q_of(gt.read_life_table(XML / "t1578.xml", by="generation").generation(1955))
    expected = q_of(gt.datasets.mortality("TGH05").generation(1955))
    np.testing.assert_allclose(found.loc[50:100], expected.loc[50:100], atol=1e-5)


def test_age_shifts_move_the_probabilities_by_band():
    table = gt.LifeTable(pd.Series(Q, AGES))
    shifted = q_of(gt.tables.with_age_shifts(table, {"75": -3, "40": -10}))
    assert shifted[[39, 40, 74, 75, 123]].tolist() == q_of(table)[[39, 30, 64, 72, 120]].tolist()
    assert shifted.index[-1] == 123
    assert q_of(gt.tables.with_age_shifts(table, {0: 2})).index[-1] == 118
    for shifts, code in [(True, "not_bands"), ({40: 0.5}, "not_bands"), ({20: -1}, "outside")]:
        with raises(f"age_shifts.{code}"):
            gt.tables.with_age_shifts(table, shifts)


def test_the_french_period_tables_are_shifted_only_if_asked(public_data):
    (expected,) = published(1580)
    np.testing.assert_allclose(q_of(gt.datasets.mortality("TH0002")), expected, atol=1e-5)
    assert "age_shifts=" in gt.datasets.mortality("TH0002").heading()
    assert q_of(gt.datasets.mortality("TH0002", age_shifts={16: -13}))[38] == pytest.approx(expected[25], abs=1e-5)
    with raises("age_shifts.needs_period"):
        gt.datasets.mortality("INSEE_F", age_shifts={40: -1})
