"""Make one claim of several rows: payment lines, contracts that cover one stoppage, relapses."""

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, BoolArray, FloatArray, IntArray, sum_by
from gamtables.claims.dated import CENSORED, DatedClaims
from gamtables.claims.fields import combined, ranked
from gamtables.claims.timelines import APART

_CENT, _TAKEN_BACK = 0.004, 0.05


def join_lines(claims: DatedClaims) -> None:
    """Set aside what was cancelled or never paid, and join the payment lines of each claim."""
    fields, options, count = claims.fields, claims.options, len(claims.end)
    key, paid = np.arange(count), np.ones(count, dtype=bool)
    amount = fields.numbers("amount", options.cancelled, signed=True) if options.cancelled else None
    hidden = fields.marked("deductible_lines", options.deductible_lines)
    if amount is not None and options.cancelled:
        fields.require_numbers("amount", options.cancelled, np.isnan(amount) & ~hidden)
    if options.claim:
        key = fields.key(options.claim)
        fields.invalid("missing_claim", key < 0, options.claim[0], "are blank", remedy="Fill them in")
        if options.paid_from:
            undated = np.isnan(claims.paid_from) & ~hidden & (_total(key, claims.kept) > 1)
            fields.invalid("missing_paid_from", undated, options.paid_from, "are blank", remedy="Fill them in")
        endless = np.isinf(claims.end) & claims.kept
        followed = claims.paid_from < pd.Series(claims.paid_from).groupby(key).transform("max").to_numpy()
        problem = "have no end, though they have an exit status or a later line"
        fields.invalid("missing_end", endless & (followed | (claims.cause >= 0)), claims.column("end"), problem)
        # Without one of its lines, a claim could seem shorter than it was.
        spoilt = _total(key, fields.faulty) > 0
        fields.tally.set_aside("claim_with_invalid_line", "Another line of its claim is invalid", spoilt)
    if amount is not None:
        amount = np.where(claims.kept, np.nan_to_num(amount), 0)
        fields.tally.set_aside("cancelled", "Of a claim whose amounts sum to zero or less", _total(key, amount) < _CENT)
        paid = _total(combined([key, ranked(claims.paid_from), ranked(claims.end)], count), amount) >= _CENT
        if options.claim and options.paid_from:
            paid &= _net_by_day(claims, key, amount)
    never = _total(key, paid & ~hidden & claims.kept) == 0
    fields.tally.set_aside("never_paid", "Of a claim that has no line beyond its deductible", never)
    if options.days_at_work == "deducted":
        rows = np.flatnonzero(claims.kept & (paid | hidden))
        claims.periods.append((rows, np.fmax(claims.paid_from, claims.onset)[rows], claims.end[rows]))
    if options.claim:
        _merge(claims, key, "payment_line", "A further line of a claim", paid & ~hidden)


def _net_by_day(claims: DatedClaims, key: IntArray, amount: FloatArray) -> BoolArray:
    """Trim each line to its days that negative lines have not taken back, and say which lines have any left."""
    paid, trimmed = np.ones(len(key), dtype=bool), np.zeros(len(key), dtype=bool)
    dated = claims.kept & np.isfinite(claims.end + claims.paid_from) & (claims.end >= claims.paid_from)
    rows = np.flatnonzero(dated & (_total(key, amount < 0) > 0))
    rows = rows[np.argsort(key[rows], kind="stable")]
    for lines in np.split(rows, np.flatnonzero(np.diff(key[rows])) + 1) if len(rows) else ():
        first, after = claims.paid_from[lines], claims.end[lines] + 1
        bounds, daily = np.union1d(first, after), amount[lines] / (after - first)
        covers = (first[:, None] <= bounds[:-1]) & (bounds[1:] <= after[:, None])
        # Daily amounts are revalued and rounded, so what is taken back is seldom exactly what was paid.
        left = covers & (daily @ covers > _TAKEN_BACK * (np.maximum(daily, 0) @ covers))
        paid[lines] = own = left.any(axis=1) & (daily > 0)
        start, stop = bounds[left.argmax(axis=1)], bounds[left.shape[1] - left[:, ::-1].argmax(axis=1)]
        trimmed[lines] = (daily > 0) & (left != covers).any(axis=1)
        claims.paid_from[lines[own]], claims.end[lines[own]] = start[own], stop[own] - 1
    claims.fields.tally.changed("payment_reversed", "Some of its days were paid, then taken back", trimmed)
    return paid


def count_once(claims: DatedClaims) -> None:
    """One life and one onset are one stoppage, under the contract that pays first."""
    key = combined([ranked(claims.facts["id"]), ranked(claims.onset)], len(claims.end))
    _merge(claims, key, "same_stoppage", "The same life and onset as another claim")


