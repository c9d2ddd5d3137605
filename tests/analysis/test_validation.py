import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import gamtables as gt
from gamtables.analysis.validation.grouping import bands
from tests.analysis.truths import AGES, RATES, TABLE, p_values_of_the_truth, simulated
from tests.helpers import REFERENCE, codes, grid, quietly, twelve, warns

FLAT = gt.Table.from_exits(pd.DataFrame(0.1, range(20, 50), range(6)), holds="rate")


def with_signs(runs, plus, minus):
    """Cells of 100 expected exits, over or under by turns in so many runs."""
    lengths = [[1] * (runs // 2 + runs % 2), [1] * (runs // 2)]
    lengths[0][0] += plus - len(lengths[0])
    lengths[1][0] += minus - len(lengths[1])
    signs = np.concatenate([[(-1) ** k] * lengths[k % 2][k // 2] for k in range(runs)])
    return gt.Cells(grid(seniority=range(6), age=range(20, 50)).assign(exposure=1000, events=100 + 7 * signs))


@pytest.mark.parametrize(("counts", "runs", "p_value"), [((70, 86, 94), 3.119, 0.0018), ((83, 94, 86), 1.172, 0.2413)])
def test_the_runs_and_signs_of_the_annuity_thesis(counts, runs, p_value):
    frame = gt.validate(FLAT, with_signs(*counts)).to_frame()
    assert frame.loc[["runs", "signs"], "statistic"].tolist() == pytest.approx([runs, 0.522], abs=5e-4)
    assert frame.loc[["runs", "signs"], "p_value"].tolist() == pytest.approx([p_value, 0.6018], abs=5e-5)


def test_cochrans_age_ranges_of_the_annuity_thesis():
    annex = pd.read_csv(REFERENCE / "annuities" / "annex_a.csv", index_col="age")
    deaths, stayers, days = (annex.iloc[:, k] for k in range(3))
    met = gt.diagnostics.cochran(deaths, deaths + stayers).assign(at_risk=days >= 2000)
    assert [gt.diagnostics.longest_range(met[name]) for name in ("exits", "stayers", "at_risk")] == [
        (35, 100),
        (20, 110),
        (20, 108),
    ]
    cells = pd.DataFrame({"seniority": 0, "events": deaths, "exposure": days / 365}).query("exposure > 0").reset_index()
    # The thesis applies its threshold of 2,000 to days.
    assert gt.reliability(gt.Cells(cells, "year"), min_at_risk=2000 / 365).age_range == (35, 100)
    assert gt.diagnostics.longest_range(gt.diagnostics.cochran(deaths, days / 365, 2000)["cochran"]) == (37, 92)


def test_each_figure_against_its_formula():
    frame = grid(seniority=range(6), age=range(20, 50)).assign(exposure=np.linspace(300, 900, 180))
    events = frame["events"] = np.random.default_rng(0).poisson(0.105 * frame["exposure"])
    found, expected = gt.validate(FLAT, gt.Cells(frame)), 0.1 * frame["exposure"]
    checks, total = found.to_frame(), events.sum()
    crude, fitted = 1 - np.exp(-events / frame["exposure"]), 1 - np.exp(-0.1)
    pearson = (events - expected) / np.sqrt(expected)
    formulas = {
        "actual over expected": total / expected.sum(),
        "cumulative deviation": (total - expected.sum()) / np.sqrt(expected.sum()),
        "chi-square": (pearson**2).sum(),
        "dispersion": (pearson**2).mean(),
        "likelihood ratio": 2 * (stats.poisson.logpmf(events, events) - stats.poisson.logpmf(events, expected)).sum(),
        "residuals beyond 2": (pearson.abs() > 2).sum(),
        "R2": 1 - ((crude - fitted) ** 2).sum() / ((crude - crude.mean()) ** 2).sum(),
        "MAPE": 100 * (np.abs(crude - fitted) / crude).mean(),
    }
    assert checks["statistic"][list(formulas)].tolist() == pytest.approx(list(formulas.values()))
    assert checks.loc["chi-square", ["df", "p_value"]].tolist() == pytest.approx(
        [180, stats.chi2.sf((pearson**2).sum(), 180)]
    )
    exact = stats.chi2.ppf([0.025, 0.975], [2 * total, 2 * total + 2]) / 2 / expected.sum()
    assert checks.loc["actual over expected", ["lower", "upper"]].tolist() == pytest.approx(exact)
    assert checks["p_value"]["SMR test"] == pytest.approx(2 * stats.poisson.sf(total - 1, expected.sum()), rel=0.01)
    residuals = found.residuals().sort_values(["seniority", "age"])
    np.testing.assert_allclose(residuals[["pearson", "response"]], np.column_stack([pearson, crude - fitted]))
    np.testing.assert_allclose(found.actual_to_expected("age")["expected"], expected.groupby(frame["age"]).sum())


def test_wilcoxon_as_the_thesis_writes_it():
    values = np.random.default_rng(1).normal(0.3, size=40)
    ranks = stats.rankdata(np.abs(values))
    w = max(ranks[values > 0].sum(), ranks[values < 0].sum())
    assert gt.diagnostics.wilcoxon_test(values).statistic == pytest.approx((w - 0.5 - 410) / np.sqrt(40 * 41 * 81 / 24))


@given(st.lists(st.floats(0, 12), min_size=1))
def test_bands_are_consecutive_and_never_thin(expected):
    band = bands(np.array(expected), 5)
    assert set(np.diff(band)) <= {0, 1}
    assert band.max() == 0 or np.bincount(band, expected).min() >= 5 - 1e-9


@pytest.mark.parametrize("name", gt.available_models())
def test_every_model_can_be_validated(name):
    spells = simulated(600, 0, sex=[0.5, 0.5])
    with quietly():
        fit = gt.fit(name, spells, **({"reference": TABLE} if name in ("smr", "brass", "reference") else {}))
    for data in (spells, simulated(600, 1, sex=[0.5, 0.5]).cells("sex")):
        found = gt.validate(fit, data)
        frame = found.to_frame()
        assert frame["verdict"].str.endswith(".").all()
        assert frame["p_value"].dropna().between(0, 1).all()
        assert found.fitted == (data is spells and name != "reference")
        assert found.actual_to_expected("sex")["actual"].sum() == found.residuals()["events"].sum()
        assert "<table" in found._repr_html_()
        assert not found.fitted or frame["statistic"].iloc[0] == pytest.approx(1, abs=0.1)


def test_kaplan_meier_expects_its_own_exits_exactly():
    found = gt.validate(gt.fit("kaplan_meier", twelve()), twelve())
    np.testing.assert_allclose(found.residuals()["expected"], found.residuals()["events"])
    assert found.to_frame()["verdict"]["chi-square"].code == "verdict.saturated"


def test_a_true_table_is_rejected_about_as_often_as_stated():
    rejected = (pd.DataFrame([p_values_of_the_truth(seed, 700) for seed in range(30)]) < 0.1).mean()
    # Over 30 trials at 10%, more than 8 rejections have a chance of 0.2%.
    assert rejected.max() <= 8 / 30, rejected
    assert 0.05 < rejected.mean() < 0.15


@pytest.mark.parametrize(
    ("ratio", "check"),
    [
        (lambda frame, month: 1.15, "SMR test"),
        (lambda frame, month: np.exp(0.012 * (frame["age"] - 42)), "cumulative deviations by age"),
        (lambda frame, month: 2.0 if month == 5 else 1.0, "actual over expected by seniority"),
        (lambda frame, month: np.where(frame["sex"] == "a", 0.85, 1.15), "actual over expected by sex"),
        (lambda frame, month: np.where(frame["age"] // 6 % 2, 0.7, 1.3), "runs"),
        (lambda frame, month: np.where(frame["age"] % 2, 0.7, 1.3), "chi-square"),
    ],
)
def test_a_wrong_table_fails_the_check_that_looks_for_its_fault(ratio, check):
    found = gt.validate(TABLE, simulated(5000, 0, ratio, sex=[0.5, 0.5]))
    assert check in found.failures
    assert "validation.misfit" in codes(found.conclusion().parts)


def test_by_amount_sees_what_by_number_cannot():
    spells = simulated(5000, 3, lambda frame, _: np.where(frame["pay"] == "a", 0.8, 1.25), pay=[0.5, 0.5])
    frame = spells.to_frame()
    amounts = np.where(frame["pay"] == "a", 5000.0, 1000.0)
    found = gt.validate(TABLE, spells.weighted(amounts)).actual_to_expected().iloc[0]
    covered = np.clip(frame["exit"].to_numpy()[:, None], range(24), range(1, 25)) - np.clip(
        frame["entry"].to_numpy()[:, None], range(24), range(1, 25)
    )
    hazard = (covered * RATES[frame["age"] - AGES[0]]).sum(axis=1)
    assert found["ratio_amount"] == pytest.approx(amounts @ spells.event / (amounts @ hazard))
    assert found["upper_amount"] < 0.92 < found["lower"]
    named = gt.validate(TABLE, spells.assign(benefit=amounts), amount="benefit").actual_to_expected().iloc[0]
    assert named.tolist() == pytest.approx(found.tolist())


def test_cells_of_amounts_get_no_test_unless_their_dispersion_is_given():
    cells = gt.Cells(simulated(900, 0).cells().to_frame().eval("events = events * 7.4\nexposure = exposure * 7.4"))
    assert gt.validate(TABLE, cells).to_frame()["p_value"].isna().all()
    expected = gt.validate(TABLE, simulated(900, 0).cells()).to_frame()["p_value"]["chi-square"]
    assert gt.validate(TABLE, cells, dispersion=7.4).to_frame()["p_value"]["chi-square"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("ratio", "prudent", "code"),
    [(1.2, True, "margin.prudent"), (0.8, False, "margin.not_prudent"), (1.0, True, "margin.not_significant")],
)
def test_monitoring_a_saved_table(tmp_path, ratio, prudent, code):
    TABLE.save(tmp_path / "table.gamtables")
    spells = simulated(6000, 5, lambda frame, month: ratio)
    found = gt.monitor(tmp_path / "table.gamtables", spells)
    margin, open_claims = found.to_frame().loc["reserve margin"], spells.cells().to_frame()
    assert (found.is_prudent, margin["verdict"].code) == (prudent, code)
    claims = open_claims.assign(seniority=open_claims["seniority"] + 0.5, monthly_benefit=open_claims["exposure"])
    booked, needed = (
        gt.reserves(claims, table, 0, horizon=24).total for table in (TABLE, gt.tables.scaled(TABLE, ratio))
    )
    assert margin["lower"] < booked / needed - 1 < margin["upper"]


def test_early_exits_cannot_hide_late_claims_that_last_longer():
    found = gt.monitor(TABLE, simulated(6000, 0, lambda frame, month: 1.5 if month < 3 else 0.75))
    assert found.actual_to_expected()["lower"].iloc[0] > 1
    assert found.is_prudent is False


def test_a_fit_by_period_and_on_its_own_data(fit, spells):
    found = gt.validate(fit, spells)
    assert found.actual_to_expected("period").index.tolist() == ["2019", "2020", "2021", "2022"]
    # Exits over exposure add up exactly. The default allows for their timing, and adds up to the nearest exit.
    plain = gt.validate(gt.fit("gam", spells, formula=fit.formula, spikes=[35]), spells)
    assert plain.actual_to_expected("period")["expected"].sum() == pytest.approx(spells.event.sum())
    assert round(found.actual_to_expected("period")["expected"].sum()) == spells.event.sum()
    groups = found.to_frame()["verdict"]["chi-square"].values["count"]
    assert groups - fit.edf <= found.to_frame()["df"]["chi-square"] < groups - fit.edf / 2
    assert (found.failures, found.containment["inside"].mean() > 0.85) == ([], True)
    with warns("fit.monitored_on_own_data"):
        gt.monitor(fit, spells)


def test_a_table_is_not_judged_where_it_has_no_rate():
    spells = simulated(900, 0)
    found = gt.validate(gt.Table(TABLE.to_frame().loc[:40]), spells)
    assert found.actual_to_expected()["actual"].iloc[0] == spells.event[spells.age <= 40].sum()
    assert f"{spells.event[spells.age > 40].sum()} exits" in found.notes[0]


def test_reliability_of_the_twelve_spells():
    found = gt.reliability(twelve(), max_width=1.4)
    widths = found.cells.set_index("seniority")["relative_width"]
    assert widths[[2, 5, 7]].tolist() == pytest.approx(
        2 * 1.959964 * np.array([0.1521452 / 0.8333333, 0.1724805 / 0.5102041, 0.1633555 / 0.4251701])
    )
    assert found.cutoff == 7
    assert found.to_frame()["credibility"].tolist() == pytest.approx([np.sqrt(8 / 1082.217)])


def test_bcac_2010_is_prudent_for_the_french_claims(french):
    found = gt.monitor(gt.datasets.bcac("2010"), french, by=[])
    assert 0.2 < found.to_frame()["statistic"]["reserve margin"] < 0.3


@pytest.mark.parametrize(
    ("subject", "options", "message"),
    [
        (gt.model("gam"), {}, "a fit or a table"),
        (TABLE, {"levle": 0.9}, "Did you mean 'level'"),
        (TABLE, {"amount": "sex"}, "numbers from 0 up"),
        (TABLE, {"periods": "weekly"}, "periods"),
    ],
)
def test_bad_arguments(spells, subject, options, message):
    with pytest.raises(gt.OptionError, match=message):
        gt.validate(subject, spells, **options)
