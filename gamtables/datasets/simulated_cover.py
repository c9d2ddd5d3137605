"""Simulated insured lives, whose true mortality and incidence are known. No row is a real life."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, FloatArray
from gamtables.claims.lives_reader import read_lives
from gamtables.claims.reader import read_claims
from gamtables.datasets.simulated import check_count, cumulative_hazards
from gamtables.experience.columns import Columns
from gamtables.experience.lives import OLDEST, Lives
from gamtables.experience.spells import Spells
from gamtables.messages import Message, translate
from gamtables.tables.frames import check_choice
from gamtables.tables.life import LifeTable
from gamtables.units import DAYS_PER_MONTH

_WINDOW = ("2013-01-01", "2022-12-31")
_FIRST, _LAST = (int(np.datetime64(day).astype(np.int64)) for day in _WINDOW)
_YEAR = 365.25
_HORIZON = 1096  # days
_MALE = 1.6  # the factor on mortality
_SMOKER = 1.3  # the factor on incidence
_IMPROVEMENT = 0.015  # the yearly fall of log mortality
_HIGHEST_FREQUENCY = 0.25
# Days of deductible: the share of lives, and how many more stoppages they have than those at 90 days.
_DEDUCTIBLES = {15: (0.3, 1.4), 30: (0.3, 1.2), 90: (0.4, 1.0)}


def _mortality(age: AnyArray, year: AnyArray, male: AnyArray | bool) -> FloatArray:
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

    def lives(
        self,
        *,
        columns: Mapping[str, str | Sequence[str]] | None = None,
        window: Sequence[str | datetime.date | None] | None = _WINDOW,
        ages: Sequence[int] | None = None,
        count_once: bool = True,
        on_invalid: Literal["error", "set_aside"] = "error",
        duplicates: Literal["keep", "set_aside"] = "keep",
        end_day_counted: bool = True,
        exact_levels: bool = False,
    ) -> Lives:
        """Read the policies with ``read_lives``, as lives whose exit is death.

        Args:
            columns: The column of each role and covariate. By default, all but ``amount``, under their own names: the
                covariates are then ``sex``, ``smoker`` and ``deductible``.
            window: The first and last days of observation.
            ages: The lowest and highest attained ages at which lives are observed.
            count_once: Whether each day of a life counts once, however many policies hold it.
            on_invalid: As for ``read_lives``.
            duplicates: As for ``read_lives``.
            end_day_counted: As for ``read_lives``.
            exact_levels: As for ``read_lives``.

        Returns:
            The lives.

        Example:
            >>> import gamtables as gt
            >>> lives = gt.datasets.simulated_lives(500, kind="annuitants").lives(ages=(60, 90))
            >>> int(lives.cells().to_frame()["age"].min())
            60
        """
        if columns is None:
            columns = {name: name for name in self.policies.columns if name != "amount"}
        return read_lives(
            self.policies,
            columns,
            exits={"death": ["dead"]},
            censored=["insured", "lapsed"],
            window=window,
            ages=ages,
            count_once=count_once,
            on_invalid=on_invalid,
            duplicates=duplicates,
            end_day_counted=end_day_counted,
            exact_levels=exact_levels,
        )

    def spells(self) -> Spells:
        """The claims, with the ``id`` of their life."""
        exits = {"recovery": ["recovered"], "invalidity": ["disabled"]}
        return read_claims(
            self.claims, {name: name for name in self.claims.columns}, exits, ["open"], window=_WINDOW, horizon=36
        )

    def annuities(self) -> pd.DataFrame:
        """The lives still insured on 2022-12-31, for ``annuity_reserves``."""
        running = self.policies.query("status == 'insured'").drop_duplicates("id").reset_index(drop=True)
        return running[["id", "birth", "sex", "amount"]].assign(claim_year=running["start"].dt.year)

    def true_mortality(self, sex: Literal["F", "M"] = "F") -> LifeTable:
        """The true mortality table.

        Args:
            sex: "F" or "M".

        Returns:
            The table at ages 0 to 130, in the years 2000 to 2130.

        Example:
            >>> import gamtables as gt
            >>> round(gt.datasets.simulated_lives(1).true_mortality("M").life_expectancy(65, year=2020), 1)
            22.0
        """
        ages = np.arange(OLDEST + 1)
        years = np.arange(2000, 2131)
        q = -np.expm1(-_mortality(ages[:, None] + 0.5, years + 0.5, sex == "M"))
        q[-1] = 1
        return LifeTable(pd.DataFrame(q, ages, years), f"Simulated truth, sex={sex}")

    def true_frequency(self, frame: pd.DataFrame) -> "pd.Series[float]":
        """The true frequency of claims.

        Args:
            frame: Rows with ``age`` in completed years, ``deductible`` in days, and ``smoker``: "yes" or "no".

        Returns:
            The claims for each year at risk, on the frame's index.

        Example:
            >>> import gamtables as gt
            >>> rows = pd.DataFrame({"age": 45, "deductible": [15, 90], "smoker": "no"})
            >>> gt.datasets.simulated_lives(1).true_frequency(rows).round(3).tolist()
            [0.056, 0.017]
        """
        purpose = Message("simulated.true_frequency", "The true frequency")
        columns = Columns(frame, ["age", "deductible", "smoker"], purpose)
        smoker = frame["smoker"].eq("yes").to_numpy()
        return pd.Series(_frequency(columns.numbers("age") + 0.5, columns.numbers("deductible"), smoker), frame.index)

    def __repr__(self) -> str:
        claims = Message("simulated.claims", "{count:,} claim", "{count:,} claims", count=len(self.claims))
        heading = Message(
            "simulated.lives",
            "{count:,} simulated life with {claims}, seed {seed!s}",
            "{count:,} simulated lives with {claims}, seed {seed!s}",
            count=self.policies["id"].nunique(),
            claims=claims,
            seed=self.seed,
        )
        return translate(heading)


class _Insured(NamedTuple):
    """One value for each life. Dates are numbers of days."""

    birth: AnyArray
    start: AnyArray
    entry: AnyArray
    """The first day of cover within the window."""
    male: AnyArray
    smoker: AnyArray
    deductible: AnyArray

    def mortality(self, rows: AnyArray, day: AnyArray) -> FloatArray:
        return _mortality((day - self.birth[rows]) / _YEAR, 1970 + day / _YEAR, self.male[rows])

    def frequency(self, rows: AnyArray, day: AnyArray) -> FloatArray:
        return _frequency((day - self.birth[rows]) / _YEAR, self.deductible[rows], self.smoker[rows])


def simulated_lives(
    lives: int = 30_000, seed: int = 0, kind: Literal["workers", "annuitants"] = "workers"
) -> SimulatedLives:
    """Simulate the lives that an insurer would see from 2013 to 2022.

    Men die 1.6 times as fast as women, and mortality falls by 1.5% a year. A tenth of the lives have a second,
    overlapping policy.

    Args:
        lives: How many lives are insured.
        seed: The seed of the random draws.
        kind: "workers" are covered up to 65, and have claims: 1.3 times as many if they smoke, and more under a short
            deductible than truncation explains. The claims last as those of the group contracts of
            ``simulated_portfolio`` do. "annuitants" enter at 50 or older, never lapse, and have no claims.

    Returns:
        The simulated ``policies`` and ``claims``, their ``lives()`` and ``spells()``, and the true rates.

    Example:
        >>> import gamtables as gt
        >>> gt.datasets.simulated_lives(500, kind="annuitants")
        500 simulated lives with 0 claims, seed 0
    """
    check_count("lives", lives)
    check_choice("kind", kind, ("workers", "annuitants"))
    working = kind == "workers"
    generator = np.random.default_rng(seed)
    insured = _insured(generator, lives, working)

    retirement = insured.birth + np.floor(65 * _YEAR) - 2
    lapse = np.minimum(insured.entry + np.floor(generator.exponential(15 * _YEAR, lives)), retirement)
    planned_end = np.minimum(lapse, _LAST + 1) if working else np.full(lives, _LAST + 1.0)
    highest_mortality = insured.mortality(np.arange(lives), np.full(lives, _LAST + 1))
    death = _first_event(
        generator, insured.entry, np.minimum(planned_end, _LAST) + 1, insured.mortality, highest_mortality
    )
    end = np.minimum(planned_end, death)

    first_policies = pd.DataFrame(
        {
            "id": np.char.add("L", np.arange(lives).astype(str)),
            "birth": _dates(insured.birth),
            "start": _dates(insured.start),
            "end": pd.Series(_dates(end)).where(end <= _LAST),
            "status": np.where(end > _LAST, "insured", np.where(end == death, "dead", "lapsed")),
            "sex": np.where(insured.male, "M", "F"),
            "smoker": np.where(insured.smoker, "yes", "no"),
            "deductible": insured.deductible,
            "amount": np.round(generator.lognormal(8.5, 0.6, lives)),
        }
    )
    policies = _with_second_policies(generator, first_policies)
    at_risk_from = insured.entry.astype(np.float64) if working else np.full(lives, np.inf)
    claims = _claims(generator, insured, first_policies, at_risk_from, np.minimum(end, _LAST) + 1)
    return SimulatedLives(policies, claims, seed)


def _insured(generator: np.random.Generator, count: int, working: bool) -> _Insured:
    start = generator.integers(_FIRST - 10 * 365, _LAST, count)
    entry = np.maximum(start, _FIRST)
    entry_age = generator.uniform(20, 60, count) if working else 50 + 50 * generator.beta(1.6, 2.4, count)
    male = generator.random(count) < 0.5
    smoker = generator.random(count) < 0.25
    deductible = generator.choice(list(_DEDUCTIBLES), count, p=[share for share, _ in _DEDUCTIBLES.values()])
    return _Insured(entry - np.round(_YEAR * entry_age), start, entry, male, smoker, deductible)


def _first_event(
    generator: np.random.Generator,
    since: AnyArray,
    until: AnyArray,
    rate: Callable[[AnyArray, AnyArray], FloatArray],
    highest: AnyArray,
) -> AnyArray:
    """The day of each life's first event, or infinity, by thinning under a rate that is never over ``highest``."""
    time = since.astype(np.float64)
    found = np.full(len(since), np.inf)
    while (rows := np.flatnonzero((time < until) & np.isinf(found))).size:
        time[rows] += generator.exponential(_YEAR / highest[rows])
        chance = generator.random(len(rows)) * highest[rows]
        real = (chance < rate(rows, np.minimum(time, until)[rows])) & (time[rows] < until[rows])
        found[rows[real]] = np.floor(time[rows[real]])
    return found


