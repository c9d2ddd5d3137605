import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from tests.helpers import raises, warns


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
    ("columns", "code"),
    [
        ({"seniority": [0, 0.5]}, "cells.overlap"),
        ({"seniority": [0], "width": 0}, "column.no_width"),
        ({"seniority": [0], "events": -1}, "column.negative"),
        ({"seniority": [0], "exposure": np.inf}, "column.not_finite"),
    ],
)
def test_bad_cells_are_refused(columns, code):
    with raises(code, gt.DataError):
        cells_of(**columns)


def test_a_missing_column_suggests_its_near_name():
    with pytest.raises(gt.DataError, match="Did you mean 'Seniority'"):
        cells_of(Seniority=[0])


@pytest.mark.parametrize("calendar", [{}, {"year": 2020}, {"generation": 1960}, {"year": 2020, "generation": 1960}])
def test_cells_of_lives_miss_no_role(calendar):
    cells = cells_of(unit="year", age=[60, 61], sex=["F", "M"], **calendar)
    assert (cells.axes.of_lives, list(cells.covariates)) == (True, ["sex"])


def test_cells_of_lives_warn_of_a_year_that_is_read_as_a_covariate():
    with warns("data.missed_role") as found:
        cells_of(unit="year", age=[60], Year=[2020])
    assert [warning.values["role"] for warning in found] == ["year"]


@pytest.mark.parametrize(
    ("other", "message"),
    [({"unit": "year"}, "same unit"), ({"z": "a"}, "same by="), ({"width": 2}, "one grid")],
)
def test_unlike_cells_do_not_add(other, message):
    with pytest.raises(gt.DataError, match=message):
        cells_of(seniority=[0]) + cells_of(seniority=[0], **other)
