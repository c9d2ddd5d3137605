"""``accepting``: the user has looked at a finding, and the input is right as it is."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from gamtables.errors import ACCEPTED, WARNING_CLASSES, OptionError
from gamtables.messages import suggestion
from gamtables.messages.catalogues import known_codes


@contextmanager
def accepting(*codes: str) -> Iterator[None]:
    """Within a ``with`` block, emit no warning that has one of these codes. No figure changes.

    A fit still holds the warning, and the report of a study records that it was accepted.

    Args:
        *codes: The ``code`` of each warning to accept.

    Returns:
        A context manager.

    Example:
        >>> import pandas as pd
        >>> import gamtables as gt
        >>> late = gt.Spells(pd.DataFrame({"entry": 3, "exit": range(4, 30), "event": 1}), horizon=12)
        >>> with gt.accepting("extrapolation.late_start"):
        ...     fit = gt.fit("kaplan_meier", late)
        >>> [warning.code for warning in fit.warnings]
        ['extrapolation.late_start']
    """
    token = ACCEPTED.set(ACCEPTED.get() | checked_codes(codes))
    try:
        yield
    finally:
        ACCEPTED.reset(token)


def checked_codes(codes: Iterable[str]) -> frozenset[str]:
    """A misspelt code would accept nothing, in silence."""
    for code in codes:
        known = [known for known in known_codes() if known.partition(".")[0] in WARNING_CLASSES]
        if code not in known:
            raise OptionError(
                "acceptance.unknown_code",
                "{given!r} is not the code of a warning, so it cannot be accepted.{hint} A warning's code follows it "
                "in the terminal and in the report.",
                given=code,
                hint=suggestion(code, known),
            )
    return frozenset(codes)
