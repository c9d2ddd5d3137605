"""The birthdays that a GAM fits apart: which they are, and the fit that has them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from scipy.special import gammaln, xlogy

from gamtables.arrays import FloatArray
from gamtables.errors import DataError
from gamtables.estimators.scoring import cells_in_batches, deviances, poisson_loglik
from gamtables.experience.birthdays import birthday_piles, exact_ages_of, outside_birthdays
from gamtables.experience.cells import Cells
from gamtables.experience.spells import Spells
from gamtables.messages import Message
from gamtables.models.gam.fit import GamFit
from gamtables.models.gam.pile_regression import AtBirthday
from gamtables.models.gam.piles import Pile, Piles


def set_apart(
    data: Spells | Cells, asked: Literal["auto"] | Sequence[int], covariates: Sequence[str]
) -> tuple[list[int], Spells | Cells]:
    """The birthdays to fit apart, and the data that are left to the rest of the model."""
    ages = _found(data) if isinstance(asked, str) else sorted(set(asked))
    if not ages:
        return [], data
    exact_ages_of(data)
    assert isinstance(data, Spells)
    rest = outside_birthdays(data, ages, covariates)
    if rest.event.any():
        return ages, rest
    if isinstance(asked, str):
        return [], data
    raise DataError(
        "gam.only_age_spikes",
        "Every exit lies in the five weeks of a birthday in age_spikes=, which leaves nothing to smooth. Fit these "
        "exits together with those of another cause.",
    )


def _found(data: Spells | Cells) -> list[int]:
    if isinstance(data, Cells) or data.exact_age is None or data.axes.of_lives:
        return []
    return birthday_piles(data).index.tolist()


def with_piles(rest: GamFit, spells: Spells, ages: Sequence[int]) -> GamFit:
    """Add the piles to the fit of the ``rest`` of the spells. The likelihood is then that of all the spells."""
    domain = replace(
        rest.domain,
        coordinates_used=["age"],
        dating=replace(rest.domain.dating, ageing=spells.ageing, has_birthdays=True),
    )
    rest = rest.with_piles(Piles(), domain)
    piles = []
    for age in ages:
        claims = AtBirthday.of(age, spells, rest)
        if claims is None:
            rest.warnings.append(_warning_of_no_exit(age))
        else:
            piles.append(claims.pile(rest.scale))
            rest.notes.append(_note_of_pile(claims, piles[-1]))
    fit = rest.with_piles(Piles(piles, spells.ageing), domain)
    sums = np.zeros(5)
    for cells in cells_in_batches(fit, spells):
        likelihood = _likelihood(cells.events, fit.expected_exits(cells), fit.theta, fit.scale)
        sums += [*likelihood, len(cells), cells.events.sum(), cells.exposure.sum()]
    fit.loglik, fit.deviance, count, events, exposure = sums.tolist()
    domain.totals.update(cells=round(count), events=events, exposure=exposure)
    return fit


def _likelihood(events: FloatArray, mean: FloatArray, theta: float | None, scale: float) -> tuple[float, float]:
    """The log-likelihood and the deviance. The negative binomial counts the exits in multiples of ``scale``."""
    if theta is None:
        return poisson_loglik(events, mean), float(deviances(events, mean).sum())
    counts = events / scale

    def loglik(mean: FloatArray) -> float:
        constant = gammaln(counts + theta) - gammaln(theta) - gammaln(counts + 1)
        return scale * float(np.sum(constant + xlogy(counts, mean / (mean + theta)) - theta * np.log1p(mean / theta)))

    return loglik(mean / scale), 2 * (loglik(counts) - loglik(mean / scale))


def _note_of_pile(claims: AtBirthday, pile: Pile) -> Message:
    return Message(
        "gam.age_spike",
        "The five weeks after the birthday at age {age} have {observed:,.0f} exits, where the rest of the model "
        "expects {expected:,.0f}. That birthday is fitted apart, and removes {share:.0%} of the claims that reach it.",
        age=claims.age,
        observed=claims.exits,
        expected=claims.expected_without_pile,
        share=claims.share_removed(pile),
    )


def _warning_of_no_exit(age: int) -> Message:
    return Message(
        "fit.empty_age_spike",
        "No exit is observed in the five weeks after the birthday at age {age}, so that birthday cannot be fitted "
        "apart. The table has no pile there.",
        age=age,
    )
