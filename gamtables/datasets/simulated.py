"""A simulated portfolio of disability claims, whose true hazard is known. No row is a real claim."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray, FloatArray
from gamtables.calendar import add_months
from gamtables.claims.reader import read_claims
from gamtables.errors import OptionError
from gamtables.estimators.causes import coherent_tables
from gamtables.experience.columns import Columns
from gamtables.experience.spells import Spells
from gamtables.messages import Message, listing, translate
from gamtables.tables.frames import check_choice
from gamtables.tables.table import RADIX, Decrement, Table
from gamtables.tables.table_set import TableSet
from gamtables.units import DAYS_PER_MONTH

_AGES = np.arange(20, 67)
_HORIZON, _SPIKE = 36, 35
_FIRST_DAY, _LAST_DAY = np.datetime64("2019-01-01"), np.datetime64("2022-12-31")
_DAY = np.timedelta64(1, "D")
_RUN_IN = 1096  # days of onsets before the window, some of which are still on claim when it opens
_STATUSES = {"recovery": "recovered", "invalidity": "disabled", "death": "dead"}
_STEPS = 32  # in a month, for sharing exits between causes

Effects = Literal["constant", "crossing"]


class _Contract(NamedTuple):
    """A type of contract: its share of all stoppages, seen or not, its deductibles, and its law of exit."""

    share: float
    deductibles: Mapping[int, float]
    """Days, and their probabilities."""
    ratio: float = 1.0
    """The factor on every hazard."""
    first_rate: float = 1.5
    """Of recovery, at onset and at age 45."""
    halving: float = 0.4
    """The months after which that rate has halved."""
    ageing: float = 0.022
    """By how much its logarithm falls with each year of age."""


_GROUP_DEDUCTIBLES = {0: 0.10, 3: 0.30, 7: 0.10, 15: 0.15, 30: 0.15, 90: 0.20}
_TNS_DEDUCTIBLES = {3: 0.10, 7: 0.25, 15: 0.35, 30: 0.30}
_GROUP = _Contract(0.90, _GROUP_DEDUCTIBLES)
_CONTRACTS: dict[str, dict[str, _Contract]] = {
    "constant": {"group": _GROUP, "TNS": _Contract(0.10, _TNS_DEDUCTIBLES, ratio=0.682)},
    "crossing": {
        "group": _GROUP._replace(share=0.66),
        "TNS": _Contract(0.22, _TNS_DEDUCTIBLES, first_rate=0.7, halving=1.5, ageing=0.010),
        "executive": _Contract(0.09, _GROUP_DEDUCTIBLES, first_rate=2.6, halving=0.15, ageing=0.032),
        "seasonal": _Contract(0.022, _GROUP_DEDUCTIBLES, first_rate=0.6, halving=2.0, ageing=0.034),
        "expatriate": _Contract(0.008, _GROUP_DEDUCTIBLES, first_rate=3.0, halving=0.1, ageing=0.008),
    },
}


def cumulative_hazards(age: AnyArray, months: AnyArray, contract: _Contract = _GROUP) -> dict[str, FloatArray]:
    """The integral of the hazard of each cause; by default, for group contracts."""
    older = age - 45.0
    early = contract.first_rate * np.exp(-contract.ageing * older)
    late = 0.018 * np.exp(-0.008 * older - 0.0006 * older**2)
    spike = 1.5 * np.exp(-0.001 * older**2) * np.clip(months - _SPIKE, 0, 1)
    hazards = {
        "recovery": early * contract.halving * np.log1p(months / contract.halving) + late * months,
        "invalidity": 0.002 * np.exp(0.03 * older) * (months + months**2 / 8) + spike,
        "death": 0.002 * np.exp(0.05 * older) * months,
    }
    return {cause: contract.ratio * hazard for cause, hazard in hazards.items()}


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedPortfolio:
    """Simulated ``claims``, as an insurer's file would hold them, and the truth behind them."""

    claims: pd.DataFrame
    seed: int
    effects: Effects = "constant"

    @property
    def options(self) -> dict[str, Any]:
        """The arguments with which ``read_claims`` reads the claims."""
        return {
            "columns": {name: name for name in self.claims.columns},
            "exits": {cause: [status] for cause, status in _STATUSES.items()},
            "censored": ["open"],
            "window": (str(_FIRST_DAY), str(_LAST_DAY)),
            "ages": (int(_AGES[0]), int(_AGES[-1])),
            "horizon": _HORIZON,
        }

    def spells(self) -> Spells:
        """The claims as spells, with the covariates ``contract`` and ``sex`` (which has no effect)."""
        return read_claims(self.claims, **self.options)

    def true_rate(self, frame: pd.DataFrame, cause: str | None = None) -> "pd.Series[float]":
        """The true exit rate.

        Args:
            frame: Rows with ``age``, ``seniority``, ``contract`` and optionally ``width``, as ``Fit.predict`` takes.
            cause: "recovery", "invalidity" or "death". By default, all three together.

        Returns:
            The mean monthly rate over each row's interval, on the frame's index.

        Example:
            >>> import gamtables as gt
            >>> rows = pd.DataFrame({"age": 45, "seniority": [0, 12], "contract": "group"})
            >>> gt.datasets.simulated_portfolio(100).true_rate(rows).round(3).tolist()
            [0.774, 0.075]
        """
        if cause is not None and cause not in _STATUSES:
            raise OptionError(
                "simulated.unknown_cause",
                "The causes are {known}, not {cause!r}.",
                known=listing(_STATUSES),
                cause=cause,
            )
        columns = Columns(frame, ["age", "seniority", "contract"], Message("simulated.true_rate", "The true rate"))
        contracts = _CONTRACTS[self.effects]
        columns.refuse(
            ~frame["contract"].isin(list(contracts)).to_numpy(),
            "contract",
            Message("simulated.unknown_contract", "has an unknown contract", "have an unknown contract"),
            Message("simulated.use_contracts", "Use {contracts}.", contracts=listing(contracts)),
        )
        age = columns.numbers("age")
        start = columns.numbers("seniority")
        width = columns.numbers("width", default=1)
        causes = list(_STATUSES) if cause is None else [cause]
        integral = np.zeros(len(frame))
        for name, contract in contracts.items():
            rows = (frame["contract"] == name).to_numpy()
            before = cumulative_hazards(age[rows], start[rows], contract)
            after = cumulative_hazards(age[rows], (start + width)[rows], contract)
            integral[rows] = sum(after[each] - before[each] for each in causes)
        return pd.Series(integral / width, index=frame.index, name="rate")

    def true_table(self, contract: str = "group") -> Table:
        """The true continuance table.

        Args:
            contract: A type of contract of the portfolio.

        Returns:
            The table at ages 20 to 66, over 36 months.

        Example:
            >>> import gamtables as gt
            >>> gt.datasets.simulated_portfolio(100).true_table("TNS").name
            'Simulated truth, contract=TNS'
        """
        cells = pd.MultiIndex.from_product([_AGES.tolist(), range(_HORIZON)], names=["age", "seniority"])
        rates = self.true_rate(cells.to_frame().assign(contract=contract)).to_numpy().reshape(len(_AGES), -1)
        survivors = RADIX * np.exp(-np.pad(rates, ((0, 0), (1, 0))).cumsum(axis=1))
        return Table(pd.DataFrame(survivors, index=_AGES), name=f"Simulated truth, contract={contract}")

    def true_tables(self, contract: str = "group") -> TableSet:
        """The true tables by cause of exit, with a simulated law of invalidity that runs to age 67.

        Args:
            contract: A type of contract of the portfolio.

        Returns:
            A set with all five tables, and its ``causes``.

        Example:
            >>> import gamtables as gt
            >>> list(gt.datasets.simulated_portfolio(100).true_tables().causes)
            ['recovery', 'invalidity', 'death']
        """
        steps = pd.MultiIndex.from_product(
            [_AGES.tolist(), np.arange(0, _HORIZON, 1 / _STEPS).tolist()], names=["age", "seniority"]
        )
        rows = steps.to_frame().assign(width=1 / _STEPS, contract=contract)
        rates = np.array([self.true_rate(rows, cause) for cause in _STATUSES])
        hazards = rates.reshape(len(_STATUSES), len(_AGES), _HORIZON, _STEPS) / _STEPS
        total = hazards.sum(axis=0)
        reaching_step = np.exp(total - total.cumsum(axis=2))
        q = (reaching_step * -np.expm1(-total) * hazards / total).sum(axis=3)
        by_cause = dict(zip(_STATUSES, q, strict=True))
        return coherent_tables(by_cause, pd.Index(_AGES), 0, "month", {}, _invalidity_tables(), "invalidity", "death")

    def open_claims(self) -> pd.DataFrame:
        """The claims in incapacity or invalidity on 2022-12-31, with simulated benefits, for ``reserves``."""
        claims = self.claims
        generator = np.random.default_rng([self.seed, 1])
        monthly = np.round(generator.lognormal(7, 0.4, len(claims)), 2)
        invalid = (claims["status"] == "disabled") & (claims["end"] - claims["birth"] < np.timedelta64(57 * 365, "D"))
        running = (claims["status"] == "open") & (_LAST_DAY - claims["onset"] < np.timedelta64(1095, "D"))
        with_benefits = claims[["birth", "contract", "sex"]].assign(
            state=np.where(invalid, "invalidity", "incapacity"),
            onset=claims["onset"].mask(invalid, claims["end"]),
            monthly_benefit=monthly,
            annual_benefit=np.round(8 * monthly, 2),
            death_benefit=np.round(40 * monthly, 2),
        )
        return with_benefits[running | invalid].reset_index(drop=True)

    def __repr__(self) -> str:
        heading = Message(
            "simulated.portfolio",
            "Simulated portfolio of {count:,} claim, seed {seed!s}",
            "Simulated portfolio of {count:,} claims, seed {seed!s}",
            count=len(self.claims),
            seed=self.seed,
        )
        return translate(heading)


