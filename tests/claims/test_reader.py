import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gamtables as gt
from tests.helpers import MONTH, raises, reference, warns

COLUMNS = {name: name for name in ("birth", "onset", "end", "status")}
STATUSES = {"exits": {"recovery": ["back"], "invalidity": ["disabled"]}, "censored": ["open"]}
WINDOW = ("2020-01-01", "2020-12-31")


def claims(*rows, **extra):
    """Rows of (onset, end, status)."""
    return pd.DataFrame(rows, columns=["onset", "end", "status"]).assign(**{"birth": "1980-06-15", **extra})


def read(source, extra=(), **options):
    return gt.read_claims(source, COLUMNS | {name: name for name in extra}, **STATUSES | options)


def counts(spells):
    return dict(spells.ledger.to_frame()[["rule", "rows"]].to_numpy())


def test_both_ends_count():
    spells = read(claims(("2020-03-01", "2020-03-01", "back"), ("2020-07-01", "2020-07-31", "open"))).to_frame()
    assert (spells["exit"] * MONTH).tolist() == pytest.approx([1, 31])
    assert spells[["age", "entry", "event"]].to_numpy().tolist() == [[39, 0, True], [40, 0, False]]
    assert spells["cause"].isna().tolist() == [False, True]


def test_the_window_truncates_and_censors():
    source = claims(
        ("2019-12-22", "2020-01-01", "back"),
        ("2020-12-22", "2021-01-01", "back"),
        ("2020-12-22", "2020-12-31", "disabled"),
        ("2019-12-22", "2019-12-31", "back"),
        ("2021-01-01", "2021-01-05", "back"),
        ("2020-12-31", None, "open"),
    )
    spells = read(source, window=WINDOW, unit="day")
    assert spells.to_frame()[["entry", "exit", "event"]].to_numpy().tolist() == [
        [10, 11, 1],
        [0, 10, 0],
        [0, 10, 1],
        [0, 1, 0],
    ]
    assert counts(spells) == {
        "before_window": 1,
        "after_window": 1,
        "enters_at_window": 1,
        "censored_at_window": 2,
        "kept": 4,
    }
    assert spells.ledger.rows("kept").tolist() == [0, 1, 2, 5]


def test_entry_is_the_later_of_the_deductible_and_the_window():
    rows = [("2019-12-22", "2020-03-01", "back")] * 2 + [("2020-03-01", "2020-03-30", "back")] * 2
    spells = read(claims(*rows, deductible=[3, 30, 29, 30]), ["deductible"], window=WINDOW, unit="day")
    assert spells.entry.tolist() == [10, 30, 29]
    assert spells.ledger.rows("within_deductible").tolist() == [3]
    assert read(claims(*rows), deductible=15, unit="day").entry.tolist() == [15] * 4


@pytest.mark.parametrize(("month", "last_day"), [(MONTH, 1096), (30, 1080)])
def test_an_exit_on_the_day_of_the_horizon_counts(month, last_day):
    onset = datetime.date(2010, 1, 1)
    rows = [
        (onset, onset + datetime.timedelta(days - 1), "disabled") for days in (last_day - 1, last_day, last_day + 1)
    ]
    spells = read(claims(*rows), horizon=36, days_per_month=month)
    assert spells.exit.tolist() == [(last_day - 1) / month, 36, 36]
    assert spells.event.tolist() == [True, True, False]
    assert spells.cells().to_frame().set_index("seniority")["events"].loc[35] == 2


def test_every_kind_of_source_gives_the_same_spells(portfolio, tmp_path):
    frame = portfolio.claims.head(300)
    frame.to_csv(tmp_path / "a.csv", index=False)
    frame.to_csv(tmp_path / "a.csv.gz", index=False)
    frame.to_parquet(tmp_path / "a.parquet")
    zoned = frame.assign(onset=(frame["onset"] + pd.Timedelta(5, "min")).dt.tz_localize("Europe/Paris"))
    others = [
        frame.astype(str),
        frame.assign(end=frame["end"].dt.date),
        zoned,
        frame.convert_dtypes(dtype_backend="pyarrow"),
    ]
    expected = gt.read_claims(frame, **portfolio.options).to_frame()
    for source in [*sorted(tmp_path.glob("a.*")), *others]:
        pd.testing.assert_frame_equal(gt.read_claims(source, **portfolio.options).to_frame(), expected)


