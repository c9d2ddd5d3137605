import datetime
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gamtables as gt
from tests.helpers import reference

DAY = datetime.timedelta(1)
COLUMNS = {name: name for name in ["birth", "start", "end", "status"]}


def read(rows, columns=(), **options):
    frame = pd.DataFrame(rows, columns=[*COLUMNS, *columns])
    return gt.read_lives(frame, {name: name for name in frame}, {"death": ["dead"]}, ["alive"], **options)


def birthday(birth, year):
    leap = year % 4 == 0 and (year % 100 != 0 or year % 400 == 0)
    return datetime.date(year, birth.month, 28 if (birth.month, birth.day) == (2, 29) and not leap else birth.day)


def age_on(birth, day):
    return day.year - birth.year - (day < birthday(birth, day.year))


@st.composite
def lives(draw):
    """Many are born on 29 February or 1 January, and start or end on or beside a birthday or a new year."""
    odd = [
        datetime.date(1952, 2, 29),
        datetime.date(1960, 1, 1),
        datetime.date(1959, 12, 31),
        datetime.date(1951, 3, 1),
    ]
    birth = draw(st.sampled_from(odd) | st.dates(datetime.date(1940, 1, 1), datetime.date(1970, 1, 1)))
    marked = [day for year in range(1999, 2005) for day in (birthday(birth, year), datetime.date(year, 1, 1))]
    near = st.builds(lambda day, k: day + k * DAY, st.sampled_from(marked), st.integers(-1, 1))
    days = near | st.dates(datetime.date(1999, 1, 1), datetime.date(2005, 1, 1))
    start, end = sorted([draw(days), draw(days)])
    return birth, start, end, draw(st.sampled_from(["dead", "alive"])), draw(st.sampled_from([1.0, 2.5]))


@given(st.lists(lives(), min_size=1, max_size=5), st.sampled_from(["year", "generation"]))
def test_cells_agree_with_a_count_day_by_day(rows, calendar):
    days, deaths = Counter(), Counter()
    for birth, start, end, status, weight in rows:
        for day in (start + k * DAY for k in range((end - start).days + 1)):
            cell = (age_on(birth, day), day.year if calendar == "year" else birth.year)
            days[cell] += weight
        deaths[cell] += weight * (status == "dead")
    cells = read(rows, ["weight"]).by(calendar).cells().to_frame().set_index(["age", calendar])
    assert (cells["exposure"] * 365.25).to_dict() == pytest.approx(dict(days))
    assert cells["events"].to_dict() == {cell: deaths[cell] for cell in days}


def test_oldmort_agrees_with_pyears(public_data):
    raw, expected = pd.read_csv(public_data / "claims" / "oldmort.csv"), reference("lives")
    frame = raw.rename(columns={"enter": "entry", "birthdate": "birth_year"})
    cells = gt.Lives(frame[["entry", "exit", "event", "birth_year", "sex"]]).cells("sex").to_frame()
    for by in ("age", "year", "sex"):
        theirs = pd.DataFrame(expected[by]).set_index(by)
        ours = cells.groupby(by)[["exposure", "events"]].sum().reindex(theirs.index, fill_value=0)
        np.testing.assert_allclose(ours, theirs, atol=1e-6)
    weight = np.sin(cells["age"] + 100 * cells["year"] + (cells["sex"] == "male") / 2)
    np.testing.assert_allclose(weight @ cells[["exposure", "events"]], expected["weighted"], atol=1e-6)


def test_the_window_and_the_ages_truncate_and_censor_and_the_ledger_says_so():
    found = read(
        [
            ("1950-01-01", "2000-01-01", None, "alive"),
            ("1950-01-01", "2009-01-01", "2013-05-05", "dead"),
            ("1950-01-01", "2000-01-01", "2009-12-31", "dead"),
            ("1941-07-01", "2000-01-01", "2011-12-31", "dead"),
            ("1950-01-01", "2011-01-01", "2011-12-31", "dead"),
        ],
        window=("2010-01-01", "2011-12-31"),
        ages=(50, 69),
    )
    frame = found.to_frame()
    assert frame["event"].tolist() == [False, False, False, True]
    assert frame[["entry", "exit"]].to_numpy().tolist() == [
        [60, 62],
        [60, 62],
        [pytest.approx(68.504, abs=1e-3), 70],
        [61, 62],
    ]
    assert found.ledger.rows("outside_window").tolist() == [2]
    assert found.ledger.rows("censored_at_ages").tolist() == [3]


