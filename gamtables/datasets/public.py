"""Public data: found under ``GAMTABLES_DATA``, then in the user's cache, then downloaded with a checksum."""

import hashlib
import os
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from gamtables.arrays import AnyArray
from gamtables.datasets.transfer import download
from gamtables.errors import DataError, OptionError
from gamtables.io.files import replacing
from gamtables.io.sources import read_source
from gamtables.messages import Message, listing, suggestion

OFFLINE = "GAMTABLES_OFFLINE"
"""With this variable in the environment, nothing is downloaded."""
_PUBLISHED_AT = "https://raw.githubusercontent.com/dutangc/CASdatasets/dbac69aca3dc8dc872a744e20b94c60c06cbd440/data"


@dataclass(frozen=True)
class Dataset:
    """A data frame of the R package CASdatasets, and the place of its CSV copy in a data folder."""

    original: str
    sha256: str
    copy: str
    dates: tuple[str, ...] = ()
    """The columns of dates."""
    numbered: bool = True
    """Whether, if it has no dates, it is a table whose columns after the age are known by their numbers."""


FRENCH_CLAIMS = Dataset(
    "freptftempdis",
    "97e33da85f265cb9c6beacb1be94e71de04d8e9b12c22957ee167709b0010c86",
    "claims/freptftempdis.csv.gz",
    ("BirthDate", "OccurDate", "EntryDate", "ExitDate"),
)
_MORTALITY = {
    "incapacity_mortality": Dataset(
        "freT2Ddis10",
        "4532291b8f9a9c5661715f245e68ac893efe8cc0fbff87626b5e5388d27d202f",
        "tables/bcac_mortalite_incapacite.csv",
    ),
    "invalidity_mortality": Dataset(
        "freP2Ddis10",
        "a951bda7f7dfa8a8e650ab5fa7be6bf73fe47ed72d45df55f41d4f6063876449",
        "tables/bcac_mortalite_invalidite.csv",
    ),
}
BCAC_FILES = {
    "bcac_2010": {
        "incapacity": Dataset(
            "freT2Tdis10",
            "bb0e438361fc1e3e09226c620c9a3ce5ee06eca26377b4cffbc6d1f51c6560be",
            "tables/bcac_2010_maintien_incapacite.csv",
        ),
        "passage": Dataset(
            "freT2Pdis10",
            "668ec1a7a6dfb1a44d6c873b3e63af940334e3eae28dad4e30190c919ef3b0b7",
            "tables/bcac_2010_passage.csv",
        ),
        "invalidity": Dataset(
            "freP2Pdis10",
            "d59b28c3c25a075865b889fb0c432a207f983fa88c6dab11277811dc867f06cb",
            "tables/bcac_2010_maintien_invalidite.csv",
        ),
        **_MORTALITY,
    },
    "bcac_2013": {
        "incapacity": Dataset(
            "freT2Tdis13",
            "e24657a4a20988b2e2f89a0c8e39dc7a9fd953734aa598be922249220a2092cd",
            "tables/bcac_2013_maintien_incapacite.csv",
        ),
        "passage": Dataset(
            "freT2Pdis13",
            "584323afa27b4f2915e46298287c0606ca535ed56505e9ae72907187ec27a5a8",
            "tables/bcac_2013_passage.csv",
        ),
        "invalidity": Dataset(
            "freP2Pdis13",
            "354a6c34d693565b86773b4720957816dc5964651545803fcc4495deddfb778a",
            "tables/bcac_2013_maintien_invalidite.csv",
        ),
        **_MORTALITY,
    },
}
MORTALITY_FILES = {
    name: Dataset(original, checksum, f"tables/{copy}.csv", numbered=name.startswith("TG"))
    for name, original, checksum, copy in [
        ("TGF05", "freTGF05", "beaa1dccb3bab318e7991cc62637b0f49b9248fd3627fe3bb97e377c00bc6734", "TGF05"),
        ("TGH05", "freTGH05", "055032d8170a4b389b3c54ca30cc2c48b2ac85da4549fae1304d0aea993eb732", "TGH05"),
        ("TF0002", "freTF0002", "adf32bf9cc682cc87dafea205a7f62324f3c1df429012cb56071993299b04cb2", "TF0002"),
        ("TH0002", "freTH0002", "a88bb27e3cfa56f88e0cdcbae0a1deedd5f765e04e763907322e322cebc07f64", "TH0002"),
        ("TV8890", "freTV8890", "873a79117af376b087dce3c1d71979143664fa9248e00c5c0a1875ebeec80601", "TV8890"),
        ("TD8890", "freTD8890", "cf16dab50d1b5e5f1b75ba066740ebbca43de4c5b72e5c5772bea53384fbd6e6", "TD8890"),
        (
            "INSEE",
            "freprojqxINSEE",
            "333cfaf38c885abb0ac7169436cffa163d4d7d7caee2db0f23c3850079cf6e28",
            "INSEE_proj_qx_2007_2060",
        ),
    ]
}
FRENCH_LIVES = Dataset(
    "freptfpermdis",
    "182222692749d8dccf8098f9f726821d79c55d00f3d48f51e3111f3f526a6dfc",
    "claims/freptfpermdis.csv.gz",
    ("BirthDate", "EntryDate", "ExitDate"),
)
CANADIAN_COUPLES = Dataset(
    "canlifins",
    "29a786da0cf4f6d4d839ea1b0d1b8bbaafd0fc1a93d80c29cce6f3d8b19b624f",
    "claims/canlifins.csv",
    numbered=False,
)
CREDITS = {
    "french_claims": Message(
        "dataset.french_claims",
        "Real claims of a French insurer: freptftempdis in CASdatasets (C. Dutang and A. Charpentier, GPL >= 2)",
    ),
    "french_lives": Message(
        "dataset.french_lives",
        "Real lives of a French insurer: freptfpermdis in CASdatasets (C. Dutang and A. Charpentier, GPL >= 2)",
    ),
    "canadian_annuitants": Message(
        "dataset.canadian_annuitants",
        "Real Canadian annuitants (Frees, Carriere and Valdez): canlifins in CASdatasets (GPL >= 2)",
    ),
}
DATASETS = {
    "french_claims": [FRENCH_CLAIMS],
    "french_lives": [FRENCH_LIVES],
    "canadian_annuitants": [CANADIAN_COUPLES],
    **{name: list(files.values()) for name, files in BCAC_FILES.items()},
    **{name: [file] for name, file in MORTALITY_FILES.items()},
}


