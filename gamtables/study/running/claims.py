"""A study of claims: their continuance, and their reserves."""

from collections.abc import Callable
from functools import partial
from typing import Any

from gamtables.analysis.segmentation import Clustering
from gamtables.claims.batches import count_claims
from gamtables.claims.reader import read_claims
from gamtables.errors import located
from gamtables.study.presenting import exhibits
from gamtables.study.presenting.outputs import Outputs
from gamtables.study.reading.study import ClaimStudy
from gamtables.study.running.analyses import run_cluster
from gamtables.study.running.data import read_periods
from gamtables.study.running.reserves import show_durations, write_reserves
from gamtables.study.running.sub_study import SubStudyResult, run_part


def run_claims(study: ClaimStudy, out: Outputs) -> tuple[SubStudyResult, Clustering | None]:
    read: Callable[..., Any] = read_claims
    if study.batches:
        read = partial(count_claims, progress=out.step, **dict(study.batches))
    with out.listening():
        source = study.origin.open(out.step)
        out.step("Reading the claims")
        data, test = read_periods(read, source, study.options, study.plan.compare.test_from)
        exhibits.of_data(out, data, test, "Ledger of the claims")
    with out.listening():
        groups = run_cluster(study.cluster, data, out) if study.cluster else None
        if groups and study.cluster:
            data, test = groups.apply(data, study.cluster.name), test and groups.apply(test, study.cluster.name)
        part = run_part(study.plan, data, test, out)
    with out.listening(), located("[reserves]"):
        if study.reserves:
            out.step("Valuing the open claims")
            write_reserves(study.plan, study.reserves, part, test or data, out)
        else:
            show_durations(part, out)
    return part, groups
