import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import minimize
from scipy.special import expit, logit

import gamtables as gt
from tests.helpers import grid, poisson_cells

Q = np.random.default_rng(0).uniform(0.03, 0.5, (10, 8))
TABLE = gt.Table(
    pd.DataFrame(1e4 * np.pad(1 - Q, ((0, 0), (1, 0)), constant_values=1).cumprod(axis=1), index=range(40, 50))
)


def brass(frame, intercept=-0.3, slope=0.8):
    return -np.log(1 - expit(intercept + slope * logit(Q[frame["age"] - 40, frame["seniority"]])))


FRAME = poisson_cells(brass, 150.0, age=range(40, 50), seniority=range(8))


def test_the_smr_has_the_exact_interval_and_test():
    frame = pd.DataFrame({"age": 40, "seniority": 0, "z": ["a", "b"], "events": [10, 3]}).assign(
        exposure=[5, 4] / -np.log(1 - Q[0, 0])
    )
    fit = gt.fit("smr", gt.Cells(frame), reference=TABLE, covariates=["z"])
    # R: poisson.test(10, 5)$conf.int
    row = fit.coefficients.loc["smr[z=a]"]
    assert row[["estimate", "lower", "upper"]].tolist() == pytest.approx([2, 0.9590777, 3.6780712])
    assert row["p_value"] == pytest.approx(2 * stats.poisson.sf(9, 5))
    np.testing.assert_allclose(fit.table(z="b", ages=range(40, 50), horizon=8).to_frame("rate"), -0.75 * np.log(1 - Q))


def test_brass_by_least_squares_is_the_dense_formula():
    fit = gt.fit("brass", gt.Cells(FRAME), reference=TABLE, method="wls")
    crude = logit(1 - np.exp(-FRAME["events"] / FRAME["exposure"]))
    np.testing.assert_allclose(fit.coefficients["estimate"], np.polyfit(logit(Q.ravel()), crude, 1)[::-1])
    with pytest.warns(gt.GamtablesWarning, match="8 of 80 cells.*left out"):
        gt.fit(
            "brass", gt.Cells(FRAME.assign(events=FRAME["events"] * (FRAME["age"] > 40))), reference=TABLE, method="wls"
        )


@pytest.mark.parametrize(
    ("method", "loss"),
    [
        ("likelihood", lambda mean: -stats.poisson.logpmf(FRAME["events"], mean).sum()),
        ("lad", lambda mean: (FRAME["events"] - mean).abs().sum()),
    ],
)
def test_brass_minimises_its_loss(method, loss):
    fit = gt.fit("brass", gt.Cells(FRAME), reference=TABLE, method=method)
    direct = minimize(lambda line: loss(150 * brass(FRAME, *line)), [-0.3, 0.8], method="Powell", tol=1e-10)
    assert loss(fit.predict(FRAME, "expected")) <= direct.fun + 1e-6
    np.testing.assert_allclose(fit.coefficients["estimate"], [-0.3, 0.8], atol=0.12)


@pytest.mark.parametrize("method", ["likelihood", "wls"])
def test_brass_intervals_cover_the_truth(method):
    rows, covered = grid(age=[42], seniority=range(8)), []
    for seed in range(150):
        cells = gt.Cells(poisson_cells(brass, 3000.0, seed, age=range(40, 50), seniority=range(8)))
        bounds = gt.fit("brass", cells, reference=TABLE, method=method).interval(rows)
        covered.append(((bounds["lower"] < brass(rows)) & (brass(rows) < bounds["upper"])).mean())
    assert 0.91 <= np.mean(covered) <= 0.98


def test_a_reference_is_itself_and_its_rises_are_flagged():
    np.testing.assert_allclose(
        gt.fit("reference", gt.Cells(FRAME), reference=TABLE).table().to_frame(), TABLE.to_frame()
    )
    rising = gt.Table(pd.DataFrame([[10_000, 5000, 6000, 4000, 4000]], index=["all"]))
    with pytest.warns(gt.GamtablesWarning, match=r"rises in 1 cell\."):
        fit = gt.fit("reference", gt.Cells(FRAME.query("seniority < 4").drop(columns="age")), reference=rising)
    np.testing.assert_allclose(fit.table().to_frame(), [[10_000, 5000, 5000, 4000, 4000]])
    assert fit.table().to_frame("repaired").iloc[0].tolist() == [False, True, True, False]
    assert fit.predict(grid(seniority=[2]), "cumulative_hazard")[0] == pytest.approx(-np.log(0.6))
    assert fit.edf == 0
