"""The reserves of a study."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gamtables.datasets import simulated_portfolio
from gamtables.errors import DataError, warn
from gamtables.estimators.causes import fit_causes
from gamtables.estimators.fit import Fit
from gamtables.estimators.gam import GamFit
from gamtables.experience.spells import Spells
from gamtables.io.sheets import write_frame
from gamtables.report import plots
from gamtables.reserving.impact import reserve_impact
from gamtables.reserving.portfolio import Terms
from gamtables.reserving.uncertainty import reserve_interval
from gamtables.study.figures import write_figure
from gamtables.study.file import Study
from gamtables.study.reserve_options import ReserveStudy
from gamtables.study.segments import segments_of, slug
from gamtables.units import TOLERANCE

_LAG_MONTHS = 3


def write_reserves(
    study: Study, plan: ReserveStudy, spells: Spells, latest: Spells, fits: Mapping[str, Fit], stage: Path, caption: str
) -> str:
    """Value the open claims under the reference and each chosen model; write the files, and return the summary.

    ``latest`` are the spells that reach the end of the window.
    """
    options = plan.options
    for name in {*plan.models, options.by_cause} - {None, *fits}:
        raise DataError(f"The model {name!r} failed, so no reserve can rest on it. Correct it, or choose another.")
    reference = options.reference if isinstance(options.reference, str) else "reference"
    bases: dict[str, Any] = {f"{reference} tables": plan.reference, **{name: fits[name] for name in plan.models}}
    if options.by_cause:
        causes = bases[f"{options.by_cause} by cause"] = fit_causes(study.models[options.by_cause], spells)
        for segment in segments_of(fits[options.by_cause], spells, study.tables):
            own = causes.tables(segment.values, base=plan.reference, ages=study.tables.ages)
            own.save(stage / f"reserves_tables{segment.suffix}.gamtables")
            for name, table in {"all": own.need("incapacity", "A study"), **own.causes}.items():
                table.write(stage / f"reserves_exits_{slug(name)}{segment.suffix}.csv")

    claims = plan.source or (simulated_portfolio().open_claims() if options.dataset else _still_open(latest))
    terms = {name: getattr(options, name) for name in Terms.model_fields}
    impact = reserve_impact(claims, bases, rate_shifts=options.rate_shifts, exit_shocks=options.exit_shocks, **terms)
    write_frame(stage / "reserves_impact.csv", impact.to_frame().reset_index())
    write_frame(
        stage / "reserves_claims.csv",
        pd.concat({name: impact.valuations[name].to_frame() for name in bases}, names=["basis", "row"]).reset_index(),
    )
    write_frame(stage / "reserves_ledger.csv", impact.valuations[list(bases)[-1]].ledger.details())
    write_figure(stage / "reserves_impact.png", caption, [partial(plots.reserve_impact, impact)])
    blocks = [repr(impact)]
    for name in plan.models:
        if isinstance(fit := fits[name], GamFit) and fit.scope.unit == "month" and not options.requalification:
            interval = reserve_interval(claims, plan.reference, experience=fit, **terms)
            write_frame(
                stage / f"reserves_interval_{name}.csv", interval.to_frame().assign(total=interval.total).reset_index()
            )
            blocks.append(f"Under {name}: {interval!r}")
    return "\n\n".join(blocks)


def _still_open(spells: Spells) -> pd.DataFrame:
    """The claims censored by the end of the window. Their age is the completed one."""
    assert spells.planned_exit is not None
    short = np.where(spells.event | (spells.exit >= spells.end), np.inf, spells.planned_exit - spells.exit)
    frame = spells.to_frame()[~spells.event & (spells.exit >= spells.planned_exit - TOLERANCE)]
    if lagging := int(((short > TOLERANCE) & (short < _LAG_MONTHS)).sum()):
        warn(
            f"{lagging:,} claims are censored in the last {_LAG_MONTHS} months of the window, before its last day, and "
            "get no reserve. If they are open and only paid in arrears, end the window sooner, or give a source."
        )
    if frame.empty:
        raise DataError("No claim is open on the last day of the window. Give the open claims as source.")
    return frame.rename(columns={"exit": "seniority"})
