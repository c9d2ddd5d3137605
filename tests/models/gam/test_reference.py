import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from tests.helpers import grid, mean_survival, poisson_cells, quietly, reference


def table_of(rates, ages, unit="month"):
    return gt.Table(pd.DataFrame(10_000 * np.exp(-np.pad(rates, ((0, 0), (1, 0))).cumsum(axis=1)), index=ages), unit)


ROUGH = np.random.default_rng(0).uniform(0.05, 0.3, (20, 12))


def rough(frame):
    return ROUGH[frame["age"] - 30, frame["seniority"]]


def test_one_ratio_is_actual_over_expected():
    frame = poisson_cells(lambda f: 0.8 * rough(f), age=range(30, 50), seniority=range(12))
    fit = gt.fit("gam", gt.Cells(frame), formula="1", reference=table_of(ROUGH, range(30, 50)))
    ratio = frame["events"].sum() / (rough(frame) * frame["exposure"]).sum()
    assert fit.rate_ratios().loc["reference", "ratio"] == pytest.approx(ratio)
    assert fit.coefficients.loc["intercept", "std_error"] == pytest.approx(frame["events"].sum() ** -0.5)
    np.testing.assert_allclose(fit.table().to_frame("rate"), ratio * ROUGH)


def test_a_smooth_ratio_keeps_the_shape_of_the_reference():
    def rate(frame):
        return rough(frame) * np.exp(0.02 * (frame["age"] - 40) - 0.2 * np.log(frame["seniority"] + 0.5))

    frame = poisson_cells(rate, 2000.0, age=range(30, 50), seniority=range(12))
    fit = gt.fit("gam", gt.Cells(frame), reference=table_of(ROUGH, range(30, 50)))
    np.testing.assert_allclose(fit.predict(frame), rate(frame), rtol=0.05)


def test_a_wide_cell_takes_the_mean_rate_of_the_reference():
    cells = gt.Cells(pd.DataFrame({"seniority": [0.5], "width": 2, "events": 90, "exposure": 100}))
    with quietly():
        fit = gt.fit("gam", cells, formula="1", reference=table_of([[0.4, 0.2, 0.1]], ["all"]))
    assert fit.rate_ratios().loc["reference", "ratio"] == pytest.approx(0.9 / ((0.2 + 0.2 + 0.05) / 2))


def test_unusable_and_missing_rates_follow_the_stated_rules():
    table = table_of([[0.8, 0, -0.1, 0.1], [0.4, 0.3, 0.2, -0.05]], [40, 41])
    used = np.array([[0.8, 0.4, 0.2, 0.1, 0.1], [0.4, 0.3, 0.2, 0.2, 0.2], [0.4, 0.3, 0.2, 0.2, 0.2]])
    frame = grid(age=[40, 41, 42], seniority=range(5)).assign(exposure=100, events=100 * used.ravel())
    with pytest.warns(gt.GamtablesWarning) as caught:
        fitted = gt.fit("gam", gt.Cells(frame), formula="1", reference=table).table()
    assert "negative or infinite rate for 6 of 15 cells (40.00% of the exposure; first: age 40, month 1)" in str(
        caught[0].message
    )
    assert "no rate for 7 of 15 cells" in str(caught[1].message)
    np.testing.assert_allclose(fitted.to_frame("rate"), used)
    assert fitted.to_frame("repaired").loc[40].tolist() == [False, True, True, False, False]
    assert (fitted.n_repaired, fitted.n_extrapolated) == (6, 7)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (table_of([[0.1]], [40], "year"), "reference is in years"),
        (table_of([[0.1]], [90]), "covers none of the data"),
        (table_of([[0.0]], [40]), "no positive exit rate"),
        ("bcac.csv", "reference: should be an instance of Table"),
    ],
    ids=["unit", "ages", "flat", "path"],
)
def test_an_unfit_reference_is_refused(spells, table, message):
    with pytest.raises(gt.GamtablesError, match=message):
        gt.fit("gam", spells, reference=table)


def test_the_french_claims_on_the_bcac_table(french, public_data):
    bcac, expected = (
        gt.read_table(public_data / "tables" / "bcac_2010_maintien_incapacite.csv"),
        reference("french_claims"),
    )
    with pytest.warns(gt.GamtablesWarning, match="zero, negative or infinite rate"):
        fit = gt.fit("gam", french, reference=bcac, family="quasipoisson")
    assert fit.table().n_repaired == (bcac.to_frame("q") <= 0).to_numpy().sum()
    np.testing.assert_allclose(mean_survival(fit, french, expected["months"]), expected["kaplan_meier"], rtol=0.015)
