"""The two errors of a total reserve: that of the fitted tables, and that of the claims' own chances."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gamtables.arrays import FloatArray
from gamtables.errors import held_warnings
from gamtables.estimators.causes import CauseFits, hazards_of
from gamtables.reserving import claim_costs
from gamtables.reserving.courses import StateLaw
from gamtables.reserving.ends import ended
from gamtables.reserving.exact import ExactGroup
from gamtables.reserving.experience import Experience, FitsByState, fitted_tables, with_piles_moved
from gamtables.reserving.grid import Group
from gamtables.reserving.kinds import KINDS, State, tables_for
from gamtables.reserving.lookup import filled
from gamtables.reserving.open_claims import OpenClaims
from gamtables.reserving.portfolio import AnyGroup, Tables, exact_groups, groups
from gamtables.reserving.stakes import Stakes, deviations, stakes_on_grid
from gamtables.reserving.terms import Terms
from gamtables.reserving.valuation import value
from gamtables.tables.table_set import TableSet


def drawn_tables(fits: FitsByState) -> set[str]:
    """The names of the tables that come from estimated fits, rather than from published ones."""
    estimated = {}
    for state, fitted in fits.items():
        by_cause = {cause: fit for cause, fit in hazards_of(fitted).fits.items() if not fit.is_published}
        if by_cause:
            estimated[state] = replace(fitted, fits=by_cause) if isinstance(fitted, CauseFits) else fitted
    return fitted_tables(estimated)


@dataclass(frozen=True, eq=False)
class ValuedClaims:
    """Claims with all that values them. Its methods take the groups of that valuation."""

    claims: OpenClaims
    kinds: list[str]
    tables: Tables
    fits: FitsByState
    terms: Terms

    def total_under(self, experience: Experience) -> float:
        """The reserve under other fits. The first valuation has said what is doubtful."""
        with held_warnings():
            grouped = groups(self.claims, self.kinds, self.tables, experience, self.terms)
            return value(self.claims, self.kinds, grouped, self.terms).total

    def process_variance(self, grouped: Sequence[AnyGroup]) -> float:
        """Of what the claims will cost under the fitted tables."""
        variance = 0.0
        for group in grouped:
            if isinstance(group, ExactGroup):
                with held_warnings():
                    variance += claim_costs.process_variance(group, self._benefits(group), self._reserves(group))
            else:
                variance += _variance_on_grid(group, self._benefits(group))
        return variance

    def deviations(self, grouped: Sequence[AnyGroup], draws: int, seed: int) -> FloatArray:
        """How the reserve moves in each draw. The states are drawn independently, and their effects are added."""
        used = drawn_tables(self.fits) & tables_for(self.kinds)
        moved = with_piles_moved(self.fits, self.terms.move_age_spikes)
        fits = {state: fitted for state, fitted in moved.items() if state in used}
        seeds = {"incapacity": seed, "invalidity": int(np.random.default_rng([seed, 2]).integers(2**63))}
        total = np.zeros(draws)
        with held_warnings():
            for state, parts in self._stakes(grouped, fits).items():
                if not any(len(part.starts) for part in parts):
                    continue
                # A fit's tables go to its horizon, but an exact projection holds the rates of the last year observed.
                observed = None
                if self.terms.interpolation == "exact":
                    observed = StateLaw(state, TableSet(), fits[state], []).last_observed
                total += deviations(Stakes.joined(parts), fits[state], draws, seeds[state], observed)
        return total

    def _stakes(self, grouped: Sequence[AnyGroup], fits: FitsByState) -> dict[State, list[Stakes]]:
        """Under factors at whole ages, those on invalidity still come from a projection of each claim."""
        stakes: dict[State, list[Stakes]] = {state: [] for state in fits}
        benefits = {kind: np.zeros(len(self.claims.age)) for kind in self.kinds}
        reserves = np.zeros(len(self.claims.age))
        is_exact = self.terms.interpolation == "exact"
        followed = [kind for kind in self.kinds if is_exact or KINDS[kind].runs_to_retirement]
        for group in grouped:
            reserves[group.rows] = self._reserves(group, followed)
            for kind, amounts in self._benefits(group).items():
                benefits[kind][group.rows] = amounts
            if isinstance(group, Group) and group.state == "incapacity" and group.state in fits:
                stakes[group.state].append(stakes_on_grid(group, self._benefits(group)))

        projected = [group for group in grouped if isinstance(group, ExactGroup)]
        if not is_exact and "invalidity" in fits:
            moved = with_piles_moved(self.fits, self.terms.move_age_spikes)
            projected = list(exact_groups(self.claims, followed, self.tables, moved, self.terms))
        for group in projected:
            of_group = {kind: benefits[kind][group.rows] for kind in group.kinds}
            for state, part in claim_costs.stakes_of_claims(group, of_group, reserves[group.rows]):
                if state in fits and (is_exact or state == "invalidity"):
                    stakes[state].append(part)
        return stakes

    def _benefits(self, group: AnyGroup) -> dict[str, FloatArray]:
        """By kind, the benefits of the group's claims; zero for a claim that has ended or is set aside."""
        counted = ~ended(self.claims, self.terms)[group.rows]
        if self.terms.outside == "set_aside":
            counted &= ~group.outside
        return {kind: self.claims.benefits[KINDS[kind].benefit][group.rows] * counted for kind in group.kinds}

    def _reserves(self, group: AnyGroup, kinds: Sequence[str] | None = None) -> FloatArray:
        factors = group.factors()
        reserves = np.zeros(len(group.rows))
        for kind, amounts in self._benefits(group).items():
            if kinds is None or kind in kinds:
                reserves += factors[kind] * amounts
        return reserves


def _variance_on_grid(group: Group, benefits: dict[str, FloatArray]) -> float:
    """Each claim's variance is interpolated as its factors are. Kinds with no mean product exclude each other."""
    variance = 0.0
    for first, second in itertools.product(group.kinds, repeat=2):
        mean_product = group.moments.get(tuple(sorted((first, second))), 0)
        covariance = mean_product - group.moments[first,] * group.moments[second,]
        weights = group.lookup.weights(benefits[first] * benefits[second])
        variance += float(np.nansum(weights * filled(covariance)))
    return variance
