"""Simulated insured lives, whose true mortality and incidence are known. No row is a real life."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, FloatArray
from gamtables.claims.lives_reader import read_lives
from gamtables.claims.reader import read_claims
from gamtables.datasets.simulated import cumulative_hazards
from gamtables.errors import OptionError
from gamtables.experience.columns import Columns
from gamtables.experience.lives import OLDEST, Lives
from gamtables.experience.spells import Spells
from gamtables.tables.life import LifeTable
from gamtables.units import DAYS_PER_MONTH

_WINDOW = ("2013-01-01", "2022-12-31")
_FIRST, _LAST = (int(np.datetime64(day).astype(np.int64)) for day in _WINDOW)
_YEAR, _HORIZON = 365.25, 1096
_MALE, _SMOKER, _IMPROVEMENT = 1.6, 1.3, 0.015
# Days of deductible: the share of lives, and how many more stoppages they have than those at 90 days.
_DEDUCTIBLES = {15: (0.3, 1.4), 30: (0.3, 1.2), 90: (0.4, 1.0)}


def _mortality(age: AnyArray, year: AnyArray, male: Any) -> FloatArray:
    """Makeham's law, improving each year."""
    rate: FloatArray = (2e-4 + 6e-3 * np.exp(0.11 * (age - 68))) * np.exp(-_IMPROVEMENT * (year - 2018)) * _MALE**male
    return rate


def _frequency(age: AnyArray, deductible: AnyArray, smoker: AnyArray) -> FloatArray:
    """Of the stoppages that outlast the deductible, for each year at risk."""
    lasting = np.exp(-sum(cumulative_hazards(np.floor(age), deductible / DAYS_PER_MONTH).values()))
    selection = np.interp(deductible, list(_DEDUCTIBLES), [ratio for _, ratio in _DEDUCTIBLES.values()])
    frequency: FloatArray = 0.06 * np.exp(0.0008 * (age - 35) ** 2) * lasting * selection * _SMOKER**smoker
    return frequency


def _dates(days: AnyArray) -> AnyArray:
    return days.astype(np.int64).view("datetime64[D]").astype("datetime64[s]")


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedLives:
    """Simulated ``policies`` and their ``claims``, as an insurer's files would hold them, and the truth behind them."""

    policies: pd.DataFrame
    claims: pd.DataFrame
    seed: int

    def lives(self, **options: Any) -> Lives:
        """The policies as lives whose exit is death, with the covariates ``sex``, ``smoker`` and ``deductible``."""
        columns = {name: name for name in self.policies if name != "amount"}
        given: dict[str, Any] = {"columns": columns, "window": _WINDOW, "count_once": True} | options
        return read_lives(self.policies, exits={"death": ["dead"]}, censored=["insured", "lapsed"], **given)

    def spells(self) -> Spells:
        """The claims, with the ``id`` of their life."""
        exits = {"recovery": ["recovered"], "invalidity": ["disabled"]}
        return read_claims(
            self.claims, {name: name for name in self.claims.columns}, exits, ["open"], window=_WINDOW, horizon=36
        )

    def annuities(self) -> pd.DataFrame:
        """The lives still insured on 2022-12-31, for ``annuity_reserves``."""
        running = self.policies.query("status == 'insured'").drop_duplicates("id")
        return (
            running[["id", "birth", "sex", "amount"]].assign(claim_year=running["start"].dt.year).reset_index(drop=True)
        )

    def true_mortality(self, sex: Literal["F", "M"] = "F") -> LifeTable:
        """By age and year, from 2000 to 2130."""
        ages, years = np.arange(OLDEST + 1), np.arange(2000, 2131)
        q = -np.expm1(-_mortality(ages[:, None] + 0.5, years + 0.5, sex == "M"))
        q[-1] = 1
        return LifeTable(pd.DataFrame(q, ages, years), f"Simulated truth, sex={sex}")

    def true_frequency(self, frame: pd.DataFrame) -> "pd.Series[float]":
        """Claims for each year at risk, from the columns ``age`` (completed), ``deductible`` and ``smoker``."""
        columns = Columns(frame, ["age", "deductible", "smoker"], "The true frequency")
        smoker = frame["smoker"].eq("yes").to_numpy()
        return pd.Series(_frequency(columns.numbers("age") + 0.5, columns.numbers("deductible"), smoker), frame.index)

    def __repr__(self) -> str:
        return f"{self.policies['id'].nunique():,} simulated lives with {len(self.claims):,} claims, seed {self.seed}"


