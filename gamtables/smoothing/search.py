"""Search the smoothing parameters by Newton's method on their logarithms."""

import numpy as np

from gamtables.arrays import FloatArray
from gamtables.smoothing.criteria import Criterion, sensitivities
from gamtables.smoothing.likelihood import Mode, NoMaximum

_GRADIENT_TOLERANCE = 2e-4
_STALLED_TOLERANCE = 2e-2  # accepted only when rounding hides any further gain
_MODE_TOLERANCE = 1e-10
_LONGEST_STEP = 4.0
_RANGE = 30.0  # how far a log parameter may go from its start; beyond, a term is fully smooth or fully free
_MAX_HALVINGS = 20


def search(
    criterion: Criterion, diagonals: FloatArray, fixed: FloatArray, max_iterations: int
) -> tuple[FloatArray, Mode]:
    """Minimise ``criterion`` under the penalty ``fixed + parameters @ diagonals``.

    Returns the parameters and the mode there.
    """
    problem = criterion.problem
    origin = logs = _starting_logs(problem.first_gram.diagonal(), diagonals)
    penalty = fixed + np.exp(logs) @ diagonals
    # Far from the optimum, a rough mode points the way as well as an exact one.
    tolerance = 1e-2 if len(logs) else _MODE_TOLERANCE
    mode = problem.maximise(penalty, problem.first_guess(penalty), tolerance)
    if not len(logs):
        return logs, mode

    for _ in range(max_iterations):
        parts = np.exp(logs)[:, None] * diagonals
        moves = sensitivities(mode, parts)
        gradient, hessian = criterion.derivatives(mode, parts, moves)
        gradient[(np.abs(logs - origin) >= _RANGE) & (gradient * (logs - origin) < 0)] = 0
        steepest = float(np.abs(gradient).max())
        if steepest >= _GRADIENT_TOLERANCE:
            step = _newton_step(gradient, hessian)
            wanted = float(np.clip(1e-3 * (gradient @ step) ** 2, _MODE_TOLERANCE, tolerance))
            found = _line_search(criterion, mode, fixed, parts, moves, step, wanted)
            if found is not None:
                logs, mode, tolerance = logs + found[0], found[1], wanted
                continue
        if tolerance > _MODE_TOLERANCE:
            tolerance = _MODE_TOLERANCE
            mode = problem.maximise(mode.penalty, mode.coefficients, tolerance)
        elif steepest < _STALLED_TOLERANCE:
            return np.exp(logs), mode
        else:
            raise NoMaximum(f"the search for the penalties stalled on a slope of {steepest:.2g}")
    raise NoMaximum(f"the penalties were still moving after max_iterations={max_iterations}")


def _starting_logs(information: FloatArray, diagonals: FloatArray) -> FloatArray:
    """Start where each penalty matches the information in a typical coefficient that it bears on."""
    floor = 1e-12 * information[0]
    ratios = [np.maximum(information[row > 0], floor) / row[row > 0] for row in diagonals]
    return np.array([np.log(ratio).mean() for ratio in ratios])


def _newton_step(gradient: FloatArray, hessian: FloatArray) -> FloatArray:
    """A descent step in the parameters that have not settled, with negative curvature reflected."""
    moving = np.abs(gradient) > _GRADIENT_TOLERANCE / 10
    curvatures, directions = np.linalg.eigh(hessian[moving][:, moving])
    slopes = directions.T @ gradient[moving]
    step = np.zeros(len(gradient))
    step[moving] = -directions @ (slopes / np.maximum(np.abs(curvatures), np.abs(slopes) / _LONGEST_STEP + 1e-12))
    return step * min(1, _LONGEST_STEP / np.abs(step).max())


def _line_search(
    criterion: Criterion,
    mode: Mode,
    fixed: FloatArray,
    parts: FloatArray,
    moves: FloatArray,
    step: FloatArray,
    tolerance: float,
) -> tuple[FloatArray, Mode] | None:
    """Halve ``step`` until the criterion falls, and return it with the new mode."""
    ceiling = criterion.value(mode)
    for _ in range(_MAX_HALVINGS):
        # A coefficient cannot shrink past zero, so the forecast saturates on long steps.
        start = mode.coefficients + (2 * np.tanh(step / 2)) @ moves
        try:
            trial = criterion.problem.maximise(fixed + np.exp(step) @ parts, start, tolerance)
            if criterion.value(trial) < ceiling:
                return step, trial
        except NoMaximum:
            pass  # a shorter step stays nearer a penalty that is known to work
        step = step / 2
    return None
