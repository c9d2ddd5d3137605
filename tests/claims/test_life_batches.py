"""Counted in batches or by partitions, lives give the cells, the ledger and the findings that they give read whole."""

import dask.dataframe
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gamtables as gt
from gamtables.errors import held_warnings
from tests.helpers import quietly, raises

WORKERS = gt.datasets.simulated_lives(5000).policies.sort_values("id", kind="stable", ignore_index=True)
ANNUITANTS = gt.datasets.simulated_lives(3000, kind="annuitants").policies
COLUMNS = {name: name for name in ("birth", "start", "end", "status", "sex")}
OPTIONS = {"exits": {"death": ["dead"]}, "censored": ["insured", "lapsed"], "window": ("2013-01-01", "2022-12-31")}


def agree(source, columns=COLUMNS, whole=None, batch_rows=700, calendar="year", durations=(), **options):
    """Count the source both ways, and return the codes of its findings."""
    options = OPTIONS | options
    with held_warnings() as expected_findings:
        lives = gt.read_lives(source if whole is None else whole, columns, **options)
    with held_warnings() as findings:
        cells = gt.count_lives(
            source, columns, **options, batch_rows=batch_rows, calendar=calendar, durations=durations
        )
    pieces = lives.by_duration(durations) if durations else lives
    expected = pieces.by(calendar).cells(list(pieces.covariates))
    pd.testing.assert_frame_equal(cells.to_frame(), expected.to_frame(), rtol=1e-9)
    for name in ("breaks", "by_generation", "weighted", "weights_are_amounts", "weight_is", "unit", "axes"):
        np.testing.assert_equal(getattr(cells, name), getattr(expected, name))
    np.testing.assert_equal(dict(cells.coordinates), dict(expected.coordinates))
    if expected.weighted:
        np.testing.assert_allclose(cells.squared_events, expected.squared_events, rtol=1e-9)
    ledgers = (cells.ledger, lives.ledger)
    pd.testing.assert_frame_equal(*(ledger.to_frame().sort_values("rule", ignore_index=True) for ledger in ledgers))
    pd.testing.assert_frame_equal(*(ledger.compare() for ledger in ledgers), atol=1e-6)
    assert all(cells.ledger.rows(rule).equals(lives.ledger.rows(rule)) for rule in lives.ledger.totals)
    assert sorted(findings) == sorted(expected_findings)
    return {finding.code for finding in findings}


def test_a_count_by_hand():
    frame = pd.DataFrame(
        {
            "birth": ["1950-01-01", "1950-01-01", "1980-01-01"],
            "start": ["2021-01-01", "2021-01-01", "2022-01-01"],
            "end": ["2021-12-31", None, None],
            "status": ["dead", "insured", "insured"],
            "sex": "F",
        }
    )
    with quietly():
        cells = gt.count_lives(frame, COLUMNS, **OPTIONS, batch_rows=1).to_frame()
    assert cells[["age", "year", "events"]].to_numpy().tolist() == [[42, 2022, 0], [71, 2021, 1], [72, 2022, 0]]
    np.testing.assert_allclose(cells["exposure"] * 365.25, [365, 730, 365])


@pytest.mark.parametrize("name", ["a.csv", "a.csv.gz", "a.parquet"])
def test_each_format(tmp_path, name):
    write = ANNUITANTS.to_parquet if name.endswith("parquet") else ANNUITANTS.to_csv
    write(tmp_path / name, index=False)
    assert agree(tmp_path / name) == set()


def test_a_dask_frame():
    columns = COLUMNS | {"id": "id", "weight": "amount", "deductible": "deductible"}
    frame = dask.dataframe.from_pandas(WORKERS[:900].sample(frac=1, random_state=0), npartitions=4, sort=False)
    with raises("batches.unsorted"):
        gt.count_lives(frame, columns, **OPTIONS, count_once=True)
    ordered = frame.sort_values("id")
    agree(ordered, columns, whole=ordered.compute(), count_once=True)
    partitions = dask.dataframe.from_pandas(ANNUITANTS, npartitions=3)
    agree(partitions[partitions["start"] > "1900"].loc[1500:], whole=ANNUITANTS.loc[1500:])