def test_text_covariates_are_typed_and_a_blank_is_a_level(tmp_path):
    source = claims(
        *[("2020-03-01", "2020-03-09", "back")] * 3, pay=[1.5, 2, 3], area=["01", "1", "2"], job=["a", "", "NA"]
    )
    source.to_csv(tmp_path / "a.csv", index=False)
    spells = read(tmp_path / "a.csv", ["pay", "area", "job"])
    assert spells.to_frame()[["pay", "area", "job"]].to_numpy().tolist() == [
        [1.5, "01", "a"],
        [2, "1", "(missing)"],
        [3, "2", "NA"],
    ]
    assert spells.ledger.rows("missing_job").tolist() == [3]


def test_covariates_that_would_be_misread_are_reported(tmp_path):
    source = claims(*[("2020-03-01", "2020-03-09", "back")] * 2, pay=["900", "1,234"], contract=["TNS", "Tns"])
    source.to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(gt.DataError, match=r"'pay'.*line 3, '1,234'"):
        read(tmp_path / "a.csv", ["pay"])
    with pytest.warns(gt.GamtablesWarning, match="'TNS' and 'TNS.' are two levels"):
        read(source.assign(contract=["TNS", "TNS."]), ["contract"])


def test_numeric_statuses_match_in_a_file_and_in_a_frame(tmp_path):
    source = claims(("2020-03-01", "2020-03-09", 1), ("2020-03-01", "2020-03-09", None))
    source.astype({"status": "Int64"}).to_csv(tmp_path / "a.csv", index=False)
    for given_as in (source, tmp_path / "a.csv"):
        assert read(given_as, exits={"recovery": 1}, censored=[None]).event.tolist() == [True, False]


BAD_ROWS = [
    ({"status": "lost"}, "unknown_status", "unknown_status", r"'status': 1 of 2 rows.*Add 'lost' to exits="),
    ({"end": "2020-02-01"}, "end_before_onset", "end_before_onset", r"'end': 1 of 2 rows.*2020-02-01 < 2020-03-01"),
    ({"onset": "2020-02-30"}, "unreadable_onset", "no_valid_date", "2020-02-30.*YYYY-MM-DD"),
    ({"onset": "01/03/2020"}, "unreadable_onset", "unsettled_date_order", "01/03/2020"),
    ({"onset": None}, "missing_onset", "blank", "'onset'"),
    ({"end": None}, "missing_end", "exit_without_end", "'end'"),
    ({"end": None, "status": "open"}, "no_known_end", "no_known_end", "window="),
    ({"end": "9999-12-31"}, "no_known_end", "no_known_end", "window="),
    ({"birth": "2021-01-01"}, "born_after_onset", "born_after_onset", "2021-01-01 > 2020-03-01"),
    ({"birth": "1654-08-06"}, "impossible_age", "too_old_at_onset", "over 120"),
    ({"deductible": "-3"}, "invalid_deductible", "negative_or_no_number", "'-3'"),
    ({"deductible": None}, "invalid_deductible", "negative_or_no_number", "'deductible'"),
]


@pytest.mark.parametrize(("fault", "rule", "code", "message"), BAD_ROWS)
def test_a_bad_row_is_refused_or_listed(tmp_path, fault, rule, code, message):
    good = {"birth": "1980-06-15", "onset": "2020-03-01", "end": "2020-03-09", "status": "back", "deductible": "0"}
    pd.DataFrame([good, good | fault]).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(gt.DataError, match=message) as error:
        read(tmp_path / "a.csv", ["deductible"])
    assert error.value.code == f"reading.{code}"
    assert "line 3" in str(error.value)
    assert 'on_invalid="set_aside"' in str(error.value)
    spells = read(tmp_path / "a.csv", ["deductible"], on_invalid="set_aside")
    assert spells.ledger.details().to_numpy().tolist() == [[3, rule, "set_aside"]]


