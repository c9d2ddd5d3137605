"""Find the column of statuses, and what each status means: from its word, from a legend, or from its rows."""

import re
from dataclasses import dataclass, field

import numpy as np

from gamtables.arrays import BoolArray
from gamtables.claims.centuries import FAR
from gamtables.inspection.contents import Levels, bulk, share
from gamtables.inspection.dating import Casting
from gamtables.inspection.notes import legend
from gamtables.io.vocabulary import CENSORED, hints_at, means_open, means_yes, usual_headers, usual_meaning

_RECENT_DAYS = 92
_ENOUGH_ROWS = 20


@dataclass
class Statuses:
    """``meanings`` has the cause of exit of each status, or CENSORED; or None if nothing tells."""

    meanings: dict[str, str | None] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    """What another sheet says of each code."""
    open: list[str] = field(default_factory=list)
    """The statuses of the rows that are still running."""
    assumed: list[str] = field(default_factory=list)
    """Those taken as censored from their rows alone, or for being no death."""
    outcomes: list[str] = field(default_factory=list)
    """The columns that tell how a row ended, and so can be no covariates."""
    old_blanks: int = 0
    """The rows that ended long ago, and whose blank status is taken as censored."""


def cast_status(casting: Casting, final: BoolArray, of_lives: bool) -> Statuses:
    """``final`` marks the last row of each claim."""
    contents = casting.contents
    running = _running(casting, has_lines=not final.all())
    candidates = [name for name in casting.free("text", "number") if name in contents.levels]
    candidates = [name for name in candidates if not _holds_years(contents.levels[name])]
    named = usual_headers("status", candidates)
    scores = {name: _score(casting, name, named, running, final) for name in candidates}
    outcomes = [name for name in sorted(scores, key=lambda name: -scores[name]) if scores[name] >= 2]
    if of_lives and (flags := death_flags(casting)):
        return _of_flag(casting, flags[0], outcomes)
    if not outcomes:
        return Statuses()
    name = outcomes[0]
    casting.take("status", [name] if name in named or hints_at("status", name) else [], [name])
    levels = contents.levels[name]
    statuses = Statuses(labels=_labels(casting, levels), outcomes=outcomes)
    for word in levels.counts.index:
        label = statuses.labels.get(word, word)
        statuses.meanings[word] = usual_meaning(label)
        if means_open(label):
            statuses.open.append(word)
    _from_rows(casting, statuses, running, final)
    if of_lives:
        _keep_deaths(statuses)
    return statuses


def death_flags(casting: Casting) -> list[str]:
    """The columns that say yes or no to a death."""
    levels = casting.contents.levels
    named = usual_headers("death_flag", levels)
    return [name for name in named if sorted(map(means_yes, levels[name].words)) == [False, True]]


def _of_flag(casting: Casting, name: str, outcomes: list[str]) -> Statuses:
    casting.take("status", [name])
    words = casting.contents.levels[name].counts.index
    return Statuses({word: "death" if means_yes(word) else CENSORED for word in words}, outcomes=outcomes)


def _holds_years(levels: Levels) -> bool:
    return all(re.fullmatch(r"((19|20)\d\d)?", word) for word in levels.words)


def _running(casting: Casting, has_lines: bool) -> BoolArray:
    """The rows that may still run: those with no end; or if hardly any lacks one, those that end lately too."""
    end = casting.of("end")
    endless = ~(end < FAR)
    if share(endless) > 0.005 and not has_lines:
        return endless
    latest = min(bulk(casting.of("onset")).max(initial=-FAR), bulk(end).max(initial=-FAR))
    running: BoolArray = endless | (end >= latest - _RECENT_DAYS)
    return running


def _labels(casting: Casting, levels: Levels) -> dict[str, str]:
    return legend(casting.contents.source, [word for word in levels.words if word])


def _score(casting: Casting, name: str, named: list[str], running: BoolArray, final: BoolArray) -> float:
    """The evidence that a column holds statuses. Two points make it likely."""
    levels = casting.contents.levels[name]
    follows_ends = _follows_ends(levels, running, final)
    is_hinted = name in named or hints_at("status", name)
    labels = _labels(casting, levels) if is_hinted or follows_ends else {}
    meanings = [usual_meaning(labels.get(word, word)) for word in levels.words if word]
    known = [meaning for meaning in meanings if meaning]
    score = 0.0
    if follows_ends:
        score += 2
    if known and 2 * len(known) >= len(meanings):
        # Of a status and a reason for closing, the reason tells more.
        score += 2 + 0.3 * len(set(known) - {CENSORED, "closed"})
    if name in named:
        # A "status" that has nothing to do with which rows are open is that of a job, or of a marriage.
        endless = ~(casting.of("end")[final] < FAR)
        is_belied = not score and min(endless.sum(), (~endless).sum()) >= _ENOUGH_ROWS
        score += 0 if is_belied else 2 + 0.2 / (1 + named.index(name))
    elif is_hinted:
        score += 1
    return score + 0.01 * len(meanings) if score else 0.0


def _follows_ends(levels: Levels, running: BoolArray, final: BoolArray) -> bool:
    """Whether one level goes with the rows that are still running."""
    running, codes = running[final], levels.codes[final]
    total = len(running)
    if total < _ENOUGH_ROWS or running.all() or not running.any():
        return False
    rows = np.bincount(codes).astype(np.float64)
    both = np.bincount(codes, running)
    spread = np.sqrt(rows * (total - rows) * running.sum() * (total - running.sum()))
    correlation = (total * both - rows * running.sum()) / np.maximum(spread, 1)
    return bool(correlation.max() > 0.6)


def _from_rows(casting: Casting, statuses: Statuses, running: BoolArray, final: BoolArray) -> None:
    """A status is censored if its rows are still running, or all end on the day that their cover does."""
    levels = casting.contents.levels[casting.roles["status"]]
    end = casting.of("end")
    at_limit = np.abs(end - casting.of("cover_end")) <= 1
    for word in [word for word, meaning in statuses.meanings.items() if meaning is None]:
        rows = levels.rows(word) & final
        if not word:
            is_open = not final.all() or share(running[rows]) > 0.9
            statuses.old_blanks = int((rows & ~running).sum()) if is_open else 0
        elif not rows.any():  # only on the lines before the last
            is_open = True
        else:
            is_telling = rows.sum() >= 5 and (share(running[final & ~rows]) < 0.5 or not (end[rows] < FAR).any())
            is_open = is_telling and share(running[rows]) > 0.95 and not statuses.open
        if is_open:
            statuses.open.append(word)
        if is_open or (word and rows.sum() >= 3 and share(at_limit[rows]) > 0.95):
            statuses.meanings[word] = CENSORED
            if word:
                statuses.assumed.append(word)


def _keep_deaths(statuses: Statuses) -> None:
    """In a study of mortality, any other way to leave censors a life."""
    if "death" not in statuses.meanings.values():
        return
    for word, meaning in statuses.meanings.items():
        if meaning not in ("death", CENSORED):
            statuses.meanings[word] = CENSORED
            statuses.assumed.append(word)
