"""Write samples of the fits of each study in a new folder: python -m tests.formats.write_samples FOLDER"""

import json
import shutil
import sys
from pathlib import Path

import gamtables as gt
from tests.helpers import grid, quietly

LIFE_ROWS = grid(age=[70, 80], year=[2015, 2020], sex=["F"])
ROWS = grid(age=[25, 60], seniority=[0, 0.5, 5, 11], contract=["group", "TNS"], sex=["F"])


def figures(fit):
    """What a stored fit must go on giving."""
    rows = LIFE_ROWS if fit.domain.axes.of_lives else ROWS
    if "year" in fit.domain.dating.variables:
        rows = rows.assign(year=2021.5)
    with quietly():
        numbers = {"survival": fit.predict(rows, "survival").tolist(), "rate": fit.predict(rows).tolist()}
    segment = {name: rows[name].iloc[-1] for name in fit.domain.covariates}
    if "year" in fit.domain.dating.variables:
        segment["year"] = 2021.5
    table = fit.table(segment)
    numbers["upper"] = table.to_frame("upper").iloc[-1].tolist() if table.has_bounds else []
    numbers["coefficients"] = fit.coefficients.to_numpy().ravel().tolist()
    return numbers | {"totals": [fit.edf, fit.loglik, table.n_extrapolated, table.n_repaired, len(fit.warnings)]}


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    for study in sorted(folder.glob("*.toml")):
        with quietly():
            results = gt.run_study(study, folder / "run")
        for name, fit in results.fits.items():
            stem = folder / f"{study.stem}_{name}"
            stem.with_suffix(".gamtables").touch(exist_ok=False)  # a sample is never rewritten
            fit.save(stem.with_suffix(".gamtables"))
            stem.with_suffix(".json").write_text(json.dumps(figures(fit)) + "\n")
        shutil.rmtree(folder / "run")