def messy(seed):
    """Policies sorted by life, with overlaps, copies, invalid rows, blanks and other spellings."""
    random = np.random.default_rng(seed)
    first = ANNUITANTS.sample(90, random_state=seed)
    again = first[:40].assign(start=first["start"][:40] + pd.to_timedelta(random.integers(-900, 200, 40), "D"))
    frame = pd.concat([first, again, first[30:50]]).sort_values("id", kind="stable", ignore_index=True)
    frame["sex"] = frame["sex"].astype(object).mask(random.random(150) < 0.05).mask(random.random(150) < 0.05, "f ")
    frame["status"] = frame["status"].astype(object).mask(random.random(150) < 0.03, "?")
    frame["amount"] = frame["amount"].mask(random.random(150) < 0.03, 0)
    frame["age"] = (frame["start"] - frame["birth"]).dt.days // 365.25
    frame["exact_age"] = frame["age"] + 0.5 * (frame.index == random.integers(150))
    return frame


@settings(max_examples=8, deadline=None)
@given(
    seed=st.integers(0, 1000),
    batch_rows=st.integers(20, 160),
    born=st.sampled_from([{"birth": "birth"}, {"age": "age"}, {"age": "exact_age"}]),
    joined=st.sampled_from([None, {}, {"count_once": True}, {"duplicates": "set_aside"}]),
    weight=st.sampled_from([{}, {"weight": "amount"}]),
    calendar=st.sampled_from(["year", "generation", "none"]),
    durations=st.sampled_from([(), (1, 5)]),
    ages=st.sampled_from([None, (70, 85)]),
)
def test_any_options_and_any_size_of_batch(seed, born, joined, weight, **options):
    columns = {name: name for name in ("start", "end", "status", "sex")} | born | weight
    if joined is not None:
        columns["id"] = "id"
    agree(messy(seed), columns, on_invalid="set_aside", **options, **(joined or {}))


def of_status(policies, *statuses):
    return pd.concat([policies[policies["status"] == status] for status in statuses], ignore_index=True)


def with_few(column, value, step):
    return ANNUITANTS.assign(**{column: ANNUITANTS[column].mask(ANNUITANTS.index % step == 0, value)})


FAULTS = {
    "data.exited_lives_only": (of_status(ANNUITANTS, "dead"), {}),
    "data.open_only": (of_status(ANNUITANTS, "insured"), {}),
    "data.closed_only": (of_status(WORKERS, "dead", "lapsed"), {}),
    "data.window_before_data": (ANNUITANTS, {"window": ("2008-01-01", "2022-12-31")}),
    "data.window_after_data": (
        ANNUITANTS.assign(end=ANNUITANTS["end"].where(ANNUITANTS["status"] == "dead")),
        {"window": ("2013-01-01", "2024-12-31")},
    ),
    "data.rows_repeat": (of_status(ANNUITANTS, "dead", "insured", "insured"), {}),
    "data.exits_repeat": (
        pd.concat([ANNUITANTS, of_status(ANNUITANTS, "dead")[:90].assign(sex="X")], ignore_index=True),
        {},
    ),
    "data.placeholder_birth": (with_few("birth", pd.Timestamp("1930-01-01"), 20), {}),
    "data.placeholder_number": (with_few("amount", 9_999_999, 1000), {"columns": COLUMNS | {"weight": "amount"}}),
    "data.outsized_amount": (with_few("amount", 1e8, 5000), {"columns": COLUMNS | {"weight": "amount"}}),
    "data.large_share_dropped": (ANNUITANTS, {"ages": (18, 70)}),
}


