import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from tests.helpers import raises

pytestmark = pytest.mark.usefixtures("registry")
CELLS = gt.Cells(pd.DataFrame({"seniority": [0, 1, 2], "events": [5, 3, 2], "exposure": [50, 30, 20.0]}))


class Steps(gt.Fit):
    def hazard_integral(self, profiles, lower, upper):
        cumulative = np.cumsum([0, *self.model.steps])
        return np.interp(upper, range(4), cumulative) - np.interp(lower, range(4), cumulative)


class Given(gt.Model):
    steps: tuple[float, ...]

    def estimate(self, data):
        return Steps(self, gt.FitDomain.of(data))


def test_a_model_of_ones_own_gets_the_whole_interface():
    gt.register("given")(Given)
    assert "given" in gt.available_models()
    fit = gt.fit("given", CELLS, steps=[0.5, -0.1, 0.2])
    assert fit.predict(pd.DataFrame({"seniority": [2]}), "cumulative_hazard").iloc[0] == pytest.approx(0.4)
    np.testing.assert_allclose(fit.table().to_frame("rate"), [[0.5, 0, 0.2]])
    assert fit.table().n_repaired == 1
    assert "10 exits" in fit.summary()
    with raises("prediction.no_interval", gt.OptionError):
        fit.interval(pd.DataFrame({"seniority": [2]}))


def test_a_model_that_needs_records_says_so():
    @gt.register("records")
    class Records(Given):
        needs_spells = True

    with raises("model.needs_spells", gt.DataError):
        gt.fit("records", CELLS, steps=[])


def test_a_model_is_immutable():
    names = ["contract"]
    model = gt.model("gam", covariates=names)
    names.append("sex")
    assert model.covariates == ("contract",)
    with pytest.raises(ValueError, match="frozen"):
        model.covariates = ()


def test_wrong_names_and_data_are_explained():
    with pytest.raises(gt.OptionError, match="Did you mean 'gam'"):
        gt.model("GAM")
    with pytest.raises(gt.OptionError, match="'gam' is taken"):
        gt.register("gam")(Given)
    with pytest.raises(gt.OptionError, match="not to DataFrame"):
        gt.fit("gam", CELLS.to_frame())
