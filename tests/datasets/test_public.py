import dataclasses
import hashlib
import shutil

import pandas as pd
import pytest
import rdata

import gamtables as gt
from gamtables.datasets import public


@pytest.fixture
def served(server, monkeypatch):
    """A one-row simulated stand-in for the French claims, on the local server."""
    path = server.folder / "freptftempdis.rda"
    days = {"BirthDate": [-115_199.0], "OccurDate": [13_000.0], "EntryDate": [13_000.0], "ExitDate": [13_010.0]}
    rdata.write_rda(path, {"freptftempdis": pd.DataFrame({"Gender": pd.Categorical(["F"]), **days})})
    stand_in = dataclasses.replace(
        public.DATASETS["french_claims"], sha256=hashlib.sha256(path.read_bytes()).hexdigest()
    )
    monkeypatch.setitem(public.DATASETS, "french_claims", stand_in)
    monkeypatch.delenv("GAMTABLES_DATA", raising=False)
    server.requests.clear()
    yield path
    path.unlink(missing_ok=True)


def test_a_download_is_converted_once_and_cached(served, server):
    first, second = gt.datasets.french_claims(), gt.datasets.french_claims()
    assert first.astype(str).iloc[0].tolist() == ["F", "1654-08-06", "2005-08-05", "2005-08-05", "2005-08-15"]
    pd.testing.assert_frame_equal(first, second)
    assert server.requests == ["/freptftempdis.rda"]


def test_the_data_folder_comes_before_the_network(served, server, monkeypatch, tmp_path):
    (tmp_path / "data" / "originals").mkdir(parents=True)
    shutil.copy(served, tmp_path / "data" / "originals")
    monkeypatch.setenv("GAMTABLES_DATA", str(tmp_path / "data"))
    assert len(gt.datasets.french_claims()) == 1
    assert not server.requests


def test_a_wrong_checksum_leaves_nothing_in_the_cache(served, tmp_path):
    served.write_bytes(served.read_bytes()[:-9])
    with pytest.raises(gt.DataError, match="wrong checksum"):
        gt.datasets.french_claims()
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


def test_a_failed_download_says_where_to_put_the_file(served, tmp_path):
    served.unlink()
    with pytest.raises(gt.DataError, match=r"freptftempdis\.rda could not be downloaded") as error:
        gt.datasets.french_claims()
    assert str(tmp_path / "cache" / "originals") in str(error.value)


@pytest.mark.slow
def test_the_published_original_converts_to_the_published_claims(public_data, server, monkeypatch):
    expected = gt.datasets.french_claims()
    copy = shutil.copy(public_data / "originals" / "freptftempdis.rda", server.folder)
    monkeypatch.delenv("GAMTABLES_DATA")
    pd.testing.assert_frame_equal(gt.datasets.french_claims(), expected)
    (server.folder / copy).unlink()
    assert len(expected) == 560_725