def _invalidity_tables() -> TableSet:
    attained = np.add.outer(_AGES, np.arange(len(_AGES))).astype(np.float64)
    deaths = pd.DataFrame(np.where(attained <= _AGES[-1], 0.008 * np.exp(0.035 * (attained - 40)), np.nan), _AGES)
    recoveries = 0.03 / (1 + deaths.columns.to_numpy())
    return TableSet(
        invalidity=Table.from_exits(deaths + recoveries, "year", name="Simulated invalidity"),
        invalidity_mortality=Decrement.from_exits(deaths, "year", name="Simulated deaths"),
    )


def check_count(option: str, count: object) -> None:
    """Refuse what is no number of claims or lives."""
    if not isinstance(count, int | np.integer) or count < 1:
        raise OptionError(
            "simulated.wrong_count",
            "{option} must be a positive whole number, not {given!r}.",
            option=option,
            given=count,
        )


def simulated_portfolio(
    claims: int = 9000, seed: int = 0, deductibles: Iterable[int] | None = None, effects: Effects = "constant"
) -> SimulatedPortfolio:
    """Simulate the claims that an insurer would see from 2019 to 2022.

    Exits are by recovery, invalidity or death, with a spike of invalidity in month 35. Stoppages that end within their
    deductible are never seen.

    Args:
        claims: How many claims are seen.
        seed: The seed of the random draws.
        deductibles: Replaces the usual mix by these numbers of days, equally likely.
        effects: With "constant", about 90% are group contracts, and the self-employed (TNS) exit 0.682 times as fast
            throughout. With "crossing", the self-employed exit half as fast at first and faster after a few
            months, executives do the reverse, and age bears on each differently. Seasonal workers and expatriates are
            then thin levels, with about 2% and 1% of the claims.

    Returns:
        The simulated ``claims``, their ``spells()``, and the true rates and tables.

    Example:
        >>> import gamtables as gt
        >>> portfolio = gt.datasets.simulated_portfolio(500)
        >>> portfolio
        Simulated portfolio of 500 claims, seed 0
        >>> len(portfolio.spells())
        500
    """
    check_count("claims", claims)
    check_choice("effects", effects, _CONTRACTS)
    contracts = _CONTRACTS[effects]
    if deductibles is not None:
        days = list(deductibles)
        if not days or not all(isinstance(day, int | np.integer) and 0 <= day < 1000 for day in days):
            raise OptionError(
                "simulated.wrong_deductibles",
                "deductibles must list whole numbers of days from 0 to 999, not {days!r}.",
                days=days,
            )
        mix = dict.fromkeys(days, 1 / len(set(days)))
        contracts = {name: contract._replace(deductibles=mix) for name, contract in contracts.items()}
    generator = np.random.default_rng(seed)
    batch_size = min(max(3 * claims, 2000), 1_000_000)
    batches: list[pd.DataFrame] = []
    while sum(map(len, batches)) < claims:
        batches.append(_seen_claims(generator, batch_size, contracts))
    return SimulatedPortfolio(pd.concat(batches, ignore_index=True).iloc[:claims], seed, effects)


