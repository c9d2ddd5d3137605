"""The intervals of a study's reserves, and its prudent tables."""

from collections.abc import Mapping
from typing import Any

from gamtables.errors import held_warnings
from gamtables.estimators.causes import hazards_of
from gamtables.estimators.posteriors import can_be_drawn
from gamtables.messages import Message
from gamtables.reserving.experience import FitsByState, fits_by_state, is_experience
from gamtables.reserving.uncertainty import ReserveInterval, reserve_interval
from gamtables.study.presenting.intervals import interval_sentence, show_interval, show_prudent
from gamtables.study.presenting.outputs import Outputs, reported
from gamtables.study.reading.reserve_options import INTERVAL, ReserveStudy
from gamtables.study.running.headline import Headline, States, completed
from gamtables.study.running.open_claims import Portfolio
from gamtables.tables.table_set import TableSet

_STEP = Message("step.interval", "Drawing the interval of the reserve")


def run_intervals(
    study: ReserveStudy,
    portfolio: Portfolio,
    headline: Headline,
    bases: Mapping[str, Any],
    states: States,
    out: Outputs,
) -> list[Message]:
    """Each basis whose fits can be drawn from has its file. Return the sentences on the headline."""
    out.step(_STEP)
    sentences = []
    for name, fits in bases.items():
        is_headline = name == headline.name
        if not is_experience(fits) or not (_has_interval(study, fits) or (is_headline and study.options.prudent)):
            continue
        with reported("reserves", name):
            with held_warnings():  # the valuation has given them
                terms = portfolio.terms_for(fits)
                interval = reserve_interval(portfolio.claims, study.reference, experience=fits, **INTERVAL, **terms)
            frame = interval.to_frame().assign(total=interval.total)
            if name in study.models:
                out.write(f"reserves_interval_{name}", frame, "reserves")
            if is_headline:
                out.write("reserves_headline_interval", frame, "reserves")
                show_interval(out, name, interval)
                sentences.append(interval_sentence(interval))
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
