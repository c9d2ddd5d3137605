"""The tables of the BCAC (Bureau commun d'assurances collectives), as they are published."""

from pathlib import Path

from gamtables.datasets.public import BCAC_FILES, fetch_file
from gamtables.errors import OptionError
from gamtables.messages import listing
from gamtables.tables.reader import read_table
from gamtables.tables.table_set import UNITS, TableSet

_SHIPPED = Path(__file__).with_name("tables")


def bcac(edition: str | int) -> TableSet:
    """The reference tables of the BCAC for incapacity and invalidity.

    "2010" and "2013" come from the R package CASdatasets (Dutang and Charpentier). "1996" needs no download: it is the
    part printed in H. Bagui's thesis (ISFA, 2013). Its incapacity covers ages 23 or less to 58, and 59 up to month
    16; its invalidity ages 20 to 40 up to year 19; and it has no other table.

    Args:
        edition: "2010" (the regulatory tables) or "2013", each with the BCAC's mortality tables; or "1996".

    Returns:
        The tables as they are published, with their defects.

    Example:
        >>> import gamtables as gt
        >>> gt.datasets.bcac("1996").incapacity.to_frame().loc[58, [0, 1, 36]].tolist()
        [10000.0, 5426.0, 181.0]
    """
    name = f"bcac_{edition}"
    if name == "bcac_1996":
        paths = {role: _SHIPPED / f"{name}_{role}.csv" for role in ("incapacity", "invalidity")}
    elif name in BCAC_FILES:
        paths = {role: fetch_file(file) for role, file in BCAC_FILES[name].items()}
    else:
        raise OptionError(
            "dataset.unknown_edition",
            "The editions are {known}, not {edition!r}.",
            known=listing(["1996", "2010", "2013"]),
            edition=edition,
        )
    tables = {role: read_table(path, UNITS[role]) for role, path in paths.items() if role != "passage"}
    if "passage" in paths:
        tables["passage"] = read_table(paths["passage"], holds="passages", of=tables["incapacity"])
    return TableSet().replace(**tables)
