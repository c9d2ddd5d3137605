"""Amounts, and several rows of one life, in the models of spells. R's values come from tests/reference/robust.R."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gamtables as gt
from tests.helpers import REFERENCE, codes, quietly, reference

R = reference("robust")
TIMES = [1, 3, 6, 10]
CASES = ["amounts", "lives", "both"]
MODELS = {
    "kaplan_meier": {"age_bands": []},
    "nelson_aalen": {"age_bands": []},
    "cox": {"covariates": ["group", "x"]},
    "aalen": {"covariates": ["group"]},
    "lin_ying": {"covariates": ["group", "x"], "effects": "constant"},
    "parametric": {"covariates": ["group"]},
    "turnbull": {"age_bands": [], "bootstrap": 20},
}


def frame_of(case=None):
    frame = pd.read_csv(REFERENCE / "spells.csv").astype({"group": "category", "site": "category"})
    if case in ("lives", "both"):
        frame["id"] = frame.index // 3
    return frame if case in ("amounts", "both") else frame.drop(columns="weight")


def spells_of(frame):
    return gt.Spells(frame, weight_is="amount" if "weight" in frame else None)


def fitted(name, frame, **options):
    model = gt.model("aalen" if name == "lin_ying" else name, **options)
    return model.fit_quietly(spells_of(frame))


def bounds(fit, times=(1, 3, 6)):
    rows = pd.DataFrame({"seniority": times, "age": 40, "group": frame_of()["group"][0], "x": 0.5})
    return fit.interval(rows, "survival")[["estimate", "lower", "upper"]].to_numpy()


@pytest.mark.parametrize("case", CASES)
def test_curves_against_survfit(case):
    frame = frame_of(case)
    found = {}
    for name in ("kaplan_meier", "nelson_aalen"):
        fit = fitted(name, frame, age_bands=[], covariates=["site"])
        found[name] = fit.curve(site=frame["site"].cat.categories[0]).set_index("time").reindex(TIMES, method="ffill")
        assert "variance.robust" in codes(fit.notes)
    np.testing.assert_allclose(found["kaplan_meier"]["std_error"], R[case]["kaplan_meier"], rtol=1e-6)
    of_hazard = found["nelson_aalen"]["std_error"] / found["nelson_aalen"]["survival"]
    np.testing.assert_allclose(of_hazard, R[case]["nelson_aalen"], rtol=1e-6)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("case", CASES)
def test_cox_against_coxph(case, ties):
    fit = fitted("cox", frame_of(case), covariates=["group", "x"], strata=["site"], ties=ties)
    expected = R[case][ties]
    np.testing.assert_allclose(fit.coefficients["std_error"], expected["std_error"], rtol=2e-6)
    statistics = fit.tests()["statistic"]
    np.testing.assert_allclose(statistics[["wald", "score"]], [expected["wald"], expected["score"]], rtol=1e-6)


@pytest.mark.parametrize(("case", "law"), list(zip(CASES, ["weibull", "lognormal", "loglogistic"], strict=True)))
def test_laws_against_survreg(case, law):
    frame = frame_of(case).eval("exit = exit - entry").assign(entry=0.0)
    fit = fitted("parametric", frame, covariates=["group", "x"], law=law, within_steps=False)
    np.testing.assert_allclose(fit.coefficients["std_error"], R[case][law], rtol=1e-4)


@pytest.mark.parametrize("case", CASES)
def test_incidence_against_the_jackknife_of_survfit(case):
    frame = frame_of(case)
    frame["cause"] = pd.Series(np.where(frame.index % 3 == 0, "death", "recovery")).where(frame["event"] == 1)
    found = gt.aalen_johansen(spells_of(frame)).to_frame().set_index("time").reindex(TIMES, method="ffill")
    np.testing.assert_allclose(found["death_std_error"], R[case]["death"], rtol=1e-4)


def test_additive_models_against_timereg():
    frame = frame_of("lives")
    frame["exit"] += (frame.index + 1) * 1e-6
    exits = frame.query("event == 1").eval("exit = exit - entry").assign(entry=0.0)
    constant = fitted("lin_ying", exits, covariates=["group", "x"], effects="constant")
    np.testing.assert_allclose(constant.coefficients["std_error"], R["lin_ying"], rtol=1e-5)
    fit = gt.model("aalen", covariates=["group", "x"]).fit_quietly(gt.Spells(frame, horizon=11))
    errors = fit.cumulative_coefficients().pivot(index="time", columns="term", values="std_error")[fit.names]
    # timereg squares each life's whole path, where ours sums independent steps: the two agree on average only.
    ratios = errors.reindex(TIMES, method="ffill").to_numpy() / R["aalen"]
    assert ratios.mean() == pytest.approx(1, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["kaplan_meier", "cox", "aalen", "lin_ying"])
def test_intervals_hold_when_a_life_has_four_claims_alike(name):
    rows = pd.DataFrame({"seniority": [1, 3, 9], "z": 1.0})
    truth = (1 + rows["seniority"] / 12) ** -2  # exponential durations, under a gamma frailty of shape 2
    life = np.repeat(np.arange(150), 4)
    covered = []
    for seed in range(150):
        generator = np.random.default_rng(seed)
        duration = generator.exponential(6, 600) / generator.gamma(2, 0.5, 150)[life]
        frame = pd.DataFrame({"id": life, "entry": 0.0, "exit": np.minimum(duration, 12), "event": duration < 12})
        frame = frame.assign(z=life % 2 * 1.0, weight=generator.lognormal(7, 0.5, 150)[life])
        options = {"effects": "constant"} if name == "lin_ying" else {}
        found = fitted(name, frame, covariates=["z"], **options).interval(rows, "survival")
        covered.append(truth.between(found["lower"], found["upper"]))
    assert np.mean(covered, axis=0) == pytest.approx(0.95, abs=0.05)


@pytest.mark.parametrize("name", MODELS)
def test_the_currency_and_copies_of_a_life_change_no_interval(name, tmp_path):
    frame = frame_of("amounts").iloc[:150].assign(id=range(150))
    fit = fitted(name, frame, **MODELS[name])
    in_cents = fitted(name, frame.assign(weight=frame["weight"] * 100_000), **MODELS[name])
    np.testing.assert_allclose(bounds(in_cents), bounds(fit), rtol=1e-4)
    if name != "cox":  # Efron's rule takes the copies for ties
        tripled = fitted(name, pd.concat([frame] * 3), **MODELS[name])
        np.testing.assert_allclose(bounds(tripled), bounds(fit), rtol=1e-4)
    fit.save(tmp_path / "fit.gamtables")
    np.testing.assert_array_equal(bounds(gt.load(tmp_path / "fit.gamtables")), bounds(fit))


@pytest.mark.parametrize("options", [{}, {"time_bands": [3]}, {"baseline": "smooth"}])
def test_cox_curves_ignore_the_currency_and_copies_of_a_life(options):
    frame = frame_of("amounts").assign(id=range(400))
    options = {"covariates": ["group", "x"], "ties": "breslow", **options}
    copies = pd.concat([frame] * 3).eval("weight = weight * 1500")
    np.testing.assert_allclose(bounds(fitted("cox", copies, **options)), bounds(fitted("cox", frame, **options)), 1e-4)


@pytest.mark.parametrize("name", ["kaplan_meier", "cox", "lin_ying"])
def test_a_life_cut_in_pieces_keeps_the_variance_of_the_model(name):
    whole = frame_of().assign(id=range(400))
    middle = (whole["entry"] + whole["exit"]) / 2
    fit = fitted(name, pd.concat([whole.assign(exit=middle, event=0), whole.assign(entry=middle)]), **MODELS[name])
    assert "variance.robust" not in codes(fit.notes)
    np.testing.assert_allclose(bounds(fit), bounds(fitted(name, whole, **MODELS[name])), rtol=1e-7)


@given(
    st.lists(
        st.tuples(st.integers(0, 3), st.integers(1, 4), st.booleans(), st.integers(0, 5), st.integers(1, 9)),
        max_size=15,
    )
)
def test_the_robust_variance_of_a_curve_against_the_dense_formula(rows):
    rows = [(0, 2, True, 0, 1), (0, 9, False, 1, 2), *rows]
    frame = pd.DataFrame(rows, columns=["entry", "exit", "event", "id", "weight"]).eval("exit = exit + entry")
    found = fitted("nelson_aalen", frame, age_bands=[]).curve()
    entry, exit_, event, life, weight = (frame[name].to_numpy()[:, None] for name in frame)
    times = found["time"].to_numpy()
    at_risk = weight * ((entry < times) & (times <= exit_))
    exits = weight * (event & (exit_ == times))
    influences = ((exits - at_risk * exits.sum(0) / at_risk.sum(0)) / at_risk.sum(0)).cumsum(axis=1)
    variances = (pd.DataFrame(influences).groupby(life[:, 0]).sum() ** 2).sum()
    np.testing.assert_allclose((found["std_error"] / found["survival"]) ** 2, variances, atol=1e-12)


def tossed(seed, count=400):
    """Simulated claims with benefits of 800 to 2,500, and a coin that has no effect."""
    generator = np.random.default_rng(seed)
    duration = generator.exponential(6, count)
    columns = {"entry": 0.0, "exit": np.minimum(duration, 18), "event": duration < 18}
    columns["coin"] = generator.choice(["heads", "tails"], count)
    return pd.DataFrame({**columns, "weight": generator.integers(800, 2501, count)})


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("cox", {}),
        ("aalen", {}),
        ("aalen", {"effects": "constant"}),
        pytest.param("parametric", {}, marks=pytest.mark.slow),
    ],
)
def test_a_coin_toss_is_seldom_significant(name, options):
    model = gt.model(name, covariates=["coin"], **options)
    fits = [model.fit_quietly(gt.Spells(tossed(seed))) for seed in range(40)]
    if name == "parametric":
        p_values = np.array([fit.coefficients["p_value"].filter(like="coin") for fit in fits])
    else:
        p_values = np.array([fit.tests()["p_value"] for fit in fits])
    significant = (p_values < 0.05).sum(axis=0)
    assert (significant <= 5).all()  # of a binomial with mean 2, 98.6% of the time
    assert (p_values < 0.5).mean(axis=0) == pytest.approx(0.5, abs=0.2)


@pytest.mark.parametrize("ids", [1, 3])
@pytest.mark.parametrize("name", MODELS)
def test_an_id_that_is_not_of_a_life_is_said(name, ids):
    frame = frame_of().iloc[:120]
    fit = fitted(name, frame.assign(id=frame.index % ids), **MODELS[name])
    assert "fit.few_lives" in codes(fit.warnings)
    with quietly():
        assert fit.summary()
        if name == "cox":
            assert list(fit.terms().index) == ["age", "group", "x"]
