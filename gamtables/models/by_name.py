"""``model`` and ``fit``: a model by its name.

The overloads give an editor and mypy the options and the class of each shipped model. Under any other name they know
only the options that every model has, since a wider fallback would let a misspelt one through.
"""

import inspect
import textwrap
from typing import Any, Literal, TypeAlias, Unpack, overload

from gamtables.estimators.fit import AxesT, Fit, Individuals, Model
from gamtables.estimators.method import ModelKeywords
from gamtables.estimators.registry import available_models, model_class, named_model
from gamtables.experience.cells import Cells
from gamtables.models.aalen.constant import LinYingFit
from gamtables.models.aalen.model import Aalen, AalenKeywords
from gamtables.models.aalen.varying import AalenFit
from gamtables.models.boosted import Boosted, BoostedFit, BoostedKeywords
from gamtables.models.brass import Brass, BrassFit, BrassKeywords
from gamtables.models.cox.fit import CoxFit
from gamtables.models.cox.model import Cox, CoxKeywords
from gamtables.models.crude import Crude, CrudeFit, CrudeKeywords
from gamtables.models.gam.fit import GamFit
from gamtables.models.gam.model import Gam, GamKeywords
from gamtables.models.glm import Glm, GlmKeywords
from gamtables.models.kaplan_meier import (
    KaplanMeier,
    KaplanMeierFit,
    KaplanMeierKeywords,
    NelsonAalen,
    NelsonAalenKeywords,
)
from gamtables.models.parametric import Parametric, ParametricFit, ParametricKeywords
from gamtables.models.reference import AsPublished, AsPublishedFit, AsPublishedKeywords
from gamtables.models.smr import Smr, SmrFit, SmrKeywords
from gamtables.models.turnbull.model import Turnbull, TurnbullFit, TurnbullKeywords
from gamtables.models.whittaker.fit import WhittakerFit
from gamtables.models.whittaker.model import Whittaker, WhittakerKeywords
from gamtables.signatures import fields_of

Data: TypeAlias = Individuals[AxesT] | Cells


@overload
def model(name: Literal["aalen"], /, **options: Unpack[AalenKeywords]) -> Aalen: ...
@overload
def model(name: Literal["boosted"], /, **options: Unpack[BoostedKeywords]) -> Boosted: ...
@overload
def model(name: Literal["brass"], /, **options: Unpack[BrassKeywords]) -> Brass: ...
@overload
def model(name: Literal["cox"], /, **options: Unpack[CoxKeywords]) -> Cox: ...
@overload
def model(name: Literal["crude"], /, **options: Unpack[CrudeKeywords]) -> Crude: ...
@overload
def model(name: Literal["gam"], /, **options: Unpack[GamKeywords]) -> Gam: ...
@overload
def model(name: Literal["glm"], /, **options: Unpack[GlmKeywords]) -> Glm: ...
@overload
def model(name: Literal["kaplan_meier"], /, **options: Unpack[KaplanMeierKeywords]) -> KaplanMeier: ...
@overload
def model(name: Literal["nelson_aalen"], /, **options: Unpack[NelsonAalenKeywords]) -> NelsonAalen: ...
@overload
def model(name: Literal["parametric"], /, **options: Unpack[ParametricKeywords]) -> Parametric: ...
@overload
def model(name: Literal["reference"], /, **options: Unpack[AsPublishedKeywords]) -> AsPublished: ...
@overload
def model(name: Literal["smr"], /, **options: Unpack[SmrKeywords]) -> Smr: ...
@overload
def model(name: Literal["turnbull"], /, **options: Unpack[TurnbullKeywords]) -> Turnbull: ...
@overload
def model(name: Literal["whittaker"], /, **options: Unpack[WhittakerKeywords]) -> Whittaker: ...
@overload
def model(name: str, /, **options: Unpack[ModelKeywords]) -> Model: ...
def model(name: str, /, **options: Any) -> Model:
    """Make a model, to fit later or to compare with others.

    Args:
        name: One of ``available_models()``.
        **options: Those of the model. ``help`` on its class describes each:
            {options}

    Returns:
        The model. Its options are checked, and cannot be changed.

    Example:
        >>> import gamtables as gt
        >>> gt.model("cox", covariates=["contract"]) == gt.models.Cox(covariates=["contract"])
        True
    """
    return named_model(name, **options)


