import pytest
from hypothesis import given
from hypothesis import strategies as st

import gamtables as gt
from gamtables.smoothing.formula import TermSpec, Variable, parse
from tests.helpers import raises


@pytest.mark.parametrize("sizes", ["c(5, 8)", "(5, 8)", "[5,8]"])
def test_options_apply_by_margin(sizes):
    (term,) = parse(f"1 + te(age, log(seniority), k={sizes}, bs='ps', by=`type de contrat`)")
    variables = (Variable("age"), Variable("seniority", "log"))
    assert term == TermSpec("te", variables, (5, 8), ("ps", "ps"), "type de contrat")


def test_a_star_gives_each_term_once():
    labels = [term.label for term in parse("a + a*b + factor(c)*a + d:e*f")]
    assert labels == ["a", "b", "a:b", "c", "c:a", "d:e", "f", "d:e:f"]


def test_any_word_can_name_a_column():
    assert [term.label for term in parse("class + s + catégorie + log")] == ["class", "s", "catégorie", "log"]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("", "expected a column name but found the end"),
        ("s(age", r"expected ',' or '\)'"),
        ("s(age) +", "character 9"),
        ("events ~ s(age)", "right-hand side only"),
        ("s(age) * sex", r"interaction of a smooth with ti\(\)"),
        ("s(age) - 1", "expected '\\+'"),
        ("exp(age)", r"exp\(\) cannot stand here"),
        ("s(age, k=2)", "at least 3"),
        ("s(age, k=4.5)", "whole number"),
        ("s(age, bs='tp')", "the bases are 'cr', 'ps', 'cc', 're', 'fs', 'sz'"),
        ("s(age, sp=3)", "penalties="),
        ("ti(age, seniority, k=(4, 5, 6))", "3 values for 2"),
    ],
)
def test_a_bad_formula_is_explained(formula, message):
    with pytest.raises(gt.FormulaError, match=message):
        gt.model("gam", formula=formula)


@pytest.mark.parametrize(
    ("formula", "code"),
    [
        ("sex:sex", "formula.column_twice"),
        ("te(age, log(age))", "formula.column_twice"),
        ("sex:job + job:sex", "formula.repeated_term"),
        ("s(age) + s(age, k=5)", "formula.repeated_term"),
        ("s(age, shape='falling')", "formula.unknown_shape"),
        ("te(age, pay, shape='increasing')", "formula.misplaced_shape"),
        ("s(month, period=12)", "formula.wrong_period"),
        ("s(age, bs='fs')", "formula.curves_by_level"),
        ("s(factor(code))", "formula.smooth_of_factor"),
        ("s(age, by=log(pay))", "formula.transformed_by"),
        ("departure(job, age, bs='ps')", "formula.departure_options"),
        ("s(age, seniority)", "formula.several_variables"),
        ("s(age, k=4, k=5)", "formula.option_twice"),
        ("s(job, bs='re', k=5)", "formula.random_effect"),
        ("s(age) + te(age, seniority)", "formula.overlapping_terms"),
    ],
)
def test_a_bad_formula_has_the_code_of_its_fault(formula, code):
    with raises(code, gt.FormulaError):
        gt.model("gam", formula=formula)


def test_a_bad_formula_is_explained_in_french():
    with raises("formula.unexpected") as caught:
        parse("s(age) +")
    assert "il faut ici un nom de colonne, et non la fin de la formule" in caught.value.message.text("fr")


def test_a_formula_runs_no_code(tmp_path):
    with pytest.raises(gt.FormulaError):
        parse(f"s(age, k=open({str(tmp_path / 'made')!r}, 'w'))")
    assert not (tmp_path / "made").exists()


@given(
    st.lists(
        st.sampled_from(
            [
                "s(",
                "te(",
                "log(",
                "age",
                "x",
                ",",
                ")",
                "+",
                "k=",
                "bs=",
                "by=",
                "5",
                "'",
                "`",
                "c(",
                "[",
                ":",
                "*",
                "factor(",
                "departure(",
                "fs",
                "shape=",
                "period=",
            ]
        )
    )
)
def test_any_text_parses_or_raises_a_formula_error(pieces):
    try:
        terms = parse("".join(pieces))
    except gt.FormulaError:
        return
    assert all(term.names for term in terms)
