"""Tests, comparisons and diagnostics must not be too sure under amounts, or when lives have several rows."""

import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from gamtables.estimators.folds import life_folds
from tests.helpers import REFERENCE, codes, quietly, reference, warns


def claims(seed=0, count=600):
    """Simulated claims, each of its own life. The coin has no effect."""
    generator = np.random.default_rng(seed)
    duration = generator.exponential(6, count)
    columns = {"id": range(count), "entry": 0.0, "exit": np.minimum(duration, 12), "event": duration < 12}
    return pd.DataFrame({**columns, "coin": generator.choice(["heads", "tails"], count)})


def four_claims_a_life(seed):
    """Simulated lives whose claims are alike, through a gamma frailty. The coin is tossed once for each life."""
    generator = np.random.default_rng(seed)
    life = np.repeat(np.arange(150), 4)
    duration = generator.exponential(6, 600) / generator.gamma(1.5, 1 / 1.5, 150)[life]
    columns = {"id": life, "entry": 0.0, "exit": np.minimum(duration, 12), "event": duration < 12}
    return pd.DataFrame({**columns, "coin": np.where(life % 2, "heads", "tails")})


def tripled(frame):
    return pd.concat([frame] * 3, ignore_index=True)


def test_logrank_against_the_robust_score_of_coxph():
    frame = pd.read_csv(REFERENCE / "spells.csv").drop(columns="weight")
    found = gt.logrank(gt.Spells(frame.assign(id=frame.index // 3)), "group", strata="site")
    assert (found.statistic, found.df) == (pytest.approx(reference("robust")["logrank"], rel=1e-7), 2)


@pytest.mark.parametrize("weights", ["logrank", "gehan"])
def test_logrank_keeps_its_level(weights):
    frames = [four_claims_a_life(seed) for seed in range(60)]
    by_life = [gt.logrank(gt.Spells(frame), "coin", weights=weights).p_value for frame in frames]
    by_row = [gt.logrank(gt.Spells(frame.drop(columns="id")), "coin", weights=weights).p_value for frame in frames]
    assert np.mean(np.less(by_life, 0.05)) <= 0.1 < np.mean(np.less(by_row, 0.05))


def test_logrank_of_copies_and_of_few_ids():
    once, thrice = (gt.logrank(gt.Spells(frame), "coin").tests() for frame in (claims(), tripled(claims())))
    np.testing.assert_allclose(thrice["statistic"], once["statistic"], rtol=0.05)
    with warns("fit.few_lives"):
        gt.logrank(gt.Spells(claims().eval("id = id % 4")), "coin")


def test_weights_declared_as_counts_on_the_data_are_counts_in_tests():
    frame = claims(count=100).drop(columns="id")
    expected = gt.logrank(gt.Spells(pd.concat([frame] * 25)), "coin").statistic
    declared = gt.Spells(frame.assign(weight=25), weight_is="count")
    assert gt.logrank(declared, "coin").statistic == pytest.approx(expected)
    undeclared = gt.Spells(frame.assign(weight=25))
    assert gt.logrank(undeclared, "coin", weight_is="count").statistic == pytest.approx(expected)
    found = gt.validate(gt.fit("cox", declared), declared)
    assert found.actual_to_expected()["actual"].sum() == 25 * frame["event"].sum()
    assert found.dispersion == 1


def test_validation_and_reliability_count_copies_once():
    fit = gt.fit("cox", gt.Spells(claims(1)))
    once, thrice = (gt.validate(fit, gt.Spells(frame)) for frame in (claims(), tripled(claims())))
    assert (once.dispersion, thrice.dispersion) == (1, pytest.approx(3))
    assert set(codes(thrice.notes)) - set(codes(once.notes)) == {"validation.repeated_lives"}
    columns = ["lower", "upper"]
    np.testing.assert_allclose(thrice.actual_to_expected()[columns], once.actual_to_expected()[columns])
    for test in ("chi-square", "cumulative deviation", "actual over expected by coin"):
        assert thrice.checks.loc[test, "p_value"] == pytest.approx(once.checks.loc[test, "p_value"])
    np.testing.assert_allclose(thrice.reliability.cells["credibility"], once.reliability.cells["credibility"])
    assert gt.validate(fit, gt.Spells(tripled(claims())), dispersion=1).dispersion == 1


def test_reliability_of_lives_counts_copies_once():
    frame = claims().eval("entry = entry + 60").eval("exit = exit + 60")
    once, thrice = (gt.reliability(gt.Lives(rows)).cells for rows in (frame, tripled(frame)))
    columns = ["relative_width", "credibility"]
    np.testing.assert_allclose(thrice[columns], once[columns])


def test_aic_does_not_depend_on_the_currency_or_on_copies():
    models = {"pooled": gt.model("nelson_aalen"), "coin": gt.model("nelson_aalen", covariates=["coin"])}
    plain = gt.compare(models, gt.Spells(claims()))
    assert plain.scores["aic"].idxmin() == "pooled"
    assert not plain.remarks()
    for frame in (claims().assign(weight=1500), tripled(claims())):
        found = gt.compare(models, gt.Spells(frame))
        np.testing.assert_allclose(found.scores["delta_aic"], plain.scores["delta_aic"], atol=1e-6)
        assert codes(found.remarks()) == ["compare.dispersion"]


def test_aic_on_cells_of_amounts():
    models = {"pooled": gt.model("crude"), "coin": gt.model("crude", covariates=["coin"])}
    plain, by_amount = (gt.Spells(frame).cells(["coin"]) for frame in (claims(), claims().assign(weight=1500)))
    found, expected = (gt.compare(models, cells).scores["delta_aic"] for cells in (by_amount, plain))
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_segment_is_no_surer_for_amounts_or_copies():
    base = gt.model("gam", formula="1")
    widths = []
    by_amount = gt.Spells(claims().assign(weight=1500))
    for data in (gt.Spells(claims()), gt.Spells(tripled(claims())), by_amount, by_amount.cells(["coin"])):
        found = gt.segment(data, "coin", base, folds=None)
        assert not found.selected
        tails = found.levels("coin").loc["tails"]
        widths.append(np.log(tails["upper"] / tails["lower"]))
    np.testing.assert_allclose(widths, widths[0], rtol=0.2)


def test_folds_keep_a_life_together():
    for training, left_out in life_folds(gt.Spells(four_claims_a_life(0)), 5, 0):
        assert len(left_out) == 120
        assert not set(training.id) & set(left_out.id)


def test_proportional_hazards_keeps_its_level_when_rows_are_copied():
    p_values = []
    for seed in range(40):
        spells = gt.Spells(tripled(claims(seed, 200)))
        fit = gt.fit("cox", spells, covariates=["coin"])
        p_values.append(gt.diagnostics.proportional_hazards(fit, spells).p_value)
    assert np.less(p_values, 0.05).sum() <= 5
    assert np.mean(p_values) == pytest.approx(0.5, abs=0.12)


def test_stability_counts_copies_once():
    portfolio = gt.datasets.simulated_portfolio(800)
    once = portfolio.spells()
    options = {**portfolio.options, "columns": {**portfolio.options["columns"], "id": "life"}}
    with quietly():
        thrice = gt.read_claims(tripled(portfolio.claims.assign(life=range(len(portfolio.claims)))), **options)
    assert len(thrice) == 3 * len(once)
    found = [
        gt.diagnostics.stability(gt.fit("cox", spells, covariates=["contract"], ties="breslow"), spells).tests
        for spells in (once, thrice)
    ]
    np.testing.assert_allclose(found[1]["statistic"], found[0]["statistic"], rtol=0.2)


@pytest.mark.slow
def test_a_thin_level_does_not_blow_up_the_gain_of_its_surface():
    spells = gt.datasets.simulated_portfolio(600, seed=5).spells()
    spells = spells.assign(rare=np.random.default_rng(5).choice(list("abcd"), len(spells), p=[0.6, 0.3, 0.07, 0.03]))
    with quietly():
        gain = gt.segment(spells, ["rare"]).to_frame().loc["rare", "cv_gain_surface"]
    assert -spells.event.sum() / 2 < gain < 0


def test_the_contracts_of_a_canadian_couple_count_as_one(public_data):
    contracts = gt.datasets.canadian_annuitants()
    couples = gt.datasets.canadian_annuitants(each_couple_once=True)
    assert (len(contracts), len(couples), contracts["id"].nunique()) == (2 * 14_889, 2 * 12_360, 2 * 12_360)
    assert contracts.groupby("id")["sex"].nunique().max() == 1
    men = gt.Lives(contracts.query("sex == 'M'"))
    deaths = contracts.query("sex == 'M' and event").groupby("id").size()
    found = gt.validate(gt.model("brass", reference=gt.datasets.mortality("TD8890")).fit_quietly(men), men)
    assert not found.failures
    assert found.dispersion == pytest.approx((deaths**2).sum() / deaths.sum(), rel=0.05)
