"""The tables of the BCAC (Bureau commun d'assurances collectives), as they are published."""

from pathlib import Path

from gamtables.datasets.public import BCAC_FILES, fetch_file
from gamtables.errors import OptionError
from gamtables.messages import listing
from gamtables.tables.reader import read_table
from gamtables.tables.table_set import UNITS, TableSet


def bcac(edition: str | int) -> TableSet:
    """The tables of "2010" (the regulatory ones) or "2013", with the BCAC's mortality tables; or a part of "1996".

    2010 and 2013 come from the R package CASdatasets (Dutang and Charpentier). "1996" needs no download: it is the
    part printed in H. Bagui's thesis (ISFA, 2013). Its incapacity covers ages 23 or less to 58, and 59 up to month
    16; its invalidity ages 20 to 40 up to year 19; and it has no other table.
    """
    name = f"bcac_{edition}"
    if name == "bcac_1996":
        paths = {
            role: Path(__file__).with_name("tables") / f"{name}_{role}.csv" for role in ("incapacity", "invalidity")
        }
    elif name in BCAC_FILES:
        paths = {role: fetch_file(file) for role, file in BCAC_FILES[name].items()}
    else:
        raise OptionError(f"The editions are {listing(['1996', '2010', '2013'])}, not {edition!r}.")
    tables = {role: read_table(path, UNITS[role]) for role, path in paths.items() if role != "passage"}
    if "passage" in paths:
        tables["passage"] = read_table(paths["passage"], holds="passages", of=tables["incapacity"])
    return TableSet().replace(**tables)
