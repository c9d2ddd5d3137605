"""A small input for each reader of rows, so that one slip can be tried on them all."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

import gamtables as gt

TABLE = gt.Table(pd.DataFrame([[10_000, 5000, 2500, 0]], index=[45]))
LIFE_TABLE = gt.LifeTable(pd.Series({65: 0.5, 66: 0.5, 67: 1.0}))
DATED = {"exits": {"death": ["dead"]}, "censored": ["open"], "window": ("2021-01-01", "2021-12-31")}
RECORDS = {"end": ["2021-06-30", "2021-09-30", "2021-12-31"], "status": ["dead", "dead", "open"]}
CLAIMS = {"onset": ["2021-01-01", "2021-02-01", "2021-03-01"], **RECORDS}
LIVES = {"birth": ["1950-01-01", "1951-01-01", "1952-01-01"], "start": CLAIMS["onset"], **RECORDS}


def claims(source, *others, **options):
    return gt.read_claims(source, _roles(*CLAIMS, *others), **DATED, unit="day", **options)


def batches(source, *others, **options):
    return gt.count_claims(source, _roles(*CLAIMS, *others), **DATED, horizon=12, breaks="whole", **options)


def lives(source, *others, **options):
    return gt.read_lives(source, _roles(*LIVES, *others), **DATED, **options)


def _roles(*names):
    return {name: name for name in names}


@dataclass(frozen=True)
class Reader:
    """``total`` reads a source, and gives the sum of its column ``amount`` as the result shows it."""

    name: str
    columns: dict
    amount: str
    total: Callable

    def frame(self, amounts):
        return pd.DataFrame({**self.columns, self.amount: amounts})


READERS = [
    Reader("claims", CLAIMS, "weight", lambda source, **options: claims(source, "weight", **options).weight.sum()),
    Reader("lives", LIVES, "weight", lambda source, **options: lives(source, "weight", **options).weight.sum()),
    Reader(
        "batches",
        {**CLAIMS, "end": ["2021-06-30", "2021-09-30", "2021-12-15"], "status": ["dead"] * 3},
        "weight",
        lambda source, **options: batches(source, "weight", **options).events.sum(),
    ),
    Reader(
        "cells",
        {"seniority": [0, 1, 2], "events": [2, 1, 1]},
        "exposure",
        lambda source, **options: gt.read_cells(source, **options).exposure.sum(),
    ),
    Reader(  # with no discount, a claim is worth 1.25 months of benefit
        "open claims",
        {"id": ["a", "b", "c"], "age": [45] * 3, "seniority": [0] * 3},
        "monthly_benefit",
        lambda source, **options: gt.reserves(source, TABLE, rate=0, horizon=3, **options).total / 1.25,
    ),
    Reader(  # and an annuity 1.75 years
        "annuities",
        {"id": ["a", "b", "c"], "age": [65] * 3},
        "amount",
        lambda source, **options: (
            gt.annuity_reserves(source, LIFE_TABLE, rate=0, valuation_date="2022-12-31", **options).total / 1.75
        ),
    ),
]
