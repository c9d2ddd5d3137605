"""What ``gt.models`` shows, and what its fits say in French."""

import inspect

import pytest

import gamtables as gt
from gamtables.estimators.registry import model_class
from gamtables.messages import Message, speaking
from tests.helpers import quietly

EXPORTED = [getattr(gt.models, name) for name in gt.models.__all__]
PORTFOLIO = gt.datasets.simulated_portfolio(2000)
OPTIONS = {
    "gam": {"formula": "age + s(log(seniority))", "spikes": [35]},
    "cox": {"time_bands": [3]},
    "whittaker": {"spikes": [35]},
    "boosted": {"rounds": 3},
    **{name: {"reference": PORTFOLIO.true_table()} for name in ("brass", "reference", "smr")},
}
NAMES = sorted(cls.name for cls in EXPORTED if issubclass(cls, gt.Model))


def test_the_namespace_holds_every_model_of_the_package_and_only_models_and_fits():
    ours = {cls for cls in map(model_class, gt.available_models()) if cls.__module__.startswith("gamtables.")}
    assert ours <= set(EXPORTED)
    assert all(inspect.isclass(cls) and issubclass(cls, gt.Model | gt.Fit) for cls in EXPORTED)


@pytest.mark.parametrize("name", NAMES)
def test_a_fit_is_of_an_exported_class_and_says_everything_in_messages(name):
    with quietly():
        fit = gt.fit(name, PORTFOLIO.spells(), **OPTIONS.get(name, {}))
    assert type(fit) in EXPORTED
    assert all(isinstance(text, Message) for text in [*fit.sections(), *fit.warnings, *fit.notes])


@pytest.mark.parametrize(
    ("name", "label", "translation"),
    [
        ("gam", "spike 35", "pic 35"),
        ("cox", "age, after 3", "age, après 3"),
        ("whittaker", ", spike 35", ", pic 35"),
    ],
)
def test_the_labels_of_a_summary_follow_the_language(name, label, translation):
    with quietly():
        fit = gt.fit(name, PORTFOLIO.spells(), **OPTIONS[name])
    assert label in fit.summary()
    with speaking("fr"):
        in_french = fit.summary()
    assert translation in in_french
    assert label not in in_french
