"""Counted in batches or by partitions, a source gives the cells and the ledger that it gives when read whole."""

import dask.dataframe
import distributed
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gamtables as gt
from tests.claims import extracts
from tests.claims.extracts import HEADER, dirtied, write_text
from tests.helpers import quietly, raises, warns

PORTFOLIO = gt.datasets.simulated_portfolio(3000)
CLAIMS, OPTIONS = PORTFOLIO.claims, PORTFOLIO.options | {"ages": (25, 60)}
ROWS = sorted(extracts.extract()[0], key=lambda row: row[1])
BY_LIFE = extracts.OPTIONS | {"deductible": "first_paid", "deductible_by": (), "deductible_tolerance": None}


def same(counted, spells, details=True):
    expected = spells.cells(list(spells.covariates), counted.breaks).to_frame()
    keys = list(expected.columns[:-2])
    pd.testing.assert_frame_equal(
        *(frame.sort_values(keys, ignore_index=True) for frame in (counted.to_frame(), expected))
    )
    ledgers = (counted.ledger, spells.ledger)
    pd.testing.assert_frame_equal(*(ledger.to_frame().sort_values("rule", ignore_index=True) for ledger in ledgers))
    pd.testing.assert_frame_equal(*(ledger.compare() for ledger in ledgers), atol=1e-6)
    if details:
        assert len({*(tuple(sorted(ledger.details().astype(str).itertuples(index=False))) for ledger in ledgers)}) == 1
        assert counted.ledger.rows("kept").tolist() == spells.ledger.rows("kept").tolist()


@pytest.mark.parametrize("name", ["a.csv", "a.csv.gz", "a.zip", "a.parquet", "a.xlsx", "frame"])
def test_each_format(tmp_path, name):
    source, steps = CLAIMS if name == "frame" else tmp_path / name, []
    if name != "frame":
        writers = {".parquet": CLAIMS.to_parquet, ".xlsx": CLAIMS.to_excel}
        writers.get(source.suffix, CLAIMS.to_csv)(source, index=False)
    counted = gt.count_claims(source, **OPTIONS, batch_rows=700, progress=steps.append)
    same(counted, gt.read_claims(source, **OPTIONS))
    assert steps[-1] == "Counted 3,000 rows, 100%"
    assert len(steps) >= 8 or name == "a.xlsx"


