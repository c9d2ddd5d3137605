"""Simulated claims for back-tests, and what is measured on them."""

import numpy as np
import pandas as pd

import gamtables as gt

FIRST, LAST = np.datetime64("2019-01-01"), np.datetime64("2022-12-31")
DAY = np.timedelta64(1, "D")
OPTIONS = {
    "exits": {"recovery": ["recovered"], "invalidity": ["disabled"]},
    "censored": ["open"],
    "window": (str(FIRST), str(LAST)),
    "horizon": 24,
}


def plain_claims(count, seed, rate=0.1, slower_from=None, step=1):
    """They leave at one monthly rate, one in four to invalidity; at half of it from a date. Days go by ``step``."""
    generator = np.random.default_rng(seed)
    onset = FIRST + generator.integers(0, 1461, count) * DAY
    days = generator.exponential(365.25 / 12 / rate, count)
    if slower_from:
        days += np.maximum(days - np.maximum((np.datetime64(slower_from) - onset) / DAY, 0), 0)
    end = onset + (step * np.ceil(days / step).astype(int) - 1) * DAY
    status = np.where(generator.random(count) < 0.25, "disabled", "recovered")
    return pd.DataFrame(
        {
            "onset": onset,
            "end": np.minimum(end, LAST),
            "status": np.where(end > LAST, "open", status),
            "age": generator.integers(25, 60, count),
            "sex": generator.choice(["F", "M"], count),
            "benefit": generator.lognormal(7, 0.5, count).round(2),
        }
    )


def read(claims, **options):
    return gt.read_claims(claims, {name: name for name in claims}, **(OPTIONS | options))


def constant_table(rate, months=24):
    return gt.Table(pd.DataFrame([10_000 * np.exp(-rate * np.arange(months + 1))], index=["all"]))


def lost_at_random(claims, share, seed):
    """A ``share`` of the records stop on a day of 2022, if their claim runs then."""
    generator = np.random.default_rng([seed, 2])
    day = pd.Series(np.datetime64("2022-01-01") + generator.integers(0, 365, len(claims)) * DAY, claims.index)
    is_lost = (generator.random(len(claims)) < share) & (day < claims["end"]) & (day > claims["onset"])
    return claims.assign(end=claims["end"].mask(is_lost, day), status=claims["status"].mask(is_lost, "open"))


def with_benefits(spells, seed):
    return spells.assign(benefit=np.random.default_rng([seed, 3]).lognormal(7, 0.5, len(spells)))


def held(result):
    """Whether each interval of one back-test holds its outcome, the bias of its months, and whether it fails."""
    lines = result.lines.assign(held=lambda line: line["actual"].between(line["lower"], line["upper"]))
    total = lines[lines["variable"] == ""].set_index(["weighting", "measure"])
    of_segments = lines[(lines["variable"] != "") & (lines["measure"] == "months") & (lines["claims"] >= 10)]
    account = result.accounts.iloc[0]
    return {
        **total.loc["number", "held"].to_dict(),
        "segments": of_segments["held"].mean(),
        "payments": total.loc[("amount", "months"), "held"],
        "exits in amount": total.loc["amount", "held"].drop("months").mean(),
        "surplus": account["lower"] <= account["surplus"] <= account["upper"],
        "bias": total.loc[("number", "months"), "actual"] / total.loc[("number", "months"), "expected"] - 1,
        "fails": lines["failed"].any(),
    }
