"""Amounts, names and warnings as the reader of a report gets them."""

import math
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

import gamtables as gt
from gamtables.analysis.validation.segments import RATIO_BY_BAND
from gamtables.errors import WARNING_CLASSES
from gamtables.messages import Message, joined, listing, prefixed, speaking
from gamtables.messages.catalogues import FOLDER, translated_template
from gamtables.report.money import Money
from gamtables.report.plain import PlainWords, without_code
from gamtables.report.plain_warnings import reworded
from gamtables.report.vocabulary import model_label
from gamtables.reserving.open_claims import BENEFITS, ENDS
from gamtables.study.presenting.amounts import against_reference
from tests.report.pages import CODE

ERRORS_OF_A_FIT = {"fit.range_of_lives", "fit.unnamed_segment"}


@pytest.mark.parametrize(
    ("money", "value", "english", "french"),
    [
        (Money(), 61_826_851, "61.8 million", "61,8 millions"),
        (Money("EUR", error=1_450_000), 61_826_851, "€61.8 million", "61,8 M€"),
        (Money("EUR", error=6_000_000), 61_826_851, "€62 million", "62 M€"),
        (Money("EUR", error=90_000), 61_826_851, "€61.83 million", "61,83 M€"),
        (Money("CHF"), 28_926.3, "CHF 28,900", "28 900 CHF"),
        (Money(), 999_800, "1.00 million", "1,00 million"),
        (Money(), 0, "0", "0"),
    ],
)
def test_an_amount_is_rounded_to_what_is_known(money, value, english, french):
    amount = money.amount(value)
    assert (amount, " ".join(amount.text("fr").split())) == (english, french)


@given(st.floats(1, 1e11), st.floats(0.002, 0.25))
def test_rounding_moves_an_amount_by_a_small_part_of_its_error(value, relative_error):
    text = Money(error=value * relative_error).amount(value)
    read = float(text.split()[0].replace(",", "")) * (1e6 if "million" in text else 1)
    assert math.isclose(read, value, abs_tol=value * relative_error / 4 * 1.001)


def test_every_model_has_a_label_and_a_name_of_the_users_stays():
    assert all(isinstance(model_label(name), Message) for name in ("gam", "kaplan_meier", "whittaker", "recommended"))
    assert [model_label(name) for name in ("my_model", "my_model.later")] == ["my_model", "my_model, later period"]
    by_cause = Message("results.by_cause", "{model} by cause", model="gam")
    assert model_label(by_cause) == "GAM by cause"


@pytest.mark.parametrize("language", ["en", "fr"])
def test_every_warning_can_be_said_without_a_name_from_the_code(language):
    from babel.messages.pofile import read_po

    faults = {}
    for path in (FOLDER / "fr").glob("*.po"):
        with path.open("rb") as stream:
            entries = [entry for entry in read_po(stream) if str(entry.context).split(".")[0] in WARNING_CLASSES]
        for entry in entries:
            english = [entry.id] if isinstance(entry.id, str) else entry.id
            message = reworded(Message(entry.context, *english))
            said = without_code(translated_template(message.key, 2, language) if language == "fr" else message.english)
            if entry.context not in ERRORS_OF_A_FIT and (not said or CODE.search(re.sub(r"\{[^}]*\}", "~", said))):
                faults[entry.context] = said
    assert faults == {}


def test_the_users_words_stay_whole_and_a_remedy_goes_to_the_annex():
    words = PlainWords({"kaplan_meier"}, Money("EUR"))
    warning = Message(
        "example.warning",
        "The column {column!r} leaves out {amount:,.0f}: pass keep=True. It has {levels}.",
        column="start_date. Use x=1",
        amount=1_234_567.8,
        levels=listing(["a_b"]),
    )
    with speaking("en"):
        said = words.warning(prefixed("kaplan_meier", warning))
    assert said == "Kaplan-Meier: The column “start_date. Use x=1” leaves out €1.23 million. It has “a_b”."
    assert list(words.shortened.values()) == [warning]


def test_a_warning_that_is_all_code_still_leaves_a_line():
    assert "annex" in PlainWords().warning(prefixed("gam", Message("example.code", "Pass folds= to compare.")))
    assert PlainWords().say(joined(["by_hand=1", gt.Message("example.plain", "It is so.")])) == "by_hand=1 It is so."


@pytest.mark.parametrize("language", ["en", "fr"])
@pytest.mark.parametrize("column", [*BENEFITS, *ENDS])
def test_a_column_with_a_role_is_named_in_the_readers_words(column, language):
    with speaking(language):
        assert "_" not in PlainWords().say(RATIO_BY_BAND.given(covariate=column, axis="age"))


def test_a_variable_is_translated_and_its_level_is_not():
    segment = Message("point.segment", "{name} = {level}.", name="deductible", level="deductible")
    with speaking("fr"):
        assert PlainWords().say(segment).split() == ["franchise", "=", "deductible."]


def test_no_gap_is_given_as_nought_per_cent():
    amount = Money().amount(2e6)
    assert against_reference(amount, -0.0004).code == "exhibit.at_reference"
    assert against_reference(amount, -0.0006) == "2.00 million, 0.1% below the reference"
    spells = gt.datasets.simulated_portfolio(600).spells()
    found = gt.validate(gt.fit("crude", spells), spells, by=[])
    assert abs(found.checks["statistic"]["reserve margin"]) < 0.0005
    assert "within 0.1% of the reserve implied" in found.checks["verdict"]["reserve margin"]