def _with_second_policies(generator: np.random.Generator, first: pd.DataFrame) -> pd.DataFrame:
    """A tenth of the lives take another policy 200 days after their first, if they are still insured."""
    count = len(first)
    second = first[generator.random(count) < 0.1]
    second = second.assign(start=second["start"] + np.timedelta64(200, "D"))
    second = second[second["start"] <= second["end"].fillna(pd.Timestamp(_WINDOW[1]))]
    policies = first.iloc[[*range(count), *second.index]].reset_index(drop=True)
    policies.loc[count:, "start"] = second["start"].to_numpy()
    policies.loc[count:, "deductible"] = 90
    return policies


def _claims(
    generator: np.random.Generator, insured: _Insured, lives: pd.DataFrame, at_risk_from: AnyArray, until: AnyArray
) -> pd.DataFrame:
    """Draw each life's next claim, round after round, until no life has another."""
    highest = np.full(len(lives), _HIGHEST_FREQUENCY)
    rounds = []
    while True:
        onset = _first_event(generator, at_risk_from, until, insured.frequency, highest)
        rows = np.flatnonzero(np.isfinite(onset))
        age = (onset - insured.birth)[rows] // _YEAR
        stoppages = _stoppages(generator, lives.iloc[rows], onset[rows], age, insured.deductible[rows])
        at_risk_from = np.full(len(lives), np.inf)
        at_risk_from[rows] = stoppages.pop("back")
        if not len(rows):
            break
        rounds.append(stoppages)
    # If no life has a claim, the empty round gives the columns.
    claims = pd.concat(rounds or [stoppages], ignore_index=True)
    return claims[claims.pop("seen")].reset_index(drop=True)


def _stoppages(
    generator: np.random.Generator, lives: pd.DataFrame, onset: AnyArray, age: AnyArray, deductible: AnyArray
) -> pd.DataFrame:
    """Stoppages that outlast their deductible. A death on claim is counted with the passages to invalidity."""
    days = np.zeros(len(onset), dtype=np.intp)
    disabled = np.zeros(len(onset), dtype=bool)
    for one_age in np.unique(age):
        rows = np.flatnonzero(age == one_age)
        causes = cumulative_hazards(one_age, np.arange(3 * _HORIZON) / DAYS_PER_MONTH)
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
