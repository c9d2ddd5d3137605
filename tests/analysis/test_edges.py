"""Validation and segmentation where the fit or the data are not the plain ones."""

import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from tests.analysis.truths import TABLE, simulated
from tests.helpers import quietly, twelve


def test_the_fit_of_one_cause_is_checked_against_that_cause(spells):
    with quietly():
        fit = gt.fit_causes(gt.model("glm"), spells).fits["invalidity"]
        found = gt.validate(fit, spells)
    assert found.actual_to_expected()["actual"].item() == (spells.cause == "invalidity").sum()
    assert found.is_prudent is None


def test_cells_of_amounts_are_not_tested_as_counts():
    spells = simulated(1000, 0)
    amounts = spells.weighted(np.random.default_rng(0).lognormal(7, 0.5, len(spells)).round()).cells()
    with quietly():
        checks = gt.validate(TABLE, amounts).to_frame()
    assert checks["p_value"].isna().all()
    assert checks["verdict"]["chi-square"].code == "verdict.amounts"


def test_crude_rates_are_not_said_to_fit_their_own_data():
    spells = simulated(3000, 1)
    with quietly():
        assert gt.validate(gt.fit("crude", spells), spells).conclusion().code == "validation.no_test"
        assert "fits" not in gt.validate(TABLE, spells.where(np.arange(len(spells)) < 15)).conclusion()


@pytest.mark.parametrize("transform", ["km", "rank"])
def test_counts_give_the_schoenfeld_test_of_the_rows_that_they_stand_for(transform):
    frame, counts = twelve().to_frame(), np.resize([1, 3, 2], 12)
    tests = []
    for spells in (gt.Spells(frame.assign(weight=counts)), gt.Spells(frame.loc[frame.index.repeat(counts)])):
        with quietly():
            fit = gt.fit("cox", spells, covariates=["z"], ties="breslow")
        tests.append(gt.diagnostics.proportional_hazards(fit, spells, transform, "count").p_value)
    assert tests[0] == pytest.approx(tests[1])


def test_every_candidate_that_needs_a_surface_gets_one():
    def ratio(frame, month):
        return np.where(frame["x"] == "b", 0.5 if month < 2 else 1.5, 1) * np.where(
            frame["y"] == "b", 1.6 if month < 1 else 0.7, 1
        )

    spells = simulated(9000, 0, ratio, x=[0.5, 0.5], y=[0.5, 0.5])
    spells = spells.assign(z=pd.Series(np.linspace(0, 1, len(spells))).mask(lambda z: z > 0.9))
    found = gt.segment(spells, model=gt.model("gam", formula="age + s(seniority, k=8)", breaks="whole"), folds=None)
    assert found.to_frame()["form"].to_dict() == {"x": "surface", "y": "surface", "z": ""}
    assert found.to_frame()["verdict"]["z"].code == "segmentation.blank_numbers"