def test_empty_lines_are_counted_and_keep_line_numbers_true(tmp_path):
    row = "1980-06-15,2020-03-01,2020-03-09,back\n"
    (tmp_path / "a.csv").write_text(f"birth,onset,end,status\n{row}\n,,,\n{row}")
    ledger = read(tmp_path / "a.csv").ledger
    assert (ledger.rows("empty_row").tolist(), ledger.rows("kept").tolist()) == ([3, 4], [2, 5])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": COLUMNS | {"end": "ends"}}, "no column 'ends'. Did you mean 'end'"),
        ({"columns": {"onset": "onset", "end": "end"}}, "which column is the 'status'"),
        ({"columns": COLUMNS | {"deductable": "end"}}, "write 'deductible'"),
        ({"columns": COLUMNS | {"entry": "end"}}, "'entry' is neither a role"),
        ({"censored": ["back"]}, "'back' stands twice"),
        ({"window": WINDOW[::-1]}, "lower bound first"),
        ({"window": ("1/1/2020", None)}, "YYYY-MM-DD"),
        ({"horizon": -1}, "horizon: should be greater than 0"),
        ({"unit": "months"}, "unit: should be"),
        ({"ages": (50, 60)}, r"(?s)No row is left.*outside_ages"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(gt.GamtablesError, match=message):
        gt.read_claims(claims(("2020-03-01", "2020-03-09", "back")), **{"columns": COLUMNS} | STATUSES | options)


def test_some_status_must_end_a_claim():
    with raises("claims.no_exit_status", gt.OptionError):
        read(claims(("2020-03-01", "2020-03-09", "back")), exits={})


@given(
    st.lists(
        st.tuples(st.integers(-200, 400), st.integers(1, 300), st.sampled_from([0, 3, 90]), st.booleans()), max_size=15
    )
)
def test_spells_agree_with_a_count_of_days(rows):
    rows = [(5, 20, 0, True), *rows]
    start = datetime.date(2020, 1, 1)
    source = claims(
        *[
            (start + datetime.timedelta(a), start + datetime.timedelta(a + n - 1), "back" if c else "open")
            for a, n, _, c in rows
        ],
        deductible=[row[2] for row in rows],
    )
    spells = read(source, ["deductible"], window=WINDOW, unit="day", horizon=150)
    seen = [[d for d in range(1, n + 1) if hidden < d <= 150 and 0 <= a + d - 1 < 366] for a, n, hidden, _ in rows]
    assert (spells.exit - spells.entry).tolist() == [len(days) for days in seen if days]
    assert spells.event.tolist() == [
        row[3] and days[-1] == row[1] for row, days in zip(rows, seen, strict=True) if days
    ]
    assert spells.ledger.rows_kept + spells.ledger.rows_set_aside == len(rows)


def test_the_french_claims_agree_with_r(french):
    expected, cells = reference("french_claims"), french.cells(by=["contract"]).to_frame()
    assert (french.ledger.rows_read, len(french), french.event.sum(), len(cells)) == (560_725, 556_175, 532_462, 6336)
    assert (len(french), french.event.sum(), len(cells)) == (expected["spells"], expected["exits"], expected["cells"])
    assert french.ledger.rows_set_aside == 4550
    assert cells["exposure"].sum() == pytest.approx(1_313_319.54, abs=0.005)
    assert cells.groupby("seniority")["events"].sum().tolist() == expected["exits_by_month"]
    np.testing.assert_allclose(cells.groupby("seniority")["exposure"].sum(), expected["exposure_by_month"], rtol=1e-10)
    np.testing.assert_allclose(cells.groupby("age")["exposure"].sum(), expected["exposure_by_age"], rtol=1e-10)


def test_a_window_that_ends_long_after_the_data_warns():
    with warns("data.window_after_data") as found:
        read(claims(("2020-03-01", None, "open")), window=(pd.NaT, "2099-12-31"))
    assert found[0].values["latest"] == datetime.date(2020, 3, 1)


def test_a_refusal_and_the_ledger_are_in_french_when_asked():
    source = claims(("2020-03-01", "2020-02-01", "back"), ("2020-03-01", "2020-03-09", "back"))
    gt.set_language("fr")
    with pytest.raises(gt.DataError, match=r"finit avant la survenance.*01/02/2020 < 01/03/2020.*Corrigez-la, ou"):
        read(source)
    assert "lignes qui finissent avant la survenance" in repr(read(source, on_invalid="set_aside").ledger)