@overload
def fit(  # type: ignore[overload-overlap]
    name: Literal["aalen"], /, data: Data[AxesT], *, effects: Literal["constant"], **options: Unpack[ModelKeywords]
) -> LinYingFit[AxesT]: ...
@overload
def fit(name: Literal["aalen"], /, data: Data[AxesT], **options: Unpack[AalenKeywords]) -> AalenFit[AxesT]: ...
@overload
def fit(name: Literal["boosted"], /, data: Data[AxesT], **options: Unpack[BoostedKeywords]) -> BoostedFit[AxesT]: ...
@overload
def fit(name: Literal["brass"], /, data: Data[AxesT], **options: Unpack[BrassKeywords]) -> BrassFit[AxesT]: ...
@overload
def fit(name: Literal["cox"], /, data: Data[AxesT], **options: Unpack[CoxKeywords]) -> CoxFit[AxesT]: ...
@overload
def fit(name: Literal["crude"], /, data: Data[AxesT], **options: Unpack[CrudeKeywords]) -> CrudeFit[AxesT]: ...
@overload
def fit(name: Literal["gam"], /, data: Data[AxesT], **options: Unpack[GamKeywords]) -> GamFit[AxesT]: ...
@overload
def fit(name: Literal["glm"], /, data: Data[AxesT], **options: Unpack[GlmKeywords]) -> GamFit[AxesT]: ...
@overload
def fit(
    name: Literal["kaplan_meier"], /, data: Data[AxesT], **options: Unpack[KaplanMeierKeywords]
) -> KaplanMeierFit[AxesT]: ...
@overload
def fit(
    name: Literal["nelson_aalen"], /, data: Data[AxesT], **options: Unpack[NelsonAalenKeywords]
) -> KaplanMeierFit[AxesT]: ...
@overload
def fit(
    name: Literal["parametric"], /, data: Data[AxesT], **options: Unpack[ParametricKeywords]
) -> ParametricFit[AxesT]: ...
@overload
def fit(
    name: Literal["reference"], /, data: Data[AxesT], **options: Unpack[AsPublishedKeywords]
) -> AsPublishedFit[AxesT]: ...
@overload
def fit(name: Literal["smr"], /, data: Data[AxesT], **options: Unpack[SmrKeywords]) -> SmrFit[AxesT]: ...
@overload
def fit(name: Literal["turnbull"], /, data: Data[AxesT], **options: Unpack[TurnbullKeywords]) -> TurnbullFit[AxesT]: ...
@overload
def fit(
    name: Literal["whittaker"], /, data: Data[AxesT], **options: Unpack[WhittakerKeywords]
) -> WhittakerFit[AxesT]: ...
@overload
def fit(name: str, /, data: Data[AxesT], **options: Unpack[ModelKeywords]) -> Fit[AxesT]: ...
def fit(name: str, /, data: Data[AxesT], **options: Any) -> Fit[AxesT]:
    """Fit a model to claims or lives, and emit its warnings. It is short for ``model(name, **options).fit(data)``.

    Args:
        name: One of ``available_models()``.
        data: Spells or Lives; or Cells, unless the model needs individual records.
        **options: Those of the model. ``help`` on its class describes each:
            {options}

    Returns:
        The fit. It has ``predict``, ``interval``, ``table``, ``summary`` and ``save``, and what its model adds.

    Example:
        >>> import gamtables as gt
        >>> fit = gt.fit("gam", gt.datasets.simulated_portfolio(2000).spells(), covariates=["contract"])
        >>> float(fit.table(contract="TNS").to_frame().loc[45, 0])
        10000.0
    """
    return named_model(name, **options).fit(data)


def _options_by_model(indent: str) -> str:
    entries = []
    for name in available_models():
        shipped = model_class(name)
        entry = f'"{name}", ``gamtables.models.{shipped.__name__}``: {", ".join(fields_of(shipped))}.'
        entries.append(textwrap.fill(entry, 110, initial_indent=indent, subsequent_indent=f"{indent}    "))
    return "\n".join(entries)


for _function in (model, fit):
    _function.__doc__ = inspect.cleandoc(_function.__doc__ or "").replace(
        "        {options}", _options_by_model(" " * 8)
    )
