import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from gamtables.messages import Message
from tests.helpers import REFERENCE, quietly, raises, reference, survival_data, warns

GAM = gt.model("gam", covariates=["contract"], spikes=[35])


@pytest.mark.parametrize(
    "model",
    [
        GAM,
        gt.model("whittaker", spikes=[35]),
        gt.model("cox"),
        gt.model("kaplan_meier", age_bands=[45]),
        gt.model("crude"),
    ],
    ids=lambda model: model.name,
)
def test_the_causes_add_up_exactly(spells, model):
    with quietly():
        tables = gt.fit_causes(model, spells).tables(dict.fromkeys(model.covariates, "TNS"))
    survivors = tables.incapacity.to_frame()
    leaving = {
        cause: table.to_frame().to_numpy() * survivors.to_numpy()[:, :-1] for cause, table in tables.causes.items()
    }
    np.testing.assert_allclose(sum(leaving.values()), -np.diff(survivors), atol=1e-8)
    np.testing.assert_allclose(tables.passage_counts(), leaving["invalidity"])
    assert tables.incapacity_mortality is tables.causes["death"]
    assert not {"rises", "passage_exceeds_exits"} & set(gt.tables.defects(tables)["defect"])


def test_the_true_tables_are_recovered():
    portfolio = gt.datasets.simulated_portfolio(200_000)
    fitted, truth = gt.fit_causes(GAM, portfolio.spells()).tables(contract="group"), portfolio.true_tables()
    np.testing.assert_allclose(truth.incapacity.to_frame(), portfolio.true_table().to_frame())
    for cause, table in truth.causes.items():
        # A single month has about a hundred deaths, too few to judge to 8%.
        periods = (
            [range(12), range(12, 35)] if cause == "death" else [[1], [6], [18]] + [[35]] * (cause == "invalidity")
        )
        for months in periods:
            estimate, true = (q.to_frame().loc[50, list(months)].sum() for q in (fitted.causes[cause], table))
            assert estimate == pytest.approx(true, rel=0.08)


def test_a_cause_can_be_censored_instead(spells):
    models = {"recovery": gt.model("nelson_aalen", age_bands=[])}
    net = gt.fit_causes(models, spells, censored=["invalidity", "death"]).tables()
    frame = spells.to_frame()
    expected = gt.fit(
        "nelson_aalen", gt.Spells(frame.assign(event=frame["cause"] == "recovery"), horizon=36), age_bands=[]
    )
    np.testing.assert_allclose(net.incapacity.to_frame(), expected.table().to_frame())
    assert net.passage is None
    assert len(spells.censoring("death").ledger.rows("cause_censored")) == (frame["cause"] == "death").sum()


def test_aalen_johansen_agrees_with_r():
    frame, expected = survival_data("simulated", None).drop(columns="weight"), reference("survival")["causes"]
    frame["cause"] = np.where(frame.index % 3 == 0, "first", "second")
    late = gt.aalen_johansen(gt.Spells(frame)).at(expected["times"])
    np.testing.assert_allclose(late[["survival", "first", "second"]], expected["late"], rtol=1e-8)
    early = gt.aalen_johansen(gt.Spells(frame.assign(entry=0))).at(expected["times"])
    np.testing.assert_allclose(early[["first_std_error", "second_std_error"]], expected["errors"], rtol=1e-7)


def test_aalen_johansen_on_mgus2(public_data):
    raw = pd.read_csv(public_data / "claims" / "mgus2.csv")
    progressed = raw["pstat"] == 1
    frame = pd.DataFrame(
        {"exit": raw["ptime"].where(progressed, raw["futime"]), "event": progressed | (raw["death"] == 1)}
    )
    estimate = gt.aalen_johansen(gt.Spells(frame.assign(cause=np.where(progressed, "progression", "death"))))
    assert estimate.at([120]).loc[120, ["progression", "death"]].tolist() == pytest.approx(
        [0.063722, 0.531818], abs=5e-7
    )


def test_the_french_passages_follow_aalen_johansen_spike_included(french):
    assert pd.Series(french.cause).value_counts().to_dict() == {"recovery": 518_150, "invalidity": 14_312}
    with quietly():
        fitted = gt.fit_causes(gt.model("gam", spikes=[35], age_spikes=[], family="quasipoisson"), french).tables()
    check, claims = gt.aalen_johansen(french).tables(), pd.Series(french.age).value_counts().sort_index()
    passages = np.average(fitted.passage_counts(), axis=0, weights=claims)
    np.testing.assert_allclose(
        [passages[:35].sum(), passages[35]],
        [check.passage_counts().iloc[0, :35].sum(), check.passage_counts().iloc[0, 35]],
        rtol=0.03,
    )


def test_the_french_passages_at_the_horizon_are_right_at_each_age(french):
    """They rise up to age 56, and there is none from 57: those claimants have retired by month 36."""
    with quietly():
        q = gt.fit_causes("gam", french).tables().passage.to_frame()[35]
    followed = (french.entry <= 35) & (french.exit > 35) & (french.planned_exit >= 36 - 1e-6)
    ages = french.age[followed]
    claims = pd.DataFrame({"actual": (french.cause == "invalidity")[followed], "expected": q[ages].to_numpy()})
    by_band = claims.groupby(np.digitize(ages, [41, 46, 51, 54, 57])).sum()
    np.testing.assert_allclose(by_band["expected"][:-1], by_band["actual"][:-1], rtol=0.1)
    assert by_band["expected"].iloc[-1] < 0.01 * claims["actual"].sum()


