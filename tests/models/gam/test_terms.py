import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from tests.helpers import falling, grid, poisson_cells, quietly

FLAT = pd.DataFrame({"seniority": range(30), "events": 8, "exposure": 400.0})


@pytest.mark.parametrize(
    "options", [{}, {"method": "aic"}, {"method": "GCV"}, {"family": "quasipoisson"}, {"penalties": 3}]
)
def test_a_flat_rate_is_found_under_every_criterion(options):
    fit = gt.fit("gam", gt.Cells(FLAT), **options)
    np.testing.assert_allclose(fit.predict(FLAT), 0.02, rtol=1e-6)
    assert fit.predict(FLAT, "expected").sum() == pytest.approx(240)


def test_an_empty_cell_has_no_weight_and_is_predicted():
    frame = poisson_cells(falling)
    empty = frame.index % 7 == 3
    with_empty = gt.fit("gam", gt.Cells(frame.assign(events=frame["events"] * ~empty, exposure=200.0 * ~empty)))
    np.testing.assert_allclose(with_empty.predict(frame), gt.fit("gam", gt.Cells(frame[~empty])).predict(frame))
    assert "54 cells have no exposure" in with_empty.summary()


def test_amounts_are_used_as_they_are():
    fit = gt.fit("gam", gt.Cells(FLAT.assign(events=7.4)), formula="1")
    assert fit.predict(FLAT).iloc[0] == pytest.approx(7.4 / 400)
    assert fit.loglik == pytest.approx(30 * (7.4 * np.log(7.4) - 7.4 - np.log(11405.887820016)))  # Gamma(8.4)


def test_a_weight_of_two_is_two_claims(spells):
    frame = spells.to_frame().head(2000)
    with quietly():
        twice = gt.fit("gam", gt.Spells(pd.concat([frame, frame[:700]]), horizon=30), breaks=range(31))
        weighted = gt.fit("gam", gt.Spells(frame.assign(weight=1 + (frame.index < 700)), horizon=30), breaks=range(31))
    np.testing.assert_allclose(weighted.table().to_frame(), twice.table().to_frame(), rtol=1e-6)


def test_a_quasi_poisson_fit_does_not_depend_on_the_currency():
    frame = poisson_cells(falling)
    fits = [
        gt.fit("gam", gt.Cells(frame.assign(events=frame["events"] * c, exposure=200 * c)), family="quasipoisson")
        for c in (1, 1e5)
    ]
    np.testing.assert_allclose(*(fit.interval(frame)[["estimate", "upper"]] for fit in fits), rtol=1e-3)


@pytest.mark.parametrize("options", [{"covariates": ["code"], "effects": "constant"}, {"formula": "factor(code)"}])
def test_a_factor_coded_with_numbers_has_a_level_for_each(options):
    frame = pd.DataFrame({"seniority": 0, "code": [1, 2, 30], "events": [10, 80, 30], "exposure": [100, 200.0, 150]})
    fit = gt.fit("gam", gt.Cells(frame), **options)
    np.testing.assert_allclose(fit.predict(frame), [0.1, 0.4, 0.2])
    # The most exposed level is the reference, and a log ratio of Poisson counts has variance 1/a + 1/b.
    margin = np.exp(1.959964 * np.sqrt(1 / 10 + 1 / 80))
    assert fit.rate_ratios().index.tolist() == ["code[2]", "code[1]", "code[30]"]
    np.testing.assert_allclose(
        fit.rate_ratios().loc["code[1]", ["ratio", "lower", "upper"]], [0.25, 0.25 / margin, 0.25 * margin], rtol=1e-5
    )


def test_a_categorical_sets_the_reference_level(spells, fit):
    frame = spells.to_frame()
    frame["contract"] = pd.Categorical(frame["contract"], ["unused", "TNS", "group"])
    other = gt.fit("gam", gt.Spells(frame, horizon=36), covariates=["contract"], spikes=[35])
    assert other.coefficients.loc["contract[group]", "estimate"] == pytest.approx(
        -fit.coefficients.loc["contract[TNS]", "estimate"], abs=1e-5
    )
    assert fit.rate_ratios().loc["contract[TNS]", "lower"] < 0.682 < fit.rate_ratios().loc["contract[TNS]", "upper"]


def test_a_basis_shrinks_to_the_data_and_says_so():
    frame = poisson_cells(falling, age=[20, 30, 40, 50, 60], seniority=range(12))
    fit, five = (gt.fit("gam", gt.Cells(frame), formula=f"s(age, k={k}) + log(seniority)") for k in (13, 5))
    assert "5 distinct values, so its basis shrinks from k=13 to k=5" in fit.summary()
    np.testing.assert_allclose(fit.predict(frame), five.predict(frame))


def test_random_effects_beat_free_levels_and_can_be_left_out():
    effects = np.random.default_rng(1).normal(0, 0.15, 400)
    frame = poisson_cells(lambda f: 0.1 * np.exp(effects[f["firm"]]), 25.0, firm=range(400), seniority=range(6))
    random, free = (gt.fit("gam", gt.Cells(frame), formula=f) for f in ('s(firm, bs="re")', "factor(firm)"))
    errors = [np.mean((np.log(fit.predict(frame) / 0.1) - effects[frame["firm"]]) ** 2) for fit in (random, free)]
    assert errors[0] < errors[1] / 2
    assert random.table().to_frame("rate").iloc[0, 0] == pytest.approx(0.1, rel=0.06)
    assert random.terms().loc["s(firm)", "p_value"] < 0.05


