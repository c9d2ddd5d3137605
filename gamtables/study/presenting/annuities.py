"""What a study shows of its annuities."""

import math

import pandas as pd

from gamtables.messages import Message, joined
from gamtables.report.content import KeyPoint
from gamtables.reserving.annuities import AnnuityReserves
from gamtables.study.presenting import titles
from gamtables.study.presenting.amounts import against_reference, in_currency, too_few
from gamtables.study.presenting.outputs import Outputs
from gamtables.study.reading.life_options import AnnuitySection

_MOST_AGES = 12
_HEADING = Message("study_summary.annuities", "Annuities")
_TERMS = {
    "advance": Message(
        "exhibit.annuity_in_advance",
        "Value of a life annuity of 1 a year, discounted at {rate:.2%} and paid once a year in advance.",
        "Value of a life annuity of 1 a year, discounted at {rate:.2%} and paid {count} times a year in advance.",
    ),
    "arrears": Message(
        "exhibit.annuity_in_arrears",
        "Value of a life annuity of 1 a year, discounted at {rate:.2%} and paid once a year in arrears.",
        "Value of a life annuity of 1 a year, discounted at {rate:.2%} and paid {count} times a year in arrears.",
    ),
}


def show_annuity_factors(out: Outputs, factors: pd.DataFrame, options: AnnuitySection, subject: str) -> None:
    title = Message("sheet.annuity_factors", "Annuity factors")
    terms = _TERMS[options.timing].given(rate=options.latest_rate, count=options.frequency)
    shown = factors[factors.index % 10 == 0] if len(factors) > _MOST_AGES else factors
    out.say(_HEADING, terms, shown.round(4), subject=subject)
    out.show("reserves", title, terms, frame=shown, subject=subject)
    out.sheet(title, title, factors, subject=subject, digits=5)


def show_annuity_reserves(out: Outputs, reserves: AnnuityReserves) -> None:
    by_age = reserves.by_age()
    out.write("annuities_reserves", reserves.to_frame().rename_axis("row").reset_index(), "individual_records")
    out.write("annuities_by_age", by_age, "reserves")
    out.write("annuities_ledger", reserves.ledger.details(), "individual_records")
    out.say(_HEADING, reserves)

    change = by_age.iloc[-1].get("reserve_impact", math.nan)
    reserve = against_reference(out.content.money.amount(reserves.total), None if math.isnan(change) else change, ".2%")
    total = Message(
        "exhibit.annuity_reserve",
        "With the tables retained, the reserve of the {count:,} annuity is {reserve}.",
        "With the tables retained, the reserve of the {count:,} annuities is {reserve}.",
        count=len(reserves.annuities),
        reserve=reserve,
    )
    out.conclude(titles.RESERVES, total)
    out.find("reserves", total)
    scope = Message(
        "point.annuities",
        "It covers {count:,} annuity. The study gives it no interval.",
        "It covers {count:,} annuities. The study gives it no interval.",
        count=len(reserves.annuities),
    )
    out.highlight(KeyPoint("reserve", joined([reserve, "."], ""), (scope,)))

    hidden, notes = too_few(by_age["annuities"])
    bands = by_age.drop(hidden)
    title = Message("exhibit.reserves_by_age", "Reserves by age")
    out.show("reserves", title, joined([*in_currency(out.content.currency), *notes]), frame=bands)
    out.sheet(titles.RESERVES, title, bands)
