"""Make one claim of several rows: payment lines, contracts that cover one stoppage, relapses."""

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, BoolArray, FloatArray, IntArray, sum_by
from gamtables.claims.dated import DatedClaims
from gamtables.claims.exit_dates import CENSORED
from gamtables.claims.fields import combined, ranked
from gamtables.claims.problems import BLANK, FILL_IN, SAME_STOPPAGE
from gamtables.claims.timelines import APART
from gamtables.messages import Message
from gamtables.units import duration

_CENT = 0.004
_TAKEN_BACK = 0.05


def join_lines(claims: DatedClaims) -> None:
    """Set aside what was cancelled or never paid, and join the payment lines of each claim."""
    fields, options = claims.fields, claims.options
    amount = fields.numbers("amount", options.cancelled, signed=True) if options.cancelled else None
    hidden = fields.marked("deductible_lines", options.deductible_lines)
    if amount is not None and options.cancelled:
        fields.require_numbers("amount", options.cancelled, np.isnan(amount) & ~hidden)
    key = np.arange(fields.rows)
    if options.claim:
        key = fields.key(options.claim)
        _check_lines(claims, key, hidden)
    paid = np.ones(fields.rows, dtype=bool) if amount is None else _net_amounts(claims, key, amount)
    never_paid = _total(key, paid & ~hidden & claims.kept) == 0
    description = Message("rule.never_paid", "Of a claim that has no line beyond its deductible")
    fields.ledger.set_aside("never_paid", description, never_paid)
    if options.days_at_work == "deducted":
        rows = np.flatnonzero(claims.kept & (paid | hidden))
        claims.periods.append((rows, np.fmax(claims.paid_from, claims.onset)[rows], claims.end[rows]))
    if options.claim:
        _merge(claims, key, "payment_line", Message("rule.payment_line", "A further line of a claim"), paid & ~hidden)


def _check_lines(claims: DatedClaims, key: IntArray, hidden: BoolArray) -> None:
    """Each line names its claim, and has the dates that place it among the claim's others."""
    fields, options = claims.fields, claims.options
    fields.invalid("missing_claim", key < 0, options.claim[0], BLANK, remedy=FILL_IN)
    if options.paid_from:
        undated = np.isnan(claims.paid_from) & ~hidden & (_total(key, claims.kept) > 1)
        fields.invalid("missing_paid_from", undated, options.paid_from, BLANK, remedy=FILL_IN)
    endless = np.isinf(claims.end) & claims.kept
    followed = claims.paid_from < pd.Series(claims.paid_from).groupby(key).transform("max").to_numpy()
    problem = Message(
        "reading.line_without_end",
        "has no end, though it has an exit status or a later line",
        "have no end, though they have an exit status or a later line",
    )
    fields.invalid("missing_end", endless & (followed | (claims.cause >= 0)), claims.column("end"), problem)
    # Without one of its lines, a claim could seem shorter than it was.
    spoilt = _total(key, fields.faulty) > 0
    description = Message("rule.claim_with_invalid_line", "Another line of its claim is invalid")
    fields.ledger.set_aside("claim_with_invalid_line", description, spoilt)


def _net_amounts(claims: DatedClaims, key: IntArray, amount: FloatArray) -> BoolArray:
    """Set aside the claims that were cancelled, and say which lines stay paid after the reversals."""
    amount = np.where(claims.kept, np.nan_to_num(amount), 0)
    description = Message("rule.cancelled", "Of a claim whose amounts sum to zero or less")
    claims.fields.ledger.set_aside("cancelled", description, _total(key, amount) < _CENT)
    period = combined([key, ranked(claims.paid_from), ranked(claims.end)], len(key))
    paid = _total(period, amount) >= _CENT
    if claims.options.claim and claims.options.paid_from:
        paid &= _net_by_day(claims, key, amount)
    return paid


def _net_by_day(claims: DatedClaims, key: IntArray, amount: FloatArray) -> BoolArray:
    """Trim each line to its days that negative lines have not taken back, and say which lines have any left."""
    paid = np.ones(len(key), dtype=bool)
    trimmed = np.zeros(len(key), dtype=bool)
    dated = claims.kept & np.isfinite(claims.end + claims.paid_from) & (claims.end >= claims.paid_from)
    rows = np.flatnonzero(dated & (_total(key, amount < 0) > 0))
    rows = rows[np.argsort(key[rows], kind="stable")]
    lines_by_claim = np.split(rows, np.flatnonzero(np.diff(key[rows])) + 1) if len(rows) else []
    for lines in lines_by_claim:
        first, after = claims.paid_from[lines], claims.end[lines] + 1
        bounds = np.union1d(first, after)
        daily = amount[lines] / (after - first)
        covers = (first[:, None] <= bounds[:-1]) & (bounds[1:] <= after[:, None])
        # Daily amounts are revalued and rounded, so what is taken back is seldom exactly what was paid.
        left = covers & (daily @ covers > _TAKEN_BACK * (np.maximum(daily, 0) @ covers))
        still_paid = left.any(axis=1) & (daily > 0)
        start = bounds[left.argmax(axis=1)]
        stop = bounds[left.shape[1] - left[:, ::-1].argmax(axis=1)]
        paid[lines] = still_paid
        trimmed[lines] = (daily > 0) & (left != covers).any(axis=1)
        claims.paid_from[lines[still_paid]] = start[still_paid]
        claims.end[lines[still_paid]] = stop[still_paid] - 1
    description = Message("rule.payment_reversed", "Some of its days were paid, then taken back")
    claims.fields.ledger.changed("payment_reversed", description, trimmed)
    return paid