@pytest.mark.parametrize("order", ["deductible", "onset", "heaped"])
def test_each_model_gives_the_same_table_whatever_the_order_of_the_rows(order):
    """In the last, the first claims all end on multiples of 30 days."""
    rounded = CLAIMS["onset"] + pd.to_timedelta((CLAIMS["end"] - CLAIMS["onset"]).dt.days // 30 * 30 + 29, "D")
    heaped = CLAIMS.assign(end=CLAIMS["end"].mask(CLAIMS.index < 1200, rounded))
    claims = heaped if order == "heaped" else CLAIMS.sort_values(order)
    spells, counted = gt.read_claims(claims, **OPTIONS), gt.count_claims(claims, **OPTIONS, batch_rows=500)
    models = {name: gt.model(name, covariates=["contract"]) for name in ("glm", "crude")}
    models["whittaker"] = gt.model("whittaker", penalties=(1000, 10))
    with quietly():
        ours, whole = (gt.compare(models, data) for data in (counted, spells))
    np.testing.assert_allclose(ours.scores["aic"], whole.scores["aic"], rtol=1e-9)
    for name, fit in ours.fits.items():
        tables = (either.table(dict.fromkeys(fit.domain.covariates, "group")) for either in (fit, whole.fits[name]))
        np.testing.assert_allclose(*(table.to_frame() for table in tables), rtol=1e-6)
    checks = (gt.validate(ours.fits["glm"], data).to_frame()["statistic"]["chi-square"] for data in (counted, spells))
    assert next(checks) == pytest.approx(next(checks))


@pytest.mark.parametrize(("k", "way"), list(enumerate([(";", "cp1252", "\r\n", True), ("\t", "utf-16", "\n", False)])))
def test_a_dirty_extract_of_payment_lines_sorted_by_life(tmp_path, k, way):
    date, number = (list(forms)[k] for forms in (extracts.DATE_FORMS, extracts.NUMBER_FORMS))
    path = write_text(tmp_path / "a.csv", dirtied(ROWS, k, date, number), *way)
    with quietly():
        counted = gt.count_claims(path, **BY_LIFE, batch_rows=250)
        same(counted, gt.read_claims(path, **BY_LIFE))
    assert {"relapse", "payment_line", "duplicate", "respelt_job", "totals_row"} <= set(
        counted.ledger.to_frame()["rule"]
    )


@settings(max_examples=6)
@given(st.integers(5, 200))
def test_any_size_of_batch(rows):
    frame = pd.DataFrame(ROWS[:150], columns=HEADER)
    with quietly():
        same(gt.count_claims(frame, **BY_LIFE, batch_rows=rows), gt.read_claims(frame, **BY_LIFE))


def test_a_rule_says_what_order_it_needs():
    frame = pd.DataFrame(ROWS, columns=HEADER)
    with pytest.raises(gt.DataError, match=r"count_once= needs the rows with one 'Matricule'.*Sort"):
        gt.count_claims(frame.sample(frac=1, random_state=0), **BY_LIFE, batch_rows=500)
    with raises("batches.two_orders", gt.OptionError):
        gt.count_claims(frame, **extracts.OPTIONS)
    with pytest.raises(gt.OptionError, match="needs the 'id'"):
        gt.count_claims(CLAIMS, **OPTIONS, duplicates="set_aside")
    by_contract = extracts.OPTIONS | {"count_once": False, "relapse_days": None}
    with quietly():
        frame = frame.sort_values("N° contrat", kind="stable")
        same(gt.count_claims(frame, **by_contract, batch_rows=300), gt.read_claims(frame, **by_contract))


def test_a_claim_is_never_counted_in_two_batches():
    frame = pd.DataFrame(ROWS, columns=HEADER)
    frame.loc[frame["N° sinistre"].duplicated() & (frame.index < 100), "Matricule"] = "Z"
    with pytest.raises(gt.DataError, match="lines with several values of 'Matricule'"):
        gt.count_claims(frame.sort_values("Matricule"), **BY_LIFE, batch_rows=500)


def test_a_categorical_in_one_source_hides_no_level_of_another():
    parts = [CLAIMS[:1500].assign(sex=pd.Categorical(["a"] * 1500)), CLAIMS[1500:].assign(sex="b")]
    same(gt.count_claims(parts, **OPTIONS), gt.read_claims(parts, **OPTIONS))


def test_what_only_some_batches_lack_gives_no_warning():
    claims = CLAIMS.assign(end=CLAIMS["end"].mask(CLAIMS.index % 500 == 0), status=CLAIMS["status"].astype(str))
    claims = claims.assign(status=claims["status"].mask(claims["end"].isna(), "open")).sort_values("onset")
    short = claims[~((claims["end"] - claims["onset"]).dt.days > 100)]
    gt.count_claims(short, **OPTIONS, batch_rows=600)
    options = OPTIONS | {"window": ("2019-01-01", "2024-12-31")}
    with warns("data.window_after_data") as found:
        gt.count_claims(short, **options, batch_rows=600)
    assert len(found) == 1


def test_several_files_and_batches_with_no_row_kept(tmp_path):
    claims = CLAIMS.sort_values("birth")
    for name, part in {"a.csv": claims[:1700], "b.csv": claims[1700:]}.items():
        part.to_csv(tmp_path / name, index=False)
    options = OPTIONS | {"ages": (35, 45)}
    with warns("data.large_share_dropped"):
        counted = gt.count_claims(tmp_path / "*.csv", **options, batch_rows=300)
    with warns("data.large_share_dropped"):
        same(counted, gt.read_claims(tmp_path / "*.csv", **options))
    with pytest.raises(gt.DataError, match="No row is left"):
        gt.count_claims(claims, **OPTIONS | {"ages": (90, 95)}, batch_rows=900)


def test_what_only_later_rows_settle_holds_for_the_first(tmp_path):
    """The first batches have no day over 12, codes that look like numbers, and the rarer spelling."""
    late = np.arange(1000) >= 900
    frame = pd.DataFrame(
        {
            "onset": np.where(late, "25/03/2020", "01/03/2020"),
            "end": np.where(late, "26/06/2020", "02/06/2020"),
            "status": "back",
            "code": np.where(late, "01", "1"),
            "job": np.where(np.arange(1000) < 400, "CADRE", "Cadre"),
            "note": np.where(np.arange(1000) % 3, "", 'said "soon"\nthen left'),
        }
    )
    frame.to_csv(path := tmp_path / "a.csv", index=False)
    options = {"columns": {name: name for name in frame.columns[:-1]}, "exits": {"recovery": ["back"]}, "horizon": 6}
    counted = gt.count_claims(path, **options, batch_rows=201, breaks="whole")
    same(counted, gt.read_claims(path, **options))
    assert (set(counted.to_frame()["code"]), set(counted.to_frame()["job"])) == ({"1", "01"}, {"Cadre"})
    frame.assign(onset=frame["onset"].mask(frame.index == 5, "03/25/2020")).to_csv(path, index=False)
    with raises("batches.mixed_date_orders", gt.DataError):
        gt.count_claims(path, **options, batch_rows=201)


def test_a_batch_never_guesses_a_decimal_mark(tmp_path):
    amounts = np.where(np.arange(3000) < 2900, "1.250", "1.250,50")
    CLAIMS.assign(weight=amounts).to_csv(path := tmp_path / "a.csv", index=False, sep=";")
    options = OPTIONS | {"columns": OPTIONS["columns"] | {"weight": "weight"}}
    with pytest.raises(gt.DataError, match="can be read in two ways"):
        gt.count_claims(path, **options, batch_rows=500)
    same(gt.count_claims(path, **options, batch_rows=500, decimal=","), gt.read_claims(path, **options))


def test_an_error_names_its_line_and_a_warning_comes_once(tmp_path):
    CLAIMS.assign(status=CLAIMS["status"].astype(str).mask(CLAIMS.index == 2500, "?")).to_csv(
        tmp_path / "a.csv", index=False
    )
    with pytest.raises(gt.DataError, match="first: line 2502"):
        gt.count_claims(tmp_path / "a.csv", **OPTIONS, batch_rows=600)
    with pytest.warns(gt.GamtablesWarning, match="In 5 of 5 batches: The breaks run from 0 to 12") as caught:
        gt.count_claims(CLAIMS, **OPTIONS, batch_rows=600, breaks=range(13))
    assert len(caught) == 1


def test_a_merged_warning_has_the_totals_of_the_whole_source_and_its_french():
    with warns("data.outside_breaks") as whole:
        gt.read_claims(CLAIMS, **OPTIONS).cells(breaks=range(13))
    with warns("data.outside_breaks") as merged:
        gt.count_claims(CLAIMS, **OPTIONS, batch_rows=600, breaks=range(13))
    assert merged[0].message == f"In 5 of 5 batches: {whole[0].message}"
    assert merged[0].message.text("fr") == f"Dans 5 des 5 lots\N{NO-BREAK SPACE}: {whole[0].message.text('fr')}"


def test_a_mark_that_no_batch_holds_is_reported_with_the_levels_of_all():
    claims = CLAIMS.assign(**{name: np.where(CLAIMS.index % 2, "a", "b") for name in ("franchise1", "franchise2")})
    columns = {name: name for name in ("onset", "end", "status")}
    options = OPTIONS | {"columns": columns, "ages": None, "paid_from": "onset"}
    with warns("data.nothing_marked") as found:
        gt.count_claims(
            claims.sort_values("franchise1"),
            **options,
            cumulative={"franchise1": "c", "franchise2": "c"},
            batch_rows=1500,
        )
    assert [(warning.values["column"], warning.values["held"]) for warning in found] == [
        ("franchise1", "'a', 'b'"),
        ("franchise2", "'a', 'b'"),
    ]


def test_a_covariate_that_can_be_read_in_two_ways_is_refused_by_its_value(tmp_path):
    CLAIMS.assign(pay=np.where(CLAIMS.index % 2, "900", "1,234")).to_csv(path := tmp_path / "a.csv", index=False)
    with pytest.raises(gt.DataError, match=r"'pay'.*the value '1,234'"):
        gt.count_claims(path, **OPTIONS | {"columns": OPTIONS["columns"] | {"pay": "pay"}}, batch_rows=600)


def test_a_dask_dataframe_on_a_local_cluster():
    lines = pd.DataFrame(ROWS, columns=HEADER).astype(str).replace({"None": "", "nan": ""})
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )
    with cluster, distributed.Client(cluster), quietly():
        same(gt.count_claims(dask.dataframe.from_pandas(CLAIMS, 4), **OPTIONS), gt.read_claims(CLAIMS, **OPTIONS))
        shuffled = dask.dataframe.from_pandas(lines.sample(frac=1, random_state=0, ignore_index=True), 3)
        with pytest.raises(gt.DataError, match="sort_values"):
            gt.count_claims(shuffled, **BY_LIFE)
        same(gt.count_claims(shuffled.sort_values("Matricule"), **BY_LIFE), gt.read_claims(lines, **BY_LIFE), False)
