"""A simulated payment-level extract gives back the spells that it was made from, however it is written."""

import datetime
import random
from collections import Counter

import pandas as pd
import polars
import pyreadstat
import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st

import gamtables as gt
from tests.claims import extracts
from tests.claims.extracts import DATE_FORMS, HEADER, NUMBER_FORMS, OPTIONS, dirtied, sorted_spells, write_text

ROWS, TRUTH = extracts.extract()
FRAME = pd.DataFrame(ROWS, columns=HEADER)


def check(source, **options):
    spells = gt.read_claims(source, **OPTIONS | options)
    assert sorted_spells(spells.to_frame()) == sorted_spells(TRUTH)
    ledger = spells.ledger
    assert ledger.rows_read == ledger.rows_kept + ledger.rows_merged + ledger.rows_set_aside
    return ledger


def test_the_extract_meets_every_rule():
    ledger = check(FRAME)
    assert ledger.rows_read == len(ROWS) > 4 * len(TRUTH) > 1000
    assert set(ledger.to_frame()["rule"]) >= {
        *("duplicate", "cancelled", "payment_line", "same_stoppage", "relapse", "before_window", "fallback_end"),
        *("blanked_end", "censored_at_cover_end", "deductible_imputed", "cumulative_deductible", "onset_moved"),
        *("days_at_work_deducted", "enters_at_window", "censored_at_window", "censored_at_horizon"),
    }


WAYS = [
    (";", "cp1252", "\r\n", False, "csv"),
    (",", "utf-8", "\n", False, "csv.gz"),
    ("\t", "utf-16", "\r\n", False, "txt"),
    ("|", "utf-8-sig", "\r", False, "csv"),
    (";", "utf-8-sig", "\r\n", True, "csv"),
    ("\t", "utf-16-be", "\n", False, "xls"),
    (";", "cp1252", "\r\r\n", True, "tsv.gz"),
]


@pytest.mark.parametrize(("k", "date"), list(enumerate(DATE_FORMS)))
def test_text_in_every_form(tmp_path, k, date):
    *way, ending = WAYS[k % len(WAYS)]
    cells = dirtied(ROWS, k, date, list(NUMBER_FORMS)[k % len(NUMBER_FORMS)])
    ledger = check(write_text(tmp_path / f"a.{ending}", cells, *way))
    assert ledger.rows_read == len(ROWS) + 4
    assert ledger.rows("totals_row").tolist() == [len(cells) + way[-1]]
    blank = [number + way[-1] for number, row in enumerate(cells, start=1) if number > 4 and not any(row)]
    assert ledger.rows("empty_row").tolist() == blank


def test_workbooks(tmp_path):
    cells = dirtied(ROWS, 0)
    assert check(extracts.write_xlsx(tmp_path / "a.xlsx", cells)).rows("totals_row").tolist() == [len(cells)]
    check(extracts.write_xlsx(tmp_path / "b.xlsx", dirtied(ROWS, 1, "31/12/08", "1 234,50 €")), sheet="reglements")
    book, style = xlwt.Workbook(), xlwt.easyxf(num_format_str="DD/MM/YYYY")
    book.add_sheet("Notice").write(0, 0, "Données simulées")
    sheet = book.add_sheet("Règlements")
    for number, row in enumerate(cells):
        for place, value in enumerate(row):
            if isinstance(value, datetime.date):
                sheet.write(number, place, value, style)
            else:
                sheet.write(number, place, value)
    book.save(tmp_path / "a.xls")
    check(tmp_path / "a.xls", sheet=1)


def test_typed_sources(tmp_path):
    FRAME.to_parquet(tmp_path / "a.parquet")
    check(tmp_path / "a.parquet")
    frame = polars.DataFrame(ROWS, schema=HEADER, orient="row", infer_schema_length=None)
    check(frame.cast({"Catégorie": polars.Categorical}))
    check(frame.lazy())
    cells = dirtied(ROWS, 0, "31/12/2008", "1234,5")
    check(pd.DataFrame(cells[4:], columns=cells[3]))


def test_a_sas_transport_file(tmp_path):
    names = {name: f"V{k}" for k, name in enumerate(HEADER)}
    days = FRAME.map(lambda day: (day - datetime.date(1960, 1, 1)).days if isinstance(day, datetime.date) else day)
    formats = {names["Date de naissance"]: "DATE9.", names["Début de période"]: "DDMMYY10."}
    pyreadstat.write_xport(days.rename(columns=names), tmp_path / "a.xpt", variable_format=formats)

    def renamed(value):
        if isinstance(value, dict):
            return {names.get(key, key): renamed(item) for key, item in value.items()}
        return [renamed(item) for item in value] if isinstance(value, list) else names.get(value, value)

    check(tmp_path / "a.xpt", **renamed(OPTIONS))


