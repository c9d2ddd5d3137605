"""Put the product's English into the report's language, with its way of writing numbers.

``wording/fr.toml`` maps each English sentence or label, without its full stop, to its French. In the English, ``#``
stands for a number and ``{}`` for any text; the French takes them in order, or by position as in ``{1}``.
``wording/columns.toml`` gives the English heading of the columns whose name is not one.
"""

import re
import tomllib
from collections.abc import Collection
from functools import cache
from pathlib import Path
from typing import Any, Literal

from gamtables.report import style

Language = Literal["en", "fr"]

_NUMBER = r"[-+\N{MINUS SIGN}]?(?:[0-9]+(?:,[0-9]{3})*(?:\.[0-9]+)?(?:e[-+][0-9]+)?|inf|nan)%?"
_SENTENCES = re.compile(r"(?<=\.)(?<![ (][A-Z]\.) (?=[^a-z]|[a-z_]+[=(]|[a-z_]+ \()")
_PROSE = re.compile(r"(?<![\w'=])[A-Za-z]{2,} [a-z]{2,}(?![\w'=])")
_THIN = "\N{NARROW NO-BREAK SPACE}"


@cache
def wording(name: str) -> dict[str, str]:
    return tomllib.loads((Path(__file__).with_name("wording") / f"{name}.toml").read_text(encoding="utf-8"))


@cache
def _patterns(language: str) -> list[tuple[re.Pattern[str], str]]:
    """The most specific first."""
    keys = sorted(
        (key for key in wording(language) if "#" in key or "{}" in key), key=lambda k: -len(k.replace("{}", ""))
    )
    escaped = (re.escape(key).replace(r"\#", f"({_NUMBER})").replace(r"\{\}", "(.+?)") for key in keys)
    return [(re.compile(own), wording(language)[key]) for own, key in zip(escaped, keys, strict=True)]


class Translator:
    """Call it on a text. The user's ``own_words`` stay as they are, and so does a sentence that it does not know."""

    def __init__(self, language: Language, own_words: Collection[str] = ()) -> None:
        self.language, self._own_words = language, own_words
        self.missed: set[str] = set()
        """The sentences that it left in English."""

    def __call__(self, text: str) -> str:
        if self.language == "en" or text in self._own_words:
            return text
        parts = [(own.removesuffix("."), "." * own.endswith(".")) for own in _SENTENCES.split(text)]
        return " ".join(self._phrase(own) + stop for own, stop in parts)

    def _phrase(self, text: str) -> str:
        known = wording(self.language)
        if text in self._own_words:
            return text
        if text in known:
            return known[text]
        if re.fullmatch(_NUMBER, text):
            return self.number(text)
        if day := re.fullmatch(r"([0-9]{4})-([0-9]{2})-([0-9]{2})", text):
            return f"{day[3]}/{day[2]}/{day[1]}"
        for pattern, translation in _patterns(self.language):
            if found := pattern.fullmatch(text):
                return translation.format(*map(self._phrase, found.groups()))
        if _PROSE.search(re.sub(r"'[^']*'", "", text)):
            self.missed.add(text)
        return text

    def number(self, written: str) -> str:
        """From 1,234.5%."""
        marks: dict[str, Any] = {",": _THIN, ".": ",", "%": f"{_THIN}%"}
        return written if self.language == "en" else written.translate(str.maketrans(marks))

    def heading(self, name: object) -> str:
        """Of a column."""
        text = "" if name is None else str(name)
        if not isinstance(name, str) or text in self._own_words:
            return text
        english = wording("columns").get(text) or text.replace("_", " ").capitalize()
        return english if self.language == "en" else wording(self.language).get(english, english)

    def figure(self, figure: Any) -> None:
        """Translate the labels of a matplotlib figure."""
        if self.language == "en":
            return
        for ax in figure.axes:
            legend = ax.get_legend().get_texts() if ax.get_legend() else []
            widths = {ax.title: 60, ax.xaxis.label: 60, ax.yaxis.label: 50} | dict.fromkeys([*legend, *ax.texts], 22)
            for text, width in widths.items():
                text.set_text(self._label(text.get_text(), width))
            for axis in (ax.xaxis, ax.yaxis):
                limits, labels = axis.get_view_interval().copy(), axis.get_majorticklabels()
                if labels and not axis.get_major_formatter().get_offset():
                    axis.set_ticks(axis.get_majorticklocs(), [self._label(own.get_text(), 28) for own in labels])
                    axis.set_view_interval(*limits, ignore=True)

    def _label(self, label: str, width: int) -> str:
        english = style.unwrapped(label)
        translated = self(english)
        return label if translated == english else style.plain(translated, width)
