"""A study of claims: their continuance, and their reserves."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from gamtables.analysis.segmentation import Clustering
from gamtables.claims.batches import count_claims
from gamtables.claims.reader import read_claims
from gamtables.errors import located
from gamtables.messages import Message
from gamtables.study.presenting import titles
from gamtables.study.presenting.ledgers import show_data
from gamtables.study.presenting.outputs import Outputs
from gamtables.study.reading.study import ClaimStudy
from gamtables.study.results import SubStudyResult
from gamtables.study.running.backtest import run_backtest
from gamtables.study.running.data import read_periods
from gamtables.study.running.factors import write_undiscounted_factors
from gamtables.study.running.grouping import run_cluster
from gamtables.study.running.reserves import check_reserves, run_reserves
from gamtables.study.running.sub_study import run_sub_study


def run_claims(study: ClaimStudy, out: Outputs) -> tuple[SubStudyResult, Clustering | None]:
    with out.listening():
        data, later = _read(study, out)
    clustering = None
    with out.listening():
        if study.cluster:
            clustering = run_cluster(study.cluster, data, out)
            data = clustering.apply(data, study.cluster.name)
            if later is not None:
                later = clustering.apply(later, study.cluster.name)
        if study.reserves:
            with located("[reserves]"):
                check_reserves(study.plan, study.reserves, later or data)
        result = run_sub_study(study.plan, data, later, out)
        if study.backtest:
            result = replace(result, backtest=run_backtest(study.backtest, result, study.cluster, out))
    with out.listening(), located("[reserves]"):
        if study.reserves:
            run_reserves(study.plan, study.reserves, result, later or data, out)
        else:
            out.conclude(titles.RESERVES, Message("exhibit.no_reserves", "The study values no open claims."))
            write_undiscounted_factors(result, out)
    return result, clustering


def _read(study: ClaimStudy, out: Outputs) -> tuple[Any, Any]:
    """The claims to fit, and those of a later period: Spells, or Cells if they are read in batches."""
    read: Callable[..., Any] = read_claims
    if study.batches:
        read = partial(count_claims, progress=out.step, **dict(study.batches))
    source = study.origin.open(out.step)
    out.step(Message("step.reading_claims", "Reading the claims"))
    data, later = read_periods(read, source, study.options, study.plan.compare.test_from)
    show_data(out, data, later, Message("exhibit.claims_ledger", "Ledger of the claims"))
    return data, later
