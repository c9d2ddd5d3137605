"""A write that fails gives one message, and leaves the former file."""

import errno
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pymort
import pytest

import gamtables as gt
from tests.helpers import raises

TABLE = gt.Table(pd.DataFrame([[10_000, 6000, 3000], [10_000, 7000, 3500]], index=[23, 24]))


def full_disk(*_, **__):
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize("name", ["t.csv", "t.xlsx", "t.xml"])
def test_a_file_that_is_open_elsewhere(tmp_path, monkeypatch, name):
    def locked(*_):
        raise PermissionError(errno.EACCES, "Access is denied")

    (tmp_path / name).write_text("former")
    monkeypatch.setattr(Path, "replace", locked)
    with raises("file.unwritable", PermissionError) as caught:
        TABLE.write(tmp_path / name)
    assert f"{name} cannot be written: Access is denied" in str(caught.value)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["former"]


def test_a_full_disk_under_a_workbook(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "mkstemp", full_disk)
    monkeypatch.setattr(Path, "write_bytes", full_disk)
    with raises("file.unwritable", OSError) as caught:
        TABLE.write(tmp_path / "t.xlsx")
    assert caught.value.errno == errno.ENOSPC
    assert not list(tmp_path.iterdir())


def test_a_file_in_place_of_the_folder(tmp_path):
    (tmp_path / "results").touch()
    with raises("file.unwritable"):
        TABLE.write(tmp_path / "results" / "t.csv")


def test_pymort_reads_the_xtbml_that_is_written(tmp_path):
    TABLE.write(tmp_path / "t.xml")
    (table,) = pymort.MortXML((tmp_path / "t.xml").read_text("utf-8")).Tables
    assert [axis.AxisName for axis in table.MetaData.AxisDefs] == ["Month", "Age"]
    np.testing.assert_allclose(table.Values["vals"].unstack().loc[[1, 2], [23, 24]], [[0.4, 0.3], [0.5, 0.5]])
