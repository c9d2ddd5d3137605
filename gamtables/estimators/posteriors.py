"""Drawing from the estimation error of a fit."""

import numpy as np

from gamtables.errors import OptionError
from gamtables.estimators.capabilities import HasPosterior
from gamtables.estimators.hazard import FittedHazard


def can_be_drawn(fit: FittedHazard) -> bool:
    """Whether the fit gives draws of its hazards."""
    return isinstance(fit, HasPosterior)


def drawable(fit: FittedHazard) -> HasPosterior:
    """The fit, if it gives draws of its hazards."""
    if not isinstance(fit, HasPosterior):
        raise OptionError(
            "fit.no_posterior",
            "The model {model!r} gives no law for its estimation error, so its tables cannot be drawn. Use another "
            'model, such as "gam", or give your own fit the method posterior_hazards().',
            model=fit.model_name,
        )
    return fit


def independent_seeds(seed: int, count: int) -> list[int]:
    """Seeds for ``count`` fits. The first is ``seed`` itself: a single fit gives the draws that it gives alone."""
    return [seed, *map(int, np.random.SeedSequence(seed).generate_state(count - 1))]