@given(st.permutations(range(4)))
def test_a_life_counts_once_and_dies_once_in_any_order(order):
    rows = [
        ("1950-01-01", "2010-01-01", "2011-12-31", "alive", "a", 90),
        ("1950-01-01", "2011-01-01", "2012-12-31", "dead", "a", 30),
        ("1950-01-01", "2012-06-01", "2014-12-31", "alive", "a", 90),
        ("1950-01-01", "2014-01-01", "2014-12-31", "alive", "a", 90),
    ]
    found = read([rows[k] for k in order], ["id", "deductible"], count_once=True)
    frame = found.to_frame().sort_values("entry")
    assert frame[["entry", "exit", "event", "deductible"]].to_numpy().tolist() == [[60, 61, 0, 90], [61, 63, 1, 30]]
    assert (found.ledger.rows_kept, found.ledger.rows_merged, found.ledger.rows_set_aside) == (2, 1, 1)
    with pytest.warns(gt.GamtablesWarning, match="3 periods overlap"):
        read(rows, ["id", "deductible"])


def test_planned_exposure_runs_a_death_to_the_end_of_its_cell_or_of_the_window():
    rows = [("1950-07-01", "2010-01-01", "2010-01-31", "dead"), ("1950-01-01", "2010-01-01", "2010-01-31", "dead")]
    found = read(rows, window=(None, "2010-09-30"))
    assert (found.cells().exposure * 365.25).tolist() == pytest.approx([31, 31])
    assert (found.cells(exposure="planned").exposure * 365.25).tolist() == pytest.approx([181, 273])


def test_a_cut_at_durations_of_cover_loses_nothing():
    found = read([("1950-03-10", "2008-07-01", "2013-06-30", "dead")], window=("2009-01-01", "2020-01-01"))
    cells = found.by_duration([1, 3]).cells("duration").to_frame().groupby("duration", observed=True).sum()
    assert (cells["exposure"] * 365.25).to_dict() == pytest.approx({"0 to 1": 181, "1 to 3": 730, "over 3": 731})
    assert cells["events"].tolist() == [0, 0, 1]


def test_cells_of_lives_go_through_a_frame_and_add_up():
    found = gt.datasets.simulated_lives(500, kind="annuitants").lives()
    for by in (["sex"], ["generation"]):
        frame = found.cells(by).to_frame()
        pd.testing.assert_frame_equal(gt.Cells(frame, unit="year").to_frame(), frame)
        halves = [found.where(np.arange(len(found)) % 2 == k).cells(by) for k in (0, 1)]
        pd.testing.assert_frame_equal(sum(halves).to_frame(), frame)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (("1950-01-01", "2010-01-01", None, "dead"), "has an exit status and no end"),
        (("1950-01-01", "2010-01-01", None, "alive"), "Give window="),
        (("1950-01-01", "2010-01-01", "2009-01-01", "alive"), "ends before it starts"),
        (("2011-01-01", "2010-01-01", "2012-01-01", "alive"), "born after it starts"),
        (("1900-01-01", "2010-01-01", "2012-01-01", "alive"), "placeholder"),
        (("1950-01-01", "2010-01-01", "2012-01-01", "gone"), "unknown status"),
    ],
)
def test_a_bad_row_is_refused_or_listed(row, message):
    rows = [("1950-01-01", "2010-01-01", "2011-01-01", "dead"), row]
    with pytest.raises(gt.DataError, match=message):
        read(rows)
    assert read(rows, on_invalid="set_aside").ledger.rows_set_aside == 1


def test_the_amounts_of_a_life_add_up_while_they_overlap():
    rows = [
        ("1950-01-01", "2010-01-01", "2011-12-31", "dead", "a", 1000),
        ("1950-01-01", "2011-01-01", "2011-12-31", "dead", "a", 50_000),
    ]
    cells = read(rows, ["id", "weight"], count_once=True).cells()
    assert (cells.events.tolist(), (cells.exposure * 365.25 / 365).tolist()) == (
        [0, 51_000],
        pytest.approx([1000, 51_000]),
    )


def test_renewals_are_one_cover_and_a_period_after_death_warns():
    rows = [("1950-01-01", f"{year}-01-01", f"{year}-12-31", "alive", "a") for year in (2008, 2009, 2010, 2012)]
    found = read(rows, ["id"], count_once=True, window=("2010-01-01", "2012-12-31")).by_duration([1])
    assert found.to_frame()["duration"].tolist() == ["over 1", "0 to 1"]
    with pytest.warns(gt.GamtablesWarning, match="follows the life's exit"):
        read([(*rows[0][:3], "dead", "a"), rows[3]], ["id"])


def test_planned_exposure_stops_where_its_period_does():
    found = read([("1950-07-01", "2010-12-01", "2010-12-10", "dead")], window=(None, "2012-12-31"))
    other = read(
        [("1950-07-01", "2010-12-01", "2010-12-10", "dead"), ("1930-01-01", "2011-01-01", "2011-12-31", "alive")]
    )
    assert found.cells(exposure="planned").exposure * 365.25 == pytest.approx([31])
    assert other.by_period().by("none").cells(exposure="planned").exposure[0] * 365.25 == pytest.approx(31)
