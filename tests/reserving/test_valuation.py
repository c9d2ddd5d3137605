import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator

import gamtables as gt
from gamtables.estimators.domain import FitDomain
from tests.helpers import MONTH, quietly, raises, warns
from tests.reserving import paths

PORTFOLIO = gt.datasets.simulated_portfolio(9000, seed=1)
TABLES, OPEN = PORTFOLIO.true_tables(), PORTFOLIO.open_claims()
TERMS = {"rate": 0.02, "retirement_age": 62}
DATED = TERMS | {"valuation_date": "2022-12-31"}
BENEFITS = {"monthly_benefit": 1000.0, "annual_benefit": 9000.0, "death_benefit": 50_000.0}
FACTORS = {
    kind: gt.reserve_factors(TABLES, kind, **TERMS)
    for kind in ("incapacity", "pending_invalidity", "death_in_incapacity", "invalidity")
}


def claims(age, seniority, **columns):
    return pd.DataFrame({"age": age, "seniority": seniority, **BENEFITS, **columns})


@given(st.lists(st.tuples(st.floats(20, 66), st.floats(0, 36)), min_size=1, max_size=8))
def test_a_claims_factor_is_bilinear(points):
    valued = gt.reserves(claims(*zip(*points, strict=True)), TABLES, **TERMS).to_frame()
    for kind, benefit in zip(list(FACTORS)[:3], BENEFITS.values(), strict=True):
        grid = FACTORS[kind]
        np.testing.assert_allclose(
            valued[kind],
            benefit * RegularGridInterpolator((grid.index, grid.columns), grid.to_numpy())(points),
            atol=1e-5,
        )


def test_the_nearest_whole_point_and_the_last_year_of_age():
    frame = claims([44.5, 45.4, 66.9], [6.4, 5.5, 6])
    expected = 1000 * FACTORS["incapacity"].loc[[45, 45, 66], 6].to_numpy()
    np.testing.assert_allclose(
        gt.reserves(frame, TABLES, **TERMS, interpolation="nearest").to_frame()["incapacity"], expected
    )
    assert gt.reserves(frame, TABLES, **TERMS).to_frame()["incapacity"].iloc[2] == pytest.approx(expected[2])


def test_a_file_with_dates_and_its_own_words(tmp_path):
    (tmp_path / "open.csv").write_text(
        "No,Etat,Né,Début,IJ,Rente\nA,ITT,1977-07-01,2022-07-01,1000,9000\n\nB,INV,1969-01-01,2019-01-01,,12000\n",
        encoding="utf-8",
    )
    columns = {
        "id": "No",
        "state": "Etat",
        "birth": "Né",
        "onset": "Début",
        "monthly_benefit": "IJ",
        "annual_benefit": "Rente",
    }
    valuation = gt.reserves(
        tmp_path / "open.csv", TABLES, **DATED, columns=columns, states={"incapacity": "ITT", "invalidity": ["INV"]}
    )
    valued = valuation.to_frame()
    assert valued[["id", "age", "seniority"]].to_dict("split", index=False)["data"] == [
        ["A", 45, 184 / MONTH],
        ["B", 50, 4],
    ]
    assert valued.index.tolist() == [2, 4]
    assert valued.loc[4, "total"] == pytest.approx(12_000 * FACTORS["invalidity"].loc[50, 4])
    assert valuation.kinds == ["incapacity", "pending_invalidity", "invalidity"]


