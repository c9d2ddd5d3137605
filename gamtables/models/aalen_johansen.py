"""Exits by cause without a model: Aalen and Johansen's estimate, and plain frequencies."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from gamtables.arrays import FloatArray, ratio, sum_by
from gamtables.display import Result
from gamtables.errors import OptionError, warn
from gamtables.estimators.causes import coherent_tables
from gamtables.estimators.influences import Clustered
from gamtables.estimators.risk_sets import RiskSets
from gamtables.estimators.tied_causes import Competition
from gamtables.experience.spells import Spells
from gamtables.messages import Message, listing
from gamtables.models.kaplan_meier import KaplanMeier
from gamtables.tables.table import ALL_AGES, Table
from gamtables.tables.table_set import TableSet
from gamtables.units import TOLERANCE, unit_name


def aalen_johansen(spells: Spells, start: float | None = None) -> "AalenJohansen":
    """The probability of having left by each cause, under delayed entry, for all the spells together.

    Args:
        spells: Spells whose exits have causes. For a segment or a band of ages, use ``spells.where``.
        start: The seniority from which the probabilities run: they are conditional on lasting until then.

    Returns:
        The cumulative incidence of each cause, with its standard error, at each exit time.

    Example:
        >>> import gamtables as gt
        >>> causes = ["recovery", "invalidity", "recovery", "recovery"]
        >>> spells = gt.Spells(pd.DataFrame({"exit": [0.5, 1.5, 1.8, 2.5], "event": 1, "cause": causes}))
        >>> gt.aalen_johansen(spells).to_frame()["recovery"].round(2).tolist()
        [0.25, 0.25, 0.5, 0.75]
    """
    fit = KaplanMeier(age_bands=(), start=start).fit(spells)
    if start:
        spells = spells.observed_from(start)
    curve = fit.curve()
    hazards = Competition.of(spells).shares
    return AalenJohansen(curve, hazards, fit.table(level=None), _robust_variances(spells, curve, hazards))


def _robust_variances(
    spells: Spells, curve: pd.DataFrame, hazards: Mapping[str, FloatArray]
) -> dict[str, FloatArray] | None:
    """Of each cause's incidence ``F``; None if the delta method is right.

    A life's influence on ``F(t)`` is ``A(t) - F(t) B(t)``. ``B`` is its influence on the cumulative hazard, and ``A``
    sums over the steps its influence on the cause's hazard times survival, and that on the step of ``B`` times ``F``.
    """
    clustered = Clustered.of(spells)
    if clustered is None:
        return None
    sets = RiskSets.of(spells.entry, spells.exit, spells.event, np.zeros(len(spells), dtype=np.intp), 1)
    at_risk = curve["at_risk"].to_numpy()
    total = curve["events"].to_numpy()
    before = curve["survival"].shift(fill_value=1.0).to_numpy()
    per_exit = np.where(at_risk > total, ratio(np.ones(len(total)), at_risk - total), 0)
    b_jumps = per_exit[sets.position]
    b_drifts = per_exit * total / at_risk
    of_b = clustered.curve_variances(sets, b_jumps, b_drifts)[1]
    variances = {}
    for cause, hazard in hazards.items():
        share = np.cumsum(before * hazard)
        by_cause = np.asarray(spells.cause == cause)[sets.exiting]
        a_jumps = (before / at_risk)[sets.position] * by_cause + share[sets.position] * b_jumps
        a_drifts = before * hazard / at_risk + share * b_drifts
        of_a = clustered.curve_variances(sets, a_jumps, a_drifts)[1]
        of_difference = clustered.curve_variances(sets, a_jumps - b_jumps, a_drifts - b_drifts)[1]
        variances[cause] = of_a - share * (of_a + of_b - of_difference) + share**2 * of_b
    return variances


class AalenJohansen(Result):
    """Aalen and Johansen's estimate of the exits by cause.

    ``to_frame`` has time, at_risk and survival; and for each cause, its cumulative incidence and the standard error
    of that incidence.
    """

    def __init__(
        self,
        curve: pd.DataFrame,
        hazards: Mapping[str, FloatArray],
        overall: Table,
        robust: Mapping[str, FloatArray] | None = None,
    ) -> None:
        self.unit = overall.unit
        self._overall = overall
        at_risk, total = curve["at_risk"].to_numpy(), curve["events"].to_numpy()
        self._hazards = hazards
        self._frame = curve[["time", "at_risk", "survival"]].copy()
        before = curve["survival"].shift(fill_value=1.0).to_numpy()
        greenwood = np.where(at_risk > total, ratio(total / at_risk, at_risk - total), 0)
        for cause, hazard in self._hazards.items():
            share = np.cumsum(before * hazard)
            # The delta method: sum of (F(t) - F)^2 greenwood - 2 (F(t) - F) cross + diagonal, expanded in F(t).
            cross = before * hazard / at_risk
            constant = np.cumsum(share**2 * greenwood + 2 * share * cross + before * cross * (1 - hazard))
            variance = share**2 * np.cumsum(greenwood) - 2 * share * np.cumsum(share * greenwood + cross) + constant
            if robust is not None:
                variance = robust[cause]
            self._frame[cause] = share
            self._frame[f"{cause}_std_error"] = np.sqrt(np.maximum(variance, 0))

    def to_frame(self) -> pd.DataFrame:
        return self._frame.copy()

    def at(self, seniorities: Iterable[float]) -> pd.DataFrame:
        """The estimate at some seniorities.

        Args:
            seniorities: In the unit of the spells. They need not be whole.

        Returns:
            Survival, and the cumulative incidence of each cause with its standard error, by seniority.

        Example:
            >>> import gamtables as gt
            >>> causes = ["recovery", "invalidity", "recovery", "recovery"]
            >>> spells = gt.Spells(pd.DataFrame({"exit": [0.5, 1.5, 1.8, 2.5], "event": 1, "cause": causes}))
            >>> gt.aalen_johansen(spells).at([1, 2])["invalidity"].round(2).tolist()
            [0.0, 0.25]
        """
        index = pd.Index(list(seniorities), name="seniority")
        steps = self._frame.drop(columns=["time", "at_risk"])
        steps = pd.concat([(steps.head(1) * 0).assign(survival=1.0), steps])
        rows = np.searchsorted(self._frame["time"].to_numpy(), index.to_numpy() + TOLERANCE)
        return steps.take(rows).set_axis(index)

    def tables(self, base: TableSet | None = None, passage: str = "invalidity", death: str = "death") -> TableSet:
        """The estimate as a set of tables for all ages, to set beside that of ``fit_causes``.

        Args:
            base: A set of tables that supplies those which the spells cannot give, such as the tables of invalidity.
            passage: The cause of exit that is the passage to invalidity.
            death: The cause of exit that is death.

        Returns:
            The table of continuance, and those of the causes, which agree with it.

        Example:
            >>> import gamtables as gt
            >>> causes = ["recovery", "invalidity", "recovery", "recovery"]
            >>> spells = gt.Spells(pd.DataFrame({"exit": [0.5, 1.5, 1.8, 2.5], "event": 1, "cause": causes}))
            >>> gt.aalen_johansen(spells).tables().incapacity.to_frame().iloc[0].round().tolist()
            [10000.0, 7500.0, 2500.0, 0.0]
        """
        start, horizon = self._overall.seniorities[[0, -1]]
        causes = list(self._hazards)
        whole = self.at(range(start, horizon + 1))
        q = ratio(np.diff(whole[causes], axis=0), whole[["survival"]].to_numpy()[:-1])
        return coherent_tables(
            dict(zip(causes, q.T[:, None], strict=True)),
            pd.Index([ALL_AGES]),
            start,
            self.unit,
            {"extrapolated": self._overall.to_frame("extrapolated").to_numpy()[:1]},
            base,
            passage,
            death,
        )

    def heading(self) -> Message:
        return Message(
            "aalen_johansen.heading",
            "Aalen-Johansen estimate for {causes}, by {unit}",
            causes=listing(self._hazards),
            unit=unit_name(self.unit),
        )


def requalification_frequencies(spells: Spells, cause: str) -> "pd.Series[float]":
    """For each whole seniority, the claims that leave by ``cause`` during it, over all the claims.

    It is a plain frequency, not a hazard, so it needs a cohort seen from its onset and followed to its end.

    Args:
        spells: Spells whose exits have causes.
        cause: The cause of exit to count.

    Returns:
        The share of all the claims, by whole seniority.

    Example:
        >>> import gamtables as gt
        >>> causes = ["recovery", "invalidity", "recovery", "recovery"]
        >>> spells = gt.Spells(pd.DataFrame({"exit": [0.5, 1.5, 1.8, 2.5], "event": 1, "cause": causes}))
        >>> gt.requalification_frequencies(spells, "invalidity").to_dict()
        {0: 0.0, 1: 0.25}
    """
    if cause not in spells.causes():
        raise OptionError(
            "aalen_johansen.unknown_cause",
            "The causes with exits are {known}, not {cause!r}.",
            known=listing(spells.causes()),
            cause=cause,
        )
    by_cause = np.asarray(spells.cause == cause)
    unit = np.ceil(spells.exit[by_cause] - TOLERANCE).astype(np.intp) - 1
    censored_early = ~spells.event & (spells.exit < unit.max() + 1 - TOLERANCE)
    incomplete = (spells.entry > TOLERANCE) | censored_early
    if incomplete.any():
        warn(
            "data.incomplete_cohort",
            "{count:,} of {claims:,} claims enters late or is censored early, which biases plain frequencies. "
            "aalen_johansen() allows for both.",
            "{count:,} of {claims:,} claims enter late or are censored early, which biases plain frequencies. "
            "aalen_johansen() allows for both.",
            count=int(incomplete.sum()),
            claims=len(spells),
        )
    frequencies = sum_by(unit, spells.weights[by_cause], 0) / spells.weights.sum()
    return pd.Series(frequencies, pd.RangeIndex(len(frequencies), name="seniority"), name=cause)