def french_claims() -> pd.DataFrame:
    """The 560,725 real temporary-disability claims of a French insurer that end in 2005 to 2008, as published.

    From the R package CASdatasets (Dutang and Charpentier). ``EntryDate`` is no truncation date: it appears to
    start the last payment period, and must not be used as an entry.

    Returns:
        One row for each claim, with its dates as dates.

    Example:
        >>> import gamtables as gt
        >>> len(gt.datasets.french_claims())
        560725
    """
    return read_dated(DATASETS["french_claims"][0])


def read_dated(dataset: Dataset) -> pd.DataFrame:
    """A data set as published, with its dates as dates."""
    source = read_source(fetch_file(dataset))
    # In seconds, because one birth is in 1654 and nanoseconds stop at 1677.
    return pd.DataFrame(
        {
            name: _days(column) if name in dataset.dates else column.astype(object)
            for name, column in source.frame.items()
        }
    )


def _days(column: "pd.Series[str]") -> AnyArray:
    days: AnyArray = np.array([*column.cat.categories, "NaT"], dtype="datetime64[s]")[column.cat.codes]
    return days


def fetch(name: str) -> list[Path]:
    """Find a public data set under ``GAMTABLES_DATA`` or in the cache; the first time, download and convert it.

    Args:
        name: "french_claims", "french_lives", "canadian_annuitants", "bcac_2010", "bcac_2013", "TGF05", "TGH05",
            "TF0002", "TH0002", "TV8890", "TD8890" or "INSEE".

    Returns:
        The paths of its files, as CSV.

    Example:
        >>> import gamtables as gt
        >>> [path.name for path in gt.datasets.fetch("TH0002")]
        ['TH0002.csv']
    """
    if name not in DATASETS:
        raise OptionError(
            "dataset.unknown",
            "The public data sets are {known}, not {name!r}.{hint}",
            known=listing(DATASETS),
            name=name,
            hint=suggestion(name, DATASETS),
        )
    return [fetch_file(file) for file in DATASETS[name]]


