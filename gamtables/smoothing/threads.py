"""On small matrices, the thread pools of numpy's and scipy's BLAS fight, and a fit takes many times longer."""

from contextlib import AbstractContextManager, nullcontext

from gamtables.parallel.jobs import one_blas_thread

_LARGEST_SINGLE_THREADED = 1000


def blas_threads(size: int) -> AbstractContextManager[object]:
    """Hold BLAS to one thread while working on square matrices of this size, if it is small."""
    return one_blas_thread() if size <= _LARGEST_SINGLE_THREADED else nullcontext()
