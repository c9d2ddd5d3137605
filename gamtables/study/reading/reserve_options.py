"""The ``[reserves]`` section of a study file."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from gamtables.claims.options import ReadClaimsOptions
from gamtables.errors import OptionError
from gamtables.io.paths import files_in
from gamtables.options import Several
from gamtables.reserving.basis import Rate, Requalification
from gamtables.reserving.open_claims import BENEFITS
from gamtables.reserving.portfolio import Terms
from gamtables.study.reading.plan import Plan, check_models
from gamtables.study.reading.references import named_set, named_table
from gamtables.study.reading.sources import PortfolioSource
from gamtables.tables.table_set import TableSet

INTERVAL: dict[str, Any] = {"level": 0.95, "draws": 2000, "seed": 0}
"""Of the interval that a study gives for the reserves under a GAM."""


class ReserveOptions(Terms, PortfolioSource):
    """The options of ``reserve_impact``, and where its claims and its bases come from."""

    reference: str | dict[str, str]
    dataset: Literal["simulated", "simulated_crossing"] | None = None
    models: Several[str] | None = None
    by_cause: str | None = None
    rate_shifts: Several[Rate] = ()
    exit_shocks: Several[float] = ()


@dataclass(frozen=True)
class ReserveStudy:
    options: ReserveOptions
    reference: TableSet
    source: list[Path]
    models: list[str]


def read_reserves(given: Mapping[str, Any], plan: Plan, claims: ReadClaimsOptions, folder: Path) -> ReserveStudy:
    """Check the section, and read the tables that it names."""
    move: Any = given.get("requalification")
    if isinstance(move, dict) and isinstance(move.get("table"), str):
        table = named_table(move["table"], folder, "incapacity", "month")
        terms: dict[str, Any] = {**move, "table": table}
        given = {**given, "requalification": Requalification(**terms)}
    options = ReserveOptions(**given)
    chosen = [plan.compare.retain or next(iter(plan.models))] if options.models is None else list(options.models)
    check_models([*chosen, options.by_cause], [*plan.models, *filter(None, [plan.compare.retain])])
    if chosen and plan.compare.retain not in (None, *chosen):
        raise OptionError(f"the study retains {plan.compare.retain!r}. Put it among the models of the reserves.")
    if not (options.source or options.dataset):
        _check_still_open(options, claims)
    source = files_in(folder, filter(None, options.source))
    return ReserveStudy(options, named_set(options.reference, folder), source, chosen)


def _check_still_open(options: ReserveOptions, claims: ReadClaimsOptions) -> None:
    amounts = {options.columns.get(name, name) for name in BENEFITS} & set(claims.covariates)
    needs = {
        'claims in unit = "month"': claims.unit == "month",
        "a window with an end": claims.last_day,
        "that day as valuation_date, or none": options.valuation_date in (None, claims.last_day),
        "their amounts: benefits = { monthly_benefit = 1500 } for all, or monthly_benefit in [claims.columns]": (
            options.benefits or amounts
        ),
    }
    for need in (need for need, met in needs.items() if not met):
        raise OptionError(
            f"without a source, the claims still open when the window ends are valued on that day. That needs {need}."
        )
