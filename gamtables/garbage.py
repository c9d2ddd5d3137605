"""The pace of the garbage collector, in the processes that are the package's own."""

import atexit
import gc

_NEW_OBJECTS = 100_000


def collect_rarely() -> None:
    """At its default pace, and again at exit, it spends a tenth of a study on the lasting objects of the libraries."""
    gc.set_threshold(_NEW_OBJECTS)
    atexit.register(gc.freeze)
