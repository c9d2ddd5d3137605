"""The figures behind the app's charts, and a study's reserves under other terms."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import chi2

import gamtables as gt
from gamtables.study import exploring
from gamtables.study.exploring import Selection, revalue
from tests.helpers import quietly, raises
from tests.study.explored import ANNUITIES, CLAIMS, GAM, MARKUP, NO_BACKTEST, RESERVES, run

GROUP_AT_45 = Selection({"contract": "group"}, row=45, around=5)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    models = GAM + '[models.cox]\ncovariates = ["salary"]\n[compare]\nretain = "gam"\n'
    return run(tmp_path_factory.mktemp("study"), CLAIMS + models + RESERVES)


@pytest.fixture(scope="module")
def part(results):
    return results.parts[""]


def written(results, name):
    (path,) = results.folder.rglob(f"{name}.csv")
    return pd.read_csv(path)


def test_crude_rates_are_exits_over_exposure_with_garwoods_interval(part):
    claims = part.data.to_frame().query("contract == 'group' and 40 <= age <= 50")
    crude = exploring.crude_rates(part, GROUP_AT_45).frame.set_index("time")
    for month in (1, 2, 7):
        exposure = (claims["exit"].clip(month, month + 1) - claims["entry"].clip(month, month + 1)).sum()
        exits = claims["event"][(claims["exit"] > month) & (claims["exit"] <= month + 1)].sum()
        expected = np.array([exits, chi2.ppf(0.025, 2 * exits) / 2, chi2.ppf(0.975, 2 * exits + 2) / 2]) / exposure
        assert crude.loc[month, ["estimate", "lower", "upper"]].tolist() == pytest.approx(expected)


@settings(max_examples=5)
@given(name=st.sampled_from(["contract", "salary"]), row=st.integers(30, 55), around=st.integers(3, 8))
def test_the_levels_of_a_variable_share_the_exits_and_the_exposure(part, name, row, around):
    def totals(levels):
        return exploring.crude_rates(part, Selection(levels, row, around)).frame[["exits", "exposure"]].sum()

    by_level = sum(totals({name: level}) for level in exploring.segment_levels(part)[name])
    assert by_level.tolist() == pytest.approx(totals({}).tolist())


def test_the_curves_of_a_segment_are_those_of_the_studys_table(part):
    (table,) = (segment.table for segment in part.segments["gam"] if segment.values == {"contract": "group"})
    rates = exploring.fitted_rates(part, "gam", GROUP_AT_45).frame
    assert rates["estimate"].tolist() == pytest.approx(table.to_frame("rate").loc[45].tolist())
    assert ((rates["lower"] < rates["estimate"]) & (rates["estimate"] < rates["upper"])).all()
    still_open = exploring.continuance(part, "gam", GROUP_AT_45).frame
    for column, kind in {"estimate": "survivors", "lower": "lower", "upper": "upper"}.items():
        assert still_open[column].tolist() == pytest.approx(table.to_frame(kind).loc[45].tolist())


def test_rates_beyond_the_data_are_flagged(part):
    beyond = Selection({"contract": "group"}, row=80)
    assert exploring.fitted_rates(part, "gam", beyond).frame["extrapolated"].all()
    assert exploring.continuance(part, "gam", beyond).frame["extrapolated"].iloc[1:].all()
    assert not exploring.fitted_rates(part, "gam", GROUP_AT_45).frame["extrapolated"].iloc[:12].any()
    with raises("exploring.nothing_selected"):
        exploring.crude_rates(part, beyond)


def test_pooled_rates_give_back_the_exits_of_a_poisson_fit_and_have_no_band(part):
    selection = Selection()
    fitted, crude = exploring.fitted_rates(part, "gam", selection), exploring.crude_rates(part, selection).frame
    assert fitted.frame["estimate"] @ crude["exposure"] == pytest.approx(crude["exits"].sum(), rel=1e-4)
    assert fitted.frame["lower"].isna().all()
    assert [note.code for note in fitted.notes] == ["exploring.rates_pooled"]
    with raises("exploring.table_needs_values"):
        exploring.continuance(part, "gam", selection)


def test_a_band_of_a_number_is_read_at_its_mean(part):
    highest = exploring.segment_levels(part)["salary"][-1]
    claims = part.data.to_frame()
    claims = claims[claims["salary"] > claims["salary"].quantile(0.8, interpolation="nearest")]
    salary = np.average(claims["salary"], weights=claims["exit"] - claims["entry"])
    found = exploring.fitted_rates(part, "cox", Selection({"salary": highest}, row=45))
    expected = part.fits["cox"].predict(pd.DataFrame({"age": 45, "salary": salary, "seniority": [2]}))
    assert found.frame.set_index("time")["estimate"][2] == pytest.approx(expected[0], rel=1e-5)
    assert found.notes[0].values["value"] == pytest.approx(salary, rel=1e-5)


def test_two_levels_of_a_constant_effect_differ_by_its_coefficient(part):
    ratios = exploring.rate_ratios(part, "gam", Selection({"contract": "TNS"}, row=45), GROUP_AT_45).frame
    coefficient = part.fits["gam"].coefficients.loc["contract[TNS]", "estimate"]
    assert ratios["estimate"].iloc[:30].tolist() == pytest.approx([np.exp(coefficient)] * 30)


def test_actual_over_expected_goes_by_variables_that_no_validation_had(part):
    assert "broker" not in part.validations["gam"].ratios
    assert {"seniority", "age", "period", "broker", "salary"} <= set(exploring.ratio_variables(part, "cox"))
    found = exploring.actual_to_expected(part, "gam", "broker").frame
    assert found["actual"].to_dict() == part.data.to_frame().groupby("broker")["event"].sum().to_dict()
    assert found["expected"].sum() == pytest.approx(found["actual"].sum(), rel=1e-4)
    assert MARKUP in found.index
    # Cox's model has no contract, and the self-employed recover more slowly.
    by_contract = exploring.actual_to_expected(part, "cox", "contract").frame
    assert by_contract.loc["TNS", "significant"]
    assert by_contract.loc["TNS", "ratio"] < 1


def test_the_gaps_of_the_back_test_are_those_of_its_frame(part):
    total = part.backtest.to_frame().query("measure == 'months' and contract == 'all'").iloc[0]
    first = exploring.backtest_gaps(part).frame.iloc[0]
    expected = total[["actual", "lower", "upper"]] / total["expected"] - 1
    assert first[["gap", "lower", "upper"]].tolist() == pytest.approx(expected.tolist())


@pytest.mark.parametrize(
    ("code", "ask"),
    [
        ("unknown_covariate", lambda part: exploring.crude_rates(part, Selection({"contrat": "group"}))),
        ("unknown_level", lambda part: exploring.crude_rates(part, Selection({"contract": "groupe"}))),
        ("unknown_model", lambda part: exploring.fitted_rates(part, "glm", GROUP_AT_45)),
        ("unknown_variable", lambda part: exploring.actual_to_expected(part, "gam", "sex")),
        ("unknown_measure", lambda part: exploring.backtest_gaps(part, measure="days")),
    ],
)
def test_a_wrong_name_is_refused(part, code, ask):
    with raises(f"exploring.{code}", gt.OptionError):
        ask(part)


def test_at_its_own_terms_the_reserve_is_that_of_the_report(results):
    totals = written(results, "reserves_impact").query("kind == 'total'").set_index("basis")["amount"]
    for found in (revalue(results), revalue(results, rate=0.02, retirement_age=62)):
        assert not found.is_what_if
        assert [found.total, found.reference_total] == pytest.approx(totals[["gam by cause", "simulated tables"]])
    with quietly():
        nearby = revalue(results, shift=1e-12)
    assert nearby.is_what_if
    assert nearby.total == pytest.approx(totals["gam by cause"], rel=1e-9)
    assert nearby.parts().sum() == pytest.approx(nearby.total)
    assert nearby.yearly_payments(discounted=True).sum().sum() == pytest.approx(nearby.total)


def same_reserves(found, rerun):
    assert found.is_what_if
    assert found.total == pytest.approx(rerun.reserves.total, rel=1e-10)
    assert found.reference_total == pytest.approx(rerun.reserves.reference.total, rel=1e-10)
    pd.testing.assert_frame_equal(found.valuation.cash_flows(), rerun.reserves.cash_flows(), rtol=1e-9)


def test_a_what_if_is_the_same_study_run_with_those_terms(results, tmp_path):
    terms = RESERVES.replace("0.02", "0.005").replace("= 62", "= 60.5")
    with quietly():
        found = revalue(results, rate=0.005, retirement_age=60.5)
    same_reserves(found, run(tmp_path, CLAIMS + GAM + NO_BACKTEST + terms))
    assert abs(found.change_from(revalue(results))) > 0.005


OWN_CLAIMS = """
[reserves]
reference = "simulated"
outside = "nearest"
benefits = { monthly_benefit = 1000, annual_benefit = 9000 }
rate = 0.02
by_cause = false
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("terms", "changes", "what_if"),
    [
        # The legal age values exact ages, and one age for all values completed ones.
        (OWN_CLAIMS + 'retirement_age = "french_law"\ninvalids_retire_at_62 = true', {'"french_law"': "61"}, {}),
        (
            RESERVES.replace("0.02", "{ 1 = 0.01, 10 = 0.03 }") + 'interpolation = "exact"\nby_cause = false',
            {"1 = 0.01, 10 = 0.03": "1 = 0.005, 10 = 0.025", "= 62": "= 61"},
            {"shift": -0.005},
        ),
        (RESERVES.replace("nearest", "set_aside") + "exit_shocks = [-0.1]\nby_cause = false", {"= 62": "= 61"}, {}),
    ],
    ids=["legal age", "exact, on a curve", "set aside"],
)
def test_so_it_is_on_other_bases(tmp_path, terms, changes, what_if):
    with quietly():
        found = revalue(run(tmp_path / "first", CLAIMS + GAM + NO_BACKTEST + terms), retirement_age=61, **what_if)
    for old, new in changes.items():
        terms = terms.replace(old, new)
    same_reserves(found, run(tmp_path / "second", CLAIMS + GAM + NO_BACKTEST + terms))


