"""The conditions under which a study's tables may be used."""

from collections.abc import Sequence

from gamtables.messages import Message, joined
from gamtables.study.presenting.outputs import Outputs
from gamtables.study.presenting.tables import extent
from gamtables.study.results import SubStudyResult

_MOST_LEVELS = 12


def show_scope(out: Outputs, result: SubStudyResult) -> None:
    """The ages, the seniorities and the segments that the tables of one part cover."""
    domain = result.fits[result.retained].domain
    covered = extent(result.segments[result.retained][0].table)
    sentences = [
        Message("use.scope", "Use the tables for the portfolio studied only, and within: {extent}.", extent=covered)
    ]
    for name, levels in domain.levels.items():
        sentences.append(Message("use.levels", "Levels of {name!r}: {levels}.", name=name, levels=_listed(levels)))
    for name, (low, _, high) in domain.ranges.items():
        if name not in domain.levels:
            # Its bounds could be the salary of one person.
            sentences.append(
                Message(
                    "use.range",
                    "The values of {name!r} run from about {low:,.12g} to {high:,.12g}.",
                    name=name,
                    low=float(f"{low:.2g}"),
                    high=float(f"{high:.2g}"),
                )
            )
    out.find("use", *sentences)


def _listed(levels: Sequence[object]) -> Message:
    if len(levels) > _MOST_LEVELS:
        return Message("use.many_levels", "the {count:,} that the workbook gives", count=len(levels))
    return joined(map(str, levels), ", ")


def show_conditions(out: Outputs) -> None:
    """Those that hold for every study."""
    out.show(
        "use",
        Message("use.limits", "Limits"),
        Message(
            "use.flagged_cells",
            "A cell that the workbook shades is extrapolated or repaired: it rests on the shape of the model or on a "
            "reference, and not on exits observed there.",
        ),
        Message(
            "use.same_rules",
            "The tables hold for contracts, deductibles and definitions of an exit that are those of the period "
            "studied. Review them after any change in underwriting, in the handling of claims, in benefits or in the "
            "law, and after the purchase of a portfolio.",
        ),
    )
    out.show(
        "use",
        Message("use.validity", "Certification and period of validity"),
        Message(
            "use.french_rule",
            "In France, an insurer's own table serves for statutory reserves only once an approved independent actuary "
            "has certified it. A continuance table is then valid for four years and a mortality table for five, "
            "provided that it is followed up every year; otherwise, for two years. Check the rule in force. This "
            "report gives the certifier the evidence, and is not a certificate.",
        ),
    )
