"""What every registered model must do."""

import functools

import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from gamtables.estimators.fit import KINDS
from gamtables.units import duration
from tests.helpers import grid, quietly, raises

HORIZON = 8


def rate(age, code):
    return 0.25 * np.exp(-0.03 * (age - 42)) * np.where(code == 30, 0.7, 1)


REFERENCE = gt.Table(
    pd.DataFrame(1e4 * np.exp(-1.3 * np.outer(rate(np.arange(38, 48), 1), range(12))), index=range(38, 48))
)
VARIANTS = {
    **{name: {} for name in gt.available_models()},
    **{name: {"reference": REFERENCE} for name in ("smr", "brass", "reference")},
    "brass/wls": {"reference": REFERENCE, "method": "wls"},
    "brass/lad": {"reference": REFERENCE, "method": "lad"},
    "crude/hoem": {"estimator": "hoem", "exposure": "planned", "breaks": np.arange(0, 8.1, 0.5)},
    "kaplan_meier/bands": {"age_bands": [42], "interval": "linear", "ties": "bcac"},
    "cox": {"ties": "breslow"},  # Efron's rule counts rows, so that a weight of two is not quite two rows
    "cox/smooth": {"ties": "breslow", "baseline": "smooth", "time_bands": [3]},
    "cox/strata": {"ties": "breslow", "strata": ["code"]},
    "aalen/constant": {"effects": "constant"},
    "whittaker/classical": {"crude": "kaplan_meier"},
    "gam/pygam": {"engine": "pygam", "formula": "age + s(seniority, k=4) + factor(code)"},
}
WITHOUT_INTERVALS = {"reference", "brass/lad", "boosted"}
pytestmark = pytest.mark.parametrize("variant", VARIANTS)


def claims(count, seed=0):
    """Simulated, with a constant hazard. Most enter late: ignoring that would nearly halve the early rates."""
    generator = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {"age": generator.integers(40, 45, count), "code": generator.choice([1, 2, 30], count, p=[0.3, 0.3, 0.4])}
    )
    frame["entry"] = generator.choice([0, 0, 1, 2, 3], count)
    duration, followed = generator.exponential(1 / rate(frame["age"], frame["code"])), generator.uniform(0, 30, count)
    return frame.assign(
        exit=frame["entry"] + np.ceil(100 * np.minimum(duration, followed)) / 100, event=duration < followed
    )


def model_of(variant):
    name = variant.partition("/")[0]
    return gt.model(name, covariates=[] if name == "reference" else ["code"], **VARIANTS[variant])


def fit_to(variant, frame):
    with quietly():
        return model_of(variant).fit(gt.Spells(frame, horizon=HORIZON))


@functools.cache
def fitted(variant):
    return fit_to(variant, claims(30_000))


def table_of(fit, **options):
    return fit.table({"code": 30} if fit.domain.covariates else {}, **options)


ROWS = grid(age=[40, 42, 44], seniority=[0, 1, 2.5, 6], code=[1, 2, 30])


def test_survival_is_the_truth_under_delayed_entry(variant):
    rows = grid(age=[42], seniority=[2, 6], code=[2, 30])
    truth = 1.3 * rate(42, 1) if variant == "reference" else rate(42, rows["code"])
    np.testing.assert_allclose(
        fitted(variant).predict(rows, "survival"), np.exp(-truth * rows["seniority"]), atol=0.035
    )


def test_the_kinds_agree_in_any_order_of_rows(variant):
    fit, rows = fitted(variant), ROWS.assign(width=1.5, exposure=10.0).set_axis(ROWS.index * 3 + 5)
    rates, q, survival, _, expected = (fit.predict(rows, kind) for kind in KINDS)
    later = fit.predict(rows.assign(seniority=rows["seniority"] + 1.5), "survival")
    np.testing.assert_allclose(q, 1 - later / survival, atol=1e-12)
    np.testing.assert_allclose(q, 1 - np.exp(-1.5 * rates), atol=1e-12)
    np.testing.assert_allclose(expected, 10 * rates)
    for some in (rows.sample(frac=1, random_state=0), rows.iloc[[7]], rows.iloc[:0]):
        for kind in KINDS:
            pd.testing.assert_series_equal(
                fit.predict(some, kind), fit.predict(rows, kind)[some.index], rtol=1e-9, atol=1e-12
            )


