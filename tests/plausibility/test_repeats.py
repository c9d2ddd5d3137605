import numpy as np
import pytest

from gamtables.plausibility.repeats import repeated_ids, repeated_rows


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
