"""What a study shows of its groups, of its search for segments, and of its tests."""

from functools import partial

import pandas as pd

from gamtables.analysis.segmentation import Clustering, Segmentation
from gamtables.messages import Message, joined, prefixed
from gamtables.report import plots
from gamtables.report.vocabulary import model_label
from gamtables.study.presenting import titles
from gamtables.study.presenting.outputs import Outputs
from gamtables.study.presenting.summary import Unwrapped

_ALPHA = 0.05
_GAINS = Message(
    "exhibit.gains_reading",
    "A gain is how much better the model scores with the candidate. As a factor, the candidate multiplies all rates "
    "alike; as a surface, its effect varies with age and seniority.",
)


def show_clustering(out: Outputs, clustering: Clustering) -> None:
    groups = clustering.to_frame()
    out.write("clusters", groups)
    out.say(titles.GROUPS, clustering.heading(), groups.round(2))
    out.find("segmentation", joined([clustering.heading(), "."], ""))
    out.show("segmentation", Message("exhibit.groups", "Groups by duration"), frame=groups)
    out.draw("clusters", [partial(plots.dendrogram, clustering)], "segmentation")


def show_segmentation(out: Outputs, segmentation: Segmentation) -> None:
    candidates, levels = segmentation.to_frame(), segmentation.levels()
    candidates_title = Message("exhibit.candidates", "Candidates")
    levels_title = Message("sheet.levels", "Levels")
    out.write("segmentation", candidates)
    out.write("segmentation_levels", levels)
    out.say(titles.SEGMENTATION, segmentation, Unwrapped(_recommendation(segmentation)))
    out.find("segmentation", verdict(segmentation))
    gains = candidates.filter(regex="_gain_|^p_value$|^verdict$").dropna(axis=1, how="all")
    out.show("segmentation", candidates_title, _GAINS, frame=gains)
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
    """In the file ``name``, under a ``heading`` of the summary, and under a ``title`` of the report.

    Tests with a ``subject`` are of that model's assumptions.
    """
    out.write(name, tests)
    out.say(heading, title, tests, subject=subject, float_format="{:.4g}".format)
    out.show("tests", title, frame=tests, subject=subject)
    p_values = tests["p_value"].dropna()
    finding = Message(
        "exhibit.tests_finding",
        "{count} test out of {tests} is significant at the 5% level. The annex of tests gives each.",
        "{count} tests out of {tests} are significant at the 5% level. The annex of tests gives each.",
        count=int((p_values < _ALPHA).sum()),
        tests=len(p_values),
    )
    about = joined([title, model_label(subject)], ", ")
    out.find("validation" if subject else "segmentation", prefixed(about, finding))
