"""What a study shows of the model that it retains."""

from collections.abc import Sequence

from gamtables.estimators.fit import Fit
from gamtables.messages import Message, joined
from gamtables.report.content import KeyPoint
from gamtables.report.vocabulary import model_label
from gamtables.study.presenting.outputs import Outputs

_TITLE = Message("choice.title", "Model retained")


def show_choice(out: Outputs, name: str, fit: Fit, why: Sequence[str], reasons: Sequence[str], *verdicts: str) -> None:
    """``why`` is for a manager, and the ``reasons`` give the scores."""
    out.conclude(_TITLE, joined(reasons), *verdicts, subject=name)
    label = model_label(name)
    if name != fit.model.name and not isinstance(label, Message):
        label = Message("choice.with_method", "{label} ({method})", label=label, method=model_label(fit.model.name))
    if fit.domain.covariates:
        covariates = joined(fit.domain.covariates, ", ")
        label = Message("choice.by_covariates", "{label}, by {covariates}", label=label, covariates=covariates)
    out.highlight(KeyPoint("table", joined([label, "."], ""), tuple(why)))
    out.find("comparison", Message("choice.model_is", "The model retained is {label}.", label=label), *reasons)
