"""Recognise one word under several spellings: another case, stray spaces, no accents."""

import re
import unicodedata
from collections.abc import Hashable, Iterable
from typing import Generic, TypeVar

Word = TypeVar("Word", bound=Hashable)

# In other scripts a mark makes another letter.
_LATIN_ACCENT = re.compile(r"(?<=[a-z])[\u0300-\u036f]+")
_LOOKALIKES = str.maketrans({"œ": "oe", "æ": "ae", "\u2019": "'", "\u200b": "", "\ufeff": ""})


def fold(text: str) -> str:
    """The text in lower case, with single spaces and no accents.

    >>> fold(" Décès  ACCIDENTEL")
    'deces accidentel'
    """
    if not text.isascii():
        text = _LATIN_ACCENT.sub("", unicodedata.normalize("NFKD", text.casefold())).translate(_LOOKALIKES)
    return " ".join(text.lower().split())


class Spellings(Generic[Word]):
    """Known words, to be found as they are written or else by their folded form."""

    def __init__(self, known: Iterable[Word]) -> None:
        self._known = list(known)
        self._exact = set(self._known)
        self._folded: dict[str, list[Word]] | None = None

    def matches(self, word: Hashable) -> list[Word]:
        """The known words that ``word`` may be."""
        if word in self._exact:
            return [word]
        if not isinstance(word, str):
            return []
        if self._folded is None:
            self._folded = {}
            for known in dict.fromkeys(self._known):
                if isinstance(known, str):
                    self._folded.setdefault(fold(known), []).append(known)
        return self._folded.get(fold(word), [])

    def find(self, word: Hashable) -> Word | None:
        """The one known word that ``word`` is, or None if it may be none or several."""
        found = self.matches(word)
        return found[0] if len(found) == 1 else None
