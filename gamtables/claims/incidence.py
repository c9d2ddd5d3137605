"""``incidence``: the entries of insured lives into disability."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TypedDict, Unpack

import numpy as np
import pandas as pd
from pydantic import NonNegativeInt

from gamtables.arrays import BoolArray, FloatArray, IntArray
from gamtables.claims.centuries import FAR
from gamtables.claims.fields import combined, ranked
from gamtables.claims.lives_reader import cover_ranks
from gamtables.claims.needs import unknown_cause
from gamtables.claims.problems import SAME_STOPPAGE
from gamtables.claims.timelines import APART, overlay, unbroken
from gamtables.display import Result
from gamtables.errors import DataError, OptionError, warn
from gamtables.experience.ledger import Ledger, LedgerBuilder
from gamtables.experience.lexis import Birthdays
from gamtables.experience.lives import Lives
from gamtables.experience.spells import Spells
from gamtables.io.rows import RowNames
from gamtables.io.values import labels
from gamtables.messages import Message, joined, listing
from gamtables.options import OneOrMore, Options, Several
from gamtables.signatures import takes
from gamtables.units import TOLERANCE, duration

CLAIM = "claim"
_UNMATCHED = 0.05
_FINAL = ("invalidity", "death")
_RETURNS = ("recovery", "closed")


class IncidenceOptions(Options):
    """The options of ``incidence``."""

    waiting: NonNegativeInt | None = None
    """The waiting period: the days from the start of each unbroken cover that are left out. By default, none."""
    deductible: NonNegativeInt | None = None
    """Counts only the claims that outlast this many days, among the lives whose own deductible is no longer. By
    default, each life has its own deductible."""
    final: Several[str] | None = None
    """The causes of exit from a claim after which a life is never at risk again. By default they are "invalidity" and
    "death", and a cause that is neither of these, nor "recovery" or "closed", gives a warning. A life whose claim
    reaches the horizon, or is still open, is never at risk again either."""


class IncidenceKeywords(TypedDict, total=False):
    waiting: int | None
    deductible: int | None
    final: OneOrMore[str] | None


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
        """The crude frequency and probability of an entry, by age.

        The probability is Hoem's, with each first entry exposed to its planned exit.

        Args:
            by: The covariates to keep apart. By default, the deductible if the lives have one.

        Returns:
            A row for each age and level, with its ``claims``, ``exposure`` in years, ``frequency`` and ``probability``.

        Example:
            >>> import gamtables as gt
            >>> workers = gt.datasets.simulated_lives(300)
            >>> list(gt.incidence(workers.lives(), workers.spells()).to_frame(by="sex"))
            ['age', 'sex', 'claims', 'exposure', 'frequency', 'probability']
        """
        if by is None:
            by = [name for name in self.every.covariates if name == "deductible"]
        every = self.every.cells(by).to_frame().rename(columns={"events": "claims"})
        every["frequency"] = every["claims"] / every["exposure"]
        first = self.first.cells(by, exposure="planned").to_frame()
        first["probability"] = first.pop("events") / first.pop("exposure")
        return every.merge(first, "left")

    def heading(self) -> Message:
        totals = Message(
            "incidence.heading",
            "{count:,} entry in {years:,.0f} years at risk",
            "{count:,} entries in {years:,.0f} years at risk",
            count=int(self.every.event.sum()),
            years=self.every.cells().exposure.sum(),
        )
        return joined([totals, self.ledger.heading()], "\n")


@takes(IncidenceOptions)
def incidence(lives: Lives, claims: Spells, **options: Unpack[IncidenceKeywords]) -> Incidence:
    """Join periods of cover to claims by the ``id`` of the life. Each day of a life counts once, and none on claim.

    Args:
        lives: From ``read_lives``. A covariate named "deductible" is its days; the shortest in force prevails.
        claims: From ``read_claims``, with one claim for each stoppage, over a window that covers that of the lives.

    Returns:
        The lives twice, with their ``first`` entry of each year of age or with ``every`` entry as their exits; and a
        ``ledger`` that accounts for each claim.

    Example:
        >>> import gamtables as gt
        >>> policies = pd.DataFrame({"id": ["A"], "birth": "1980-01-01", "start": "2020-01-01", "end": "2021-12-31"})
        >>> claims = pd.DataFrame({"id": ["A"], "onset": "2021-03-01", "end": "2021-03-20", "status": "back"})
        >>> lives = gt.read_lives(policies, {name: name for name in policies})
        >>> spells = gt.read_claims(claims, {name: name for name in claims}, exits={"recovery": ["back"]})
        >>> gt.incidence(lives, spells).to_frame()[["age", "claims", "exposure"]].round(2)
           age  claims  exposure
        0   40     0.0      1.00
        1   41     1.0      0.95
    """
    checked = IncidenceOptions.of(options)
    _check_data(lives, claims)
    assert claims.onset is not None
    life, owner = _identities(lives, claims)
    _warn_of_lives_gone(claims, checked)
    onset = claims.onset
    days = np.round(claims.clock.days(onset, claims.exit))
    back = np.where(_never_back(claims, checked.final), FAR, onset + days)
    start, stop = _at_risk(lives, claims, checked)
    ledger = _open_ledger(owner, days, checked.deductible)
    known = np.flatnonzero(owner >= 0)
    rows = np.flatnonzero(stop > start)
    planned = _planned(lives, life, start, stop)
    birthday = _next_birthdays(lives, life, owner, onset)
    ranks = cover_ranks(lives.birthdays.times_at(lives.since), lives.covariates, lives.weight)
    entries = APART * owner + onset + 1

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

    every, at_risk = exposed(back, ledger.kept.copy())
    entered = ledger.kept & at_risk
    first = exposed(np.where(entered, np.maximum(back, birthday), back), entered)[0]
    covered = _is_covered(APART * owner + onset, life[rows], start[rows], stop[rows])
    return Incidence(first, every, _close_ledger(ledger, covered, at_risk, entries))


def _check_data(lives: Lives, claims: Spells) -> None:
    if not (isinstance(lives, Lives) and lives.dated and lives.id is not None):
        raise OptionError(
            "incidence.needs_lives",
            "incidence needs lives from read_lives(), with the 'id' of each life among their columns.",
        )
    if not isinstance(claims, Spells) or isinstance(claims, Lives) or claims.id is None or claims.onset is None:
        raise OptionError(
            "incidence.needs_claims",
            "incidence needs claims from read_claims(), with the 'id' of each life among their columns.",
        )
    if claims.censored:
        raise OptionError(
            "incidence.censored_causes",
            "incidence needs the claims as they were read, to know who comes back. Drop censoring().",
        )


def _identities(lives: Lives, claims: Spells) -> tuple[IntArray, IntArray]:
    """Each period's life, and each claim's; -1 if it has none. 17 and "17" are one life."""
    life_ids, life = labels(pd.Series(lives.id))
    claim_ids, owner = labels(pd.Series(claims.id))
    codes, names = pd.factorize(np.array(life_ids, dtype=object))
    life = codes[life]
    owner = pd.Index(names).get_indexer(pd.Index(claim_ids))[owner]
    if (pd.Series(lives.onset).groupby(life).nunique() > 1).any():
        raise DataError(
            "incidence.several_births",
            "Some lives have several dates of birth. Read the lives with count_once=True, which finds those rows.",
        )
    if (owner < 0).all():
        raise DataError(
            "incidence.no_common_id",
            "No claim belongs to these lives. The lives have ids such as {life_ids}, and the claims {claim_ids}.",
            life_ids=listing(life_ids, 3),
            claim_ids=listing(claim_ids, 3),
        )
    unmatched = (owner < 0).mean()
    if unmatched > _UNMATCHED:
        warn(
            "data.claims_without_life",
            "{share:.0%} of the claims belong to no life that is observed. If the claims and the lives write their "
            "ids differently, incidence is too low.",
            share=unmatched,
        )
    return life, owner


def _causes(claims: Spells) -> list[str]:
    return [] if claims.cause is None else list(claims.cause.categories)


def _warn_of_lives_gone(claims: Spells, options: IncidenceOptions) -> None:
    """Of lives that may be counted as at risk, though they are gone for good."""
    unknown = [cause for cause in _causes(claims) if cause not in (*_FINAL, *_RETURNS)]
    if unknown and options.final is None:
        warn(
            "data.cause_assumed_temporary",
            "Lives are taken as at risk again after {causes}. Name the causes with no return in final=.",
            causes=listing(unknown),
        )
    rules = claims.ledger.to_frame().set_index("rule")["rows"]
    if earlier := sum(int(rules.get(rule, 0)) for rule in ("before_window", "enters_after_horizon")):
        warn(
            "data.claims_before_window",
            "{count:,} claim was set aside because it ended, or passed the horizon, before the window. A life that "
            "this claim disabled for good counts as healthy, which lowers incidence. Start the claims' window on the "
            "first day from which the claims are complete.",
            "{count:,} claims were set aside because they ended, or passed the horizon, before the window. A life that "
            "one of them disabled for good counts as healthy, which lowers incidence. Start the claims' window on the "
            "first day from which the claims are complete.",
            count=earlier,
        )


def _planned(lives: Lives, life: IntArray, start: FloatArray, stop: FloatArray) -> FloatArray:
    """Where each period would have stopped being at risk, through its renewals on the same terms."""
    exposed = stop > start
    if lives.weight is not None and _overlap(life[exposed], start[exposed], stop[exposed]):
        raise DataError(
            "incidence.overlapping_amounts",
            "Some lives hold several amounts at once. Read the lives with count_once=True, which adds the amounts up.",
        )
    terms = combined([life, *(ranked(covariate.values) for covariate in lives.covariates.values())], len(life))
    planned = stop.copy()
    planned[exposed] = unbroken(terms[exposed], start[exposed], stop[exposed])[1]
    return planned


def _overlap(life: IntArray, start: FloatArray, stop: FloatArray) -> bool:
    """Whether two periods of a life hold the same day."""
    _, first, last = overlay(life, start, stop, rank=life)
    return bool((stop - start).sum() > (last - first).sum())


def _next_birthdays(lives: Lives, life: IntArray, owner: IntArray, onset: FloatArray) -> FloatArray:
    """For each claim, its life's first birthday after the onset."""
    birth = np.zeros(life.max() + 1)
    birth[life] = lives.onset
    claimants = Birthdays.of(birth[owner], dated=True)
    return claimants.birthday(np.maximum(claimants.ages_at(onset), 0).astype(np.intp) + 1)


