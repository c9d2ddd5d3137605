"""Seeded draws from a normal law."""

import numpy as np

from gamtables.arrays import FloatArray, ratio


def normal_errors(covariance: FloatArray, generator: np.random.Generator, count: int) -> FloatArray:
    """A row of zeros, and under it ``count`` centred draws. The ``covariance`` may be singular."""
    return errors_from(symmetric_root(covariance), generator, count)


def symmetric_root(covariance: FloatArray) -> FloatArray:
    """``R`` such that ``R'R`` is the covariance. It does not depend on the signs that LAPACK gives the axes."""
    error = np.sqrt(np.maximum(covariance.diagonal(), 0))
    sizes, axes = np.linalg.eigh(ratio(covariance, np.outer(error, error)))
    return np.asarray((axes * np.sqrt(np.maximum(sizes, 0))) @ axes.T * error)


def errors_from(root: FloatArray, generator: np.random.Generator, count: int) -> FloatArray:
    """As ``normal_errors``, from the ``symmetric_root`` of the covariance."""
    return np.vstack([np.zeros(len(root)), generator.standard_normal((count, len(root))) @ root])
