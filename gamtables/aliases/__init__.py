"""Released names that better ones have replaced. They keep their released meaning; the package uses none of them.

==========================  =====================================================================================
``Scope``                   ``FitDomain``. Profiles of lives then hold the calendar year as ``age`` too.
``fit.scope``               ``fit.domain``
``scope.ages``              ``domain.row_range``, or ``domain.coordinates``
``scope.uses_age``          ``domain.uses_row``, or ``domain.coordinates_used``
``scope.lives``             ``domain.axes.of_lives``
``cells.seniority``         ``cells.time``. For lives, it is the attained age.
``cells.age``               ``cells.coordinates["age"]`` for claims. For lives, it is ``cells.coordinates["year"]``.
==========================  =====================================================================================
"""
