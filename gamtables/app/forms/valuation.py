"""The terms on which open claims, or annuities, are valued."""

from dataclasses import replace
from functools import partial

from gamtables.app.controls import NONE, Card, Choice, Control, as_they_are, plain
from gamtables.app.dossier import Dossier
from gamtables.app.forms.models import REFERENCE, covariate_choices, published
from gamtables.app.forms.observation import bound
from gamtables.inspection.draft import Draft
from gamtables.inspection.first_draft import value_annuities, value_open_claims
from gamtables.inspection.reading_edits import benefit_key, last_day
from gamtables.inspection.reserve_edits import refer_to, retire_at, value_claims_of, values_its_own_claims
from gamtables.inspection.starter import EXAMPLE_RATE
from gamtables.messages import Message

_SETS = {"bcac_2010": "BCAC 2010", "bcac_2013": "BCAC 2013"}
_VALUATION_DATE = Message("form.valuation_date", "Valuation date")
_WITHOUT_ANNUITY = Message("form.without_annuity", "Without it, pending invalidity is not reserved.")
_SAME_BENEFIT = {
    "daily_benefit": Message("form.same_daily", "Daily benefit, same for all"),
    "weekly_benefit": Message("form.same_weekly", "Weekly benefit, same for all"),
    "monthly_benefit": Message("form.same_monthly", "Monthly benefit, same for all"),
    "annual_benefit": Message("form.same_annual", "Yearly annuity, same for all"),
}


def reserves_card(dossier: Dossier) -> Card:
    draft = dossier.draft
    is_on, write = "reserves" in draft.content, partial(value_open_claims, draft, dossier.inspection)
    controls = [Control("reserves", Message("form.value_claims", "Value the open claims"), "box", is_on, write)]
    title = Message("form.reserves", "Reserves")
    if not is_on:
        return Card("reserves", title, controls)
    controls += [_valuation_date(draft), *_discount(draft), _retirement(draft), _reference(draft)]
    controls.append(_currency(draft))
    if values_its_own_claims(draft):
        controls += _same_benefits(draft)
        if draft.reading.keys() & {"cover_end", "retirement"} or draft.get("reserves", "to_cover_end"):
            label = Message("form.to_cover_end", "Pay nothing after each claim's end of benefits")
            controls.append(plain(draft, ("reserves", "to_cover_end"), label, "box"))
    if covariates := covariate_choices(draft):
        controls.append(
            plain(draft, ("reserves", "by"), Message("form.totals_by", "Totals by"), "boxes", choices=covariates)
        )
    return Card("reserves", title, controls, more=_conventions(draft))


def annuities_card(dossier: Dossier) -> Card:
    draft = dossier.draft
    is_on, write = "annuities" in draft.content, partial(value_annuities, draft)
    controls = [Control("annuities", Message("form.value_annuities", "Value life annuities"), "box", is_on, write)]
    if is_on:
        controls.append(_rate(draft, "annuities"))
    if is_on and "dataset" not in draft.table("annuities"):
        hint = Message("form.annuities_hint", "Its columns are birth, amount and the split. Without it, factors only.")
        label = Message("form.annuities_file", "Annuities in payment")
        controls.append(
            plain(
                draft, ("annuities", "source"), label, "list", choices=[Choice(None, NONE)], hint=hint, takes_file=True
            )
        )
    if is_on:
        controls.append(plain(draft, ("annuities", "valuation_date"), _VALUATION_DATE, "date"))
        controls.append(_currency(draft))
    return Card("annuities", Message("form.annuities", "Annuities"), controls)


def _currency(draft: Draft) -> Control:
    choices = [Choice(None, NONE), *as_they_are(["EUR", "USD", "GBP", "CHF", "CAD"])]
    return plain(draft, ("report", "currency"), Message("form.currency", "Currency"), "list", choices=choices)


def _valuation_date(draft: Draft) -> Control:
    if not values_its_own_claims(draft):
        key = ("reserves", "valuation_date")
        return plain(draft, key, _VALUATION_DATE, "date", needs_answer=draft.get(*key) is None)
    hint = Message("form.valuation_hint", "It is the last day observed: changing one changes the other.")
    return replace(bound(draft, "window", 1, _VALUATION_DATE), key="valuation_date", value=last_day(draft), hint=hint)


def _rate(draft: Draft, section: str) -> Control:
    label = Message("form.rate", "Discount rate, in %")
    given = draft.get(section, "rate")
    if given is not None and not isinstance(given, int | float):  # a curve
        return plain(
            draft, (section, "rate"), label, "list", choices=[Choice(None, Message("form.one_rate", "One rate"))]
        )
    hint = Message("form.rate_hint", "The app starts at 2%, as an example. Check it.") if given == EXAMPLE_RATE else ""
    return plain(draft, (section, "rate"), label, "per_cent", hint=hint, needs_answer=given is None)


