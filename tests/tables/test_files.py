import importlib.util
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pymort
import pytest
import xlsxwriter

import gamtables as gt
from tests.helpers import quietly, raises, warns

RAGGED = pd.DataFrame([[10_000, 6000, 3000, 2400], [10_000, 7000, 3500, np.nan]], index=[23, 24])
XML = Path(importlib.util.find_spec("pymort").origin).with_name("table_xml")


@pytest.mark.parametrize("name", ["t.csv", "t.xlsx"])
@pytest.mark.parametrize("options", [{}, {"holds": "q"}, {"holds": "rate"}, {"layout": "long"}])
def test_what_is_written_is_read_back(tmp_path, name, options):
    gt.Table(RAGGED, covers_younger=True, extrapolated=np.eye(2, 3)).write(tmp_path / name, **options)
    table = gt.read_table(tmp_path / name)
    np.testing.assert_allclose(table.to_frame(), RAGGED, rtol=1e-12)
    assert table.at("survivors", [18, 25], [1])[:, 0].tolist() == pytest.approx([6000, np.nan], nan_ok=True)
    assert table.n_extrapolated == 2 * ("layout" in options)


def test_a_workbook_as_the_bcac_lays_it_out(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "bcac.xlsx") as book:
        book.add_worksheet("Notice").write(0, 0, "Tables")
        sheet = book.add_worksheet("Maintien")
        rows = [
            ["Loi de maintien"],
            [],
            ["Âge", "Mois 0", "Mois 1", "Mois 2", "Mois 3"],
            ["23 ans ou moins", *RAGGED.loc[23]],
            ["24 ans", *RAGGED.loc[24].dropna()],
        ]
        for number, row in enumerate(rows):
            sheet.write_row(number, 1, row)
    table = gt.read_table(tmp_path / "bcac.xlsx", sheet="Maintien")
    np.testing.assert_array_equal(table.to_frame(), RAGGED)
    assert (table.ages.tolist(), table.covers_younger) == ([23, 24], True)
    with pytest.raises(gt.OptionError, match="'Notice', 'Maintien'"):
        gt.read_table(tmp_path / "bcac.xlsx")


def test_a_long_table_of_probabilities_in_any_order(tmp_path):
    (tmp_path / "t.csv").write_text("seniority,age,q\n1,100,0.5\n0,99,0.1\n0,100,0.2\n")
    np.testing.assert_allclose(gt.read_table(tmp_path / "t.csv").to_frame(), [[1e4, 9000, np.nan], [1e4, 8000, 4000]])


