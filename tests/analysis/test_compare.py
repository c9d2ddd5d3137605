import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gamtables as gt
from gamtables.estimators.folds import life_folds
from tests.helpers import THESIS, falling, poisson_cells, quietly, warns

GAM = gt.model("gam", covariates=["contract"], spikes=[35])


def scores(*arguments, **options):
    with quietly():
        return gt.compare(*arguments, **options).to_frame()


def test_scores_follow_their_formulas():
    frame = poisson_cells(falling)
    fit = gt.fit("gam", gt.Cells(frame))
    row = scores({"mine": fit}, gt.Cells(frame)).loc["mine"]
    events, expected, count = frame["events"], fit.predict(frame, "expected"), len(frame)
    loglik, saturated, null = (stats.poisson.logpmf(events, mean).sum() for mean in (expected, events, events.mean()))
    q = fit.table().to_frame("q").loc[frame["age"].unique()]
    formulas = {
        "loglik": loglik,
        "edf": fit.edf,
        "aic": fit.aic,
        "delta_aic": 0,
        "bic": fit.edf * np.log(count) - 2 * loglik,
        "deviance": 2 * (saturated - loglik),
        "adj_r2": 1 - (saturated - loglik) / (saturated - null) * (count - 1) / (count - fit.edf),
        "actual_to_expected": 1,
        "roughness_seniority": (np.diff(q, 2, axis=1) ** 2).mean(),
        "share_rising": 0,
    }
    assert row[list(formulas)].to_dict() == pytest.approx(formulas)


def test_shape_is_measured_on_the_table():
    q = np.array([[0.1, 0.3, 0.2, 0.4], [0.2, 0.3, 0.4, 0.5], [0.1, 0.3, 0.2, -0.1]])
    table = gt.Table(
        pd.DataFrame(np.pad(1 - q, ((0, 0), (1, 0)), constant_values=1).cumprod(axis=1), index=[40, 41, 42])
    )
    cells = gt.Cells(poisson_cells(falling, age=[40, 41, 42], seniority=range(4)))
    row, repaired = scores([gt.model("reference", reference=table)], cells).loc["reference"], q.clip(0)
    assert row["roughness_age"] == pytest.approx((np.diff(repaired, 2, axis=0) ** 2).mean())
    assert row[["turning_points", "share_rising", "impossible"]].tolist() == [3 + 3, 1 / 12, 1]
    assert (row["loglik"], row["deviance"]) == (-np.inf, np.inf)
    assert 0 < row["brier"] < 1


def test_all_models_share_the_finest_cells_and_a_full_likelihood(spells, fit):
    cox = gt.fit("cox", spells, covariates=["sex"])
    comparison = gt.compare(
        {
            "gam": fit,
            "cox": cox,
            "glm": gt.model("glm", formula="1", breaks=[0, 1, 3, 12, 35, 36], spikes=[35], family="quasipoisson"),
        },
        spells,
    )
    cells = spells.cells(["contract", "sex"], fit.breaks).to_frame()
    pd.testing.assert_frame_equal(comparison.cells.to_frame(), cells)
    table = comparison.to_frame()
    assert table.index.tolist() == ["gam", "cox", "glm"]
    assert table.loc["cox", "loglik"] == pytest.approx(
        stats.poisson.logpmf(cells["events"], cox.predict(cells, "expected")).sum()
    )
    assert table.loc["cox", "edf"] == 2 + len(fit.breaks) - 1
    assert table["delta_aic"].idxmin() == "gam"
    assert (table["seconds"] > 0).all()


def test_cross_validation_is_the_sum_over_held_out_folds(spells):
    model = gt.model("glm", formula="age + log(seniority)", breaks="whole", spikes=[35])
    parts = []
    for rest, fold in life_folds(spells, 4, seed=7):
        cells = fold.cells().to_frame()
        with quietly():
            expected = model.fit(rest).predict(cells, "expected")
        parts.append(
            2
            * (
                stats.poisson.logpmf(cells["events"], cells["events"]) - stats.poisson.logpmf(cells["events"], expected)
            ).sum()
        )
    row = scores([model], spells, folds=4, seed=7).loc["glm"]
    assert row[["cv_deviance", "cv_deviance_se"]].tolist() == pytest.approx([sum(parts), 4 * stats.sem(parts)])
    assert scores([model], spells, folds=4, seed=8).loc["glm", "cv_deviance"] != row["cv_deviance"]


