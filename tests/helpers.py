import json
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gamtables as gt

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"
MONTH = 365.25 / 12
THESIS = "s(age, k=13) + s(seniority, k=13) + ti(age, seniority, k=13)"
FRENCH_OPTIONS = {
    "columns": {
        "birth": "BirthDate",
        "onset": "OccurDate",
        "end": "ExitDate",
        "status": "JobComebackType",
        "contract": "UWType",
        "sex": "Gender",
    },
    "exits": {"recovery": ["recovered"], "invalidity": ["disabled"]},
    "censored": ["on-going"],
    "window": ("2005-01-01", "2008-12-31"),
    "ages": (20, 66),
    "horizon": 36,
}


def reference(name):
    """Stored output of the R script of the same name."""
    return json.loads((REFERENCE / f"{name}.json").read_text(encoding="utf-8"))


def grid(**axes):
    """Every combination of the given values, one row each."""
    return pd.MultiIndex.from_product([list(values) for values in axes.values()], names=list(axes)).to_frame(False)


def poisson_cells(rate, exposure=200.0, seed=0, **axes):
    """Simulated cells on a grid, whose true rate is ``rate(frame)``."""
    frame = grid(**(axes or {"age": range(20, 61, 2), "seniority": range(18)})).assign(exposure=exposure)
    return frame.assign(events=np.random.default_rng(seed).poisson(rate(frame) * frame["exposure"]))


def falling(frame):
    return 0.4 * (frame["seniority"] + 0.5) ** -0.6 * np.exp(-0.02 * (frame["age"] - 40))


@contextmanager
def quietly():
    """For tests whose subject is not the warnings."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gt.GamtablesWarning)
        yield


@contextmanager
def raises(code, kind=gt.GamtablesError):
    """As ``pytest.raises``, for an error with this code, whatever its wording."""
    with pytest.raises(kind) as caught:
        yield caught
    assert caught.value.code == code, str(caught.value)


@contextmanager
def warns(code):
    """Expect a warning with this code, and yield a list that then holds those that came. Any other is an error."""
    found = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield found
    found += [record.message for record in caught]
    assert {getattr(warning, "code", repr(warning)) for warning in found} == {code}, found


def codes(messages):
    """Of the warnings or the notes of a fit."""
    return [message.code for message in messages]


def product_limit(spells, times):
    """Kaplan-Meier's survival at ``times``, from its definition."""
    moments, exits = np.unique(spells.exit[spells.event], return_counts=True)
    at_risk = np.array([((spells.entry < t) & (spells.exit >= t)).sum() for t in moments])
    return np.array([np.prod((1 - exits / at_risk)[moments <= t]) for t in times])


def mean_survival(fit, spells, times):
    """A fit's survival, averaged over ages and covariates by number of claims."""
    claims = spells.to_frame().groupby(["age", *fit.domain.covariates]).size().rename("claims").reset_index()
    return np.array(
        [np.average(fit.predict(claims.assign(seniority=t), "survival"), weights=claims["claims"]) for t in times]
    )


def twelve(**options):
    """Twelve spells with delayed entry and ties. Their expected values are from R's survival 3.5-3."""
    columns = {
        "entry": [0, 0, 1, 3, 3, 2, 0, 5, 4, 6, 1, 7],
        "exit": [3, 4, 5, 6, 6, 7, 8, 9, 11, 10, 12, 13],
        "event": [1, 0, 1, 1, 1, 0, 1, 1, 0, 1, 1, 0],
        "z": [1, 0, 1, 0, 1, 1, 0, 1, 0, 0, 1, 0],
    }
    return gt.Spells(pd.DataFrame(columns), **options)


TWELVE_TIMES = [3, 5, 6, 8, 9, 10, 12]


def survival_data(name, request):
    """The frames of tests/reference/survival.R, with R's order of levels."""
    if name == "simulated":
        return pd.read_csv(REFERENCE / "spells.csv").astype({"group": "category", "site": "category"})
    raw = pd.read_csv(request.getfixturevalue("public_data") / "claims" / f"{name}.csv")
    if name == "channing":
        return pd.DataFrame({"entry": raw["ageentry"], "exit": raw["age"], "event": raw["death"], "x": raw["gender"]})
    names = {
        "id": "id",
        "enter": "entry",
        "exit": "exit",
        "event": "event",
        "sex": "sex",
        "region": "region",
        "imr.birth": "x",
    }
    return raw[list(names)].rename(columns=names).astype({"sex": "category", "region": "category"})
