"""The births of lives: as dates, or from their ages at the start of cover."""

import datetime
from functools import partial

import numpy as np
import pandas as pd

from gamtables.arrays import FloatArray, IntArray
from gamtables.calendar import AgeBasis, as_days, day_number, day_numbers, months_after
from gamtables.claims import problems
from gamtables.claims.fields import Fields
from gamtables.claims.life_options import ReadLivesOptions
from gamtables.experience.lives import OLDEST
from gamtables.io.dates import Kind
from gamtables.messages import Message

_EARLIEST = day_number(datetime.date(1500, 1, 1))
_TOO_OLD = Message("cover.too_old_at_start", "starts over {oldest} years old", "start over {oldest} years old")


def check_births(fields: Fields, options: ReadLivesOptions, birth: FloatArray, start: FloatArray) -> None:
    name = options.columns["birth"][0]
    if options.ages:
        placeholder = np.isnan(birth) & fields.dates(name).are(Kind.PLACEHOLDER)
        fields.ledger.set_aside("placeholder_birth", problems.PLACEHOLDER_BIRTH, placeholder)
    fields.invalid("missing_birth", np.isnan(birth), name, problems.BLANK_BIRTH, remedy=problems.FILL_IN)
    problem = Message("cover.born_after_start", "is born after it starts", "are born after they start")
    fields.invalid("born_after_start", birth > start, name, problem, partial(problems.later, birth, start))
    too_old = (start - birth > OLDEST * 365.25) | (birth < _EARLIEST)
    fields.invalid("impossible_age", too_old, name, _TOO_OLD.given(oldest=OLDEST))


def ages_at_start(fields: Fields, options: ReadLivesOptions) -> FloatArray:
    """Zero for the rows that are set aside."""
    name = options.columns["age"][0]
    age = fields.numbers("age", name)
    fields.require_numbers("age", name, np.isnan(age))
    fields.invalid("impossible_age", age > OLDEST, name, _TOO_OLD.given(oldest=OLDEST))
    return np.where(fields.ledger.kept, age, 0)


def births_from_ages(
    fields: Fields, options: ReadLivesOptions, start: FloatArray, age: FloatArray, exact: bool
) -> FloatArray:
    """An age that is not ``exact`` is whole, and leaves a year of possible births, whose middle is taken."""
    if exact:
        return np.round(months_after(start, -12 * age))
    description = Message("rule.birth_from_age", "Only a whole age is known: born in the middle of the possible year")
    fields.ledger.changed("birth_from_age", description, fields.ledger.kept)
    return np.minimum(_middle_birth(start, age, options.age_basis), start)


def _middle_birth(start: FloatArray, age: FloatArray, basis: AgeBasis) -> FloatArray:
    if basis == "year_difference":
        new_year = day_numbers(as_days(start).astype("datetime64[Y]").astype("datetime64[D]"))
        return months_after(new_year, 6 - 12 * age)
    return months_after(start, -12 * age - (6 if basis == "last_birthday" else 0))


def one_birth_each(birth: FloatArray, life: IntArray) -> FloatArray:
    """The periods of a life give births up to a year apart, and the middle of those suits them all."""
    births = pd.Series(birth).groupby(life)
    first, last = births.transform("min").to_numpy(), births.transform("max").to_numpy()
    return np.where(last - first <= 366, np.floor((first + last) / 2), birth)
