"""Numbers and dates as each language writes them. The symbols and the patterns are those of the CLDR, from Babel."""

import datetime
from functools import cache

from gamtables.messages.language import Language, current_language


def localised_number(english: str, language: Language | None = None) -> str:
    """Rewrite a number that Python has formatted, in ``language`` or the current one.

    >>> localised_number("1,234.5%", "fr").split()
    ['1', '234,5', '%']
    """
    language = language or current_language()
    if language == "en":
        return english
    return english.translate(_symbols(language))


def localised_date(day: datetime.date, language: Language) -> str:
    """2021-03-02 in English, since no reader can take that for another day; 02/03/2021 in French."""
    if language == "en":
        return day.isoformat()
    from babel.dates import format_date

    return format_date(day, "short", locale=language)


@cache
def _symbols(language: Language) -> dict[int, str]:
    from babel import numbers

    percent_sign = numbers.format_percent(0, locale=language).removeprefix("0")
    return {
        ord(","): numbers.get_group_symbol(language),
        ord("."): numbers.get_decimal_symbol(language),
        ord("%"): percent_sign,
    }
