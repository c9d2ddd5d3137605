"""One fit for each cause of exit, and the coherent tables that they make together."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gamtables.arrays import FloatArray, ratio
from gamtables.errors import OptionError, located, warn
from gamtables.estimators.birthday_moves import AgeMoves, checked_moves
from gamtables.estimators.claim_hazards import ClaimHazards, whole_units
from gamtables.estimators.fit import Fit, Model
from gamtables.estimators.fitted_tables import A_TABLE
from gamtables.estimators.registry import named_model
from gamtables.estimators.tied_causes import Competition
from gamtables.experience.grids import default_breaks
from gamtables.experience.spells import Spells
from gamtables.messages import Message, joined, listing, prefixed, translate
from gamtables.parallel import in_parallel
from gamtables.tables.table import Decrement, Table
from gamtables.tables.table_set import TableSet

PASSAGE_FROM_BASE = Message(
    "reserve.passage_from_base",
    "No cause is named {passage!r}, so passages come from the base tables. Name the cause with passage=.",
)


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
        models: One model for all causes, or a mapping from each cause to its model. A name stands for that model
            with its default options.
        spells: With a ``cause`` for every exit.
        censored: Causes to treat as censoring throughout. The tables are then those of a world without them.
        passage: The cause that is a passage to invalidity.
        death: The cause that is a death.

    Returns:
        The fit of each cause. Its ``tables`` puts them together, and ``reserves`` takes it as ``experience=``.

    Example:
        >>> import gamtables as gt
        >>> spells = gt.datasets.simulated_portfolio(2000).spells()
        >>> causes = gt.fit_causes(gt.model("kaplan_meier", age_bands=[]), spells, censored="death")
        >>> sorted(causes.fits)
        ['invalidity', 'recovery']
    """
    if not isinstance(spells, Spells):
        raise OptionError("causes.not_spells", "Causes are those of individual exits. Give Spells.")
    spells = spells.censoring(censored)
    causes = spells.causes()
    chosen = models if isinstance(models, Mapping) else dict.fromkeys(causes, models)
    if set(chosen) != set(causes):
        raise OptionError(
            "causes.unmatched_models",
            "The causes with exits are {causes}, and the models are for {modelled}. Give one model for each cause.",
            causes=listing(causes),
            modelled=listing(chosen),
        )
    competition = Competition.of(spells)
    tasks = [partial(_fit_of_cause, _model_of_cause(chosen[cause], cause), spells, cause) for cause in causes]
    fits = dict(zip(causes, in_parallel(tasks), strict=True))
    bunching = {}
    for cause, fit in fits.items():
        # Exits that bunch at the end of a spike remove more claims than their rate would. Passages do.
        bunching[cause] = {spike: competition.bunching(cause, spike) / fit.bunching(spike) for spike in fit.spikes}
    return CauseFits(fits, bunching, default_breaks(spells), competition.ties(), passage, death)


def _place(cause: str) -> Message:
    return Message("causes.place", "cause {cause!r}", cause=cause)


def _model_of_cause(model: Model | str, cause: str) -> Model:
    with located(_place(cause)):
        return named_model(model) if isinstance(model, str) else model


def _fit_of_cause(model: Model, spells: Spells, cause: str) -> Fit:
    """Fit one cause, and emit its warnings, less that of bunched exits: the tables of the causes correct for those."""
    alone = spells.censoring(other for other in spells.causes() if other != cause)
    place = _place(cause)
    with located(place):
        fit = model.fit_quietly(alone)
    fit.warnings = [message for message in fit.warnings if message.code != "fit.bunched_exits"]
    for message in fit.warnings:
        warn(prefixed(place, message))
    return fit


