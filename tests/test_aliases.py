"""A program written against the last release keeps its figures. The expected ones were computed by that release."""

import json

import numpy as np
import pytest

import gamtables as gt
from tests.formats.own_models import released_models
from tests.formats.own_models.released_models import HERE, figures, simulated

RELEASED = json.loads((HERE / "figures.json").read_text())


@pytest.mark.parametrize("subjects", ["claims", "lives"])
@pytest.mark.parametrize("name", ["constant", "power"])
def test_a_users_own_model_gives_the_figures_that_it_gave(name, subjects, registry, tmp_path):
    released_models.register()
    data = simulated(subjects)
    fit = gt.fit(name, data)
    fit.save(tmp_path / "again.gamtables")
    stored_then, stored_now = gt.load(HERE / f"{name}_{subjects}.gamtables"), gt.load(tmp_path / "again.gamtables")
    for subject in (fit, stored_then, stored_now):
        found = figures(subject, data)
        for key, expected in RELEASED[f"{name}_{subjects}"].items():
            np.testing.assert_allclose(found[key], expected, rtol=1e-5, err_msg=key)


def test_a_model_may_wrap_one_of_ours_and_read_the_year_under_its_released_name():
    class Trended(gt.Fit):
        def __init__(self, inner):
            super().__init__(inner.model, inner.scope)
            self.inner = inner

        def hazard_integral(self, profiles, lower, upper):
            return self.inner.hazard_integral(profiles, lower, upper) * (profiles["age"].to_numpy() - 2010)

    inner = gt.fit("glm", simulated("lives"))
    assert isinstance(inner.scope, gt.Scope)
    hazards = [-np.log1p(-fit.table().to_frame()[2015]) for fit in (Trended(inner), inner)]
    np.testing.assert_allclose(hazards[0], 5 * hazards[1])


def test_the_released_names_keep_their_meaning_and_are_not_offered():
    lives, claims = simulated("lives").cells(), simulated("claims").cells()
    assert (lives.age.min(), lives.seniority.min()) == (2012, 62)
    assert (claims.age.min(), claims.seniority.min()) == (25, 0)
    fit = gt.fit("glm", lives)
    assert (fit.scope.ages, fit.scope.uses_age, fit.scope.lives) == ([2012, 2019], True, True)
    assert not {"age", "seniority", "scope"} & {*dir(lives), *dir(fit)}
