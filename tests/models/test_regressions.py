"""Cox, Aalen, the parametric laws, and the engines of the Poisson regressions."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import gamtables as gt
from tests.helpers import TWELVE_TIMES, falling, grid, poisson_cells, quietly, reference, survival_data, twelve, warns

R = reference("survival")
SIMULATED = survival_data("simulated", None)
UNWEIGHTED = SIMULATED.drop(columns="weight")
PROFILE = grid(seniority=[1, 4, 9], age=[50], group=["b"], x=[0.5], site=["south"])


@pytest.mark.parametrize(
    ("options", "coefficient", "hazard"),
    [
        ({}, [0.6180126, 0.7584333], [0.1061464, 0.2021070, 0.4092610, 0.5389547, 0.6879755, 0.8939386, 1.2441722]),
        (
            {"engine": "lifelines"},
            [0.6180126, 0.7584333],
            [0.1061464, 0.2021070, 0.4092610, 0.5389547, 0.6879755, 0.8939386, 1.2441722],
        ),
        (
            {"ties": "breslow"},
            [0.6236956, 0.7579774],
            [0.1056720, 0.2012447, 0.3923900, 0.5217290, 0.6702816, 0.8757972, 1.2247386],
        ),
    ],
)
def test_cox_on_twelve_spells(options, coefficient, hazard):
    fit = gt.fit("cox", twelve(), covariates=["z"], **options)
    np.testing.assert_allclose(fit.coefficients.loc["z", ["estimate", "std_error"]], coefficient, atol=1e-7)
    np.testing.assert_allclose(fit.predict(grid(seniority=TWELVE_TIMES, z=[0]), "cumulative_hazard"), hazard, atol=1e-7)


@pytest.mark.parametrize(
    ("key", "options"),
    [
        ("strata", {"strata": ["site"]}),
        ("strata", {"strata": ["site"], "engine": "lifelines"}),
        ("bands", {"time_bands": [2, 6], "varying": ["x"]}),
    ],
)
def test_cox_with_strata_and_bands_agrees_with_r(key, options):
    fit = gt.fit("cox", gt.Spells(UNWEIGHTED), covariates=["x"], **options)
    np.testing.assert_allclose(fit.coefficients["estimate"], R[key]["estimate"], rtol=1e-6)
    survival = fit.interval(PROFILE.tail(len(R[key]["survival"])), "survival")
    np.testing.assert_allclose(survival[["estimate", "lower"]].T, [R[key]["survival"], R[key]["lower"]], rtol=1e-6)


@pytest.mark.parametrize("name", ["cox", "aalen", "kaplan_meier", "parametric"])
def test_a_life_may_be_split_into_rows(name):
    frame = UNWEIGHTED.assign(id=range(len(UNWEIGHTED)))
    middle = (frame["entry"] + frame["exit"]) / 2
    split = pd.concat([frame.assign(exit=middle, event=0), frame.assign(entry=middle)])
    # The exits are in steps, and a split within the last step would tell when in that step the exit came.
    model = gt.model(name, covariates=["group"], **({"within_steps": False} if name == "parametric" else {}))
    with quietly():
        tables = [model.fit(gt.Spells(rows)).table(group="b").to_frame() for rows in (frame, split)]
    np.testing.assert_allclose(*tables, rtol=1e-4, atol=1e-6)


def test_a_smooth_baseline_follows_the_steps_and_is_smoother(spells):
    step, smooth = (
        gt.fit("cox", spells, covariates=["contract"]),
        gt.fit("cox", spells, covariates=["contract"], baseline="smooth", spikes=[35]),
    )
    tables = [fit.table(contract="TNS") for fit in (step, smooth)]
    assert (
        (tables[0].to_frame("lower") <= tables[1].to_frame()) & (tables[1].to_frame() <= tables[0].to_frame("upper"))
    ).all(axis=None)
    assert (np.diff(tables[1].to_frame("rate").loc[45, :24]) < 0).all()
    widths = [(table.to_frame("upper") - table.to_frame("lower")).loc[[25, 45], [3, 12]] for table in tables]
    np.testing.assert_allclose(*widths, rtol=0.1)


def test_cox_on_the_french_claims(french):
    table = gt.fit("cox", french, covariates=["sex", "contract"]).coefficients
    assert table.loc[["age", "sex[M]"], "estimate"].tolist() == pytest.approx([-0.0149370, 0.1102483], abs=5e-8)
    assert table.loc["age", "std_error"] == pytest.approx(0.00013127, abs=5e-9)


@pytest.mark.parametrize(
    ("name", "columns", "options", "message"),
    [
        ("cox", {"z": UNWEIGHTED["event"] * 1.0}, {}, "did not converge.*'z'"),
        ("cox", {"z": UNWEIGHTED["event"].map({0: "no", 1: "yes"})}, {}, "no exit at all for 'no'"),
        ("cox", {"z": UNWEIGHTED["age"] * 2.0}, {}, "'z' is constant, or follows from the other"),
        ("aalen", {"z": 3.3}, {}, "'z' is constant"),
        ("parametric", {"z": np.nan}, {}, "no finite number"),
        ("cox", {"z": UNWEIGHTED.index.astype(str)}, {}, "identifier"),
        ("cox", {"z": UNWEIGHTED["x"]}, {"time_bands": [99]}, "No exit comes after 99"),
        ("cox", {"z": UNWEIGHTED["x"]}, {"engine": "lifelines", "ties": "breslow"}, "only ties"),
    ],
)
def test_what_cannot_be_fitted_is_explained(name, columns, options, message):
    with pytest.raises(gt.GamtablesError, match=message):
        gt.fit(name, gt.Spells(UNWEIGHTED.assign(**columns)), covariates=["z"], **options)


def test_aalen_on_twelve_spells_is_published_and_repaired():
    fit = gt.fit("aalen", twelve(), covariates=["z"])
    base, effect = np.array([0, 0, 4, 7, 7, 11, 11]) / 12, np.array([3, 6, 5, 2, 8, 4, 16]) / 12
    np.testing.assert_allclose(fit.cumulative_coefficients()["estimate"], [*base, *effect], atol=1e-12)
    rows = grid(seniority=TWELVE_TIMES, z=[2])
    with quietly():
        hazard, survival = (fit.predict(rows, kind) for kind in ("cumulative_hazard", "survival"))
    np.testing.assert_allclose(hazard, base + 2 * effect)
    np.testing.assert_allclose(survival, np.exp(-np.maximum.accumulate(base + 2 * effect)))


def test_aalens_repairs_are_counted():
    table = gt.fit("aalen", twelve(), covariates=["z"]).table(z=2)
    # The published hazard falls at 8 and at 10, and passes its earlier peak again at 9 and at 12.
    assert table.to_frame("repaired").iloc[0].to_numpy().nonzero()[0].tolist() == [7, 8, 9, 11]
    assert (table.to_frame("q") >= 0).all(axis=None)


def test_lin_and_ying_under_delayed_entry_is_the_dense_formula():
    frame, z = SIMULATED, SIMULATED[["age", "x"]].to_numpy()
    spread, score, squares, steps, drift = np.zeros((2, 2)), np.zeros(2), np.zeros((2, 2)), 0, np.zeros(2)
    for time in np.arange(0.25, frame["exit"].max() + 0.1, 0.25):  # every entry and exit lies on this grid
        at_risk = frame["weight"].to_numpy() * ((frame["entry"] < time) & (time <= frame["exit"])).to_numpy()
        exits, mean = at_risk * (frame["event"] * (frame["exit"] == time)).to_numpy(), at_risk @ z / at_risk.sum()
        spread += 0.25 * (z - mean).T * at_risk @ (z - mean)
        score, squares = score + exits @ (z - mean), squares + (z - mean).T * exits @ (z - mean)
        steps, drift = (
            steps + (time <= 4) * exits.sum() / at_risk.sum(),
            drift + (time <= 4) * 0.25 * ([50, 0.5] - mean),
        )
    inverse = np.linalg.inv(spread)
    fit = gt.fit("aalen", gt.Spells(frame, weight_is="count"), covariates=["x"], effects="constant")
    np.testing.assert_allclose(fit.coefficients["estimate"], inverse @ score)
    np.testing.assert_allclose(fit.coefficients["std_error"] ** 2, (inverse @ squares @ inverse).diagonal())
    assert fit.predict(PROFILE, "cumulative_hazard")[1] == pytest.approx(steps + drift @ inverse @ score)


def test_aalen_says_when_exits_are_left_out():
    frame = pd.DataFrame({"exit": [1, 2, 3, 4, 5, 6], "event": 1, "z": [1, 0, 1, 0, 0, 0]})
    with pytest.warns(gt.GamtablesWarning, match="3 of 6 exits add nothing"):
        table = gt.fit("aalen", gt.Spells(frame), covariates=["z"]).table(z=0)
    assert table.to_frame("extrapolated").iloc[0].tolist() == [False] * 3 + [True] * 3


@pytest.mark.parametrize("effects", ["varying", "constant"])
def test_additive_intervals_cover_the_truth(effects):
    rows, covered, banded = grid(seniority=[1, 3], z=[0.1, 0.9]), [], []
    for seed in range(150):
        generator = np.random.default_rng(seed)
        z, entry = generator.random(500), generator.choice([0, 1], 500)
        frame = pd.DataFrame(
            {"z": z, "entry": entry, "exit": entry + generator.exponential(1 / (0.2 + 0.3 * z)), "event": 1}
        )
        fit = gt.fit("aalen", gt.Spells(frame, horizon=4), covariates=["z"], effects=effects)
        bounds = fit.interval(rows, "cumulative_hazard")
        covered.append(((0.2 + 0.3 * rows["z"]) * rows["seniority"]).between(bounds["lower"], bounds["upper"]).mean())
        if effects == "varying":
            curve = fit.cumulative_coefficients().query("term == 'z'")
            banded.append((0.3 * curve["time"]).between(curve["band_lower"], curve["band_upper"]).all())
    assert 0.92 <= np.mean(covered) <= 0.98
    assert not banded or np.mean(banded) >= 0.93


@pytest.mark.parametrize("law", R["laws"])
def test_laws_agree_with_survreg(law):
    frame = SIMULATED.assign(exit=SIMULATED["exit"] - SIMULATED["entry"], entry=0)
    spells = gt.Spells(frame, weight_is="count")
    fit = gt.fit("parametric", spells, covariates=["group", "x"], law=law, within_steps=False)
    np.testing.assert_allclose(fit.coefficients["estimate"], R["laws"][law]["estimate"], atol=1e-4)
    np.testing.assert_allclose(fit.coefficients["std_error"], R["laws"][law]["std_error"], rtol=1e-3)
    np.testing.assert_allclose(fit.predict(PROFILE, "survival"), R["laws"][law]["survival"], rtol=1e-4)


@pytest.mark.parametrize(
    ("law", "noise"),
    [
        ("weibull", lambda g, n: np.log(g.exponential(1, n))),
        ("lognormal", lambda g, n: g.normal(size=n)),
        ("loglogistic", lambda g, n: g.logistic(size=n)),
    ],
)
def test_laws_are_recovered_under_truncation(law, noise):
    generator = np.random.default_rng(0)
    frame = pd.DataFrame(
        {"exit": np.exp(1 + 1.2 * noise(generator, 8000)), "entry": generator.choice([0, 1, 3], 8000), "event": 1}
    )
    with gt.accepting("data.seniority_unit"):  # a log-logistic tail outlasts any life
        fit = gt.fit("parametric", gt.Spells(frame.query("exit > entry + 1e-6"), horizon=36), law=law)
    assert (np.abs(fit.coefficients["estimate"] - [1, np.log(1.2)]) < 3 * fit.coefficients["std_error"]).all()
    bounds, truth = (
        fit.interval(grid(seniority=[2]), "survival", 0.999).iloc[0],
        np.mean(1 + 1.2 * noise(generator, 10**6) > np.log(2)),
    )
    assert bounds["upper"] - 0.06 < bounds["lower"] < truth < bounds["upper"]


def test_the_glm_is_statsmodels_own():
    frame = poisson_cells(falling, age=range(20, 60, 4), seniority=range(8), z="ab")
    theirs = smf.poisson("events ~ age + np.log(seniority + 0.5) + z", frame, exposure=frame["exposure"]).fit(disp=0)
    fit = gt.fit("glm", gt.Cells(frame), covariates=["z"])
    ours = fit.coefficients.loc[["intercept", "z[b]", "age", "log(seniority)"]]
    np.testing.assert_allclose(ours[["estimate", "std_error"]].T, [theirs.params, theirs.bse], rtol=1e-5)
    assert fit.aic == pytest.approx(theirs.aic)


@pytest.mark.parametrize("method", ["REML", "AIC"])
def test_pygam_finds_the_same_surface(method):
    frame, options = (
        poisson_cells(falling),
        {"formula": "s(age, k=6) + s(seniority, k=8) + ti(age, seniority, k=4)", "method": method},
    )
    ours, theirs = (gt.fit("gam", gt.Cells(frame), engine=engine, **options) for engine in ("gamtables", "pygam"))
    np.testing.assert_allclose(theirs.predict(frame), ours.predict(frame), rtol=2e-3)


@pytest.mark.parametrize("events", [8, 7.4])
@pytest.mark.parametrize(
    ("name", "options"),
    [("gam", {"engine": "pygam"}), ("glm", {}), ("whittaker", {}), ("whittaker", {"crude": "crude"}), ("crude", {})],
)
def test_a_flat_rate_is_found(name, options, events):
    frame = pd.DataFrame({"seniority": range(31), "events": events, "exposure": 400.0})
    frame.loc[12, ["events", "exposure"]] = 0
    fit = gt.fit(name, gt.Cells(frame), **options | ({"formula": "s(seniority)"} if name == "gam" else {}))
    np.testing.assert_allclose(fit.predict(frame), events / 400, rtol=1e-5)
    assert fit.predict(frame, "expected").sum() == pytest.approx(30 * events)


def test_aalen_without_covariates_is_nelson_aalen_on_many_untied_times():
    spells = gt.Spells(pd.DataFrame({"exit": np.random.default_rng(0).exponential(1, 5000), "event": 1}), "year", 3)
    rows = grid(seniority=np.arange(0, 2, 1 / 12), width=[1 / 12])
    np.testing.assert_allclose(*(gt.fit(name, spells).predict(rows) for name in ("aalen", "nelson_aalen")), rtol=1e-3)


def test_a_regression_says_that_it_uses_fractions_of_ages():
    with warns("fit.exact_ages"):
        gt.fit("cox", gt.Spells(UNWEIGHTED.assign(age=UNWEIGHTED["age"] + 0.5)))
