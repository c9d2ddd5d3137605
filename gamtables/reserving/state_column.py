"""Which column of open claims says that a claim is in incapacity or in invalidity."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from gamtables.errors import warn
from gamtables.io.sources import Source
from gamtables.io.words import Spellings
from gamtables.messages import listing
from gamtables.reserving.kinds import State
from gamtables.reserving.unread_columns import few_words, rows_with, words_of

STATE_OF_WORD: dict[str, State] = {
    "incapacity": "incapacity",
    "invalidity": "invalidity",
    "incapacité": "incapacity",
    "invalidité": "invalidity",
}

_PRESENT_STATE = r"^((claim|current) )?(state|status|etat|statut|situation)( du)?( sinistre| dossier| actuel(le)?)?$"
_LIKE_INVALIDITY = r"\b(inv|inval|invalid\w*|ipp|ipt|ltd)\b|^(rente|disabled|permanent( disability)?)$"
_YES = {"1", "true", "yes", "y", "oui", "o", "vrai", "x"}


def certain_state_column(source: Source, taken: Collection[str], state_of_word: Mapping[str, State]) -> Any:
    """The one column, if any, that is headed as a state is, and holds nothing but the words for the states."""
    known = Spellings(state_of_word)
    found = []
    for column in source.frame:
        if column not in taken and re.search(_PRESENT_STATE, words_of(column)):
            words = few_words(source.frame[column])
            if words and all(map(known.matches, words)):
                found.append(column)
    return found[0] if len(found) == 1 else None


def warn_of_likely_state(source: Source, taken: Collection[str], state_of_word: Mapping[str, State]) -> bool:
    """For claims that have no state: warn of a column which seems to mark some as invalidity, and say if one does."""
    invalidity = Spellings(word for word, state in state_of_word.items() if state == "invalidity")
    for column in source.frame:
        if column in taken:
            continue
        header = words_of(column)
        words = few_words(source.frame[column])
        marks = [word for word in words if invalidity.matches(word) or re.search(_LIKE_INVALIDITY, words_of(word))]
        if not marks and re.search(_LIKE_INVALIDITY, header) and len(words) <= 2:
            marks = [word for word in words if words_of(word) in _YES]
        if not marks and header == "etat" and len(words) > 1 and all(len(word) <= 3 for word in words):
            marks = sorted(words)[1:]
        if marks:
            warn(
                "data.open_claims_state_unread",
                "Every claim is valued as incapacity, yet the column {column!r} holds {words} for {count:,} claim of "
                "{total:,}. If that column is the state, give columns={columns!s}, and its words with states=.",
                "Every claim is valued as incapacity, yet the column {column!r} holds {words} for {count:,} claims of "
                "{total:,}. If that column is the state, give columns={columns!s}, and its words with states=.",
                column=column,
                words=listing(marks),
                count=rows_with(source.frame[column], marks),
                total=len(source.frame),
                columns={"state": column},
            )
            return True
    return False
