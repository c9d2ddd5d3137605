"""A study of claims: their continuance in each state, and their reserves."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from gamtables.analysis.segmentation import Clustering
from gamtables.claims.batches import count_claims
from gamtables.claims.reader import read_claims
from gamtables.errors import located
from gamtables.messages import Message
from gamtables.reserving.kinds import State
from gamtables.study.presenting import titles
from gamtables.study.presenting.ledgers import show_data
from gamtables.study.presenting.outputs import Outputs
from gamtables.study.reading.study import ClaimStudy
from gamtables.study.results import SubStudyResult
from gamtables.study.running.data import read_periods
from gamtables.study.running.factors import write_undiscounted_factors
from gamtables.study.running.fitted_state import FittedState
from gamtables.study.running.grouping import run_cluster
from gamtables.study.running.reserve_checks import check_reserves
from gamtables.study.running.reserves import run_reserves
from gamtables.study.running.shared_file import read_state
from gamtables.study.running.sub_study import run_sub_study


class _Claims(NamedTuple):
    """Spells, or Cells if they are read in batches."""

    fitted: Any
    later: Any
    """Those of a later period, to test the fits on."""

    @property
    def latest(self) -> Any:
        return self.later or self.fitted


def run_claims(study: ClaimStudy, outputs: Outputs) -> tuple[dict[str, SubStudyResult], Clustering | None]:
    """The results of each state, by the name of its part."""
    main: State = "invalidity" if study.options.unit == "year" else "incapacity"
    sections, outs = {main: study}, {main: outputs}
    if study.invalidity:
        sections["invalidity"] = study.invalidity
        outs[main] = outputs.of(Message("study.incapacity", "Incapacity"), "")
        outs["invalidity"] = outputs.of(Message("study.invalidity", "Invalidity"), "invalidity_")
    claims = {state: _read(section, outs[state]) for state, section in sections.items()}
    clustering = None
    if study.cluster:
        with outs[main].listening():
            clustering = run_cluster(study.cluster, claims[main].fitted, outs[main])
            grouped = (data and clustering.apply(data, study.cluster.name) for data in claims[main])
            claims[main] = _Claims(*grouped)
    checked = None
    if study.reserves:
        with outputs.listening(), located("[reserves]"):
            checked = check_reserves(
                study.reserves,
                {state: section.plan for state, section in sections.items()},
                {state: read.fitted for state, read in claims.items()},
                {state: read.latest for state, read in claims.items()},
            )

    states = {}
    for state, section in sections.items():
        with outs[state].listening():
            result = run_sub_study(section.plan, *claims[state], outs[state], section.backtest, study.cluster)
        states[state] = FittedState(section.plan, result, claims[state].latest, outs[state])
    with outputs.listening(), located("[reserves]"):
        if study.reserves and checked:
            valued = run_reserves(study.reserves, *checked, states, outputs)
            states[main] = replace(states[main], result=replace(states[main].result, reserves=valued))
        else:
            outputs.conclude(titles.RESERVES, Message("exhibit.no_reserves", "The study values no open claims."))
            write_undiscounted_factors(states[main].result, outs[main])
    return {fitted.out.part: fitted.result for fitted in states.values()}, clustering


def _read(study: ClaimStudy, out: Outputs) -> _Claims:
    read: Callable[..., Any] = read_claims
    if study.batches:
        read = partial(count_claims, progress=out.step, **dict(study.batches))
    elif study.shared:
        read = partial(read_state, study.shared)
    with out.listening(), located(out.part) if out.part else nullcontext():
        source = study.origin.open(out.step)
        out.step(Message("step.reading_claims", "Reading the claims"))
        data, later = read_periods(read, source, study.options, study.plan.compare.test_from)
        show_data(out, data, later, Message("exhibit.claims_ledger", "Ledger of the claims"))
    return _Claims(data, later)
