import numpy as np
import pandas as pd
import pytest

import gamtables as gt


def test_a_seed_gives_one_portfolio():
    first, again, other = (gt.datasets.simulated_portfolio(500, seed) for seed in (3, 3, 4))
    pd.testing.assert_frame_equal(first.claims, again.claims)
    assert not first.claims.equals(other.claims)
    assert "Simulated" in repr(first)


def test_every_claim_is_observed(portfolio, spells):
    assert len(spells) == len(portfolio.claims) == 9000
    assert 0.07 < (portfolio.claims["contract"] == "TNS").mean() < 0.16
    assert set(spells.cause.dropna()) == {"recovery", "invalidity", "death"}


@pytest.mark.parametrize("cause", ["recovery", "invalidity", "death"])
@pytest.mark.parametrize("effects", ["constant", "crossing"])
def test_exits_follow_the_stated_truth(cause, effects):
    portfolio = gt.datasets.simulated_portfolio(100_000, effects=effects)
    frame = portfolio.spells().to_frame()
    # The truth is integrated over each claim's own time at risk, less half its last day if it exits.
    width = frame["exit"] - frame["entry"] - frame["event"] * 0.5 / 30.4375
    expected = portfolio.true_rate(frame.assign(seniority=frame["entry"], width=width), cause) * width
    groups = [frame["contract"], frame["age"] // 15, frame["entry"] > 0.5]
    sums = pd.DataFrame({"actual": frame["cause"] == cause, "expected": expected}).groupby(groups).sum()
    sums = sums[sums["expected"] > 5]
    assert ((sums["actual"] - sums["expected"]) / np.sqrt(sums["expected"])).abs().max() < 3.5
