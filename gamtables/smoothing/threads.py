"""On small matrices, the thread pools of numpy's and scipy's BLAS fight, and a fit takes many times longer."""

from contextlib import AbstractContextManager
from functools import cache

from threadpoolctl import ThreadpoolController

_LARGEST_SINGLE_THREADED = 1000


def blas_threads(size: int) -> AbstractContextManager[object]:
    """Hold BLAS to one thread while working on square matrices of this size, if it is small."""
    limit: AbstractContextManager[object] = _pools().limit(
        limits=1 if size <= _LARGEST_SINGLE_THREADED else None, user_api="blas"
    )
    return limit


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController()
