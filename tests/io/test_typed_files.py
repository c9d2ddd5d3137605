"""Parquet files and folders, SAS datasets, and frames."""

import datetime

import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pyreadstat
import pytest

from gamtables.io.sources import read_source
from tests.helpers import quietly, raises, warns
from tests.io.readers import CLAIMS, batches, claims

ENDS = [datetime.datetime(2021, 6, 30), datetime.datetime(2021, 9, 30), datetime.datetime(9999, 12, 31)]
DURATIONS = [181, 242, 306]


def test_the_far_date_of_spark_means_open(tmp_path):
    table = pa.table({**CLAIMS, "end": pa.array(ENDS, pa.timestamp("us"))})
    pyarrow.parquet.write_table(table, tmp_path / "a.parquet", use_deprecated_int96_timestamps=True, store_schema=False)
    assert pyarrow.parquet.read_metadata(tmp_path / "a.parquet").schema.column(1).physical_type == "INT96"
    with quietly():
        assert claims(tmp_path / "a.parquet").exit.tolist() == DURATIONS
        assert batches(tmp_path / "a.parquet").exposure.sum() == pytest.approx(sum(DURATIONS) * 12 / 365.25)
        # pandas itself overflows to 1816.
        assert claims(pd.read_parquet(tmp_path / "a.parquet")).exit.tolist() == DURATIONS


@pytest.mark.parametrize("kind", [pa.date32(), pa.date64(), pa.timestamp("ms"), pa.timestamp("us", "UTC")], ids=str)
def test_the_far_date_in_every_type_of_parquet(tmp_path, kind):
    pyarrow.parquet.write_table(pa.table({**CLAIMS, "end": pa.array(ENDS).cast(kind)}), tmp_path / "a.parquet")
    with quietly():
        assert claims(tmp_path / "a.parquet").exit.tolist() == DURATIONS


def test_midnights_stored_in_utc_are_said():
    local = pd.date_range("2021-03-25", periods=8, tz="Europe/Paris")
    source = read_source(pd.DataFrame({"local": local, "utc": local.tz_convert("UTC")}))
    assert source.dates("local").days[0].item() == datetime.date(2021, 3, 25)
    with warns("data.dates_in_utc"):
        source.dates("utc")


@pytest.fixture
def folder(tmp_path):
    table = pa.table({**CLAIMS, "cover": ["long term", "short", "short"], "region": ["01", "01", "2A"]})
    pyarrow.parquet.write_to_dataset(table, tmp_path / "claims", partition_cols=["cover", "region"])
    (tmp_path / "claims" / "_SUCCESS").touch()
    (tmp_path / "claims" / "._SUCCESS.crc").write_bytes(b"crc")
    return tmp_path / "claims"


@pytest.mark.parametrize("pattern", ["", "*", "*/*/*.parquet"])
def test_a_partitioned_folder_keeps_the_columns_of_its_partitions(folder, pattern):
    with quietly():
        frame = claims(folder / pattern, "cover", "region").to_frame()
        cells = batches(folder / pattern, "cover").to_frame()
    expected = [[181, "long term", "01"], [242, "short", "01"], [306, "short", "2A"]]
    assert frame[["exit", "cover", "region"]].to_numpy().tolist() == expected
    days = cells.groupby("cover", observed=True)["exposure"].sum() * 365.25 / 12
    assert days.to_dict() == pytest.approx({"long term": 181, "short": 548})


def test_a_folder_is_never_read_in_part_or_with_its_former_versions(folder):
    (folder / "late.csv").write_text("onset,end,status\n")
    with raises("file.not_found"):
        claims(folder)
    (folder / "_delta_log").mkdir()
    with raises("file.versioned_table"):
        claims(folder)


@pytest.mark.parametrize(
    ("sas_format", "per_day"),
    [
        *((name, 86_400) for name in ("DTDATE9.", "NLDATM.", "DATETIME20.", "E8601DT19.", "E8601DN10.")),
        *((name, 1) for name in ("DATE9.", "DDMMYY10.", "YYMMDDN8.", "NLDATE20.", "FRADFDE9.", "BEST12.")),
    ],
)
def test_the_format_of_a_sas_column_says_whether_it_counts_seconds(tmp_path, sas_format, per_day):
    days = [(end.date() - datetime.date(1960, 1, 1)).days for end in ENDS[:2]]
    # 2,936,547 is 31DEC9999 in SAS.
    frame = pd.DataFrame({**CLAIMS, "end": [float(day * per_day) for day in (*days, 2_936_547)]})
    pyreadstat.write_xport(frame, tmp_path / "a.xpt", variable_format={"end": sas_format})
    with quietly():
        assert claims(tmp_path / "a.xpt").exit.tolist() == DURATIONS


@pytest.mark.parametrize(
    ("program", "write"),
    [
        ("Stata", pd.DataFrame.to_stata),
        ("Stata", pyreadstat.write_dta),
        ("SPSS", pyreadstat.write_sav),
        ("Feather", lambda frame, path: pa.ipc.new_file(str(path), pa.Schema.from_pandas(frame)).close()),
    ],
)
def test_a_format_that_is_not_read_is_named(tmp_path, program, write):
    write(pd.DataFrame({"age": [45.0]}), tmp_path / "a")
    with raises("file.other_format") as caught:
        claims(tmp_path / "a")
    assert caught.value.values["program"] == program


@pytest.mark.parametrize("dtype", [object, "string[python]", "string[pyarrow]"])
def test_an_empty_row_and_a_total_in_text_of_any_type(dtype):
    frame = pd.DataFrame({"a": ["x", "", "y", None, "Total"], "b": ["1", "", "2", None, "3"]}, dtype=dtype)
    assert read_source(frame).numbers("b").values.tolist() == [1, 2]