def is_at_hand(name: str) -> bool:
    """Whether ``fetch`` would find a data set without the network."""
    return all(
        any(
            (folder / path).is_file() for folder in _folders() for path in (file.copy, f"originals/{file.original}.rda")
        )
        for file in DATASETS[name]
    )


def _folders() -> list[Path]:
    return [Path(os.environ["GAMTABLES_DATA"]), _cache()] if os.environ.get("GAMTABLES_DATA") else [_cache()]


def fetch_file(wanted: Dataset) -> Path:
    """As ``fetch``, for one file."""
    cache, folders = _cache(), _folders()
    for folder in folders:
        if (folder / wanted.copy).is_file():
            return folder / wanted.copy
    originals = [folder / "originals" / f"{wanted.original}.rda" for folder in folders]
    original = next((path for path in originals if path.is_file()), None)
    if original is None:
        original = _download(wanted, originals[-1])
    if hashlib.sha256(original.read_bytes()).hexdigest() != wanted.sha256:
        raise DataError(
            "download.damaged_original",
            "{path} does not have the published checksum. Delete it, and fetch it again.",
            path=original,
        )
    with replacing(cache / wanted.copy) as draft:
        _read_original(original, wanted).to_csv(draft, index=False, lineterminator="\n")
    return cache / wanted.copy


def _cache() -> Path:
    import pooch

    return Path(os.environ.get("GAMTABLES_CACHE") or pooch.os_cache("gamtables"))


def _download(wanted: Dataset, target: Path) -> Path:
    if os.environ.get(OFFLINE):
        raise DataError(
            "download.offline",
            "{name} is not on this computer, and nothing may be downloaded here. Get it once, in a terminal, with: "
            "gamtables fetch {name}",
            name=next(name for name, files in DATASETS.items() if wanted in files),
        )
    site = os.environ.get("GAMTABLES_MIRROR") or _PUBLISHED_AT
    address = f"{site.rstrip('/')}/{target.name}"
    cause = download(address, wanted.sha256, target)
    if cause is not None:
        raise DataError(
            "download.failed",
            "{file} could not be downloaded from {address} ({cause}). Get it by other means and put it in {folder}, or "
            "set GAMTABLES_DATA to a folder that holds {copy}.",
            file=target.name,
            address=address,
            cause=cause,
            folder=target.parent,
            copy=wanted.copy,
        )
    return target


def _read_original(path: Path, wanted: Dataset) -> pd.DataFrame:
    import rdata

    with warnings.catch_warnings():
        # R's dates come as their numbers of days since 1970, which is what is wanted.
        warnings.filterwarnings("ignore", 'Missing constructor for R class "Date"')  # not a message
        frame = pd.DataFrame(rdata.read_rda(path, default_encoding="utf-8")[wanted.original])
    if wanted.numbered and not wanted.dates:
        numbers = [re.sub(r"\D", "", name) for name in frame.columns[1:]]
        frame = frame.astype(np.float64).set_axis(["age", *numbers], axis=1)
        if wanted.original.startswith("freP2"):
            # The tables of invalidity are padded with zeros past the age at which they end.
            frame = frame.mask(frame == 0)
    for name in wanted.dates:
        days = frame[name].to_numpy(dtype=np.float64, na_value=np.nan)
        frame[name] = np.where(np.isnan(days), "", np.nan_to_num(days).astype("datetime64[D]").astype(str))
    return frame
