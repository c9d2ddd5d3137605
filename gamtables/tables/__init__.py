"""Tables and sets of tables; and, as ``gamtables.tables``, the operations on them."""

from gamtables.tables.age_shifts import with_age_shifts
from gamtables.tables.checks import defects, repair
from gamtables.tables.closure import close, closure_fits, follow, project
from gamtables.tables.deductibles import conditional, convert_deductible
from gamtables.tables.extension import extend_ages
from gamtables.tables.mixed import mixed_law
from gamtables.tables.operations import ratio, residual_expectancy, scaled, with_ages, with_tail
from gamtables.tables.unit_change import in_unit

__all__ = [
    "close",
    "closure_fits",
    "conditional",
    "convert_deductible",
    "defects",
    "extend_ages",
    "follow",
    "in_unit",
    "mixed_law",
    "project",
    "ratio",
    "repair",
    "residual_expectancy",
    "scaled",
    "with_age_shifts",
    "with_ages",
    "with_tail",
]
