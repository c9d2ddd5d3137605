"""Run another library's fitter as if it were ours."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout

import numpy as np

from gamtables.errors import ConvergenceError, GamtablesError


@contextmanager
def running(library: str) -> Iterator[None]:
    """Turn its failures, and its warnings of non-convergence, into a ConvergenceError; silence the rest.

    The rest is advice on its own interface, which the user did not call.
    """
    printed = io.StringIO()
    with warnings.catch_warnings(record=True) as caught, redirect_stdout(printed), np.errstate(all="ignore"):
        warnings.simplefilter("always")
        try:
            yield
            reasons = [str(warning.message) for warning in caught if "Convergence" in warning.category.__name__]
            if "not converge" in printed.getvalue():
                reasons.append(printed.getvalue())
        except GamtablesError:
            raise
        except (ValueError, ArithmeticError, RuntimeError, np.linalg.LinAlgError) as error:
            reasons = [str(error)]
    if reasons:
        reason = " ".join(reasons[0].split())[:200]
        raise ConvergenceError(
            "model.library_failed",
            "The fit did not converge in {library}: {reason} Use fewer covariates, or another model.",
            library=library,
            reason=reason,
        )
