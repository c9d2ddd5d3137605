"""Validate a study's models, and the tables that it monitors."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

from gamtables.analysis.validation import Validation, ValidationOptions, monitor, validate
from gamtables.estimators.fit import Fit
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells
from gamtables.messages import Message, joined, prefixed
from gamtables.parallel import side_by_side
from gamtables.study.presenting.outputs import Outputs, reported
from gamtables.study.presenting.prudence import on_later_period
from gamtables.study.presenting.validations import show_validation
from gamtables.study.presenting.verdicts import NOT_VALIDATED, show_verdict
from gamtables.study.reading.analysis_options import Analyses, ValidateSection, arguments
from gamtables.study.segments import slug


def run_validations(
    analyses: Analyses,
    fits: Mapping[str, Fit],
    data: Spells | Cells,
    later: Spells | Cells | None,
    retained: str,
    out: Outputs,
) -> dict[str, Validation]:
    """The model retained is always validated; the others, if ``[validate]`` asks for it."""
    section = analyses.validate or ValidateSection(models=(retained,))
    asked = fits if section.models is None else section.models
    chosen = {name: fits[name] for name in [*asked, retained] if name in fits}
    validations: dict[str, Validation] = {}
    runs = dict(_runs(analyses, chosen, data, later))
    with side_by_side(partial(run, **arguments(section, ValidationOptions)) for run in runs.values()) as batch:
        for name, pending in zip(runs, batch, strict=True):
            out.step(Message("step.validating", "Validating {name}", name=name))
            with reported("validate", name):
                validation = validations[name] = pending.result()
                show_validation(out, name, validation, first=len(validations) == 1, retained=name == retained)
                is_doubtful = validation.failures or validation.is_prudent is False
                if is_doubtful and name in (retained, _later(retained)):
                    out.report_warning(prefixed(name, validation.conclusion()))
    show_verdict(out, validations.get(retained), validations.get(_later(retained)))
    return validations


def _later(model: str) -> str:
    return f"{model}.later"


def _runs(
    analyses: Analyses, fits: Mapping[str, Fit], data: Spells | Cells, later: Spells | Cells | None
) -> Iterator[tuple[str, Callable[..., Validation]]]:
    """The name of each validation, and the call that lacks only its options."""
    for name, fit in fits.items():
        yield name, partial(validate, fit, data)
    if later is not None:
        for name, fit in fits.items():
            yield _later(name), partial(monitor, fit, later)
    for rank, (source, subject) in enumerate(analyses.monitored.items(), start=1):
        yield f"monitored_{rank}_{slug(Path(source).stem)}", partial(monitor, subject, later or data)


def verdicts(validations: Mapping[str, Validation], retained: str, failed_diagnostics: Sequence[Message]) -> list[str]:
    """The paragraphs of the conclusion on the model retained: its validation, the checks that it fails, its test."""
    paragraphs: list[str] = []
    failed: list[str] = list(failed_diagnostics)
    if retained in validations:
        paragraphs.append(validations[retained].conclusion())
        failed += validations[retained].failed_checks()
    else:
        paragraphs.append(NOT_VALIDATED)
    if failed:
        paragraphs.append(joined(failed))
    later = validations.get(_later(retained))
    if later is not None:
        findings = joined([later.conclusion(), *later.failed_checks()])
        paragraphs.append(on_later_period(findings))
    return paragraphs
