"""Give the columns of dates their roles. A header proposes a role, and the values must bear it out."""

from dataclasses import dataclass, field
from itertools import permutations

import numpy as np
import pandas as pd

from gamtables.arrays import BoolArray, FloatArray, IntArray
from gamtables.claims.centuries import FAR, today
from gamtables.inspection.contents import Contents, bulk, commonest, median, share
from gamtables.io.vocabulary import CENSORED, hints_at, usual_headers, usual_meaning
from gamtables.messages import Message

_YOUNGEST = 14 * 365
_FEW = 0.25
_LATELY = 92
_BEFORE = Message("role.before_onset", "{column!r} is not the end: {share:.0%} of its dates precede {onset!r}.")
_AHEAD = Message("role.far_ahead", "{column!r} is not the end: {share:.0%} of its dates lie years ahead.")
_FIXED = Message("role.fixed_term", "{column!r} is not the end: its dates fall at a fixed age, or after a fixed term.")
_NOT_ONSET = Message("role.not_onset", "{column!r} is not the onset: most of its rows are blank, or in the future.")


@dataclass
class Casting:
    """The roles given so far."""

    contents: Contents
    roles: dict[str, str] = field(default_factory=dict)
    guessed: list[str] = field(default_factory=list)
    """The roles that the values gave, and no header."""
    other_ends: list[str] = field(default_factory=list)
    """The columns that date the other ways to end, in a file that has one for each."""
    refusals: list[Message] = field(default_factory=list)
    """Why some columns do not have the role that their headers suggest."""

    def free(self, *kinds: str) -> list[str]:
        taken = {*self.roles.values(), *self.other_ends}
        return [name for name, kind in self.contents.kinds.items() if kind in kinds and name not in taken]

    def take(self, role: str, named: list[str], others: list[str] | None = None) -> None:
        """Give the role to the first of the columns ``named`` for it; failing that, to the first of the ``others``."""
        if named:
            self.roles[role] = named[0]
        elif others:
            self.roles[role] = others[0]
            self.guessed.append(role)

    def of(self, role: str) -> FloatArray:
        """The days of a role, or NaN if no column has it."""
        if role not in self.roles:
            return np.full(self.contents.fields.rows, np.nan)
        days = self.contents.days[self.roles[role]]
        for name in self.other_ends if role == "end" else []:
            days = np.where(np.isnan(days), self.contents.days[name], days)
        return days

    def free_dates(self) -> list[str]:
        """From the earliest column to the latest, less those that only record when an office did something."""
        names = [name for name in self.free("date") if not hints_at("clerical", name) and self.contents.filled(name)]
        return sorted(names, key=lambda name: (self.contents.middle(name), name))


def hinted(subject: str, names: list[str]) -> list[str]:
    return [name for name in names if hints_at(subject, name)]


def sure_onsets(names: list[str]) -> list[str]:
    """The headers that name the onset of a claim, and not just a start."""
    usual = [name for name in usual_headers("onset", names) if not usual_headers("bare_start", [name])]
    loose = [name for name in hinted("onset", names) if not hints_at("end", name) and not hints_at("clerical", name)]
    return list(dict.fromkeys(usual + loose))


def cast_birth(casting: Casting) -> None:
    """Births lie decades before the other dates."""
    contents = casting.contents
    free = casting.free("date")
    dates = [name for name in casting.free_dates() if contents.filled(name) > 0.5]
    early = []
    if len(dates) > 1 and not sure_onsets(dates[:1]) and not hints_at("start", dates[0]):
        is_early = contents.middle(dates[1]) - contents.middle(dates[0]) > _YOUNGEST
        early = dates[:1] if is_early and not usual_headers("onset", dates[:1]) else []
    ages = usual_headers("age", casting.free("number"))
    casting.take("birth", usual_headers("birth", free) + hinted("birth", free), [] if ages else early)
    if "birth" not in casting.roles:
        casting.take("age", ages)


def cast_onset(casting: Casting, of_lives: bool) -> None:
    """The onset of a claim, or the start of a life's cover: a day in the past, that nearly every row has."""
    contents = casting.contents
    free = [name for name in casting.free("date") if not hints_at("birth", name)]
    if of_lives:
        named = hinted("start", free) + usual_headers("start", free)
    else:
        named = usual_headers("onset", sure_onsets(free)) + sure_onsets(free) + usual_headers("onset", free)

    def is_possible(name: str) -> bool:
        days = contents.days[name]
        return (
            share((days <= today()) | np.isnan(days)) > 0.5
            and share(contents.source.frame[name].notna().to_numpy()) > 0.5
        )

    if named and not is_possible(named[0]):
        casting.refusals.append(_NOT_ONSET.given(column=named[0]))
    others = [name for name in casting.free_dates() if name in free and is_possible(name)]
    others = [name for name in others if not hints_at("end", name) and not usual_headers("end", [name])]
    # The policy of a claim starts before it.
    others.sort(key=lambda name: hints_at("start", name))
    casting.take("onset", [name for name in named if is_possible(name)], others)
    contents.anchor(casting.roles.get("onset"), casting.roles.get("birth"))


