"""The gettext catalogues: one ``.po`` file for each language and package. An entry's context is its message's code."""

import re
from functools import cache
from pathlib import Path

from gamtables.messages.language import Language

FOLDER = Path(__file__).parent


def translated_template(code: str, count: float | None, language: Language) -> str | None:
    """The text of a message in ``language``, in the form that agrees with ``count``; None if it has none."""
    catalogue = _catalogues(language).get(code)
    forms = None if catalogue is None else _templates(catalogue).get(code)
    if forms is None:
        return None
    if count is not None and _is_singular(count, language):
        return forms[0]
    return forms[-1]


def known_codes() -> list[str]:
    """Those of all the messages of the package, which is to say those that have their French."""
    return list(_catalogues("fr"))


def _is_singular(count: float, language: Language) -> bool:
    from babel import Locale

    # No language has a singular from 2 upwards, and Babel refuses a count that is not finite.
    return abs(count) < 2 and Locale(language).plural_form(count) == "one"


@cache
def _catalogues(language: Language) -> dict[str, Path]:
    """The file that holds each code. Parsing a catalogue is slow, and most programs need few of them."""
    return {
        code: path
        for path in sorted((FOLDER / language).glob("*.po"))
        for code in re.findall(r'\nmsgctxt "(.+)"', path.read_text("utf-8"))
    }


@cache
def _templates(path: Path) -> dict[str, tuple[str, ...]]:
    """By code: the text, or the singular and the plural."""
    from babel.messages.pofile import read_po

    with path.open("rb") as stream:
        catalogue = read_po(stream)
    templates = {}
    for entry in catalogue:
        forms = (entry.string,) if isinstance(entry.string, str) else tuple(entry.string or ())
        if entry.context and all(forms) and not entry.fuzzy:
            templates[entry.context] = forms
    return templates
