"""Other words for the warnings whose very first clause names an option or a file."""

from gamtables.messages import Message

SEE_ANNEX = Message("plain.see_annex", "A technical warning arose. The annex of warnings gives it.")

_BY_CODE = {
    "data.benefits_out_of_proportion": Message(
        "plain.benefits_out_of_proportion",
        "The annual benefit of the median claim is {ratio:,.2f} times its monthly benefit, where about 12 is usual. "
        "One of the two may be for another period, which would make its reserves wrong by a factor of 12 or more.",
    ),
    "data.days_per_month": Message(
        "plain.days_per_month",
        "The length given to a month is not that of a calendar month: seniorities are {ratio:.2f} times what they "
        "should be.",
    ),
    "data.missed_role": Message(
        "plain.missed_role", "The column {covariate!r} is read as a covariate, but it may be the {role}."
    ),
    "data.nothing_marked": Message(
        "plain.nothing_marked", "A rule of the study applies to no row: the column {column!r} never holds {marks}."
    ),
    "data.option_in_columns": Message(
        "plain.option_in_columns", "A column that was probably meant for a rule of cleaning is read as a covariate."
    ),
    "data.under_min_claims": Message(
        "plain.under_min_claims", "There are too few claims to form a group of the size that was asked for."
    ),
    "fit.cause_misfit": Message(
        "plain.cause_misfit", "The reserve rests on the fit of the cause {cause!r}, which fails its validation."
    ),
    "fit.confounded_terms": Message(
        "plain.confounded_terms",
        "The data cannot tell some effects of the model apart. The rates of combinations that were never observed are "
        "arbitrary.",
    ),
    "fit.no_trend_to_extend": Message(
        "plain.no_trend_to_extend", "The study asks to carry a calendar trend forward, but the model has no trend."
    ),
    "fit.study_step_skipped": Message(
        "plain.step_skipped", "A step of the study could not be run, and its results are missing."
    ),
    "trend.if_real": Message(
        "plain.trend_not_followed", "The model does not follow this trend, so its tables give the mean of the period."
    ),
    "reserve.annuity_already_ended": Message(
        "plain.annuity_already_ended", "The age at which the annuity ends is already past, so its value is 0."
    ),
    "reserve.annuity_term_unused": Message(
        "plain.annuity_term_unused",
        "The column {column!r} is not used: each annuity is valued as a level amount on one living annuitant.",
    ),
    "reserve.horizon_ends_incapacity": Message(
        "plain.horizon_ends_incapacity",
        "The horizon of the valuation ends incapacity itself: later passages and deaths are not reserved.",
    ),
    "reserve.retirement_column_unused": Message(
        "plain.retirement_column_unused",
        "The column {column!r} is not used: every claim is valued with the retirement age that the study sets.",
    ),
    "reserve.valued_past_cover": Message(
        "plain.valued_past_cover",
        "Open claims ({count:,}) are valued beyond the end of their cover or their retirement, where the fits stop "
        "observing them.",
    ),
}


def reworded(message: Message) -> Message:
    """The message itself, unless it has other words for a reader."""
    other = _BY_CODE.get(message.key)
    return message if other is None else other.given(**message.fields)
