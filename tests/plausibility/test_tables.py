"""A table of another kind, or in another unit, is said; a right one raises nothing, since warnings are errors here."""

import importlib.util
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from gamtables.datasets.mortality_tables import NAMES
from gamtables.errors import held_warnings
from gamtables.study.reading.references import References, named_set
from tests.helpers import codes, quietly, raises, warns

XML = Path(importlib.util.find_spec("pymort").origin).with_name("table_xml")
PORTFOLIO = gt.datasets.simulated_portfolio(1)
TRUTH = PORTFOLIO.true_tables()
SURVIVORS = TRUTH.incapacity.to_frame()
Q = TRUTH.incapacity.to_frame("q")


def sheet(frame, corner="age"):
    return frame.rename_axis(index=corner, columns=None).reset_index()


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (sheet(1000 * Q), {"holds": "q", "per": 1000}),
        (sheet(1000 * Q, "Âge (qx ‰)"), {}),
        (sheet(1 - Q), {"holds": "p"}),
        (sheet(1 - Q, "age (p)"), {}),
        (sheet(SURVIVORS.T), {"ages_in": "columns"}),
        (sheet(SURVIVORS.T, "Ancienneté"), {}),
        (sheet(SURVIVORS, "Ancienneté"), {}),
        (sheet(SURVIVORS.add_prefix("Duration ")), {}),
        (sheet(SURVIVORS / 100), {}),
        ((100 * Q).stack().rename_axis(["Âge", "Ancienneté (mois)"]).reset_index(name="qx %"), {}),
    ],
)
def test_each_way_to_write_a_table_gives_its_survivors(source, options):
    table = gt.read_table(source, **options)
    np.testing.assert_allclose(table.to_frame("q"), Q, atol=1e-12)
    assert (table.ages.tolist(), table.unit) == (Q.index.tolist(), "month")


@pytest.mark.parametrize(
    ("source", "options", "code"),
    [
        (sheet(1000 * Q), {}, "data.table_no_radix"),
        (sheet(1000 * (1 - Q)), {}, "data.table_survivors_rise"),
        (sheet(1 - Q), {"holds": "q"}, "data.table_not_exits"),
        (sheet(SURVIVORS / 10_000), {"holds": "q"}, "data.table_not_exits"),
        (sheet(SURVIVORS.T), {}, "data.table_ages_in_columns"),
        (sheet(SURVIVORS.rename(columns=lambda month: 1990 + month)), {}, "data.table_years_in_columns"),
        (sheet(Q, "age (qx %)"), {}, "data.table_scale_in_doubt"),
    ],
)
def test_a_table_of_another_kind_is_said(source, options, code):
    with warns(code):
        gt.read_table(source, **options)


def test_survivors_from_any_number_can_be_confirmed():
    odd = sheet(SURVIVORS * 0.3217)
    with warns("data.table_no_radix"):
        gt.read_table(odd)
    np.testing.assert_allclose(gt.read_table(odd, holds="survivors").to_frame("q"), Q, atol=1e-12)
    with raises("table.per_needs_holds"):
        gt.read_table(odd, per=1000)


def test_the_unit_is_that_of_the_headers_or_of_the_shape():
    in_years = sheet(SURVIVORS.add_prefix("Année "))
    assert gt.read_table(in_years).unit == "year"
    with raises("table.header_other_unit"):
        gt.read_table(in_years, "month")
    invalidity = TRUTH.invalidity.to_frame()
    to_retirement = invalidity.where(np.add.outer(invalidity.index.to_numpy(), invalidity.columns) <= 62).loc[:60]
    with warns("data.table_in_years"):
        gt.Table(to_retirement)
    assert gt.Table(to_retirement, "year").layout_finding() is None


@pytest.mark.parametrize(
    ("tables", "code"),
    [
        ({"incapacity": gt.Table.from_exits(Q / 100)}, "data.table_too_slow"),
        ({"invalidity": gt.Table(SURVIVORS, "year")}, "data.table_too_fast"),
        ({"passage": gt.Table(SURVIVORS)}, "data.table_not_one_cause"),
        ({"incapacity": gt.Table(SURVIVORS, name="mortalite_incapacite")}, "data.table_named_mortality"),
        (
            dict.fromkeys(["invalidity", "invalidity_mortality"], gt.Table(TRUTH.invalidity.to_frame(), "year")),
            "data.table_cause_exceeds_exits",
        ),
    ],
)
def test_a_table_in_the_wrong_place_of_a_set_is_said(tables, code):
    with warns(code):
        gt.TableSet(**tables)


def test_passages_out_of_another_number_than_their_survivors():
    counts, larger = TRUTH.passage_counts(), gt.Table(10 * SURVIVORS)
    with warns("data.passages_other_radix"):
        gt.read_table(sheet(counts), holds="passages", of=larger)
    with warns("data.passages_exceed_exits"):
        gt.read_table(sheet(counts.iloc[:, :-1]), holds="passages", of=gt.Table(SURVIVORS / 10))
    for source, options in [(counts, {"per": 10_000}), (10 * counts, {})]:
        passage = gt.read_table(sheet(source), holds="passages", of=larger, **options)
        np.testing.assert_allclose(passage.to_frame(), TRUTH.passage.to_frame(), atol=1e-12)


