"""``segment``: try each covariate, and recommend a model."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeInt

from gamtables.analysis.counting import WeightIs, banded, by_number, checked_data
from gamtables.analysis.reliability import Probability
from gamtables.analysis.run_off import RunOff
from gamtables.analysis.segmentation.result import Segmentation
from gamtables.analysis.segmentation.trials import Form, Terms, Trials, joined
from gamtables.analysis.wording import rounded
from gamtables.arrays import AnyArray, FloatArray, distinct, sum_by
from gamtables.errors import DataError, GamtablesError, OptionError, warn
from gamtables.estimators.folds import life_folds
from gamtables.estimators.intervals import quantile
from gamtables.experience.cells import Cells
from gamtables.experience.covariates import select
from gamtables.experience.spells import Spells
from gamtables.messages import listing
from gamtables.models.gam import Gam, GamFit
from gamtables.options import Options

_FORMS: tuple[Form, ...] = ("factor", "surface")
_CLEAR_DISPERSION = 1.25
_MOST_SURFACES = 20


class SegmentOptions(Options):
    """See ``segment``."""

    folds: Annotated[int, Field(ge=2)] | None = 5
    seed: NonNegativeInt = 0
    alpha: Probability = 0.01
    level: Probability = 0.95
    rate: Annotated[float, Field(gt=-0.1, lt=0.3)] = 0.0
    max_surfaces: NonNegativeInt | None = None
    weight_is: WeightIs | None = None


def segment(
    data: Spells | Cells,
    candidates: str | Iterable[str] | None = None,
    model: Gam | None = None,
    *,
    progress: Callable[[str], None] = lambda step: None,
    **options: Any,
) -> Segmentation:
    """Find the covariates that the data support, each as a constant factor or as a surface of its own.

    Args:
        candidates: By default, every covariate.
        model: The GAM to add them to, such as ``gt.model("gam", spikes=[35])``. By default, the default one.
        **options: ``folds`` (5, or None) and ``seed`` of the cross-validation, which needs Spells; ``alpha``, the
            risk of keeping any useless candidate at all (0.01); ``max_surfaces`` to recommend (any); ``level`` of the
            intervals; ``rate``, to discount the reserves (0); and ``weight_is``, as in ``validate``.
    """
    checked_data(data, "segment")
    checked, base = SegmentOptions(**options), model or Gam()
    if not isinstance(base, Gam) or base.penalties is not None:
        raise OptionError(
            'segment adds the candidates to a GAM that chooses its own penalties, such as gt.model("gam").'
        )
    names = select(data.covariates if candidates is None else candidates, data.covariates)
    names = [name for name in names if name not in base.columns_among(data.covariates)]
    if not names:
        raise OptionError(f"There is no candidate to try. The data have the covariates {listing(data.covariates)}.")
    counted = by_number(data, checked.weight_is)
    settled = base.fit_quietly(counted)
    assert isinstance(settled, GamFit)
    for message in (message for message in settled.warnings if "spikes=" in message):
        warn(message)
    trials, rows = Trials(counted, settled, names), dict[str, dict[str, Any]]()
    for name in names:
        progress(f"Trying {name}")
        rows[name] = _alone(trials, name, len(names))
    tried = [name for name in names if "p_value_factor" in rows[name]]
    if checked.folds and isinstance(trials.data, Spells):
        _cross_validate(trials, rows, checked, progress)
    progress("Choosing among the candidates")
    terms = _choose(trials, tried, rows, checked, len(names))

    columns = [f"{measure}_{form}" for measure in ("aic_gain", "cv_gain", "p_value") for form in _FORMS]
    columns = ["levels", *columns, "dispersion", "p_value", "selected", "form", "verdict"]
    frame = pd.DataFrame(list(rows.values()), pd.Index(names, name="covariate"), columns)
    frame = frame.loc[frame[columns[1:3]].max(axis=1).sort_values(ascending=False, kind="stable").index]
    levels = {name: _levels(trials, name, rows[name], checked) for name in frame.index if name in tried}
    if not levels:
        raise DataError(f"No candidate could be tried. {frame.index[0]}: {frame['verdict'].iloc[0]}")
    spread = trials.dispersion(terms) > _CLEAR_DISPERSION or counted is not data
    recommended = trials.model(terms, **({"family": "quasipoisson"} if spread and base.method != "AIC" else {}))
    by_level = pd.concat(levels, names=["covariate", "level"])
    return Segmentation(frame, by_level, [name for name, _ in terms], recommended, checked.alpha, data.unit)


def _alone(trials: Trials, name: str, tries: int) -> dict[str, Any]:
    """What one candidate gains over the base. Its p-values are multiplied by the number of candidates."""
    covariate = trials.data.covariates[name]
    count = len(distinct(covariate.values)[0])
    if covariate.levels is None and not np.isfinite(covariate.values).all():
        return {
            "selected": False,
            "form": "",
            "verdict": "Not tried: some of its numbers are blank. Fill them in, or band it.",
        }
    row: dict[str, Any] = {"levels": count if trials.is_factor(name) else math.nan, "selected": False, "form": ""}
    if count < 2 or (isinstance(trials.data, Spells) and covariate.is_identifier()):
        return row | {
            "verdict": f"Not tried: it has {'a single value' if count < 2 else 'a value for nearly every spell'}."
        }
    made: list[Form] = []
    for form in _FORMS[: 2 if count <= _MOST_SURFACES or not trials.is_factor(name) else 1]:
        try:
            row[f"aic_gain_{form}"] = trials[(name, form),].aic_gain(trials[()])
        except GamtablesError as error:
            if not made:
                return row | {"verdict": f"Not tried. {error}"}
        else:
            made.append(form)
    row["dispersion"] = trials.dispersion(((name, made[-1]),))
    p_value = trials[(name, "factor"),].p_value(trials[()], row["dispersion"], trials.least_df(name))
    row["p_value_factor"] = min(tries * p_value, 1)
    if "surface" in made:
        row["p_value_surface"] = min(tries * trials.shape_p_value(name, (), row["dispersion"]), 1)
    return row


def _cross_validate(
    trials: Trials, rows: dict[str, dict[str, Any]], options: SegmentOptions, progress: Callable[[str], None]
) -> None:
    """A form that cannot be fitted in some fold, for want of exits in a level, is left without a gain."""
    tried = [(name, form) for name, row in rows.items() for form in _FORMS if f"aic_gain_{form}" in row]
    for fold, (rest, part) in enumerate(life_folds(trials.data, options.folds or 0, options.seed), start=1):
        progress(f"Cross-validating, fold {fold} of {options.folds}")
        base = trials.held_out((), rest, part)
        for name, form in tried:
            try:
                gain = 2 * (trials.held_out(((name, form),), rest, part) - base)
            except GamtablesError:
                gain = math.nan
            rows[name][f"cv_gain_{form}"] = rows[name].get(f"cv_gain_{form}", 0) + gain


def _shape_differs(row: dict[str, Any], alpha: float) -> bool:
    """A surface must beat the factor in the test, and must not lose to it on held-out claims."""
    loses = row.get("cv_gain_surface", math.nan) <= row.get("cv_gain_factor", math.nan)
    return row.get("p_value_surface", 1) < alpha and not loses


def _choose(
    trials: Trials, names: Sequence[str], rows: dict[str, dict[str, Any]], options: SegmentOptions, tries: int
) -> Terms:
    """Add the candidate that gains most while any is significant beside the others; then drop those that are not."""
    shapes = sorted(
        (name for name in names if _shape_differs(rows[name], options.alpha)),
        key=lambda name: -rows[name]["aic_gain_surface"],
    )
    forms: dict[str, Form] = {name: "surface" if name in shapes[: options.max_surfaces] else "factor" for name in names}

    def given(name: str, others: Terms) -> tuple[float, float]:
        """The p-value of a candidate beside others, and its gain."""
        try:
            simpler, terms = trials[tuple(sorted(others))], joined(others, name, forms[name])
            dispersion = max(trials.dispersion(terms), rows[name]["dispersion"])
            p_value = trials[joined(others, name, "factor")].p_value(simpler, dispersion, trials.least_df(name))
            if forms[name] == "surface":
                p_value = 2 * min(p_value, trials.shape_p_value(name, others, dispersion))
        except GamtablesError:
            return 1.0, -math.inf
        return min(tries * p_value, 1), trials[terms].aic_gain(simpler)

    chosen: Terms = ()
    while tests := {name: given(name, chosen) for name in names if name not in dict(chosen)}:
        significant = [name for name, (p_value, _) in tests.items() if p_value < options.alpha]
        if not significant:
            break
        best = max(significant, key=lambda name: tests[name][1])
        chosen += ((best, forms[best]),)
    for term in chosen:
        others = tuple(own for own in chosen if own != term)
        chosen = chosen if given(term[0], others)[0] < options.alpha else others
    for name in names:
        row, others = rows[name], tuple(own for own in chosen if own[0] != name)
        row |= {"p_value": given(name, others)[0], "selected": others != chosen, "form": dict(chosen).get(name, "")}
        if row["form"] == "surface":
            row["verdict"] = "Keep, with a surface of its own: its effect is not the same throughout."
        elif row["selected"]:
            row["verdict"] = "Keep, as a constant factor." + " Its shape differs too: see max_surfaces=." * (
                name in shapes
            )
        elif name in shapes and forms[name] == "factor":
            row["verdict"] = "Not kept, though it matters: it needs a surface of its own. Raise max_surfaces=."
        elif row["p_value_factor"] < options.alpha or name in shapes:
            row["verdict"] = f"Drop: alone it matters, but it adds nothing to {listing(dict(chosen))}."
        else:
            row["verdict"] = "Drop: among so many candidates, chance gives as much."
    return chosen


def _levels(trials: Trials, name: str, row: dict[str, Any], options: SegmentOptions) -> pd.DataFrame:
    """Rate ratios come from the constant factor; durations and reserves from the surface, if the data call for it."""
    terms: Terms = ((name, "surface" if _shape_differs(row, options.alpha) else "factor"),)
    cells, base, fit = trials.cells(terms), trials[()].fit, trials[terms].fit
    labels, codes = (cells.covariates[name] if trials.is_factor(name) else banded(name, cells.covariates[name])).coded(
        name
    )
    exits, exposure = (sum_by(codes, own, len(labels)) for own in (cells.events, cells.exposure))
    means = np.zeros(len(labels))
    if not trials.is_factor(name):  # each band is shown, and rated, at its mean
        means = sum_by(codes, cells.exposure * cells.covariates[name].values, len(labels)) / exposure
        labels = labels if labels.dtype != object else np.array([f"about {own}" for own in rounded(means.tolist())])
    own, common = (RunOff(model, cells, options.rate) for model in (fit, base))
    common_reserves = np.zeros(len(cells))
    common_reserves[common.rows] = common.reserves()
    reserves = [sum_by(codes[own.rows], values, len(labels)) for values in (own.reserves(), common_reserves[own.rows])]
    estimate, error = _log_ratios(trials, name, labels, means - means[0])
    margin = quantile(options.level) * error * math.sqrt(row["dispersion"])
    durations = (RunOff(fit, cells) if options.rate else own).durations(codes, base.domain.start)
    with np.errstate(invalid="ignore"):
        columns = {"exits": exits, "exposure": exposure, "rate_ratio": np.exp(estimate)}
        columns |= {"lower": np.exp(estimate - margin), "upper": np.exp(estimate + margin)}
        columns |= {
            "expected_duration": np.resize(durations, len(labels)),
            "reserve_impact": reserves[0] / reserves[1] - 1,
        }
    return pd.DataFrame(columns, pd.Index(labels.tolist()))[exposure > 0]


def _log_ratios(trials: Trials, name: str, labels: AnyArray, distance: FloatArray) -> tuple[Any, Any]:
    """Each level against the reference, or against an average level for a random effect; with its standard error."""
    ratios = trials[(name, "factor"),].fit.rate_ratios()
    logs = ratios[["ratio", "upper"]].apply(np.log)
    estimate, error = logs["ratio"], (logs["upper"] - logs["ratio"]) / quantile(0.95)
    if trials.is_factor(name):
        keys = [f"{name}[{level}]" for level in labels]
        return estimate.reindex(keys).to_numpy(), error.reindex(keys).to_numpy()
    return distance * estimate[name], np.abs(distance) * error[name]