def count_once(claims: DatedClaims) -> None:
    """One life and one onset are one stoppage, under the contract that pays first."""
    key = combined([ranked(claims.facts["id"]), ranked(claims.onset)], len(claims.end))
    _merge(claims, key, "same_stoppage", SAME_STOPPAGE)


def merge_relapses(claims: DatedClaims) -> None:
    """Chain each claim to the one before it, if they overlap or are at most ``relapse_days`` apart."""
    options = claims.options
    assert options.relapse_days is not None
    shared = [ranked(claims.facts[name]) for name in ("id", "relapse_by") if name in claims.facts]
    life = combined(shared, len(claims.end))
    rows = np.flatnonzero(claims.kept)
    rows = rows[np.lexsort((claims.cause[rows], claims.end[rows], claims.onset[rows], life[rows]))]
    onset, end = (np.minimum(days[rows], APART / 2) + APART * life[rows] for days in (claims.onset, claims.end))
    reach = np.maximum.accumulate(end)
    gap = onset[1:] - (reach[:-1] + 1 if options.relapse_from == "end" else onset[:-1])
    near = gap <= options.relapse_days
    if options.relapse_after is not None:
        latest = rows[np.maximum.accumulate(np.where(end == reach, np.arange(len(rows)), 0))]
        near &= np.isin(claims.cause[latest[:-1]], [CENSORED, *map(options.causes.index, options.relapse_after)])
    chained = (life[rows[1:]] == life[rows[:-1]]) & (near | (onset[1:] <= reach[:-1]))
    key = np.zeros(len(life), dtype=np.intp)
    key[rows[1:]] = np.cumsum(~chained)
    description = Message("rule.relapse", "A relapse within {days}", days=duration(options.relapse_days, "day"))
    _merge(claims, key, "relapse", description, by_onset=True)


def days_at_work(claims: DatedClaims) -> tuple[IntArray, FloatArray, FloatArray]:
    """The holes between the periods of each claim: its row, the first day back at work and the last."""
    if not claims.periods:
        return np.zeros(0, dtype=np.intp), np.zeros(0), np.zeros(0)
    rows, first, last = (np.concatenate(parts) for parts in zip(*claims.periods, strict=True))
    rows = claims.into[rows]
    first = np.where(np.isnan(first), last, first)
    order = np.lexsort((first, rows))
    rows, first = rows[order], first[order]
    reach = np.maximum.accumulate(np.minimum(last[order], APART / 2) + APART * rows) - APART * rows
    hole = (rows[1:] == rows[:-1]) & (first[1:] > reach[:-1] + 1)
    return rows[1:][hole], reach[:-1][hole] + 1, first[1:][hole] - 1


def _total(key: IntArray, values: AnyArray) -> FloatArray:
    """For each row, the sum over the rows that share its key."""
    return sum_by(key + 1, values.astype(np.float64), 0)[key + 1]


class _Groups:
    """Some ``rows`` sorted by their key. Each group is to be merged into its first row, its head."""

    def __init__(self, key: IntArray, rows: IntArray) -> None:
        self._count = len(key)
        self.rows = rows
        is_head = np.diff(key[rows], prepend=-2) != 0
        self.starts = np.flatnonzero(is_head)
        self.of_row = np.cumsum(is_head) - 1
        self.heads = rows[self.starts]

    def spread(self, flags: BoolArray) -> BoolArray:
        """From a flag for each group, one for each row of the source."""
        every = np.zeros(self._count, dtype=bool)
        every[self.rows] = flags[self.of_row]
        return every

    def differ(self, values: FloatArray) -> BoolArray:
        """The source's rows whose group holds several of the ``values``, which are in the order of ``rows``."""
        return self.spread(np.fmin.reduceat(values, self.starts) < np.fmax.reduceat(values, self.starts))

    def first_known(self, values: FloatArray) -> IntArray:
        """The first row of each group whose value is not NaN, or else its head."""
        count = len(self.rows)
        known = np.minimum.reduceat(np.where(np.isnan(values), count, np.arange(count)), self.starts)
        return self.rows[np.where(known < count, known, self.starts)]


