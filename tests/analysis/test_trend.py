"""The calendar trend, against the known truth of tests/dated_claims.py."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib.figure import Figure
from statsmodels.genmod.families import Poisson

import gamtables as gt
from tests import dated_claims
from tests.helpers import codes, quietly, raises, warns

SMOOTH = "s(log(seniority), k=5)"


def falling(year, **_):
    return 0.02 * 0.8 ** (year - 2020)


def seasonal(seniority, year, **_):
    return dated_claims.plain(seniority) * np.exp(0.5 * np.sin(2 * np.pi * year))


@pytest.fixture(scope="module")
def fewer_passages():
    return dated_claims.spells(10_000, passage=falling)


@pytest.mark.parametrize("model", ["gam", "kaplan_meier", "by cause"])
def test_the_trend_of_one_cause_is_found_whatever_the_fit(fewer_passages, model):
    with quietly():
        fit = gt.fit_causes("gam", fewer_passages) if model == "by cause" else gt.fit(model, fewer_passages)
    with warns("fit.calendar_trend"):
        trend = gt.calendar_trend(fit, fewer_passages)
    for cause, truth in {"invalidity": -0.2, "recovery": 0}.items():
        change = trend.changes.loc[cause]
        assert change["lower"] < truth < change["upper"] < change["lower"] + 0.12
    assert len(trend.findings) == 1
    assert "exit by invalidity" in trend.findings[0]
    assert "not yet have been recorded" in trend.findings[0]
    passages = trend.to_frame().loc["invalidity"]
    assert passages.index.tolist() == ["2018", "2019", "2020", "2021"]
    assert passages["actual"].sum() == pytest.approx(passages["expected"].sum())
    assert passages["ratio"].is_monotonic_decreasing


def test_the_slope_is_that_of_a_poisson_regression():
    spells = dated_claims.spells(3000, passage=falling, ages=(50, 59)).censoring("recovery")
    with quietly():
        fit = gt.fit("gam", spells, formula="1", breaks=[0, 6, 24])
        change = gt.calendar_trend(fit, spells).changes.loc["all"]
    cells = spells.by_period("quarter").cells("period", [0, 6, 24]).to_frame()
    cells["years"] = cells["period"].cat.codes / 4
    expected = smf.glm("events ~ C(seniority) + years", cells, family=Poisson(), exposure=cells["exposure"]).fit()
    assert np.log1p(change["yearly_change"]) == pytest.approx(expected.params["years"], abs=1e-6)


def test_a_fit_that_follows_the_trend_leaves_none(fewer_passages):
    passages = fewer_passages.censoring("recovery")
    trend = gt.calendar_trend(gt.fit("gam", passages, formula="year"), fewer_passages)
    assert trend.changes.index.tolist() == ["all"]
    assert abs(trend.changes.loc["all", "yearly_change"]) < 0.01


def test_seasons_are_no_trend():
    spells = dated_claims.spells(10_000, recovery=seasonal, reading={"window": ("2020-01-01", "2021-12-31")})
    with quietly():
        fit = gt.fit("gam", spells, formula=SMOOTH)
    trend = gt.calendar_trend(fit, spells, "quarter")
    assert trend.to_frame().loc["recovery", "ratio"].max() > 1.25
    assert not trend.findings


@pytest.mark.slow
def test_no_false_alarm_on_simulated_portfolios():
    covered = []
    for seed in range(20):
        spells = gt.datasets.simulated_portfolio(4000, seed, effects=("constant", "crossing")[seed % 2]).spells()
        with quietly():
            fit = gt.fit("gam", spells, formula=SMOOTH, spikes=[35])
        changes = gt.calendar_trend(fit, spells).changes.drop("all")
        covered += list((changes["lower"] < 0) & (changes["upper"] > 0))
    assert np.mean(covered) > 0.9


def test_the_plot_shows_each_cause(fewer_passages):
    with quietly():
        trend = gt.calendar_trend(gt.fit("gam", fewer_passages, formula=SMOOTH), fewer_passages)
    ax = gt.plots.calendar_trend(trend, Figure().subplots())
    labels = [text.get_text().split(":")[0] for text in ax.get_legend().get_texts()]
    assert labels == ["recovery", "invalidity", "all causes"]
    drawn = np.array(ax.containers[1].lines[0].get_ydata(), dtype=float)
    np.testing.assert_allclose(drawn, trend.to_frame().loc["invalidity", "ratio"])


def test_what_has_no_trend_to_measure_is_said(fewer_passages):
    fit = gt.fit("kaplan_meier", fewer_passages, age_bands=[])
    with raises("trend.no_dates"):
        gt.calendar_trend(fit, gt.Spells(fewer_passages.to_frame()))
    with raises("statistics.needs_spells"):
        gt.calendar_trend(fit, fewer_passages.cells())
    with raises("trend.not_a_fit"):
        gt.calendar_trend(fit.table(), fewer_passages)
    with raises("trend.too_short"):
        gt.calendar_trend(fit, dated_claims.spells(500, reading={"window": ("2021-07-01", "2021-12-31")}))
    with raises("plot.not_a_trend"):
        gt.plots.calendar_trend(fit)


@pytest.mark.slow
def test_the_french_passages_halve(french):
    with quietly():
        trend = gt.calendar_trend(gt.fit("gam", french), french)
    assert codes(trend.findings) == ["fit.calendar_trend"]
    assert 0.4 < (1 + trend.changes.loc["invalidity", "yearly_change"]) ** 4 < 0.55
    assert trend.changes.loc["recovery", "p_value"] > 0.05


STUDY = """
[claims]
source = "claims.csv"
columns = { birth = "birth", onset = "onset", end = "end", status = "status" }
exits = { recovery = ["recovery"], invalidity = ["invalidity"] }
censored = ["open"]
window = [2018-01-01, 2021-12-31]
horizon = 24
[models.gam]
"""


def run(folder, text):
    dated_claims.claims(5000, passage=falling, retiring={60: (0.6, 0.6)}).to_csv(folder / "claims.csv", index=False)
    (folder / "study.toml").write_text(text)
    with quietly():
        results = gt.run_study(folder / "study.toml", folder / "out")
    return results, (folder / "out" / "report.html").read_text("utf-8")


def test_a_study_shows_the_trend_and_concludes_on_it(tmp_path, undrawn):
    _, page = run(tmp_path, STUDY)
    conclusion = page.split('id="conclusion"')[1].split("</section>")[0]
    assert re.search(r"invalidity.{0,20} changes by -\d+% a year", conclusion)
    assert "[fit.calendar_trend]" in page
    assert "Calendar trend of the exits" in page
    written = pd.read_csv(tmp_path / "out" / "calendar_trend.csv", index_col="cause")
    assert written.loc["invalidity", "yearly_change"] == pytest.approx(-0.2, abs=0.07)
    assert gt.load(tmp_path / "out" / "gam.gamtables").age_spikes == [60]


@pytest.mark.slow
def test_a_study_states_the_year_of_its_tables(tmp_path, undrawn):
    model = f'formula = "{SMOOTH} + year + attained_age"\nage_spikes = [60]\n[tables]\nsegments = [{{ year = 2019.5 }}]'
    _, page = run(tmp_path, STUDY + model)
    assert "fit.year_not_stated" not in page
    assert "fit.study_step_skipped" not in page
    (written,) = (tmp_path / "out").glob("gam_table_*.csv")
    expected = gt.load(tmp_path / "out" / "gam.gamtables").table(year=2019.5).to_frame()
    np.testing.assert_allclose(pd.read_csv(written, index_col=0), expected, atol=0.01)