def test_the_table_is_the_survival_and_never_rises(variant):
    fit = fitted(variant)
    table = table_of(fit).to_frame()
    assert (table.index.tolist(), table.columns.tolist()) == ([40, 41, 42, 43, 44], list(range(9)))
    survival = fit.predict(grid(age=table.index, seniority=table.columns, code=[30]), "survival")
    np.testing.assert_allclose(table.to_numpy().ravel(), 10_000 * survival)
    wide = table_of(fit, ages=(30, 55), horizon=20)
    assert (np.diff(wide.to_frame(), axis=1) <= 0).all()
    assert wide.to_frame("extrapolated").loc[[30, 55]].all(axis=None)
    assert wide.to_frame("extrapolated").loc[42, 12:].all()
    assert not wide.to_frame("extrapolated").loc[40:44, :7].any(axis=None)


def test_intervals_hold_the_estimate_and_widen_beyond_the_data(variant):
    fit = fitted(variant)
    if variant in WITHOUT_INTERVALS:
        with raises("prediction.no_interval", gt.OptionError):
            fit.interval(ROWS)
        return
    for kind in KINDS[:4]:
        narrow, wide = (fit.interval(ROWS[ROWS["seniority"] > 0], kind, level) for level in (0.5, 0.99))
        assert ((wide["lower"] < narrow["lower"]) & (narrow["lower"] < narrow["estimate"])).all()
        assert ((wide["upper"] > narrow["upper"]) & (narrow["upper"] > narrow["estimate"])).all()
    rates = fit.interval(pd.DataFrame({"age": [42, 60, 42], "seniority": [4, 4, 30], "code": 1}))
    assert rates["extrapolated"].tolist() == [False, True, True]
    if not variant.startswith(("smr", "brass")):  # theirs follow the reference, whose own error is not known
        assert ((rates["upper"] - rates["lower"]) / rates["estimate"].clip(1e-9)).argmin() == 0


def test_a_weight_of_two_is_two_claims(variant):
    frame = claims(2500, seed=1)
    twice = fit_to(variant, pd.concat([frame, frame[frame["exit"] < 3]]))
    weighted = fit_to(variant, frame.assign(weight=1 + (frame["exit"] < 3)))
    np.testing.assert_allclose(table_of(weighted).to_frame(), table_of(twice).to_frame(), rtol=1e-4)


def test_a_saved_fit_is_the_same_fit(variant, tmp_path):
    fit = fitted(variant)
    fit.save(tmp_path / "fit")
    loaded = gt.load(tmp_path / "fit")
    pd.testing.assert_frame_equal(
        table_of(loaded, ages=(38, 46)).to_long(), table_of(fit, ages=(38, 46)).to_long(), rtol=1e-10
    )
    assert loaded.summary() == fit.summary()
    countable = variant != "boosted"  # trees have no degrees of freedom
    assert np.isfinite([fit.loglik, fit.edf, fit.aic]).tolist() == [True, countable, countable]
    assert fit.coefficients.columns.tolist() == ["estimate", "std_error", "lower", "upper", "p_value"]


def test_cells_are_fitted_or_refused_by_name(variant):
    cells, model = gt.Spells(claims(4000), horizon=HORIZON).cells("code"), model_of(variant)
    if model.needs_spells or variant == "whittaker/classical":
        with raises("model.needs_spells", gt.DataError):
            model.fit(cells)
    elif variant == "crude/hoem":
        with raises("grid.breaks_for_cells", gt.OptionError):
            model.fit(cells)
    else:
        frame = cells.to_frame()
        frame.loc[7, ["events", "exposure"]] = 0
        with quietly():
            assert 0.1 < model.fit(gt.Cells(frame)).predict(frame)[7] < 0.5


def test_bad_input_is_explained(variant):
    with raises("model.no_exits", gt.DataError):
        fit_to(variant, claims(100).assign(event=False))
    if variant != "reference":
        with pytest.raises(gt.DataError, match=r"'code'.*has not seen.*3\).*Use one of 30, 1, 2"):
            fitted(variant).predict(ROWS.assign(code=3))


@pytest.mark.parametrize("days", [15, 90])
def test_the_table_starts_after_a_deductible(variant, days):
    frame, entry = claims(12_000), days / 30.4375
    frame = frame.assign(entry=entry, exit=frame["exit"] - frame["entry"] + entry)
    fit, start = fit_to(variant, frame), round(entry + 0.25)
    table = table_of(fit)
    if variant == "reference":  # it is the published table, whatever the data
        assert table.seniorities[0] == 0
    elif "reference" in VARIANTS[variant]:  # the reference tells what happens before
        assert table.to_frame("extrapolated").loc[42, : start - 1].all()
    else:
        assert table.seniorities[0] == start
        assert fit.warnings[0].code == "extrapolation.late_start"
        assert fit.warnings[0].values["start"] == duration(start, "month")
        assert table.to_frame().loc[42, start + 2] == pytest.approx(10_000 * np.exp(-2 * rate(42, 30)), rel=0.07)