def test_tests_of_absent_terms_reject_at_about_their_level():
    p_values = []
    for seed in range(200):
        frame = poisson_cells(lambda f: 0.1, 50.0, seed, age=range(20, 32), firm=range(8), seniority=[0], sex="FM")
        with quietly():
            p_values.append(
                gt.fit("gam", gt.Cells(frame), formula='sex + s(age) + s(firm, bs="re")').terms()["p_value"]
            )
    assert (pd.DataFrame(p_values).iloc[:, 1:] < 0.05).mean().between(0.015, 0.10).all()


def test_the_basis_check_tells_a_small_basis_from_a_sufficient_one():
    frame = poisson_cells(lambda f: 0.1 * np.exp(0.5 * np.sin(f["age"] / 1.5)), age=range(20, 66), seniority=range(5))
    with quietly():
        checks = [gt.fit("gam", gt.Cells(frame), formula=f"s(age, k={k})").check_basis().iloc[0] for k in (7, 40)]
    assert [check["large_enough"] for check in checks] == [False, True]
    assert checks[0]["p_value"] < 0.01 < checks[1]["p_value"]


def test_partial_effects_add_up_to_the_log_rate():
    frame = poisson_cells(falling)
    fit = gt.fit("gam", gt.Cells(frame))
    effects = [fit.partial_effect(name, points=2) for name in fit.effect_names]
    last = pd.DataFrame({"age": [60], "seniority": [17]})
    total = fit.coefficients.loc["intercept", "estimate"] + sum(effect["estimate"].iloc[-1] for effect in effects)
    assert total == pytest.approx(np.log(fit.predict(last).iloc[0]))


def test_penalties_can_be_fixed_by_name():
    frame = poisson_cells(falling)
    fit = gt.fit("gam", gt.Cells(frame), formula="s(age) + s(seniority)")
    replay = gt.fit("gam", gt.Cells(frame), formula=fit.formula, penalties=fit.penalties)
    np.testing.assert_allclose(replay.predict(frame), fit.predict(frame), rtol=1e-6)
    free = gt.fit("gam", gt.Cells(frame), formula=fit.formula, penalties={"s(age)": 0})
    assert free.terms().loc["s(age)", "edf"] == pytest.approx(9)
    assert free.terms().loc["s(seniority)", "edf"] < 8.95


def test_overdispersion_warns_unless_it_is_modelled():
    noise = np.random.default_rng(0).gamma(8, 1 / 8, 21 * 18)
    cells = gt.Cells(poisson_cells(lambda f: falling(f) * noise))
    with pytest.warns(gt.GamtablesWarning, match="overdispersed.*quasipoisson"):
        poisson = gt.fit("gam", cells, family="poisson")
    quasi = gt.fit("gam", cells, family="quasipoisson")
    assert quasi.scale > 2
    assert quasi.edf < poisson.edf
    chosen = gt.fit("gam", cells)
    assert (chosen.family, "so the family is quasi-Poisson" in chosen.summary()) == ("quasipoisson", True)
    np.testing.assert_allclose(chosen.table().to_frame("upper"), quasi.table().to_frame("upper"), rtol=1e-3)


def test_confounded_factors_warn():
    frame = poisson_cells(lambda f: 0.1, seniority=range(5), a="xy")
    with pytest.warns(gt.GamtablesWarning, match="'b' is collinear with earlier terms"):
        fit = gt.fit("gam", gt.Cells(frame.assign(b=frame["a"])), formula="a + b")
    assert fit.edf == pytest.approx(2)
    assert fit.coefficients["estimate"].isna().tolist() == [False, False, True]


FRAME = poisson_cells(falling, age=range(20, 60, 4), seniority=range(8), z="ab").assign(x=lambda f: f.index % 2 - 0.0)


@pytest.mark.parametrize(
    ("frame", "options", "error", "message"),
    [
        (FRAME.assign(events=0), {}, gt.DataError, "no exits at all"),
        (
            FRAME.assign(events=FRAME["events"] * FRAME["x"]),
            {"formula": "z"},
            gt.DataError,
            "no exit at all for 'a'",
        ),
        (
            FRAME.assign(events=FRAME["events"] * FRAME["x"]),
            {"formula": "x"},
            gt.ConvergenceError,
            "x drives the rate to zero",
        ),
        (FRAME, {"max_iterations": 1}, gt.ConvergenceError, "did not converge.*Simplify"),
        (FRAME, {"formula": "s(aeg)"}, gt.OptionError, "no covariate 'aeg'"),
        (FRAME, {"formula": "s(z)"}, gt.FormulaError, "'z' is a factor"),
        (FRAME, {"formula": "log(x)"}, gt.DataError, "not defined where 'x' is 0"),
        (FRAME.drop(columns="age"), {"formula": "s(age)"}, gt.FormulaError, "needs an age"),
        (FRAME, {"breaks": [0, 8]}, gt.OptionError, "used as they are"),
        (FRAME, {"formula": "s(age)", "penalties": [1, 2]}, gt.OptionError, "has 1 penalty"),
        (FRAME, {"penalties": {"s(Age)": 1}}, gt.OptionError, r"Did you mean 's\(age\)'"),
        (FRAME, {"family": "quasipoisson", "method": "AIC"}, gt.OptionError, "no AIC"),
        (FRAME, {"spike": [3]}, gt.OptionError, "Unknown option 'spike'. Did you mean 'spikes'"),
        (
            grid(seniority=[0], claim=map(str, range(6000))).assign(events=1, exposure=1),
            {"covariates": "claim"},
            gt.FormulaError,
            "identifier",
        ),
    ],
)
def test_what_cannot_be_fitted_is_explained(frame, options, error, message):
    with pytest.raises(error, match=message):
        gt.fit("gam", gt.Cells(frame), **options)
