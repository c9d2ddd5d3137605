import sys
import zipfile

import numpy as np
import pytest

import gamtables as gt
from tests.helpers import falling, grid, poisson_cells, quietly


def stepped(frame):
    """One level has a step in age and seniority together, which no smooth follows."""
    step = (frame["kind"] == "b") & (frame["age"] > 40) & (frame["seniority"] % 6 > 2)
    return falling(frame) * np.where(step, 2.0, 1.0) * np.where(frame["kind"] == "b", 0.5, 1)


def cells(seed):
    return gt.Cells(poisson_cells(stepped, 1000.0, seed, age=range(20, 61, 2), seniority=range(18), kind="ab"))


def test_the_prediction_has_its_offset_back_and_is_saved_as_text(tmp_path):
    frame = cells(0).to_frame()
    gt.fit("boosted", cells(0), covariates=["kind"]).save(tmp_path / "fit")
    fit = gt.load(tmp_path / "fit")
    assert fit.predict(frame, "expected").sum() == pytest.approx(frame["events"].sum(), rel=0.002)
    assert np.log(fit.predict(frame) / stepped(frame)).std() < 0.1
    assert fit.importance().idxmax() == "seniority"
    with zipfile.ZipFile(tmp_path / "fit") as archive:
        assert b"leaf_value=" in archive.read("gamtables.json")


def test_a_comparison_says_how_much_the_gam_leaves_unexplained():
    models = {name: gt.model(name, covariates=["kind"]) for name in ("gam", "boosted")} | {"none": gt.model("gam")}
    with quietly():
        comparison = gt.compare(models, cells(0), test=cells(1))
    scores = comparison.to_frame()
    gains = scores["test_deviance"]["none"] - scores["test_deviance"]
    assert scores["test_explained"].tolist() == pytest.approx((gains / gains["boosted"]).tolist())
    assert 0.3 < scores["test_explained"]["gam"] < 0.95
    assert f"gam achieves {scores['test_explained']['gam']:.0%}" in repr(comparison)


def test_without_lightgbm_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "lightgbm", None)
    with pytest.raises(gt.OptionError, match=r"\[boost\]"):
        gt.fit("boosted", cells(0))


def test_too_few_cells_need_the_number_of_trees():
    few = gt.Cells(grid(seniority=[0]).assign(events=5, exposure=20.0))
    with pytest.raises(gt.DataError, match="rounds="):
        gt.fit("boosted", few)
    assert gt.fit("boosted", few, rounds=3).predict(grid(seniority=[0]))[0] == pytest.approx(0.25)


def test_small_amounts_give_the_table_of_counts():
    frame = cells(0).to_frame()
    small = gt.Cells(frame.assign(events=frame["events"] / 2001, exposure=frame["exposure"] / 2001))
    assert np.log(gt.fit("boosted", small, covariates=["kind"]).predict(frame) / stepped(frame)).std() < 0.15
