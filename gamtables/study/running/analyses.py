"""Run the sections that validate a study's models and look for its segments, and write what they find."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from gamtables.analysis import diagnostics
from gamtables.analysis.logrank import LogRankOptions, logrank
from gamtables.analysis.segmentation import Clustering, ClusterOptions, Segmentation, SegmentOptions, cluster, segment
from gamtables.analysis.validation import Validation, ValidationOptions, monitor, validate
from gamtables.errors import located
from gamtables.estimators.fit import Fit
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells
from gamtables.models.aalen.varying import AalenFit
from gamtables.models.cox.fit import CoxFit
from gamtables.models.cox.model import Cox
from gamtables.models.gam import Gam
from gamtables.report import plots
from gamtables.report.content import Section
from gamtables.study.presenting.outputs import Outputs, reported
from gamtables.study.reading.analysis_options import (
    ClusterSection,
    DiagnosticsSection,
    LogRankSection,
    ValidateSection,
    arguments,
)
from gamtables.study.reading.plan import Plan
from gamtables.study.segments import slug

_MOST_PLOTS, _MOST_LEVELS = 6, 60
_ALPHA = 0.05


def run_cluster(section: ClusterSection, spells: Spells, out: Outputs) -> Clustering:
    out.step("Clustering")
    with located("[cluster]"):
        found = cluster(spells, **arguments(section, ClusterOptions))
    out.write("clusters", found.to_frame())
    out.say("Groups", f"{found.heading()}\n{found.to_frame().round(2).to_string()}")
    out.show("segmentation", "Groups by duration", frame=found.to_frame())
    out.draw("clusters", [partial(plots.dendrogram, found)], "segmentation")
    return found


@dataclass
class Findings:
    """What the sections found."""

    plan: Plan
    out: Outputs
    segmentation: Segmentation | None = None
    validations: dict[str, Validation] = field(default_factory=dict)
    failed: dict[str, list[str]] = field(default_factory=dict)
    """By model, a sentence for each check that it fails."""

    def _test(self, name: str, frame: pd.DataFrame, heading: str, title: str, subject: str = "") -> None:
        self.out.write(name, frame)
        self.out.say(heading, f"{name}\n{frame.to_string(float_format='{:.4g}'.format)}")
        self.out.show("segmentation", title, frame=frame, subject=subject)

    def segment(self, data: Spells | Cells) -> None:
        if section := self.plan.analyses.segment:
            spikes = sorted({spike for model in self.plan.models.values() for spike in model.declared_spikes()})
            out = self.out
            base = self.plan.models[section.model] if section.model else Gam(spikes=tuple(spikes) or "auto")
            assert isinstance(base, Gam)
            with located("[segment]"):
                options = arguments(section, SegmentOptions)
                found = self.segmentation = segment(data, section.candidates, base, progress=out.step, **options)
            recommended = f'Recommended: family = "{found.model.family}", formula = """{found.model.formula}"""'
            if spikes := list(found.model.declared_spikes()):
                recommended += f", spikes = {spikes}"
            out.write("segmentation", found.to_frame())
            out.write("segmentation_levels", found.levels())
            out.say("Segmentation", f"{found!r}\n{recommended}")
            gains = found.to_frame().filter(regex="_gain_|^p_value$|^verdict$").dropna(axis=1, how="all")
            out.show("segmentation", "Candidates", f"{found.heading()}.", frame=gains)
            out.show("segmentation", "Levels", frame=found.levels())
            out.sheet("Segmentation", "Candidates", found.to_frame())
            out.sheet("Levels", "Levels", found.levels())
            out.draw("segmentation", [partial(plots.forest, found)], "segmentation")

    def check(self, fits: Mapping[str, Fit], data: Spells | Cells, test: Spells | Cells | None, retained: str) -> None:
        """The model retained is always checked; the others, if ``[validate]`` or ``[diagnostics]`` asks for it."""
        analyses = self.plan.analyses
        if analyses.logrank and isinstance(data, Spells):
            self._logrank(analyses.logrank, data)
        for name, fit in fits.items():
            if analyses.diagnostics and name in (analyses.diagnostics.models or fits) and isinstance(data, Spells):
                self._diagnose(analyses.diagnostics, name, fit, data)
            elif name == retained and isinstance(fit, CoxFit) and isinstance(data, Spells) and len(fit.coefficients):
                self._proportionality(DiagnosticsSection(), name, fit, data)
        section = analyses.validate or ValidateSection(models=(retained,))
        asked = fits if section.models is None else section.models
        names = [name for name in dict.fromkeys([*asked, retained]) if name in fits]
        jobs: list[Any] = [(name, validate, fits[name], data) for name in names]
        jobs += [(f"{name}.later", monitor, fits[name], test) for name in names if test is not None]
        for k, (name, subject) in enumerate(analyses.monitored.items(), start=1):
            jobs.append((f"monitored_{k}_{slug(Path(name).stem)}", monitor, subject, test or data))
        for name, run, fit, own in jobs:
            self.out.step(f"Validating {name}")
            with reported(f"[validate], {name}"):
                self._validation(name, run(fit, own, **arguments(section, ValidationOptions)), retained)

    def _validation(self, name: str, found: Validation, retained: str) -> None:
        out, first, self.validations[name] = self.out, not self.validations, found
        section: Section | None = "validation" if name == retained else None
        out.write(f"{name}_validation", found.to_frame())
        ratios = {by: own.rename_axis("level") for by, own in found.ratios.items()}
        out.write(f"{name}_actual_to_expected", pd.concat(ratios, names=["by"]))
        self.failed.setdefault(name, []).extend(found.failed_checks())
        margins = {by: frame.rename_axis("level") for by, frame in found.level_margins.items()}
        if margins:
            out.write(f"{name}_margins", pd.concat(margins, names=["by"]))
        out.write(f"{name}_residuals", found.residuals())
        out.say("Validation", f"{name}: {found!r}" if first else f"{name}: {found.conclusion()}")
        checks = found.to_frame()[["statistic", "p_value", "reserve_effect", "verdict"]] if section else None
        out.show("validation", "Checks", found.conclusion(), *found.notes, frame=checks, subject=name)
        if section and margins:
            shown = pd.concat(margins, names=["by"]).dropna(subset="margin").drop(columns="p_value").head(_MOST_LEVELS)
            shown = shown.rename(columns={"lower": "margin_lower", "upper": "margin_upper"})
            reading = "A margin is the table's reserve over the reserve implied by observed exits, less 1."
            out.show(
                "validation",
                "Reserve margin of each segment",
                reading,
                frame=shown.round({"expected": 0}),
                subject=name,
            )
        out.sheet("Validation", "Checks", found.to_frame(), subject=name)
        panels = [partial(plots.actual_to_expected, found, by) for by in list(found.ratios)[1:_MOST_PLOTS]]
        out.draw(f"{name}_validation", [partial(plots.validation_residuals, found), *panels], section)
        if first and found.reliability:
            out.write("reliability", found.reliability.cells)
            out.draw("reliability", [partial(plots.reliability_map, found.reliability)], "exposure")
        if name in (retained, f"{retained}.later") and (found.failures or found.is_prudent is False):
            out.dossier.cautions.append((out.part, f"{name}: {found.conclusion()}"))

    def _logrank(self, section: LogRankSection, spells: Spells) -> None:
        self.out.step("Comparing the groups")
        options, tests = arguments(section, LogRankOptions), {}
        with located("[logrank]"):
            for name in section.by:
                each = [logrank(spells, **options | {"by": name, "weights": own}).tests() for own in section.weights]
                tests[name] = pd.concat([*(own.iloc[:1] for own in each), each[0].iloc[1:]])
        self._test("logrank", pd.concat(tests, names=["by", "test"]), "Groups", "Tests between groups")
        with reported("[logrank], the log-log plots"):
            by = section.by[:_MOST_PLOTS]
            self.out.draw("logrank", [partial(plots.log_log, spells, name, section.age_bands) for name in by])

    def _proportionality(self, section: DiagnosticsSection, name: str, fit: CoxFit, spells: Spells) -> None:
        with reported(f"[diagnostics], {name}"):
            test = diagnostics.proportional_hazards(fit, spells, section.transform)
            inflation = diagnostics.variance_inflation(spells, _single(fit, spells))
            frame = test.to_frame().rename_axis("term").assign(variance_inflation=inflation)
            self._test(f"{name}_proportionality", frame, "Diagnostics", "Proportional hazards", name)
            self._note_failures(name, frame, "proportional hazards")
            terms = list(test.residuals)[:_MOST_PLOTS]
            self.out.draw(f"{name}_proportionality", [partial(plots.schoenfeld, test, str(term)) for term in terms])

    def _note_failures(self, name: str, tests: pd.DataFrame, check: str) -> None:
        rejected = tests["p_value"][tests["p_value"] < _ALPHA]
        for term, p_value in rejected.items():
            subject = "all terms together" if term == "all" else repr(term)
            self.failed.setdefault(name, []).append(f"Failed check: {check}, for {subject} (p = {p_value:.2g}).")

    def _diagnose(self, section: DiagnosticsSection, name: str, fit: Fit, spells: Spells) -> None:
        out = self.out
        if isinstance(fit, CoxFit):
            out.step(f"Checking {name}")
            self._proportionality(section, name, fit, spells)
            with reported(f"[diagnostics], {name}"):
                periods: Any = section.periods
                frame = diagnostics.stability(fit, spells, periods).tests.rename_axis("test")
                self._test(f"{name}_stability", frame, "Diagnostics", "Stability over calendar periods", name)
                self._note_failures(name, frame, "stability over calendar periods")
                options = {key: value for key, value in fit.model if key not in ("covariates", "formula", "varying")}
                kept = diagnostics.backward_selection(spells, _single(fit, spells), **options)
                out.write(f"{name}_selection", kept.to_frame())
                out.say("Diagnostics", f"{name}: {kept.heading()}")
        elif isinstance(fit, AalenFit):
            self._test(f"{name}_supremum", diagnostics.supremum_test(fit, spells), "Diagnostics", "Supremum test", name)
            if variables := (["age"] * (spells.age is not None) + fit.domain.covariates)[:_MOST_PLOTS]:
                out.draw(
                    f"{name}_martingale", [partial(plots.martingale_residuals, fit, spells, by) for by in variables]
                )


def _single(fit: CoxFit, spells: Spells) -> list[str]:
    """The covariates of a Cox fit, without their interactions."""
    assert isinstance(fit.model, Cox)
    return [term[0] for term in fit.model.terms(spells.covariates) if len(term) == 1]
