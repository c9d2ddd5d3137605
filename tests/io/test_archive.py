import json
import math
import zipfile

import numpy as np
import pytest

import gamtables as gt
from gamtables.io.archive import read_archive, write_archive
from tests.helpers import raises


def test_values_come_back_as_they_went(tmp_path):
    content = {
        "text": "é",
        "numbers": [1, 0.1, math.inf, None],
        "by_number": {1: 2, (1, "a"): 3},
        "$array": {"x": True},
    }
    write_archive(tmp_path / "a", "thing", {**content, "array": np.arange(3.0)})
    kind, back = read_archive(tmp_path / "a")
    assert back.pop("array").tolist() == [0, 1, 2]
    assert (kind, back) == ("thing", content)


def test_a_failed_write_leaves_the_earlier_file(tmp_path):
    write_archive(tmp_path / "a", "thing", {"x": 1})
    with pytest.raises(ValueError, match="allow_pickle"):
        write_archive(tmp_path / "a", "thing", {"x": np.array([object()])})
    assert read_archive(tmp_path / "a")[1] == {"x": 1}
    assert [path.name for path in tmp_path.iterdir()] == ["a"]


def test_a_pickled_array_is_never_loaded(tmp_path):
    with zipfile.ZipFile(tmp_path / "a", "w") as archive:
        archive.writestr("gamtables.json", json.dumps({"kind": "fit", "version": 1, "content": {"$array": 0}}))
        with archive.open("arrays/0.npy", "w") as member:
            np.save(member, np.array([{}], dtype=object))
    with raises("archive.damaged", gt.DataError):
        gt.load(tmp_path / "a")


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    with zipfile.ZipFile(tmp_path / "a", "w") as archive:
        archive.writestr("gamtables.json", json.dumps({"kind": "fit", "version": 99, "content": {}}))
    with pytest.raises(gt.DataError, match=r"format 99.*Upgrade"):
        gt.load(tmp_path / "a")


def test_a_truncated_file_is_refused(tmp_path, fit):
    fit.save(tmp_path / "a")
    (tmp_path / "a").write_bytes((tmp_path / "a").read_bytes()[:5000])
    with raises("archive.damaged", gt.DataError):
        gt.load(tmp_path / "a")
