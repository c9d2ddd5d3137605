import dataclasses
import hashlib
import http.server
import shutil
from pathlib import Path

import pandas as pd
import pytest
import rdata
from typer.testing import CliRunner

import gamtables as gt
from gamtables.cli import app
from gamtables.datasets import public, transfer


@pytest.fixture
def served(server, monkeypatch):
    """A one-row simulated stand-in for the French claims, on the local server."""
    path = server.folder / "freptftempdis.rda"
    days = {"BirthDate": [-115_199.0], "OccurDate": [13_000.0], "EntryDate": [13_000.0], "ExitDate": [13_010.0]}
    rdata.write_rda(path, {"freptftempdis": pd.DataFrame({"Gender": pd.Categorical(["F"]), **days})})
    stand_in = dataclasses.replace(public.FRENCH_CLAIMS, sha256=hashlib.sha256(path.read_bytes()).hexdigest())
    monkeypatch.setitem(public.DATASETS, "french_claims", [stand_in])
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


@pytest.fixture
def statuses(served, monkeypatch):
    """The statuses with which the local server refuses its next requests."""
    waiting = []
    serve = http.server.SimpleHTTPRequestHandler.do_GET

    def answer(handler):
        return handler.send_error(waiting.pop(0)) if waiting else serve(handler)

    monkeypatch.setattr(http.server.SimpleHTTPRequestHandler, "do_GET", answer)
    monkeypatch.setattr(transfer, "PAUSES", (0, 0, 0))
    return waiting


def test_a_busy_server_is_asked_again(statuses):
    statuses += [503, 429, 502]
    assert len(gt.datasets.french_claims()) == 1
    assert not statuses


@pytest.mark.parametrize(("status", "cause", "left"), [(503, "503, after 4 attempts", 1), (403, "403", 4)])
def test_a_failed_download_gives_its_status(statuses, status, cause, left):
    statuses += [status] * 5
    with pytest.raises(gt.DataError, match=rf"\(HTTP status {cause}\)"):
        gt.datasets.french_claims()
    assert len(statuses) == left


@pytest.mark.slow
def test_the_published_original_converts_to_the_published_claims(public_data, server, monkeypatch):
    expected = gt.datasets.french_claims()
    copy = shutil.copy(public_data / "originals" / "freptftempdis.rda", server.folder)
    monkeypatch.delenv("GAMTABLES_DATA")
    pd.testing.assert_frame_equal(gt.datasets.french_claims(), expected)
    (server.folder / copy).unlink()
    assert len(expected) == 560_725


def test_an_interrupted_transfer_leaves_nothing_and_can_be_retried(served, server, monkeypatch, tmp_path):
    monkeypatch.setattr(server, "hang_up_after", 60)
    with pytest.raises(gt.DataError, match="could not be downloaded"):
        gt.datasets.french_claims()
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]
    monkeypatch.setattr(server, "hang_up_after", -1)
    assert len(gt.datasets.french_claims()) == 1


@pytest.fixture
def originals(public_data, server, monkeypatch):
    """The published tables on the local server; and the sets that the data folder gives."""
    expected = {edition: gt.datasets.bcac(edition) for edition in ("2010", "2013")}
    copies = [
        Path(shutil.copyfile(path, server.folder / path.name))
        for path in (public_data / "originals").glob("fre?2*.rda")
    ]
    monkeypatch.delenv("GAMTABLES_DATA")
    server.requests.clear()
    yield expected
    for path in copies:
        path.unlink()


@pytest.mark.parametrize("edition", ["2010", "2013"])
def test_fetch_fills_the_cache_with_the_bcac_tables(originals, server, edition):
    assert CliRunner().invoke(app, ["fetch", f"bcac_{edition}"]).exit_code == 0
    for name, table in gt.datasets.bcac(edition).tables().items():
        pd.testing.assert_frame_equal(table.to_frame(), originals[edition].tables()[name].to_frame())
    assert len(server.requests) == 5


@pytest.mark.parametrize("fault", ["checksum", "interrupted"])
def test_a_bad_transfer_of_the_bcac_tables_is_not_kept(originals, server, monkeypatch, tmp_path, fault):
    if fault == "checksum":
        shutil.copyfile(server.folder / "freT2Tdis13.rda", server.folder / "freT2Tdis10.rda")
    else:
        monkeypatch.setattr(server, "hang_up_after", 2000)
    done = CliRunner().invoke(app, ["fetch", "bcac_2010"])
    assert (done.exit_code, "freT2Tdis10.rda could not be downloaded" in done.stderr) == (1, True)
    assert ("wrong checksum" in done.stderr) == (fault == "checksum")
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


def test_the_part_of_the_1996_table_needs_no_download(server, monkeypatch):
    monkeypatch.delenv("GAMTABLES_DATA", raising=False)
    server.requests.clear()
    table = gt.datasets.bcac("1996").incapacity
    assert "ages 23 or less to 59" in table.heading()
    assert table.at("survivors", [20, 23, 58], [1, 36]).tolist() == [[2842, 15], [2842, 15], [5426, 181]]
    assert not server.requests


@pytest.mark.parametrize("name", ["TGF05", "TH0002", "TV8890", "INSEE_M", "canadian_annuitants"])
def test_a_published_table_of_lives_converts_from_its_original(public_data, server, monkeypatch, name):
    def load():
        return gt.datasets.canadian_annuitants() if name.islower() else gt.datasets.mortality(name).to_frame()

    expected, (wanted,) = load(), public.DATASETS[name.removesuffix("_M")]
    copy = Path(shutil.copy(public_data / "originals" / f"{wanted.original}.rda", server.folder))
    monkeypatch.delenv("GAMTABLES_DATA")
    pd.testing.assert_frame_equal(load(), expected)
    copy.unlink()


@pytest.mark.parametrize("language", ["en", "fr"])
def test_a_credit_names_the_original_and_its_licence_in_each_language(language):
    for name, credit in public.CREDITS.items():
        (dataset,) = public.DATASETS[name]
        assert all(word in credit.text(language) for word in (dataset.original, "CASdatasets", "GPL"))