def cast_period(casting: Casting, claims: IntArray) -> bool:
    """Find the columns between which payment lines run: each line starts the day after another of its claim ends."""
    days = casting.contents.days
    numbered = claims >= 0
    later_lines = numbered.sum() - len(np.unique(claims[numbered]))
    moving = [name for name in casting.free("date") if varies(days[name], claims) > 0.5]
    keys = {name: (claims * 1e7 + days[name])[numbered] for name in moving}
    links = {
        (first, last): int(pd.Series(keys[last] + 1).dropna().isin(keys[first]).sum())
        for first, last in permutations(moving, 2)
        if share(days[last] < days[first]) < _FEW
    }
    if not links or max(links.values()) <= later_lines / 2:
        return False
    for role, name in zip(("paid_from", "end"), max(links, key=links.__getitem__), strict=True):
        casting.take(role, usual_headers(role, [name]), [name])
    return True


def varies(values: FloatArray | IntArray, groups: IntArray) -> float:
    """Among the groups of several rows, the share whose values differ."""
    spread = pd.Series(values)[groups >= 0].groupby(groups[groups >= 0]).agg(["min", "max", "size"])
    several = spread[spread["size"] > 1]
    return share((several["min"] < several["max"]).to_numpy())


def possible_ends(casting: Casting) -> list[str]:
    """The free columns that a header names as an end and whose values allow it, the likeliest first."""
    return [name for name in _named_ends(casting) if _not_an_end(casting, name) is None]


def _named_ends(casting: Casting) -> list[str]:
    free = [name for name in casting.free("date") if not hints_at("clerical", name)]
    usual = usual_headers("end", free)
    limits = usual_headers("cover_end", free) + usual_headers("retirement", free) + hinted("limit", free)
    loose = [name for name in hinted("end", free) if name not in limits]
    # A day that every row has, such as that of the last transfer, gives way to a date of closing.
    transfers = [name for name in usual if hints_at("booking", name) and "last" in name.lower()]
    return list(dict.fromkeys([name for name in usual if name not in transfers] + loose + transfers))


def cast_end(casting: Casting) -> None:
    """An end never precedes its onset, and never lies decades ahead."""
    named = _named_ends(casting)
    for name in named:
        refusal = _not_an_end(casting, name)
        if refusal is None:
            break
        casting.refusals.append(refusal)
    others = [name for name in reversed(casting.free_dates()) if _not_an_end(casting, name) is None]
    others = [name for name in others if not hints_at("start", name) and not usual_headers("paid_from", [name])]
    # A column that is blank for the open rows is likelier than one that every row has.
    others.sort(key=lambda name: (hints_at("limit", name), casting.contents.filled(name) > 0.99))
    casting.take("end", possible_ends(casting), others)
    for name in others:
        if name in casting.free("date") and _ends_other_rows(casting, name):
            casting.other_ends.append(name)


def _ends_other_rows(casting: Casting, name: str) -> bool:
    """Whether a column dates only rows that lack an end, and not just lately, as the payments of open rows would."""
    contents = casting.contents
    lacking = np.isnan(casting.of("end"))[contents.days[name] < FAR]
    is_past = contents.middle(name) < bulk(casting.of("onset")).max(initial=-FAR) - _LATELY
    return share(lacking) > 0.95 and is_past and not hints_at("limit", name) and not hints_at("booking", name)


def _not_an_end(casting: Casting, name: str) -> Message | None:
    days, onset = casting.contents.days[name], casting.of("onset")
    known = days < FAR
    early = share((days < onset)[known])
    if early > _FEW and (days < onset).sum() > 2:
        return _BEFORE.given(column=name, share=early, onset=casting.roles["onset"])
    # An open row may well bear the day on which its benefit expires.
    exited = known & _exited(casting.contents)
    judged = exited if exited.any() else known
    ahead = share(days[judged] > today() + 366)
    if ahead > _FEW:
        return _AHEAD.given(column=name, share=ahead)
    if _is_fixed(casting, days, judged):
        return _FIXED.given(column=name)
    return None


def _exited(contents: Contents) -> BoolArray:
    """The rows that some column says have exited."""
    rows = np.zeros(contents.fields.rows, dtype=bool)
    for levels in contents.levels.values():
        rows |= levels.rows(*(word for word in levels.words if usual_meaning(word) not in (None, CENSORED)))
    return rows


def _is_fixed(casting: Casting, days: FloatArray, rows: BoolArray) -> bool:
    """Whether these days come at a few ages, or a few long times after the onset, as the terms of a contract do."""
    if rows.sum() < 50:
        return False
    for origin in ("birth", "onset"):
        months = np.round((days - casting.of(origin))[rows] / (365.25 / 12))
        if commonest(months, 4)[1] > 0.9 and median(months) > 23 and commonest(days[rows], 4)[1] < 0.5:
            return True
    return False


def cast_other_dates(casting: Casting) -> None:
    """The first paid day, and the days on which a claim's cover ends."""
    days = casting.contents.days
    onset, end = casting.of("onset"), casting.of("end")
    if "paid_from" not in casting.roles:
        free = casting.free("date")
        # A bare "start" beside an onset is the start of what is paid.
        starts = [name for name in usual_headers("onset", free) if not sure_onsets([name])]
        named = usual_headers("paid_from", free) + starts
        casting.take("paid_from", [name for name in named if share((days[name] < onset) | (days[name] > end)) < _FEW])
    casting.take("retirement", usual_headers("retirement", casting.free("date")))
    free = [name for name in casting.free("date") if share(days[name] < onset) < _FEW]
    fixed = [name for name in free if _is_fixed(casting, days[name], days[name] < FAR)]
    reached = [name for name in fixed if (days[name] == end).any() and not (days[name] < end)[end < FAR].any()]
    casting.take("cover_end", usual_headers("cover_end", free) + hinted("limit", fixed), reached)
