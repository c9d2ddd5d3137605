import numpy as np
import pandas as pd
import pytest

import gamtables as gt


def cells_of(unit="month", **columns):
    return gt.Cells(pd.DataFrame({"events": 1, "exposure": 10.0} | columns), unit)


@pytest.mark.parametrize("breaks", [None, [0, 0.1, 0.3, 1, 3, 12, 36]])
def test_the_cells_of_parts_add_up_to_those_of_the_whole(spells, breaks):
    frame = spells.to_frame()
    parts = [frame[frame["contract"] == "TNS"], *(frame[frame["contract"] == "group"][k::2] for k in (0, 1))]
    total = sum(gt.Spells(part, horizon=36).cells(["contract", "sex"], breaks) for part in parts)
    pd.testing.assert_frame_equal(total.to_frame(), spells.cells(["contract", "sex"], breaks).to_frame())


def test_a_frame_of_cells_comes_back_as_it_went(spells):
    frame = spells.cells("contract", breaks=[0, 0.1, 0.3, 0.7, 1, 36]).to_frame()
    pd.testing.assert_frame_equal(gt.Cells(frame).to_frame(), frame)


def test_the_grid_fills_gaps_with_whole_units():
    assert cells_of(seniority=[2, 6], width=[2.5, 3]).breaks.tolist() == [0, 1, 2, 4.5, 5, 6, 9]


def test_a_sum_keeps_the_declared_order_of_levels():
    first = cells_of(seniority=[0], z=pd.Categorical(["a"], ["b", "a"]))
    total = (cells_of(seniority=[0, 0], z=["c", "b"]) + first).to_frame()
    assert total["z"].cat.categories.tolist() == ["b", "a", "c"]


def test_exits_without_exposure_name_the_cell():
    with pytest.raises(gt.DataError, match=r"exits and no exposure.*age=41, seniority=3"):
        cells_of(age=[40, 41], seniority=[2, 3], exposure=[1, 0])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"seniority": [0, 0.5]}, "overlap other cells"),
        ({"seniority": [0], "width": 0}, "no width"),
        ({"seniority": [0], "events": -1}, "are negative"),
        ({"seniority": [0], "exposure": np.inf}, "no finite number"),
        ({"Seniority": [0]}, "Did you mean 'Seniority'"),
    ],
)
def test_bad_cells_are_refused(columns, message):
    with pytest.raises(gt.DataError, match=message):
        cells_of(**columns)


@pytest.mark.parametrize(
    ("other", "message"),
    [({"unit": "year"}, "same unit"), ({"z": "a"}, "same by="), ({"width": 2}, "one grid")],
)
def test_unlike_cells_do_not_add(other, message):
    with pytest.raises(gt.DataError, match=message):
        cells_of(seniority=[0]) + cells_of(seniority=[0], **other)
