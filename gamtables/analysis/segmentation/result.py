"""``Segmentation``: what each candidate is worth, and the model to fit."""

import textwrap
from dataclasses import dataclass

import pandas as pd

from gamtables.display import Result
from gamtables.errors import OptionError
from gamtables.messages import listing, suggestion
from gamtables.models.gam import Gam

_SHOWN = ["aic_gain_factor", "aic_gain_surface", "cv_gain_factor", "cv_gain_surface", "dispersion"]


@dataclass(frozen=True, eq=False, repr=False)
class Segmentation(Result):
    """``to_frame`` has a row for each candidate, the one that gains the most AIC first."""

    candidates: pd.DataFrame
    by_level: pd.DataFrame
    selected: list[str]
    """The covariates to keep, in the order in which they came in."""
    model: Gam
    """The recommended model, ready to fit."""
    alpha: float
    unit: str

    def to_frame(self) -> pd.DataFrame:
        return self.candidates.copy()

    def levels(self, covariate: str | None = None) -> pd.DataFrame:
        """Each level's exits, rate ratio with its interval, expected duration and reserve impact.

        Each covariate is taken alone. The impact is the reserve of the level's claims under its own table, over
        that under the common one, less 1.
        """
        if covariate is None:
            return self.by_level.copy()
        known = self.by_level.index.unique("covariate")
        if covariate not in known:
            raise OptionError(f"The covariates are {listing(known)}, not {covariate!r}.{suggestion(covariate, known)}")
        return pd.DataFrame(self.by_level.loc[covariate])

    def heading(self) -> str:
        surfaces = self.candidates.index[self.candidates["form"] == "surface"]
        own = f"; {listing(surfaces)} with a surface of its own" * bool(len(surfaces))
        found = f"segment by {listing(self.selected, 30)}{own}" if self.selected else "none supports a table of its own"
        return f"Of {len(self.candidates)} candidates, {found}"

    def _shown(self) -> pd.DataFrame:
        shown = self.candidates[_SHOWN].dropna(axis=1, how="all").round(1)
        return shown.assign(p_value=self.candidates["p_value"].map("{:.2g}".format), verdict=self.candidates["verdict"])

    def __repr__(self) -> str:
        shown = self._shown()
        lines = [self.heading(), shown.drop(columns="verdict").to_string(index_names=False)]
        verdicts = [f"{name}: {verdict}" for name, verdict in shown["verdict"].items()]
        return "\n".join(
            lines + [textwrap.fill(own, 118, initial_indent="- ", subsequent_indent="  ") for own in verdicts]
        )
