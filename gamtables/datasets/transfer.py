"""Download one file with its checksum, and try again when the server is busy."""

import time
from pathlib import Path

from gamtables.messages import Message

PAUSES = (1.0, 3.0, 9.0)
"""The seconds to wait before each new attempt."""
_TIMEOUT = 60  # seconds
_PASSING = (408, 429, 500, 502, 503, 504)


def download(address: str, sha256: str, target: Path) -> str | None:
    """Write the ``target``, or else give the cause of the failure."""
    error = _attempt(address, sha256, target)
    attempts = 1
    for pause in PAUSES:
        if _status(error) not in _PASSING:
            break
        time.sleep(pause)
        error = _attempt(address, sha256, target)
        attempts += 1
    if error is None:
        return None
    if (status := _status(error)) is not None:
        return Message(
            "download.status",
            "HTTP status {status}",
            "HTTP status {status}, after {count} attempts",
            status=status,
            count=attempts,
        )
    if "SHA256" in str(error):
        return Message("download.wrong_checksum", "the file received has the wrong checksum")
    return type(error).__name__


def _attempt(address: str, sha256: str, target: Path) -> Exception | None:
    import pooch

    # pooch leaves the connection of a refused request open.
    hooks = {"response": lambda response, **_: None if response.ok else response.close()}
    downloader = pooch.HTTPDownloader(timeout=_TIMEOUT, hooks=hooks)
    try:
        pooch.retrieve(address, f"sha256:{sha256}", target.name, target.parent, downloader=downloader)
    except (OSError, ValueError) as error:
        return error
    return None


def _status(error: Exception | None) -> int | None:
    return getattr(getattr(error, "response", None), "status_code", None)