def merge_relapses(claims: DatedClaims) -> None:
    """Chain each claim to the one before it, if they overlap or are at most ``relapse_days`` apart."""
    options, rows = claims.options, np.flatnonzero(claims.kept)
    life = combined(
        [ranked(claims.facts[name]) for name in ("id", "relapse_by") if name in claims.facts], len(claims.end)
    )
    rows = rows[np.lexsort((claims.cause[rows], claims.end[rows], claims.onset[rows], life[rows]))]
    onset, end = (np.minimum(days[rows], APART / 2) + APART * life[rows] for days in (claims.onset, claims.end))
    reach = np.maximum.accumulate(end)
    gap = onset[1:] - (reach[:-1] + 1 if options.relapse_from == "end" else onset[:-1])
    near = gap <= (options.relapse_days or 0)
    if options.relapse_after is not None:
        latest = rows[np.maximum.accumulate(np.where(end == reach, np.arange(len(rows)), 0))]
        near &= np.isin(claims.cause[latest[:-1]], [CENSORED, *map(options.causes.index, options.relapse_after)])
    chained = (life[rows[1:]] == life[rows[:-1]]) & (near | (onset[1:] <= reach[:-1]))
    key = np.zeros(len(life), dtype=np.intp)
    key[rows[1:]] = np.cumsum(~chained)
    _merge(claims, key, "relapse", f"A relapse within {options.relapse_days} days", by_onset=True)


def days_at_work(claims: DatedClaims) -> tuple[IntArray, FloatArray, FloatArray]:
    """The holes between the periods of each claim: its row, the first day back at work and the last."""
    if not claims.periods:
        return np.zeros(0, dtype=np.intp), np.zeros(0), np.zeros(0)
    rows, first, last = (np.concatenate(parts) for parts in zip(*claims.periods, strict=True))
    rows, first = claims.into[rows], np.where(np.isnan(first), last, first)
    order = np.lexsort((first, rows))
    rows, first = rows[order], first[order]
    reach = np.maximum.accumulate(np.minimum(last[order], APART / 2) + APART * rows) - APART * rows
    hole = (rows[1:] == rows[:-1]) & (first[1:] > reach[:-1] + 1)
    return rows[1:][hole], reach[:-1][hole] + 1, first[1:][hole] - 1


def _total(key: IntArray, values: AnyArray) -> FloatArray:
    """For each row, the sum over the rows that share its key."""
    return sum_by(key + 1, values.astype(np.float64), 0)[key + 1]


def _merge(
    claims: DatedClaims,
    key: IntArray,
    rule: str,
    description: str,
    paid: BoolArray | None = None,
    by_onset: bool = False,
) -> None:
    """Merge the rows that share a key into the one that starts first. It ends as the one that ends last."""
    rows = np.flatnonzero(claims.kept & (_total(key, claims.kept) > 1))
    if not len(rows):
        return
    paid = np.ones(len(key), dtype=bool) if paid is None else paid
    facts = claims.facts | {name: own.known() for name, own in claims.covariates.items()}
    # Ties are broken by content and never by position, so that the order of the rows cannot matter.
    ranks = [key, *[claims.onset] * by_onset, ~paid, claims.paid_from, facts.get("deductible", key), -claims.end]
    rows = rows[np.lexsort([own[rows] for own in reversed([*ranks, claims.onset, *facts.values()])])]
    starts = np.flatnonzero(np.diff(key[rows], prepend=-2))
    group, heads = np.cumsum(np.diff(key[rows], prepend=-2) != 0) - 1, rows[starts]

    def spread(flags: BoolArray) -> BoolArray:
        every = np.zeros(len(key), dtype=bool)
        every[rows] = flags[group]
        return every

    def differ(values: FloatArray) -> BoolArray:
        return spread(np.fmin.reduceat(values, starts) < np.fmax.reduceat(values, starts))

    fields, end = claims.fields, np.fmax.reduceat(np.where(paid[rows], claims.end[rows], np.nan), starts)
    last = claims.end[rows] >= end[group]
    cause = np.maximum.reduceat(np.where(last, claims.cause[rows], -9), starts)
    for role in (role for role in ("id", "birth") if role in facts):
        problem = "belong to one claim, and disagree"
        fields.invalid(f"conflicting_{role}", differ(facts[role][rows]), claims.column(role), problem)
    if "status" in claims.options.columns:
        clash = differ(np.where(last & (claims.cause[rows] >= 0), claims.cause[rows], np.nan))
        fields.invalid("conflicting_status", clash, claims.column("status"), "end one claim in two ways on one day")
    if not by_onset:
        reopened = spread((cause < 0) & (np.maximum.reduceat(claims.cause[rows], starts) >= 0))
        fields.tally.changed("reopened", "An earlier row has an exit, and the last has none: taken as open", reopened)
        fields.tally.changed(
            "differing_onset", "Its lines have several onsets: the first is used", differ(claims.onset[rows])
        )
    for name, values in facts.items():
        if name in ("weight", *claims.covariates) or (name == "deductible" and rule == "payment_line"):
            text = f"Its rows have more than one {name}: that of the first is used"
            fields.tally.changed(f"differing_{name}", text, differ(values[rows]))
        # A blank is filled from the claim's other lines, but not from another contract or another stoppage.
        if rule == "payment_line" or name in ("birth", "id"):
            known = np.minimum.reduceat(np.where(np.isnan(values[rows]), len(rows), np.arange(len(rows))), starts)
            target = claims.covariates[name].values if name in claims.covariates else values
            target[heads] = target[rows[np.where(known < len(rows), known, starts)]]
    if rule == "payment_line" and "cover_end" in facts:
        facts["cover_end"][heads] = np.fmax.reduceat(facts["cover_end"][rows], starts)
    claims.onset[heads] = np.fmin.reduceat(claims.onset[rows], starts)
    claims.end[heads], claims.cause[heads] = end, cause
    into = np.arange(len(key))
    into[rows] = heads[group]
    fields.tally.merged(rule, description, into)
    claims.into = into[claims.into]