@dataclass(frozen=True, eq=False, repr=False)
class CauseFits:
    """What ``fit_causes`` returns: a fit for each cause of exit, and the ``tables`` that they make together."""

    fits: dict[str, Fit]
    """The fit of each cause, whose rates are that cause's alone."""
    bunching: dict[str, dict[int, float]]
    """By cause and spike, the factor on the rate under which it removes the share of claims that it really does."""
    breaks: FloatArray
    """The default grid of the spells, within each step of which the causes share the exits."""
    ties: FloatArray
    """The times at which claims leave by several causes."""
    passage: str
    """The cause that is a passage to invalidity."""
    death: str
    """The cause that is a death."""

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

        Args:
            segment: The values of covariates whose names are not valid keywords here.
            base: The tables that the fits do not give, such as those of invalidity.
            passage: The cause that is a passage to invalidity. By default, the one named in ``fit_causes``.
            death: The cause that is a death. By default, the one named in ``fit_causes``.
            ages: The ages at onset: a list, or a pair (lowest, highest). By default, those of the data.
            **covariates: The value of each covariate.

        Returns:
            A set of tables, whose ``causes`` holds the probabilities of exit by each cause.

        Example:
            >>> import gamtables as gt
            >>> spells = gt.datasets.simulated_portfolio(2000).spells()
            >>> tables = gt.fit_causes(gt.model("kaplan_meier", age_bands=[]), spells).tables()
            >>> by_cause = sum(table.to_frame("q") for table in tables.causes.values())
            >>> bool(np.allclose(by_cause, tables.incapacity.to_frame("q")))
            True
        """
        values = {**(segment or {}), **covariates}
        segments = self._segments(values)
        if isinstance(ages, Iterator):
            ages = list(ages)
        singles = [fit.table(segments[cause], ages=ages, level=None) for cause, fit in self.fits.items()]
        latest = max(singles, key=lambda table: table.seniorities[0])
        start, end = latest.seniorities[[0, -1]]
        q = self._probabilities(values, latest.ages, start, end)
        flags = {
            kind: np.any([table.at(kind, latest.ages, range(start, end)) == 1 for table in singles], axis=0)
            for kind in ("extrapolated", "repaired")
        }
        return coherent_tables(
            dict(zip(self.fits, q, strict=True)),
            latest.ages,
            start,
            latest.unit,
            flags,
            base,
            passage or self.passage,
            death or self.death,
        )

    def _segments(self, values: Mapping[str, object]) -> dict[str, dict[str, object]]:
        """For each cause, the values of the covariates that its fit has."""
        known = {name for fit in self.fits.values() for name in fit.domain.table_variables}
        unknown = [name for name in values if name not in known]
        if unknown:
            raise OptionError(
                "causes.unknown_covariate", "{name!r} is not a covariate of any of these fits.", name=unknown[0]
            )
        return {
            cause: {name: value for name, value in values.items() if name in fit.domain.table_variables}
            for cause, fit in self.fits.items()
        }

    def _probabilities(self, segment: Mapping[str, object], ages: "pd.Index[Any]", start: int, end: int) -> FloatArray:
        """Causes by ages by units. The causes share the exits of each short step in proportion to their hazards."""
        claim_hazards = hazards_of(self)
        steps = claim_hazards.steps(start, end)
        hazards = claim_hazards.by_cause(pd.DataFrame({"age": ages, **segment}), steps, A_TABLE)
        total = hazards.sum(axis=0)
        firsts = np.flatnonzero(np.diff(whole_units(steps), prepend=-1))  # the first step of each unit
        by_unit = np.split(total, firsts[1:], axis=1)
        since_unit_began = np.hstack([np.cumsum(within, axis=1) - within for within in by_unit])
        leaving_per_hazard = np.exp(-since_unit_began) * ratio(-np.expm1(-total), total)
        return np.add.reduceat(hazards * leaving_per_hazard, firsts, axis=2)

    @property
    def age_spikes(self) -> list[float]:
        """The birthdays that the fit of some cause has fitted apart."""
        return sorted({age for fit in self.fits.values() for age in fit.age_spikes})

    def moving_age_spikes(self, ages: AgeMoves) -> "CauseFits":
        """The same fits, with the exits that pile up at some birthdays moved to other ages, for every cause.

        Args:
            ages: For some of ``age_spikes``, the new age, which may have decimals; or None, to remove the pile.

        Returns:
            Other fits, whose tables and reserves follow the new ages. These fits are not changed.

        Example:
            >>> import gamtables as gt
            >>> models = {"recovery": gt.model("gam", age_spikes=[55]), "invalidity": "gam"}
            >>> causes = gt.fit_causes(models, gt.datasets.simulated_portfolio(2000).spells(), censored="death")
            >>> causes.moving_age_spikes({55: 57}).age_spikes
            [57]
        """
        moves = checked_moves(ages, self.age_spikes)
        fits = {
            cause: fit.moving_age_spikes({age: moves[age] for age in fit.age_spikes if age in moves})
            for cause, fit in self.fits.items()
        }
        return replace(self, fits=fits)

    @property
    def covariates(self) -> list[str]:
        """The covariates whose values a table needs."""
        return list(dict.fromkeys(name for fit in self.fits.values() for name in fit.domain.required))

    def __repr__(self) -> str:
        lines = []
        for cause, fit in self.fits.items():
            events = fit.domain.totals["events"]
            exits = Message("causes.exits", "{count:,.0f} exit", "{count:,.0f} exits", count=events)
            lines.append(translate(prefixed(cause, joined([exits, repr(fit)], "; "))))
        return "\n".join(lines)


def hazards_of(experience: Fit | CauseFits) -> ClaimHazards:
    """What individual claims meet under one fit, or under the fits of their causes."""
    if isinstance(experience, Fit):
        return ClaimHazards.of_fit(experience)
    return ClaimHazards(experience.fits, experience.bunching, experience.breaks, experience.ties)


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
    """A set from the probability of each cause of exit, ages by units. Causes in years are those of invalidity."""
    if unit not in ("month", "year"):
        raise OptionError(
            "causes.not_in_months", 'A set of tables holds incapacity in months. Read the claims with unit="month".'
        )
    _check_cause("passage", passage, "invalidity", q)
    _check_cause("death", death, "death", q)

    def frame(values: FloatArray) -> pd.DataFrame:
        return pd.DataFrame(np.minimum(values, 1), ages, range(start, start + values.shape[1]))

    causes = {}
    for cause, probabilities in q.items():
        name = Message("causes.table_name", "Exits by {cause}", cause=cause)
        causes[cause] = Decrement.from_exits(frame(probabilities), unit, name=name, **flags)
    tables = base.tables() if base else {}
    total = frame(np.sum(list(q.values()), axis=0))
    state = "invalidity" if unit == "year" else "incapacity"
    tables[state] = Table.from_exits(total, unit, name=Message("causes.all", "All causes"), **flags)
    if death in causes:
        tables[f"{state}_mortality"] = causes[death]
    if state == "invalidity":
        return TableSet(**tables, causes=base.causes if base and base.causes else causes)
    if passage in causes:
        tables["passage"] = causes[passage]
    elif base is not None and base.passage is not None:
        warn(PASSAGE_FROM_BASE.given(passage=passage))
    return TableSet(**tables, causes=causes)


def _check_cause(option: str, cause: str, default: str, causes: Collection[str]) -> None:
    """The claims may lack the default cause, but not one that the user named."""
    if cause not in causes and cause != default:
        raise OptionError(
            "causes.unknown_cause",
            "{option}={cause!r} is not a cause of these claims. Their causes are {causes}.",
            option=option,
            cause=cause,
            causes=listing(causes),
        )
