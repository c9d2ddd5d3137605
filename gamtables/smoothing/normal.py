"""Seeded draws from a normal law."""

import numpy as np

from gamtables.arrays import FloatArray, ratio


def normal_errors(covariance: FloatArray, generator: np.random.Generator, count: int) -> FloatArray:
    """A row of zeros, and under it ``count`` centred draws. The ``covariance`` may be singular."""
    error = np.sqrt(np.maximum(covariance.diagonal(), 0))
    sizes, axes = np.linalg.eigh(ratio(covariance, np.outer(error, error)))
    # The symmetric root does not depend on the signs that LAPACK gives the axes.
    root = (axes * np.sqrt(np.maximum(sizes, 0))) @ axes.T * error
    return np.vstack([np.zeros(len(error)), generator.standard_normal((count, len(error))) @ root])
