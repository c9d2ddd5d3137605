"""Every model of the registry, on lives whose true mortality is known."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

import gamtables as gt
from tests.helpers import grid, product_limit, quietly, raises, warns

SIMULATED = gt.datasets.simulated_lives(20_000, seed=2, kind="annuitants")
LIVES = SIMULATED.lives(ages=(60, 99))
WOMEN, MEN = SIMULATED.true_mortality("F"), SIMULATED.true_mortality("M")


@pytest.mark.parametrize("name", gt.available_models())
def test_every_model_gives_a_table_near_the_truth_and_can_be_stored(name, tmp_path):
    options = {"reference": WOMEN} if name in ("smr", "brass") else {}
    options = {"reference": MEN} if name == "reference" else options | {"covariates": ["sex"]}
    with quietly():
        fit = gt.fit(name, LIVES, **options)
    segment = dict.fromkeys(fit.domain.covariates, "M")
    table = fit.table(segment)
    rates = table.to_frame("rate").loc[70:90]
    ratio = rates.mean(axis=1).sum() / MEN.to_frame("rate").loc[70:90, 2013:2022].mean(axis=1).sum()
    assert ratio == pytest.approx(1, abs=0.07)
    assert gt.validate(fit, LIVES).actual_to_expected()["actual"].item() == LIVES.event.sum()
    fit.save(tmp_path / "fit.gamtables")
    pd.testing.assert_frame_equal(gt.load(tmp_path / "fit.gamtables").table(segment).to_long(), table.to_long())


@pytest.mark.parametrize("options", [{}, {"reference": WOMEN.scaled(0.7)}, {"calendar": "generation"}])
def test_the_gam_recovers_the_truth_within_its_intervals(options):
    table = gt.fit("gam", LIVES, covariates=["sex"], **options).table(sex="M", years=(2013, 2022))
    truth = MEN.select(ages=(60, 99), years=(2013, 2022)).to_frame()
    assert ((table.to_frame("lower") <= truth) & (truth <= table.to_frame("upper"))).mean(axis=None) > 0.85


def test_kaplan_meier_runs_on_the_age_scale_with_delayed_entry():
    few = LIVES.where(np.arange(len(LIVES)) < 3000)
    survival = product_limit(few, np.arange(70, 92))
    q = gt.fit("kaplan_meier", few).table(ages=(70, 90)).to_frame().iloc[:, 0]
    np.testing.assert_allclose(q, 1 - survival[1:] / survival[:-1], atol=1e-12)


def test_hoem_by_period_and_by_generation_is_deaths_over_exposure():
    for calendar in ("year", "generation"):
        cells = LIVES.by(calendar).cells(exposure="planned").to_frame().query("70 <= age <= 80 and exposure > 50")
        with quietly():
            fit = gt.fit("crude", LIVES, estimator="hoem", exposure="planned", calendar=calendar)
        np.testing.assert_allclose(fit.predict(cells, "q"), cells["events"] / cells["exposure"], atol=1e-12)


def test_the_crude_estimators_are_compared_for_prudence():
    planned, central = (gt.compare_crude(LIVES, (85, 95), exposure) for exposure in ("planned", "central"))
    assert planned.ratios().to_numpy() == pytest.approx(1, abs=0.03)
    # Stopped at the death, exposure gives a central rate, which is too high for a probability.
    assert central.prudent == "kaplan_meier"
    rate = central.to_frame()["hoem_period"]
    assert central.ratios()["kaplan_meier / hoem_period"] == pytest.approx((-np.expm1(-rate) / rate).mean(), abs=0.01)


def test_smr_is_a_ratio_of_sums_and_later_years_follow_the_reference():
    fit, cells = gt.fit("smr", LIVES, reference=WOMEN), LIVES.cells().to_frame()
    rates = WOMEN.to_frame("rate").stack().loc[list(zip(cells["age"], cells["year"], strict=True))].to_numpy()
    ratio = cells["events"].sum() / (rates @ cells["exposure"])
    table = fit.table(years=(2020, 2060))
    np.testing.assert_allclose(table.to_frame("rate"), ratio * WOMEN.to_frame("rate").loc[60:99, 2020:2060])
    assert table.to_frame("extrapolated").loc[80].tolist() == [year > 2022 for year in range(2020, 2061)]


def test_brass_finds_a_known_relation_to_a_generational_table():
    reference = gt.LifeTable.from_generations(
        pd.DataFrame({born: WOMEN.generation(born).to_frame().iloc[:, 0] for born in range(1910, 1970)}).loc[60:99]
    )
    cells = grid(age=range(60, 100), year=range(2013, 2023)).assign(exposure=1e6)
    q = expit(-0.4 + 0.9 * logit(WOMEN.to_frame().stack().loc[list(zip(cells["age"], cells["year"], strict=True))]))
    cells = cells.assign(events=-1e6 * np.log1p(-q.to_numpy()))
    with warns("fit.reference_by_generation"):
        gt.fit("brass", gt.Cells(cells, "year"), reference=reference)
    fit = gt.fit(
        "brass", gt.Cells(cells.assign(generation=cells.pop("year") - cells["age"]), "year"), reference=reference
    )
    with raises("prediction.along_generation", gt.OptionError):
        fit.predict(pd.DataFrame({"age": [90], "generation": 1930}), "survival")
    assert fit.coefficients["estimate"].tolist() == pytest.approx([-0.4, 0.9], abs=1e-6)


def test_compare_validate_and_segment_take_lives():
    with quietly():
        models = {"sex": gt.model("gam", covariates=["sex"]), "unisex": "gam", "curve": "kaplan_meier"}
        assert gt.compare(models, LIVES, folds=3).to_frame()["cv_deviance"].idxmin() == "sex"
    men = LIVES.where(LIVES.to_frame()["sex"].eq("M").to_numpy())
    assert not gt.validate(MEN, men).failures
    light = gt.validate(WOMEN, men)
    assert light.actual_to_expected()["ratio"].item() == pytest.approx(1.6, abs=0.1)
    assert light.is_prudent
    assert gt.validate(WOMEN, men, pays_on_exit=True).is_prudent is False
    assert gt.segment(LIVES, folds=None).selected == ["sex"]


def test_claims_and_lives_are_not_mistaken_for_each_other(spells, fit):
    for call in (
        lambda: gt.validate(fit, LIVES),
        lambda: gt.validate(WOMEN, spells),
        lambda: gt.fit("smr", spells, reference=WOMEN),
        lambda: gt.fit("smr", LIVES, reference=fit.table(contract="TNS")),
        lambda: gt.fit("gam", spells, calendar="year"),
    ):
        with pytest.raises(gt.GamtablesError, match=r"lives|LifeTable|continuance"):
            call()


class UsersFit(gt.Fit):
    def hazard_integral(self, profiles, lower, upper):
        return 0.01 * (upper - lower)


class UsersModel(gt.Model):
    def estimate(self, data):
        return UsersFit(self, gt.FitDomain.of(data, coordinates=[]), edf=1)


def test_amounts_and_bands_of_age_warn_where_they_mislead():
    weighted = LIVES.weighted(np.random.default_rng(0).lognormal(8, 0.5, len(LIVES)))
    assert gt.fit("smr", weighted, reference=WOMEN).notes[0].code == "variance.robust"
    with warns("fit.amounts_as_lives"):
        UsersModel().fit(weighted)
    gt.fit("gam", weighted, family="quasipoisson")
    with warns("fit.reference_over_bands"):
        gt.fit("smr", LIVES.cells(breaks=[0, 60, 80, 100]), reference=WOMEN)