@pytest.mark.slow
def test_annuities_follow_their_rates_and_have_no_retirement_nor_cash_flows(tmp_path):
    results = run(tmp_path / "first", ANNUITIES)
    rerun = run(tmp_path / "second", ANNUITIES.replace("0.025, 2015 = 0.015", "0.015, 2015 = 0.005"))
    assert revalue(results).total == pytest.approx(written(results, "annuities_by_age")["reserve"].iloc[-1])
    with quietly():
        found = revalue(results, shift=-0.01)
    assert found.total == pytest.approx(rerun.reserves.total, rel=1e-10)
    with raises("exploring.no_retirement"):
        revalue(results, retirement_age=64)
    with raises("exploring.no_annuity_flows"):
        found.yearly_payments()
    women = results.parts["sex=F"]
    with raises("exploring.no_backtest_of_lives"):
        exploring.backtest_gaps(women)
    rates = exploring.fitted_rates(women, "smr", Selection(row=2021)).frame.set_index("time")["estimate"]
    q = women.segments["smr"][0].table.to_frame().loc[75, 2021]
    assert 1 - np.exp(-rates[75]) == pytest.approx(q)


def test_wrong_terms_are_refused(results):
    with raises("impact.shift_too_large"):
        revalue(results, shift=1)
    with pytest.raises(gt.OptionError, match="rate"):
        revalue(results, rate=2)
    with pytest.raises(gt.OptionError, match="retirement_age"):
        revalue(results, retirement_age=-3)


