"""The language in which messages are shown."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, get_args

Language = Literal["en", "fr"]
LANGUAGES: tuple[Language, ...] = get_args(Language)
VARIABLE = "GAMTABLES_LANGUAGE"

_of_the_block: ContextVar[Language | None] = ContextVar("language", default=None)
_of_the_program: Language | None = None


def current_language() -> Language:
    """That of the enclosing ``speaking`` block, or else of ``set_language``, or else of the environment."""
    chosen = _of_the_block.get() or _of_the_program
    if chosen is not None:
        return chosen
    if os.environ.get(VARIABLE, "").lower().startswith("fr"):
        return "fr"
    return "en"


def set_program_language(language: Language | None) -> None:
    """Set the language of every thread. None leaves it to the environment."""
    global _of_the_program
    _of_the_program = language


@contextmanager
def speaking(language: Language) -> Iterator[None]:
    """Show messages in ``language`` within the block. Other threads are not affected."""
    token = _of_the_block.set(language)
    try:
        yield
    finally:
        _of_the_block.reset(token)
