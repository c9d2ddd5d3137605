"""What a study shows of the comparison of its models."""

import pandas as pd

from gamtables.analysis.comparison import Comparison
from gamtables.messages import Message, joined
from gamtables.report import sheet_names
from gamtables.report.vocabulary import model_label
from gamtables.study.presenting.outputs import Outputs

_MOST_SEGMENTS = 40
_SCORES_SHOWN = (
    "edf",
    "delta_aic",
    "actual_to_expected",
    "cv_delta",
    "cv_delta_se",
    "cv_reserve_delta",
    "cv_reserve_delta_se",
    "test_deviance",
    "test_reserve_deviance",
    "test_actual_to_expected",
)


def say_comparison(out: Outputs, comparison: Comparison) -> None:
    held_out = "cv_deviance" in comparison.scores or "test_deviance" in comparison.scores
    if len(comparison.scores) > 1 or held_out:
        out.say(sheet_names.COMPARISON, comparison)
    if len(comparison.fits) > 1:
        ranking = Message(
            "study_summary.ranking",
            "Rank the models by these scores only. The log-likelihood and the AIC given under each model, further "
            "down, are computed on that model's own cells, and cannot be compared between models.",
        )
        out.say(sheet_names.COMPARISON, ranking)


def show_comparison(out: Outputs, comparison: Comparison) -> None:
    out.content.models.update(comparison.scores.index)
    scores = comparison.to_frame().drop(columns="seconds")
    out.write("comparison", scores)
    title = Message("exhibit.scores", "Scores")
    reading = Message(
        "exhibit.scores_reading",
        "A gap is a model's score less the best score, and lower is better. Held-out scores are on data that the model "
        "was not fitted to. The ratio of actual to expected exits should be near 1.",
    )
    columns = [column for column in _SCORES_SHOWN if column in scores]
    # In sample, the Brier score favours the roughest model.
    briers = [column for column in ("cv_brier", "test_brier") if column in scores] or ["brier"]
    text = joined([joined([comparison.heading(), "."], ""), reading])
    out.show("comparison", title, text, *comparison.remarks(), frame=scores[columns + briers].rename_axis("model"))
    out.sheet(sheet_names.COMPARISON, title, scores)
    if comparison.segment_scores is not None and len(comparison.fits) > 1:
        _show_by_segment(out, comparison)


def _show_by_segment(out: Outputs, comparison: Comparison) -> None:
    by_segment = comparison.by_segment()
    out.write("comparison_by_segment", by_segment)
    gaps = by_segment.sub(by_segment.min(axis=1), axis=0).head(_MOST_SEGMENTS)
    gaps.columns = pd.Index([model_label(name) for name in gaps.columns], dtype=object)
    reading = Message(
        "exhibit.segment_scores_reading",
        "Each figure is the gap between a model and the best model of that segment, in reserve-weighted held-out "
        "deviance.",
    )
    out.show("comparison", Message("exhibit.segment_scores", "Scores by segment"), reading, frame=gaps, digits=1)
