"""The value of claims that may be requalified, from their onset, as another risk."""

import numpy as np

from gamtables.arrays import FloatArray
from gamtables.errors import DataError, OptionError
from gamtables.reserving.basis import Requalification, ValuationBasis, shares
from gamtables.reserving.state_payments import AGES, StatePayments, half_month_values, incapacity_payments


def value_with_requalification(survivors: FloatArray, basis: ValuationBasis, move: Requalification) -> FloatArray:
    """The value of the benefits in both risks, and of the back-pay, given the ``survivors`` in incapacity."""
    months = basis.months
    _check(move, months)
    frequencies = np.array([move.frequencies.get(month, 0.0) for month in range(months)])
    running = _running(survivors, frequencies, move.excluded)
    first_risk = incapacity_payments(running, basis)

    new_survivors = move.table.at("survivors", AGES, range(move.horizon + 1))
    covered = np.ones((len(AGES), move.horizon), dtype=bool)
    new_benefit = shares(move.steps, range(move.horizon))
    underpaid = shares(move.steps, range(months)) - shares(basis.steps, range(months))
    amount = np.zeros((len(AGES), months + 1, months))
    for month in np.flatnonzero(frequencies):
        values = half_month_values(basis, move.horizon, np.arange(month + 1))
        # From the middle of the month of the move: the mean of the new risk's values from its start and from its end.
        onward = [
            StatePayments.of(new_survivors, covered, np.full(month + 1, start), values, new_benefit).annuity()
            for start in (month, month + 1)
        ]
        back_pay = underpaid[:month].sum() + underpaid[month] / 2
        amount[:, : month + 1, month] = np.mean(onward, axis=0) + back_pay * first_risk.middle[: month + 1, month]
    q = frequencies / np.where(running[:, :-1] > 0, running[:, :-1], np.nan)
    return first_risk.annuity() + first_risk.on_exit(q, amount)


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