def simulated_lives(
    lives: int = 30_000, seed: int = 0, kind: Literal["workers", "annuitants"] = "workers"
) -> SimulatedLives:
    """Simulate the lives that an insurer would see from 2013 to 2022.

    Men die 1.6 times as fast as women, and mortality falls by 1.5% a year. "workers" are covered up to 65, and have
    claims: 1.3 times as many if they smoke, and more under a short deductible than truncation explains. These last
    as the group contracts of ``simulated_portfolio`` do. A tenth of the lives have a second, overlapping policy.
    """
    if not isinstance(lives, int | np.integer) or lives < 1 or kind not in ("workers", "annuitants"):
        raise OptionError('lives must be a positive whole number, and kind "workers" or "annuitants".')
    generator, working = np.random.default_rng(seed), kind == "workers"
    start = generator.integers(_FIRST - 10 * 365, _LAST, lives)
    entry = np.maximum(start, _FIRST)
    birth = entry - np.round(
        _YEAR * (generator.uniform(20, 60, lives) if working else 50 + 50 * generator.beta(1.6, 2.4, lives))
    )
    male, smoker = generator.random((2, lives)) < np.array([[0.5], [0.25]])
    deductible = generator.choice(list(_DEDUCTIBLES), lives, p=[share for share, _ in _DEDUCTIBLES.values()])

    def first_event(since: AnyArray, until: AnyArray, rate: Any, most: AnyArray) -> AnyArray:
        """The day of each life's first event, or infinity, by thinning under a rate that is never over ``most``."""
        time, found = since.astype(np.float64), np.full(lives, np.inf)
        while (rows := np.flatnonzero((time < until) & np.isinf(found))).size:
            time[rows] += generator.exponential(_YEAR / most[rows])
            chance = generator.random(len(rows)) * most[rows]
            real = (chance < rate(rows, np.minimum(time, until)[rows])) & (time[rows] < until[rows])
            found[rows[real]] = np.floor(time[rows[real]])
        return found

    def dying(rows: AnyArray, time: AnyArray) -> FloatArray:
        return _mortality((time - birth[rows]) / _YEAR, 1970 + time / _YEAR, male[rows])

    def stopping(rows: AnyArray, time: AnyArray) -> FloatArray:
        return _frequency((time - birth[rows]) / _YEAR, deductible[rows], smoker[rows])

    lapse = np.minimum(entry + np.floor(generator.exponential(15 * _YEAR, lives)), birth + np.floor(65 * _YEAR) - 2)
    planned = np.minimum(lapse if working else np.inf, _LAST + 1) * np.ones(lives)
    death = first_event(
        entry, np.minimum(planned, _LAST) + 1, dying, dying(np.arange(lives), np.full(lives, _LAST + 1))
    )
    end = np.minimum(planned, death)
    frame = pd.DataFrame(
        {"id": np.char.add("L", np.arange(lives).astype(str)), "birth": _dates(birth), "start": _dates(start)}
    )
    policies = frame.assign(
        end=pd.Series(_dates(end)).where(end <= _LAST),
        status=np.where(end > _LAST, "insured", np.where(end == death, "dead", "lapsed")),
        sex=np.where(male, "M", "F"),
        smoker=np.where(smoker, "yes", "no"),
        deductible=deductible,
        amount=np.round(generator.lognormal(8.5, 0.6, lives)),
    )
    second = policies[generator.random(lives) < 0.1]
    second = second.assign(start=second["start"] + pd.Timedelta(days=200), deductible=90)
    second = second[second["start"] <= second["end"].fillna(pd.Timestamp(_WINDOW[1]))]
    policies = policies.iloc[[*range(lives), *second.index]].reset_index(drop=True)
    policies.loc[lives:, "start"], policies.loc[lives:, "deductible"] = second["start"].to_numpy(), 90

    parts, back = [], entry.astype(np.float64) if working else np.full(lives, np.inf)
    while True:
        onset = first_event(back, np.minimum(end, _LAST) + 1, stopping, np.full(lives, 0.25))
        rows = np.flatnonzero(np.isfinite(onset))
        parts.append(
            _claims(generator, frame.iloc[rows], onset[rows], (onset - birth)[rows] // _YEAR, deductible[rows])
        )
        back = np.full(lives, np.inf)
        back[rows] = parts[-1].pop("back")
        if not len(rows):
            claims = pd.concat(parts[:-1] or parts, ignore_index=True)
            return SimulatedLives(policies, claims[claims.pop("seen")].reset_index(drop=True), seed)


def _claims(
    generator: np.random.Generator, lives: pd.DataFrame, onset: AnyArray, age: AnyArray, deductible: AnyArray
) -> pd.DataFrame:
    """Stoppages that outlast their deductible. A death on claim is counted with the passages to invalidity."""
    days, disabled = np.zeros(len(onset), dtype=np.intp), np.zeros(len(onset), dtype=bool)
    for own in np.unique(age):
        rows, causes = np.flatnonzero(age == own), cumulative_hazards(own, np.arange(3 * _HORIZON) / DAYS_PER_MONTH)
        total = np.sum(list(causes.values()), axis=0)
        days[rows] = np.searchsorted(total[:-1], total[deductible[rows]] + generator.exponential(size=len(rows)))
        recovering = np.diff(causes["recovery"])[days[rows] - 1] / np.diff(total)[days[rows] - 1]
        disabled[rows] = generator.random(len(rows)) > recovering
    end = onset + days - 1
    return lives[["id", "birth"]].assign(
        onset=_dates(onset),
        end=_dates(np.minimum(end, _LAST)),
        status=np.where(end > _LAST, "open", np.where(disabled, "disabled", "recovered")),
        deductible=deductible,
        back=np.where(disabled | (days > _HORIZON), np.inf, end + 1),
        seen=onset + deductible <= _LAST,
    )
