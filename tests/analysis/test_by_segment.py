"""Validation and comparison where the money is: by segment, and by bearing on the reserve."""

import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from tests.analysis.truths import AGES, MONTHS, RATES, TABLE, simulated
from tests.helpers import quietly, raises


def crossing(frame, month):
    return np.where(frame["kind"] == "b", 1.5 if month < 2 else 0.6, 1.0)


@pytest.fixture(scope="module")
def crossed():
    return simulated(20_000, 0, crossing, kind=[0.7, 0.3], sex=[0.5, 0.5])


def test_the_margin_of_each_level_is_its_reserve_over_the_true_one(crossed):
    margins = gt.validate(TABLE, crossed).margins("kind")
    truths = {
        "a": TABLE,
        "b": gt.Table.from_exits(pd.DataFrame(RATES * np.where(MONTHS < 2, 1.5, 0.6), AGES), holds="rate"),
    }
    booked = {}
    for level, cells in crossed.cells("kind").to_frame().groupby("kind"):
        claims = cells.assign(seniority=cells["seniority"] + 0.5, monthly_benefit=cells["exposure"])
        booked[level], needed = (gt.reserves(claims, table, 0, horizon=24).total for table in (TABLE, truths[level]))
        assert margins.loc[level, "lower"] < booked[level] / needed - 1 < margins.loc[level, "upper"]
    assert margins["share_of_reserve"]["b"] == pytest.approx(booked["b"] / sum(booked.values()), rel=0.01)
    with pytest.raises(gt.OptionError, match="Did you mean 'kind'"):
        gt.validate(TABLE, crossed).margins("knd")


def test_a_covariate_of_the_model_is_tested_by_band_and_the_worst_segment_leads(crossed):
    constant, varying = (gt.fit("gam", crossed, covariates=["kind"], effects=e) for e in ("constant", "varying"))
    found = gt.validate(constant, crossed)
    margin = found.margins("kind")["margin"]["b"]
    assert {"actual over expected by kind and seniority", "reserve margin by kind"} <= set(found.failures)
    assert not any("sex" in name or name.endswith("kind and age") for name in found.failures)
    assert found.conclusion().startswith(f"The worst segment is kind=b: the table's reserve is {-margin:.1%} below")
    assert found.to_frame()["reserve_effect"]["actual over expected by kind and seniority"] == margin < -0.1
    assert gt.validate(varying, crossed).margins("kind")["margin"].abs().max() < 0.02


def test_a_level_that_departs_with_age_is_found():
    spells = simulated(
        8000, 0, lambda f, _: np.where(f["kind"] == "b", np.exp(0.025 * (f["age"] - 42)), 1), kind=[0.5, 0.5]
    )
    found = gt.validate(gt.fit("gam", spells, covariates=["kind"], effects="constant"), spells)
    assert "actual over expected by kind and age" in found.failures


def test_a_misfit_can_be_significant_and_matter_little():
    frame = simulated(3000, 0).cells().to_frame().eval("exposure = exposure * 1e4")
    frame["events"] = np.round(1.01 * frame["exposure"] * RATES[frame["age"] - AGES[0], frame["seniority"].astype(int)])
    found = gt.validate(TABLE, gt.Cells(frame))
    claims = frame.assign(seniority=frame["seniority"] + 0.5, monthly_benefit=frame["exposure"])
    booked, needed = (
        gt.reserves(claims, table, 0, horizon=24).total for table in (TABLE, gt.tables.scaled(TABLE, 1.01))
    )
    assert "SMR test" in found.failures
    assert found.to_frame()["reserve_effect"]["SMR test"] == pytest.approx(booked / needed - 1, rel=0.02)
    assert "is estimated at 0." in found.conclusion()


def test_a_test_that_does_not_reject_proves_nothing():
    checks = gt.validate(TABLE, simulated(3000, 1, sex=[0.5, 0.5])).to_frame().drop("reserve margin")
    passed = checks[checks["p_value"] > 0.05]
    assert len(passed) > 15
    for verdict, p_value in zip(passed["verdict"], passed["p_value"], strict=True):
        assert verdict.startswith("No significant ")
        assert f"(p = {p_value:.3f})" in verdict


def test_a_thin_level_has_no_margin_and_is_not_the_worst():
    found = gt.validate(TABLE, simulated(2000, 0, kind=[0.6, 0.395, 0.005]))
    assert found.margins("kind")["margin"].isna().tolist() == [False, False, True]
    assert "kind=c" not in found.conclusion()


def test_the_reserve_weighted_score_prefers_the_table_that_is_right_where_the_reserve_is():
    def wrong(months, factor):
        table = gt.Table.from_exits(pd.DataFrame(RATES * np.where(months, factor, 1), AGES), holds="rate")
        return gt.model("reference", reference=table)

    spells = simulated(20_000, 0, kind=[0.5, 0.5])
    models = {"early": wrong(MONTHS == 0, 1.5), "late": wrong(MONTHS >= 6, 1.25)}
    comparison = gt.compare(models, spells, folds=3, by=["kind"], test=simulated(20_000, 1, kind=[0.5, 0.5]))
    scores = comparison.to_frame()
    assert scores[["cv_deviance", "test_deviance"]].idxmin().tolist() == ["late", "late"]
    assert scores[["cv_reserve_deviance", "test_reserve_deviance"]].idxmin().tolist() == ["early", "early"]
    assert comparison.by_segment().sum().tolist() == pytest.approx(scores["cv_reserve_deviance"].tolist())


def test_the_score_by_segment_shows_which_level_a_model_fails(crossed):
    models = {effects: gt.model("gam", covariates=["kind"], effects=effects) for effects in ("constant", "varying")}
    with quietly():
        scores = gt.compare(models, crossed, folds=2).by_segment()
    gaps = scores["constant"] - scores["varying"]
    assert gaps["kind", "b"] > gaps["kind", "a"] > 0
    with raises("compare.no_segment_scores", gt.OptionError):
        gt.compare(["glm"], crossed).by_segment()


@pytest.mark.parametrize("model", ["cox", "gam"])
def test_a_number_of_the_model_has_a_margin_for_each_fifth(model):
    spells = simulated(1500, 0)
    spells = spells.assign(pay=np.random.default_rng(0).lognormal(7, 0.5, len(spells)))
    margins = gt.validate(gt.fit(model, spells, covariates=["pay"]), spells).margins("pay")
    assert len(margins) == 5
    assert margins["share_of_reserve"].sum() == pytest.approx(1)


def test_no_level_is_lost_when_the_profiles_are_too_many_to_value_them_all():
    def claims(seed, ratio):
        spells = simulated(20_000, seed, lambda frame, _: np.where(frame["sex"] == "a", ratio, 1), sex=[0.5, 0.5])
        return spells.assign(region=np.random.default_rng(seed).integers(0, 70, len(spells)).astype(str))

    fit = gt.fit("gam", claims(0, 1.0), formula="age + s(log(seniority)) + region + sex")
    found = gt.monitor(fit, claims(1, 0.7), by=["sex"])
    slower, same = found.margins("sex")["margin"]
    assert (slower < -0.1, abs(same) < 0.03) == (True, True)
    assert found.margins("sex")["share_of_reserve"].sum() == pytest.approx(1, abs=0.05)
    assert "sex=a" in found.conclusion()
