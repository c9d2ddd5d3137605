"""What the analyses say: it keeps its code and its French, and does not contradict itself."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from gamtables.analysis.validation.conclusion import Outcome
from gamtables.analysis.validation.judge import Check, check_frame
from gamtables.analysis.validation.prudence import RESERVE_MARGIN
from gamtables.messages import as_message
from tests.analysis.truths import TABLE, simulated
from tests.helpers import codes, quietly, raises, warns

SMALL = gt.model("gam", formula="age + log(seniority)", breaks="whole")


@pytest.fixture(scope="module")
def claims():
    spells = simulated(1500, 0, lambda frame, _: np.where(frame["kind"] == "b", 0.6, 1), kind=[0.5, 0.5])
    return spells.assign(pay=np.random.default_rng(0).lognormal(7, 0.5, len(spells)))


def are_messages(texts):
    return len(texts) > 0 and all(isinstance(text, gt.Message) for text in texts)


def outcome(*p_values):
    """Of twenty tests, whose p-values are these and then 0.5."""
    padded = [*p_values, *[0.5] * (20 - len(p_values))]
    checks = [Check(as_message(f"test {k}"), 0.0, as_message(""), p > 0.05, p) for k, p in enumerate(padded)]
    return Outcome(check_frame([*checks, Check(RESERVE_MARGIN, math.nan, as_message(""))]), 0.95)


@pytest.mark.parametrize(
    ("p_values", "conclusion", "failed"),
    [
        ([], "validation.all_pass", []),
        ([0.03], "validation.chance_failures", ["validation.failed_alone"]),
        ([0.03] * 5, "validation.doubtful", ["validation.failed_alone"] * 5),
        ([0.002, 0.03], "validation.misfit", ["validation.failed_check", "validation.failed_alone"]),
    ],
)
def test_a_failure_that_may_be_chance_is_told_from_one_that_survives_the_correction(p_values, conclusion, failed):
    found = outcome(*p_values)
    assert found.sentences(exits=1000)[0].code == conclusion
    assert codes(found.failed_checks()) == failed


@pytest.mark.filterwarnings("ignore:The 'future.infer_string' option is deprecated")
@pytest.mark.parametrize("infer_string", [False, True])
def test_a_validation_holds_messages_whatever_pandas_makes_of_text(claims, infer_string):
    with pd.option_context("future.infer_string", infer_string):
        found = gt.validate(TABLE, claims)
        frame = pickle.loads(pickle.dumps(found.to_frame()))
        assert are_messages([*frame.index, *frame["verdict"]])
        assert are_messages([*found.failures, *found.failed_checks(), found.conclusion(), found.heading()])
        assert are_messages([*found.margins("age").index, *found.actual_to_expected("pay").index])
        assert are_messages([found.actual_to_expected().index[0], found.reliability.to_frame().index[-1]])


def test_a_validation_prints_in_french(claims):
    found = gt.monitor(TABLE, claims)
    gt.set_language("fr")
    for shown in (repr(found), found._repr_html_()):
        assert "observés / attendus par ancienneté" in shown
        assert "expected" not in shown
        assert "reserve is" not in shown


def test_a_segmentation_holds_messages_and_reports_its_steps(claims):
    steps = []
    found = gt.segment(claims, model=SMALL, folds=2, progress=steps.append)
    assert codes(steps) == ["progress.trying"] * 2 + ["progress.fold"] * 2 + ["progress.choosing"]
    assert codes(found.to_frame()["verdict"]) == ["segmentation.keep_factor", "segmentation.not_significant"]
    assert are_messages(found.levels("pay").index)
    assert not any(isinstance(level, gt.Message) for level in found.levels("kind").index)


def test_bands_of_age_are_translated(claims):
    groups = gt.logrank(claims, ["kind", "age"], age_bands=[35, 50]).to_frame()
    assert [band.text("fr") for band in groups.loc["a"].index] == ["moins de 35", "35 à 49", "50 et plus"]


def test_a_comparison_keeps_the_code_of_each_warning_and_names_its_model(spells):
    whole = gt.model("gam", formula="s(seniority, k=8)", breaks="whole", family="quasipoisson")
    with warns("fit.undeclared_spike") as caught:
        gt.compare({"smooth: whole": whole}, spells)
    assert {warning.message.fields["place"] for warning in caught} == {"smooth: whole"}
    with warns("fit.undeclared_spike"):
        gt.segment(spells, "sex", whole, folds=None, max_surfaces=0)


def test_a_failed_model_keeps_the_code_of_its_error(claims):
    failing = gt.model("gam", covariates=["absent"])
    with pytest.raises(gt.GamtablesError) as alone:
        failing.fit(claims)
    with raises(alone.value.code):
        gt.compare([failing], claims)
    with quietly():
        comparison = gt.compare({"failing": failing, "small": SMALL}, claims)
    assert comparison.to_frame()["error"]["failing"].code == comparison.remarks()[0].code == alone.value.code


def test_a_failure_that_barely_survives_the_correction_is_given_with_its_chance():
    by_code = {sentence.code: sentence for sentence in outcome(0.002).sentences(exits=1000)}
    assert by_code["validation.may_be_chance"].values["chance"] == pytest.approx(20 * 0.002)
    assert "validation.may_be_chance" not in codes(outcome(0.0001).sentences(exits=1000))