def test_folds_never_split_a_life(portfolio):
    claims = portfolio.claims.head(600).assign(id=lambda f: "life " + (f.index // 3).astype(str))
    spells = gt.read_claims(claims, **portfolio.options | {"columns": {name: name for name in claims}})
    held_out = []
    for rest, fold in life_folds(spells, 5, seed=0):
        assert not set(rest.id) & set(fold.id)
        assert len(rest) + len(fold) == 600
        held_out += fold.id.tolist()
    assert sorted(held_out) == sorted(claims["id"])


def test_the_true_structure_wins_and_kaplan_meier_keeps_a_finite_score(spells):
    with quietly():
        models = {"gam": GAM, "pooled": gt.model("gam", spikes=[35]), "km": gt.fit("kaplan_meier", spells)}
        comparison = gt.compare(models, spells, folds=5)
    table = comparison.to_frame()
    assert table.loc["pooled", "cv_delta"] > 3 * table.loc["pooled", "cv_delta_se"] > 0
    assert table["cv_impossible"].gt(0).tolist() == [False, False, True]
    assert table.loc["km", "cv_deviance"] == np.inf
    assert np.isfinite(table["loglik"]).all()
    assert table["cv_brier"].is_monotonic_increasing
    assert table["brier"].idxmin() == "km"
    assert table.loc["km", "roughness_age"] > 100 * table.loc["gam", "roughness_age"]
    (remark,) = comparison.remarks()
    assert remark.code == "compare.impossible_held_out"
    assert f"km ({table.loc['km', 'cv_impossible']:,.0f} cells)" in " ".join(repr(comparison).split())


def test_a_fit_from_other_data_is_scored_but_not_refitted(spells, fit):
    with quietly():
        naive = GAM.fit(gt.Spells(spells.to_frame().assign(entry=0), horizon=36))
    table = scores({"right": fit, "no deductible": naive}, spells, folds=2)
    assert table.loc["no deductible", "actual_to_expected"] > 1.2
    assert table["cv_deviance"].isna().tolist() == [False, True]
    assert table.loc["no deductible", "error"].code == "compare.not_cross_validated"


def test_a_later_period(portfolio):
    early, late = (
        gt.read_claims(portfolio.claims, **portfolio.options | {"window": w})
        for w in [("2019-01-01", "2021-12-31"), ("2022-01-01", "2022-12-31")]
    )
    with quietly():
        comparison = gt.compare(
            {"gam": GAM, "thesis": gt.model("gam", formula=THESIS, breaks="whole")}, early, test=late
        )
        cells = late.cells("contract", comparison.cells.breaks).to_frame()
        expected = comparison.fits["thesis"].predict(cells, "expected").sum()
    table = comparison.to_frame()
    assert table.loc["thesis", "test_actual_to_expected"] == pytest.approx(late.event.sum() / expected)
    assert table["test_deviance"].is_monotonic_increasing


def test_a_failure_is_reported_and_the_others_go_on(spells, registry):
    @gt.register("broken")
    class Broken(gt.Model):
        def estimate(self, data):
            raise KeyError("oops")

    with warns("fit.not_scored") as caught:
        table = gt.compare(
            {"slow": gt.model("gam", max_iterations=1), "mine": Broken(), "gam": GAM}, spells, folds=2
        ).to_frame()
    assert [str(warning)[:23] for warning in caught] == ["slow: The fit did not c", "mine: KeyError('oops')"]
    assert [warning.message.fields["place"] for warning in caught] == ["slow", "mine"]
    assert table["aic"].isna().tolist() == table["error"].ne("").tolist() == [True, True, False]


def test_new_levels_of_a_random_effect_do_not_stop_the_folds(spells):
    frame = (
        spells.to_frame()
        .head(1500)
        .assign(firm=lambda f: "f" + (f.index // 6 * (f.index % 50 > 0) + f.index * (f.index % 50 == 0)).astype(str))
    )
    table = scores(
        [gt.model("gam", formula='log(seniority) + s(firm, bs="re")')], gt.Spells(frame, horizon=24), folds=2
    )
    assert np.isfinite(table.loc["gam", "cv_deviance"])


@pytest.mark.parametrize(
    ("models", "options", "message"),
    [
        (GAM, {}, "several models"),
        ([], {}, "no model to compare"),
        (["gam", "gam"], {}, "Two models are called 'gam'"),
        ([3], {}, "takes models or fits, not int"),
        (["gam"], {"folds": 1}, "folds must be"),
        (["gam"], {"by": "job"}, "no covariate 'job'"),
        ([gt.model("gam", max_iterations=1)], {}, "model gam: The fit did not converge"),
    ],
)
def test_bad_calls_are_explained(spells, models, options, message):
    with pytest.raises(gt.GamtablesError, match=message):
        gt.compare(models, spells, **options)


def test_wide_cells_that_wrong_a_continuous_model_are_reported():
    spells, models = (
        gt.datasets.simulated_portfolio(deductibles=[0]).spells(),
        ["cox", gt.model("whittaker", spikes=[35])],
    )
    with pytest.warns(gt.GamtablesWarning, match='breaks="fine"'):
        gt.compare(models, spells)
    assert gt.compare(models, spells, breaks="fine").to_frame()["aic"].idxmin() == "cox"


def test_scores_on_interval_censored_data_come_with_a_warning():
    frame = pd.DataFrame({"exit_lower": [0, 2, 4] * 5, "exit": [2, 4, 6] * 5, "event": 1})
    with pytest.warns(gt.FitWarning, match="no guide to Turnbull"):
        gt.compare(["turnbull"], gt.Spells(frame))


def test_a_fit_with_a_late_start_is_still_cross_validated(spells):
    assert scores([gt.fit("kaplan_meier", spells, start=1, age_bands=[])], spells, folds=2)["cv_brier"].notna().all()
