import pytest

from gamtables.messages import as_message
from gamtables.plausibility.shares import dropped_share, moved_share

RULE, REMEDY = as_message("Too old"), as_message("Extend the tables.")


@pytest.mark.parametrize("check", [dropped_share, moved_share])
def test_a_large_share_is_said_and_a_few_rows_are_not(check):
    assert "20,231 rows of 20,288 (99.7%)" in check(20_231, 20_288, RULE, REMEDY)
    assert "40.0% of the amounts" in check(10, 1000, RULE, REMEDY, amount_share=0.4)
    assert check(5, 5, RULE, REMEDY)
    for count, total in [(0, 0), (0, 10), (2, 10), (40, 1000)]:
        assert check(count, total, RULE, REMEDY) is None