def _never_back(claims: Spells, final: tuple[str, ...] | None) -> BoolArray:
    causes = _causes(claims)
    if unknown := [cause for cause in final or () if cause not in causes]:
        raise OptionError(unknown_cause("final", unknown[0], causes))
    if final is None:
        final = _FINAL
    ended = np.zeros(len(claims), bool) if claims.cause is None else claims.cause.isin(list(final))
    limit = np.minimum(claims.horizon or np.inf, np.inf if claims.planned_exit is None else claims.planned_exit)
    return np.asarray(ended | (~claims.event & (claims.exit >= limit - TOLERANCE)))


def _at_risk(lives: Lives, claims: Spells, options: IncidenceOptions) -> tuple[FloatArray, FloatArray]:
    """The days of each period on which a claim could start and be seen."""
    born = lives.birthdays
    start, stop = born.times_at(lives.entry), born.times_at(lives.exit)
    hidden = _deductibles(lives)
    if options.deductible is not None:
        stop = np.where(hidden > options.deductible, start, stop)
        hidden = np.full(len(lives), float(options.deductible))
    if options.waiting is not None:
        start = np.maximum(start, born.times_at(lives.since) + options.waiting)
    if claims.onset_ages:
        youngest, oldest = (born.birthday(np.array([age])) for age in claims.onset_ages)
        if ((start < youngest) | (stop > oldest)).any():
            warn(
                "data.lives_cut_to_claim_ages",
                "The claims were read at ages {low} to {high} only, so the lives are observed at those ages only.",
                low=claims.onset_ages[0],
                high=claims.onset_ages[1] - 1,
            )
        start, stop = np.maximum(start, youngest), np.minimum(stop, oldest)
    first, last = claims.window
    if first is not None:
        start = np.maximum(start, first)
    if last is not None:  # a claim that starts later has not left its deductible when the window ends
        stop = np.minimum(stop, last + 1 - hidden)
    if not (stop > start).any():
        raise DataError("incidence.no_exposure", "No life is at risk. Check the windows, waiting= and deductible=.")
    return start, stop