def test_each_segment_has_its_tables_and_its_total(fit):
    by_contract = {name: TABLES.replace(incapacity=fit.table(contract=name)) for name in ("group", "TNS")}
    totals = gt.reserves(OPEN, by_contract, **DATED, by="contract").totals()
    for name, tables in by_contract.items():
        assert totals.loc[name, "total"] == pytest.approx(
            gt.reserves(OPEN[OPEN["contract"] == name], tables, **DATED).total
        )
    assert totals.loc["all"].tolist() == pytest.approx(totals.drop("all").sum().tolist())
    pd.testing.assert_frame_equal(gt.reserves(OPEN, TABLES, **DATED, by="contract", experience=fit).totals(), totals)
    assert gt.reserves(OPEN, TABLES, **DATED, by=["contract", "sex"]).totals().loc[("all", "all"), "claims"] == len(
        OPEN
    )
    with pytest.raises(gt.DataError, match="segment 'TNS'"):
        gt.reserves(OPEN, {"group": TABLES}, **DATED, by="contract")


OUTSIDE = claims([45, 18, 45, 70], [6, 6, 40, 6], id=list("abcd"))


def test_claims_outside_the_tables_are_listed():
    with pytest.raises(
        gt.DataError, match=r"(?s)3 of 4 open claims.*\(id b\).*age 18.0.*\(id c\).*\(id d\).*outside="
    ) as error:
        gt.reserves(OUTSIDE, TABLES, **TERMS)
    assert "(id a)" not in str(error.value)


def test_a_rule_for_them_never_gives_a_silent_zero():
    nearest, aside = (gt.reserves(OUTSIDE, TABLES, **TERMS, outside=rule) for rule in ("nearest", "set_aside"))
    factors = FACTORS["incapacity"]
    np.testing.assert_allclose(
        nearest.to_frame()["incapacity"] / 1000, [factors.loc[point] for point in [(45, 6), (20, 6), (45, 35), (66, 6)]]
    )
    assert nearest.to_frame()["outside"].tolist() == [False, True, True, True]
    assert nearest.ledger.rows("outside_tables").tolist() == aside.ledger.rows("outside_tables").tolist() == [1, 2, 3]
    assert aside.to_frame()["id"].tolist() == ["a"]
    assert "3 rows set aside" in repr(aside)
    with warns("reserve.past_retirement") as found:
        assert gt.reserves(claims([50.5], [11.6], state="invalidity"), TABLES, **TERMS).total == 0
    assert found[0].values == {"count": 1}


@pytest.mark.parametrize("ending", [[0, 0], [np.nan, np.nan]])
def test_a_claim_where_the_table_has_no_survivors_is_outside_it(ending):
    table = gt.Table(pd.DataFrame([[10_000, 5000, *ending]], index=[45]))
    with pytest.raises(gt.DataError, match=r"outside the tables|no factor"), quietly():
        gt.reserves(claims([45], [2.0]), table, 0.02, horizon=3, kinds="incapacity")


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (claims([45], [6]).drop(columns="monthly_benefit"), {}, "need a column 'monthly_benefit'"),
        (claims([45], [6], state="invalidity").drop(columns="annual_benefit"), {}, "need a column 'annual_benefit'"),
        (claims([45], [6], death_benefit=np.nan), {}, "write 0 for none"),
        (claims([45], [6], state="ITT"), {}, "unknown state"),
        (OPEN, {}, "valuation_date="),
        (OPEN, {"valuation_date": "2021-01-01"}, "start after the valuation date"),
        (claims([45], [6]), {"by": "contract"}, "has no column 'contract'"),
        (claims([45], [6]), {"interpolate": "nearest"}, "Did you mean 'interpolation'"),
        (claims([45], [6]), {"retirement_age": 70, "outside": "nearest"}, "reach the retirement age"),
    ],
)
def test_bad_claims_are_explained(frame, options, message):
    with pytest.raises(gt.GamtablesError, match=message):
        gt.reserves(frame, TABLES, **TERMS | options)