def test_a_file_that_changed_is_not_valued_again(tmp_path):
    terms = RESERVES + 'models = []\nkinds = ["incapacity"]'
    results = run(tmp_path, CLAIMS + GAM + NO_BACKTEST + terms)
    assert revalue(results).reference_total is None
    with raises("exploring.no_retirement"):
        revalue(results, retirement_age=64)
    pd.read_csv(tmp_path / "open.csv").head(5).to_csv(tmp_path / "open.csv", index=False)
    with raises("exploring.file_changed"):
        revalue(results, rate=0.01)


def test_a_study_in_batches_has_rates_and_says_what_it_lacks(part, tmp_path):
    results = run(tmp_path, CLAIMS.replace('salary = "salary"\n', "") + GAM + "[batches]\n")
    counted = results.parts[""]
    for found, expected in zip(*(curves(each) for each in (counted, part)), strict=True):
        pd.testing.assert_frame_equal(found, expected, rtol=1e-5)
    with raises("exploring.no_backtest_of_batches"):
        exploring.backtest_gaps(counted)
    with raises("exploring.no_reserves"):
        revalue(results)


def curves(part):
    pooled = Selection({"contract": "group"})
    yield exploring.crude_rates(part, GROUP_AT_45).frame
    yield exploring.fitted_rates(part, "gam", GROUP_AT_45).frame
    yield exploring.fitted_rates(part, "gam", pooled).frame