def _deductibles(lives: Lives) -> FloatArray:
    """Of each period, in days."""
    covariate = lives.covariates.get("deductible")
    if covariate is None:
        return np.zeros(len(lives))
    if covariate.levels is not None:
        raise DataError(
            "incidence.deductible_not_days", "The deductible of the lives must be a number of days, with no blank."
        )
    return covariate.finite("deductible").astype(np.float64)


def _pieces(
    lives: Lives, row: IntArray, start: FloatArray, stop: FloatArray, planned: FloatArray, event: BoolArray
) -> Lives:
    records = lives.records.take(row)
    assert records.onset is not None
    born = Birthdays.of(records.onset, dated=True)
    cause = pd.Categorical.from_codes(event - 1, pd.Index([CLAIM]))
    entry, exit_, until = (born.ages_at(days) for days in (start, stop, planned))
    records = replace(records, entry=entry, exit=exit_, event=event, cause=cause, planned_exit=until)
    pieces = Lives.from_dates(records, LedgerBuilder(RowNames("row", pd.RangeIndex(len(row))))).by("none")
    pieces.pays_on_exit = True
    return pieces


def _is_covered(days: FloatArray, life: IntArray, start: FloatArray, stop: FloatArray) -> BoolArray:
    """Whether a period holds each of the ``days``, to which ``APART`` times their life was added."""
    opened = np.searchsorted(np.sort(APART * life + start), days, side="right")
    closed = np.searchsorted(np.sort(APART * life + stop), days, side="right")
    return opened > closed


