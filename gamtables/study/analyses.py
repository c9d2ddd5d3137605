"""Run the sections that validate a study's models and look for its segments, and write their files."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from gamtables.analysis import diagnostics
from gamtables.analysis.logrank import LogRankOptions, logrank
from gamtables.analysis.segmentation import Clustering, ClusterOptions, Segmentation, SegmentOptions, cluster, segment
from gamtables.analysis.validation import Validation, ValidationOptions, monitor, validate
from gamtables.errors import GamtablesError, located, warn
from gamtables.estimators.aalen.varying import AalenFit
from gamtables.estimators.cox.fit import CoxFit
from gamtables.estimators.fit import Fit
from gamtables.estimators.gam import Gam
from gamtables.experience.spells import Spells
from gamtables.io.sheets import write_frame
from gamtables.report import plots
from gamtables.study.analysis_options import ClusterSection, DiagnosticsSection, LogRankSection, arguments
from gamtables.study.figures import write_figure
from gamtables.study.file import Study
from gamtables.study.segments import slug

_MOST_PANELS = 6


@dataclass
class Findings:
    """What the sections found. ``blocks`` is their part of the summary, by title."""

    study: Study
    stage: Path
    caption: str
    progress: Callable[[str], None]
    clustering: Clustering | None = None
    segmentation: Segmentation | None = None
    validations: dict[str, Validation] = field(default_factory=dict)
    blocks: dict[str, list[str]] = field(default_factory=dict)

    def _write(self, name: str, frame: pd.DataFrame, title: str | None = None, text: str | None = None) -> None:
        write_frame(
            self.stage / f"{name}.csv", frame if isinstance(frame.index, pd.RangeIndex) else frame.reset_index()
        )
        if title:
            self.blocks.setdefault(title, []).append(text or f"{name}\n{frame.to_string(float_format='{:.4g}'.format)}")

    def _draw(self, name: str, *panels: Callable[..., Any]) -> None:
        write_figure(self.stage / f"{name}.png", self.caption, panels[:_MOST_PANELS])

    def cluster(self, section: ClusterSection, spells: Spells) -> Clustering:
        self.progress("Clustering")
        with located("[cluster]"):
            found = self.clustering = cluster(spells, **arguments(section, ClusterOptions))
        self._write(
            "clusters", found.to_frame(), "Groups", f"{found.heading()}\n{found.to_frame().round(2).to_string()}"
        )
        self._draw("clusters", partial(plots.dendrogram, found))
        return found

    def segment(self, spells: Spells) -> None:
        if section := self.study.analyses.segment:
            base = self.study.models[section.model] if section.model else Gam()
            assert isinstance(base, Gam)
            with located("[segment]"):
                options = arguments(section, SegmentOptions)
                found = self.segmentation = segment(spells, section.candidates, base, progress=self.progress, **options)
            recommended = f'Recommended: family = "{found.model.family}", formula = """{found.model.formula}"""'
            self._write("segmentation", found.to_frame(), "Segmentation", f"{found!r}\n{recommended}")
            self._write("segmentation_levels", found.levels())
            self._draw("segmentation", partial(plots.forest, found))

    def check(self, fits: Mapping[str, Fit], spells: Spells, test: Spells | None) -> None:
        analyses = self.study.analyses
        if analyses.logrank:
            self._logrank(analyses.logrank, spells)
        for name, fit in fits.items() if analyses.diagnostics else ():
            if analyses.diagnostics and name in (analyses.diagnostics.models or fits):
                self._diagnose(analyses.diagnostics, name, fit, spells)
        if section := analyses.validate:
            options = arguments(section, ValidationOptions)
            jobs = [
                (name, validate, fits[name], spells)
                for name in (fits if section.models is None else section.models)
                if name in fits
            ]
            jobs += [(f"{name}_later", monitor, fit, test) for name, _, fit, _ in list(jobs) if test is not None]
            for k, (name, subject) in enumerate(analyses.monitored.items(), start=1):
                jobs.append((f"monitored_{k}_{slug(Path(name).stem)}", monitor, subject, test or spells))  # type: ignore[arg-type]
            for name, run, fit, data in jobs:
                self.progress(f"Validating {name}")
                with _reported(f"[validate], {name}"):
                    self._validation(name, run(fit, data, **options))

    def _validation(self, name: str, found: Validation) -> None:
        first, self.validations[name] = not self.validations, found
        self._write(
            f"{name}_validation",
            found.to_frame(),
            "Validation",
            f"{name}: {found!r}" if first else f"{name}: {found.conclusion()}",
        )
        self._write(
            f"{name}_actual_to_expected",
            pd.concat({by: own.rename_axis("level") for by, own in found.ratios.items()}, names=["by"]),
        )
        self._write(f"{name}_residuals", found.residuals())
        ratios = [partial(plots.actual_to_expected, found, by) for by in list(found.ratios)[1:]]
        self._draw(f"{name}_validation", partial(plots.validation_residuals, found), *ratios)
        if first and found.reliability:
            self._write("reliability", found.reliability.cells)
            self._draw("reliability", partial(plots.reliability_map, found.reliability))

    def _logrank(self, section: LogRankSection, spells: Spells) -> None:
        self.progress("Comparing the groups")
        options, tests = arguments(section, LogRankOptions), {}
        with located("[logrank]"):
            for name in section.by:
                each = [logrank(spells, **options | {"by": name, "weights": own}).tests() for own in section.weights]
                tests[name] = pd.concat([*(own.iloc[:1] for own in each), each[0].iloc[1:]])
        self._write("logrank", pd.concat(tests, names=["by", "test"]), "Groups")
        with _reported("[logrank], the log-log plots"):
            self._draw("logrank", *(partial(plots.log_log, spells, name, section.age_bands) for name in section.by))

    def _diagnose(self, section: DiagnosticsSection, name: str, fit: Fit, spells: Spells) -> None:
        if isinstance(fit, CoxFit):
            self.progress(f"Checking {name}")
            with _reported(f"[diagnostics], {name}"):
                test = diagnostics.proportional_hazards(fit, spells, section.transform)
                inflation = diagnostics.variance_inflation(spells, fit.model.covariates)
                frame = test.to_frame().rename_axis("term").assign(variance_inflation=inflation)
                self._write(f"{name}_proportionality", frame, "Diagnostics")
                self._draw(
                    f"{name}_proportionality", *(partial(plots.schoenfeld, test, str(own)) for own in test.residuals)
                )
            with _reported(f"[diagnostics], {name}"):
                periods: Any = section.periods
                self._write(
                    f"{name}_stability",
                    diagnostics.stability(fit, spells, periods).tests.rename_axis("test"),
                    "Diagnostics",
                )
                kept = diagnostics.backward_selection(spells, **{k: v for k, v in fit.model if k != "varying"})
                self._write(f"{name}_selection", kept.to_frame(), "Diagnostics", f"{name}: {kept.heading()}")
        elif isinstance(fit, AalenFit):
            self._write(f"{name}_supremum", diagnostics.supremum_test(fit, spells), "Diagnostics")
            variables = ["age"] * (spells.age is not None) + fit.scope.covariates
            if variables:
                self._draw(
                    f"{name}_martingale", *(partial(plots.martingale_residuals, fit, spells, by) for by in variables)
                )


@contextmanager
def _reported(place: str) -> Iterator[None]:
    """A check that cannot be made is reported, and the others go on."""
    try:
        yield
    except GamtablesError as error:
        warn(f"{place}: {error}")
