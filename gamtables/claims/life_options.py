"""The options of ``read_lives``, which a study file holds under the same names."""

from typing import Self

from pydantic import Field, model_validator

from gamtables.calendar import AgeBasis
from gamtables.claims import needs
from gamtables.claims.needs import require
from gamtables.claims.record_options import Ages, Columns, RecordOptions, Status, missing_role
from gamtables.errors import OptionError
from gamtables.experience.lives import OLDEST
from gamtables.options import Several


class ReadLivesOptions(RecordOptions):
    """The options of ``read_lives``."""

    roles = ("id", "birth", "age", "start", "end", "status", "weight")
    required = ("start", "end")

    columns: Columns
    """The source's column for each role. ``start`` and ``end`` are required, with either the ``birth`` or the ``age``
    at the start. ``start`` and ``end`` are the first and the last day of cover, and ``end`` is blank for a life still
    insured, which needs a window with an end. ``status`` goes with ``exits`` and ``censored``; with neither it nor
    ``exit_dates``, no life exits, as for incidence. ``id`` identifies the life. ``weight`` multiplies its exit and its
    exposure: see ``weight_is``. Any other key is a covariate. A date may have a list of columns: the first that holds
    a date is used."""
    exits: dict[str, Several[Status]] = Field(default_factory=dict)
    """For each cause of exit, the statuses that mean it, such as ``{"death": ["dead"]}``."""
    censored: Several[Status] = ()
    """The statuses of the lives that have not exited. "" stands for a blank."""
    ages: Ages | None = None
    """The lowest and the highest attained age at which lives are observed."""
    age_basis: AgeBasis = "last_birthday"
    """What a whole ``age`` at the start of cover is: "last_birthday", "nearest_birthday" or "year_difference". The
    birth is put in the middle of the year that this leaves possible. Ages with decimals are exact."""
    end_day_counted: bool = True
    """Whether ``end`` is the last day of cover. False makes it the first day without cover."""
    count_once: bool = False
    """Whether each day of a life counts once, however many of its periods hold that day. The life then exits once, and
    periods without a gap are one cover. Where periods overlap, their weights add up, and the covariates are those of
    the period with the shortest ``deductible``, then of the oldest period. It needs the ``id`` of the life."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if ("status" in self.columns) != bool(self.exits or self.censored):
            raise OptionError(
                "cover.status_unpaired",
                "A 'status' in columns goes with exits= and censored=. Give the column and its statuses, or neither.",
            )
        if "birth" not in self.columns and "age" not in self.columns:
            raise OptionError(missing_role("birth", self.columns))
        if self.age_basis != "last_birthday":
            require("age_basis=", needs.AGE_AT_START, "age" in self.columns)
        if self.ages and self.ages[1] > OLDEST:
            raise OptionError("cover.ages_too_high", "ages stop at {oldest}.", oldest=OLDEST)
        return self