@pytest.mark.parametrize("code", FAULTS)
def test_a_fault_is_found_as_in_the_whole_source(code):
    """Sorted by their end, no batch is like the whole, and copies with another sex may lie apart."""
    policies, options = FAULTS[code]
    assert code in agree(policies.sort_values(["end", "sex"]), batch_rows=len(policies) // 3, **options)


def test_sorted_rows_give_no_false_alarm():
    for column in ("end", "start", "status", "amount"):
        assert agree(ANNUITANTS.sort_values(column), COLUMNS | {"weight": "amount"}) == set()


def test_the_periods_of_a_life_are_never_apart():
    columns = COLUMNS | {"id": "id"}
    twice = pd.concat([ANNUITANTS, ANNUITANTS[:50]], ignore_index=True)
    with raises("batches.unsorted_lives"):
        gt.count_lives(twice, columns, **OPTIONS, batch_rows=1000)
    with raises("batches.unsorted"):
        gt.count_lives([ANNUITANTS, ANNUITANTS[:50]], columns, **OPTIONS, count_once=True)
    with raises("batches.duplicates_need_id"):
        gt.count_lives(twice, COLUMNS, **OPTIONS, duplicates="set_aside")
    assert agree(twice.sort_values("id"), columns) == {"data.overlapping_periods"}


def test_an_error_names_its_line_and_progress_is_told(tmp_path):
    statuses = ANNUITANTS["status"].astype(str).mask(ANNUITANTS.index == 2500, "?")
    ANNUITANTS.assign(status=statuses).to_csv(tmp_path / "a.csv", index=False)
    steps = []
    with pytest.raises(gt.DataError, match="first: line 2502"):
        gt.count_lives(tmp_path / "a.csv", COLUMNS, **OPTIONS, batch_rows=1000, progress=steps.append)
    assert f"Looked over {len(ANNUITANTS):,} rows" in steps
    assert steps[-1].startswith("Counted")
    with raises("ledger.no_row_left"):
        gt.count_lives(ANNUITANTS, COLUMNS, **OPTIONS, ages=(0, 5), batch_rows=1000)


def test_models_give_the_tables_that_they_give_on_the_lives():
    reference = gt.datasets.simulated_lives(1).true_mortality("F")
    lives = gt.read_lives(ANNUITANTS, COLUMNS, **OPTIONS, ages=(60, 95))
    cells = gt.count_lives(ANNUITANTS, COLUMNS, **OPTIONS, ages=(60, 95), batch_rows=1100)
    models = [gt.model("gam"), gt.model("brass", reference=reference), gt.model("smr", reference=reference)]
    for model in [*models, gt.model("whittaker", penalties=(1000, 100))]:
        with quietly():
            tables = [model.fit(data).table(ages=(65, 90)).to_frame() for data in (cells, lives)]
        pd.testing.assert_frame_equal(*tables, rtol=1e-6)


@pytest.mark.slow
def test_the_real_french_lives(public_data):
    (path,) = gt.datasets.fetch("french_lives")
    columns = {"birth": "BirthDate", "start": "EntryDate", "end": "ExitDate", "status": "ExitStatus", "sex": "Gender"}
    statuses = {"exits": {"death": ["deceased"]}, "censored": ["other"], "on_invalid": "set_aside"}
    agree(path, columns, batch_rows=230_000, window=("2002-01-01", "2009-12-31"), **statuses)


@pytest.mark.parametrize("options", [{}, {"count_once": True}])
def test_the_real_canadian_annuitants(public_data, options):
    """They have ages and no dates, so each is taken as first observed on the day on which the study opened."""
    rows = gt.datasets.canadian_annuitants().sort_values("id", kind="stable")
    start = pd.Timestamp("1988-12-29")
    end = start + pd.to_timedelta(((rows["exit"] - rows["entry"]) * 365.25).round(), "D")
    frame = rows.assign(age=rows["entry"], start=start, end=end, status=np.where(rows["event"], "dead", "insured"))
    columns = {name: name for name in ("id", "age", "start", "end", "status", "sex")}
    codes = agree(frame, columns, batch_rows=7000, window=None, on_invalid="set_aside", **options)
    assert ("data.overlapping_periods" in codes) == (not options)