def _discount(draft: Draft) -> list[Control]:
    """One rate, or a curve in its place."""
    key = ("reserves", "rate")
    given = draft.get(*key)
    is_curve = given is not None and not isinstance(given, int | float)
    hint = Message("form.curve_hint", "EIOPA's workbook, or a file of maturities and rates.")
    curve = Control(
        "curve",
        Message("form.curve", "Yield curve"),
        "list",
        given if is_curve else None,
        partial(draft.put, key),
        [Choice(None, Message("form.no_curve", "(none: one rate)"))],
        hint,
        takes_file=True,
    )
    return [curve] if is_curve else [_rate(draft, "reserves"), curve]


def _retirement(draft: Draft) -> Control:
    choices = [
        Choice(None, NONE),
        *(Choice(age, Message("form.years_old", "{age} years", age=age)) for age in range(60, 71)),
        Choice("french_law", Message("form.french_law", "The French legal age")),
        Choice("lifelong", Message("form.lifelong", "Never: benefits for life")),
    ]
    label, age = Message("form.retirement_age", "Retirement age"), draft.get("reserves", "retirement_age")
    hint = ""
    if extended := draft.get("reserves", "extend_to"):
        hint = Message("form.extended", "The reference is extended to age {age!s}.", age=extended)
    return Control("retirement_age", label, "list", age, partial(retire_at, draft), choices, hint)


def _reference(draft: Draft) -> Control:
    names, hint = published(list(_SETS))
    choices = [Choice(None, NONE), *(Choice(name, _SETS[name]) for name in names)]
    key = ("reserves", "reference")
    if draft.get(*key) == "simulated":
        choices.append(Choice("simulated", Message("form.simulated_tables", "Simulated tables")))
    write = partial(refer_to, draft)
    return Control("reference", REFERENCE, "list", draft.get(*key), write, choices, hint, takes_file=True)


def _same_benefits(draft: Draft) -> list[Control]:
    """For the benefits that no column gives. Claims that are counted in years need only one of the two."""
    periodic, fixed = benefit_key(draft), draft.table("reserves", "benefits")
    given = {periodic, "annual_benefit"} & {*draft.columns, *fixed}
    in_years = draft.get("claims", "unit") == "year"
    controls = []
    for name in (periodic, "annual_benefit"):
        if name in draft.columns or (in_years and given and name not in fixed):
            continue
        hint = _WITHOUT_ANNUITY if name != periodic and not in_years else ""
        key, is_needed = ("reserves", "benefits", name), name == periodic and name not in given
        controls.append(plain(draft, key, _SAME_BENEFIT[name], "number", hint=hint, needs_answer=is_needed))
    return controls


def _conventions(draft: Draft) -> list[Control]:
    outside = [
        Choice(None, Message("form.outside_error", "Stop, and list them")),
        Choice("nearest", Message("form.outside_nearest", "Value them at the nearest point")),
        Choice("set_aside", Message("form.outside_aside", "Set them aside")),
    ]
    readings = [
        Choice(None, Message("form.usual_reading", "The default")),
        Choice("bilinear", Message("form.bilinear", "Between whole ages and seniorities")),
        Choice("exact", Message("form.exact", "Each claim at its exact age and seniority")),
    ]
    horizons = [
        Choice(None, Message("form.usual_horizon", "36 months")),
        Choice("unlimited", Message("form.unlimited", "No limit")),
    ]
    controls = [
        plain(draft, ("reserves", "indexation"), Message("form.indexation", "Yearly indexation, in %"), "per_cent"),
        plain(
            draft,
            ("reserves", "outside"),
            Message("form.outside", "Claims outside the tables"),
            "list",
            choices=outside,
        ),
        plain(
            draft,
            ("reserves", "interpolation"),
            Message("form.interpolation", "Reading of the tables"),
            "list",
            choices=readings,
        ),
        plain(
            draft,
            ("reserves", "horizon"),
            Message("form.longest_incapacity", "Longest incapacity"),
            "list",
            choices=horizons,
        ),
    ]
    if "dataset" not in draft.table("reserves"):
        own_claims = [Choice(None, Message("form.own_claims", "Those of the study that are open"))]
        hint = Message("form.open_claims_hint", "Another file needs the columns birth, onset and monthly_benefit.")
        label = Message("form.open_claims", "Claims to value")
        source, write = draft.get("reserves", "source"), partial(value_claims_of, draft)
        controls.append(Control("open_claims", label, "list", source, write, own_claims, hint, takes_file=True))
    return controls
