"""A covariate is named after its header."""

import pytest

from gamtables.inspection.covariates import covariate_key


@pytest.mark.parametrize(
    ("header", "taken", "key"),
    [
        ("Collège", [], "college"),
        ("Franchise", ["deductible"], "franchise"),
        ("Deductible", ["deductible"], "deductible_factor"),
        ("Status", [], "status_factor"),
        ("Benefit end", [], "benefit_end_factor"),
        ("2e garantie", [], "column_2e_garantie"),
        ("Région", ["region", "region_2"], "region_3"),
        ("Sexe", [], "sex"),
        ("Gender", ["sex"], "gender"),
        ("%", [], "column"),
    ],
)
def test_a_covariate_keeps_the_words_of_its_header(header, taken, key):
    assert covariate_key(header, taken) == key