def test_the_impact_is_each_basis_over_the_first(fit):
    impact = gt.reserve_impact(
        OPEN, {"truth": TABLES, "gam": fit}, **DATED, by="contract", rate_shifts=[0.01], exit_shocks=[-0.1]
    )
    tns, table = OPEN[OPEN["contract"] == "TNS"], fit.table(contract="TNS")
    slower = {
        name: gt.Table(1e4 * (central.to_frame() / 1e4) ** 0.9, central.unit)
        for name, central in {"incapacity": table, "invalidity": TABLES.invalidity}.items()
    }
    expected = {
        "truth": gt.reserves(tns, TABLES, **DATED).total,
        "gam": gt.reserves(tns, TABLES.replace(incapacity=table), **DATED).total,
        "gam, rate +1 pt": gt.reserves(tns, TABLES.replace(incapacity=table), **DATED | {"rate": 0.03}).total,
        "gam, exits -10%": gt.reserves(tns, TABLES.replace(**slower), **DATED).total,
    }
    assert impact.wide("amount").loc["TNS", "total"].to_dict() == pytest.approx(expected)
    assert impact.to_frame().loc[("TNS", "gam", "total"), "percent"] == pytest.approx(
        100 * expected["gam"] / expected["truth"]
    )


@pytest.mark.parametrize("by", [[], ["contract"], ["contract", "sex"]])
def test_an_impact_shows_in_french_and_keeps_its_english_labels(by):
    impact = gt.reserve_impact(OPEN, {"bcac": TABLES}, **DATED, by=by, rate_shifts=0.005, exit_shocks=-0.1)
    gt.set_language("fr")
    assert list(impact.valuations) == ["bcac", "bcac, rate +0.5 pt", "bcac, exits -10%"]
    assert impact.wide().index[-1] == (*["all"] * (len(by) or 1), "bcac, exits -10%")
    assert [label for label in ("sinistres ouverts", "ensemble", "bcac, taux +0,5") if label not in repr(impact)] == []
    assert "ensemble" in repr(impact.valuations["bcac"])


def test_bases_are_compared_on_the_same_claims():
    narrow = TABLES.replace(incapacity=gt.Table(TABLES.incapacity.to_frame().loc[30:]))
    impact = gt.reserve_impact(
        claims([25, 45], [6, 6]), {"all": TABLES, "narrow": narrow}, **TERMS, outside="set_aside"
    )
    np.testing.assert_allclose(impact.to_frame()["percent"], 100)


def test_the_process_error_is_that_of_simulated_paths(fit):
    tables, generator, lives = TABLES.replace(incapacity=fit.table(contract="group")), np.random.default_rng(0), 400_000
    early = paths.in_incapacity(generator, tables, 45, 6, 62, lambda t: 1.02**-t, lives) @ [9000, 50_000, 1000, 50_000]
    late = paths.in_invalidity(generator, tables, np.full(lives, 50), 3, 62, lambda t: 1.02**-t, np.zeros(lives)) @ [
        9000,
        50_000,
    ]
    for frame, costs in ((claims([45] * 4, 6), early), (claims([50] * 4, 3, state="invalidity"), late)):
        with quietly():  # claims in invalidity have no use for the fit
            interval = gt.reserve_interval(frame.assign(contract="group"), TABLES, **TERMS, experience=fit).to_frame()
        assert interval.loc["process", "std_error"] == pytest.approx(2 * costs.std(), rel=0.01)
    assert interval.loc["estimation", "std_error"] == pytest.approx(0, abs=1e-6)


def test_the_estimation_error_of_a_constant_rate_is_that_of_the_delta_method(spells):
    with quietly():
        fit = gt.fit("gam", spells, formula="1")
    exits, months = spells.event.sum(), np.arange(31)
    rate = exits / (spells.exit - spells.entry).sum()
    slopes = rate * months * np.exp(-rate * months)  # of survival, against the log rate, whose variance is 1 / exits
    interval = gt.reserve_interval(claims([45], 6), TABLES, 0, experience=fit, kinds=["incapacity"])
    expected = BENEFITS["monthly_benefit"] * (slopes[1:] + slopes[:-1]).sum() / 2 / np.sqrt(exits)
    assert interval.to_frame().loc["estimation", "std_error"] == pytest.approx(expected, rel=0.05)


