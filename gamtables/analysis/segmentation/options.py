"""The options of ``segment`` and of ``cluster``."""

from collections.abc import Iterable
from typing import Annotated, Literal, TypedDict

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveInt

from gamtables.analysis.counting import CountingOptions, WeightIs
from gamtables.analysis.reliability import Probability
from gamtables.analysis.validation.options import DiscountRate
from gamtables.estimators.groups import Cuts
from gamtables.options import OneOrMore, Several


class SegmentOptions(CountingOptions):
    """The options of ``segment``."""

    folds: Annotated[int, Field(ge=2)] | None = 5
    """The number of folds of the cross-validation, or None for none. Cells are never cross-validated."""
    seed: NonNegativeInt = 0
    """The seed from which the folds are drawn."""
    alpha: Probability = 0.01
    """The risk of keeping any useless candidate at all."""
    level: Probability = 0.95
    """The confidence level of the intervals of the rate ratios."""
    rate: DiscountRate = 0.0
    """The yearly rate at which the reserves behind the reserve impacts are discounted."""
    max_surfaces: NonNegativeInt | None = None
    """The most candidates that may get a surface of their own. By default, there is no limit."""


class SegmentKeywords(TypedDict, total=False):
    folds: int | None
    seed: int
    alpha: float
    level: float
    rate: float
    max_surfaces: int | None
    weight_is: WeightIs | None


class ClusterOptions(CountingOptions):
    """The options of ``cluster``."""

    by: Several[str]
    """The covariates whose levels, or combinations of levels, are the cells to group. For claims, "age" may be one."""
    groups: PositiveInt | None = None
    """The number of groups. By default, the fewest that keep 90% of the inertia between them."""
    method: Literal["kaplan_meier", "crude"] = "kaplan_meier"
    """Where the mean and the quantiles of a cell come from. With "kaplan_meier", from its curve: the mean stops at the
    horizon, or sooner if some curve is lost from view while still high, and a quantile that is never reached is put
    there. "crude" takes the durations as they are, even if censored or truncated."""
    quantiles: Several[Probability] = (0.1, 0.9)
    """The quantiles of duration that describe a cell, beside its mean."""
    masses: Literal["claims", "equal"] = "claims"
    """Whether each cell weighs as much as its "claims" in Ward's method, or all are "equal"."""
    min_claims: NonNegativeFloat = 0
    """The fewest claims in a group. A smaller group joins the one where it adds the least inertia."""
    age_bands: Cuts = ()
    """If "age" is in ``by``: the ages at which bands start, or (first, last) pairs. By default, each age is a level."""
    start: NonNegativeFloat | None = None
    """The seniority from which the curves run; by default, 0. A warning asks for it if a deductible hides the start of
    some cell's claims."""


class ClusterKeywords(TypedDict, total=False):
    method: Literal["kaplan_meier", "crude"]
    quantiles: OneOrMore[float]
    masses: Literal["claims", "equal"]
    min_claims: float
    age_bands: OneOrMore[float] | Iterable[Iterable[float]]
    start: float | None
    weight_is: WeightIs | None
