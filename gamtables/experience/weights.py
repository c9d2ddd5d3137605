"""What the weights of spells stand for: numbers of identical claims, or amounts."""

from typing import Literal

import numpy as np

from gamtables.arrays import FloatArray
from gamtables.errors import OptionError
from gamtables.messages import Message

WeightIs = Literal["amount", "count"]

# Among rows that each stand for several claims, some stand for few. No benefit, and no body weight, is so small.
_SMALL_COUNT = 20


def checked_weight_is(given: WeightIs | None) -> WeightIs | None:
    if given not in (None, "amount", "count"):
        raise OptionError(
            "spells.unknown_weight_is", 'weight_is must be "amount" or "count", not {given!r}.', given=given
        )
    return given


def telling_weights(weights: FloatArray | None) -> FloatArray:
    """The few weights that decide ``are_amounts``, which is all that a batch need keep."""
    if weights is None or not len(weights):
        return np.zeros(0)
    return np.array([weights.min(), weights[(weights % 1).argmax()]])


def are_amounts(weights: FloatArray, declared: WeightIs | None) -> bool:
    """As the user has ``declared``; or else, unless the weights look like counts."""
    if declared is not None:
        return declared == "amount"
    return bool(weights.min() >= _SMALL_COUNT or (weights % 1).any())


def with_weighting(heading: Message, weights: FloatArray | None, declared: WeightIs | None) -> Message:
    """A heading that says how its spells are weighted: a column may be named so and hold a body weight."""
    if weights is None:
        return heading
    if are_amounts(weights, declared):
        template = Message(
            "spells.weighted_by_amounts",
            "{heading}; each is weighted by its 'weight', taken as an amount (from {least:,g} to {most:,g})",
        )
    else:
        template = Message(
            "spells.weighted_by_counts",
            "{heading}; each is weighted by its 'weight', taken as a count of rows (from {least:,g} to {most:,g})",
        )
    return template.given(heading=heading, least=float(weights.min()), most=float(weights.max()))
