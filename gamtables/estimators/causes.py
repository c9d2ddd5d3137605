"""One fit for each cause of exit, and the coherent tables that they make together."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, FloatArray, ratio
from gamtables.errors import OptionError, located, warn
from gamtables.estimators.fit import Fit, Model
from gamtables.estimators.registry import named_model
from gamtables.estimators.tied_causes import Competition, at_once
from gamtables.experience.breaks import merged, regular_breaks
from gamtables.experience.grids import default_breaks
from gamtables.experience.spells import Spells
from gamtables.messages import listing
from gamtables.tables.table import Decrement, Table
from gamtables.tables.table_set import TableSet

_INSTANT = 1e-6


def fit_causes(
    models: Model | str | Mapping[str, Model | str],
    spells: Spells,
    censored: str | Iterable[str] = (),
    *,
    passage: str = "invalidity",
    death: str = "death",
) -> "CauseFits":
    """Fit a model to each cause of exit, the other causes censoring it.

    Args:
        models: One model for all causes, or one for each by name.
        spells: With a ``cause`` for every exit.
        censored: Causes to treat as censoring throughout. The tables are then those of a world without them.
        passage: The cause that is a passage to invalidity; and ``death`` likewise.
    """
    if not isinstance(spells, Spells):
        raise OptionError("Causes are those of individual exits. Give Spells.")
    spells = spells.censoring(censored)
    causes = spells.causes()
    chosen = models if isinstance(models, Mapping) else dict.fromkeys(causes, models)
    if set(chosen) != set(causes):
        raise OptionError(
            f"The causes with exits are {listing(causes)}, and the models are for {listing(chosen)}. Match them."
        )
    fits, bunching, competition = {}, {}, Competition.of(spells)
    for cause in causes:
        own, given = spells.censoring(other for other in causes if other != cause), chosen[cause]
        with located(f"cause {cause!r}"):
            fits[cause] = fit = (named_model(given) if isinstance(given, str) else given).fit_quietly(own)
        # Exits that bunch at the end of a spike remove more claims than their rate would. Passages do.
        bunching[cause] = {spike: competition.bunching(cause, spike) / fit.bunching(spike) for spike in fit.spikes}
        fit.warnings = [message for message in fit.warnings if "are bunched:" not in message]
        for message in fit.warnings:
            warn(f"cause {cause!r}: {message}")
    return CauseFits(fits, bunching, default_breaks(spells), competition.ties(), passage, death)


@dataclass(frozen=True, eq=False, repr=False)
class CauseFits:
    """``fits`` holds each cause's own fit, whose rates are that cause's alone."""

    fits: dict[str, Fit]
    bunching: dict[str, dict[int, float]]
    """By cause and spike, the factor on the rate under which it removes the share of claims that it really does."""
    breaks: FloatArray
    ties: FloatArray
    """The times at which claims leave by several causes."""
    passage: str
    death: str

    def tables(
        self,
        segment: Mapping[str, object] | None = None,
        /,
        *,
        base: TableSet | None = None,
        passage: str | None = None,
        death: str | None = None,
        ages: Iterable[int] | None = None,
        **covariates: object,
    ) -> TableSet:
        """Continuance, passage and mortality in incapacity, whose probabilities add up exactly over the ``causes``.

        ``passage`` and ``death`` name those causes. What the fits do not give is taken from ``base``.
        """
        values = {**(segment or {}), **covariates}
        for name in values.keys() - {name for fit in self.fits.values() for name in fit.domain.covariates}:
            raise OptionError(f"{name!r} is not a covariate of any of these fits.")
        segments = {c: {k: v for k, v in values.items() if k in fit.domain.covariates} for c, fit in self.fits.items()}
        ages = list(ages) if isinstance(ages, Iterator) else ages
        singles = [fit.table(segments[cause], ages=ages, level=None) for cause, fit in self.fits.items()]
        first = max(singles, key=lambda table: table.seniorities[0])
        start, end = first.seniorities[[0, -1]]
        # Causes share the exits of each short step in proportion to their hazards.
        steps = regular_breaks(start, end)
        for breaks in (
            self.breaks,
            self.ties,
            self.ties - _INSTANT,
            *(fit.breaks for fit in self.fits.values() if fit.breaks is not None),
        ):
            steps = merged(steps, breaks[(breaks > start) & (breaks < end)])
        unit = np.floor((steps[:-1] + steps[1:]) / 2).astype(np.intp)
        hazards = np.array([self._hazards(cause, segments[cause], first.ages, steps, unit) for cause in self.fits])
        instants = np.diff(steps) < 2 * _INSTANT
        hazards[:, :, instants] = at_once(hazards[:, :, instants])
        q = np.zeros((len(self.fits), len(first.ages), end - start))
        for step, column in enumerate(unit - start):
            total = hazards[:, :, step].sum(axis=0)
            q[:, :, column] += (1 - q[:, :, column].sum(axis=0)) * -np.expm1(-total) * ratio(hazards[:, :, step], total)
        flags = {
            kind: np.any([t.at(kind, first.ages, range(start, end)) == 1 for t in singles], axis=0)
            for kind in ("extrapolated", "repaired")
        }
        return coherent_tables(
            dict(zip(self.fits, q, strict=True)),
            first.ages,
            start,
            first.unit,
            flags,
            base,
            passage or self.passage,
            death or self.death,
        )

    def _hazards(
        self, cause: str, segment: Mapping[str, object], ages: "pd.Index[Any]", steps: FloatArray, unit: AnyArray
    ) -> FloatArray:
        fit = self.fits[cause]
        frame = pd.DataFrame({"age": np.repeat(ages, len(unit)), **segment})
        profiles = fit.domain.profiles(fit.domain.columns(frame, "A table"))
        hazards = fit.hazard_integral(profiles, np.tile(steps[:-1], len(ages)), np.tile(steps[1:], len(ages)))
        return np.clip(hazards, 0, 700).reshape(len(ages), -1) * [self.bunching[cause].get(k, 1.0) for k in unit]

    @property
    def covariates(self) -> list[str]:
        """Those that a table needs."""
        return list(dict.fromkeys(name for fit in self.fits.values() for name in fit.domain.required))

    def __repr__(self) -> str:
        return "\n".join(
            f"{cause}: {fit.domain.totals['events']:,.0f} exits; {fit!r}" for cause, fit in self.fits.items()
        )


def coherent_tables(
    q: Mapping[str, FloatArray],
    ages: "pd.Index[Any]",
    start: int,
    unit: str,
    flags: Mapping[str, Any],
    base: TableSet | None,
    passage: str,
    death: str,
) -> TableSet:
    """A set from the probability of each cause of exit, ages by units."""
    if unit != "month":
        raise OptionError('A set of tables holds incapacity in months. Read the claims with unit="month".')
    for role, cause, usual in (("passage", passage, "invalidity"), ("death", death, "death")):
        if cause not in q and cause != usual:
            raise OptionError(f"{role}={cause!r} is no cause of these claims, which are {listing(q)}.")

    def frame(values: FloatArray) -> pd.DataFrame:
        return pd.DataFrame(np.minimum(values, 1), ages, range(start, start + values.shape[1]))

    causes = {cause: Decrement.from_exits(frame(own), name=f"Exits by {cause}", **flags) for cause, own in q.items()}
    own: dict[str, Table] = {
        "incapacity": Table.from_exits(frame(np.sum(list(q.values()), axis=0)), name="All causes", **flags)
    }
    own |= {
        role: causes[cause]
        for role, cause in {"passage": passage, "incapacity_mortality": death}.items()
        if cause in causes
    }
    if base is not None and base.passage is not None and passage not in causes:
        warn(f"No cause is named {passage!r}, so passages come from the base tables. Name the cause with passage=.")
    return TableSet(**(base.tables() if base else {}) | own, causes=causes)
