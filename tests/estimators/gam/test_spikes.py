import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from tests.helpers import THESIS, falling, grid, poisson_cells, quietly


def test_a_spike_leaves_the_other_months_as_if_it_were_absent(spells):
    frame = spells.cells("contract").to_frame()
    before = frame.query("seniority < 35")
    apart = gt.fit("gam", spells, formula=f"{THESIS} + contract", breaks=range(37), spikes=[35])
    without = gt.fit("gam", gt.Cells(before), formula=f"{THESIS} + contract")
    np.testing.assert_allclose(apart.predict(before), without.predict(before), rtol=1e-9)
    spike = frame.query("seniority == 35")
    assert apart.predict(spike, "expected").sum() == pytest.approx(spike["events"].sum())
    assert apart.edf == pytest.approx(without.edf + apart.terms().filter(like="spike", axis=0)["edf"].sum())


def test_the_spike_recovers_its_true_rate():
    portfolio = gt.datasets.simulated_portfolio(150_000)
    fit = gt.fit("gam", portfolio.spells(), covariates=["contract"], spikes=[35])
    rows = grid(age=[35, 45, 55], seniority=[34, 35], contract=["group", "TNS"])
    rates = fit.interval(rows, level=0.999)
    assert portfolio.true_rate(rows).between(rates["lower"], rates["upper"]).all()
    assert (rates["upper"] / rates["lower"] < 1.4).all()


@pytest.mark.parametrize("options", [{}, {"formula": THESIS, "breaks": range(37)}, {"family": "quasipoisson"}])
def test_an_undeclared_last_spike_warns(spells, options):
    with quietly():
        warnings = gt.fit("gam", spells, **options).warnings
    assert [text[-12:] for text in warnings if "spike" in text] == ["spikes=[35]."]


def test_an_undeclared_inner_spike_warns_until_it_is_declared():
    cells = gt.Cells(poisson_cells(lambda f: falling(f) * (1 + (f["seniority"] == 11)), 60.0))
    with pytest.warns(gt.GamtablesWarning, match=r"spikes=\[11\]"):
        gt.fit("gam", cells, family="quasipoisson")
    assert not gt.fit("gam", cells, spikes=[11]).warnings


def test_the_french_spike_is_found_and_its_bunching_is_reported(french):
    with quietly():
        undeclared, declared = (gt.fit("gam", french, family="quasipoisson", spikes=s).warnings for s in ([], [35]))
    assert [text[-12:] for text in undeclared] == ["spikes=[35]."]
    assert [text[:33] for text in declared] == ["The exits of month 35 are bunched"]


def test_exits_on_the_last_day_of_a_spike_are_reported():
    exits = np.random.default_rng(0).exponential(20, 5000)
    spells = gt.Spells(pd.DataFrame({"exit": np.minimum(exits, 12), "event": True}), horizon=12)
    with pytest.warns(gt.GamtablesWarning, match="100% of the claims that reach it.*remove 6.%"):
        gt.fit("gam", spells, spikes=[11])


def test_a_level_absent_from_the_spike_leans_on_the_others():
    frame = poisson_cells(lambda f: 0.1 + (f["seniority"] == 5), seniority=range(6), z="abc")
    fit = gt.fit("gam", gt.Cells(frame.iloc[:-1]), covariates=["z"], spikes=[5])
    rate = fit.interval(frame.iloc[-1:]).iloc[0]
    assert rate["lower"] < 1.1 < rate["upper"]
    assert rate["extrapolated"]


def test_a_spike_without_exits_follows_the_smooth():
    frame = poisson_cells(lambda f: 0.1 * (f["seniority"] != 5), 10.0, seniority=range(6))
    with pytest.warns(gt.GamtablesWarning, match="No exit is observed in month 5"):
        fit = gt.fit("gam", gt.Cells(frame), formula="1", spikes=[5])
    np.testing.assert_allclose(fit.predict(frame), frame["events"].sum() / 60)


def test_a_misplaced_spike_is_refused(spells):
    with pytest.raises(gt.OptionError, match="data stop at 36"):
        gt.fit("gam", spells, spikes=[36])
    with pytest.raises(gt.OptionError, match="Cut them at 35 and 36"):
        gt.fit("gam", spells.cells(breaks=[0, 12, 24, 36]), spikes=[35])
