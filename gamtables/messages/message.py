"""``Message``: an English text that keeps its code and its values, so that it can be told apart and translated."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

from gamtables.messages.catalogues import translated_template
from gamtables.messages.language import Language, current_language
from gamtables.messages.templates import field_names, filled, plain_value

UNCODED = "uncoded"
"""The code of a text that did not come with one: from a user's own model, or from a fit stored before format 4."""

_FRENCH_SEPARATORS = {": ": "\N{NO-BREAK SPACE}: ", "; ": "\N{NARROW NO-BREAK SPACE}; "}


class Message(str):
    """A warning, a note, a verdict, a label or the text of an error. As a string, it is its English text.

    Args:
        key: Its stable code, under which the catalogues hold its translations.
        english: Its text, with fields as for ``str.format``.
        plural: Its text when the value ``count`` is not 1, if that differs.
        **values: Those of the fields. They may be messages too. A message whose value ``message`` is one only
            frames it, and so takes its code.

    Example:
        >>> message = Message("example.rows", "{count:,} row is blank.", "{count:,} rows are blank.", count=1200)
        >>> message, message.code, message.values
        ('1,200 rows are blank.', 'example.rows', {'count': 1200})
    """

    key: str
    english: str
    plural: str | None
    fields: Mapping[str, Any]

    def __new__(cls, key: str, english: str, plural: str | None = None, /, **values: object) -> Self:
        fields = {name: plain_value(value) for name, value in values.items()}
        template = english if plural is None or fields.get("count") == 1 else plural
        self = super().__new__(cls, filled(template, fields, "en", str))
        self.key, self.english, self.plural, self.fields = key, english, plural, fields
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (self.key, self.english, self.plural, self.fields)

    @property
    def code(self) -> str:
        """What identifies the message, in any language and any release."""
        framed = self.fields.get("message")
        return framed.code if isinstance(framed, Message) else self.key

    @property
    def values(self) -> dict[str, Any]:
        """The figures and the names that the message gives."""
        values = dict(self.fields)
        if isinstance(values.get("message"), Message):
            return {**values.pop("message").values, **values}
        return values

    def given(self, **values: object) -> "Message":
        """The same message with more values: for a clause whose ``count`` is found after it is written."""
        return _rebuilt(self.key, self.english, self.plural, {**self.fields, **values})

    def text(self, language: Language | None = None) -> str:
        """Translate the message.

        Args:
            language: "en" or "fr". By default, the current one.

        Returns:
            Its text, with numbers and dates as that language writes them.

        Example:
            >>> import gamtables as gt
            >>> gt.datasets.simulated_portfolio(100).spells().axes.subjects.text("fr")
            'sinistres'
        """
        language = language or current_language()
        if language == "en":
            return str(self)
        return filled(self.template(language), self.fields, language, lambda value: translate(value, language))

    def template(self, language: Language) -> str:
        """Its text in a language, with its fields not yet filled."""
        count = None if self.plural is None else self.fields.get("count")
        template = None if language == "en" else translated_template(self.key, count, language)
        # A stored message may lack a value that its translation has gained since.
        if template is None or not field_names(template) <= self.fields.keys():
            return self.english if self.plural is None or count == 1 else self.plural
        return template


class JoinedMessage(Message):
    """Several texts end to end. It has the code and the values of the first that is a message."""

    parts: tuple[str, ...]
    separator: str

    def __new__(cls, parts: Iterable[str], separator: str) -> Self:
        parts = tuple(part for part in parts if part)
        self = str.__new__(cls, separator.join(parts))
        self.parts, self.separator = parts, separator
        first = next((part for part in parts if isinstance(part, Message)), None)
        self.key = UNCODED if first is None else first.code
        self.fields = {} if first is None else first.values
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return JoinedMessage, (self.parts, self.separator)

    def given(self, **values: object) -> Message:
        parts = [part.given(**values) if isinstance(part, Message) else part for part in self.parts]
        return JoinedMessage(parts, self.separator)

    def text(self, language: Language | None = None) -> str:
        language = language or current_language()
        separator = self.separator
        if language == "fr":
            separator = _FRENCH_SEPARATORS.get(separator, separator)
        return separator.join(translate(part, language) for part in self.parts)


def joined(parts: Iterable[str], separator: str = " ") -> Message:
    """As ``separator.join``, which would lose the translations. Empty parts are left out."""
    return JoinedMessage(parts, separator)


def as_message(text: str) -> Message:
    """A message as it is; any other text as one that is never translated."""
    return text if isinstance(text, Message) else joined([text])


def translate(text: str, language: Language | None = None) -> str:
    """A message in ``language`` or the current one. Any other text is the user's own, and stays as it is."""
    return text.text(language) if isinstance(text, Message) else text


def _rebuilt(key: str, english: str, plural: str | None, fields: Mapping[str, object]) -> Message:
    return Message(key, english, plural, **fields)
