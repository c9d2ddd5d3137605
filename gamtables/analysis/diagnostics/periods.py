"""Whether the rates and the effects of a Cox model hold from one calendar period to the next."""

from dataclasses import dataclass

import pandas as pd

from gamtables.analysis.counting import WeightIs
from gamtables.analysis.diagnostics.proportionality import ALPHA, cox_by_number
from gamtables.analysis.dispersion import dispersion_of_records
from gamtables.analysis.wording import keeping_messages, level_text, p_value_text
from gamtables.display import Result
from gamtables.errors import DataError, located
from gamtables.estimators.clusters import repeated_lives
from gamtables.estimators.fit import Fit
from gamtables.estimators.intervals import chi_square_table
from gamtables.experience.periods import Periods
from gamtables.experience.spells import Spells
from gamtables.messages import Message, joined

_PERIOD = "calendar_period"
_LEVEL = Message("diagnostics.level", "level")
_EFFECTS = Message("diagnostics.effects", "effects")
_IF_SIGNIFICANT = {
    _LEVEL: Message("diagnostics.level_changes", "significant change in the level of the rates ({p})"),
    _EFFECTS: Message("diagnostics.effects_change", "significant change in the effects ({p})"),
}
_IF_NOT_SIGNIFICANT = {
    _LEVEL: Message("diagnostics.level_holds", "no significant change in the level of the rates ({p})"),
    _EFFECTS: Message("diagnostics.effects_hold", "no significant change in the effects ({p})"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Stability(Result):
    """``to_frame`` tests that the "level" of the rates, and that the "effects", are the same in every period."""

    tests: pd.DataFrame
    periods: pd.DataFrame
    """Each period's rate ratio to the first."""
    effects: pd.DataFrame
    """The rate ratios of a fit on each period alone."""

    def to_frame(self) -> pd.DataFrame:
        """The statistic, df and p_value of each test."""
        return self.tests.copy()

    def heading(self) -> Message:
        """What the tests find at the 5% level."""
        findings = []
        for name, p_value in zip(self.tests.index, self.tests["p_value"], strict=True):
            templates = _IF_SIGNIFICANT if p_value < ALPHA else _IF_NOT_SIGNIFICANT
            findings.append(templates[name].given(p=p_value_text(p_value)))
        return Message(
            "diagnostics.stability",
            "Over {periods} calendar periods, at the 5% level: {findings}",
            periods=len(self.periods) + 1,
            findings=joined(findings, "; "),
        )


def stability(fit: Fit, spells: Spells, periods: Periods = "year", weight_is: WeightIs | None = None) -> Stability:
    """Test by likelihood ratios that the level of the rates, and the effects, are the same in each calendar period.

    Args:
        fit: A fit of the model "cox".
        spells: The spells that it was fitted to, which must have been read from dates.
        periods: "year", "quarter", or the first day of each period.
        weight_is: "count" if each weight stands for that many claims. By default, weights are amounts, and the model
            is fitted again by number.

    Returns:
        The two tests, each period's rate ratio to the first, and the effects in each period.

    Example:
        >>> import gamtables as gt
        >>> spells = gt.datasets.simulated_portfolio(1000).spells()
        >>> found = gt.diagnostics.stability(gt.fit("cox", spells), spells)
        >>> found.to_frame().index.tolist(), found.periods.index.tolist()
        (['level', 'effects'], ['2020', '2021', '2022'])
    """
    model, cox_fit, spells = cox_by_number(fit, spells, weight_is)
    model = model.model_copy(update={"baseline": "step", "spikes": ()})
    cut = spells.by_period(periods, _PERIOD)
    labels, codes = cut.covariates[_PERIOD].coded(_PERIOD)
    if len(labels) < 2:
        raise DataError("diagnostics.one_period", "The spells lie in one calendar period. Give shorter periods.")

    # The effect of the period stays constant, even where all the others change with time.
    varying = model.varying or None
    if varying is None and model.time_bands:
        terms = [":".join(term) for term in model.terms(spells.covariates) if set(term) - set(model.strata)]
        varying = ("age", *terms)
    shifted = model.model_copy(update={"covariates": (*model.covariates, _PERIOD), "varying": varying}).estimate(cut)
    apart = {}
    for code, label in enumerate(labels):
        with located(Message("diagnostics.in_period", "period {period}", period=level_text(label))):
            apart[label] = model.estimate(cut.where(codes == code))
    common = model.model_copy(update={"strata": (*model.strata, _PERIOD)}).estimate(cut)

    statistics: dict[str, tuple[float, int]] = {}
    statistics[_LEVEL] = (2 * (shifted.partial_loglik - cox_fit.partial_loglik), len(labels) - 1)
    if (
        repeated_lives(spells) is not None
    ):  # a likelihood ratio takes the rows for independent, and Wald's test does not
        statistics[_LEVEL] = (float(shifted.terms()["statistic"][_PERIOD]), len(labels) - 1)
    df = sum(len(of_period.coefficients) for of_period in apart.values()) - len(common.coefficients)
    if df:
        loglik_apart = sum(of_period.partial_loglik for of_period in apart.values())
        statistics[_EFFECTS] = (2 * (loglik_apart - common.partial_loglik) / dispersion_of_records(spells), df)
    tests = chi_square_table(statistics)
    tests.index = keeping_messages(tests.index, statistics)

    ratios = shifted.rate_ratios().filter(like=f"{_PERIOD}[", axis=0)
    ratios.index = keeping_messages(pd.Index(labels[1:], name="period"), labels)
    effects = pd.concat({label: of_period.rate_ratios() for label, of_period in apart.items()}, names=["period"])
    effects.index = keeping_messages(effects.index, labels)
    return Stability(tests, ratios, effects)
