"""The intervals of a study's reserves, and its prudent tables."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from gamtables.errors import held_warnings
from gamtables.estimators.causes import hazards_of
from gamtables.estimators.posteriors import can_be_drawn
from gamtables.messages import Message
from gamtables.parallel import Pending, start
from gamtables.reserving.experience import FitsByState, fits_by_state, is_experience
from gamtables.reserving.remembered import Memory, remembering
from gamtables.reserving.uncertainty import ReserveInterval, reserve_interval
from gamtables.study.presenting.intervals import show_interval, show_prudent
from gamtables.study.presenting.outputs import Outputs, reported
from gamtables.study.reading.reserve_options import INTERVAL, ReserveStudy
from gamtables.study.running.headline import Headline, States, completed
from gamtables.study.running.open_claims import Portfolio
from gamtables.tables.table_set import TableSet

_STEP = Message("step.interval", "Drawing the interval of the reserve")


def start_intervals(
    study: ReserveStudy, portfolio: Portfolio, headline: Headline, bases: Mapping[str, Any], memory: Memory
) -> dict[str, Pending[ReserveInterval]]:
    """Of each basis whose fits can be drawn from. The ``memory`` has the tables of the valuation."""
    wanted = [
        name
        for name, fits in bases.items()
        if is_experience(fits) and (_has_interval(study, fits) or (name == headline.name and study.options.prudent))
    ]
    started = {}
    for name in sorted(wanted, key=lambda name: name != headline.name):  # the headline's takes longest
        fits = bases[name]
        arguments = {"tables": study.reference, "experience": fits, **INTERVAL, **portfolio.terms_for(fits)}
        started[name] = start(partial(_interval, portfolio.claims, arguments, memory), urgent=name == headline.name)
    return {name: started[name] for name in wanted}


def _interval(claims: Any, arguments: Mapping[str, Any], memory: Memory) -> ReserveInterval:
    with remembering(memory), held_warnings():  # the valuation has given them
        return reserve_interval(claims, **arguments)


def show_intervals(
    study: ReserveStudy,
    intervals: Mapping[str, Pending[ReserveInterval]],
    headline: Headline,
    states: States,
    out: Outputs,
) -> list[Message]:
    """Each has its file. Return the sentences on the headline."""
    out.step(_STEP)
    sentences = []
    for name, pending in intervals.items():
        with reported("reserves", name):
            interval = pending.result()
            frame = interval.to_frame().assign(total=interval.total)
            if name in study.models:
                out.write(f"reserves_interval_{name}", frame, "reserves")
            if name == headline.name:
                out.write("reserves_headline_interval", frame, "reserves")
                sentences.append(show_interval(out, name, interval))
                sentences += _prudent(study, interval, headline, states, out)
    return sentences


def _has_interval(study: ReserveStudy, fits: FitsByState) -> bool:
    single_fits = [fit for fitted in fits.values() for fit in hazards_of(fitted).fits.values()]
    return not study.options.requalification and all(map(can_be_drawn, single_fits))


def _prudent(
    study: ReserveStudy, interval: ReserveInterval, headline: Headline, states: States, out: Outputs
) -> list[Message]:
    """Write the prudent tables of each segment, as a set and one by one."""
    if study.options.prudent is None:
        return []
    with held_warnings():
        prudent = interval.prudent(study.options.prudent)
        loaded = fits_by_state(prudent.experience)
        state, main = next(iter(states.items()))
        for segment in main.result.segments[headline.models[state]]:
            tables = completed(study.reference, loaded, segment.values)
            tables.save(out.path(f"reserves_prudent_tables{segment.suffix}.gamtables", "tables"))
        for state, fitted in states.items():
            for segment in fitted.result.segments[headline.models[state]]:
                tables = completed(TableSet(), {state: loaded[state]}, segment.values)
                for name, table in tables.tables().items():
                    out.write(f"reserves_prudent_{name}{segment.suffix}", table, "tables")
    return [show_prudent(out, prudent)]
