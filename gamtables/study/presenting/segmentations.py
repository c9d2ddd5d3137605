"""What a study shows of its groups, of its search for segments, and of its tests."""

from functools import partial

import pandas as pd

from gamtables.analysis.segmentation import Clustering, Segmentation
from gamtables.messages import Message, joined
from gamtables.report import plots
from gamtables.study.presenting import titles
from gamtables.study.presenting.outputs import Outputs
from gamtables.study.presenting.summary import Unwrapped


def show_clustering(out: Outputs, clustering: Clustering) -> None:
    groups = clustering.to_frame()
    out.write("clusters", groups)
    out.say(titles.GROUPS, clustering.heading(), groups.round(2))
    out.show("segmentation", Message("exhibit.groups", "Groups by duration"), frame=groups)
    out.draw("clusters", [partial(plots.dendrogram, clustering)], "segmentation")


def show_segmentation(out: Outputs, segmentation: Segmentation) -> None:
    candidates, levels = segmentation.to_frame(), segmentation.levels()
    candidates_title = Message("exhibit.candidates", "Candidates")
    levels_title = Message("sheet.levels", "Levels")
    out.write("segmentation", candidates)
    out.write("segmentation_levels", levels)
    out.say(titles.SEGMENTATION, segmentation, Unwrapped(_recommendation(segmentation)))
    gains = candidates.filter(regex="_gain_|^p_value$|^verdict$").dropna(axis=1, how="all")
    out.show("segmentation", candidates_title, verdict(segmentation), frame=gains)
    out.show("segmentation", levels_title, frame=levels)
    out.sheet(titles.SEGMENTATION, candidates_title, candidates)
    out.sheet(levels_title, levels_title, levels)
    out.draw("segmentation", [partial(plots.forest, segmentation)], "segmentation")


def verdict(segmentation: Segmentation) -> Message:
    return joined([segmentation.heading(), "."], "")


def _recommendation(segmentation: Segmentation) -> Message:
    """The options of the recommended model, as a study file takes them."""
    model = segmentation.model
    options = [f'family = "{model.family}"', f'formula = """{model.formula}"""']
    if model.declared_spikes():
        options.append(f"spikes = {list(model.declared_spikes())}")
    return Message("study_summary.recommended", "Recommended: {options}", options=", ".join(options))


def show_tests(
    out: Outputs, name: str, tests: pd.DataFrame, heading: Message, title: Message, subject: str = ""
) -> None:
    """In the file ``name``, under a ``heading`` of the summary, and under a ``title`` of the report."""
    out.write(name, tests)
    out.say(heading, title, tests, subject=subject, float_format="{:.4g}".format)
    out.show("segmentation", title, frame=tests, subject=subject)
