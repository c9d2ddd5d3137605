"""Run the sections that look for a study's groups and segments: ``[cluster]``, ``[segment]`` and ``[logrank]``."""

from collections.abc import Mapping
from functools import partial

import pandas as pd

from gamtables.analysis.logrank import LogRankOptions, logrank
from gamtables.analysis.segmentation import Clustering, ClusterOptions, Segmentation, SegmentOptions, cluster, segment
from gamtables.errors import located
from gamtables.estimators.fit import Model
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells
from gamtables.messages import Message
from gamtables.models.gam import Gam
from gamtables.report import plots
from gamtables.study.presenting import titles
from gamtables.study.presenting.outputs import Outputs, reported
from gamtables.study.presenting.segmentations import show_clustering, show_segmentation, show_tests
from gamtables.study.reading.analysis_options import ClusterSection, LogRankSection, SegmentSection, arguments

_MOST_PLOTS = 6


def run_cluster(section: ClusterSection, spells: Spells, out: Outputs) -> Clustering:
    out.step(Message("step.clustering", "Clustering"))
    with located("[cluster]"):
        clustering = cluster(spells, **arguments(section, ClusterOptions))
    show_clustering(out, clustering)
    return clustering


def run_segment(
    section: SegmentSection, models: Mapping[str, Model], data: Spells | Cells, out: Outputs
) -> Segmentation:
    base = models[section.model] if section.model else _default_gam(models)
    assert isinstance(base, Gam)
    with located("[segment]"):
        options = arguments(section, SegmentOptions)
        segmentation = segment(data, section.candidates, base, progress=out.step, **options)
    show_segmentation(out, segmentation)
    return segmentation


def _default_gam(models: Mapping[str, Model]) -> Gam:
    """With any spikes that the study declares."""
    spikes = sorted({spike for model in models.values() for spike in model.declared_spikes()})
    return Gam(spikes=tuple(spikes) or "auto")


def run_logrank(section: LogRankSection, spells: Spells, out: Outputs) -> None:
    out.step(Message("step.logrank", "Comparing the groups"))
    with located("[logrank]"):
        tests = pd.concat({name: _tests(section, spells, name) for name in section.by}, names=["by", "test"])
    show_tests(out, "logrank", tests, titles.GROUPS, Message("exhibit.logrank", "Tests between groups"))
    with reported("logrank", Message("step.log_log_plots", "the log-log plots")):
        panels = [partial(plots.log_log, spells, name, section.age_bands) for name in section.by[:_MOST_PLOTS]]
        out.draw("logrank", panels, "segmentation")


def _tests(section: LogRankSection, spells: Spells, covariate: str) -> pd.DataFrame:
    """The test under each of the weights; then, once, those that do not depend on the weights."""
    options = arguments(section, LogRankOptions)
    frames = []
    for weights in section.weights:
        options.update(by=covariate, weights=weights)
        frames.append(logrank(spells, **options).tests())
    weighted = [frame.iloc[:1] for frame in frames]
    return pd.concat([*weighted, frames[0].iloc[1:]])
