"""The log-rank tests, and the checks of Cox's and Aalen's models."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gamtables as gt
from tests.analysis.truths import p_values_of_groups, simulated
from tests.helpers import quietly, raises, reference, survival_data, twelve, warns

R = reference("groups")


def test_the_twelve_spells():
    assert gt.logrank(twelve(), by="z").statistic == pytest.approx(0.726672, abs=5e-7)
    test = gt.diagnostics.proportional_hazards(gt.fit("cox", twelve(), covariates="z"), twelve())
    assert test.statistic == pytest.approx(0.02237965, abs=5e-9)


@pytest.mark.parametrize("name", ["simulated", "mgus2"])
def test_against_survdiff(name, request):
    if name == "simulated":
        frame = survival_data(name, request)[["exit", "event", "group", "site"]]
    else:
        raw = pd.read_csv(request.getfixturevalue("public_data") / "claims" / "mgus2.csv")
        frame = pd.DataFrame({"exit": raw["futime"], "event": raw["death"], "site": raw["sex"]})
        frame["group"] = np.searchsorted([59, 74], raw["age"])
    spells, expected = gt.Spells(frame), R["survdiff"][name]
    plain, stratified = gt.logrank(spells, "group"), gt.logrank(spells, "group", strata="site")
    found = {"logrank": plain.statistic, **plain.to_frame()[["observed", "expected"]], "strata": stratified.statistic}
    found |= {"peto": gt.logrank(spells, "group", "site", "peto").statistic, "exponential": stratified.likelihood_ratio}
    for key, value in expected.items():
        np.testing.assert_allclose(found[key], value, rtol=1e-7, err_msg=key)
    observed, due = np.array(expected["observed"]), np.array(expected["expected"])
    assert (plain.df, plain.short_form) == (2, pytest.approx(((observed - due) ** 2 / due).sum()))


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(1, 5), st.booleans(), st.integers(0, 2)), max_size=25))
def test_gehan_under_delayed_entry_against_the_dense_formula(rows):
    rows = [*rows, *((0, k + 1, True, k) for k in range(3)), *((0, 9, False, k) for k in range(3))]
    frame = pd.DataFrame([(a, a + n, e, g) for a, n, e, g in rows], columns=["entry", "exit", "event", "g"])
    score, covariance = np.zeros(3), np.zeros((3, 3))
    for time in set(frame["exit"][frame["event"]]):
        n = np.bincount(frame["g"][(frame["entry"] < time) & (frame["exit"] >= time)], minlength=3)
        d = np.bincount(frame["g"][frame["event"] & (frame["exit"] == time)], minlength=3)
        share = n / n.sum()
        score += n.sum() * (d - d.sum() * share)
        covariance += n.sum() ** 2 * d.sum() * (n - d).sum() / (n.sum() - 1) * (np.diag(share) - np.outer(share, share))
    found = gt.logrank(gt.Spells(frame), "g", weights="gehan")
    assert found.statistic == pytest.approx(score[:2] @ np.linalg.solve(covariance[:2, :2], score[:2]), abs=1e-9)
    assert found.short_form <= gt.logrank(gt.Spells(frame), "g").statistic + 1e-9


def test_weights_are_amounts_unless_said_to_be_counts():
    frame = twelve().to_frame()
    counted = gt.Spells(frame.assign(weight=[1, 2, 3] * 4))
    repeated = gt.Spells(frame.loc[frame.index.repeat([1, 2, 3] * 4)])
    assert gt.logrank(counted, "z", weight_is="count").statistic == pytest.approx(gt.logrank(repeated, "z").statistic)
    with warns("data.weights_look_like_counts"):
        assert gt.logrank(counted, "z").statistic == pytest.approx(0.726672, abs=5e-7)


def test_groups_that_cannot_be_compared(spells):
    assert gt.logrank(spells, "age", age_bands=[35, 50]).to_frame().index.tolist() == [
        "under 35",
        "35 to 49",
        "50 and over",
    ]
    for options, message in [
        ({"by": "sexe"}, "Did you mean 'sex'"),
        ({"by": "sex", "strata": "sex"}, "never at risk together"),
    ]:
        with pytest.raises(gt.GamtablesError, match=message):
            gt.logrank(spells, **options)
    with raises("statistics.needs_spells", gt.OptionError):
        gt.logrank(spells.cells("sex"), "sex")


@pytest.mark.parametrize(
    ("name", "data", "options"),
    [
        ("simulated", "simulated", {"covariates": ["group", "x"]}),
        ("breslow", "simulated", {"covariates": ["group", "x"], "strata": ["site"], "ties": "breslow"}),
        ("channing", "channing", {"covariates": ["x"]}),
        ("oldmort", "oldmort", {"covariates": ["sex", "region", "x"]}),
    ],
)
def test_against_cox_zph(name, data, options, request):
    spells, expected = gt.Spells(survival_data(data, request).drop(columns="weight", errors="ignore")), R["zph"][name]
    with quietly():
        fit = gt.fit("cox", spells, **options)
    for transform in ("km", "rank", "identity", "log"):
        test = gt.diagnostics.proportional_hazards(fit, spells, transform)
        np.testing.assert_allclose(test.to_frame()["statistic"], expected[transform], rtol=1e-5, err_msg=transform)
    np.testing.assert_allclose(test.residuals.std(), expected["spread"], rtol=1e-6)
    np.testing.assert_allclose(test.residuals.mean(), fit.coefficients["estimate"], atol=1e-6)


def test_an_effect_that_fades_is_found():
    spells = simulated(
        3000, 0, lambda frame, month: np.where((frame["kind"] == "b") & (month < 2), 2, 1), kind=[0.5, 0.5]
    )
    cox, aalen = (gt.fit(model, spells, covariates="kind") for model in ("cox", "aalen"))
    p_values = gt.diagnostics.proportional_hazards(cox, spells).to_frame()["p_value"]
    assert p_values["kind"] < 1e-6 < 0.01 < p_values["age"]
    assert (gt.diagnostics.supremum_test(aalen).loc["kind[b]"].filter(like="p_value") < 0.01).all()
    with raises("diagnostics.other_spells", gt.DataError):
        gt.diagnostics.proportional_hazards(cox, spells.where(spells.age > 30))


@pytest.mark.slow
def test_each_test_keeps_about_its_level():
    rejected = (pd.DataFrame([p_values_of_groups(seed, 400) for seed in range(60)]) < 0.1).mean()
    # Over 60 trials at 10%, a share above 22% has a chance of 0.2%.
    assert rejected.drop("exponential").between(0.01, 0.22).all(), rejected


def test_martingale_residuals_of_aalen_sum_to_zero_in_each_level():
    spells = simulated(500, 1, kind=[0.5, 0.5])
    with quietly():
        residuals = gt.diagnostics.martingale_residuals(gt.fit("aalen", spells, covariates="kind"), spells)
    np.testing.assert_allclose(residuals.groupby(spells.to_frame()["kind"]).sum(), 0, atol=1e-8)
    assert residuals.std() == pytest.approx(np.sqrt(spells.event.mean()), rel=0.1)


def test_variance_inflation_and_backward_selection():
    from statsmodels.stats.outliers_influence import variance_inflation_factor

    spells = simulated(
        2000, 2, lambda frame, _: np.where(frame["kind"] == "b", 0.6, 1), kind=[0.5, 0.5], idle=[0.4, 0.3, 0.3]
    )
    noise = np.random.default_rng(0).normal(size=(2, len(spells)))
    spells = spells.assign(tenure=spells.age + 3 * noise[0], luck=noise[1], twin=spells.to_frame()["kind"])
    matrix = spells.to_frame().assign(one=1)[["age", "tenure", "luck", "one"]].to_numpy(float)
    expected = [variance_inflation_factor(matrix, k) for k in range(3)]
    np.testing.assert_allclose(gt.diagnostics.variance_inflation(spells, ["tenure", "luck"]), expected)
    found = gt.diagnostics.backward_selection(spells, ["kind", "idle", "tenure", "luck", "twin"])
    assert found.covariates == ["kind"]
    assert found.to_frame()[["dropped", "by"]].to_numpy()[:2].tolist() == [
        ["twin", "variance_inflation"],
        ["tenure", "variance_inflation"],
    ]


def test_periods_split_time_by_the_calendar():
    claims = pd.DataFrame(
        {"onset": ["2019-12-22", "2020-12-31"], "end": ["2021-01-01", "2020-12-31"], "status": "back"}
    )
    spells = gt.read_claims(claims, {name: name for name in claims}, {"recovery": "back"}, unit="day")
    pieces = spells.by_period().to_frame()[["id", "entry", "exit", "event", "period"]].to_numpy().tolist()
    assert pieces == [
        [0, 0, 10, False, "2019"],
        [0, 10, 376, False, "2020"],
        [0, 376, 377, True, "2021"],
        [1, 0, 1, True, "2020"],
    ]
    assert list(spells.by_period(["2020-07-01"]).covariates["period"].levels) == [
        "2019-12-22 to 2020-06-30",
        "2020-07-01 to 2021-01-01",
    ]


def test_stability_finds_a_year_whose_claims_last_longer(portfolio, spells):
    stable = gt.diagnostics.stability(gt.fit("cox", spells, covariates="contract"), spells)
    assert (stable.to_frame()["p_value"] > 0.01).all()
    claims = portfolio.claims.copy()
    late = (claims["onset"].dt.year == 2022) & (claims["contract"] == "group") & (claims["status"] != "open")
    claims.loc[late, "end"] += claims["end"] - claims["onset"]
    changed = gt.read_claims(claims, **portfolio.options)
    found = gt.diagnostics.stability(gt.fit("cox", changed, covariates="contract"), changed)
    assert found.to_frame()["p_value"]["level"] < 1e-6
    assert found.periods.loc["2022", "upper"] < 0.9