def _seen_claims(generator: np.random.Generator, count: int, contracts: Mapping[str, _Contract]) -> pd.DataFrame:
    """Of ``count`` stoppages, those that outlast their deductible within the window."""
    popularity = (_AGES - 17.0) ** 0.8 / (1 + np.exp((_AGES - 60.5) / 1.6))
    age = generator.choice(_AGES, count, p=popularity / popularity.sum())
    names = list(contracts)[::-1]
    bounds = np.cumsum([contracts[name].share for name in names[:-1]])
    contract = np.array(names)[np.searchsorted(bounds, generator.random(count))]
    members = {name: np.flatnonzero(contract == name) for name in contracts}
    deductible = np.zeros(count, dtype=np.int64)
    for name, rows in members.items():
        mix = contracts[name].deductibles
        deductible[rows] = generator.choice(list(mix), len(rows), p=list(mix.values()))
    span = int((_LAST_DAY - _FIRST_DAY) / _DAY) + 1
    onset = _FIRST_DAY + generator.integers(-_RUN_IN, span, count) * _DAY

    # A claim's last day is the one on which its cumulative hazard passes an exponential draw.
    months = np.arange(_RUN_IN + span + 2) / DAYS_PER_MONTH
    draw = generator.exponential(size=count)
    days = np.zeros(count, dtype=np.int64)
    shares = np.zeros((len(_STATUSES), count))
    for name, rows in members.items():
        by_cause = np.array(list(cumulative_hazards(_AGES[:, None], months, contracts[name]).values()))
        row = age[rows] - _AGES[0]
        for position, curve in enumerate(by_cause.sum(axis=0)):
            of_age = rows[row == position]
            days[of_age] = np.searchsorted(curve[1:-1], draw[of_age]) + 1
        shares[:, rows] = np.cumsum(by_cause[:, row, days[rows]] - by_cause[:, row, days[rows] - 1], axis=0)
    cause = (generator.random(count) * shares[-1] > shares).sum(axis=0)

    end = onset + (days - 1) * _DAY
    claims = {
        "birth": add_months(onset, -12 * age) - generator.integers(1, 364, count) * _DAY,
        "onset": onset,
        "end": np.minimum(end, _LAST_DAY),
        "status": np.where(end > _LAST_DAY, "open", np.array(list(_STATUSES.values()))[cause]),
        "deductible": deductible,
        "contract": contract,
        "sex": generator.choice(["F", "M"], count),
    }
    first_seen = np.maximum(onset + deductible * _DAY, _FIRST_DAY)
    seen = (first_seen <= claims["end"]) & (first_seen - onset < _HORIZON * DAYS_PER_MONTH // 1 * _DAY)
    return pd.DataFrame({name: column[seen] for name, column in claims.items()})
