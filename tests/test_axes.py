"""Cells and fits have a time that runs, and coordinates under their true names."""

import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from tests.formats.own_models.released_models import simulated
from tests.helpers import quietly, raises


def one_life():
    return gt.Lives(pd.DataFrame({"entry": [60.5], "exit": [62.25], "event": [1], "birth_year": [1950.25]}))


def test_each_coordinate_is_fixed_or_advances():
    claims, lives = simulated("claims").axes, one_life().axes
    assert (claims.time, {found.name: found.advances for found in claims.coordinates}) == ("seniority", {"age": False})
    assert lives.time == "age"
    assert {found.name: found.advances for found in lives.coordinates} == {"generation": False, "year": True}


def test_cells_of_lives_hold_the_age_as_their_time_and_the_year_under_its_name():
    by_year, by_generation = one_life().cells(), one_life().by("generation").cells()
    assert (by_year.time.tolist(), list(by_year.coordinates)) == ([60, 60, 61, 61, 62], ["year"])
    assert by_year.coordinates["year"].tolist() == [2010, 2011, 2011, 2012, 2012]
    assert by_generation.coordinates["generation"].tolist() == [1950] * 3
    assert by_generation.coordinates["year"].tolist() == [2010, 2011, 2012]


def test_coordinates_follow_cells_through_a_frame_a_mask_and_a_sum():
    cells = simulated("lives").by("generation").cells()
    old = cells.time >= 75
    for again in (gt.Cells(cells.to_frame(), "year"), cells.where(old) + cells.where(~old)):
        pd.testing.assert_frame_equal(again.to_frame(), cells.to_frame())
        np.testing.assert_array_equal(again.coordinates["year"], again.coordinates["generation"] + again.time)


def test_a_band_of_ages_is_never_given_a_generation_that_is_not_its_own():
    lives = simulated("lives")
    frame = lives.cells("generation", breaks=range(60, 95, 5)).to_frame()
    assert "generation" not in frame
    by_age = lives.cells("generation").to_frame().eval("year = generation + age")
    assert frame.groupby("year")["exposure"].sum().tolist() == pytest.approx(
        by_age.groupby("year")["exposure"].sum().tolist()
    )


@pytest.mark.parametrize(
    ("subjects", "row", "profile", "table"),
    [
        ("claims", {"age": 40, "seniority": 3}, {"age": 40}, gt.Table),
        ("lives", {"age": 70, "year": 2015}, {"year": 2015}, gt.LifeTable),
        ("lives", {"age": 70.5, "generation": 1945}, {"year": 2015}, gt.LifeTable),
    ],
)
def test_a_model_of_ones_own_sees_true_names(subjects, row, profile, table):
    class Listening(gt.Fit):
        def hazard_integral(self, profiles, lower, upper):
            self.asked = profiles.iloc[0].to_dict(), lower[0]
            return upper - lower

    data = simulated(subjects)
    fit = Listening(gt.model("crude"), gt.FitDomain.of(data))
    fit.predict(pd.DataFrame([row]))
    assert fit.asked == (profile, row[data.axes.time])
    assert fit.domain.coordinates_used == list(profile)
    assert type(fit.table()) is table


def test_each_kind_of_table_is_refused_for_the_other_subjects():
    with quietly():
        claims, lives = (gt.fit("glm", simulated(subjects)) for subjects in ("claims", "lives"))
    with raises("fit.not_of_lives"):
        claims.life_table()
    with raises("fit.not_of_claims"):
        lives.continuance_table()
    with raises("domain.unknown_coordinate"):
        gt.FitDomain.of(simulated("lives"), coordinates=["age"])
