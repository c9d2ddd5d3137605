"""Every model, with its options in its signature, and the class of each fit. Importing a model registers it."""

from gamtables.models.aalen.additive import AdditiveFit
from gamtables.models.aalen.constant import LinYingFit
from gamtables.models.aalen.model import Aalen
from gamtables.models.aalen.varying import AalenFit
from gamtables.models.boosted import Boosted, BoostedFit
from gamtables.models.brass import Brass, BrassFit
from gamtables.models.cox.fit import CoxFit
from gamtables.models.cox.model import Cox
from gamtables.models.crude import Crude, CrudeFit
from gamtables.models.gam.fit import GamFit
from gamtables.models.gam.model import Gam
from gamtables.models.glm import Glm
from gamtables.models.kaplan_meier import KaplanMeier, KaplanMeierFit, NelsonAalen
from gamtables.models.parametric import Parametric, ParametricFit
from gamtables.models.reference import AsPublished, AsPublishedFit
from gamtables.models.smr import Smr, SmrFit
from gamtables.models.turnbull.model import Turnbull, TurnbullFit
from gamtables.models.whittaker.fit import WhittakerFit
from gamtables.models.whittaker.model import Whittaker

__all__ = [
    "Aalen",
    "AalenFit",
    "AdditiveFit",
    "AsPublished",
    "AsPublishedFit",
    "Boosted",
    "BoostedFit",
    "Brass",
    "BrassFit",
    "Cox",
    "CoxFit",
    "Crude",
    "CrudeFit",
    "Gam",
    "GamFit",
    "Glm",
    "KaplanMeier",
    "KaplanMeierFit",
    "LinYingFit",
    "NelsonAalen",
    "Parametric",
    "ParametricFit",
    "Smr",
    "SmrFit",
    "Turnbull",
    "TurnbullFit",
    "Whittaker",
    "WhittakerFit",
]
