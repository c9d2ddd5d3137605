"""The ``[reserves]`` section of a study file."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, PositiveInt, StrictBool

from gamtables.claims.options import ReadClaimsOptions
from gamtables.errors import OptionError
from gamtables.io.paths import files_in
from gamtables.io.request import FileOptions
from gamtables.messages import Message, listing
from gamtables.options import Several
from gamtables.reserving.basis import Rate, Requalification
from gamtables.reserving.curves import YieldCurve, read_curve
from gamtables.reserving.open_claims import BENEFITS
from gamtables.reserving.sensitivities import named_shocks
from gamtables.reserving.shocks import Shock
from gamtables.reserving.terms import Terms
from gamtables.study.reading.names import check_models
from gamtables.study.reading.plan import Plan
from gamtables.study.reading.references import named_set, named_table
from gamtables.study.reading.sources import PortfolioSource
from gamtables.tables import extend_ages
from gamtables.tables.table_set import TableSet
from gamtables.units import units_name

INTERVAL: dict[str, Any] = {"level": 0.95, "draws": 2000, "seed": 0}
"""Of the intervals that a study gives for its reserves."""
PASSAGE = "invalidity"
_CURVE_OPTIONS = ("country", "volatility_adjustment", "per_cent", *FileOptions.model_fields)


class ReserveOptions(Terms, PortfolioSource):
    """The options of ``reserve_impact``, and where its claims and its bases come from."""

    reference: str | dict[str, str | dict[str, Any]] | None = None
    extend_to: PositiveInt | None = None
    """The retirement age to which the reference is extended."""
    dataset: Literal["simulated", "simulated_crossing"] | None = None
    models: Several[str] | None = None
    by_cause: StrictBool | str | None = None
    """The model to fit to each cause of exit. By default, the model retained, where a reserve needs a cause that the
    claims have. With false, none is."""
    passage: str = PASSAGE
    death: str = "death"
    late_passages: Annotated[float, Field(ge=0)] = 0
    """The months after the horizon within which a recorded passage counts, as a passage of the last month."""
    to_cover_end: bool | None = None
    """Without a source: whether the benefits of a claim stop at its ``cover_end`` or its ``retirement``."""
    prudent: Annotated[float, Field(gt=0.5, lt=1)] | None = None
    """The quantile of the reserve that the prudent tables give."""
    shocks: Several[str] | dict[str, Shock] = ()
    rate_shifts: Several[Rate] = ()
    exit_shocks: Several[float] = ()
    payment_lag: Annotated[float, Field(ge=0, le=12)] = 0
    """Without a source: the months by which payments may lag. A claim with no exit whose last day comes at most that
    long before the end of the window is valued as open, at its seniority on the window's last day."""

    @property
    def cause_model(self) -> str | None:
        """The model that the file names for the fits by cause."""
        return self.by_cause if isinstance(self.by_cause, str) and self.by_cause else None


@dataclass(frozen=True)
class ReserveStudy:
    options: ReserveOptions
    reference: TableSet
    source: list[Path]
    models: list[str]
    curve: YieldCurve | None = None

    @property
    def of_claims_still_open(self) -> bool:
        """Whether it values those of the study's own claims that are open when the window ends."""
        return not (self.source or self.options.dataset)


