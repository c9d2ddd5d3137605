"""Exits by cause without a model: Aalen and Johansen's estimate, and plain frequencies."""

from collections.abc import Iterable, Mapping
from typing import cast

import numpy as np
import pandas as pd

from gamtables.arrays import FloatArray, ratio, sum_by
from gamtables.display import Result
from gamtables.errors import OptionError, warn
from gamtables.estimators.causes import coherent_tables
from gamtables.estimators.curves import CurveFit
from gamtables.estimators.tied_causes import Competition
from gamtables.experience.spells import Spells
from gamtables.messages import listing
from gamtables.models.kaplan_meier import KaplanMeier
from gamtables.tables.table import ALL_AGES, Table
from gamtables.tables.table_set import TableSet
from gamtables.units import TOLERANCE


def aalen_johansen(spells: Spells, start: float | None = None) -> "AalenJohansen":
    """The probability of having left by each cause, under delayed entry, for all the spells together.

    ``start`` makes it conditional on lasting until then. For a segment or a band of ages, use ``spells.where``.
    """
    model = KaplanMeier(age_bands=(), start=start)
    fit = cast(CurveFit, model.fit(spells))
    spells = spells.observed_from(start) if start else spells
    return AalenJohansen(fit.curve(), Competition.of(spells).shares, fit.table(level=None))


class AalenJohansen(Result):
    """``to_frame`` has time, at_risk, survival, and for each cause its cumulative incidence and that one's error."""

    def __init__(self, curve: pd.DataFrame, hazards: Mapping[str, FloatArray], overall: Table) -> None:
        self.unit, self._overall = overall.unit, overall
        at_risk, total = curve["at_risk"].to_numpy(), curve["events"].to_numpy()
        self._hazards = hazards
        self._frame = curve[["time", "at_risk", "survival"]].copy()
        before = curve["survival"].shift(fill_value=1.0).to_numpy()
        greenwood = np.where(at_risk > total, ratio(total / at_risk, at_risk - total), 0)
        for cause, hazard in self._hazards.items():
            share = np.cumsum(before * hazard)
            # The delta method: sum of (F(t) - F)^2 greenwood - 2 (F(t) - F) cross + own, expanded in F(t).
            cross = before * hazard / at_risk
            constant = np.cumsum(share**2 * greenwood + 2 * share * cross + before * cross * (1 - hazard))
            variance = share**2 * np.cumsum(greenwood) - 2 * share * np.cumsum(share * greenwood + cross) + constant
            self._frame[cause], self._frame[f"{cause}_std_error"] = share, np.sqrt(np.maximum(variance, 0))

    def to_frame(self) -> pd.DataFrame:
        return self._frame.copy()

    def at(self, seniorities: Iterable[float]) -> pd.DataFrame:
        """The same columns at given seniorities."""
        index = pd.Index(list(seniorities), name="seniority")
        steps = self._frame.drop(columns=["time", "at_risk"])
        steps = pd.concat([(steps.head(1) * 0).assign(survival=1.0), steps])
        rows = np.searchsorted(self._frame["time"].to_numpy(), index.to_numpy() + TOLERANCE)
        return steps.take(rows).set_axis(index)

    def tables(self, base: TableSet | None = None, passage: str = "invalidity", death: str = "death") -> TableSet:
        """The estimate as a set of tables for all ages, to set beside that of ``fit_causes``."""
        (start, horizon), causes = self._overall.seniorities[[0, -1]], list(self._hazards)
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

    def heading(self) -> str:
        return f"Aalen-Johansen estimate for {listing(self._hazards)}, by {self.unit}"


def requalification_frequencies(spells: Spells, cause: str) -> "pd.Series[float]":
    """For each whole seniority, the claims that leave by ``cause`` during it, over all the claims.

    It is a plain frequency, not a hazard, so it needs a cohort seen from its onset and followed to its end.
    """
    if cause not in spells.causes():
        raise OptionError(f"The causes with exits are {listing(spells.causes())}, not {cause!r}.")
    own, weights = np.asarray(spells.cause == cause), spells.weights
    unit = np.ceil(spells.exit[own] - TOLERANCE).astype(np.intp) - 1
    partial = (spells.entry > TOLERANCE) | (~spells.event & (spells.exit < unit.max() + 1 - TOLERANCE))
    if partial.any():
        warn(
            f"{int(partial.sum()):,} of {len(spells):,} claims enter late or are censored early, which biases plain "
            "frequencies. aalen_johansen() allows for both."
        )
    frequencies = sum_by(unit, weights[own], 0) / weights.sum()
    return pd.Series(frequencies, pd.RangeIndex(len(frequencies), name="seniority"), name=cause)
