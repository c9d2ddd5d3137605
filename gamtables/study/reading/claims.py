"""Read the sections of a study of claims."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from gamtables.claims.batches import BatchOptions
from gamtables.claims.options import ReadClaimsOptions
from gamtables.errors import OptionError, located
from gamtables.experience.covariates import RESERVED
from gamtables.messages import Message, listing
from gamtables.study.reading.analysis_options import ClusterSection
from gamtables.study.reading.backtest import read_backtest
from gamtables.study.reading.batches import needing_records
from gamtables.study.reading.document import Document
from gamtables.study.reading.invalidity import read_invalidity
from gamtables.study.reading.names import Place, check_covariates
from gamtables.study.reading.plan import Plan, check_test_day, read_plan
from gamtables.study.reading.references import References
from gamtables.study.reading.reserve_options import PASSAGE, ReserveStudy, read_reserves
from gamtables.study.reading.sources import Origin
from gamtables.study.reading.study import ClaimStudy


def read_claim_study(document: Document, place: Place, folder: Path) -> ClaimStudy:
    with located(place("claims")):
        given = dict(document.claims or {})
        origin = Origin.of("claims", given.pop("source", None), given.pop("dataset", None), folder)
        options = ReadClaimsOptions(**given)

    covariates = list(options.covariates)
    cluster = None
    if document.cluster is not None:
        with located(place("cluster")):
            cluster = _cluster(document.cluster, options.covariates)
        covariates.append(cluster.name)

    plan = read_plan(document, place, covariates, References(folder, options.unit), options.horizon)
    check_test_day(plan, options, place)

    invalidity = shared = None
    if document.invalidity is not None:
        cause = str((document.reserves or document.follow_up or {}).get("passage", PASSAGE))
        invalidity = read_invalidity(document.invalidity, origin, options, cause, place, folder)
        shared = invalidity.shared and replace(invalidity.shared, state="incapacity")

    reserves = None
    if document.reserves is not None:
        with located(place("reserves")):
            reserves = read_reserves(
                document.reserves, plan, options, invalidity.options if invalidity else None, folder
            )
        reserved = next(iter(reserves.models), None)
        plan = replace(plan, reserved=reserved, reserved_by_default=reserves.options.models is None)

    batches = None
    if document.batches is not None:
        with located(place("batches")):
            batches = BatchOptions(**document.batches)
            _check_batches(plan, cluster, reserves, shares_file=shared is not None)
    with located(place("backtest")):
        backtest = read_backtest(document.backtest, plan, options, covariates, folder, batches is not None)
    return ClaimStudy(origin, options, plan, batches, cluster, reserves, backtest, shared, invalidity)


def _cluster(given: Mapping[str, Any], covariates: Sequence[str]) -> ClusterSection:
    section = ClusterSection(**given)
    check_covariates([name for name in section.by if name != "age"], covariates)
    if section.name in (*covariates, *RESERVED):
        raise OptionError(
            "study.group_name_taken", "The name {name!r} is taken. Give the groups another name.", name=section.name
        )
    return section


def _check_batches(
    plan: Plan, cluster: ClusterSection | None, reserves: ReserveStudy | None, shares_file: bool
) -> None:
    need_claims = needing_records(plan)
    if cluster:
        need_claims.append("[cluster]")
    if shares_file:
        need_claims.append(Message("study.invalidity_without_source", "[invalidity] without a source"))
    if reserves and reserves.options.by_cause:
        need_claims.append("by_cause")
    if reserves and reserves.of_claims_still_open:
        need_claims.append(Message("study.reserves_without_source", "[reserves] without a source"))
    if need_claims:
        raise OptionError(
            "study.batches_keep_cells",
            "batches keep cells only, and these need single claims: {needs}. Drop them, or drop [batches].",
            needs=listing(need_claims),
        )
