"""The ``[reserves]`` section of a study file."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from gamtables.claims.options import ReadClaimsOptions
from gamtables.errors import OptionError
from gamtables.io.paths import files_in
from gamtables.messages import Message
from gamtables.options import Several
from gamtables.reserving.basis import Rate, Requalification
from gamtables.reserving.open_claims import BENEFITS
from gamtables.reserving.portfolio import Terms
from gamtables.study.reading.names import check_models
from gamtables.study.reading.plan import Plan
from gamtables.study.reading.references import named_set, named_table
from gamtables.study.reading.sources import PortfolioSource
from gamtables.tables.table_set import TableSet
from gamtables.units import units_name

INTERVAL: dict[str, Any] = {"level": 0.95, "draws": 2000, "seed": 0}
"""Of the interval that a study gives for the reserves under a GAM."""


class ReserveOptions(Terms, PortfolioSource):
    """The options of ``reserve_impact``, and where its claims and its bases come from."""

    reference: str | dict[str, str | dict[str, Any]]
    dataset: Literal["simulated", "simulated_crossing"] | None = None
    models: Several[str] | None = None
    by_cause: str | None = None
    rate_shifts: Several[Rate] = ()
    exit_shocks: Several[float] = ()
    payment_lag: Annotated[float, Field(ge=0, le=12)] = 0
    """Without a source: the months by which payments may lag. A claim with no exit whose last day comes at most that
    long before the end of the window is valued as open, at its seniority on the window's last day."""


@dataclass(frozen=True)
class ReserveStudy:
    options: ReserveOptions
    reference: TableSet
    source: list[Path]
    models: list[str]

    @property
    def of_claims_still_open(self) -> bool:
        """Whether it values those of the study's own claims that are open when the window ends."""
        return not (self.source or self.options.dataset)


def read_reserves(given: Mapping[str, Any], plan: Plan, claims: ReadClaimsOptions, folder: Path) -> ReserveStudy:
    """Check the section, and read the tables that it names."""
    requalification = given.get("requalification")
    if isinstance(requalification, dict) and isinstance(requalification.get("table"), str):
        table = named_table(requalification["table"], folder, "incapacity", "month")
        terms: dict[str, Any] = {**requalification, "table": table}
        given = {**given, "requalification": Requalification(**terms)}
    options = ReserveOptions(**given)
    models = _models(options, plan)
    if not (options.source or options.dataset):
        _check_still_open(options, claims)
    elif options.payment_lag:
        raise OptionError(
            "study.lag_with_source", "payment_lag is for the study's own claims. With a source, every row is valued."
        )
    source = files_in(folder, filter(None, options.source))
    reference = named_set(options.reference, folder)
    _check_no_tail(models, plan)
    _check_unit(models, options, claims)
    return ReserveStudy(options, reference, source, models)


def _models(options: ReserveOptions, plan: Plan) -> list[str]:
    """Those that the reserves rest on: by default the one retained, or else the first."""
    retained = plan.compare.retain
    known = list(plan.models)
    chosen = [retained or known[0]] if options.models is None else list(options.models)
    if retained and retained not in known:  # the one that [segment] adds
        known.append(retained)
    check_models([*chosen, options.by_cause], known)
    if chosen and retained is not None and retained not in chosen:
        raise OptionError(
            "study.retained_not_reserved",
            "the study retains {name!r}. Put it among the models of the reserves.",
            name=retained,
        )
    return chosen


def _check_no_tail(models: list[str], plan: Plan) -> None:
    with_tail = [name for name in models if name in plan.tails]
    if with_tail:
        raise OptionError(
            "study.reserves_with_tail",
            "reserves rest on the fit of {name!r}, not on its table with a tail. Drop its tail, or drop it from the "
            "models of the reserves.",
            name=with_tail[0],
        )


def _check_unit(models: list[str], options: ReserveOptions, claims: ReadClaimsOptions) -> None:
    if (models or options.by_cause) and claims.unit not in ("month", "year"):
        raise OptionError(
            "study.reserves_unit",
            "reserves rest on tables in months, or in years for invalidity, and the claims are counted in {units}. "
            'Set unit = "month" in [claims].',
            units=units_name(claims.unit),
        )


def _check_still_open(options: ReserveOptions, claims: ReadClaimsOptions) -> None:
    remedy = _remedy_for_still_open(options, claims)
    if remedy is not None:
        raise OptionError(
            "study.still_open",
            "without a source, the claims still open when the window ends are valued on that day. {message}",
            message=remedy,
        )


def _remedy_for_still_open(options: ReserveOptions, claims: ReadClaimsOptions) -> Message | None:
    if claims.unit != "month":
        return Message("study.still_open_unit", 'Set unit = "month" in [claims].')
    if not claims.last_day:
        return Message("study.still_open_window", "Give the window an end in [claims].")
    if options.valuation_date not in (None, claims.last_day):
        return Message("study.still_open_date", "Give that day as valuation_date, or leave valuation_date out.")
    amount_columns = {options.columns.get(name, name) for name in BENEFITS}
    if not options.benefits and amount_columns.isdisjoint(claims.covariates):
        return Message(
            "study.still_open_amounts",
            "Give their amounts: benefits = {{ monthly_benefit = 1500 }} for all, or monthly_benefit in "
            "[claims.columns].",
        )
    return None
