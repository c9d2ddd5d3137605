"""Search the smoothing parameters by Newton's method on their logarithms."""

import itertools
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from gamtables.arrays import BoolArray, FloatArray
from gamtables.messages import Message
from gamtables.smoothing.criteria import Criterion, sensitivities
from gamtables.smoothing.curvature import NoMaximum
from gamtables.smoothing.likelihood import Mode, Poisson

_GRADIENT_TOLERANCE = 2e-4
_FROZEN = 10  # a parameter whose slope is this many times under the tolerance stays where it is
_STEP_TOLERANCE = 1e-3
_LAST_STEPS = 0.03  # after a Newton step this short, the search is over
_STALLED_TOLERANCE = 2e-2  # accepted only when rounding hides any further gain
_ROUGH, _EXACT = 10.0, 1e-10  # tolerances of a mode: far from the optimum, a rough one points the way as well
_LONGEST_STEP = 5.0
_RANGE = 30.0  # how far a log parameter may go from its start; beyond, a term is fully smooth or fully free
_WEAK_CURVATURE = 1.0
_FLAT_CURVATURE, _FAR_FROM_ORIGIN = 0.01, 5.0
_CLEAR_GAIN = 0.05
_MOST_RESTARTS = 4
_ABOUT_ONE, _ALIKE, _LEAVING_SLOPE, _SETTLING_STEP = 0.25, 0.08, 0.1, 0.5
_LITTLE_LEFT = 0.01  # of the criterion


@dataclass(frozen=True, eq=False)
class Minimum:
    """The logarithms of the smoothing parameters, the mode under them, and the criterion's Hessian there."""

    logs: FloatArray
    mode: Mode
    hessian: FloatArray


def search(
    criterion: Criterion, diagonals: FloatArray, fixed: FloatArray, max_iterations: int, near: Minimum | None = None
) -> Minimum:
    """Minimise ``criterion`` under the penalty ``fixed + exp(logs) @ diagonals``.

    ``near`` is the minimum of a criterion that differs little from this one.
    """
    problem = criterion.problem
    if not len(diagonals):
        return Minimum(np.zeros(0), problem.maximise(fixed, problem.first_guess(fixed), _EXACT), np.zeros((0, 0)))
    descent = _Descent(criterion, diagonals, fixed, max_iterations)
    if near is not None:
        # A parameter that has gone off to where the criterion is flat would never come back.
        flat = near.hessian.diagonal() < _FLAT_CURVATURE
        logs = np.where(flat, np.minimum(near.logs, descent.origin + _FAR_FROM_ORIGIN), near.logs)
        return descent.run(logs, near.mode.coefficients)
    best = descent.run(descent.origin, problem.first_guess(descent.penalty(descent.origin)))
    return _with_pairs_exchanged(best, descent, criterion, diagonals)


def refine(
    criterion: Criterion, diagonals: FloatArray, fixed: FloatArray, max_iterations: int, near: Minimum
) -> Minimum:
    """As ``search``, for a criterion so close to that of ``near`` that what was smoothed away stays so."""
    if not len(diagonals):
        return search(criterion, diagonals, fixed, max_iterations)
    descent = _Descent(criterion, diagonals, fixed, max_iterations)
    return descent.run(near.logs, near.mode.coefficients, tolerance=_EXACT)


def rough_mode(problem: Poisson, diagonals: FloatArray, fixed: FloatArray) -> Mode:
    """Near the mode under the light smoothing from which a search starts."""
    penalty = fixed + np.exp(_origin(problem, diagonals)) @ diagonals
    return problem.maximise(penalty, problem.first_guess(penalty), _ROUGH)


def _origin(problem: Poisson, diagonals: FloatArray) -> FloatArray:
    """Each penalty starts with the trace of the information that it bears on.

    That is light smoothing: a start among smooth fits more often ends in a local minimum that has flattened a real
    feature.
    """
    information = problem.first_gram.diagonal()
    traces = np.maximum((diagonals > 0) @ information, 1e-12 * information[0])
    return np.asarray(np.log(traces / diagonals.sum(axis=1)))


def _with_pairs_exchanged(best: Minimum, descent: "_Descent", criterion: Criterion, diagonals: FloatArray) -> Minimum:
    """A faint interaction can be read as rough along one axis and smooth along the other, or the reverse.

    Each reading is a local minimum. Where the data hold a pair of penalties loosely, try the other one.
    """
    loose = [
        list(pair)
        for pair in itertools.combinations(range(len(diagonals)), 2)
        if diagonals[pair[0]] @ diagonals[pair[1]] > 0
        and np.linalg.eigvalsh(best.hessian[np.ix_(pair, pair)])[0] < _WEAK_CURVATURE
    ]
    for pair in loose[:_MOST_RESTARTS]:
        logs = best.logs.copy()
        logs[pair] = descent.origin[pair] + np.minimum((logs - descent.origin)[pair[::-1]], 10)
        to_beat = criterion.value(best.mode) - _CLEAR_GAIN
        with suppress(NoMaximum):  # the first minimum stands
            other = descent.run(logs, best.mode.coefficients, to_beat)
            if criterion.value(other.mode) < to_beat:
                best = other
    return best


