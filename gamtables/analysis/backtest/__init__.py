"""What a model would have expected at a past date, beside what then happened."""

from gamtables.analysis.backtest.options import BacktestOptions
from gamtables.analysis.backtest.result import Backtest
from gamtables.analysis.backtest.run import backtest

__all__ = ["Backtest", "BacktestOptions", "backtest"]
