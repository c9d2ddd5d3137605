"""The words for the identifiers that frames hold: the names of their columns, and their enumerated values.

The code of each message ends with the identifier that it stands for.
"""

import re

from gamtables.messages import Message, translate

DATA = Message("page.data", "Data")
BACKTEST = Message("page.backtest", "Back-test")
CONVENTIONS = Message("page.conventions", "Conventions")
BE_CAREFUL = Message("page.be_careful", "What to be careful of")

ENUMERATED = frozenset({"action", "age", "by", "error", "form", "kind", "term", "test", "year"})
"""The columns whose values are the package's own. Those of any other may be the user's, and are never translated."""

_VALUES = (
    Message("value.all", "all"),
    Message("value.total", "total"),
    Message("value.kept", "kept"),
    Message("value.changed", "changed"),
    Message("value.merged", "merged"),
    Message("value.set_aside", "set aside"),
    Message("value.age", "age"),
    Message("value.seniority", "seniority"),
    Message("value.year", "year"),
    Message("value.period", "period"),
    Message("value.intercept", "intercept"),
    Message("value.slope", "slope"),
    Message("value.both", "both"),
    Message("value.estimation", "estimation"),
    Message("value.process", "process"),
    Message("value.factor", "factor"),
    Message("value.surface", "surface"),
    Message("value.incapacity", "incapacity"),
    Message("value.invalidity", "invalidity"),
    Message("value.pending_invalidity", "pending invalidity"),
    Message("value.death_in_incapacity", "death in incapacity"),
    Message("value.death_in_invalidity", "death in invalidity"),
    Message("value.death_in_pending_invalidity", "death in pending invalidity"),
    Message("value.requalification", "requalification"),
    Message("value.effects", "effects"),
    Message("value.exponential", "exponential"),
    Message("value.level", "level"),
    Message("value.short_form", "short form"),
    Message("value.logrank", "log-rank"),
    Message("value.gehan", "Gehan"),
    Message("value.peto", "Peto"),
    Message("value.tarone_ware", "Tarone-Ware"),
    Message("value.passage", "passage to invalidity"),
    Message("value.incapacity_mortality", "mortality in incapacity"),
    Message("value.invalidity_mortality", "mortality in invalidity"),
    Message("value.daily_benefit", "daily benefit"),
    Message("value.weekly_benefit", "weekly benefit"),
    Message("value.monthly_benefit", "monthly benefit"),
    Message("value.annual_benefit", "annual benefit"),
    Message("value.death_benefit", "death benefit"),
    Message("value.retirement_age", "retirement age"),
    Message("value.benefit_end", "end of benefits"),
    Message("value.benefit_end_age", "age at the end of benefits"),
    Message("value.deductible", "deductible"),
    Message("value.sex", "sex"),
    Message("value.birth_year", "year of birth"),
    Message("value.generation", "generation"),
)
_HEADINGS = (
    Message("heading.action", "Action"),
    Message("heading.actual", "Actual"),
    Message("heading.actual_to_expected", "Actual / expected"),
    Message("heading.adj_r2", "Adjusted R2"),
    Message("heading.age", "Age"),
    Message("heading.aic", "AIC"),
    Message("heading.aic_gain_factor", "AIC gain as a factor"),
    Message("heading.aic_gain_surface", "AIC gain as a surface"),
    Message("heading.all", "All"),
    Message("heading.amount", "Amount"),
    Message("heading.annuities", "Annuities"),
    Message("heading.basis", "Basis"),
    Message("heading.bic", "BIC"),
    Message("heading.brier", "Brier score"),
    Message("heading.by", "By"),
    Message("heading.bytes", "Bytes"),
    Message("heading.cause", "Cause"),
    Message("heading.check", "Check"),
    Message("heading.claims", "Claims"),
    Message("heading.closing_reserve", "Closing reserve"),
    Message("heading.constant_p_value", "Constant p value"),
    Message("heading.constant_statistic", "Constant statistic"),
    Message("heading.covariate", "Covariate"),
    Message("heading.crude_rate", "Crude rate"),
    Message("heading.cv_brier", "Held-out Brier score"),
    Message("heading.cv_delta", "Held-out deviance gap"),
    Message("heading.cv_delta_se", "Error of that gap"),
    Message("heading.cv_deviance", "Held-out deviance"),
    Message("heading.cv_deviance_se", "Error of that deviance"),
    Message("heading.cv_explained", "Share of the gain of boosting"),
    Message("heading.cv_gain_factor", "Held-out gain as a factor"),
    Message("heading.cv_gain_surface", "Held-out gain as a surface"),
    Message("heading.cv_impossible", "Impossible cells, held out"),
    Message("heading.cv_reserve_delta", "Reserve-weighted gap"),
    Message("heading.cv_reserve_delta_se", "Error of the weighted gap"),
    Message("heading.cv_reserve_deviance", "Reserve-weighted held-out deviance"),
    Message("heading.date", "Date"),
    Message("heading.death_in_incapacity", "Death in incapacity"),
    Message("heading.death_in_invalidity", "Death in invalidity"),
    Message("heading.death_in_pending_invalidity", "Death in pending invalidity"),
    Message("heading.deductible", "Deductible"),
    Message("heading.delta_aic", "AIC gap"),
    Message("heading.description", "Description"),
    Message("heading.deviance", "Deviance"),
    Message("heading.df", "Degrees of freedom"),
    Message("heading.dispersion", "Dispersion"),
    Message("heading.duration", "Duration"),
    Message("heading.edf", "Effective parameters"),
    Message("heading.error", "Error"),
    Message("heading.estimate", "Estimate"),
    Message("heading.estimators", "Estimators"),
    Message("heading.events", "Events"),
    Message("heading.excess", "Excess"),
    Message("heading.exits", "Exits"),
    Message("heading.exits_lost", "Exits lost"),
    Message("heading.expected", "Expected"),
    Message("heading.expected_duration", "Expected duration"),
    Message("heading.exposure", "Exposure"),
    Message("heading.extrapolated", "Extrapolated"),
    Message("heading.factor", "Factor"),
    Message("heading.factor_impact", "Factor impact"),
    Message("heading.file", "File"),
    Message("heading.fitted_rate", "Fitted rate"),
    Message("heading.form", "Form"),
    Message("heading.frequency", "Frequency"),
    Message("heading.gap", "Gap"),
    Message("heading.gap_in_study", "Gap in this study"),
    Message("heading.gap_lower", "Lower bound"),
    Message("heading.gap_to_retained", "Gap to the reserve retained"),
    Message("heading.gap_upper", "Upper bound"),
    Message("heading.generation", "Generation"),
    Message("heading.group", "Group"),
    Message("heading.hoem_generation", "Hoem by generation"),
    Message("heading.hoem_period", "Hoem by period"),
    Message("heading.impossible", "Impossible cells"),
    Message("heading.incapacity", "Incapacity"),
    Message("heading.indicator", "Indicator"),
    Message("heading.interest", "Interest"),
    Message("heading.invalidity", "Invalidity"),
    Message("heading.kaplan_meier", "Kaplan-Meier"),
    Message("heading.kind", "Kind"),
    Message("heading.level", "Level"),
    Message("heading.levels", "Levels"),
    Message("heading.loglik", "Log-likelihood"),
    Message("heading.lower", "Lower bound"),
    Message("heading.margin", "Margin"),
    Message("heading.margin_lower", "Lower bound"),
    Message("heading.margin_upper", "Upper bound"),
    Message("heading.mean", "Mean"),
    Message("heading.mean_ratio", "Mean ratio"),
    Message("heading.measure", "Measure"),
    Message("heading.model", "Model"),
    Message("heading.months_paid", "Months paid"),
    Message("heading.opening_reserve", "Opening reserve"),
    Message("heading.options", "Options"),
    Message("heading.p_value", "p-value"),
    Message("heading.p_value_factor", "P value factor"),
    Message("heading.p_value_surface", "P value surface"),
    Message("heading.part_", "Part"),
    Message("heading.passed", "Passed"),
    Message("heading.payments", "Payments"),
    Message("heading.pending_invalidity", "Pending invalidity"),
    Message("heading.percent", "Percent"),
    Message("heading.period", "Period"),
    Message("heading.premium", "Premium"),
    Message("heading.present_value", "Present value"),
    Message("heading.probability", "Probability"),
    Message("heading.q", "q"),
    Message("heading.q10", "Q10"),
    Message("heading.q90", "Q90"),
    Message("heading.rate", "Rate"),
    Message("heading.rate_ratio", "Rate ratio"),
    Message("heading.ratio", "Ratio"),
    Message("heading.reference_factor", "Reference factor"),
    Message("heading.reference_reserve", "Reference reserve"),
    Message("heading.repaired", "Repaired"),
    Message("heading.reserve", "Reserve"),
    Message("heading.reserve_effect", "Reserve margin"),
    Message("heading.reserve_impact", "Reserve impact"),
    Message("heading.roughness_age", "Roughness age"),
    Message("heading.roughness_seniority", "Roughness seniority"),
    Message("heading.rows", "Rows"),
    Message("heading.rule", "Rule"),
    Message("heading.section", "Section"),
    Message("heading.segment", "Segment"),
    Message("heading.selected", "Selected"),
    Message("heading.seniority", "Seniority"),
    Message("heading.sha256", "SHA-256"),
    Message("heading.share_of_reserve", "Share of the reserve"),
    Message("heading.share_rising", "Share rising"),
    Message("heading.smallest_alert", "Alert from a gap of about"),
    Message("heading.state", "State"),
    Message("heading.statistic", "Statistic"),
    Message("heading.std_error", "Standard error"),
    Message("heading.subject_", "Table"),
    Message("heading.surplus", "Surplus"),
    Message("heading.survivors", "Survivors"),
    Message("heading.term", "Term"),
    Message("heading.test", "Test"),
    Message("heading.test_actual_to_expected", "Actual / expected, later"),
    Message("heading.test_brier", "Brier score, later"),
    Message("heading.test_deviance", "Deviance, later"),
    Message("heading.test_explained", "Share of the gain of boosting, later"),
    Message("heading.test_impossible", "Impossible cells, later"),
    Message("heading.test_reserve_deviance", "Reserve-weighted deviance, later"),
    Message("heading.title_", "Content"),
    Message("heading.total", "Total"),
    Message("heading.truncated_frequency", "Truncated frequency"),
    Message("heading.truncated_premium", "Truncated premium"),
    Message("heading.truncation_ratio", "Truncation ratio"),
    Message("heading.turning_points", "Turning points"),
    Message("heading.upper", "Upper bound"),
    Message("heading.variance_inflation", "Variance inflation"),
    Message("heading.verdict", "Verdict"),
    Message("heading.weighted_p_value", "Weighted p value"),
    Message("heading.weighted_statistic", "Weighted statistic"),
    Message("heading.width", "Width"),
    Message("heading.year", "Year"),
    Message("heading.yearly_change", "Yearly change"),
    Message("heading.yearly_change_lower", "Lower"),
    Message("heading.yearly_change_upper", "Upper"),
)
_MODELS = (
    Message("model_label.aalen", "Aalen"),
    Message("model_label.boosted", "Gradient boosting"),
    Message("model_label.brass", "Brass"),
    Message("model_label.cox", "Cox"),
    Message("model_label.crude", "Crude rates"),
    Message("model_label.gam", "GAM"),
    Message("model_label.glm", "GLM"),
    Message("model_label.kaplan_meier", "Kaplan-Meier"),
    Message("model_label.monitored", "Table monitored"),
    Message("model_label.multiplied", "Multiplied table"),
    Message("model_label.nelson_aalen", "Nelson-Aalen"),
    Message("model_label.parametric", "Parametric law"),
    Message("model_label.recommended", "Recommended GAM"),
    Message("model_label.reference", "Reference table"),
    Message("model_label.smr", "SMR"),
    Message("model_label.turnbull", "Turnbull"),
    Message("model_label.whittaker", "Whittaker-Henderson"),
)
_BY_CODE = {message.code: message for message in (*_VALUES, *_HEADINGS, *_MODELS)}
_CAUSES = {
    "recovery": Message("cause_label.recovery", "recovery"),
    "invalidity": Message("cause_label.invalidity", "invalidity"),
    "death": Message("cause_label.death", "death"),
    "retirement": Message("cause_label.retirement", "retirement"),
}
_SHOCKS = {
    "health_disability": Message("shock_label.health_disability", "health disability shock"),
    "health_longevity": Message("shock_label.health_longevity", "health longevity shock"),
    "health_mortality": Message("shock_label.health_mortality", "health mortality shock"),
    "health_revision": Message("shock_label.health_revision", "health revision shock"),
    "life_disability": Message("shock_label.life_disability", "life disability shock"),
    "life_longevity": Message("shock_label.life_longevity", "life longevity shock"),
    "life_mortality": Message("shock_label.life_mortality", "life mortality shock"),
    "life_revision": Message("shock_label.life_revision", "life revision shock"),
}
_NAMING_FIELDS = ("model", "basis", "name")
PUBLISHED = re.compile(r"bcac_\d{4}\w*")
"""The names of the published sets of tables."""
MONITORED = re.compile(r"monitored_\d+_(.*)")