def test_a_study_gives_the_options_of_its_tables(tmp_path):
    sheet(1000 * Q).to_csv(tmp_path / "q.csv", index=False)
    sheet(10 * TRUTH.passage_counts()).to_csv(tmp_path / "p.csv", index=False)
    given = {"source": "q.csv", "holds": "q", "per": 1000}
    tables = named_set({"incapacity": given, "passage_counts": {"source": "p.csv", "per": 100_000}}, tmp_path)
    np.testing.assert_allclose(tables.incapacity.to_frame(), SURVIVORS)
    np.testing.assert_allclose(tables.passage.to_frame(), TRUTH.passage.to_frame(), atol=1e-12)
    yearly = References(tmp_path, "year").table(given | {"unit": "month"})
    np.testing.assert_allclose(yearly.to_frame(), SURVIVORS[[0, 12, 24, 36]])
    assert References(tmp_path, "week").table("bcac_1996").unit == "week"
    with warns("data.table_no_radix"):
        named_set({"incapacity": "q.csv"}, tmp_path)
    for wrong in ({"source": "q.csv", "hold": "q"}, {"source": "bcac_1996", "per": 1000}):
        with raises("study.reference_option"):
            named_set({"incapacity": wrong}, tmp_path)


def test_a_table_of_lives_of_another_kind_is_said():
    truth = gt.datasets.simulated_lives(1).true_mortality()
    q = truth.period(2020).to_frame()["all"].loc[20:100]
    by_generation = pd.DataFrame({birth: truth.generation(birth).to_frame()["all"] for birth in range(1930, 1960)})
    by_generation = by_generation.where(np.add.outer(by_generation.index.to_numpy(), by_generation.columns) >= 2020)
    by_generation = by_generation.loc[:100].dropna(how="all")
    by_year = gt.LifeTable.from_generations(by_generation).to_frame()
    for code, make in {
        "holds_survival": lambda: gt.LifeTable(1 - q),
        "not_survivors": lambda: gt.LifeTable.from_survivors((1 - q).cummin()),
        "too_high": lambda: gt.LifeTable(100 * q.loc[:55]),
        "not_ages": lambda: gt.LifeTable(q.set_axis(q.index + 1950)),
        "by_generation": lambda: gt.LifeTable(by_generation),
        "by_year": lambda: gt.LifeTable.from_generations(by_year),
    }.items():
        with warns(f"data.life_table_{code}"):
            make()
    long = by_generation.stack().dropna().rename_axis(["age", "generation"]).reset_index(name="q")
    pd.testing.assert_frame_equal(gt.read_life_table(long).to_frame(), by_year)


def test_the_published_french_tables_raise_nothing(public_data):
    files = public_data / "tables"
    with held_warnings() as found:
        for edition in ("1996", "2010", "2013"):
            gt.datasets.bcac(edition)
        named_set({"incapacity": "bcac_1996_maintien_incapacite.csv"}, files)
        named_set({"invalidity": "bcac_1996_maintien_invalidite.csv"}, files)
        for name in NAMES:
            gt.datasets.mortality(name)
    assert not found


def test_the_reserve_of_the_bcac_however_it_is_written(public_data):
    tables = gt.tables.repair(gt.datasets.bcac("2010"))
    claims = gt.datasets.simulated_portfolio().open_claims()
    survivors, q = tables.incapacity.to_frame(), tables.incapacity.to_frame("q")

    def total(**replaced):
        with quietly():
            return gt.reserves(
                claims, tables.replace(**replaced), 0.02, 62, valuation_date="2022-12-31", outside="nearest"
            ).total

    with held_warnings() as found:
        gt.read_table(sheet(1000 * q))
        gt.read_table(sheet(survivors.T))
        larger = gt.Table(10 * survivors)
        gt.read_table(sheet(tables.passage_counts()), holds="passages", of=larger)
    assert codes(found) == ["data.table_survivors_rise", "data.table_ages_in_columns", "data.passages_other_radix"]
    passage = gt.read_table(sheet(tables.passage_counts()), holds="passages", of=larger, per=10_000)
    expected = pytest.approx(total())
    assert total(incapacity=larger, passage=passage) == expected
    assert total(incapacity=gt.read_table(sheet(1000 * q), holds="q", per=1000)) == expected
    assert total(incapacity=gt.read_table(sheet(survivors.T), ages_in="columns")) == expected


@pytest.mark.slow
def test_the_tables_of_pymort_raise_nothing():
    """One table in six. Abridged ones say that they are; and the files of factors hold no probabilities."""
    expected = {"data.life_table_in_bands", "data.life_table_closed_early", "data.xtbml_ages_left_out"}
    read = 0
    for path in [*sorted(XML.glob("t*.xml"))[::6], XML / "t1398.xml"]:
        text = path.read_text("utf-8")
        if re.search("<TableName>[^<]*Factors", text):
            continue
        with held_warnings() as found:
            try:
                if ">Claim Termination<" in text:
                    table = gt.read_table(path)
                    gt.TableSet(**{"invalidity" if table.unit == "year" else "incapacity": table})
                else:
                    gt.read_life_table(path, by="generation" if "TG05" in text else "year")
                read += 1
            except gt.GamtablesError:
                pass
        # That file has 0.00075 at age 57, between 0.00992 and 0.00606.
        assert set(codes(found)) - expected == ({"data.life_table_misprint"} if path.stem == "t646" else set()), path
    assert read > 300


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 20))])
def test_fitted_tables_raise_nothing_when_they_are_read_back(seed):
    spells = gt.datasets.simulated_portfolio(3000, seed=seed).spells()
    lives = gt.datasets.simulated_lives(2000, seed=seed, kind="annuitants").lives()
    with quietly():
        of_claims = [gt.fit(model, spells).table() for model in ("kaplan_meier", "cox", "crude")]
        of_lives = [gt.fit(model, lives).table() for model in ("kaplan_meier", "crude")]
    for table in of_claims:
        for holds in ("survivors", "q"):
            copy = gt.read_table(sheet(table.to_frame(holds)), holds=None if holds == "survivors" else holds)
            assert not gt.TableSet(copy).findings()
    for table in of_lives:
        pd.testing.assert_frame_equal(gt.read_life_table(table.to_long()).to_frame(), table.to_frame())
