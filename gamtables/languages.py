"""``set_language``: the user's choice of English or French."""

from gamtables.errors import OptionError
from gamtables.messages import LANGUAGES, Language, listing
from gamtables.messages.language import set_program_language


def set_language(language: Language | None) -> None:
    """Choose the language of errors, warnings, summaries and plots.

    The names of columns, the texts that frames and CSV files hold, and the codes of messages never change.

    Args:
        language: "en" or "fr". None returns to the default: English, unless the environment variable
            ``GAMTABLES_LANGUAGE`` is "fr".

    Example:
        >>> import gamtables as gt
        >>> gt.set_language("fr")
        >>> gt.set_language(None)
    """
    set_program_language(None if language is None else checked_language(language))


def checked_language(language: object) -> Language:
    """Return ``language`` if the package speaks it."""
    for known in LANGUAGES:
        if language == known:
            return known
    raise OptionError(
        "language.unknown",
        "language must be one of {known}, not {language!r}.",
        known=listing(LANGUAGES),
        language=language,
    )
