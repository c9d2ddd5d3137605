"""Back-tests, against closed forms, plain counts, simulated truths and the French claims."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import gamtables as gt
from gamtables.analysis.backtest.laws import Law
from gamtables.analysis.backtest.projection import Course
from tests.analysis.past_claims import (
    DAY,
    LAST,
    OPTIONS,
    constant_table,
    held,
    lost_at_random,
    plain_claims,
    read,
)

DATE, END = pd.Timestamp("2021-12-31"), pd.Timestamp(LAST)
MONTH = 365.25 / 12
CLAIMS = plain_claims(3000, 0)
SPELLS = read(CLAIMS)
TRUTH = constant_table(0.1)
LINE = gt.model("gam", formula="sex + seniority")
FORECAST = ["date", "measure", "expected", "lower", "upper"]


def open_on(claims, date=DATE):
    """With the months from the date to the horizon, to the end of the year, and to the last day paid."""
    seniority = ((date - claims["onset"]).dt.days + 1) / MONTH
    claims = claims.assign(left=24 - seniority)[(claims["onset"] <= date) & (claims["end"] > date) & (seniority < 24)]
    ahead = claims["left"].clip(upper=365 / MONTH)
    return claims.assign(ahead=ahead, paid=np.minimum((claims["end"] - date).dt.days / MONTH, ahead))


def total(result, measure="months", weighting="number"):
    frame = result.details()
    return frame[(frame["measure"] == measure) & (frame["weighting"] == weighting)].iloc[0]


def test_the_frame_has_a_row_for_each_date_segment_and_measure():
    frame = gt.backtest(LINE, SPELLS, dates=["2021-12-31", "2020-12-31"], months=12, by="sex").to_frame()
    assert list(frame) == ["date", "sex", "measure", "expected", "lower", "upper", "actual"]
    assert frame["date"].tolist() == [pd.Timestamp("2020-12-31")] * 9 + [DATE] * 9
    assert frame["sex"].tolist() == (["all"] * 3 + ["F"] * 3 + ["M"] * 3) * 2
    assert frame["measure"].tolist() == ["months", "recovery", "invalidity"] * 6
    sums = frame[frame["sex"] != "all"].groupby(["date", "measure"], sort=False)[["expected", "actual"]].sum()
    np.testing.assert_allclose(sums, frame.loc[frame["sex"] == "all", ["expected", "actual"]])
    assert (frame["lower"] < frame["expected"]).all()
    assert (frame["expected"] < frame["upper"]).all()


def test_a_constant_rate_gives_its_closed_forms_in_number_and_in_amount():
    result = gt.backtest(TRUTH, SPELLS, DATE, by="sex", benefit="benefit")
    claims = open_on(CLAIMS)
    leaving = -np.expm1(-0.1 * claims["ahead"])
    variance = 200 * (leaving - 0.1 * claims["ahead"] * (1 - leaving)) - (10 * leaving) ** 2
    for weighting, worth in (("number", 1 + 0 * leaving), ("amount", claims["benefit"])):
        months, exits = total(result, "months", weighting), total(result, "exit", weighting)
        assert months["claims"] == len(claims)
        assert months["expected"] == pytest.approx(worth @ leaving * 10)
        assert months["process_error"] == pytest.approx(np.sqrt(worth**2 @ variance))
        assert months["actual"] == pytest.approx(worth @ claims["paid"])
        assert exits["expected"] == pytest.approx(worth @ leaving)
        assert exits["process_error"] == pytest.approx(np.sqrt(worth**2 @ (leaving * (1 - leaving))))
    women = result.to_frame("amount").query("sex == 'F' and measure == 'months'")
    assert women["actual"].item() == pytest.approx(claims.query("sex == 'F'").eval("benefit * paid").sum())


def test_the_exits_by_cause_are_those_of_the_file():
    result = gt.backtest(LINE, SPELLS, DATE)
    claims = open_on(CLAIMS)
    within_horizon = (claims["end"] - claims["onset"]).dt.days < 731  # the day that holds month 24 counts
    counts = claims.loc[within_horizon, "status"].value_counts()
    assert total(result, "recovery")["actual"] == counts["recovered"]
    assert total(result, "invalidity")["actual"] == counts["disabled"]


def test_the_estimation_error_of_one_rate_is_that_of_its_exits():
    result = gt.backtest(gt.model("gam", formula="1"), SPELLS, DATE, by_cause=False)
    known = read(CLAIMS, window=("2019-01-01", DATE))
    rate = known.event.sum() / (known.exit - known.entry).sum()
    ahead = open_on(CLAIMS)["ahead"]
    exits = total(result, "exit")
    assert exits["expected"] == pytest.approx(-np.expm1(-rate * ahead).sum(), rel=0.005)
    slope = (rate * ahead * np.exp(-rate * ahead)).sum()
    assert exits["estimation_error"] == pytest.approx(slope / np.sqrt(known.event.sum()), rel=0.12)


def test_the_surplus_is_the_account_of_the_year():
    account = gt.backtest(TRUTH, SPELLS, DATE, benefit="benefit", rate=0.05).surplus().iloc[0]
    claims = open_on(CLAIMS)
    force, year = np.log(1.05) / 12, 365 / MONTH
    opening = claims["benefit"] @ -np.expm1(-(0.1 + force) * claims["left"]) / (0.1 + force)
    left = (claims["left"] - year).clip(lower=0) * (claims["status"] == "open")
    closing = claims["benefit"] @ -np.expm1(-(0.1 + force) * left) / (0.1 + force)
    paid_with_interest = claims["benefit"] @ -np.expm1(-force * claims["paid"]) / force * np.exp(force * year)
    assert account["opening_reserve"] == pytest.approx(opening, rel=1e-4)
    assert account["closing_reserve"] == pytest.approx(closing, rel=1e-4)
    assert account["payments"] == pytest.approx(claims["benefit"] @ claims["paid"])
    surplus = opening * np.exp(force * year) - paid_with_interest - closing
    assert account["surplus"] == pytest.approx(surplus, abs=1e-4 * opening)
    balance = account["opening_reserve"] + account["interest"] - account["payments"] - account["closing_reserve"]
    assert balance == pytest.approx(account["surplus"])


def altered_after(claims, seed):
    """Other ends, statuses and onsets after the date; a new level and a new pile; and some later claims less."""
    generator = np.random.default_rng(seed)
    claims = claims.copy()
    is_later = claims["end"] > DATE
    first = claims["onset"].clip(lower=DATE + DAY)
    claims["end"] = claims["end"].mask(is_later, first + generator.choice([0, 150, 300], len(claims)) * DAY)
    statuses = generator.choice(["recovered", "disabled", "open"], len(claims))
    claims["status"] = claims["status"].mask(is_later, statuses)
    is_unknown = claims["onset"] + claims["deductible"] * DAY > DATE
    claims.loc[is_unknown, ["contract", "sex"]] = "a new one", "M"
    return claims[~is_unknown | (generator.random(len(claims)) < 0.5)]


@pytest.mark.filterwarnings("ignore::gamtables.DataWarning")
@pytest.mark.parametrize(
    "model",
    [
        gt.model("cox", covariates=["contract"]),
        gt.model("kaplan_meier", covariates=["contract"], age_bands=[45]),
        pytest.param(gt.model("gam", covariates=["contract"]), marks=pytest.mark.slow),
    ],
    ids=lambda model: model.name,
)
@pytest.mark.parametrize("horizon", [36, None])
def test_no_later_record_changes_what_was_expected(model, horizon):
    portfolio = gt.datasets.simulated_portfolio(1500, 3)
    results = [
        gt.backtest(model, gt.read_claims(claims, **portfolio.options | {"horizon": horizon}), DATE, 6, "contract")
        for claims in (portfolio.claims, altered_after(portfolio.claims, 1))
    ]
    before, after = (result.to_frame() for result in results)
    pd.testing.assert_frame_equal(before[FORECAST], after[FORECAST], check_exact=True)
    assert results[0].surplus()["opening_reserve"].tolist() == results[1].surplus()["opening_reserve"].tolist()
    assert abs(before["actual"][0] / after["actual"][0] - 1) > 0.05


def test_the_refit_is_the_fit_of_a_file_read_at_the_date():
    portfolio = gt.datasets.simulated_portfolio(1500, 4)
    model = gt.model("gam", formula="contract + s(seniority) + age", spikes=[35])
    refit = gt.backtest(model, portfolio.spells(), DATE, by_cause=False).fits["gam"]["2021-12-31"]
    fit = model.fit_quietly(gt.read_claims(portfolio.claims, **portfolio.options | {"window": ("2019-01-01", DATE)}))
    pd.testing.assert_frame_equal(refit.coefficients, fit.coefficients)


def test_a_fit_stands_for_its_model():
    expected = gt.backtest(LINE, SPELLS, DATE).to_frame()
    pd.testing.assert_frame_equal(gt.backtest(LINE.fit(SPELLS), SPELLS, DATE).to_frame(), expected)
    pd.testing.assert_frame_equal(gt.backtest(gt.fit_causes(LINE, SPELLS), SPELLS, DATE).to_frame(), expected)


def test_claims_inside_their_deductible_and_those_last_paid_earlier_are_left_out_and_counted():
    rows = [
        ("2021-10-01", "2022-01-31", "recovered", 30),  # the only one that is open and paid
        ("2021-12-15", "2022-06-30", "recovered", 30),
        ("2021-12-02", "2022-06-30", "recovered", 30),  # its deductible ends with the date
        ("2021-03-01", "2021-11-30", "open", 30),
        ("2021-03-01", "2021-12-31", "recovered", 30),
        ("2022-03-01", "2022-12-31", "open", 30),
    ]
    result = gt.backtest(TRUTH, read(pd.DataFrame(rows, columns=["onset", "end", "status", "deductible"])), DATE)
    assert total(result)[["claims", "actual"]].tolist() == pytest.approx([1, 31 / MONTH])
    counts = {note.code: note.values["count"] for note in result.notes}
    assert counts == {"backtest.in_deductible": 2, "backtest.lapsed": 1}
    assert "Too few claims" in result.conclusion()


def test_records_that_stop_in_the_months_ahead_bias_nothing():
    claims = plain_claims(60_000, 1)
    whole = gt.backtest(TRUTH, read(claims), DATE)
    result = gt.backtest(TRUTH, read(lost_at_random(claims, 0.4, 1)), DATE)
    for measure in ("months", "exit"):
        assert total(result, measure)["expected"] == total(whole, measure)["expected"]
        assert total(result, measure)["recorded"] < 0.9 * total(whole, measure)["actual"]
        assert total(result, measure)["actual"] == pytest.approx(total(whole, measure)["actual"], rel=0.008)
    assert result.surplus()["closing_reserve"][0] == pytest.approx(whole.surplus()["closing_reserve"][0], rel=0.03)


def test_many_lost_records_are_a_warning():
    with gt.accepting("data.open_claims_stop_early"):
        spells = read(lost_at_random(CLAIMS, 0.9, 1))
    with pytest.warns(gt.DataWarning) as caught:
        gt.backtest(TRUTH, spells, DATE)
    assert [warning.message.code for warning in caught] == ["data.backtest_records_stop"]


def test_nothing_is_expected_or_added_after_the_end_of_the_cover():
    claims = CLAIMS.assign(until=np.where(CLAIMS["sex"] == "F", "2022-03-31", None))
    with gt.accepting("data.large_share_dropped", "data.large_share_moved"):
        spells = gt.read_claims(claims, {name: name for name in CLAIMS}, cover_end="until", **OPTIONS)
    months = total(gt.backtest(TRUTH, spells, DATE))
    claims = open_on(CLAIMS)
    ahead = claims["ahead"].mask(claims["sex"] == "F", claims["ahead"].clip(upper=90 / MONTH))
    assert months["expected"] == pytest.approx(10 * -np.expm1(-0.1 * ahead).sum())
    assert months["actual"] == months["recorded"] == pytest.approx(np.minimum(claims["paid"], ahead).sum())


@pytest.mark.parametrize(("unit", "horizon"), [("day", 730.5), ("week", 730.5 / 7), ("year", 2)])
def test_the_months_do_not_depend_on_the_unit(unit, horizon):
    model = gt.model("gam", formula="1")
    in_months = total(gt.backtest(model, SPELLS, DATE, by_cause=False))
    found = total(gt.backtest(model, read(CLAIMS, unit=unit, horizon=horizon), DATE, by_cause=False))
    assert found["actual"] == pytest.approx(in_months["actual"])
    assert found["expected"] == pytest.approx(in_months["expected"], rel=0.005)


def test_exits_recorded_after_whole_steps_are_expected_at_their_ends():
    spells = read(plain_claims(40_000, 2, rate=0.4, step=28))
    months = total(gt.backtest(constant_table(0.4), spells, DATE))
    assert months["actual"] == pytest.approx(months["expected"], rel=0.03)


def test_weights_count_claims_or_are_the_benefit():
    plain = gt.backtest(TRUTH, SPELLS, DATE, benefit="benefit")
    tripled = total(gt.backtest(TRUTH, read(CLAIMS.assign(weight=3)), DATE))
    assert tripled["expected"] == pytest.approx(3 * total(plain)["expected"])
    assert tripled["process_error"] == pytest.approx(np.sqrt(3) * total(plain)["process_error"])
    weighted = gt.backtest(TRUTH, read(CLAIMS.rename(columns={"benefit": "weight"})), DATE)
    pd.testing.assert_frame_equal(weighted.details(), plain.details())


@pytest.mark.filterwarnings("ignore::gamtables.DataWarning")
def test_the_claims_of_one_life_vary_together():
    twice = pd.concat([CLAIMS.assign(id=CLAIMS.index)] * 2, ignore_index=True)
    error = total(gt.backtest(TRUTH, read(twice), DATE))["process_error"]
    assert error == pytest.approx(2 * total(gt.backtest(TRUTH, SPELLS, DATE))["process_error"])


def test_a_set_of_tables_shares_its_exits_between_the_causes():
    passage = gt.Decrement.from_exits(TRUTH.to_frame("q") / 4)
    result = gt.backtest({"set": gt.TableSet(TRUTH, passage), "table": TRUTH}, SPELLS, DATE)
    expected = result.to_frame().set_index(["model", "measure"])["expected"]
    assert expected["set"].to_dict() == pytest.approx(
        {
            "months": expected["table", "months"],
            "recovery": 0.75 * expected["table", "exit"],
            "invalidity": 0.25 * expected["table", "exit"],
        }
    )


def test_a_model_on_a_reference_is_fitted_to_all_exits():
    frame = gt.backtest(gt.model("smr", reference=constant_table(0.2)), SPELLS, DATE).to_frame()
    assert frame["measure"].tolist() == ["months", "exit"]
    np.testing.assert_allclose(frame["expected"], gt.backtest(TRUTH, SPELLS, DATE).to_frame()["expected"], rtol=0.04)


class Unsure(gt.Model):
    def estimate(self, data):
        return UnsureFit(self, gt.FitDomain.of(data, coordinates=[]))


class UnsureFit(gt.Fit):
    def hazard_integral(self, profiles, lower, upper):
        return 0.1 * (upper - lower)


def test_a_model_that_cannot_be_drawn_from_has_the_process_error_alone_and_says_so():
    result = gt.backtest(Unsure(), SPELLS, DATE, by_cause=False)
    pd.testing.assert_frame_equal(result.to_frame(), gt.backtest(TRUTH, SPELLS, DATE).to_frame())
    assert result.details()["estimation_error"].isna().all()
    assert [note.code for note in result.notes] == ["backtest.process_error_alone"]


def test_a_model_that_fails_leaves_the_others():
    broken = gt.model("cox", covariates=["region"])
    with pytest.warns(gt.FitWarning, match="Back-test of broken at 2021-12-31.*region") as caught:
        result = gt.backtest({"broken": broken, "truth": TRUTH}, SPELLS, DATE)
    assert [warning.message.code for warning in caught] == ["fit.not_backtested"]
    assert list(result.passed) == ["truth"]
    with pytest.raises(gt.OptionError, match="region"):
        gt.backtest(broken, SPELLS, DATE)


def test_a_segment_that_slows_after_the_date_fails_and_is_named():
    slower = plain_claims(3000, 5, slower_from="2022-01-01").assign(sex="F")
    result = gt.backtest(LINE, read(pd.concat([CLAIMS.assign(sex="M"), slower], ignore_index=True)), DATE, by="sex")
    assert result.passed == {"gam": False}
    assert "The worst segment is sex = F" in result.conclusion()
    assert "Le back-test échoue" in result.conclusion().text("fr")
    assert set(result.details().query("failed")["sex"]) == {"all", "F"}
    assert result.surplus()["surplus"][1] < result.surplus()["lower"][1]


def test_a_gap_within_the_tolerance_does_not_fail():
    spells = read(plain_claims(60_000, 1))
    assert not gt.backtest(constant_table(0.11), spells, DATE).passed["table"]
    assert gt.backtest(constant_table(0.11), spells, DATE, tolerance=0.1).passed["table"]


def test_segments_may_be_bands_of_age_seniority_or_a_number():
    frame = gt.backtest(TRUTH, SPELLS, DATE, by=["age", "seniority", "benefit"]).to_frame().query("measure == 'months'")
    for name in ("age", "seniority", "benefit"):
        bands = frame[frame[name] != "all"]
        assert len(bands) == 5
        assert bands["actual"].sum() == pytest.approx(frame["actual"].iloc[0])


def test_the_default_date_is_the_latest_and_months_end_with_the_calendar():
    result = gt.backtest(TRUTH, SPELLS, months=10)
    assert result.to_frame()["date"][0] == pd.Timestamp("2022-02-28")
    assert total(result)["actual"] == pytest.approx(open_on(CLAIMS, pd.Timestamp("2022-02-28"))["paid"].sum())


@pytest.mark.parametrize(
    ("arguments", "code", "named"),
    [
        ({"dates": "2018-12-31"}, "date_outside_window", "2018-12-31.*2019-01-01 to 2022-12-31"),
        ({"dates": ["2021-12-31", "2023-01-01"]}, "date_outside_window", "2023-01-01"),
        ({"dates": "2022-06-30"}, "months_past_window", "2022-06-30, months=12 runs to 2023-06-30.*2021-12-31"),
        ({"months": 48}, "window_too_short", "months=48"),
        ({"dates": []}, "no_date", "dates"),
        ({"benefit": "sex"}, "benefit_not_numeric", "'sex'"),
        ({"spells": SPELLS.assign(pay=np.full(len(SPELLS), np.nan)), "benefit": "pay"}, "invalid_benefit", "'pay'"),
        ({"by": "measure"}, "name_taken", "'measure'"),
        ({"spells": SPELLS.cells()}, "not_claims", "Cells"),
        ({"spells": gt.Spells(SPELLS.to_frame())}, "no_dates", "read_claims"),
        ({"spells": SPELLS.by_period()}, "claims_in_pieces", "by_period"),
        ({"spells": SPELLS.where(SPELLS.onset > 19_000)}, "no_open_claims", "2021-12-31"),
        ({"model": ["cox", "cox"]}, "same_name", "'cox'"),
        ({"model": TRUTH.to_frame()}, "not_a_model", "DataFrame"),
    ],
)
def test_wrong_arguments_are_named(arguments, code, named):
    with pytest.raises(gt.GamtablesError, match=named) as caught:
        gt.backtest(**{"model": TRUTH, "spells": SPELLS, **arguments})
    assert caught.value.code == f"backtest.{code}"


def test_the_plot_has_the_gap_of_each_segment():
    from matplotlib.figure import Figure

    result = gt.backtest(TRUTH, SPELLS, DATE, by="sex")
    ax = gt.plots.backtest(result, ax=Figure().subplots())
    months = result.to_frame().query("measure == 'months'")
    np.testing.assert_allclose(ax.lines[0].get_xdata(), 100 * (months["actual"] / months["expected"] - 1))
    assert [label.get_text() for label in ax.get_yticklabels()] == ["all claims, 2021-12-31", "sex = F", "sex = M"]


@settings(max_examples=25)
@given(
    st.lists(st.floats(0, 3), min_size=4, max_size=4),
    st.floats(0, 1.9),
    st.floats(0.05, 2),
    st.floats(0, 5),
)
def test_the_moments_of_a_course_are_its_integrals(hazards, start, length, at_stop):
    steps, stop = np.array([0, 0.5, 1, 2, 4]), start + length
    course = Course.of(np.array([[hazards]]), steps, np.array([start]), np.array([stop]))
    time = np.linspace(start, stop, 20_001)
    cumulative = np.interp(time, steps, np.cumsum([0, *hazards]))
    survival = np.exp(cumulative[0] - cumulative)
    mean = integrate.trapezoid(survival, time)
    square = integrate.trapezoid(2 * (time - start) * survival, time) + survival[-1] * at_stop * (2 * length + at_stop)
    assert course.annuity().item() == pytest.approx(mean, rel=1e-6)
    assert course.exits().item() == pytest.approx(1 - survival[-1], abs=1e-9)
    variance = square - (mean + survival[-1] * at_stop) ** 2
    assert course.variance(at_stop=at_stop).item() == pytest.approx(variance, abs=1e-5)


def test_the_law_of_like_claims_is_binomial():
    law = Law(mean=40 * 0.1, variance=40 * 0.1 * 0.9, most=40, jump=1)
    assert law.interval(0.95) == stats.binom(40, 0.1).interval(0.95)
    assert law.p_value(0) == pytest.approx(2 * 0.9**40)


@pytest.mark.slow
def test_the_intervals_hold_the_outcome_and_a_true_model_seldom_fails():
    model = gt.model("gam", formula="sex")
    trials = []
    for seed in range(200):
        claims = lost_at_random(plain_claims(1500, seed).drop(columns="age"), 0.1, seed)
        spells = read(claims, window=("2021-01-01", END))
        trials.append(held(gt.backtest(model, spells, DATE, by="sex", benefit="benefit", tolerance=0)))
    shares = pd.DataFrame(trials).mean()
    assert shares.drop(["bias", "fails"]).between(0.92, 0.98).all(), shares
    assert abs(shares["bias"]) < 0.01
    assert shares["fails"] <= 0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    ("date", "months", "claims", "paid", "passages", "ratio"),
    [
        ("2005-12-31", 12, 25_992, 145_682, 2_694, 1.009),
        ("2006-12-31", 12, 25_609, 143_176, 2_434, 1.005),
        ("2007-12-31", 9, 26_138, 121_730, 1_586, 1.013),
    ],
)
def test_the_french_claims_with_one_ratio_a_contract(french, date, months, claims, paid, passages, ratio):
    result = gt.backtest(gt.model("gam", covariates=["contract"], effects="constant"), french, [date], months)
    found = total(result)
    assert found["claims"] == pytest.approx(claims, abs=2)
    assert [found["recorded"], total(result, "invalidity")["recorded"]] == pytest.approx([paid, passages], abs=0.5)
    assert [found["actual"], total(result, "invalidity")["actual"]] == pytest.approx([paid, passages], rel=0.005)
    assert found["expected"] / found["actual"] == pytest.approx(ratio, abs=0.005)


@pytest.mark.slow
def test_the_default_gam_holds_for_each_french_contract(french):
    frame = gt.backtest(gt.model("gam", covariates=["contract"]), french, ["2006-12-31"], 21, "contract").to_frame()
    months = frame[frame["measure"] == "months"].set_index("contract")
    gaps = (months["expected"] / months["actual"] - 1).abs()
    assert len(gaps) == 5
    assert gaps["all"] < 0.03
    assert gaps.max() < 0.09