def test_passages_are_held_as_probabilities_of_their_own_table(tmp_path):
    (tmp_path / "p.csv").write_text("age,0,1,2\n23,0,60,300\n24,10,70,\n")
    tables = gt.TableSet(gt.Table(RAGGED), gt.read_table(tmp_path / "p.csv", holds="passages", of=gt.Table(RAGGED)))
    np.testing.assert_allclose(tables.passage.to_frame(), [[0, 0.01, 0.1], [0.001, 0.01, np.nan]], atol=1e-15)
    np.testing.assert_allclose(tables.passage_counts(), [[0, 60, 300], [10, 70, np.nan]], atol=1e-9)
    assert tables.replace(incapacity=gt.tables.scaled(tables.incapacity, 2)).passage is tables.passage
    tables.save(tmp_path / "set")
    pd.testing.assert_frame_equal(gt.load(tmp_path / "set").passage.to_frame(), tables.passage.to_frame())


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("age,0,1\n40,0.3,0.1\n", {}, 'holds="q"'),
        ("age,0,1\n40,30,10\n", {"holds": "q"}, "not percentages"),
        ("age (rate),0,1\n40,0.3,0.1\n", {"holds": "q"}, "holds rate, not q"),
        ("age,0,1,2\n40,0.3,,0.1\n", {"holds": "q"}, "a blank inside"),
        ("age,seniority,q\n40,0,0.1\n40,0,0.2\n", {}, "line 3.*one segment"),
        ("age,0,1\n40,3,1\n", {"holds": "passages"}, "needs of="),
        ("age,0,1\n40,3,1\n", {"holds": "passages", "of": gt.Table(RAGGED)}, "outside their continuance table"),
    ],
)
def test_a_table_that_would_be_misread_is_refused(tmp_path, text, options, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(gt.GamtablesError, match=message):
        gt.read_table(tmp_path / "t.csv", **options)


def test_a_set_checks_its_tables():
    with pytest.raises(gt.OptionError, match="must be in years"):
        gt.TableSet(invalidity=gt.Table(RAGGED))
    with gt.accepting("data.table_survivors_leap"), pytest.raises(gt.DataError, match='holds="passages"'):
        gt.TableSet(passage=gt.Table(pd.DataFrame([[3, 5, 1]])))
    with pytest.raises(gt.OptionError, match="Did you mean 'incapacity'"):
        gt.TableSet().replace(incapacite=None)


@pytest.mark.parametrize(
    ("frame", "unit"),
    [(RAGGED, "month"), (RAGGED.set_axis(range(3, 7), axis=1), "year"), (RAGGED[:1].set_axis(["all"]), "day")],
)
def test_xtbml_is_read_back(tmp_path, frame, unit):
    gt.Table(frame, unit, name="a < b").write(tmp_path / "t.xml")
    table = gt.read_table(tmp_path / "t.xml")
    np.testing.assert_allclose(table.to_frame(), frame)
    assert (table.unit, table.name, table.seniorities[0]) == (unit, "a < b", frame.columns[0])


def published(number):
    return [part.Values["vals"] for part in pymort.MortXML((XML / f"t{number}.xml").read_text("utf-8")).Tables]


def test_weeks_months_and_years_of_disability_join_up():
    weeks, months, years = published(1158)
    assert (XML / "t1158.xml").read_bytes().startswith(b"\xef\xbb\xbf")
    table = gt.read_table(XML / "t1158.xml")
    survival = table.to_frame().loc[45] / 10_000
    assert survival[3] == pytest.approx((1 - weeks.xs(45, level=1)).prod())
    np.testing.assert_allclose(table.to_frame("q").loc[45, 3:23], months.xs(45, level=1))
    assert survival[48] / survival[36] == pytest.approx(1 - years[4, 45])


def test_select_mortality_goes_on_with_the_ultimate_to_the_last_age():
    select, ultimate = published(1002)
    q = gt.read_table(XML / "t1002.xml").to_frame("q").loc[40].dropna()
    np.testing.assert_allclose(q, [*select[40], *ultimate.loc[65:]], atol=1e-12)
    assert 40 + q.index[-1] == 120


@pytest.mark.slow
def test_the_tables_of_pymort_are_read_as_published():
    """Every table of disability, and one in ten of mortality. pymort's own reader is slow, so it checks a seventh."""
    read = 0
    for path in sorted(XML.glob("t*.xml")):
        content = re.search(r"<ContentType[^>]*>([^<]*)", path.read_text("utf-8"))[1]
        mortality = (
            re.search("Mortality|CSO", content) and "Generational" not in content and int(path.stem[1:]) % 10 == 0
        )
        if mortality or re.search("Claim Termination|Disabled|Recovery", content):
            parts = gt.read_xtbml(path).parts
            if int(path.stem[1:]) % 7 == 0:
                for part, expected in zip(parts, published(path.stem[1:]), strict=True):
                    np.testing.assert_array_equal(part.values, expected, err_msg=path.name)
            try:
                with quietly():
                    table = gt.read_table(path)
            except gt.OptionError:  # alternatives side by side
                durations = parts[0].values.index.to_frame().drop(columns="age", errors="ignore")
                if durations.size and (np.diff(np.unique(durations)) > 1).any():  # or quarters, labelled as months
                    with raises("table.xtbml_periods_do_not_join", gt.OptionError):
                        gt.read_table(path, part=0)
                    continue
                table = gt.read_table(path, part=0)
            except gt.DataError:
                assert not all(part.values.between(0, 1).all() for part in parts), path.name
                continue
            q = table.to_frame("q").to_numpy()
            assert 0 <= np.nanmin(q) <= np.nanmax(q) <= 1
            read += 1
    assert read > 300


def test_what_is_no_table_of_exits_is_refused(tmp_path):
    with pytest.raises(gt.DataError, match="Projection Scale"):
        gt.read_table(XML / "t900.xml")
    (tmp_path / "t.xml").write_text('<!DOCTYPE x [<!ENTITY a "0.1">]><XTbML><Table>&a;</Table></XTbML>')
    with pytest.raises(gt.DataError, match="never expanded"):
        gt.read_table(tmp_path / "t.xml")


def test_passages_a_little_over_their_survivors_are_kept_as_published(tmp_path):
    (tmp_path / "counts.csv").write_text("age,0,1\n40,100,201\n")
    incapacity = gt.Table(pd.DataFrame([[10_000, 200, 0]], index=[40]))
    passage = gt.read_table(tmp_path / "counts.csv", holds="passages", of=incapacity)
    passage.save(tmp_path / "p.gamtables")
    passage.write(tmp_path / "p.csv")
    with warns("data.probability_over_one"):
        copies = [passage, gt.load(tmp_path / "p.gamtables"), gt.read_table(tmp_path / "p.csv")]
    assert [table.to_frame().loc[40].tolist() for table in copies] == [[0.01, 1.005]] * 3
    tables = gt.TableSet(incapacity, passage)
    assert gt.tables.defects(tables)["defect"].tolist() == ["passage_exceeds_exits"]
    assert gt.tables.repair(tables).passage.to_frame().loc[40].tolist() == [0.01, 1]
