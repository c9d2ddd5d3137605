"""Public data: found under ``GAMTABLES_DATA``, then in the user's cache, then downloaded with a checksum."""

import hashlib
import os
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from gamtables.errors import DataError, OptionError, listing, suggestion
from gamtables.io.files import replacing
from gamtables.io.sources import read_source
from gamtables.io.values import dates

_PUBLISHED_AT = "https://raw.githubusercontent.com/dutangc/CASdatasets/dbac69aca3dc8dc872a744e20b94c60c06cbd440/data"
_TIMEOUT = 60  # seconds


@dataclass(frozen=True)
class Dataset:
    """A data frame of the R package CASdatasets, and the place of its CSV copy in a data folder."""

    original: str
    sha256: str
    copy: str
    dates: tuple[str, ...]
    credit: str


DATASETS = {
    "french_claims": Dataset(
        original="freptftempdis",
        sha256="97e33da85f265cb9c6beacb1be94e71de04d8e9b12c22957ee167709b0010c86",
        copy="claims/freptftempdis.csv.gz",
        dates=("BirthDate", "OccurDate", "EntryDate", "ExitDate"),
        credit="Real claims of a French insurer: freptftempdis in CASdatasets (C. Dutang and A. Charpentier, GPL >= 2)",
    )
}


def french_claims() -> pd.DataFrame:
    """The 560,725 real temporary-disability claims of a French insurer that end in 2005 to 2008, as published.

    From the R package CASdatasets (Dutang and Charpentier). ``EntryDate`` is no truncation date: it appears to
    start the last payment period, and must not be used as an entry.
    """
    frame = read_source(fetch("french_claims")).frame
    days = DATASETS["french_claims"].dates
    # In seconds, because one birth is in 1654 and nanoseconds stop at 1677.
    return pd.DataFrame(
        {
            name: dates(column)[0].astype("datetime64[s]") if name in days else column.astype(object)
            for name, column in frame.items()
        }
    )


def dataset(name: str) -> Dataset:
    """The description of the public data ``name``."""
    if name not in DATASETS:
        raise OptionError(f"The public data sets are {listing(DATASETS)}, not {name!r}.{suggestion(name, DATASETS)}")
    return DATASETS[name]


def fetch(name: str) -> Path:
    """Return the path of a public data set as CSV, downloading and converting it the first time."""
    wanted = dataset(name)
    cache = _cache()
    folders = [Path(os.environ["GAMTABLES_DATA"]), cache] if os.environ.get("GAMTABLES_DATA") else [cache]
    for folder in folders:
        if (folder / wanted.copy).is_file():
            return folder / wanted.copy
    originals = [folder / "originals" / f"{wanted.original}.rda" for folder in folders]
    original = next((path for path in originals if path.is_file()), None) or _download(wanted, originals[-1])
    if hashlib.sha256(original.read_bytes()).hexdigest() != wanted.sha256:
        raise DataError(f"{original} does not have the published checksum. Delete it, and fetch it again.")
    with replacing(cache / wanted.copy) as draft:
        _read_original(original, wanted).to_csv(draft, index=False, lineterminator="\n")
    return cache / wanted.copy


def _cache() -> Path:
    import pooch

    return Path(os.environ.get("GAMTABLES_CACHE") or pooch.os_cache("gamtables"))


def _download(wanted: Dataset, target: Path) -> Path:
    import pooch

    address = f"{(os.environ.get('GAMTABLES_MIRROR') or _PUBLISHED_AT).rstrip('/')}/{target.name}"
    # pooch leaves the connection of a refused request open.
    hooks = {"response": lambda response, **_: None if response.ok else response.close()}
    downloader = pooch.HTTPDownloader(timeout=_TIMEOUT, hooks=hooks)
    try:
        pooch.retrieve(address, f"sha256:{wanted.sha256}", target.name, target.parent, downloader=downloader)
    except (OSError, ValueError) as error:
        cause = "the file received has the wrong checksum" if "SHA256" in str(error) else type(error).__name__
        raise DataError(
            f"{target.name} could not be downloaded from {address} ({cause}). Get it by other means and put it in "
            f"{target.parent}, or set GAMTABLES_DATA to a folder that holds {wanted.copy}."
        ) from None
    return target


def _read_original(path: Path, wanted: Dataset) -> pd.DataFrame:
    import rdata

    with warnings.catch_warnings():
        # R's dates come as their numbers of days since 1970, which is what is wanted.
        warnings.filterwarnings("ignore", 'Missing constructor for R class "Date"')
        frame = pd.DataFrame(rdata.read_rda(path, default_encoding="utf-8")[wanted.original])
    for name in wanted.dates:
        days = frame[name].to_numpy(dtype=np.float64, na_value=np.nan)
        frame[name] = np.where(np.isnan(days), "", np.nan_to_num(days).astype("datetime64[D]").astype(str))
    return frame