class ConstantFit(gt.Fit):
    def __init__(self, model, cells):
        super().__init__(model, FitDomain.of(cells, coordinates=[]), edf=1)
        self.exits, self.exposure = cells.events.sum(), cells.exposure.sum()

    def hazard_integral(self, profiles, lower, upper):
        return self.exits / self.exposure * (upper - lower)


class GammaFit(ConstantFit):
    def posterior_hazards(self, profiles, bounds, draws, seed):
        rates = np.append(self.exits, np.random.default_rng(seed).gamma(self.exits, size=draws)) / self.exposure
        for _ in range(len(profiles)):
            yield np.outer(rates, np.diff(bounds))


class Constant(gt.Model):
    """A user's own model: one exit rate for every claim."""

    posterior: bool

    def estimate(self, data):
        return (GammaFit if self.posterior else ConstantFit)(self, data.cells())


def test_a_users_own_model_gives_an_interval_if_it_has_a_posterior(spells):
    fit, frame = Constant(posterior=True).fit(spells), claims([40, 45], 6)
    interval = gt.reserve_interval(frame, None, 0, experience=fit, kinds="incapacity", draws=100, seed=3)
    rates = np.random.default_rng(3).gamma(fit.exits, size=100) / fit.exposure
    survival = np.exp(-np.outer(rates, np.arange(31)))
    months_paid = (survival[:, 1:] + survival[:, :-1]).sum(axis=1) / 2
    np.testing.assert_allclose(interval.draws, frame["monthly_benefit"].sum() * months_paid)
    with raises("reserve_interval.needs_posterior", gt.OptionError):
        gt.reserve_interval(frame, None, 0, experience=Constant(posterior=False).fit(spells), kinds="incapacity")


@pytest.mark.slow
def test_the_estimation_interval_covers_the_true_reserve():
    frame = OPEN[OPEN["state"] == "incapacity"]
    truth = gt.reserves(
        frame,
        {name: TABLES.replace(incapacity=PORTFOLIO.true_table(name)) for name in ("group", "TNS")},
        **DATED,
        by="contract",
    ).total
    scores = []
    for seed in range(40):
        with quietly():
            fit = gt.fit(
                "gam", gt.datasets.simulated_portfolio(9000, seed + 10).spells(), covariates=["contract"], spikes=[35]
            )
        interval = gt.reserve_interval(frame, TABLES, **DATED, experience=fit, draws=400, outside="nearest")
        scores.append((interval.total - truth) / interval.to_frame().loc["estimation", "std_error"])
    assert np.mean(np.abs(scores) < 1.96) >= 0.875
    assert 0.7 < np.std(scores) < 1.3


def test_the_french_experience_against_bcac_2010(french):
    frame = french.to_frame()[~french.event & (french.exit == french.planned_exit)].rename(
        columns={"exit": "seniority"}
    )
    with quietly():
        causes = gt.fit_causes(gt.model("gam", spikes=[35], family="quasipoisson"), french)
    bcac, bands = gt.datasets.bcac("2010"), frame["age"] // 5
    options = TERMS | {"benefits": {"monthly_benefit": 1, "annual_benefit": 12}}
    impact = gt.reserve_impact(frame, {"bcac": bcac, "gam": causes}, **options).wide("amount").loc["all"]
    # Without any model: Aalen-Johansen's tables for each five years of age.
    with quietly():
        plain = {
            band: gt.aalen_johansen(french.where(np.minimum(french.age // 5, 11) == band)).tables(bcac)
            for band in range(4, 12)
        }
    check = gt.reserves(frame.assign(band=bands.clip(upper=11)), plain, **options, by="band").totals().loc["all"]
    np.testing.assert_allclose(impact.loc["gam"], check[impact.columns], rtol=0.03)
    assert (impact.loc["gam"] < 0.85 * impact.loc["bcac"]).all()
