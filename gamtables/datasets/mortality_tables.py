"""French tables of mortality, and two real portfolios of lives."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from gamtables.datasets.public import CANADIAN_COUPLES, FRENCH_LIVES, MORTALITY_FILES, fetch_file, read_dated
from gamtables.errors import OptionError
from gamtables.io.paths import existing_file
from gamtables.io.sources import read_source
from gamtables.io.words import fold
from gamtables.messages import Message, listing, suggestion
from gamtables.tables.age_shifts import with_age_shifts
from gamtables.tables.life import LifeTable
from gamtables.tables.life_reader import read_life_table

NAMES = [*(name for name in MORTALITY_FILES if name != "INSEE"), "INSEE_F", "INSEE_M"]
_UNSHIFTED = Message(
    "dataset.unshifted", "Without its age shifts, as for death cover; cover in case of survival needs age_shifts="
)


def mortality(name: str, sex: str | None = None, age_shifts: Mapping[int, int] | None = None) -> LifeTable:
    """A published French mortality table, from the R package CASdatasets (Dutang and Charpentier).

    TH0002 and TF0002 come unshifted, as death cover uses them. For cover in case of survival other than life annuities,
    article A132-18 of the Code des assurances corrects the age by the shifts of its annex: give them as ``age_shifts``.

    Args:
        name: "TGF05" and "TGH05" are by generation, for annuitants. "TF0002", "TH0002", "TV8890" and "TD8890" hold
            for every year. "INSEE_F" and "INSEE_M" are projections of the population from 2007 to 2060, at ages 30
            to 95. Case, spaces and hyphens do not count.
        sex: "F" or "M", with the name "INSEE".
        age_shifts: The shift in years, by the first age of each band: {16: -13} gives age 30 the probability of age
            17. The last band has no end, and ages below the first are not shifted.

    Returns:
        The table.

    Example:
        >>> import gamtables as gt
        >>> round(gt.datasets.mortality("TH 00-02").life_expectancy(0), 1)
        75.5
    """
    wanted = "".join(filter(str.isalnum, fold(f"{name}{sex or ''}")))
    found = next((known for known in NAMES if fold(known).replace("_", "") == wanted), None)
    if found is None:
        raise OptionError(
            "dataset.unknown_mortality",
            "The tables of mortality are {known}, not {name!r}.{hint}",
            known=listing(NAMES),
            name=name,
            hint=suggestion(name, NAMES),
        )
    path = fetch_file(MORTALITY_FILES[found.partition("_")[0]])
    if found.startswith("INSEE"):
        frame = pd.read_csv(existing_file(path), index_col=0).filter(regex=f"^{found[-1]}")
        table = LifeTable(frame.rename(columns=lambda column: column[1:]), found)
    else:
        table = read_life_table(path, by="generation")
        table.name = found
        if found in ("TH0002", "TF0002"):
            table.caution = _UNSHIFTED
    return table if age_shifts is None else with_age_shifts(table, age_shifts)


def french_lives() -> pd.DataFrame:
    """The 1,048,575 real insured lives of ``freptfpermdis`` in CASdatasets, as published, with their faults.

    Deaths are only recorded from 2002 to 2009, in part for the last two years, and hardly at all past age 55.

    Returns:
        One row for each life, with its dates as dates.

    Example:
        >>> import gamtables as gt
        >>> len(gt.datasets.french_lives())  # doctest: +SKIP
        1048575
    """
    return read_dated(FRENCH_LIVES)


def canadian_annuitants(each_couple_once: bool = False) -> pd.DataFrame:
    """The 14,889 real contracts of ``canlifins`` in CASdatasets (Frees, Carriere and Valdez), as rows for ``Lives``.

    There is one row for each partner and contract, observed from 1988 to 1993. The file names nobody, but 2,529
    contracts repeat the ages and the deaths of another to the day, and are taken as those of the same couple.

    Args:
        each_couple_once: Whether to keep only the first contract of each couple, as a study does.

    Returns:
        The exact ages ``entry`` and ``exit``, ``event`` (a death), ``sex``, and the ``id`` of the life.

    Example:
        >>> import gamtables as gt
        >>> gt.datasets.canadian_annuitants().groupby("sex")["event"].sum().to_dict()
        {'F': 572, 'M': 1554}
        >>> gt.datasets.canadian_annuitants(each_couple_once=True).groupby("sex")["event"].sum().to_dict()
        {'F': 465, 'M': 1287}
    """
    source = read_source(fetch_file(CANADIAN_COUPLES))
    followed = source.numbers("AnnuityExpiredM").values
    partners = []
    for sex in "MF":
        entry = source.numbers(f"EntryAge{sex}").values
        time_to_death = source.numbers(f"DeathTime{sex}").values
        died = time_to_death > 0
        exit_age = entry + np.where(died, time_to_death, followed)
        partners.append(pd.DataFrame({"entry": entry, "exit": exit_age, "event": died, "sex": sex}))
    contracts = pd.concat(partners, axis=1, ignore_index=True)
    couple = contracts.groupby(list(contracts), sort=False).ngroup()
    lives = pd.concat([rows.assign(id=2 * couple + rank) for rank, rows in enumerate(partners)], ignore_index=True)
    return lives.drop_duplicates("id", ignore_index=True) if each_couple_once else lives