def _merge(
    claims: DatedClaims,
    key: IntArray,
    rule: str,
    description: Message,
    paid: BoolArray | None = None,
    by_onset: bool = False,
) -> None:
    """Merge the rows that share a key into the one that starts first. It ends as the one that ends last."""
    rows = np.flatnonzero(claims.kept & (_total(key, claims.kept) > 1))
    if not len(rows):
        return
    if paid is None:
        paid = np.ones(len(key), dtype=bool)
    facts = claims.facts | {name: covariate.known() for name, covariate in claims.covariates.items()}
    # Ties are broken by content and never by position, so that the order of the rows cannot matter.
    ranks: list[AnyArray] = [key, claims.onset] if by_onset else [key]
    ranks += [~paid, claims.paid_from, facts.get("deductible", key), -claims.end, claims.onset, *facts.values()]
    rows = rows[np.lexsort([rank[rows] for rank in reversed(ranks)])]
    groups = _Groups(key, rows)

    end = np.fmax.reduceat(np.where(paid[rows], claims.end[rows], np.nan), groups.starts)
    ends_last = claims.end[rows] >= end[groups.of_row]
    cause = np.maximum.reduceat(np.where(ends_last, claims.cause[rows], -9), groups.starts)
    _check_agreement(claims, groups, ends_last)
    if not by_onset:
        _record_differences(claims, groups, cause)
    _merge_facts(claims, groups, facts, of_lines=rule == "payment_line")
    claims.onset[groups.heads] = np.fmin.reduceat(claims.onset[rows], groups.starts)
    claims.end[groups.heads] = end
    claims.cause[groups.heads] = cause
    if (exited := claims.fields.ledger.exited) is not None:
        exited[groups.heads] = cause >= 0

    into = np.arange(len(key))
    into[rows] = groups.heads[groups.of_row]
    claims.fields.ledger.merged(rule, description, into)
    claims.into = into[claims.into]


def _check_agreement(claims: DatedClaims, groups: _Groups, ends_last: BoolArray) -> None:
    """The rows of a claim have one life, one birth, and one cause of exit on its last day."""
    problem = Message(
        "reading.conflicting_rows", "disagrees with another row of its claim", "belong to one claim, and disagree"
    )
    for role in ("id", "birth"):
        if role in claims.facts:
            conflicting = groups.differ(claims.facts[role][groups.rows])
            claims.fields.invalid(f"conflicting_{role}", conflicting, claims.column(role), problem)
    if "status" in claims.options.columns:
        cause = claims.cause[groups.rows]
        conflicting = groups.differ(np.where(ends_last & (cause >= 0), cause, np.nan))
        problem = Message(
            "reading.conflicting_status",
            "ends one claim in two ways on one day",
            "end one claim in two ways on one day",
        )
        claims.fields.invalid("conflicting_status", conflicting, claims.column("status"), problem)


def _record_differences(claims: DatedClaims, groups: _Groups, last_cause: IntArray) -> None:
    """List the claims whose rows have several onsets, or an exit before an open last row."""
    ledger = claims.fields.ledger
    has_exit = np.maximum.reduceat(claims.cause[groups.rows], groups.starts) >= 0
    description = Message("rule.reopened", "An earlier row has an exit, and the last has none: taken as open")
    ledger.changed("reopened", description, groups.spread((last_cause < 0) & has_exit))
    description = Message("rule.differing_onset", "Its lines have several onsets: the first is used")
    ledger.changed("differing_onset", description, groups.differ(claims.onset[groups.rows]))


def _merge_facts(claims: DatedClaims, groups: _Groups, facts: dict[str, FloatArray], of_lines: bool) -> None:
    """Each head keeps its own facts and covariates, and the ledger lists those that its group does not share."""
    for name, values in facts.items():
        if name in ("weight", *claims.covariates) or (name == "deductible" and of_lines):
            description = Message(
                "rule.differing_field", "Its rows have more than one {name}: that of the first is used", name=name
            )
            claims.fields.ledger.changed(f"differing_{name}", description, groups.differ(values[groups.rows]))
        # A blank is filled from the claim's other lines, but not from another contract or another stoppage.
        if of_lines or name in ("birth", "id"):
            target = claims.covariates[name].values if name in claims.covariates else values
            target[groups.heads] = target[groups.first_known(values[groups.rows])]
    if of_lines and "cover_end" in facts:
        facts["cover_end"][groups.heads] = np.fmax.reduceat(facts["cover_end"][groups.rows], groups.starts)
