"""A continuous covariate in narrow bands, against the fit on its exact values."""

import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from gamtables.estimators import scoring
from gamtables.models.gam.bands import narrow_bands
from tests.helpers import codes

SURFACE = "s(age, k=5) + s(log(seniority), k=6) + ti(age, seniority, k=4) + contract + "
BREAKS = [0, 0.25, 1, 2, 4, 8, 12]


def claims(count, rounded_to=0.01, amounts=False):
    """Simulated, with a log-normal salary that has outliers on both sides."""
    generator = np.random.default_rng(count)
    salary = generator.lognormal(10.3, 0.5, count)
    salary[:4] *= [4, 8, 15, 0.05]
    salary = np.round(salary / rounded_to) * rounded_to
    age, contract = generator.integers(40, 52, count), generator.choice(["a", "b"], count, p=[0.7, 0.3])
    months = generator.weibull(0.6, count) * np.exp(
        age / 60 + 0.3 * np.tanh(salary / 15_000 - 2) + 0.2 * (contract == "b")
    )
    frame = pd.DataFrame({"age": age, "salary": salary, "contract": contract, "exit": months.clip(1e-3, 12)})
    frame["event"] = months < 12
    if amounts:
        frame["weight"] = salary.clip(max=90_000) / 12
    return gt.Spells(frame, horizon=12)


@pytest.fixture
def small_data_banded(monkeypatch):
    monkeypatch.setattr("gamtables.models.gam.banding.FEWEST_CLAIMS", 0)


def both_fits(spells, **options):
    return (gt.model("gam", exact=exact, **options).fit_quietly(spells) for exact in (False, True))


def gaps(banded, exact, spells):
    """Of the log rates, at every claim's own age and salary."""
    frame = spells.to_frame()[["age", "salary", "contract"]].assign(seniority=np.arange(len(spells)) % 12)
    return np.abs(np.log(banded.predict(frame) / exact.predict(frame)))


@pytest.mark.parametrize(
    ("term", "data"),
    [
        ("s(salary)", {"count": 6000}),
        ('s(log(salary), bs="cr")', {"count": 6000}),
        ("s(salary, by=contract, k=6)", {"count": 8000, "rounded_to": 10}),
        ("s(salary) + ti(salary, log(seniority), k=4)", {"count": 6000}),
        ("s(salary)", {"count": 8000, "amounts": True}),
        pytest.param("s(salary) + ti(salary, age, k=4)", {"count": 60_000}, marks=pytest.mark.slow),
    ],
)
def test_bands_keep_the_rates_and_the_likelihood_of_the_exact_fit(term, data, small_data_banded):
    spells = claims(**data)
    banded, exact = both_fits(spells, formula=SURFACE + term, breaks=BREAKS)
    assert "gam.number_banded" in codes(banded.notes)
    assert "gam.number_banded" not in codes(exact.notes)
    assert gaps(banded, exact, spells).max() < 0.005
    assert banded.loglik == pytest.approx(exact.loglik, abs=0.5 * exact.scale)
    assert banded.deviance == pytest.approx(exact.deviance, abs=exact.scale)
    assert banded.domain.ranges["salary"] == pytest.approx(exact.domain.ranges["salary"], rel=1e-3)
    profile = pd.DataFrame({"age": [45], "salary": [60_000], "contract": ["b"], "seniority": [3]})
    widths = [np.log(bounds["upper"] / bounds["lower"])[0] for bounds in (f.interval(profile) for f in (banded, exact))]
    assert widths[0] == pytest.approx(widths[1], rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("data", [{"count": 6000, "amounts": True}, {"count": 6000}, {"count": 50_000}])
def test_the_default_keeps_the_rates_of_the_exact_fit(data, small_data_banded):
    """On the claims with amounts, REML has two minima, and bands would lead to the other."""
    spells = claims(**data)
    banded, exact = both_fits(spells, covariates=["contract", "salary"])
    assert banded.formula == exact.formula
    assert gaps(banded, exact, spells).max() < 0.005


@pytest.mark.parametrize(
    ("count", "options"), [(1500, {}), (5000, {"family": "quasipoisson"}), (5000, {"method": "GCV"})]
)
def test_few_exits_and_fits_that_rest_on_their_cells_stay_exact(count, options, small_data_banded):
    spells = claims(count)
    options = {"formula": "s(log(seniority), k=5) + s(salary, k=5)", **options}
    fit = gt.model("gam", breaks=BREAKS, **options).fit_quietly(spells)
    of_cells = gt.model("gam", **options).fit_quietly(spells.cells("salary", BREAKS))
    assert gaps(fit, of_cells, spells).max() < 1e-9


@pytest.mark.parametrize("seed", range(5))
def test_bands_keep_the_mean_the_order_and_the_extremes(seed):
    generator = np.random.default_rng(seed)
    values = np.unique(np.concatenate([generator.standard_cauchy(20_000), generator.normal(500, 1, 2000)]))
    rows = generator.integers(1, 4, len(values)).astype(float)
    means, band = narrow_bands(values, rows, rows.sum())
    assert len(means) < len(values) / 10
    assert (np.diff(means) > 0).all()
    assert rows @ means[band] == pytest.approx(rows @ values)
    np.testing.assert_array_equal(means[[0, 1, -2, -1]], values[[0, 1, -2, -1]])


def test_a_likelihood_summed_by_batches_is_that_of_all_the_cells(monkeypatch):
    spells = claims(1500, rounded_to=500)
    fit = gt.fit("cox", spells, covariates=["contract", "salary"])
    cells = scoring.cells_for(fit, spells)
    monkeypatch.setattr(scoring, "_SPELLS_AT_ONCE", 200)
    assert len(list(scoring.cells_in_batches(fit, spells))) > 5
    assert fit.loglik == pytest.approx(scoring.poisson_loglik(cells.events, fit.expected_exits(cells)))
