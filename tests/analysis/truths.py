"""Simulated spells whose true hazard is a known table, and the rate at which each test rejects that truth."""

import numpy as np
import pandas as pd

import gamtables as gt
from tests.helpers import quietly

AGES, MONTHS = np.arange(25, 61), np.arange(24)
RATES = 0.45 * (MONTHS + 1.0) ** -0.7 * np.exp(-0.02 * (AGES[:, None] - 40))
TABLE = gt.Table.from_exits(pd.DataFrame(RATES, AGES), holds="rate")


def simulated(claims, seed, ratio=lambda frame, month: 1.0, **covariates):
    """Under delayed entry and censoring, in continuous time. Each covariate is given by the shares of its levels."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"age": rng.choice(AGES, claims), "entry": rng.choice([0, 0, 0.5, 3], claims)})
    for name, shares in covariates.items():
        frame[name] = rng.choice(list("abcdefgh"[: len(shares)]), claims, p=shares)
    rates = RATES[frame["age"] - AGES[0]] * np.column_stack([np.broadcast_to(ratio(frame, k), claims) for k in MONTHS])
    start = np.clip(frame["entry"].to_numpy()[:, None], MONTHS, MONTHS + 1)
    times = start + rng.exponential(size=rates.shape) / rates
    end = np.where(times < MONTHS + 1, times, np.inf).min(axis=1)
    seen = np.minimum(frame["entry"] + rng.exponential(40, claims), len(MONTHS))
    return gt.Spells(frame.assign(exit=np.minimum(end, seen), event=end <= seen), horizon=len(MONTHS))


def p_values_of_the_truth(seed, claims=3000):
    spells = simulated(claims, seed, sex=[0.5, 0.5])
    amounts = np.random.default_rng([seed, 1]).lognormal(7, 0.5, claims)
    return gt.validate(TABLE, spells.weighted(amounts)).to_frame()["p_value"].dropna()


def p_values_of_groups(seed, claims=1500):
    """Of a covariate with no effect, beside one whose effect is proportional."""
    spells = simulated(
        claims, seed, lambda frame, _: np.where(frame["kind"] == "b", 0.7, 1), kind=[0.6, 0.4], idle=[0.5, 0.3, 0.2]
    )
    found = {name: gt.logrank(spells, "idle", weights=name).p_value for name in ("logrank", "gehan")}
    found |= gt.logrank(spells, "idle").tests()["p_value"].iloc[1:].to_dict()
    with quietly():
        cox, aalen = (gt.fit(model, spells, covariates=["kind", "idle"]) for model in ("cox", "aalen"))
    found["Schoenfeld"] = gt.diagnostics.proportional_hazards(cox, spells).p_value
    supremum = gt.diagnostics.supremum_test(aalen).loc["idle[b]"].filter(like="p_value")
    return pd.Series(found | supremum.add_prefix("supremum ").to_dict())


def ten_candidates(seed, claims=9000):
    """x0 and x1 multiply the rate by 0.7, for half of the claims and for a tenth. The eight others do nothing."""
    shares = [[0.5, 0.5], [0.9, 0.1], *[[0.5, 0.5], [0.8, 0.2], [0.4, 0.3, 0.3], [0.2] * 5] * 2]
    covariates = {f"x{k}": of_levels for k, of_levels in enumerate(shares)}
    return simulated(claims, seed, lambda frame, _: 0.7 ** (frame[["x0", "x1"]] == "b").sum(axis=1), **covariates)
