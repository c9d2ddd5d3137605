"""``Segmentation``: what each candidate is worth, and the model to fit."""

from dataclasses import dataclass

import pandas as pd

from gamtables.analysis.wording import bullet
from gamtables.display import Result, frame_text
from gamtables.errors import OptionError
from gamtables.messages import Message, joined, listing, number, prefixed, suggestion, translate
from gamtables.models.gam import Gam
from gamtables.units import Unit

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
    unit: Unit

    def to_frame(self) -> pd.DataFrame:
        """Each candidate's gains, p-values and verdict."""
        return self.candidates.copy()

    def levels(self, covariate: str | None = None) -> pd.DataFrame:
        """What each level of a candidate does to the rates, the durations and the reserves, the candidate taken alone.

        Args:
            covariate: One of the candidates that were tried. By default, all of them.

        Returns:
            Each level's exits and exposure, its rate ratio with its bounds, its expected duration, and its reserve
            impact: the reserve of the level's claims under its own table, over that under the common one, less 1.

        Example:
            >>> import gamtables as gt
            >>> spells = gt.datasets.simulated_portfolio(1000).spells()
            >>> base = gt.model("gam", formula="age + log(seniority)", breaks=[0, 1, 3, 12, 35, 36], spikes=[35])
            >>> gt.segment(spells, "contract", base, folds=None).levels("contract").index.tolist()
            ['TNS', 'group']
        """
        if covariate is None:
            return self.by_level.copy()
        known = self.by_level.index.unique("covariate")
        if covariate not in known:
            raise OptionError(
                "segmentation.unknown_covariate",
                "The covariates are {known}, not {covariate!r}.{hint}",
                known=listing(known),
                covariate=covariate,
                hint=suggestion(covariate, known),
            )
        return pd.DataFrame(self.by_level.loc[covariate])

    def heading(self) -> Message:
        """Which candidates to segment by."""
        if not self.selected:
            return Message(
                "segmentation.none_kept",
                "The {count} candidate tried has no significant effect that would justify separate tables",
                "None of the {count} candidates has a significant effect that would justify separate tables",
                count=len(self.candidates),
            )
        kept = Message(
            "segmentation.kept",
            "Of {count} candidate, segment by {names}",
            "Of {count} candidates, segment by {names}",
            count=len(self.candidates),
            names=listing(self.selected, 30),
        )
        surfaces = self.candidates.index[self.candidates["form"] == "surface"]
        if surfaces.empty:
            return kept
        with_surfaces = Message(
            "segmentation.surfaces",
            "{names} needs a surface of its own, as its effect is not constant",
            "{names} each need a surface of their own, as their effects are not constant",
            count=len(surfaces),
            names=listing(surfaces),
        )
        return joined([kept, with_surfaces], "; ")

    def _shown(self) -> pd.DataFrame:
        shown = self.candidates[_SHOWN].dropna(axis=1, how="all").round(1)
        p_values = [number(p_value, ".2g") for p_value in self.candidates["p_value"]]
        return shown.assign(p_value=pd.Series(p_values, shown.index, dtype=object), verdict=self.candidates["verdict"])

    def __repr__(self) -> str:
        shown = self._shown()
        table = frame_text(shown.drop(columns="verdict"), index_names=False)
        verdicts = [bullet(prefixed(str(name), verdict)) for name, verdict in shown["verdict"].items()]
        return "\n".join([translate(self.heading()), table, *verdicts])
