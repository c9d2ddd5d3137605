"""Simulated portfolios whose open claims are lived to their end, in continuous time and with no reserving formula."""

import numpy as np
import pandas as pd

import gamtables as gt
from gamtables.datasets.simulated import cumulative_hazards

RATE, RETIREMENT = 0.02, 62
TERMS = {"rate": RATE, "retirement_age": RETIREMENT}
TNS_RATIO = 0.682
YEARS_OBSERVED = 8


def value(years):
    return (1 + RATE) ** -years


def annuity(start, end):
    """Of 1 a year, paid continuously between these times."""
    return (value(start) - value(np.maximum(start, end))) / np.log1p(RATE)


def out_of_invalidity(generator, age, seniority):
    """The seniority in years at which each invalid leaves, and whether by death. ``age`` is at entry, completed."""
    scale = 0.008 * np.exp(0.035 * (np.floor(age) - 40)) / 0.035
    death = np.log(np.exp(0.035 * seniority) + generator.exponential(size=len(age)) / scale) / 0.035
    recovery = (2 + seniority) * np.exp(generator.exponential(size=len(age)) / 0.15) - 2
    return np.minimum(death, recovery), death < recovery


def invalids(count, seed):
    """Those of ``count`` entries who are seen within the window, as spells; and those still open at its end."""
    generator = np.random.default_rng([seed, 7])
    age = generator.integers(20, RETIREMENT, count)
    elapsed = generator.uniform(0, RETIREMENT - 20 + YEARS_OBSERVED, count)
    leaves, dies = out_of_invalidity(generator, age, 0)
    last = np.minimum(elapsed, 65 - age)
    frame = pd.DataFrame(
        {"age": age, "entry": np.maximum(elapsed - YEARS_OBSERVED, 0), "exit": np.minimum(leaves, last)}
    )
    frame["event"] = leaves < last
    frame["cause"] = pd.Series(np.where(dies, "death", "recovery")).where(frame["event"])
    running = pd.DataFrame({"age": age, "seniority": elapsed})[(leaves > elapsed) & (age + elapsed < RETIREMENT)]
    return gt.Spells(frame[frame["exit"] > frame["entry"]], unit="year"), running


def portfolio(seed, claims=9000, entries=6000):
    """Spells of incapacity, spells of invalidity, and the claims open in either state. Onsets fall on birthdays."""
    spells = gt.datasets.simulated_portfolio(claims, seed).spells()
    frame = spells.to_frame()
    running = frame[~frame["event"] & (frame["exit"] < 35.9) & (frame["age"] < RETIREMENT - 3)]
    in_incapacity = pd.DataFrame({"age": running["age"], "seniority": running["exit"], "contract": running["contract"]})
    in_invalidity, still_invalid = invalids(entries, seed)
    both = [in_incapacity.assign(state="incapacity"), still_invalid.assign(state="invalidity", contract="group")]
    open_claims = pd.concat(both, ignore_index=True)
    monthly = np.random.default_rng([seed, 8]).lognormal(7, 0.4, len(open_claims))
    benefits = {"monthly_benefit": monthly, "annual_benefit": 8 * monthly, "death_benefit": 40 * monthly}
    return spells, in_invalidity, open_claims.assign(**benefits)


def out_of_incapacity(generator, age, seniority, contract):
    """The seniority in months at which each claim leaves, at most 36; and its cause."""
    ratio = np.where(contract == "TNS", TNS_RATIO, 1)

    def total(months):
        return ratio * sum(cumulative_hazards(age, months).values())

    wanted = total(seniority) + generator.exponential(size=len(age))
    low, high = seniority, np.full(len(age), 36.0)
    for _ in range(14):
        middle = (low + high) / 2
        reached = total(middle) >= wanted
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    before, after = cumulative_hazards(age, low), cumulative_hazards(age, high)
    shares = np.cumsum([after[cause] - before[cause] for cause in after], axis=0)
    cause = np.array(list(after))[(generator.random(len(age)) * shares[-1] > shares).sum(axis=0)]
    return (low + high) / 2, np.where(total(high) >= wanted, cause, "")


def costs(open_claims, times, seed):
    """What the claims cost in all, in each of so many run-offs under the truth."""
    generator = np.random.default_rng([seed, 9])
    claims = {name: np.tile(column.to_numpy(), times) for name, column in open_claims.items()}
    age, seniority = claims["age"].astype(float), claims["seniority"].copy()
    cost, entry = np.zeros((2, len(age)))  # the years from now to the entry in invalidity

    invalid = claims["state"] == "invalidity"
    rows = np.flatnonzero(~invalid)
    leaves, cause = out_of_incapacity(generator, age[rows], seniority[rows], claims["contract"][rows])
    entry[rows] = (leaves - seniority[rows]) / 12
    cost[rows] = 12 * claims["monthly_benefit"][rows] * annuity(0, entry[rows])
    cost[rows] += (cause == "death") * claims["death_benefit"][rows] * value(entry[rows])
    invalid[rows] = cause == "invalidity"
    age[rows] += leaves / 12
    seniority[rows] = 0

    rows = np.flatnonzero(invalid)
    leaves, dies = out_of_invalidity(generator, age[rows], seniority[rows])
    end = entry[rows] + np.minimum(leaves, RETIREMENT - age[rows]) - seniority[rows]
    cost[rows] += claims["annual_benefit"][rows] * annuity(entry[rows], end)
    cost[rows] += (dies & (age[rows] + leaves < RETIREMENT)) * claims["death_benefit"][rows] * value(end)
    return cost.reshape(times, -1).sum(axis=1)


def held(interval, outcomes):
    """The share of the outcomes within the interval of both errors, and whether that of estimation holds their mean."""
    frame = interval.to_frame()
    lower, upper = frame.loc["both", ["lower", "upper"]]
    return {
        "outcome": np.mean((lower <= outcomes) & (outcomes <= upper)),
        "mean": float(frame.loc["estimation", "lower"] <= outcomes.mean() <= frame.loc["estimation", "upper"]),
        "bias": interval.total / outcomes.mean() - 1,
        "estimation_error": frame.loc["estimation", "std_error"] / interval.total,
        "process_error": frame.loc["process", "std_error"] / interval.total,
    }
