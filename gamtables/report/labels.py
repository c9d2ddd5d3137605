"""The labels that several plots share."""

from gamtables.axes import CLAIMS, LIVES
from gamtables.messages import Message, joined
from gamtables.report.vocabulary import model_label
from gamtables.units import Unit, unit_name, units_name

AGE_AT_ONSET = CLAIMS.row_label
ATTAINED_AGE = LIVES.time_label("year")
ALL_AGES = Message("plot.all_ages", "All ages")
CLAIMS_STILL_OPEN = Message("plot.still_open", "Claims still open, of 10,000")
ESTIMATE = Message("plot.estimate", "Estimate")
EXTRAPOLATED = Message("plot.extrapolated", "Extrapolated")
SURVIVORS = Message("plot.survivors", "Survivors")
TABLE = Message("plot.table", "Table")
RESIDUALS = {
    "response": Message("plot.response_residuals", "Response residuals"),
    "pearson": Message("plot.pearson_residuals", "Pearson residuals"),
    "deviance": Message("plot.deviance_residuals", "Deviance residuals"),
}


def table(name: str) -> str:
    """The name of a fitted table starts with that of its model."""
    if isinstance(name, Message):
        return name
    model, _, segment = name.partition(", ")
    return joined([model_label(model), segment], ", ")


def validated(name: Message) -> str:
    """What a validation judges: a fit by its model, or else a table."""
    return model_label(name.fields["model"]) if name.code == "validation.the_fit" else name


def age(years: float) -> Message:
    return Message("plot.age", "Age {age:g}", age=years)


def interval(level: float) -> Message:
    return Message("plot.interval", "{level:.0%} interval", level=level)


def with_interval(label: str, level: float) -> Message:
    return Message("plot.with_interval", "{label}, with its {level:.0%} interval", label=label, level=level)


def exit_rate(unit: Unit) -> Message:
    return Message("plot.exit_rate", "Exits per {unit} of exposure", unit=unit_name(unit))


def duration(unit: Unit) -> Message:
    return Message("plot.duration", "Whole {units} completed on claim", units=units_name(unit))
