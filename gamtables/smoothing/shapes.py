"""Maximise a penalised likelihood under the linear constraints ``A b >= 0`` that give smooths their shapes."""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from gamtables.arrays import FloatArray
from gamtables.messages import Message
from gamtables.smoothing.curvature import NoMaximum
from gamtables.smoothing.likelihood import MAX_STEPS, Mode, Poisson

_TOLERANCE = 1e-9
_BINDING = 1e-6  # a constraint binds if its slack is under this many of its standard errors


def constrained_mode(problem: Poisson, free: Mode, constraints: FloatArray) -> Mode:
    """Go from the ``free`` maximum to the constrained one, by Newton steps that are each a quadratic programme."""
    if (constraints @ free.coefficients >= 0).all():
        return free
    penalty = free.penalty
    coefficients = _nearest_feasible(free.coefficients, free.curvature.dense.root, constraints)
    mean, deviance = problem.evaluate(coefficients)
    for _ in range(MAX_STEPS):
        score, curvature = problem.curvature(mean, penalty)
        root = curvature.dense.root
        target = coefficients + curvature.solve(score - penalty * coefficients)
        step = _nearest_feasible(target, root, constraints) - coefficients
        if np.sum((root.T @ step) ** 2) < _TOLERANCE + problem.noise:
            return Mode(penalty, coefficients + step, mean, deviance, curvature)
        coefficients, mean, deviance = problem.descend(penalty, coefficients, step, deviance)
    raise NoMaximum(
        Message(
            "smoothing.shapes_moving",
            "the smooths that have a shape were still moving after {steps} steps",
            steps=MAX_STEPS,
        )
    )


def edf_under(mode: Mode, constraints: FloatArray) -> FloatArray:
    """The effective degrees of freedom of each coefficient, less those that the binding constraints take away."""
    spread = constraints @ mode.covariance
    errors = np.sqrt(np.einsum("ij,ij->i", spread, constraints))
    binding = constraints @ mode.coefficients < _BINDING * errors
    if not binding.any():
        return mode.edf
    rows = constraints[binding] / errors[binding, None]
    spread = spread[binding] / errors[binding, None]
    removed = spread.T @ np.linalg.pinv(spread @ rows.T, rcond=1e-10, hermitian=True) @ spread
    edf: FloatArray = mode.edf - np.einsum("ij,ji->i", removed, mode.gram)
    return edf


def _nearest_feasible(target: FloatArray, root: FloatArray, constraints: FloatArray) -> FloatArray:
    """The feasible point nearest to ``target`` in the metric ``root root'``, by non-negative least squares."""
    directions = solve_triangular(root, constraints.T, lower=True)
    directions /= np.linalg.norm(directions, axis=0)
    multipliers = nnls(directions, -root.T @ target, maxiter=100 * len(constraints))[0]
    nearest: FloatArray = target + solve_triangular(root.T, directions @ multipliers)
    return nearest
