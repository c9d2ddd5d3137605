"""The payments to claims that may be requalified, from their onset, as another risk."""

import numpy as np

from gamtables.arrays import FloatArray
from gamtables.errors import DataError, OptionError
from gamtables.reserving.basis import Requalification, ValuationBasis, shares
from gamtables.reserving.payments import AGES, MONTH, Payments


def payments_with_requalification(
    survivors: FloatArray, covered: FloatArray, basis: ValuationBasis, move: Requalification
) -> list[Payments]:
    """The benefits in the first risk; and those in the new risk, with the back-pay. ``survivors`` are in incapacity."""
    months = basis.months
    _check(move, months)
    frequencies = np.array([move.frequencies.get(month, 0.0) for month in range(months)])
    running = _running(survivors, frequencies, move.excluded)
    first_risk = Payments.of_annuity(running, covered, shares(basis.steps, range(months)), MONTH)

    new_survivors = move.table.at("survivors", AGES, range(move.horizon + 1))
    always = np.ones((len(AGES), move.horizon))
    new_risk = Payments.of_annuity(new_survivors, always, shares(move.steps, range(move.horizon)), MONTH)
    underpaid = shares(move.steps, range(months)) - shares(basis.steps, range(months))
    lags = np.arange(MONTH * move.horizon + 1)
    due = np.zeros((len(AGES), months, len(lags)))
    for month in np.flatnonzero(frequencies).tolist():
        # From the middle of the month of the move: the mean of the new risk's payments from its start and from its end.
        for months_later in (0, 1):
            amounts, times = new_risk.from_seniority(month + months_later)
            due[:, month, MONTH * months_later + times] += amounts / 2
        due[:, month, MONTH // 2] += underpaid[:month].sum() + underpaid[month] / 2
    return [first_risk, Payments(running, due * (covered * frequencies)[:, :, None], MONTH, lags)]


def _check(move: Requalification, months: int) -> None:
    if move.table.unit != "month" or move.table.seniorities[-1] < move.horizon:
        raise OptionError(
            "requalification.unsuitable_table",
            "A requalification needs a table in months that reaches its horizon, month {horizon}.",
            horizon=move.horizon,
        )
    last_month = max(move.frequencies, default=0)
    if last_month >= min(months, move.horizon):
        raise OptionError(
            "requalification.frequency_past_horizon",
            "A requalification needs frequencies within both horizons: month {horizon} in incapacity, and month "
            "{new_horizon} in the new risk. A frequency is given for month {last_month}.",
            horizon=months,
            new_horizon=move.horizon,
            last_month=last_month,
        )


def _running(survivors: FloatArray, frequencies: FloatArray, excluded: bool) -> FloatArray:
    """By age and month, the share of all claims that are still in the first risk."""
    still_to_move = np.append(np.cumsum(frequencies[::-1])[::-1], 0)
    running = survivors / survivors[:, :1]
    if excluded:
        running = (1 - still_to_move[0]) * running + still_to_move
    if (still_to_move > running + 1e-9).any() or np.isnan(running[:, 0]).all():
        raise DataError(
            "requalification.too_few_survivors",
            "The incapacity table must start at seniority 0, and hold at least the claims still to be requalified. "
            "If the table leaves those claims out, give excluded=True.",
        )
    return running
