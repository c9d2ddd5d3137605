"""Claims simulated day by day from a hazard that may depend on their dates."""

import numpy as np
import pandas as pd

import gamtables as gt
from gamtables.calendar import add_months
from tests.helpers import MONTH

FIRST, LAST = np.datetime64("2018-01-01"), np.datetime64("2021-12-31")
HORIZON = 24
DAY = np.timedelta64(1, "D")
OPTIONS = {
    "columns": {name: name for name in ("birth", "onset", "end", "status", "contract")},
    "exits": {"recovery": "recovery", "invalidity": "invalidity"},
    "censored": "open",
    "window": (str(FIRST), str(LAST)),
    "horizon": HORIZON,
}


def plain(seniority, **_):
    """The monthly rate of recovery."""
    return 0.12 * (1 + seniority) ** -0.5


def steady(seniority, **_):
    """The monthly rate of passage to invalidity."""
    return np.full(np.shape(seniority), 0.01)


def claims(count, seed=0, recovery=plain, passage=steady, retiring=None, ages=(52, 66), on_birthday=False):
    """``retiring`` maps an age to the share of each contract's claims that end in the month after that birthday.

    The rates are functions of ``seniority``, ``year``, ``attained_age`` and ``onset_month``.
    """
    generator = np.random.default_rng(seed)
    onset = FIRST + generator.integers(-730, 1461, count) * DAY
    days_old = generator.integers(int(ages[0] * 365.25) + 1, int(ages[1] * 365.25), count)
    birth = onset - days_old * DAY
    contract = generator.choice(["A", "B"], count)
    retirement = np.full(count, 10**6)
    for age, shares in sorted((retiring or {}).items(), reverse=True):
        birthday = (add_months(birth, round(12 * age)) - onset) // DAY
        retires = (birthday > 0) & (generator.random(count) < np.where(contract == "A", *shares))
        delay = 0 if on_birthday else generator.integers(0, 30, count)
        retirement = np.where(retires, birthday + delay, retirement)
    start = 1970 + onset.astype(int) / 365.25
    month = onset.astype("datetime64[M]").astype(int) % 12 + 1
    last_day = np.full(count, 800)
    status = np.full(count, "open", dtype=object)
    rows = np.arange(count)
    for day in range(800):
        middle = day + 0.5
        now = {
            "seniority": np.full(len(rows), middle / MONTH),
            "year": start[rows] + middle / 365.25,
            "attained_age": (days_old[rows] + middle) / 365.25,
            "onset_month": month[rows],
        }
        recovers, passes = recovery(**now) / MONTH, passage(**now) / MONTH
        share = generator.random(len(rows)) / -np.expm1(-recovers - passes)
        retires = retirement[rows] == day
        ends = (share < 1) | retires
        is_passage = (share < passes / (recovers + passes)) & ~retires
        status[rows[ends]] = np.where(is_passage[ends], "invalidity", "recovery")
        last_day[rows[ends]] = day
        rows = rows[~ends]
    end = onset + last_day * DAY
    status[end > LAST] = "open"
    frame = {"birth": birth, "onset": onset, "end": np.minimum(end, LAST), "status": status, "contract": contract}
    return pd.DataFrame(frame)[end >= FIRST].reset_index(drop=True)


def spells(*arguments, reading=None, **truth):
    return gt.read_claims(claims(*arguments, **truth), **OPTIONS | (reading or {}))


def survival(seniority):
    """Under the rates ``plain`` and ``steady``."""
    return np.exp(-0.24 * (np.sqrt(1 + seniority) - 1) - 0.01 * seniority)
