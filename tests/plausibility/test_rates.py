import pytest

from gamtables.plausibility.rates import rate_in_per_cent


@pytest.mark.parametrize("rate", [-0.03, -0.0075, 0, 0.0025, 0.045, 0.08, [-0.006, 0.01, 0.085], []])
def test_rates_that_markets_have_known_pass(rate):
    assert rate_in_per_cent("rate", rate) is None


@pytest.mark.parametrize(("rate", "meant"), [(0.25, "0.0025"), (0.1, "0.001"), (-0.2, "-0.002"), ([0, 0.2], "0.002")])
def test_a_rate_in_per_cent_is_found_with_its_fraction(rate, meant):
    assert rate_in_per_cent("rate", rate).values["fraction"] == meant


def test_the_effect_is_given():
    assert "75.00 in place of 30.00 (+150%)" in rate_in_per_cent("rate", 0.25, (30, 75))
