"""Messages as the reader of a report sees them: with no name from the code, and no remedy that must be typed.

The cuts are made in a message's template, before it is filled, so the user's own words are never touched.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from gamtables.messages import Message, current_language, translate
from gamtables.messages.message import JoinedMessage
from gamtables.messages.templates import filled
from gamtables.report.money import Money
from gamtables.report.plain_warnings import SEE_ANNEX, reworded
from gamtables.report.vocabulary import MONITORED, PUBLISHED, cause_label, model_label, named

_FIELD = re.compile(r"\{\w+(?:![rs])?(?::[^{}]*)?\}")
_CODE = re.compile(  # not a message
    r"""[a-z]_[a-z]           # an identifier
    | [A-Za-z]= | §=(?!§) | \b[a-z]{2,}\ =\   # an option
    | [a-z]\([a-z)§]          # a call
    | \[[a-z.§]+\]            # a section of a study file
    | "[a-z-]+" | '[a-z]+'    # a value to type
    | \w\ (?:Spells|Cells)\b | \.(?:json|csv|toml|txt)\b""",
    re.VERBOSE,
)
_CODE_IN_BRACKETS = re.compile(r" \((?:\w+_\w+|brier)\)")
# A field may stand for a whole sentence.
_END_OF_SENTENCE = re.compile(r"(?<=[.?]) +|(?<=[a-z]\.)(?=\{)|(?<=\}) (?=[A-Z](?:[a-z]+ |\u2019))")
_END_OF_CLAUSE = re.compile(r"\s?[:;] ")
_QUOTED = re.compile(r"\{(\w+)!r\}")
_LISTED = re.compile(r"'[^']+'")
"""A word as ``listing`` quotes it."""
_QUOTES = {"en": "\N{LEFT DOUBLE QUOTATION MARK}{}\N{RIGHT DOUBLE QUOTATION MARK}", "fr": "«\xa0{}\xa0»"}
_AMOUNT = "{amount:,.0f}"

_FIELDS_OF_MODELS = ("model", "models", "name", "best", "first", "second", "reference", "place", "basis", "")
_FIELDS_OF_IDENTIFIERS = ("role", "table", "tables", "continuance", "state", "kind")
_FIELDS_OF_VARIABLES = ("covariate", "covariates", "variable", "by", "name", "names", "term")
_FIELDS_OF_CAUSES = ("cause", "causes", "passage")


@dataclass
class PlainWords:
    """Words messages in the current language, for a study with these ``models`` and this ``money``."""

    models: Collection[str] = ()
    money: Money = field(default_factory=Money)
    shortened: dict[str, str] = field(default_factory=dict)
    """By their English text, the messages that have lost a part so far. An annex gives them whole."""

    def say(self, text: str) -> str:
        """A message. It is empty if all of it is a remedy. Any other text is the user's, and stays as it is."""
        return self._value(text, "text").strip()

    def subject(self, text: str) -> str:
        """What an exhibit is about, which may be a model."""
        return self._value(text, "")

    def warning(self, message: Message) -> str:
        """As ``say``, but never empty."""
        return self.say(message) or SEE_ANNEX.text()

    def whole(self, text: str) -> str:
        """For whoever edits the study file: with its names and its remedy. Only its amounts are rounded."""
        if isinstance(text, JoinedMessage):
            return JoinedMessage([self.whole(part) for part in text.parts], text.separator).text()
        if not isinstance(text, Message):
            return text
        language = current_language()
        values = {name: self.whole(value) if isinstance(value, str) else value for name, value in text.fields.items()}
        return filled(*self._rounded(text.template(language), values), language, str)

    def _rounded(self, template: str, values: dict[str, Any]) -> tuple[str, dict[str, Any]]:
        if _AMOUNT not in template:
            return template, values
        amount = Money(self.money.currency).amount(values["amount"]).text()
        return template.replace(_AMOUNT, "{amount}"), {**values, "amount": amount}

    def _value(self, value: str, name: str) -> str:
        if isinstance(value, JoinedMessage):
            parts = [self._value(part, name) for part in value.parts]
            return JoinedMessage(parts, value.separator).text()
        if isinstance(value, Message):
            return self._message(value)
        word = value[1:-1] if _LISTED.fullmatch(value) else value
        if name in _FIELDS_OF_MODELS and self._is_model(word):
            return translate(model_label(word))
        may_be_named = name in (*_FIELDS_OF_IDENTIFIERS, *_FIELDS_OF_VARIABLES) or word.endswith("_benefit")
        if may_be_named and isinstance(named(word), Message):
            return translate(named(word))
        if name in (*_FIELDS_OF_IDENTIFIERS, *_FIELDS_OF_CAUSES) and isinstance(cause_label(word), Message):
            return translate(cause_label(word))
        return value if word == value else _QUOTES[current_language()].format(word)

    def _is_model(self, name: str) -> bool:
        """Or a published table, or one that is monitored."""
        is_table = bool(PUBLISHED.fullmatch(name) or MONITORED.fullmatch(name))
        return is_table or name in self.models or name.partition(".")[0] in self.models

    def _message(self, original: Message) -> str:
        language = current_language()
        message = reworded(original)
        whole = message.template(language)
        template = "" if _names_a_term(message, whole) else without_code(whole)
        if message is not original or template != _CODE_IN_BRACKETS.sub("", whole):
            self.shortened[str(original)] = original
        values = {
            name: self._value(value, name) if isinstance(value, str) else value
            for name, value in message.fields.items()
        }
        if message.key == "common.prefixed" and not values["message"]:
            return ""
        template, values = self._rounded(template, values)
        for name in _QUOTED.findall(template):
            if isinstance(values.get(name), str):
                template = template.replace(f"{{{name}!r}}", _QUOTES[language].format(f"{{{name}}}"))
        return filled(template.replace("}={", "} = {"), values, language, str)


def _names_a_term(message: Message, template: str) -> bool:
    """Whether it quotes a term of a formula, such as ``ti(age, seniority)``."""
    return any(f"{{{name}" in template and "(" in str(message.fields.get(name)) for name in ("term", "formula"))


def without_code(template: str) -> str:
    """Cut each sentence before its first clause that holds code. If the first sentence goes, so does the rest.

    >>> without_code('The rates are too high: pass breaks="fine". Use fit_causes(). {count} claims are concerned.')
    'The rates are too high. {count} claims are concerned.'
    """
    sentences = _END_OF_SENTENCE.split(template := _CODE_IN_BRACKETS.sub("", template))
    kept = [_before_code(sentence) for sentence in sentences]
    if kept == sentences:
        return template
    return " ".join(filter(None, kept)) if kept[0] else ""


def _before_code(sentence: str) -> str:
    masked = _FIELD.sub(lambda match: "§" * len(match[0]), sentence)
    code = _CODE.search(masked)
    if code is None:
        return sentence
    ends = [end.start() for end in _END_OF_CLAUSE.finditer(masked, 0, code.start())]
    return f"{sentence[: ends[-1]]}." if ends else ""
