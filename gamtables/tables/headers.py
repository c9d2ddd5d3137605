"""What the headers of a table's file say of its columns, in English or in French."""

import re
from typing import Any, NamedTuple

from gamtables.io.words import fold
from gamtables.units import Unit

_HOLDS = {
    "p": r"n?px|p",
    "q": r"n?qx|q|quotients?|prob\w* (?:of |de )?(?:death|dying|deces|exit|sortie)|(?:death|exit) prob\w*",
    "survivors": r"lx|l|survivors?|survivants?",
    "rate": r"n?mx|mux?|μx?|hazard|force (?:of|de) \w+",
    "other": r"n?dx|ex|n?ax|nlx|expectancy|esperance|exposure|exposition",
}
_SEXES = {"F": r"f|females?|femmes?|wom[ae]n|feminin", "M": r"m|h|males?|hommes?|m[ae]n|masculin"}
_UNITS: dict[Unit, str] = {
    "day": r"days?|jours?",
    "week": r"weeks?|semaines?",
    "month": r"months?|mois",
    "year": r"years?|ans?|annees?",
}
_AXES = {
    "age": r"(?:(?:attained|exact) )?ages?(?: (?:x|atteint|exact|revolu|group|band|years|ans|a\sl\sentree))?|x",
    "seniority": r"(?:seniority|anciennete|duration|duree)(?: \w+){0,2}|policy year",
    "year": r"(?:calendar )?year|annee(?: civile)?",
    "generation": r"generation|cohorte?|birth year|year of birth|annee de naissance",  # not a message
    "sex": r"sexe?|gender|genre",
}
_SCALES = {
    100_000: r"(?:per|pour|x|\*) ?100[ ,.]?000\b",
    10_000: r"(?:per|pour|x|\*) ?10[ ,.]?000\b",
    1000: r"‰|(?:per|pour) ?(?:mille|thousand)|(?:per|pour|x|\*) ?1[ ,.]?000\b|^1[ ,.]?000 ?[*x]? ?[qm]",
    100: r"(?<!\d)(?<!\d )%|(?:per|pour) ?cent|(?:per|pour|x|\*) ?100\b",
}


class Meaning(NamedTuple):
    """What a header says of its values. None stands for what it does not say."""

    holds: str | None
    """It is "q", "p", "survivors", "rate", or "other" for a column such as dx or ex."""
    per: int | None
    over_band: bool
    """Whether it is written as nqx or 5qx, which are over a whole band of ages."""


def _words(header: Any) -> str:
    """The words alone, with q(x) and q_x as qx."""
    words = " ".join(re.findall(r"[^\W\d_]+", fold(str(header))))
    return re.sub(r"\b(n?[qplmdet]|mu|μ) x\b", r"\1x", words)


def _has(pattern: str, header: Any) -> bool:
    return re.search(rf"(?<!\w)(?:{pattern})(?!\w)", _words(header)) is not None


def meaning(header: Any) -> Meaning:
    """Read a header of values.

    >>> meaning("1000 q(x)")
    Meaning(holds='q', per=1000, over_band=False)
    """
    text = fold(str(header))
    # In French, l' is an article and no symbol.
    bare = re.sub(r"\bl'", "", text)
    holds = next((kind for kind, pattern in _HOLDS.items() if _has(pattern, bare)), None)
    per = next((scale for scale, pattern in _SCALES.items() if re.search(pattern, text)), None)
    return Meaning(holds, per, re.search(r"(?<!\w)(?:n|5|10)_?[qp]", text) is not None)


def axis_of(header: Any) -> str | None:
    """The axis that a column is, if its header names one: "age", "seniority", "year", "generation" or "sex"."""
    return next((axis for axis, pattern in _AXES.items() if re.fullmatch(pattern, _words(header))), None)


def sex_of(text: Any) -> str | None:
    """The "F" or the "M" of a header or of a level, if it names one sex."""
    found = [sex for sex, pattern in _SEXES.items() if _has(pattern, text)]
    return found[0] if len(found) == 1 else None


def unit_of(header: Any) -> Unit | None:
    """The unit of a header such as "Mois 3"."""
    return next((unit for unit, pattern in _UNITS.items() if _has(pattern, header)), None)


def year_of(header: Any) -> int | None:
    """The year of a header such as "lx1950"."""
    years = re.findall(r"(?<!\d)(?:1[5-9]|2[0-4])\d\d(?!\d)", str(header))
    return int(years[0]) if len(years) == 1 else None


def names_seniority(header: Any) -> bool:
    """Whether the header of the first column names seniorities, and no age."""
    if _has("ages?", header):
        return False
    return axis_of(header) == "seniority" or any(re.fullmatch(unit, _words(header)) for unit in _UNITS.values())


def names_selection(header: Any) -> bool:
    """Whether a header is that of a year of selection, such as "q[x]+1", "Duration 2" or a bare 2."""
    text = fold(str(header))
    return _has("dur|durations?|duree|select", header) or "[x" in text or re.fullmatch(r"\d{1,2}\+?", text) is not None
