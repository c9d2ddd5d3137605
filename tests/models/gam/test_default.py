"""The default GAM, against Kaplan-Meier and against a known truth."""

import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from benchmarks.accuracy import MODELS, scores
from tests.helpers import MONTH, falling, grid, mean_survival, poisson_cells, product_limit, quietly, reference

MONTHS = [1, 3, 6, 12, 24]


@pytest.mark.parametrize(
    "options", [{}, {"spikes": [35]}, {"spikes": [35], "covariates": ["contract"], "effects": "constant"}]
)
def test_survival_follows_kaplan_meier_on_the_french_claims(french, options):
    with quietly():
        fit = gt.fit("gam", french, **options)
    np.testing.assert_allclose(
        mean_survival(fit, french, MONTHS), reference("french_claims")["kaplan_meier"], rtol=0.015
    )


def test_survival_follows_kaplan_meier_when_exits_peak_in_the_first_week():
    generator = np.random.default_rng(0)
    days = np.ceil(3 + generator.lognormal(2.3, 1.9, 150_000))
    frame = pd.DataFrame({"exit": days / MONTH, "event": 1, "age": generator.integers(30, 40, len(days))})
    spells = gt.Spells(frame.assign(exit=frame["exit"].mask(generator.random(len(days)) < 0.03, 2 / MONTH)), horizon=36)
    with quietly():
        fit = gt.fit("gam", spells)
    np.testing.assert_allclose(mean_survival(fit, spells, MONTHS), product_limit(spells, MONTHS), rtol=0.015)


@pytest.mark.parametrize("deductibles", [{0: 1.0}, {0: 0.1, 3: 0.3, 7: 0.1, 15: 0.15, 30: 0.15, 90: 0.2}])
def test_exits_recorded_by_day_leave_no_bias_however_many_they_are(deductibles):
    """Each spell stands for its expected number of claims, so that whatever differs from the truth is bias."""

    def survival(months):
        return np.exp(-0.6 * np.log1p(months / 0.4) - 0.02 * months)

    parts = []
    for deductible, share in deductibles.items():
        days = np.arange(deductible, 800)
        weight = -1e8 * share * np.diff([*survival(days / MONTH), 0])
        parts.append(
            pd.DataFrame({"entry": deductible / MONTH, "exit": (days + 1) / MONTH, "event": 1, "weight": weight})
        )
    spells, rows = gt.Spells(pd.concat(parts), horizon=25), grid(seniority=MONTHS)
    fit = gt.fit("gam", spells)
    np.testing.assert_allclose(fit.predict(rows, "survival"), survival(rows["seniority"]), rtol=0.002)
    ratios = gt.validate(fit, spells, weight_is="count").actual_to_expected("seniority")["ratio"]
    np.testing.assert_allclose(ratios.iloc[:3], 1, atol=0.004)


def test_a_basis_that_fails_its_check_is_enlarged():
    def rate(frame):
        return falling(frame) * np.exp(0.2 * np.sin(frame["age"] / 1.5))

    frame = poisson_cells(rate, 1000.0, age=range(20, 66), seniority=range(12))
    fit = gt.fit("gam", gt.Cells(frame))
    assert "s(age) failed its check, so it was enlarged from k=10" in " ".join(fit.notes)
    assert (fit.family, fit.check_basis()["large_enough"].all()) == ("poisson", True)
    with quietly():
        small = gt.fit("gam", gt.Cells(frame), formula="s(age, k=10) + s(log(seniority))")
    enlarged_error, small_error = (np.log(each.predict(frame) / rate(frame)).std() for each in (fit, small))
    assert enlarged_error < small_error / 2


def test_intervals_cover_the_truth_and_the_error_beats_the_thesis():
    table = scores(9000, range(30))
    assert 0.92 <= table.loc["default", "coverage"] <= 0.98
    assert table.loc["default", "error"] <= table.loc["thesis", "error"]


def test_a_few_thousand_claims_give_a_sound_table_with_honest_bounds():
    covered, errors = [], {name: [] for name in MODELS}
    for seed in range(25):
        portfolio = gt.datasets.simulated_portfolio(2000, seed)
        truth = portfolio.true_table().to_frame()
        with quietly():
            fits = {name: model.fit(portfolio.spells()) for name, model in MODELS.items()}
        tables = {name: fit.table(contract="group", ages=truth.index) for name, fit in fits.items()}
        for name, table in tables.items():
            errors[name].append(np.sqrt(((table.to_frame() - truth) ** 2).to_numpy().mean()))
        lower, upper = (tables["default"].to_frame(kind) for kind in ("lower", "upper"))
        covered.append(((lower <= truth) & (truth <= upper)).to_numpy()[:, 1:].mean())
    assert np.mean(errors["default"]) < np.mean(errors["thesis"])
    assert max(errors["default"]) < max(errors["thesis"])
    assert 0.90 <= np.mean(covered) <= 0.99


