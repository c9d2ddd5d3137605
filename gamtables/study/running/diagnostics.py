"""Check the assumptions of a study's Cox and Aalen models."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from gamtables.analysis import diagnostics
from gamtables.estimators.fit import Fit
from gamtables.experience.spells import Spells
from gamtables.messages import Message
from gamtables.models.aalen.varying import AalenFit
from gamtables.models.cox.fit import CoxFit
from gamtables.models.cox.model import Cox
from gamtables.report import plots
from gamtables.study.presenting.outputs import Outputs, reported
from gamtables.study.presenting.segmentations import show_tests
from gamtables.study.reading.analysis_options import DiagnosticsSection

_MOST_PLOTS = 6
_ALPHA = 0.05
_HEADING = Message("study_summary.diagnostics", "Diagnostics")


def run_diagnostics(
    section: DiagnosticsSection | None, fits: Mapping[str, Fit], spells: Spells, retained: str, out: Outputs
) -> list[Message]:
    """Check the models that the section asks for, and say which checks the model retained fails.

    A Cox model that is retained is tested for proportional hazards, even without the section.
    """
    failed: dict[str, list[Message]] = {}
    for name, fit in fits.items():
        if section and name in (section.models or fits):
            if isinstance(fit, CoxFit):
                out.step(Message("step.checking", "Checking {name}", name=name))
                failed[name] = _proportionality(section, name, fit, spells, out)
                failed[name] += _stability_and_selection(section, name, fit, spells, out)
            elif isinstance(fit, AalenFit):
                _additivity(name, fit, spells, out)
        elif name == retained and isinstance(fit, CoxFit) and len(fit.coefficients):
            failed[name] = _proportionality(DiagnosticsSection(), name, fit, spells, out)
    return failed.get(retained, [])


def _proportionality(
    section: DiagnosticsSection, name: str, fit: CoxFit, spells: Spells, out: Outputs
) -> list[Message]:
    failed = []
    with reported("diagnostics", name):
        test = diagnostics.proportional_hazards(fit, spells, section.transform)
        inflation = diagnostics.variance_inflation(spells, _main_effects(fit, spells))
        tests = test.to_frame().rename_axis("term").assign(variance_inflation=inflation)
        title = Message("exhibit.proportionality", "Proportional hazards")
        show_tests(out, f"{name}_proportionality", tests, _HEADING, title, name)
        failed = _failures(tests, Message("choice.proportionality", "proportional hazards"))
        terms = list(test.residuals)[:_MOST_PLOTS]
        panels = [partial(plots.schoenfeld, test, str(term)) for term in terms]
        out.draw(f"{name}_proportionality", panels, "validation")
    return failed


def _stability_and_selection(
    section: DiagnosticsSection, name: str, fit: CoxFit, spells: Spells, out: Outputs
) -> list[Message]:
    failed = []
    with reported("diagnostics", name):
        periods: Any = section.periods
        tests = diagnostics.stability(fit, spells, periods).tests.rename_axis("test")
        title = Message("exhibit.stability", "Stability over calendar periods")
        show_tests(out, f"{name}_stability", tests, _HEADING, title, name)
        failed = _failures(tests, Message("choice.stability", "stability over calendar periods"))
        options = {key: value for key, value in fit.model if key not in ("covariates", "formula", "varying")}
        selection = diagnostics.backward_selection(spells, _main_effects(fit, spells), **options)
        out.write(f"{name}_selection", selection.to_frame())
        out.say(_HEADING, selection.heading(), subject=name)
    return failed


def _additivity(name: str, fit: AalenFit, spells: Spells, out: Outputs) -> None:
    tests = diagnostics.supremum_test(fit, spells)
    show_tests(out, f"{name}_supremum", tests, _HEADING, Message("exhibit.supremum", "Supremum test"), name)
    variables = fit.domain.covariates if spells.age is None else ["age", *fit.domain.covariates]
    if variables:
        panels = [partial(plots.martingale_residuals, fit, spells, by) for by in variables[:_MOST_PLOTS]]
        out.draw(f"{name}_martingale", panels, "validation")


def _failures(tests: pd.DataFrame, check: Message) -> list[Message]:
    """A sentence for each test that rejects."""
    sentences = []
    for term, p_value in tests["p_value"][tests["p_value"] < _ALPHA].items():
        if term == "all":
            sentence = Message("choice.failed_overall", "Failed check: {check}, for all terms together (p = {p:.2g}).")
        else:
            sentence = Message("choice.failed_for_term", "Failed check: {check}, for {term!r} (p = {p:.2g}).")
        sentences.append(sentence.given(check=check, term=term, p=p_value))
    return sentences


def _main_effects(fit: CoxFit, spells: Spells) -> list[str]:
    """The covariates of a Cox fit, without their interactions."""
    assert isinstance(fit.model, Cox)
    return [term[0] for term in fit.model.terms(spells.covariates) if len(term) == 1]
