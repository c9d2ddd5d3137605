"""French tables of mortality, and two real portfolios of lives."""

import numpy as np
import pandas as pd

from gamtables.datasets.public import CANADIAN_COUPLES, FRENCH_LIVES, MORTALITY_FILES, fetch_file, read_dated
from gamtables.errors import OptionError
from gamtables.io.paths import existing_file
from gamtables.io.sources import read_source
from gamtables.io.words import fold
from gamtables.messages import listing, suggestion
from gamtables.tables.life import LifeTable
from gamtables.tables.life_reader import read_life_table

NAMES = [*(name for name in MORTALITY_FILES if name != "INSEE"), "INSEE_F", "INSEE_M"]


def mortality(name: str, sex: str | None = None) -> LifeTable:
    """A published French table, from the R package CASdatasets (Dutang and Charpentier).

    "TGF05" and "TGH05" are by generation, for annuitants; "TF0002", "TH0002", "TV8890" and "TD8890" hold for every
    year. "INSEE_F" and "INSEE_M", or "INSEE" with ``sex``, are projections of the population from 2007 to 2060, at
    ages 30 to 95.
    """
    wanted = "".join(filter(str.isalnum, fold(f"{name}{sex or ''}")))
    found = next((own for own in NAMES if fold(own).replace("_", "") == wanted), None)
    if found is None:
        raise OptionError(f"The tables of mortality are {listing(NAMES)}, not {name!r}.{suggestion(name, NAMES)}")
    path = fetch_file(MORTALITY_FILES[found.partition("_")[0]])
    if found.startswith("INSEE"):
        frame = pd.read_csv(existing_file(path), index_col=0).filter(regex=f"^{found[-1]}")
        return LifeTable(frame.rename(columns=lambda column: column[1:]), found)
    table = read_life_table(path, by="generation")
    table.name = found
    return table


def french_lives() -> pd.DataFrame:
    """The 1,048,575 real insured lives of ``freptfpermdis`` in CASdatasets, as published, with their faults.

    Deaths are only recorded from 2002 to 2009, in part for the last two years, and hardly at all past age 55.
    """
    return read_dated(FRENCH_LIVES)


def canadian_annuitants() -> pd.DataFrame:
    """The 14,889 real couples of ``canlifins`` in CASdatasets (Frees, Carriere and Valdez), as rows for ``Lives``.

    There is one row for each partner and contract, observed from 1988 to 1993. A couple may have several contracts.
    """
    source = read_source(fetch_file(CANADIAN_COUPLES))
    parts = []
    for sex in "MF":
        entry, death, followed = (
            source.numbers(name).values for name in (f"EntryAge{sex}", f"DeathTime{sex}", "AnnuityExpiredM")
        )
        parts.append(
            pd.DataFrame(
                {"entry": entry, "exit": entry + np.where(death > 0, death, followed), "event": death > 0, "sex": sex}
            )
        )
    return pd.concat(parts, ignore_index=True)