COUNTS = pd.read_csv(REFERENCE / "public_sector" / "requalification.csv")


@pytest.mark.parametrize(
    ("sector", "totals", "means"), [("P", [1.79, 0.55], [4.47, 4.96]), ("H", [2.47, 0.92], [5.14, 4.66])]
)
def test_the_requalifications_of_the_public_sector_study(sector, totals, means):
    printed = COUNTS[COUNTS["sector"] == sector]
    moved = printed.loc[printed.index.repeat(printed["count"])]
    frame = pd.DataFrame({"exit": moved["month"].to_numpy() + 1, "cause": moved["passage"].to_numpy()})
    frame = frame.reindex(range(printed["n_initial"].iloc[0])).fillna({"exit": 0.5, "cause": "recovery"})
    for (cause, rows), total, mean in zip(printed.groupby("passage", sort=False), totals, means, strict=True):
        frequencies = gt.requalification_frequencies(gt.Spells(frame.assign(event=1)), cause)
        np.testing.assert_allclose(
            100 * frequencies.reindex(rows["month"], fill_value=0), rows["pct_printed"], atol=0.005
        )
        assert (100 * frequencies.sum(), np.average(frequencies.index, weights=frequencies)) == pytest.approx(
            (total, mean), abs=0.005
        )


def test_what_is_wrong_with_causes_is_explained(spells):
    with pytest.warns(gt.GamtablesWarning, match="biases plain frequencies"):
        gt.requalification_frequencies(spells, "invalidity")
    with pytest.raises(gt.OptionError, match="Did you mean 'death'"):
        gt.fit_causes("gam", spells, censored="deaths")
    with raises("causes.unmatched_models", gt.OptionError):
        gt.fit_causes({"recovery": "gam"}, spells)
    with pytest.raises(gt.DataError, match="no cause"):
        gt.fit_causes("gam", gt.Spells(spells.to_frame().drop(columns="cause")))
    with pytest.raises(gt.ConvergenceError, match="cause 'recovery'"):
        gt.fit_causes(gt.model("gam", max_iterations=1), spells)


@pytest.mark.parametrize(
    "model", [gt.model("kaplan_meier"), gt.model("gam", formula="1", spikes=[35])], ids=["steps", "spike"]
)
@pytest.mark.parametrize("censored", [0, 40])
def test_exits_by_two_causes_on_one_day_add_up(model, censored):
    frame = pd.DataFrame(
        {
            "exit": [1] * 40 + [36] * (60 + censored),
            "cause": ["recovery"] * 30 + ["ill"] * 40 + ["recovery"] * (30 + censored),
        }
    )
    spells = gt.Spells(frame.assign(event=frame.index < 100, cause=frame["cause"][:100]), horizon=36)
    with quietly():
        tables = gt.fit_causes(model, spells, passage="ill").tables()
    assert tables.passage.to_frame().iloc[0, 35] == pytest.approx(30 / (60 + censored), rel=1e-4)
    assert tables.incapacity.to_frame("q").iloc[0, 35] == pytest.approx(60 / (60 + censored), rel=1e-4)


def test_aalen_johansen_flags_what_lies_past_the_data():
    frame = pd.DataFrame({"exit": [1, 2, 12, 12], "event": [1, 1, 0, 0], "cause": ["recovery", "death", None, None]})
    with quietly():
        assert gt.aalen_johansen(gt.Spells(frame, horizon=36)).tables().incapacity.n_extrapolated == 24


def test_warnings_name_their_cause_and_that_of_bunched_exits_is_dropped(spells):
    class Wary(gt.models.KaplanMeier):
        def estimate(self, data):
            fit = super().estimate(data)
            fit.warnings = [Message("fit.bunched_exits", "Bunched."), "Plain text."]
            return fit

    with warns("uncoded") as found:
        causes = gt.fit_causes(Wary(age_bands=[]), spells, censored=["death", "invalidity"])
    assert [str(warning) for warning in found] == ["cause 'recovery': Plain text."]
    assert causes.fits["recovery"].warnings == ["Plain text."]


def test_causes_in_years_give_the_continuance_and_the_mortality_of_invalidity():
    causes = ["death"] * 10 + ["recovery"] * 30 + [None] * 60
    frame = pd.DataFrame({"exit": [0.5] * 10 + [0.7] * 30 + [2] * 60, "event": [1] * 40 + [0] * 60, "cause": causes})
    with quietly():
        tables = gt.fit_causes("kaplan_meier", gt.Spells(frame, unit="year")).tables()
    assert list(tables.tables()) == ["invalidity", "invalidity_mortality"]
    assert tables.invalidity.to_frame("q").iloc[0, 0] == pytest.approx(0.4)
    assert tables.invalidity_mortality.to_frame("q").iloc[0, 0] == pytest.approx(0.1)
