import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gamtables as gt
from gamtables.messages import speaking
from tests.helpers import codes, raises


def spells_of(horizon=None, **columns):
    return gt.Spells(pd.DataFrame(columns), horizon=horizon)


def test_a_late_entry_adds_only_its_own_time():
    cells = spells_of(entry=[1.4], exit=[3.25], event=[1]).cells().to_frame()
    np.testing.assert_allclose(cells[["seniority", "events", "exposure"]], [[1, 0, 0.6], [2, 0, 1], [3, 1, 0.25]])


@pytest.mark.parametrize("exit_", [3.0, 0.1 * 3 * 10, np.nextafter(3, 0)])
def test_an_exit_on_a_break_belongs_to_the_cell_before(exit_):
    cells = spells_of(exit=[exit_], event=[1]).cells().to_frame()
    assert cells[["seniority", "events"]].to_numpy().tolist() == [[0, 0], [1, 0], [2, 1]]


def test_the_ledger_counts_what_the_rules_touch():
    spells = spells_of(10, entry=[0, 2, 10, 0, 0], exit=[10, 2, 12, 11, 1], event=[1] * 5, weight=[1, 1, 1, 1, 0])
    assert spells.to_frame()[["exit", "event"]].to_numpy().tolist() == [[10, True], [10, False]]
    assert spells.ledger.details()["rule"].tolist() == [
        "no_time_at_risk",
        "enters_after_horizon",
        "censored_at_horizon",
        "zero_weight",
    ]


quarters = st.integers(0, 24).map(lambda k: k / 4)
times = quarters | st.floats(0, 6).map(lambda time: round(time, 4))
records = st.tuples(
    times, times.filter(bool), st.booleans(), st.integers(30, 32), st.sampled_from("ab"), st.floats(0.1, 50)
)


@given(st.lists(records, min_size=1, max_size=25), st.sets(quarters))
def test_cells_agree_with_the_formula_spell_by_spell(rows, cuts):
    frame = pd.DataFrame(rows, columns=["entry", "exit", "event", "age", "z", "weight"])
    frame["exit"] = (frame["exit"] + frame["entry"]).round(4)
    breaks, expected = sorted(cuts | {0, 12}), {}
    for spell, (low, high) in itertools.product(frame.itertuples(), itertools.pairwise(breaks)):
        overlap = min(spell.exit, high) - max(spell.entry, low)
        if overlap > 0:
            part = spell.weight * np.array([spell.event and spell.exit <= high, overlap])
            expected[spell.age, low, spell.z] = expected.get((spell.age, low, spell.z), 0) + part
    cells = gt.Spells(frame).cells(by=["z"], breaks=breaks).to_frame().set_index(["age", "seniority", "z"])
    assert cells.index.tolist() == sorted(expected)
    np.testing.assert_allclose(cells[["events", "exposure"]], [expected[key] for key in cells.index], atol=1e-9)


def test_breaks_that_leave_time_out_say_so():
    with pytest.warns(gt.GamtablesWarning, match="leaves out 1 exit and 2.50 months"):
        cells = spells_of(exit=[1.5, 3.5], event=[1, 1], entry=[1, 0]).cells(breaks=[1, 2])
    assert (cells.events.tolist(), cells.exposure.tolist()) == ([1], [1.5])


def test_spells_do_not_share_memory_with_frames():
    frame = pd.DataFrame({"exit": [1.0, 2.0], "event": [1, 1], "z": [1.0, 2.0]})
    spells = gt.Spells(frame)
    for changed in (frame, spells.to_frame()):
        changed.loc[0, ["exit", "z"]] = 9.0
    assert spells.to_frame()[["exit", "z"]].to_numpy().tolist() == [[1, 1], [2, 2]]


@pytest.mark.parametrize(
    ("columns", "code", "column"),
    [
        ({"exit": [1]}, "column.missing", "event"),
        ({"exit": [1], "event": [2]}, "spells.invalid_event", "event"),
        ({"exit": [1], "event": ["yes"]}, "column.not_finite", "event"),
        ({"exit": [1], "entry": [2], "event": [1]}, "spells.exit_before_entry", "exit"),
        ({"exit": [1], "event": [1], "weight": [-1]}, "column.negative", "weight"),
        ({"exit": [1], "event": [1], "seniority": [1]}, "covariate.reserved_name", None),
        ({"exit": [], "event": []}, "ledger.no_rows", None),
    ],
)
def test_bad_spells_are_refused(columns, code, column):
    with raises(code, gt.DataError) as caught:
        spells_of(**columns)
    assert caught.value.values.get("column") == column


def test_a_refusal_names_the_column_the_count_and_the_first_row():
    with pytest.raises(gt.DataError, match=r"'exit': 1 of 2 rows holds no finite number \(first: row 1"):
        spells_of(exit=[1, np.nan], event=[1, 1])


def test_the_ledger_keeps_its_messages_and_shows_them_in_french():
    ledger = gt.Spells(pd.DataFrame({"exit": [0, 3, 40], "event": 1}), horizon=36).ledger
    descriptions = ledger.to_frame()["description"]
    assert codes(descriptions) == ["ledger.no_time_at_risk", "ledger.censored_at_horizon", "ledger.kept"]
    with speaking("fr"):
        for shown in (repr(ledger), ledger._repr_html_()):
            assert "2 conservées, 1 écartée" in shown
            assert all(description.text("fr") in shown for description in descriptions)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": ["pey"]}, "no covariate 'pey'"),
        ({"by": "pay"}, "'pay': 1 of 2 rows holds no finite number"),
        ({"breaks": [0, 2, 1]}, "increasing"),
        ({"breaks": 3}, "increasing"),
        ({"breaks": [5, 6]}, "No spell is observed"),
    ],
)
def test_bad_cuts_are_refused(options, message):
    with pytest.raises(gt.GamtablesError, match=message):
        spells_of(exit=[1, 2], event=[1, 1], pay=[1, np.nan]).cells(**options)


@pytest.mark.parametrize(
    ("name", "message"), [("Entry", "name it 'entry'"), ("deductible_days", "as if they had no deductible")]
)
def test_a_column_that_misses_its_role_warns(name, message):
    with pytest.warns(gt.GamtablesWarning, match=message):
        spells_of(exit=[2], event=[1], **{name: [1]})


def test_where_takes_one_boolean_for_each_row_in_order():
    spells = spells_of(exit=[1, 2, 3], event=[1, 1, 0])
    assert spells.where(spells.to_frame()["exit"] > 1).exit.tolist() == [2, 3]
    for data in (spells, spells.cells()):
        for mask in ([0, 1, 2], [True], pd.Series([True, False, False], index=[2, 0, 1])):
            with pytest.raises(gt.OptionError, match="3 booleans"):
                data.where(mask)
