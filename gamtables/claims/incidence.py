"""``incidence``: the entries of insured lives into disability."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pydantic import NonNegativeInt

from gamtables.arrays import BoolArray, FloatArray, IntArray
from gamtables.claims.centuries import FAR
from gamtables.claims.fields import combined, ranked
from gamtables.claims.lives_reader import cover_ranks
from gamtables.claims.timelines import APART, overlay, unbroken
from gamtables.display import Result
from gamtables.errors import DataError, OptionError, warn
from gamtables.experience.ledger import Ledger, LedgerBuilder
from gamtables.experience.lexis import Birthdays
from gamtables.experience.lives import Lives
from gamtables.experience.spells import Spells
from gamtables.io.rows import RowNames
from gamtables.io.values import labels
from gamtables.messages import listing
from gamtables.options import Options, Several
from gamtables.units import TOLERANCE, days_in

CLAIM = "claim"
_UNMATCHED = 0.05
_FINAL, _RETURNS = ("invalidity", "death"), ("recovery", "closed")


class IncidenceOptions(Options):
    """See ``incidence``."""

    waiting: NonNegativeInt | None = None
    deductible: NonNegativeInt | None = None
    final: Several[str] | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Incidence(Result):
    """Two views of the same lives, whose exits are entries into disability. Any model takes either."""

    first: Lives
    """Only the first entry of each year of age counts. Their ``q`` is the probability of at least one."""
    every: Lives
    """Every entry counts. Their ``rate`` is the frequency."""
    ledger: Ledger
    """The account of the claims, by their position among the spells."""

    def to_frame(self, by: str | Iterable[str] | None = None) -> pd.DataFrame:
        """By age and the covariates ``by``, which are by default the deductible: the crude frequency and probability.

        The probability is Hoem's, with each first entry exposed to its planned exit.
        """
        by = [name for name in self.every.covariates if name == "deductible"] if by is None else by
        every, first = self.every.cells(by).to_frame(), self.first.cells(by, exposure="planned").to_frame()
        first["probability"] = first.pop("events") / first.pop("exposure")
        every = every.rename(columns={"events": "claims"})
        return every.assign(frequency=every["claims"] / every["exposure"]).merge(first, "left")

    def heading(self) -> str:
        years = self.every.cells().exposure.sum()
        return f"{int(self.every.event.sum()):,} entries in {years:,.0f} years at risk\n{self.ledger.heading()}"


def incidence(lives: Lives, claims: Spells, **options: Any) -> Incidence:
    """Join periods of cover to claims by the ``id`` of the life. Each day of a life counts once, and none on claim.

    Args:
        lives: From ``read_lives``. A covariate named "deductible" is its days; the shortest in force prevails.
        claims: From ``read_claims``, with one claim for each stoppage, over a window that covers that of the lives.
        **options: ``waiting``, days from the start of each unbroken cover that are left out (by default, none).
            ``deductible``, to count only the claims that outlast so many days, among the lives whose own is no
            longer. ``final``, the causes of exit from a claim after which a life is never at risk again: by default
            "invalidity" and "death". Nor is one whose claim reaches the horizon, or is still open.
    """
    checked = IncidenceOptions(**options)
    if not (isinstance(lives, Lives) and lives.dated and lives.id is not None):
        raise OptionError("incidence needs lives from read_lives(), with the 'id' of each life among their columns.")
    if not isinstance(claims, Spells) or isinstance(claims, Lives) or claims.id is None or claims.onset is None:
        raise OptionError("incidence needs claims from read_claims(), with the 'id' of each life among their columns.")
    if claims.censored:
        raise OptionError("incidence needs the claims as they were read, to know who comes back. Drop censoring().")
    life, owner = _identities(lives, claims)
    _caution(claims, checked)
    born, unit = lives.birthdays, days_in(claims.unit, claims.days_per_month)
    onset, days = claims.onset, np.round(claims.exit * unit)
    back = np.where(_never_back(claims, checked.final), FAR, onset + days)
    start, stop = _at_risk(lives, claims, checked)
    tally = LedgerBuilder(RowNames("row", pd.RangeIndex(len(claims))))
    tally.set_aside("unknown_life", "Its life is not among those observed", owner < 0)
    if checked.deductible is not None:
        tally.set_aside(
            "within_deductible", f"Not known to outlast {checked.deductible} days", days <= checked.deductible
        )
    known, rows = np.flatnonzero(owner >= 0), np.flatnonzero(stop > start)
    planned = _planned(lives, life, start, stop)
    birth = np.zeros(life.max() + 1)
    birth[life] = lives.onset
    claimants = Birthdays.of(birth[owner], dated=True)
    birthday = claimants.birthday(np.maximum(claimants.ages_at(onset), 0).astype(np.intp) + 1)
    ranks, entries = cover_ranks(born.times_at(lives.since), lives.covariates, lives.weight), APART * owner + onset + 1

    def exposed(until: FloatArray, counted: BoolArray) -> tuple[Lives, BoolArray]:
        """The lives less the days from each onset up to ``until``, and which claims start on a day at risk."""
        piece, first, last = overlay(
            np.append(life[rows], owner[known]),
            np.append(start[rows], onset[known] + 1),
            np.append(stop[rows], until[known]),
            np.append(ranks[rows], np.full(len(known), -1)),
            entries[counted],
        )
        covered = piece < len(rows)
        row, first, last = rows[piece[covered]], first[covered], last[covered]
        ends = APART * life[row] + last
        return _pieces(lives, row, first, last, planned[row], np.isin(ends, entries[counted])), np.isin(entries, ends)

    every, at_risk = exposed(back, tally.kept.copy())
    entered = tally.kept & at_risk
    first = exposed(np.where(entered, np.maximum(back, birthday), back), entered)[0]
    _account(tally, at_risk, entries, onset, owner, (life[rows], start[rows], stop[rows]))
    return Incidence(first, every, tally.close())


def _identities(lives: Lives, claims: Spells) -> tuple[IntArray, IntArray]:
    """Each period's life, and each claim's; -1 if it has none. 17 and "17" are one life."""
    (known, life), (named, owner) = (labels(pd.Series(own.id)) for own in (lives, claims))
    codes, names = pd.factorize(np.array(known, dtype=object))
    life, owner = codes[life], pd.Index(names).get_indexer(pd.Index(named))[owner]
    if (pd.Series(lives.onset).groupby(life).nunique() > 1).any():
        raise DataError("Some lives have several births. Read them with count_once=True, which finds those.")
    if (owner < 0).all():
        raise DataError(
            f"No claim belongs to these lives. Their ids are such as {listing(known, 3)}, and {listing(named, 3)}."
        )
    if (owner < 0).mean() > _UNMATCHED:
        warn(
            f"{(owner < 0).mean():.0%} of the claims belong to no life that is observed. If their ids differ, "
            "incidence is too low."
        )
    return life, owner


def _caution(claims: Spells, options: IncidenceOptions) -> None:
    """Of lives that may be counted as at risk, though they are gone for good."""
    causes = [] if claims.cause is None else list(claims.cause.categories)
    if options.final is None and (unknown := [own for own in causes if own not in (*_FINAL, *_RETURNS)]):
        warn(f"Lives are taken as at risk again after {listing(unknown)}. Name the causes with no return in final=.")
    rules = claims.ledger.to_frame().set_index("rule")["rows"]
    if earlier := sum(int(rules.get(rule, 0)) for rule in ("before_window", "enters_after_horizon")):
        warn(
            f"{earlier:,} claims were set aside as over before their window. A life that one of them disabled for good "
            "counts as healthy, which lowers incidence. Read the claims from the first day that they are complete."
        )


def _planned(lives: Lives, life: IntArray, start: FloatArray, stop: FloatArray) -> FloatArray:
    """Where each period would have stopped being at risk, through its renewals on the same terms."""
    exposed, stop = stop > start, stop.copy()
    periods = (life[exposed], start[exposed], stop[exposed])
    if (
        lives.weight is not None
        and (stop - start)[exposed].sum() > np.diff(overlay(*periods, periods[0])[1:], axis=0).sum()
    ):
        raise DataError("Some lives hold several amounts at once. Read them with count_once=True, which adds those up.")
    terms = combined([life, *(ranked(own.values) for own in lives.covariates.values())], len(life))
    stop[exposed] = unbroken(terms[exposed], *periods[1:])[1]
    return stop


def _never_back(claims: Spells, final: Iterable[str] | None) -> BoolArray:
    causes = [] if claims.cause is None else list(claims.cause.categories)
    for cause in set(final or ()) - set(causes):
        raise OptionError(f"final takes causes of exit, which are {listing(causes)}; not {cause!r}.")
    ended = (
        np.zeros(len(claims), bool)
        if claims.cause is None
        else claims.cause.isin(list(_FINAL if final is None else final))
    )
    limit = np.minimum(claims.horizon or np.inf, np.inf if claims.planned_exit is None else claims.planned_exit)
    return np.asarray(ended | (~claims.event & (claims.exit >= limit - TOLERANCE)))


def _at_risk(lives: Lives, claims: Spells, options: IncidenceOptions) -> tuple[FloatArray, FloatArray]:
    """The days of each period on which a claim could start and be seen."""
    born, own = lives.birthdays, lives.covariates.get("deductible")
    start, stop = born.times_at(lives.entry), born.times_at(lives.exit)
    if own is not None and own.levels is not None:
        raise DataError("The deductible of the lives must be a number of days, with no blank.")
    hidden = np.zeros(len(lives)) if own is None else own.finite("deductible").astype(np.float64)
    if options.deductible is not None:
        stop, hidden = (
            np.where(hidden > options.deductible, start, stop),
            np.full(len(lives), float(options.deductible)),
        )
    if options.waiting is not None:
        start = np.maximum(start, born.times_at(lives.since) + options.waiting)
    if claims.onset_ages:
        youngest, oldest = (born.birthday(np.array([age])) for age in claims.onset_ages)
        if ((start < youngest) | (stop > oldest)).any():
            warn(
                f"The claims were read at ages {claims.onset_ages[0]} to {claims.onset_ages[1] - 1} only, and so "
                "the lives are."
            )
        start, stop = np.maximum(start, youngest), np.minimum(stop, oldest)
    first, last = claims.window
    if first is not None:
        start = np.maximum(start, first)
    if last is not None:  # a claim that starts later has not left its deductible when the window ends
        stop = np.minimum(stop, last + 1 - hidden)
    if not (stop > start).any():
        raise DataError("No life is at risk. Check the windows, waiting= and deductible=.")
    return start, stop


def _pieces(
    lives: Lives, row: IntArray, start: FloatArray, stop: FloatArray, planned: FloatArray, event: BoolArray
) -> Lives:
    records = lives.records.take(row)
    assert records.onset is not None
    born, cause = Birthdays.of(records.onset, dated=True), pd.Categorical.from_codes(event - 1, pd.Index([CLAIM]))
    entry, exit_, until = (born.ages_at(days) for days in (start, stop, planned))
    records = replace(records, entry=entry, exit=exit_, event=event, cause=cause, planned_exit=until)
    pieces = Lives.from_dates(records, LedgerBuilder(RowNames("row", pd.RangeIndex(len(row))))).by("none")
    pieces.pays_on_exit = True
    return pieces


def _account(
    tally: LedgerBuilder,
    at_risk: BoolArray,
    entries: FloatArray,
    onset: FloatArray,
    owner: IntArray,
    cover: tuple[Any, Any, Any],
) -> None:
    opens, closes = (np.sort(APART * cover[0] + days) for days in cover[1:])
    day = APART * owner + onset
    covered = np.searchsorted(opens, day, side="right") > np.searchsorted(closes, day, side="right")
    tally.set_aside(
        "outside_cover", "Starts outside the cover, the ages or the window, or in the waiting period", ~covered
    )
    tally.set_aside("already_on_claim", "Starts while its life is on claim, or gone for good", ~at_risk)
    kept = np.flatnonzero(tally.kept)
    into = np.arange(len(entries))
    _, firsts, same = np.unique(entries[kept], return_index=True, return_inverse=True)
    into[kept] = kept[firsts[same]]
    tally.merged("same_stoppage", "The same life and onset as another claim", into)