class _Descent:
    def __init__(self, criterion: Criterion, diagonals: FloatArray, fixed: FloatArray, max_iterations: int) -> None:
        self._criterion = criterion
        self._problem = criterion.problem
        self._diagonals = diagonals
        self._fixed = fixed
        self._max_iterations = max_iterations
        self.origin = _origin(self._problem, diagonals)
        self._alone = ((diagonals @ diagonals.T) > 0).sum(axis=1) == 1

    def penalty(self, logs: FloatArray) -> FloatArray:
        penalty: FloatArray = self._fixed + np.exp(logs) @ self._diagonals
        return penalty

    def run(
        self, logs: FloatArray, coefficients: FloatArray, to_beat: float = np.inf, tolerance: float = _ROUGH
    ) -> Minimum:
        """Go down from ``logs`` to a local minimum; or give up near one, if it is no lower than ``to_beat``."""
        previous = np.zeros(len(logs))
        mode = self._problem.maximise(self.penalty(logs), coefficients, tolerance)
        for _ in range(self._max_iterations):
            parts = np.exp(logs)[:, None] * self._diagonals
            moves = sensitivities(mode, parts)
            gradient, hessian = self._criterion.derivatives(mode, parts, moves)
            travelled = logs - self.origin
            leaving_range = (np.abs(travelled) >= _RANGE) & (gradient * travelled < 0)
            gradient[leaving_range] = 0
            steepest = float(np.abs(gradient).max())
            shortcut = self._criterion.shortcut(mode, parts, gradient) if tolerance > _EXACT else None
            step = _newton_step(gradient, hessian) if shortcut is None else shortcut
            settled = steepest < _GRADIENT_TOLERANCE or np.abs(step).max() < _STEP_TOLERANCE
            if _is_closing(gradient, hessian, step) and self._criterion.value(mode) > to_beat + 3 * _LITTLE_LEFT:
                return Minimum(logs, mode, hessian)
            if not settled:
                wanted = float(np.clip(0.1 * (gradient @ step) ** 2, _EXACT, tolerance))
                if np.abs(step).max() < _LAST_STEPS:
                    wanted = _EXACT
                # Values at rough modes are rough too, so a failure there is not worth many halvings.
                halvings = 20 if tolerance == _EXACT else 4
                step, previous = _lengthened(step, previous, gradient, self._alone), step
                found = self._line_search(mode, logs, moves, step, wanted, halvings)
                if found is not None:
                    logs, mode = found
                    tolerance = wanted
                    continue
            if tolerance == _EXACT:
                if settled or steepest < _STALLED_TOLERANCE:
                    return Minimum(logs, mode, hessian)
                raise NoMaximum(
                    Message(
                        "smoothing.stalled_on_slope",
                        "the search for the smoothing parameters stalled on a slope of {slope:.2g}",
                        slope=steepest,
                    )
                )
            tolerance = _EXACT
            mode = self._problem.maximise(mode.penalty, mode.coefficients, tolerance)
        raise NoMaximum(
            Message(
                "smoothing.parameters_moving",
                "the smoothing parameters were still moving after max_iterations={iterations!s}",
                iterations=self._max_iterations,
            )
        )

    def _line_search(
        self, mode: Mode, logs: FloatArray, moves: FloatArray, step: FloatArray, tolerance: float, halvings: int
    ) -> tuple[FloatArray, Mode] | None:
        """Halve ``step`` until the criterion falls, and return the new logs and mode."""
        ceiling = self._criterion.value(mode)
        for _ in range(halvings):
            # A coefficient cannot shrink past zero, so the forecast saturates on long steps.
            start = mode.coefficients + (2 * np.tanh(step / 2)) @ moves
            with suppress(NoMaximum):  # a shorter step stays nearer a penalty that is known to work
                trial = self._problem.maximise(self.penalty(logs + step), start, tolerance, mode.curvature)
                if self._criterion.value(trial) < ceiling:
                    return logs + step, trial
            step = step / 2
        return None


def _is_closing(gradient: FloatArray, hessian: FloatArray, step: FloatArray) -> bool:
    """Whether little is left to gain, and no parameter is on its way back from where the criterion is flat.

    Slopes are small on a saddle too, beyond which the criterion may fall much further.
    """
    is_slow = np.abs(gradient) @ np.abs(step) < _LITTLE_LEFT and step.min() > -_SETTLING_STEP
    return bool(is_slow and np.linalg.eigvalsh(hessian)[0] > -_GRADIENT_TOLERANCE)


def _lengthened(step: FloatArray, previous: FloatArray, gradient: FloatArray, alone: BoolArray) -> FloatArray:
    """Take at once all the steps of the parameters that are bound for infinity, once the others are settling.

    The criterion is exponential along those. So each of Newton's steps is like the ``previous`` one, about 1, and
    divides the slope by e. A penalty that is not ``alone`` on its term may still meet a shallow minimum on the way.
    """
    leaving = (np.abs(step - 1) < _ABOUT_ONE) & (np.abs(step - previous) < _ALIKE)
    leaving &= (gradient < 0) & (gradient > -_LEAVING_SLOPE)
    if not (leaving & alone).any() or np.abs(step[~leaving]).max(initial=0) > _SETTLING_STEP:
        return step
    folds = np.log(-gradient[leaving] / _GRADIENT_TOLERANCE)
    lengthened = step.copy()
    lengthened[leaving] *= np.maximum(np.ceil(np.minimum(folds.max(), folds + np.log(_FROZEN))), 1)
    return np.where(alone, lengthened, step)


def _newton_step(gradient: FloatArray, hessian: FloatArray) -> FloatArray:
    """A descent step in the parameters that have not settled, with negative curvature reflected."""
    moving = np.abs(gradient) > _GRADIENT_TOLERANCE / _FROZEN
    curvatures, directions = np.linalg.eigh(hessian[moving][:, moving])
    slopes = directions.T @ gradient[moving]
    step = np.zeros(len(gradient))
    step[moving] = -directions @ (slopes / np.maximum(np.abs(curvatures), np.abs(slopes) / _LONGEST_STEP + 1e-12))
    return step * _LONGEST_STEP / max(np.abs(step).max(), _LONGEST_STEP)
