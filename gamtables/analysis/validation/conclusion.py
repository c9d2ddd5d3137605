"""What the checks of a validation say together, once their number is allowed for."""

from dataclasses import dataclass

import pandas as pd
from scipy.special import bdtrc

from gamtables.analysis.validation.checks import CHI_SQUARE
from gamtables.analysis.validation.judge import NO_DEGREES
from gamtables.analysis.validation.prudence import FEWEST_EXITS, RESERVE_MARGIN
from gamtables.analysis.wording import p_value_text
from gamtables.messages import Message, joined

_TOO_MANY_FAILURES = 0.01
"""The p-value of the number of tests that fail, under which a fit is doubtful."""
_BEYOND_DOUBT = 0.01
"""The corrected p-value over which a significant failure is said to be possibly due to chance."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """The frame of the ``checks``, whose tests were made at a confidence ``level``."""

    checks: pd.DataFrame
    level: float

    @property
    def tests(self) -> pd.DataFrame:
        """The tests of the fit that could be made. The margin of the whole reserve answers another question."""
        return self.checks.drop(index=RESERVE_MARGIN).dropna(subset="p_value")

    @property
    def significant(self) -> list[Message]:
        """The tests that still fail after Bonferroni's correction."""
        tests = self.tests
        return list(tests.index[tests["p_value"] * len(tests) < 1 - self.level])

    @property
    def may_be_chance(self) -> bool:
        """Whether even the clearest failure is one that a true table gives in over one study in a hundred."""
        return bool(self._corrected_p_value > _BEYOND_DOUBT)

    @property
    def _corrected_p_value(self) -> float:
        return float(self.tests["p_value"].min() * len(self.tests))

    @property
    def failed_count(self) -> int:
        """How many tests fail when each is taken alone."""
        return int((~self.tests["passed"].astype(bool)).sum())

    def sentences(self, exits: float) -> list[Message]:
        """Whether the table fits data that have so many ``exits``."""
        if self.tests.empty:
            return [Message("validation.no_test", "No test could be made.")]
        if self.significant:
            return self._of_misfit()
        if exits < FEWEST_EXITS:
            return [Message("validation.too_few_exits", "There are too few exits to judge the table.")]
        if CHI_SQUARE in self.checks.index and CHI_SQUARE not in self.tests.index:
            return [self._of_untested_fit()]
        return [self._of_chance()]

    def _of_misfit(self) -> list[Message]:
        tests = self.tests
        sentences = [
            Message(
                "validation.misfit",
                "The table does not fit the data: {count} test out of {tests} fails at the {percent:.3g}% level.",
                "The table does not fit the data: {count} tests out of {tests} fail at the {percent:.3g}% level.",
                count=self.failed_count,
                tests=len(tests),
                percent=100 * (1 - self.level),
            ),
            Message(
                "validation.clearest_failure",
                'The clearest failure is "{check}" ({p}), which stays significant after correction for the number of '
                "tests.",
                check=tests.index[int(tests["p_value"].argmin())],
                p=p_value_text(tests["p_value"].min()),
            ),
        ]
        if self.may_be_chance:
            sentences.append(
                Message(
                    "validation.may_be_chance",
                    "It may still be due to chance: with a table that is right, up to {chance:.0%} of studies have a "
                    "failure as clear.",
                    chance=self._corrected_p_value,
                )
            )
        effects = tests["reserve_effect"][self.significant].dropna().abs()
        if len(effects):
            sentences.append(
                Message(
                    "validation.largest_effect",
                    "Among the claims concerned, the largest gap in the reserve is estimated at {effect:.1%}.",
                    effect=effects.max(),
                )
            )
        return sentences

    def _of_untested_fit(self) -> Message:
        if self.checks["verdict"][CHI_SQUARE].code == NO_DEGREES.code:
            return Message(
                "validation.no_degrees",
                "The goodness of fit cannot be tested on the model's own data, because the model gives no number of "
                "degrees of freedom.",
            )
        return Message(
            "validation.saturated",
            "The goodness of fit cannot be tested on the model's own data, because the table follows them cell by "
            "cell.",
        )

    def _of_chance(self) -> Message:
        failed, tests, alpha = self.failed_count, len(self.tests), 1 - self.level
        if not failed:
            return Message(
                "validation.all_pass",
                "No significant misfit in the {count} test made.",
                "No significant misfit in any of the {count} tests.",
                count=tests,
            )
        if bdtrc(failed - 1, tests, alpha) < _TOO_MANY_FAILURES:
            return Message(
                "validation.doubtful",
                "The fit is doubtful: {count} test out of {tests} fails at the {percent:.3g}% level, which chance "
                "alone seldom gives. Yet the failure is not significant after correction for the number of tests.",
                "The fit is doubtful: {count} tests out of {tests} fail at the {percent:.3g}% level, which chance "
                "alone seldom gives. Yet no single failure is significant after correction for the number of tests.",
                count=failed,
                tests=tests,
                percent=100 * alpha,
            )
        return Message(
            "validation.chance_failures",
            "The tests show no significant misfit. With {tests} tests at the {percent:.3g}% level, some may fail by "
            "chance alone. Here {count} test fails, and it is not significant after correction for the number of "
            "tests.",
            "The tests show no significant misfit. With {tests} tests at the {percent:.3g}% level, some may fail by "
            "chance alone. Here {count} tests fail, and none is significant after correction for the number of tests.",
            count=failed,
            tests=tests,
            percent=100 * alpha,
        )

    def failed_checks(self) -> list[Message]:
        """A sentence for each check that fails alone. It says so if the failure may be due to chance."""
        failed = self.checks[~self.checks["passed"].fillna(True).astype(bool)]
        by_chance = set(self.tests.index) - set(self.significant)
        sentences = []
        for name, p_value, effect in zip(failed.index, failed["p_value"], failed["reserve_effect"], strict=True):
            check = _with_figures(name, p_value, effect)
            if name in by_chance:
                sentence = Message(
                    "validation.failed_alone",
                    "Test that fails alone, but not after correction for the number of tests: {check}.",
                    check=check,
                    name=name,
                )
            else:
                sentence = Message("validation.failed_check", "Failed check: {check}.", check=check, name=name)
            sentences.append(sentence)
        return sentences


def _with_figures(name: Message, p_value: float, effect: float) -> Message:
    figures = []
    if pd.notna(p_value):
        figures.append(p_value_text(p_value))
    if pd.notna(effect):
        figures.append(Message("validation.reserve_effect", "reserve margin {effect:+.1%}", effect=effect))
    if not figures:
        return name
    return Message("validation.with_figures", "{name} ({figures})", name=name, figures=joined(figures, "; "))
