import numpy as np
import pytest

import gamtables as gt
from gamtables.plausibility.repeats import repeated_exits, repeated_ids, repeated_rows
from tests.helpers import warns


def book(rng, size, days):
    """Related and heaped columns, whose rows are often alike when ``days`` is small."""
    onset = rng.integers(0, days, size)
    length = np.where(rng.random(size) < 0.3, 7, rng.geometric(5 / (days + 5), size))
    return [onset, onset + length, rng.choice(["F", "M"], size)]


@pytest.mark.parametrize("days", [2, 12, 100, 3000])
def test_chance_raises_nothing(days):
    rng = np.random.default_rng(days)
    for size in [0, 1, 5, 30, 200, 2000] * 30 + [100_000]:
        assert repeated_rows(book(rng, size, days)) is None


@pytest.mark.parametrize(("size", "days", "times"), [(20, 3000, 2), (2000, 12, 2), (2000, 3000, 2), (300, 100, 3)])
def test_a_book_pasted_again_is_found(size, days, times):
    columns = [np.tile(column, times) for column in book(np.random.default_rng(0), size, days)]
    assert repeated_rows(columns).values["count"] >= size * (times - 1)


def test_a_part_pasted_again_is_found_with_its_amount():
    amounts = np.r_[np.arange(1000.0), np.arange(200.0)]
    assert "499,500.00 in place of 519,400.00" in repeated_rows([amounts], amounts)


def test_ids_repeat_unless_blank():
    assert repeated_ids(np.array(["a", "", "", None, None, "b"], dtype=object)) is None
    assert "3.00 in place of 7.00" in repeated_ids([7, 8, 7], [1, 2, 4])


def test_the_canadian_couples_repeat_in_a_frame_with_no_id(public_data):
    lives = gt.datasets.canadian_annuitants()
    with warns("data.exits_repeat"):
        gt.Lives(lives.drop(columns="id"))
    gt.Lives(lives.drop_duplicates("id").drop(columns="id"))


@pytest.mark.parametrize("seed", range(5))
def test_lives_with_several_contracts_are_told_from_lives_that_are_alike(seed):
    rng = np.random.default_rng(seed)
    entry = np.round(rng.uniform(55, 66, 2000) * 365) / 365
    exit_ = entry + rng.integers(1, 1826, 2000) / 365
    contracts = np.repeat(np.arange(2000), rng.geometric(0.8, 2000))
    assert repeated_exits(entry[contracts], exit_[contracts], []).code == "data.exits_repeat"
    assert repeated_exits(entry, exit_, []) is None
    assert repeated_exits(np.floor(entry), np.ceil(exit_), []) is None
    assert repeated_exits(entry, np.where(entry < 65, np.minimum(exit_, 65), exit_), []) is None
    assert repeated_exits(np.zeros(2000), np.round(exit_ - entry, 2), []) is None
