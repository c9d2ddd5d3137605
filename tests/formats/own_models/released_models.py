"""A user's own models, as the manual and the notebook of release f8d3467 teach them. Never bring this file up to date.

Run as a script under that release, it wrote the saved fits and the figures that stand beside it.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize

import gamtables as gt

HERE = Path(__file__).parent


class ConstantFit(gt.Fit):
    def __init__(self, model, scope, rate):
        super().__init__(model, scope, edf=1)
        self.rate = rate

    def hazard_integral(self, profiles, lower, upper):
        return self.rate * (upper - lower)

    def state(self):
        return {"rate": self.rate}


class Constant(gt.Model):
    """One exit rate for every claim."""

    loading: float = 0.0

    def estimate(self, data):
        cells = data.cells() if isinstance(data, gt.Spells) else data
        rate = (1 - self.loading) * cells.events.sum() / cells.exposure.sum()
        return ConstantFit(self, gt.Scope.of(cells, uses_age=False), rate)

    def restore(self, scope, state):
        return ConstantFit(self, scope, state["rate"])


def integral(parameters, age, lower, upper):
    level, shape, slope = parameters
    return np.exp(level + slope * age / 10) * ((upper / 70) ** np.exp(shape) - (lower / 70) ** np.exp(shape))


class PowerFit(gt.Fit):
    """It reads ``age``, which for lives is the calendar year; and the scope, which it is given by keyword."""

    def __init__(self, model, scope, parameters):
        super().__init__(model, scope=scope, edf=3)
        self.parameters = parameters

    def hazard_integral(self, profiles, lower, upper):
        return integral(self.parameters, profiles["age"].to_numpy() - self.scope.ages[0], lower, upper)

    def state(self):
        return {"parameters": self.parameters}


class Power(gt.Model):
    """A rate that is a power of seniority."""

    def estimate(self, data):
        cells = data.cells() if isinstance(data, gt.Spells) else data
        bounds = cells.seniority, cells.seniority + cells.width

        def loss(parameters):
            expected = integral(parameters, cells.age - cells.age.min(), *bounds) / cells.width * cells.exposure
            return (expected - cells.events * np.log(expected)).sum()

        best = minimize(loss, np.zeros(3), method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-12})
        return PowerFit(self, gt.Scope.of(cells), best.x)

    def restore(self, scope, state):
        return PowerFit(self, scope, state["parameters"])


def register():
    gt.register("constant")(Constant)
    gt.register("power")(Power)


def simulated(subjects):
    """From numbers that need no random generator."""
    spread = [np.arange(1, 3001) * root % 1 for root in np.sqrt([2, 3, 5])]
    if subjects == "claims":
        lasts = 3 * (-np.log(spread[1])) ** 1.6 * (1 + spread[0])
        return gt.Spells(pd.DataFrame({"age": 25 + 35 * spread[0] // 1, "exit": lasts, "event": 1}), horizon=24)
    birth = 1930 + 20 * spread[0]
    entry, end = 2012 + spread[2] - birth, 2020 - birth
    death = 10 * np.log(np.exp(entry / 10) - 5000 * np.log(spread[1]))
    return gt.Lives(
        pd.DataFrame({"entry": entry, "exit": np.minimum(death, end), "event": death < end, "birth_year": birth})
    )


def figures(fit, data):
    rows = pd.DataFrame({"age": [30, 55], "seniority": [1, 12], "year": [2013, 2018]})
    if fit.scope.lives:
        rows["age"] = [70, 80]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gt.GamtablesWarning)
        return {
            "rate": fit.predict(rows).tolist(),
            "table": fit.table().to_frame().to_numpy()[::6, ::3].ravel().tolist(),
            "totals": [fit.loglik, fit.table().n_extrapolated, gt.compare([fit], data).to_frame()["deviance"].iloc[0]],
            "expected": gt.validate(fit, data).actual_to_expected("age")["expected"].iloc[::6].tolist(),
        }


if __name__ == "__main__":
    register()
    found = {}
    for subjects in ("claims", "lives"):
        for name in ("constant", "power"):
            fit = gt.fit(name, simulated(subjects))
            fit.save(HERE / f"{name}_{subjects}.gamtables")
            found[f"{name}_{subjects}"] = figures(fit, simulated(subjects))
    (HERE / "figures.json").write_text(json.dumps(found) + "\n")