def read_reserves(
    given: Mapping[str, Any], plan: Plan, claims: ReadClaimsOptions, invalids: ReadClaimsOptions | None, folder: Path
) -> ReserveStudy:
    """Check the section, and read the tables and the curve that it names. ``invalids`` is ``[invalidity]``."""
    requalification = given.get("requalification")
    if isinstance(requalification, dict) and isinstance(requalification.get("table"), str):
        table = named_table(requalification["table"], folder, "incapacity", "month")
        terms: dict[str, Any] = {**requalification, "table": table}
        given = {**given, "requalification": Requalification(**terms)}
    if invalids or (claims.unit == "year" and not given.keys() & {"source", "dataset"}):
        # A table fitted to one insurer's invalids seldom reaches retirement from every age at entry.
        given = {"interpolation": "exact", **given}
    curve = _curve(given.get("rate"), folder)
    options = ReserveOptions(**{**given, "rate": dict(curve)}) if curve else ReserveOptions(**given)
    named_shocks(options.shocks)
    models = _models(options, plan)
    if not (options.source or options.dataset):
        _check_still_open(options, claims, invalids)
    elif for_own_claims := [name for name in ("payment_lag", "to_cover_end") if getattr(options, name)]:
        raise OptionError(
            "study.lag_with_source",
            "{option} is for the study's own claims. With a source, every row is valued as it stands.",
            option=for_own_claims[0],
        )
    source = files_in(folder, filter(None, options.source))
    reference = _reference(options, folder)
    _check_no_tail(models, plan)
    _check_unit(models, options, claims)
    return ReserveStudy(options, reference, source, models, curve)


def _curve(given: object, folder: Path) -> YieldCurve | None:
    """A path, or the arguments of ``read_curve``. Any other rate is checked with the options."""
    if isinstance(given, str) and Path(given).suffix[1:].isalpha():
        given = {"source": given}
    if not isinstance(given, dict) or not given.keys() & {"source", *_CURVE_OPTIONS}:
        return None
    options = dict(given)
    source = options.pop("source", None)
    if not isinstance(source, str) or not options.keys() <= set(_CURVE_OPTIONS):
        raise OptionError(
            "study.wrong_curve",
            'a curve is a path, or {{ source = "curve.xlsx" }} with any of {options}; not {given!r:.80}.',
            options=listing(_CURVE_OPTIONS),
            given=given,
        )
    return read_curve(folder / Path(source).expanduser(), **options)


def _reference(options: ReserveOptions, folder: Path) -> TableSet:
    if not options.reference:
        if options.extend_to:
            raise OptionError("study.extend_no_reference", "extend_to extends the reference. Give one, or drop it.")
        return TableSet()
    tables = named_set(options.reference, folder)
    return extend_ages(tables, to=options.extend_to) if options.extend_to else tables


def _models(options: ReserveOptions, plan: Plan) -> list[str]:
    """Those that the reserves rest on: by default the one retained, or else the first."""
    retained = plan.compare.retain
    known = list(plan.models)
    chosen = [retained or known[0]] if options.models is None else list(options.models)
    if retained and retained not in known:  # the one that [segment] adds
        known.append(retained)
    check_models([*chosen, options.cause_model], known)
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
    if (models or options.cause_model) and claims.unit not in ("month", "year"):
        raise OptionError(
            "study.reserves_unit",
            "reserves rest on tables in months, or in years for invalidity, and the claims are counted in {units}. "
            'Set unit = "month" in [claims].',
            units=units_name(claims.unit),
        )


def _check_still_open(options: ReserveOptions, claims: ReadClaimsOptions, invalids: ReadClaimsOptions | None) -> None:
    remedy = _remedy_for_still_open(options, claims, invalids)
    if remedy is not None:
        raise OptionError(
            "study.still_open",
            "without a source, the claims still open when the window ends are valued on that day. {message}",
            message=remedy,
        )


def _remedy_for_still_open(
    options: ReserveOptions, claims: ReadClaimsOptions, invalids: ReadClaimsOptions | None
) -> Message | None:
    if claims.unit not in ("month", "year"):
        return Message("study.still_open_unit", 'Set unit = "month" in [claims].')
    if not claims.last_day:
        return Message("study.still_open_window", "Give the window an end in [claims].")
    if invalids and invalids.last_day != claims.last_day:
        return Message("study.still_open_windows", "End the windows of [claims] and [invalidity] on the same day.")
    if options.to_cover_end and not any(read.cover_end or read.retirement for read in (claims, invalids) if read):
        return Message("study.still_open_cover", "For to_cover_end, name the column cover_end in [claims].")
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