@pytest.mark.parametrize(("deductible", "start"), [(15, 1), (30, 1), (90, 3), (365, 12)])
@pytest.mark.parametrize("aggregated", [False, True])
def test_the_table_starts_after_a_long_deductible(deductible, start, aggregated):
    portfolio = gt.datasets.simulated_portfolio(9000, 2, deductibles=[deductible])
    if aggregated and deductible == 15:  # cells do not say that half of month 0 went unobserved
        assert gt.fit("gam", portfolio.spells().cells(), spikes=[35]).domain.start == 0
        return
    with pytest.warns(gt.GamtablesWarning, match=f"table starts from .* at {start} month"):
        fit = gt.fit(
            "gam",
            portfolio.spells().cells("contract") if aggregated else portfolio.spells(),
            covariates=["contract"],
            spikes=[35],
        )
    survivors, truth = fit.table(contract="group").to_frame().loc[45], portfolio.true_table().to_frame().loc[45]
    assert survivors.index[0] == start
    np.testing.assert_allclose(survivors, 10_000 * truth.loc[start:] / truth.loc[start], atol=350)
    np.testing.assert_allclose(
        fit.predict(grid(age=[45], seniority=survivors.index, contract=["group"]), "survival"), survivors / 10_000
    )
    flags = fit.table(contract="group", start=0).to_frame("extrapolated").loc[45]
    assert flags[flags].index.tolist() == list(range(start))


def test_a_stray_early_claim_does_not_make_the_deductible_observed():
    frame = gt.datasets.simulated_portfolio(5000, deductibles=[90]).spells().to_frame()
    frame.loc[0, "entry"] = 0
    with pytest.warns(gt.GamtablesWarning, match="table starts from .* at 3 months"):
        gt.fit("gam", gt.Spells(frame, horizon=36), spikes=[35])


def test_a_deductible_just_short_of_a_month_does_not_dilute_that_month():
    portfolio = gt.datasets.simulated_portfolio(200_000, deductibles=[0, 30])
    frame = portfolio.spells().to_frame()
    frame = frame[(frame["entry"] > 0) | (frame.index % 20 == 0)]
    fit = gt.fit("gam", gt.Spells(frame, horizon=36), covariates=["contract"], spikes=[35])
    rows = grid(age=[45], seniority=[0, 1], contract=["group"])
    np.testing.assert_allclose(fit.predict(rows), portfolio.true_rate(rows), rtol=0.04)


@pytest.mark.parametrize(("unit", "length"), [("day", MONTH), ("year", 1 / 12)])
def test_the_unit_does_not_change_survival(portfolio, unit, length):
    rows = grid(age=[30, 55], seniority=[1, 6, 24])
    months = gt.fit("gam", gt.read_claims(portfolio.claims, **portfolio.options | {"horizon": 30}))
    other = gt.fit(
        "gam", gt.read_claims(portfolio.claims, **portfolio.options | {"unit": unit, "horizon": 30 * length})
    )
    survival = other.predict(rows.assign(seniority=rows["seniority"] * length), "survival")
    np.testing.assert_allclose(survival, months.predict(rows, "survival"), rtol=1e-3)


def test_durations_in_whole_months_are_not_cut_finer(spells):
    frame = spells.to_frame().assign(entry=np.floor(spells.entry), exit=np.ceil(spells.exit))
    fit = gt.fit("gam", gt.Spells(frame, horizon=30))
    assert "recorded in steps of 30.4 days" in fit.summary()
    assert fit.breaks.tolist() == list(range(31))


def test_a_second_search_is_not_given_up_on_a_saddle(monkeypatch):
    """On these thin data, it crosses one on its way to a criterion that is lower by 0.3."""
    generator, count = np.random.default_rng(3), 500
    entry = generator.choice([0.0, 1.0, 3.0], count)
    exit_ = np.ceil(entry + generator.exponential(4, count) + 0.01)
    frame = pd.DataFrame({"entry": entry, "exit": exit_.clip(max=12)})
    frame["event"] = (generator.random(count) < 0.8) & (exit_ < 12)
    frame["age"] = generator.integers(30, 36, count)
    frame["contract"], frame["noise"] = generator.choice(list("acd"), count), generator.normal(size=count)
    frame["b"] = generator.random(count) < 0.4
    frame["h"] = generator.choice([*(f"l{level}" for level in range(30)), None], count)
    frame["weight"] = generator.integers(1, 4, count)
    for parity, times in enumerate([[0, 1], [5, 6]]):
        frame.loc[(frame["contract"] == "c") & (frame.index % 2 == parity), ["entry", "exit"]] = times
    spells = gt.Spells(frame, horizon=12)
    model = gt.model("gam", covariates=["h", "b"], spikes=(), breaks=[0.5, 1, 2, 3, 5, 8, 11])
    with quietly():
        found = model.fit(spells).edf
        monkeypatch.setattr("gamtables.smoothing.search._is_closing", lambda *derivatives: False)
        assert found == pytest.approx(model.fit(spells).edf, abs=0.01)
