"""Everything that the package says: each message has a stable code, its values, and a text in each language."""

from gamtables.messages.language import LANGUAGES, Language, current_language, speaking
from gamtables.messages.message import Message, as_message, joined, translate
from gamtables.messages.numbers import localised_number
from gamtables.messages.phrases import listing, number, prefixed, suggestion

__all__ = [
    "LANGUAGES",
    "Language",
    "Message",
    "as_message",
    "current_language",
    "joined",
    "listing",
    "localised_number",
    "number",
    "prefixed",
    "speaking",
    "suggestion",
    "translate",
]
