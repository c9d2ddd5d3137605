"""How the tables retained were estimated, in a few sentences."""

from gamtables.estimators.fit import Fit
from gamtables.messages import Message, joined
from gamtables.study.presenting.outputs import Outputs

_METHODS = {
    "aalen": Message("method.aalen", "Aalen's additive model, in which each covariate adds to the exit rate"),
    "boosted": Message("method.boosted", "gradient-boosted trees for the logarithm of the exit rate"),
    "brass": Message("method.brass", "Brass's relational model, whose logits are linear in those of a reference table"),
    "cox": Message("method.cox", "Cox's model, in which each covariate multiplies an unsmoothed baseline rate"),
    "crude": Message("method.crude", "exits over exposure in each cell, with no smoothing"),
    "gam": Message(
        "method.gam",
        "a generalised additive model (GAM): the logarithm of the exit rate is a sum of penalised splines, fitted to "
        "the exits and the exposure of each cell",
    ),
    "glm": Message("method.glm", "a Poisson regression of the exits of each cell, given its exposure"),
    "kaplan_meier": Message("method.kaplan_meier", "Kaplan and Meier's estimator, with no smoothing"),
    "nelson_aalen": Message("method.nelson_aalen", "Nelson and Aalen's estimator, with no smoothing"),
    "parametric": Message("method.parametric", "a parametric law of duration, fitted by maximum likelihood"),
    "reference": Message("method.reference", "a reference table, taken as it is"),
    "smr": Message("method.smr", "a reference table's rates, multiplied by the ratio of actual to expected exits"),
    "turnbull": Message("method.turnbull", "Turnbull's estimator, for exits that are only known to lie in an interval"),
    "whittaker": Message(
        "method.whittaker", "Whittaker-Henderson smoothing, which balances the fit to crude rates against roughness"
    ),
}


def show_method(out: Outputs, fit: Fit) -> None:
    of_the_author = Message("method.of_the_author", "a model that the author of the study supplied")
    method = _METHODS.get(fit.model.name, of_the_author)
    sentences = [Message("method.sentence", "The exit rates come from {method}.", method=method)]
    if fit.domain.covariates:
        covariates = joined(fit.domain.covariates, ", ")
        sentences.append(Message("method.covariates", "The rates depend on: {covariates}.", covariates=covariates))
    out.find("conventions", *sentences)