def test_several_files_that_cut_through_claims(tmp_path):
    third = len(ROWS) // 3
    write_text(tmp_path / "part1.csv", dirtied(ROWS[:third], 1, "12/31/2008", "€1,234.50"), ",")
    write_text(tmp_path / "part2.csv", [row[::-1] for row in [HEADER, *ROWS[third : 2 * third]]], encoding="cp1252")
    extracts.write_xlsx(tmp_path / "last.xlsx", dirtied(ROWS[2 * third :], 2))
    ledger = check([tmp_path / "part*.csv", tmp_path / "last.xlsx"])
    last = ("last.xlsx, sheet 'Règlements'", len(ROWS) - 2 * third + 8)
    assert ledger.rows("totals_row").tolist() == [("part1.csv", third + 8), last]
    assert list(ledger.details()) == ["file", "row", "rule", "action", "into_file", "into"]
    check([FRAME[:third], tmp_path / "part2.csv", FRAME[2 * third :]])


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_any_extract_in_any_order(seed):
    rows, truth = extracts.extract(25, seed)
    # So few claims cannot show a contract's usual deductible.
    rows = [[*row[:6], int(row[2][1:]), *row[7:]] for row in rows]
    with gt.accepting("data.large_share_dropped"):  # a quarter of so few claims may be reversed
        first = gt.read_claims(pd.DataFrame(rows, columns=HEADER), **OPTIONS)
        random.Random(seed).shuffle(rows)
        second = gt.read_claims(pd.DataFrame(rows, columns=HEADER), **OPTIONS)
    assert sorted_spells(first.to_frame()) == sorted_spells(second.to_frame()) == sorted_spells(truth)
    pd.testing.assert_frame_equal(first.ledger.to_frame(), second.ledger.to_frame())
    assert first.cells().exposure.sum() == (truth["exit"] - truth["entry"]).sum()


DAYS = st.none() | st.integers(0, 60).map(lambda k: datetime.date(2020, 1, 1) + datetime.timedelta(k))
LINES = st.fixed_dictionaries(
    {
        "claim": st.sampled_from("abcdef"),
        "id": st.sampled_from("xxxy"),
        "onset": st.sampled_from([None, *(datetime.date(2020, 1, day) for day in (1, 1, 1, 9))]),
        "paid": DAYS,
        "end": DAYS,
        "status": st.sampled_from(["back", "back", "dead", "open", "?"]),
        "amount": st.sampled_from([10, 10, 10, 0, -10]),
        "job": st.sampled_from(["A", "a", "B", None]),
    }
)


@settings(max_examples=120)
@given(st.lists(LINES, max_size=12), st.randoms(use_true_random=False), st.data())
def test_with_rows_that_contradict_each_other_order_never_matters_and_the_ledger_balances(rows, rng, data):
    day = datetime.date(2020, 1, 20)
    rows.append(
        {"claim": "z", "id": "z", "onset": day, "paid": day, "end": day, "status": "back", "amount": 1, "job": "B"}
    )
    rules = {"claim": "claim", "cancelled": "amount", "count_once": True, "duplicates": "set_aside", "relapse_days": 5}
    options = {name: value for name, value in rules.items() if data.draw(st.booleans())}
    options |= {"days_at_work": "deducted"} if "claim" in options else {}
    options |= {"paid_from": "paid", "deductible": "first_paid", "on_invalid": "set_aside", "unit": "day"}
    options |= {"exits": {"back": "back", "dead": "dead"}, "censored": "open", "extracted": "2020-02-20"}
    columns = {name: name for name in ("id", "onset", "end", "status", "job")}
    results = []
    for order in (rows, rng.sample(rows, len(rows))):
        spells = gt.read_claims(pd.DataFrame(order), columns, **options)
        ledger, details = spells.ledger, spells.ledger.details()
        gone = details.loc[details["action"] != "changed", "row"].tolist()
        assert sorted([*gone, *ledger.rows("kept")]) == list(range(len(rows)))
        assert len(gone) == ledger.rows_merged + ledger.rows_set_aside
        assert spells.cells().exposure.sum() == pytest.approx((spells.exit - spells.entry).sum())
        results.append(Counter(map(tuple, spells.to_frame().astype(str).to_numpy())))
    assert results[0] == results[1]
