"""What the page says of an exception."""

import traceback

from gamtables.errors import GamtablesError
from gamtables.messages import Message


def described(error: Exception) -> Message:
    """A fault of the program itself also leaves its traceback in the terminal."""
    if isinstance(error, GamtablesError):
        return error.message
    if isinstance(error, OSError):
        return Message(
            "app.system_error", "{reason}. Check the file, its permissions and the free space.", reason=str(error)
        )
    if isinstance(error, MemoryError):
        return Message("app.out_of_memory", "The computer ran out of memory. Choose fewer covariates or models.")
    traceback.print_exception(error)
    return Message(
        "app.unexpected",
        "gamtables met an error of its own: {reason}. The terminal has the details, for a bug report.",
        reason=repr(error),
    )
