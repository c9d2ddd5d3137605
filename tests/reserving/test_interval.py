"""The interval of a reserve by cause and in invalidity, and its prudent tables."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gamtables as gt
from gamtables.reserving import claim_costs
from tests.helpers import quietly, raises
from tests.reserving import run_off

SPELLS, INVALIDS, BOOK = run_off.portfolio(0, claims=4000, entries=4000)
TRUTH = gt.datasets.simulated_portfolio(100).true_tables()
CLAIMS = pd.DataFrame(
    {
        "state": ["incapacity"] * 4 + ["invalidity"] * 3,
        "age": [30.0, 44.3, 44.6, 57.0, 35.0, 50.5, 55.0],
        "seniority": [2.0, 7.5, 30.2, 20.0, 0.4, 3.0, 6.7],
        "monthly_benefit": [1000, 3000, 800, 1500, 1000, 1000, 1000],
        "annual_benefit": 9000.0,
        "death_benefit": 50_000.0,
    }
)
CURVE = {1: 0.01, 10: 0.03, 50: 0.035}
pytestmark = pytest.mark.filterwarnings("ignore::gamtables.GamtablesWarning")


@pytest.fixture(scope="module")
def fits():
    with quietly():
        model = gt.model("gam", formula="age + s(log(seniority), k=5)", spikes=[35], age_spikes=[])
        by_cause = gt.fit_causes(model, SPELLS)
        in_invalidity = gt.fit_causes(gt.model("glm", formula="age + seniority"), INVALIDS)
    return {"incapacity": by_cause, "invalidity": in_invalidity}


class Tilted(gt.Fit):
    """Another fit, times ``exp(level + slope x whole seniority + ageing x age)``. Its draws are known beforehand."""

    def __init__(self, fit, tilts, row=0):
        super().__init__(fit.model, fit.domain, fit.edf)
        self.breaks, self.spikes, self.fit, self.tilts, self.row = fit.breaks, fit.spikes, fit, tilts, row

    def factors(self, age, time):
        level, slope, ageing = self.tilts.T[:, :, None]
        return np.exp(level + slope * np.floor(time + 1e-9) / 20 + ageing * (np.asarray(age) - 45) / 20)

    def hazard_integral(self, profiles, lower, upper):
        return self.fit.hazard_integral(profiles, lower, upper) * self.factors(profiles["age"], lower)[self.row]

    def posterior_hazards(self, profiles, bounds, draws, seed):
        for age, hazards in zip(profiles["age"], self.fit.hazards_along(profiles, bounds), strict=True):
            yield hazards * self.factors(age, bounds[:-1])


def tilted(fits, row=0):
    generator = np.random.default_rng(5)

    def one(fit):
        return Tilted(fit, np.vstack([np.zeros(3), generator.normal(0, 0.06, (100, 3))]), row)

    return {
        state: one(fitted)
        if isinstance(fitted, gt.Fit)
        else replace(fitted, fits={cause: one(fit) for cause, fit in fitted.fits.items()})
        for state, fitted in fits.items()
    }


OWN_ENDS = CLAIMS.assign(retirement_age=[64, 62.5, 64, 62, 67, 62, 62], benefit_end_age=[50, *[np.nan] * 5, 61.95])
CASES = {
    "incapacity": (["incapacity"], CLAIMS, {"retirement_age": 62}),
    "invalidity": (["invalidity"], CLAIMS, {"retirement_age": 62.5}),
    "both": (["incapacity", "invalidity"], CLAIMS.assign(retirement_age=[62, 63] * 3 + [62]), {"steps": {12: 0.5}}),
    "exact": (["incapacity", "invalidity"], OWN_ENDS, {"interpolation": "exact", "indexation": 0.01}),
    "exact, from a table": (["invalidity"], CLAIMS, {"interpolation": "exact", "retirement_age": 62}),
    "long-term": (
        ["incapacity"],
        CLAIMS[:4].assign(seniority=[2, 7.5, 50.2, 20]),
        {"interpolation": "exact", "horizon": "unlimited", "retirement_age": 60, "kinds": "incapacity"},
    ),
}
SLOW = ["both", "exact, from a table"]


@pytest.mark.parametrize(
    "case", [pytest.param(case, marks=pytest.mark.slow) if case in SLOW else case for case in CASES]
)
def test_a_draw_is_the_reserve_under_the_drawn_fits(fits, case):
    states, claims, terms = CASES[case]
    chosen = {state: fits[state] for state in states}
    interval = gt.reserve_interval(claims, TRUTH, CURVE, experience=tilted(chosen), draws=100, **terms)
    totals = [gt.reserves(claims, TRUTH, CURVE, experience=tilted(chosen, row), **terms).total for row in range(3)]
    assert interval.total == pytest.approx(totals[0], rel=1e-12)
    assert interval.draws.std() > 0.003 * interval.total
    np.testing.assert_allclose(interval.draws[:2], totals[1:], rtol=0, atol=0.04 * interval.draws.std())


def test_the_process_error_of_exact_claims_is_that_of_their_run_offs(fits):
    claims = CLAIMS.assign(age=np.floor(CLAIMS["age"]), contract="group")
    experience = {"invalidity": gt.fit_causes("glm", run_off.invalids(60_000, 1)[0])}
    for rows in (slice(0, 4), slice(4, 7)):
        interval = gt.reserve_interval(
            claims[rows], TRUTH, **run_off.TERMS, experience=experience, interpolation="exact", draws=100
        )
        assert interval.process_error == pytest.approx(run_off.costs(claims[rows], 30_000, 0).std(), rel=0.03)


def test_exact_claims_at_whole_points_have_the_errors_of_the_factors(fits):
    claims = CLAIMS.assign(age=np.floor(CLAIMS["age"]), seniority=np.floor(CLAIMS["seniority"]))
    exact, on_grid = (
        gt.reserve_interval(claims, None, 0.02, 62, experience=fits, interpolation=way, draws=200).to_frame()
        for way in ("exact", "bilinear")
    )
    np.testing.assert_allclose(exact["std_error"], on_grid["std_error"], rtol=0.03)


@pytest.mark.slow
def test_a_sample_of_the_claims_gives_the_errors_of_them_all(fits, monkeypatch):
    def errors():
        interval = gt.reserve_interval(BOOK, None, 0.02, 62, experience=fits, interpolation="exact", draws=100)
        return interval.to_frame()["std_error"]

    of_all = errors()
    monkeypatch.setattr(claim_costs, "MOST_CLAIMS", 150)
    np.testing.assert_allclose(errors(), of_all, rtol=0.06)


@given(st.lists(st.floats(1e-3, 1e6), min_size=1, max_size=40), st.integers(1, 12))
def test_a_sample_by_size_keeps_the_total(sizes, most):
    chosen, weights = claim_costs.sample_by_size(np.array(sizes), most)
    assert len(chosen) == min(most, len(sizes))
    assert weights @ np.array(sizes)[chosen] == pytest.approx(sum(sizes))


def test_the_result_says_which_tables_were_drawn(fits):
    def tables(experience, **terms):
        interval = gt.reserve_interval(CLAIMS, TRUTH, 0.02, 62, experience=experience, draws=100, **terms)
        return interval.drawn, interval.known, repr(interval)

    drawn, known, text = tables(fits["incapacity"])
    assert (drawn, known) == (["incapacity", "passage", "incapacity_mortality"], ["invalidity", "invalidity_mortality"])
    assert "taken as known: 'invalidity', 'invalidity_mortality'" in text
    all_exits = gt.fit("glm", INVALIDS)
    assert tables(all_exits, kinds="pending_invalidity")[:2] == (["invalidity"], ["incapacity", "passage"])
    published = gt.fit("reference", SPELLS, reference=TRUTH.incapacity)
    experience = {"incapacity": published, "invalidity": all_exits}
    assert tables(experience, kinds="pending_invalidity")[:2] == (["invalidity"], ["incapacity", "passage"])


def test_the_two_states_are_drawn_independently(fits):
    incapacity, invalidity = (
        gt.reserve_interval(CLAIMS, TRUTH, 0.02, 62, experience=gt.fit("glm", spells, formula="1"), draws=1000).draws
        for spells in (SPELLS, INVALIDS)
    )
    assert abs(np.corrcoef(incapacity, invalidity)[0, 1]) < 0.1


def test_a_wild_draw_cannot_cost_more_than_the_benefits(fits):
    wild = Tilted(fits["invalidity"].fits["death"], np.pad(np.linspace(-12, 12, 100)[:, None], ((1, 0), (0, 2))))
    claims = CLAIMS[4:].drop(columns="death_benefit")
    interval = gt.reserve_interval(claims, None, 0, 62, experience=wild, interpolation="exact", draws=100)
    certain = 9000 * (62 - claims["age"] - claims["seniority"]).sum()
    assert interval.draws.min() > 0
    assert interval.draws.max() == pytest.approx(certain, rel=0.002)


@pytest.mark.parametrize("model", ["whittaker", "cox", "kaplan_meier", "parametric", "crude", "aalen"])
def test_any_model_gives_about_the_error_of_a_gam(model):
    claims = pd.DataFrame({"age": np.arange(30, 56), "seniority": 1, "monthly_benefit": 1000})
    gam, other = (
        gt.reserve_interval(claims, None, 0, experience=gt.fit(name, SPELLS, **options), draws=200, horizon=12)
        for name, options in [("glm", {}), (model, {"age_bands": [43]} if model in ("kaplan_meier", "crude") else {})]
    )
    assert 0.7 < other.draws.std() / gam.draws.std() < 1.5


def test_what_cannot_be_drawn_is_refused():
    with raises("reserve_interval.needs_fit", gt.OptionError):
        gt.reserve_interval(CLAIMS, TRUTH, 0.02, 62, experience=None)
    with raises("reserve_interval.needs_posterior", gt.OptionError):
        gt.reserve_interval(CLAIMS, TRUTH, 0.02, 62, experience=gt.fit("reference", SPELLS, reference=TRUTH.incapacity))


@pytest.mark.parametrize(
    ("interpolation", "error"), [("bilinear", "estimation"), pytest.param("exact", "both", marks=pytest.mark.slow)]
)
def test_the_reserve_under_prudent_tables_is_the_quantile(fits, interpolation, error, tmp_path):
    terms = {"rate": 0.02, "retirement_age": 62, "interpolation": interpolation}
    interval = gt.reserve_interval(CLAIMS, None, experience=fits, draws=200, **terms)
    prudent = interval.prudent(0.8, error)
    quantile = np.quantile(interval.draws if error == "estimation" else interval.outcomes, 0.8)
    assert prudent.total == quantile > interval.total
    assert gt.reserves(CLAIMS, None, experience=prudent.experience, **terms).total == pytest.approx(quantile, rel=1e-7)

    margin = prudent.factors["incapacity", "invalidity"]
    assert margin > 1
    assert prudent.factors["incapacity", "recovery"] == prudent.factors["invalidity", "death"]
    assert prudent.factors["incapacity", "recovery"] == pytest.approx(1 / margin)
    if interpolation == "bilinear":
        prudent.tables().save(tmp_path / "prudent")
        assert gt.reserves(CLAIMS, gt.load(tmp_path / "prudent"), **terms).total == pytest.approx(quantile, rel=1e-7)


def test_a_prudent_table_of_one_fit_is_a_power_of_its_survival():
    fit = gt.fit("cox", SPELLS, covariates=["contract"])
    claims = CLAIMS[:4].assign(contract="TNS")
    interval = gt.reserve_interval(claims, TRUTH, 0.02, 62, experience=fit, draws=200)
    prudent = interval.prudent(0.9)
    factor = prudent.to_frame().loc[("incapacity", "exit"), "factor"]
    assert factor < 1 < interval.prudent(0.1).factors["incapacity", "exit"]
    tables = prudent.tables(contract="TNS", base=TRUTH)
    best = fit.table(contract="TNS").to_frame() / 10_000
    np.testing.assert_allclose(tables.incapacity.to_frame() / 10_000, best**factor)
    assert gt.reserves(claims, tables, 0.02, 62).total == pytest.approx(prudent.total)
    with pytest.raises(gt.OptionError, match="contrat"):
        prudent.tables(contrat="TNS")


def test_a_quantile_that_no_table_can_give_is_refused(fits):
    claims = pd.DataFrame({"state": ["invalidity"], "age": 55, "seniority": 5, "annual_benefit": 1000})
    interval = gt.reserve_interval(claims, None, 0.02, 62, experience=fits["invalidity"], draws=200)
    with raises("prudence.out_of_reach", gt.OptionError):  # more than the pension paid for certain
        interval.prudent(0.95, "both")
    with raises("prudence.too_few_draws", gt.OptionError):
        interval.prudent(0.995)
    with raises("prudence.wrong_quantile", gt.OptionError):
        interval.prudent(75)
    with raises("prudence.wrong_error", gt.OptionError):
        interval.prudent(0.75, "process")


@pytest.mark.slow
def test_the_interval_holds_what_the_claims_cost():
    held = []
    for seed in range(20):
        spells, invalids, claims = run_off.portfolio(seed, claims=3000, entries=3000)
        claims = claims[(claims["state"] == "incapacity") & (claims["contract"] == "group")]
        model = gt.model("glm", formula="age + s(log(seniority), k=5)", spikes=[35])
        experience = {
            "incapacity": gt.fit_causes(model, spells.where(spells.to_frame()["contract"] == "group")),
            "invalidity": gt.fit_causes(gt.model("glm", formula="age + seniority"), invalids),
        }
        terms = {**run_off.TERMS, "outside": "nearest"}
        interval = gt.reserve_interval(claims, None, experience=experience, draws=300, **terms)
        held.append(run_off.held(interval, run_off.costs(claims, 100, seed))["outcome"])
    assert 0.92 <= np.mean(held) <= 0.98
