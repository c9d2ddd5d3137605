"""``accept`` in a study file: the warnings that its author has looked into."""

from collections.abc import Mapping

from gamtables.errors import OptionError
from gamtables.plausibility.acceptance import checked_codes


def accepted_codes(given: object) -> dict[str, str]:
    """From a list of codes, or a table of codes and reasons: each code with its reason, which may be empty."""
    if isinstance(given, str):
        given = [given]
    if isinstance(given, list) and all(isinstance(code, str) for code in given):
        given = dict.fromkeys(given, "")
    reasons = _flattened(given) if isinstance(given, Mapping) else None
    if reasons is None or not all(isinstance(reason, str) for reason in reasons.values()):
        raise OptionError(
            "study.wrong_accept",
            'accept takes a list of codes, or a table of codes and reasons: [accept] then data.code = "The reason."',
        )
    checked_codes(reasons)
    return {code: str(reason) for code, reason in reasons.items()}


def _flattened(table: Mapping[str, object]) -> dict[str, object]:
    """TOML reads a key with a dot, unless it is quoted, as a table within a table."""
    flat: dict[str, object] = {}
    for key, value in table.items():
        if isinstance(value, Mapping):
            flat |= {f"{key}.{rest}": reason for rest, reason in value.items()}
        else:
            flat[key] = value
    return flat
