import pytest
from hypothesis import given
from hypothesis import strategies as st

import gamtables as gt
from gamtables.smoothing.formula import TermSpec, Variable, parse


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
        ("sex:sex", "only once"),
        ("sex:job + job:sex", "repeat"),
        ("s(age, shape='falling')", "the shapes are"),
        ("te(age, pay, shape='increasing')", "for an s\\(\\)"),
        ("s(month, period=12)", "period= takes"),
        ("s(age, bs='fs')", "a curve for each level"),
        ("s(factor(code))", "smooths numbers"),
        ("s(age, by=log(pay))", "as it is"),
        ("departure(job, age, bs='ps')", "no other option"),
        ("s(age) - 1", "expected '\\+'"),
        ("exp(age)", r"exp\(\) cannot stand here"),
        ("s(age, seniority)", "takes one variable"),
        ("s(age, k=2)", "at least 3"),
        ("s(age, k=4.5)", "whole number"),
        ("s(age, k=4, k=5)", "twice"),
        ("s(age, bs='tp')", "the bases are 'cr', 'ps', 'cc', 're', 'fs', 'sz'"),
        ("s(age, sp=3)", "penalties="),
        ("ti(age, seniority, k=(4, 5, 6))", "3 values for 2"),
        ("te(age, log(age))", "only once"),
        ("s(job, bs='re', k=5)", "nothing else"),
        ("s(age) + s(age, k=5)", "repeat"),
        ("s(age) + te(age, seniority)", "overlap"),
    ],
)
def test_a_bad_formula_is_explained(formula, message):
    with pytest.raises(gt.FormulaError, match=message):
        gt.model("gam", formula=formula)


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
