"""Simulated claims that are followed through incapacity and then invalidity, on one row."""

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray
from gamtables.calendar import add_months, age_on
from gamtables.datasets.simulated import simulated_portfolio
from gamtables.tables.table_set import TableSet
from gamtables.units import days_in

_RETIREMENT = 62
_DAY = np.timedelta64(1, "D")
_EARLIER_WINDOWS = 8  # of four years each, whose invalids may still be paid
_WINDOW_MONTHS = 48


def simulated_histories(claims: int = 30_000, seed: int = 0) -> pd.DataFrame:
    """The claims of ``simulated_portfolio``, followed after their passage until 62; and the invalids of earlier years.

    ``passage`` is the first day in invalidity, and ``end`` and ``status`` are those of the claim's last state. The
    portfolio's ``true_tables`` are the true laws of both states.
    """
    portfolio = simulated_portfolio(claims, seed)
    first_day, last_day = map(np.datetime64, portfolio.options["window"])
    passed = portfolio.claims[portfolio.claims["status"] == "disabled"]
    earlier = [_moved_back(passed, windows * _WINDOW_MONTHS) for windows in range(1, _EARLIER_WINDOWS + 1)]
    rows = pd.concat([portfolio.claims, *earlier], ignore_index=True)
    generator = np.random.default_rng([seed, 2])

    birth, end = _days(rows["birth"]), _days(rows["end"])
    status = rows["status"].to_numpy(dtype=object, copy=True)
    retirement = add_months(birth, 12 * _RETIREMENT)
    invalid = status == "disabled"
    passage = np.where(invalid, end + _DAY, np.datetime64("NaT", "D"))
    days, dies = _stays(age_on(birth[invalid], passage[invalid], "last_birthday"), portfolio.true_tables(), generator)
    end[invalid] += days * _DAY
    status[invalid] = np.where(dies, "dead", "recovered")
    retires = invalid & (end >= retirement - _DAY)
    end[retires], status[retires] = np.maximum(retirement - _DAY, passage)[retires], "retired"
    status[end > last_day] = "open"

    monthly = np.round(generator.lognormal(7, 0.4, len(rows)), 2)
    rows = rows.assign(end=np.where(status == "open", np.datetime64("NaT", "D"), end), status=status)
    rows.insert(2, "passage", passage)
    rows = rows.assign(
        monthly_benefit=monthly, annual_benefit=np.round(8 * monthly, 2), death_benefit=np.round(40 * monthly, 2)
    )
    return rows[end >= first_day].reset_index(drop=True)


def _days(dates: "pd.Series[pd.Timestamp]") -> AnyArray:
    return dates.to_numpy().astype("datetime64[D]")


def _moved_back(claims: pd.DataFrame, months: int) -> pd.DataFrame:
    """The same passages, as those of an earlier window. What follows each is drawn anew."""
    moved = claims.assign(**{name: add_months(_days(claims[name]), -months) for name in ("birth", "onset", "end")})
    return moved.astype(claims.dtypes.to_dict())


def _stays(ages: AnyArray, tables: TableSet, generator: np.random.Generator) -> tuple[AnyArray, AnyArray]:
    """The days that each invalid stays, and whether death ends them. The rates are level within each year."""
    ages = np.minimum(ages, _RETIREMENT)
    exits = tables.invalidity.to_frame("q").ffill(axis=1).loc[ages].to_numpy()
    deaths = tables.invalidity_mortality.to_frame("q").ffill(axis=1).loc[ages].to_numpy()
    hazards = -np.log1p(-exits)
    cumulative = hazards.cumsum(axis=1)
    draw = generator.exponential(size=len(ages))
    cell = np.arange(len(ages)), np.minimum((cumulative < draw[:, None]).sum(axis=1), hazards.shape[1] - 1)
    years = cell[1] + 1 - (cumulative[cell] - draw) / hazards[cell]
    dies = generator.random(len(ages)) < deaths[cell] / exits[cell]
    return np.ceil(years * days_in("year")).astype(np.int64), dies
