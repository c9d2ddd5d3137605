"""How a reserve depends on the fit of one state, and its value under each draw of that fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from gamtables.arrays import FloatArray, IntArray, ratio
from gamtables.estimators.causes import CauseFits, hazards_of
from gamtables.reserving.courses import cumulated, profile_codes
from gamtables.reserving.experience import Fitted
from gamtables.reserving.grid import Group
from gamtables.reserving.kinds import A_RESERVE, KINDS
from gamtables.reserving.moments import linear_form
from gamtables.reserving.payments import added

STAYING = "staying"
"""The key of the amounts that are due to a claim for being open, beside those due on a "passage" or a "death"."""

# Within these, survivors stay above zero, so that a claim can be open after a period that nobody should outlast.
_LARGEST_HAZARD, _LARGEST_CUMULATIVE_HAZARD = 30, 600
_SMALLEST_HAZARD = 1e-300
_SHORT_ROW = 60  # periods


@dataclass(frozen=True, eq=False)
class Stakes:
    """Present values by row and period. A row holds claims of one profile that are open at the start of one period."""

    claims: pd.DataFrame
    """The completed ``age`` at onset of each row, and what else the fit reads."""
    starts: IntArray
    amounts: Mapping[str, FloatArray]
    """For a claim that is still open at the start of each period: what it is paid for that, under ``STAYING``; and
    what it can expect from each cause of exit in the period, at the estimate."""

    @classmethod
    def joined(cls, parts: Sequence["Stakes"]) -> "Stakes":
        width = max(amounts.shape[1] for part in parts for amounts in part.amounts.values())
        amounts = {}
        for key in dict.fromkeys(key for part in parts for key in part.amounts):
            nothing = [np.zeros((len(part.starts), width)) for part in parts]
            amounts[key] = np.vstack(
                [added([zeros, part.amounts.get(key, zeros)]) for part, zeros in zip(parts, nothing, strict=True)]
            )
        claims = pd.concat([part.claims for part in parts], ignore_index=True)
        return cls(claims, np.concatenate([part.starts for part in parts]), amounts)

    def pooled(self, fitted: Fitted) -> "Stakes":
        """One row for each start of each profile that the fit tells apart, in the order of the profiles."""
        profile = profile_codes(fitted, self.claims)
        _, firsts, place = np.unique(
            profile * (self.starts.max() + 1) + self.starts, return_index=True, return_inverse=True
        )
        amounts = {key: pooled_rows(place, values) for key, values in self.amounts.items()}
        return Stakes(self.claims.iloc[firsts], self.starts[firsts], amounts)


def pooled_rows(place: IntArray, values: FloatArray) -> FloatArray:
    """The sums of the rows of ``values`` that have each ``place``."""
    return np.asarray(csr_array((np.ones(len(place)), (place, np.arange(len(place))))) @ values)


def stakes_on_grid(group: Group, benefits: Mapping[str, FloatArray]) -> Stakes:
    """Those of claims in incapacity that are valued from the factors at whole ages and seniorities."""
    weights: dict[str, dict[str, FloatArray]] = {}
    for kind, amounts in benefits.items():
        key = "passage" if KINDS[kind].after_passage else "death" if kind == "death_in_incapacity" else STAYING
        weights.setdefault(key, {})[kind] = group.lookup.weights(amounts)
    forms = {key: linear_form(group.tables, group.basis, by_kind) for key, by_kind in weights.items()}
    ages, starts = np.nonzero(np.any([form.any(axis=2) for form in forms.values()], axis=0))
    claims = pd.DataFrame({"age": ages, **group.segment})
    return Stakes(claims, starts, {key: form[ages, starts] for key, form in forms.items()})


def deviations(stakes: Stakes, fitted: Fitted, draws: int, seed: int, observed: int | None = None) -> FloatArray:
    """How the reserve moves in each draw of the fit.

    Beyond so many ``observed`` periods, if that is given, the rates of their last year hold.
    """
    stakes = stakes.pooled(fitted)
    hazards = hazards_of(fitted)
    periods = next(iter(stakes.amounts.values())).shape[1] - 1
    steps = np.arange(min(periods, observed or periods) + 1.0)
    _, firsts = np.unique(profile_codes(fitted, stakes.claims), return_index=True)
    firsts.sort()
    drawn = hazards.draws(stakes.claims.iloc[firsts], steps, A_RESERVE, draws, seed)
    reserves = np.zeros(draws + 1)  # at the estimate, then in each draw
    for rows, by_cause in zip(np.split(np.arange(len(stakes.starts)), firsts[1:]), drawn, strict=True):
        reserves += _values(stakes, rows, fitted, _held(by_cause, fitted, periods))
    return np.asarray(reserves[1:] - reserves[0])


def _held(by_cause: FloatArray, fitted: Fitted, periods: int) -> FloatArray:
    """Continue the hazards to so many ``periods``, at the mean of their last year outside the spikes."""
    observed = by_cause.shape[2]
    if observed == periods:
        return by_cause
    fits = list(hazards_of(fitted).fits.values())
    smooth = np.setdiff1d(np.arange(observed), [spike for fit in fits for spike in fit.spikes])
    last_year = smooth[-12 if fits[0].domain.unit == "month" else -1 :] if len(smooth) else np.arange(observed)
    rates = by_cause[:, :, last_year].mean(axis=2, keepdims=True)
    return np.concatenate([by_cause, rates.repeat(periods - observed, axis=2)], axis=2)


def _values(stakes: Stakes, rows: IntArray, fitted: Fitted, by_cause: FloatArray) -> FloatArray:
    """Of the ``rows`` of one profile, under hazards that are causes by draws by periods."""
    first = int(stakes.starts[rows].min())  # what comes before the least seniority plays no part
    by_cause = by_cause[:, :, first:]
    total = by_cause.sum(axis=0)
    survivors = np.exp(-np.minimum(_sums_before(np.minimum(total, _LARGEST_HAZARD)), _LARGEST_CUMULATIVE_HAZARD))
    names = {"passage": fitted.passage, "death": fitted.death} if isinstance(fitted, CauseFits) else {}
    causes = list(hazards_of(fitted).fits)
    drawn = {key: by_cause[causes.index(names[key])] for key in stakes.amounts if names.get(key) in causes}
    due = np.zeros((len(survivors), len(rows)))
    for key, amounts in stakes.amounts.items():
        if key not in drawn:  # the probability of that exit comes from a table, for the claims that are open
            due += survivors @ amounts[rows, first:].T
    if drawn:
        q_per_hazard = -np.expm1(-total) / np.maximum(total, _SMALLEST_HAZARD)
        leaving_per_hazard = survivors[:, :-1] * q_per_hazard
        for key, hazards in drawn.items():
            on_exit = ratio(stakes.amounts[key][rows, first:-1], q_per_hazard[:1] * hazards[:1])
            due += (leaving_per_hazard * hazards) @ on_exit.T
    return np.asarray((due / survivors[:, stakes.starts[rows] - first]).sum(axis=1))


def _sums_before(by_period: FloatArray) -> FloatArray:
    """As ``cumulated``. On short rows, a product with a triangle is several times as fast."""
    periods = by_period.shape[1]
    return cumulated(by_period) if periods > _SHORT_ROW else by_period @ np.tri(periods + 1, periods, -1).T
