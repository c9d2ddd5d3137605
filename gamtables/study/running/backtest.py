"""Back-test the model that a study retains."""

from collections.abc import Mapping
from functools import partial

from gamtables.analysis.backtest import Backtest, BacktestOptions, backtest
from gamtables.analysis.backtest.run import COLUMNS, Candidate
from gamtables.analysis.backtest.window import Window, months_later
from gamtables.errors import DataError, GamtablesError, warn
from gamtables.estimators.fit import Fit, Model
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells
from gamtables.messages import Message
from gamtables.parallel import Pending, start
from gamtables.study.presenting.backtests import show_backtest, show_no_backtest
from gamtables.study.presenting.outputs import Outputs, reported
from gamtables.study.reading.analysis_options import ClusterSection, arguments
from gamtables.study.reading.backtest import BacktestStudy
from gamtables.study.reading.names import RECOMMENDED
from gamtables.study.results import SubStudyResult

_LEAST_HISTORY = 12  # months
_MOST_LEVELS = 20


def start_backtest(
    study: BacktestStudy, data: Spells | Cells, fits: Mapping[str, Fit], retained: str
) -> Pending[Backtest]:
    """It runs while the study validates its models and writes their tables."""
    assert isinstance(data, Spells), "a study in batches has no back-test"
    names = [retained, *(name for name in study.options.models if name in fits)]
    return start(partial(_backtest, study, data, {name: fits[name].model for name in names}), urgent=True)


def finish_backtest(
    study: BacktestStudy,
    pending: Pending[Backtest],
    result: SubStudyResult,
    cluster: ClusterSection | None,
    out: Outputs,
) -> Backtest | None:
    """One that the file did not ask for, and that cannot be run, is no warning: the report gives the reason."""
    out.step(Message("step.backtest", "Back-testing {model}", model=result.retained))
    with reported("backtest"):
        try:
            found = pending.result()
        except GamtablesError as error:
            if study.is_asked:
                raise
            show_no_backtest(out, error.message)
            return None
        finding = found.finding(result.retained)
        show_backtest(out, found, result.retained, _hindsight(result, cluster))
        if finding:
            warn(finding)
        return found
    return None


def _backtest(study: BacktestStudy, spells: Spells, models: Mapping[str, Model]) -> Backtest:
    options = study.options
    window = Window.of(spells)
    eve = months_later(window.last, -options.months - _LEAST_HISTORY)
    if not study.is_asked and (window.first - eve).days > 1:
        raise DataError(
            "study.window_too_short_to_backtest",
            "The claims are observed from {first} to {last}, and a back-test takes {history} months to fit on and "
            "{months} to follow. For a shorter one, give months in [backtest].",
            first=window.first,
            last=window.last,
            history=_LEAST_HISTORY,
            months=options.months,
        )
    subjects: dict[str, Candidate] = {**models, **study.tables}
    given = arguments(options, BacktestOptions)
    if options.by is None:
        given["by"] = _factors(spells)
    return backtest(subjects, spells, **given)


def _factors(spells: Spells) -> list[str]:
    levels = {
        name: len(covariate.levels) for name, covariate in spells.covariates.items() if covariate.levels is not None
    }
    return [name for name, count in levels.items() if 1 < count <= _MOST_LEVELS and name not in COLUMNS]


def _hindsight(result: SubStudyResult, cluster: ClusterSection | None) -> list[Message]:
    """What the model takes from the whole window, and is not chosen again at each date."""
    is_grouped = cluster is not None and cluster.name in result.fits[result.retained].domain.covariates
    if result.retained != RECOMMENDED and not is_grouped:
        return []
    remark = Message(
        "study.backtest_hindsight",
        "The segments of this model were chosen on the whole window, and not again at each date. That favours it.",
    )
    return [remark]
