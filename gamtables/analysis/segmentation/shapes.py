"""Whether the levels of a covariate differ in shape, and not only by a factor."""

from scipy.special import chdtrc

from gamtables.analysis.counting import banded
from gamtables.analysis.interaction import interaction
from gamtables.analysis.validation.grouping import bands
from gamtables.arrays import FloatArray, distinct, ratio, sum_by
from gamtables.experience.cells import Cells

_TIME_BANDS = 6
_ROW_BANDS = 3
_FEWEST_EXITS = 5


def shape_p_value(cells: Cells, expected: FloatArray, name: str, linear: bool, dispersion: float) -> float:
    """Pearson's test that actual over ``expected`` changes alike in every level, over bands of each axis.

    The likelihood ratio of two penalised fits would reject too often, as their smoothness follows the noise.
    For a ``linear`` covariate, whose levels are its fifths, a bend in its own effect counts too.
    """
    covariate = banded(name, cells.covariates[name]) if linear else cells.covariates[name]
    level = distinct(covariate.values)[1]
    statistic = 0.0
    df = 0
    for axis, count in ((cells.interval, _TIME_BANDS), (cells.row, _ROW_BANDS)):
        if axis is not None:
            step = distinct(axis)[1]
            band = bands(sum_by(step, expected, 0), expected.sum() / (count + 1))[step]
            found = interaction(level, band, cells.events, expected, _FEWEST_EXITS * dispersion)
            statistic += found.statistic
            df += found.df
    if linear and level.max() > 1:
        actual = sum_by(level, cells.events, 0)
        due = sum_by(level, expected, 0)
        statistic += float(ratio((actual - due) ** 2, due).sum())
        df += int(level.max()) - 1
    return float(chdtrc(df, statistic / dispersion)) if df else 1.0
