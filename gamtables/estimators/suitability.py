"""Whether some data suit a method: what is refused before the fit, and what is warned of after it."""

from gamtables.errors import DataError, OptionError
from gamtables.estimators.capabilities import TakesAgeBands
from gamtables.estimators.method import Method
from gamtables.experience.cells import Cells
from gamtables.experience.covariates import select
from gamtables.experience.dated import dated_among
from gamtables.experience.lives import Lives
from gamtables.experience.spells import Spells
from gamtables.messages import Message


def checked_data(method: Method, data: object) -> Spells | Cells:
    """The data as the method takes them."""
    if not isinstance(data, Spells | Cells):
        raise OptionError(
            "model.wrong_data",
            "A model is fitted to Spells or Cells, not to {given}. Make them with read_claims(), Spells() or Cells().",
            given=type(data).__name__,
        )
    if method.needs_spells and isinstance(data, Cells):
        raise DataError(
            "model.needs_spells",
            "The model {model!r} needs individual records. Give it Spells, not Cells.",
            model=method.name,
        )
    data = _on_calendar(method, data)
    wanted = [name for name in method.columns_among(data.covariates) if name != data.axes.row]
    if method.takes_dates:
        wanted = [name for name in wanted if name not in dated_among(wanted, data.axes, data.covariates)]
    for name in select(wanted, data.covariates):
        if isinstance(data, Spells) and not method.pools(name) and data.covariates[name].is_identifier():
            raise DataError(
                "model.identifier",
                "covariate {name!r} is different in nearly all of the {spells:,} spells, as an identifier is. "
                "Give it the role 'id', or leave it out. If it is a quantity, give it as decimal numbers.",
                name=name,
                spells=len(data),
            )
    exits = data.events if isinstance(data, Cells) else data.event
    if not exits.any():
        raise DataError(
            "model.no_exits",
            "The data have no exits at all, so no rate can be estimated. "
            "Check which statuses are in exits= and in censored=, and the window.",
        )
    return data


def _on_calendar(method: Method, data: Spells | Cells) -> Spells | Cells:
    """Free curves and regressions on risk sets follow lives along age alone."""
    if not data.axes.of_lives:
        if method.calendar:
            raise OptionError("model.calendar_of_claims", "calendar= is for lives, and these data are claims. Drop it.")
        return data
    bands_ages = isinstance(method, TakesAgeBands) and method.age_bands
    if "year" in method.covariates or bands_ages or (method.needs_spells and method.calendar not in (None, "none")):
        raise OptionError(
            "model.axes_of_lives",
            "For lives, age is the time scale, and breaks= sets its bands. A model of cells uses the calendar year "
            "without being told. For any other model, make the period a covariate with lives.by_period().",
        )
    if isinstance(data, Lives):
        return data.by("none" if method.needs_spells else method.calendar or data.calendar)
    if method.calendar:
        raise OptionError(
            "model.calendar_of_cells",
            "Cells are used as they are, and calendar= cuts lives. Drop it, or fit the lives.",
        )
    return data


def data_warnings(method: Method, data: Spells | Cells, takes_weights_for_counts: bool) -> list[Message]:
    """What the data hold that the method uses otherwise than the user may think."""
    warnings = []
    ages = data.coordinates.get("age")
    if method.takes_exact_ages and ages is not None and ages.dtype.kind == "f":
        warnings.append(
            Message(
                "fit.exact_ages",
                "Ages have fractions, and this model uses them. A row of its table is for that exact age, about half a "
                "year younger than in the models by cell. Round the ages down to compare models.",
            )
        )
    if takes_weights_for_counts and _are_lives_by_amount(data):
        warnings.append(
            Message(
                "fit.amounts_as_lives",
                "The lives are weighted by amounts, and this model counts each unit of amount as one life. Its "
                'intervals are far too narrow, and its smoothing too weak. Use a model of gamtables, such as "gam".',
            )
        )
    if isinstance(data, Spells) and data.exit_lower is not None and not method.takes_intervals:
        vague = int((data.exit_lower < data.exit).sum())
        if vague:
            warnings.append(
                Message(
                    "fit.interval_censoring",
                    "{count:,} exit is only known to lie in an interval, and was put at the end of it. "
                    'The model "turnbull" uses the whole interval.',
                    "{count:,} exits are only known to lie in an interval, and were put at the end of it. "
                    'The model "turnbull" uses the whole interval.',
                    count=vague,
                )
            )
    return warnings


def _are_lives_by_amount(data: Spells | Cells) -> bool:
    if isinstance(data, Cells):
        return data.axes.of_lives and data.weights_are_amounts
    return isinstance(data, Lives) and data.weights_are_amounts