def _open_ledger(owner: IntArray, days: FloatArray, deductible: int | None) -> LedgerBuilder:
    """The ledger of the claims, less those that cannot be entries whatever the cover."""
    ledger = LedgerBuilder(RowNames("row", pd.RangeIndex(len(owner))))
    ledger.set_aside("unknown_life", Message("rule.unknown_life", "Its life is not among those observed"), owner < 0)
    if deductible is not None:
        description = Message("rule.not_outlasting", "Not known to outlast {days}", days=duration(deductible, "day"))
        ledger.set_aside("within_deductible", description, days <= deductible)
    return ledger


def _close_ledger(ledger: LedgerBuilder, covered: BoolArray, at_risk: BoolArray, entries: FloatArray) -> Ledger:
    description = Message(
        "rule.outside_cover", "Starts outside the cover, the ages or the window, or in the waiting period"
    )
    ledger.set_aside("outside_cover", description, ~covered)
    description = Message("rule.already_on_claim", "Starts while its life is on claim, or gone for good")
    ledger.set_aside("already_on_claim", description, ~at_risk)
    kept = np.flatnonzero(ledger.kept)
    into = np.arange(len(entries))
    _, firsts, same = np.unique(entries[kept], return_index=True, return_inverse=True)
    into[kept] = kept[firsts[same]]
    ledger.merged("same_stoppage", SAME_STOPPAGE, into)
    return ledger.close()
