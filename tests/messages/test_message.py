"""Messages, and the errors and the warnings that carry them."""

import copy
import datetime
import json
import pickle
import threading
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gamtables as gt
from gamtables.errors import located, warn
from gamtables.messages import Message, joined, listing, number, prefixed, speaking, translate
from gamtables.messages.stored import message_state, restore_message
from gamtables.units import duration
from tests.helpers import raises

THIN, FIXED = "\N{NARROW NO-BREAK SPACE}", "\N{NO-BREAK SPACE}"


@pytest.mark.parametrize(
    ("years", "english", "french"),
    [(0, "0 years", "0 an"), (1, "1 year", "1 an"), (1.5, "1.5 years", "1,5 an"), (2, "2 years", "2 ans")],
)
def test_each_language_has_its_own_plural(years, english, french):
    assert (duration(years, "year"), duration(years, "year").text("fr")) == (english, french)


def test_french_numbers_and_dates_are_written_as_in_france_and_code_as_it_is_typed():
    values = {"amount": 1234567.891, "share": -0.024, "day": np.datetime64("2021-03-02"), "year": 2021, "rate": 0.02}
    message = Message("example.all", "{amount:,.2f} {share:+.1%} {day} {year} rate={rate!s} {rate}", **values)
    assert message == "1,234,567.89 -2.4% 2021-03-02 2021 rate=0.02 0.02"
    assert message.text("fr") == f"1{THIN}234{THIN}567,89 -2,4{FIXED}% 02/03/2021 2021 rate=0.02 0,02"


@given(st.floats(allow_nan=False, allow_infinity=False, min_value=-1e12, max_value=1e12))
def test_a_french_number_is_the_same_number(value):
    french = number(value, ",.3f").text("fr")
    assert float(french.replace(THIN, "").replace(",", ".")) == float(f"{value:.3f}")


@given(st.text())
def test_the_users_words_are_never_translated_or_taken_for_fields(words):
    for text in (words, "none", "1,000.5", "{count}"):
        assert translate(text, "fr") == text
        assert prefixed("gam", joined([text, "."], "")).text("fr") == f"gam{FIXED}: {text}."


def test_a_message_that_frames_another_has_its_code_and_its_values():
    with pytest.raises(gt.DataError) as caught, located("claims.csv"):
        gt.Spells(pd.DataFrame({"exit": [1, -2, -3], "event": 1}))
    assert caught.value.code == "column.negative"
    assert {name: caught.value.values[name] for name in ("place", "column", "count", "rows")} == {
        "place": "claims.csv",
        "column": "exit",
        "count": 2,
        "rows": 3,
    }


VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats(allow_nan=False)
    | st.text()
    | st.dates()
    | st.just(Path("a")),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.tuples(inner)
        | st.lists(inner, max_size=3).map(lambda found: listing(found, 2))
    ),
    max_leaves=6,
)


@given(VALUES)
def test_a_message_is_the_same_once_stored_copied_or_sent_to_another_process(value):
    message = joined([prefixed("gam", Message("example.value", "{value} {value!r}", value=value)), duration(2, "year")])
    stored = restore_message(json.loads(json.dumps(message_state(message))))
    for again in (stored, copy.deepcopy(message), pickle.loads(pickle.dumps(message))):
        assert (again, again.code, again.values, again.text("fr")) == (
            message,
            message.code,
            message.values,
            message.text("fr"),
        )


def test_a_stored_message_whose_translation_has_gained_a_value_stays_in_english():
    earlier = Message("unit.unknown", "{unit!r} is no unit.", unit="week")
    assert earlier.text("fr") == "'week' is no unit."


def test_an_error_speaks_the_language_that_was_chosen(monkeypatch):
    def refusal():
        with raises("option.unknown", gt.OptionError) as caught:
            gt.model("gam", sp=[1])
        return pickle.loads(pickle.dumps(caught.value))

    assert str(refusal()).startswith("Unknown option 'sp'. Did you mean 'penalties'?")
    monkeypatch.setenv("GAMTABLES_LANGUAGE", "fr_FR")
    assert "Vouliez-vous écrire 'penalties'" in str(refusal())
    gt.set_language("en")
    assert str(refusal()).startswith("Unknown option")
    with speaking("fr"):
        error = refusal()
    assert (error.code, "Vouliez-vous" in str(error), error.message[:14]) == ("option.unknown", True, "Unknown option")
    with raises("language.unknown"):
        gt.set_language("de")


def test_the_language_of_the_program_reaches_other_threads_and_that_of_a_block_does_not():
    def in_a_thread():
        heard = []
        thread = threading.Thread(target=lambda: heard.append(duration(2, "year").text()))
        thread.start()
        thread.join()
        return heard[0]

    with speaking("fr"):
        assert in_a_thread() == "2 years"
    gt.set_language("fr")
    assert in_a_thread() == "2 ans"


def test_a_user_can_silence_one_class_of_warnings(fit):
    rows = pd.DataFrame({"age": [99], "seniority": [3], "contract": "TNS"})
    with pytest.warns(gt.ExtrapolationWarning) as caught:
        fit.predict(rows)
    assert (caught[0].message.code, caught[0].message.values["count"], caught[0].filename) == (
        "extrapolation.rows",
        1,
        __file__,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gt.ExtrapolationWarning)
        fit.predict(rows)
        with pytest.raises(gt.DataWarning):
            gt.Spells(pd.DataFrame({"exit": [1, 5], "event": 1})).cells(breaks=[0, 2])


def test_a_text_with_no_code_is_still_an_error_or_a_warning():
    assert (str(gt.DataError("My {own} words.")), gt.DataError("My words.").code) == ("My {own} words.", "uncoded")
    with pytest.warns(gt.GamtablesWarning, match="My words") as caught:
        warn("My words.")
    assert (caught[0].category, caught[0].message.code) == (gt.GamtablesWarning, "uncoded")


def test_a_saved_fit_keeps_the_codes_the_values_and_the_french_of_its_warnings(tmp_path):
    generator = np.random.default_rng(0)
    frame = pd.DataFrame({"entry": 3.0, "exit": 3 + generator.exponential(5, 300), "event": 1})
    with pytest.warns(gt.ExtrapolationWarning):
        gt.fit("kaplan_meier", gt.Spells(frame, horizon=12)).save(tmp_path / "late.gamtables")
    (warning,) = gt.load(tmp_path / "late.gamtables").warnings
    assert (warning.code, warning.values["start"]) == ("extrapolation.late_start", "3 months")
    assert "3 mois" in warning.text("fr")


def test_a_date_in_a_value_stays_a_date():
    assert Message("example.day", "{day}", day=np.datetime64("2021-03-02")).values == {"day": datetime.date(2021, 3, 2)}
