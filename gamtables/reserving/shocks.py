"""``Shock``: changes to the exits by cause and to the benefit; and those of Solvency II."""

from typing import TYPE_CHECKING, Annotated, Literal, TypedDict, Unpack

import numpy as np
from pydantic import Field

from gamtables.arrays import BoolArray, FloatArray
from gamtables.options import Options
from gamtables.reserving.kinds import KINDS, State
from gamtables.signatures import fields_of, with_arguments
from gamtables.tables.arguments import typed

Change = Annotated[float, Field(ge=-1, le=1)]
Step = Literal["year", "period"]

_THRESHOLD = 0.5


class ShockKeywords(TypedDict, total=False):
    recovery: float
    passage: float
    first_year_passage: float | None
    death: float
    exits: float
    revision: float
    persistency: float | None
    threshold_step: Step


class Shock(Options):
    """A lasting change to the basis, for ``reserve_impact``. Each option is a relative change: -0.2 for 20% less.

    A recovery is any exit that is neither a passage nor a death. Each probability changes alone, and the continuance
    follows from their sum.

    Example:
        >>> import pandas as pd
        >>> import gamtables as gt
        >>> table = gt.Table(pd.DataFrame([[10_000, 5000, 2500]], index=[45]))
        >>> tables = gt.TableSet(table, incapacity_mortality=gt.Table(pd.DataFrame([[100, 90, 81]], index=[45])))
        >>> claims = pd.DataFrame({"age": [45], "seniority": 1, "monthly_benefit": 1000})
        >>> shocks = {"slower": gt.Shock(recovery=-0.25)}
        >>> impact = gt.reserve_impact(claims, {"base": tables}, rate=0, horizon=2, shocks=shocks)
        >>> impact.wide("amount").loc["all", "total"].round(1).to_dict()
        {'base': 750.0, 'base, slower': 800.0}
    """

    recovery: Change = 0.0
    """To the probabilities of recovery, in both states."""
    passage: Change = 0.0
    """To the probabilities of passage, which is the inception of invalidity."""
    first_year_passage: Change | None = None
    """In place of ``passage``, for the twelve months that follow the valuation."""
    death: Change = 0.0
    """To the probabilities of death, in both states."""
    exits: Change = 0.0
    """To the exit rates of both continuance tables, with the probabilities of passage and of death left as they are."""
    revision: Change = 0.0
    """To the monthly and the annual benefits, and not to the lump sums."""
    persistency: Change | None = None
    """Where the probability of recovery is 50% or more, a change to its complement, in place of ``recovery``."""
    threshold_step: Step = "year"
    """With ``persistency``, the time over which the probability of recovery is taken and shocked: a "year", or the
    "period" of each table, which is a month in incapacity."""

    if TYPE_CHECKING:

        def __init__(self, **options: Unpack[ShockKeywords]) -> None: ...

    def on_benefit(self, kind: str) -> float:
        """The factor on the benefit of a kind of reserve."""
        return 1.0 if KINDS[kind].benefit == "death_benefit" else 1 + self.revision

    def applied(
        self, exits: FloatArray, causes: dict[str, FloatArray], state: State, first_year: FloatArray | BoolArray
    ) -> tuple[FloatArray, dict[str, FloatArray]]:
        """The probabilities of all ``exits``, and of those ``causes`` that are known, once shocked.

        ``first_year`` is the share of each period that lies in the twelve months after the valuation.
        """
        early = self.passage if self.first_year_passage is None else self.first_year_passage
        changes = {"death": self.death, "passage": self.passage + (early - self.passage) * first_year}
        shocked = dict(causes)
        before, after = np.zeros((2, *exits.shape))
        for cause, change in changes.items():
            if cause in causes:
                room = np.maximum(1 - after, causes[cause])
                shocked[cause] = np.minimum(causes[cause] * (1 + change), room)
                before += np.nan_to_num(causes[cause])
                after += np.nan_to_num(shocked[cause])
        recoveries = np.clip(exits - before, 0, 1)
        total = np.minimum(exits + self._recoveries(recoveries, state) - recoveries + after - before, 1)
        # A period in which every claim ends is the end of the table, and stays so.
        return np.where(exits >= 1, exits, 1 - (1 - total) ** (1 + self.exits)), shocked

    def _recoveries(self, q: FloatArray, state: State) -> FloatArray:
        if self.persistency is None:
            return q * (1 + self.recovery)
        periods = 12 if state == "incapacity" and self.threshold_step == "year" else 1
        staying = (1 - q) ** periods
        shocked = np.where(
            staying > _THRESHOLD, 1 - (1 - staying) * (1 + self.recovery), staying * (1 + self.persistency)
        )
        return np.asarray(1 - np.clip(shocked, 0, 1) ** (1 / periods))


Shock.__doc__ = with_arguments(Shock.__doc__, fields_of(Shock))


@typed
def solvency_shocks(
    module: Literal["life", "health"], *, passage_is_inception: bool = True, threshold_step: Step = "year"
) -> dict[str, Shock]:
    """The shocks of Solvency II's standard formula that bear on claims in payment. Check the rule in force.

    They are those of Delegated Regulation 2015/35: articles 137 to 139 and 141 for life, and 152, 153, 156 and 158
    for health that is similar to life.

    Args:
        module: "life" or "health".
        passage_is_inception: Whether passages to invalidity take the shock on inception: +35% for twelve months, and
            +25% after. The regulation does not say.
        threshold_step: For health, whether the threshold of 50% is on the recoveries of a "year", or on those of each
            table's "period". The regulation does not say.

    Returns:
        The shocks on disability, mortality, longevity and revision by name, as ``reserve_impact`` takes them.

    Example:
        >>> import gamtables as gt
        >>> gt.solvency_shocks("health")["health_revision"].revision
        0.04
    """
    disability: ShockKeywords = {"recovery": -0.2}
    if passage_is_inception:
        disability |= {"first_year_passage": 0.35, "passage": 0.25}
    if module == "health":
        disability |= {"persistency": 0.2, "threshold_step": threshold_step}
    return {
        f"{module}_disability": Shock(**disability),
        f"{module}_mortality": Shock(death=0.15),
        f"{module}_longevity": Shock(death=-0.2),
        f"{module}_revision": Shock(revision=0.04 if module == "health" else 0.03),
    }
