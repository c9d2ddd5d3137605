"""Write a file whole or not at all."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gamtables.errors import GamtablesError
from gamtables.io.paths import PathLike
from gamtables.messages import Message


class WriteError(GamtablesError, OSError):
    """A file cannot be written."""


class WriteDeniedError(WriteError, PermissionError):
    """The user may not write there, or another program holds the file open."""


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a path to write to. It takes the place of ``path`` only if the block succeeds.

    The writer creates that file, beside ``path``, so it has the rights of any new file of the folder.
    """
    target = Path(path).expanduser()
    draft = target.with_name(f".{uuid.uuid4().hex[:8]}.{target.name}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(target)
    except WriteError:
        raise
    except OSError as cause:
        raise _write_error(target, cause) from cause
    finally:
        with suppress(OSError):
            draft.unlink()


def _write_error(target: Path, cause: OSError) -> WriteError:
    message = Message(
        "file.unwritable",
        "{path} cannot be written: {cause}. Close it if it is open, and check its folder's rights and free space.",
        path=str(target),
        cause=cause.strerror or str(cause),
    )
    error = WriteDeniedError(message) if isinstance(cause, PermissionError) else WriteError(message)
    error.errno = cause.errno
    return error
