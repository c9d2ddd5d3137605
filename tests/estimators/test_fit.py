import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gamtables as gt
from gamtables.estimators.fit import KINDS
from tests.helpers import falling, grid, poisson_cells, quietly

ROWS = grid(age=[25, 45, 60], seniority=[0, 0.4, 1, 7, 34.5], contract=["group", "TNS"])


def test_the_kinds_agree(fit):
    rows = ROWS.assign(width=1.5, exposure=12.0)
    rate, q, survival, hazard, expected = (fit.predict(rows, kind) for kind in KINDS)
    later = fit.predict(rows.assign(seniority=rows["seniority"] + 1.5), "survival")
    np.testing.assert_allclose(q, 1 - later / survival)
    np.testing.assert_allclose(q, 1 - np.exp(-1.5 * rate))
    np.testing.assert_allclose(survival, np.exp(-hazard))
    np.testing.assert_allclose(expected, 12 * rate)
    assert (survival[rows["seniority"] == 0] == 1).all()


@given(st.lists(st.integers(0, len(ROWS) - 1)), st.sampled_from(KINDS[:4]))
def test_a_row_is_predicted_alike_in_any_company(fit, picks, kind):
    pd.testing.assert_series_equal(fit.predict(ROWS.iloc[picks], kind), fit.predict(ROWS, kind).iloc[picks], rtol=1e-12)


def test_only_expected_reads_the_exposure(fit):
    pd.testing.assert_frame_equal(fit.interval(ROWS.assign(exposure=np.nan)), fit.interval(ROWS))
    columns = ["estimate", "lower", "upper"]
    np.testing.assert_allclose(
        fit.interval(ROWS.assign(exposure=50), "expected")[columns], 50 * fit.interval(ROWS)[columns]
    )


def test_the_table_is_the_predicted_survival(fit):
    table = fit.table(contract="TNS", level=0.9)
    assert (table.ages.tolist(), table.seniorities.tolist()) == (list(range(20, 67)), list(range(37)))
    survival = fit.interval(grid(age=table.ages, seniority=table.seniorities, contract=["TNS"]), "survival", 0.9)
    np.testing.assert_allclose(
        table.to_long()[["survivors", "lower", "upper"]], 10_000 * survival[["estimate", "lower", "upper"]].to_numpy()
    )
    assert (np.diff(table.to_frame(), axis=1) < 0).all()
    np.testing.assert_allclose(table.expected_duration(), table.to_frame().loc[:, 1:].sum(axis=1) / 10_000)


def test_survival_bounds_follow_the_variance_of_a_sum_of_crude_rates():
    frame = pd.DataFrame({"seniority": [0, 1, 2], "events": [50, 20, 30], "exposure": [100, 80, 40.0]})
    fit = gt.fit("gam", gt.Cells(frame), formula="factor(seniority)", spikes=[2])
    hazard, error = 1.5, np.sqrt((frame["events"] / frame["exposure"] ** 2).sum())
    bounds = fit.interval(pd.DataFrame({"seniority": [3]}), "survival").loc[0, ["lower", "estimate", "upper"]]
    np.testing.assert_allclose(
        bounds.to_numpy(float), np.exp(-hazard * np.exp(np.array([1, 0, -1]) * 1.959964 * error / hazard)), rtol=1e-5
    )


def test_beyond_the_data_is_predicted_flagged_and_less_sure():
    fit = gt.fit("gam", gt.Cells(poisson_cells(falling)))
    rows = pd.DataFrame({"age": [60, 70, 60], "seniority": [17, 17, 25]})
    rates = fit.interval(rows)
    assert rates["extrapolated"].tolist() == [False, True, True]
    assert (rates["upper"] / rates["lower"]).argmin() == 0
    with pytest.warns(gt.GamtablesWarning, match="2 of 3 rows lie beyond") as caught:
        np.testing.assert_allclose(fit.predict(rows), falling(rows), rtol=0.3)
    assert caught[0].filename == __file__
    assert fit.table(ages=range(20, 63), horizon=20).n_extrapolated == 43 * 20 - 41 * 18