def heading(name: object) -> str:
    """The heading of a column in the current language. A name that the package does not give stays as it is."""
    if name is None:
        return ""
    if isinstance(name, Message):
        text = name.text()
        return text[:1].upper() + text[1:]
    if f"heading.{name}" in _BY_CODE:
        return translate(_BY_CODE[f"heading.{name}"])
    return heading(_BY_CODE[f"value.{name}"]) if f"value.{name}" in _BY_CODE else str(name)


def worded(value: str, column: object) -> str:
    """A text of a frame in the current language, given the name of its column."""
    if column in ENUMERATED and not isinstance(value, Message):
        return translate(_BY_CODE.get(f"value.{value}", value))
    return translate(value)


def named(identifier: str) -> str:
    """The message for an enumerated value or a variable, such as "seniority". Any other name stays as it is."""
    return _BY_CODE.get(f"value.{identifier}", identifier)


def model_label(name: str) -> str:
    """The name of a model, or of a basis that rests on one, for a reader. A name that the user chose stays as it is.

    The label is a message, or else the user's text: show it with ``translate``.

    >>> model_label("kaplan_meier"), model_label("gam.by_death"), model_label("gam.later"), model_label("by_sex")
    ('Kaplan-Meier', 'GAM, exits by death', 'GAM, later period', 'by_sex')
    """
    if isinstance(name, Message):
        inner = {field: model_label(name.fields[field]) for field in _NAMING_FIELDS if field in name.fields}
        if name.fields.get("shock") in _SHOCKS:
            inner["shock"] = _SHOCKS[name.fields["shock"]]
        return name.given(**inner) if inner else name
    if label := _BY_CODE.get(f"model_label.{name}"):
        return label
    if PUBLISHED.fullmatch(name):
        return name.replace("bcac", "BCAC").replace("_", " ")
    if monitored := MONITORED.fullmatch(name):
        return Message("model_label.monitored_table", "Table monitored ({name})", name=model_label(monitored[1]))
    model, _, suffix = name.partition(".")
    if suffix == "later":
        return Message("model_label.on_later_period", "{model}, later period", model=model_label(model))
    if suffix.startswith("by_"):
        cause = cause_label(suffix.removeprefix("by_"))
        return Message("model_label.of_cause", "{model}, exits by {cause}", model=model_label(model), cause=cause)
    return name


def cause_label(cause: str) -> str:
    """A cause of exit, for a reader. The usual ones are translated; any other is the user's own word."""
    return _CAUSES.get(cause, cause)
