"""Write samples of today's formats into a new folder: python -m tests.formats.write_samples FOLDER"""

import json
import shutil
import sys
from pathlib import Path

import gamtables as gt
from tests.helpers import grid, quietly

STUDY = Path(__file__).with_name("v1") / "study.toml"
ROWS = grid(age=[25, 60], seniority=[0, 0.5, 5, 11], contract=["group", "TNS"], sex=["F"])


def figures(fit):
    """What a stored fit must go on giving."""
    with quietly():
        numbers = {"survival": fit.predict(ROWS, "survival").tolist(), "rate": fit.predict(ROWS).tolist()}
    segment = {name: ROWS[name].iloc[-1] for name in fit.scope.covariates}
    table = fit.table(segment)
    numbers["upper"] = table.to_frame("upper").iloc[-1].tolist() if table.has_bounds else []
    numbers["coefficients"] = fit.coefficients.to_numpy().ravel().tolist()
    return numbers | {"totals": [fit.edf, fit.loglik, table.n_extrapolated, table.n_repaired, len(fit.warnings)]}


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    with quietly():
        results = gt.run_study(STUDY, folder / "run")
    for name, fit in results.fits.items():
        with (folder / f"{name}.gamtables").open("xb"):  # a sample is never rewritten
            pass
        fit.save(folder / f"{name}.gamtables")
        (folder / f"{name}.json").write_text(json.dumps(figures(fit)) + "\n")
    shutil.rmtree(folder / "run")
