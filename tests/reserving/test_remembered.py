"""What is worked out once must never serve where it does not hold."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gamtables as gt
from gamtables.errors import held_warnings, warn
from gamtables.reserving import remembered
from tests.helpers import quietly

TERMS = st.fixed_dictionaries(
    {
        "rate": st.sampled_from([0.01, 0.02, {1: 0.01, 10: 0.02}]),
        "retirement_age": st.sampled_from([60, 60.5]),
        "indexation": st.sampled_from([0, 0.01]),
        "horizon": st.sampled_from([24, 36]),
    }
)


@pytest.fixture(scope="module")
def errors():
    portfolio = gt.datasets.simulated_portfolio(600)
    claims, tables = portfolio.open_claims().head(12), portfolio.true_tables()
    with quietly():
        fit = gt.fit("gam", portfolio.spells(), formula="s(log(seniority), k=4)", spikes=[35], breaks="whole")

    def under(terms):
        with quietly():
            found = gt.reserve_interval(
                claims, tables, experience=fit, draws=100, valuation_date="2022-12-31", outside="nearest", **terms
            )
        return found.total, found.process_error, found.draws.std()

    return under


@settings(max_examples=5)
@given(first=TERMS, second=TERMS)
def test_a_valuation_does_not_depend_on_the_one_before(errors, first, second):
    errors(first)
    after_another = errors(second)
    remembered._made.cache_clear()
    assert errors(second) == after_another


def test_a_remembered_result_is_made_once_and_warns_each_time():
    made = []

    def make():
        made.append(len(made))
        warn("A doubt.")
        return made[-1]

    with held_warnings() as messages, remembered.remembering():
        assert [remembered.remembered(key, make) for key in "aab"] == [0, 0, 1]
    assert len(messages) == 3
    with held_warnings():
        assert remembered.remembered("a", make) == 2