def test_corners_and_levels_that_were_never_observed_are_flagged():
    frame = poisson_cells(falling, age=range(50, 61), seniority=range(12), z="ab")
    seen = (frame["age"] + frame["seniority"] < 68) & ((frame["z"] == "a") | (frame["seniority"] >= 3))
    fit = gt.fit("gam", gt.Cells(frame[seen]), covariates=["z"])
    assert fit.interval(frame)["extrapolated"].tolist() == (~seen).tolist()


def test_a_table_keeps_the_ages_of_the_data_even_if_the_formula_has_none():
    frame = poisson_cells(falling, age=[40], seniority=range(6))
    assert gt.fit("gam", gt.Cells(frame)).table().ages.tolist() == [40]
    assert gt.fit("gam", gt.Cells(frame.drop(columns="age"))).table().ages.tolist() == ["all"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.predict(ROWS.assign(contract="TNX")), "'contract'.*has not seen.*'TNX'.*'group', 'TNS'"),
        (lambda fit: fit.predict(ROWS.drop(columns="age")), "needs a column 'age'"),
        (lambda fit: fit.predict(ROWS.assign(age=np.nan)), "no finite number"),
        (lambda fit: fit.predict(ROWS.assign(seniority=-1)), "are negative"),
        (lambda fit: fit.predict(ROWS, "expected"), "needs a column 'exposure'"),
        (lambda fit: fit.predict(ROWS, "hazard"), "kind must be one of"),
        (lambda fit: fit.interval(ROWS, level=95), "between 0 and 1"),
        (lambda fit: fit.table(), r"table\(contract=...\) with one of 'group', 'TNS'"),
        (lambda fit: fit.table(contract="TNS", sex="F"), "'sex' is not a covariate"),
        (lambda fit: fit.table(contract="TNS", start=40), "cannot run from"),
        (lambda fit: fit.partial_effect("s(sex)"), "The effects are"),
    ],
)
def test_a_bad_request_is_explained(fit, call, message):
    with pytest.raises(gt.GamtablesError, match=message):
        call(fit)


def test_a_saved_fit_is_the_same_fit(spells, portfolio, tmp_path):
    frame = spells.to_frame().assign(
        band=pd.cut(spells.age % 7, 3), flag=spells.age % 2 == 0, pay=spells.age % 20 + 1.5
    )
    formula = 'te(age, log(seniority), bs="ps") + s(pay, by=flag) + flag + s(band, bs="re") + contract'
    with quietly():
        fit = gt.fit(
            "gam",
            gt.Spells(frame, horizon=36),
            formula=formula,
            spikes=[35],
            family="quasipoisson",
            reference=portfolio.true_table(),
        )
    fit.save(tmp_path / "fit")
    loaded, rows = gt.load(tmp_path / "fit"), frame.head(50).assign(seniority=lambda f: f["exit"])
    pd.testing.assert_frame_equal(loaded.interval(rows, "survival"), fit.interval(rows, "survival"), rtol=1e-12)
    assert loaded.summary() == fit.summary()
    assert loaded.model.formula == formula


def test_a_saved_fit_holds_no_individual_record(tmp_path):
    sizes = []
    for claims in (3000, 30_000):
        frame = gt.datasets.simulated_portfolio(claims).spells().to_frame().assign(pay=lambda f: f.index % 997 + 0.5)
        gt.fit("gam", gt.Spells(frame, horizon=30), formula="s(age) + s(log(seniority)) + s(pay)").save(
            tmp_path / "fit"
        )
        with zipfile.ZipFile(tmp_path / "fit") as archive:
            assert {name.rpartition(".")[2] for name in archive.namelist()} == {"json", "npy"}
            sizes.append(sum(member.file_size for member in archive.infolist()))
    assert sizes[1] == pytest.approx(sizes[0], rel=0.02)
