"""The container of saved objects: a zip of one JSON document and its arrays. Nothing in it is executed."""

import json
import math
import zipfile
import zlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gamtables.arrays import AnyArray
from gamtables.errors import DataError, GamtablesError
from gamtables.io.content import check_unpacked
from gamtables.io.files import replacing
from gamtables.io.paths import PathLike, existing_file
from gamtables.messages import Message
from gamtables.version import __version__

FORMAT_VERSION = 4  # estimators/migrations.py says what each version changed
_DOCUMENT = "gamtables.json"


def write_archive(path: PathLike, kind: str, content: Mapping[str, Any]) -> None:
    """Store nested dicts and lists of text, numbers and numeric arrays."""
    arrays: list[AnyArray] = []
    document = {"kind": kind, "version": FORMAT_VERSION, "written_by": __version__, "content": _encode(content, arrays)}
    text = json.dumps(document, indent=1, allow_nan=False)
    with replacing(path) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
        # Opening members by name leaves their dates at 1980, so the same content gives the same bytes.
        with archive.open(_DOCUMENT, "w") as member:
            member.write(text.encode())
        for number, array in enumerate(arrays):
            with archive.open(f"arrays/{number}.npy", "w") as member:
                np.save(member, array, allow_pickle=False)


Upgrade = Callable[[int, str, dict[str, Any]], dict[str, Any]]
"""From the version, the kind and the content of an archive, to its content in the current format."""


def read_archive(path: PathLike, upgrade: Upgrade | None = None) -> tuple[str, dict[str, Any]]:
    """Return the kind and the content of an archive."""
    file = existing_file(path)
    try:
        with zipfile.ZipFile(file) as archive:
            check_unpacked(file, sum(member.file_size for member in archive.infolist()), file.stat().st_size)
            document = json.loads(archive.read(_DOCUMENT))
            if document["version"] <= FORMAT_VERSION:
                content = _decode(document["content"], archive)
                if upgrade is not None:
                    content = upgrade(document["version"], document["kind"], content)
                return document["kind"], content
    except DataError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError) as error:
        raise damaged(file, error) from None
    raise DataError(
        "archive.newer_format",
        "{file} is in format {found!s}, and gamtables {release} reads formats up to {latest!s}. Upgrade gamtables.",
        file=str(file),
        found=document["version"],
        release=__version__,
        latest=FORMAT_VERSION,
    )


def damaged(path: PathLike, cause: Exception | Message) -> DataError:
    """The error for a file that is not a whole archive."""
    return DataError(
        "archive.damaged",
        "{file} was not saved by gamtables, or is damaged ({cause}). Restore it from a copy, or save it again.",
        file=str(path),
        cause=cause.message if isinstance(cause, GamtablesError) else cause,
    )


def _encode(value: Any, arrays: list[AnyArray]) -> Any:
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return {"$array": len(arrays) - 1}
    if isinstance(value, np.generic):
        return _encode(value.item(), arrays)
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": str(value)}
    if isinstance(value, list | tuple):
        return [_encode(item, arrays) for item in value]
    if isinstance(value, Mapping):
        # JSON would turn other keys into text, and keys that start with $ are ours.
        if all(isinstance(key, str) and not key.startswith("$") for key in value):
            return {key: _encode(item, arrays) for key, item in value.items()}
        return {"$pairs": _encode(list(value.items()), arrays)}
    return value


def _decode(value: Any, archive: zipfile.ZipFile) -> Any:
    if isinstance(value, list):
        return [_decode(item, archive) for item in value]
    if not isinstance(value, dict):
        return value
    if "$array" in value:
        return _array(archive, f"arrays/{value['$array']}.npy")
    if "$float" in value:
        return float(value["$float"])
    if "$pairs" in value:
        pairs = _decode(value["$pairs"], archive)
        return {tuple(key) if isinstance(key, list) else key: item for key, item in pairs}
    return {key: _decode(item, archive) for key, item in value.items()}


def _array(archive: zipfile.ZipFile, name: str) -> Any:
    with archive.open(name) as member:
        # numpy would set aside whatever room the header asks for.
        np.lib.format.read_magic(member)
        shape, _, kind = np.lib.format.read_array_header_1_0(member)
        if math.prod(shape) * kind.itemsize > archive.getinfo(name).file_size:
            cause = Message("archive.short_array", "{name} is shorter than its header declares", name=name)
            raise damaged(str(archive.filename), cause)
        member.seek(0)
        return np.load(member, allow_pickle=False)
