import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from gamtables.analysis.comparison import Comparison
from gamtables.study.running.model_choice import retain
from tests.helpers import codes, raises, warns


def compared(**scores):
    return Comparison(pd.DataFrame(scores, ["a", "b", "c"]), {}, None, {}, {}, {}, None)


FOLDED = compared(aic=[1, 2, 3], cv_deviance=[130, 100, np.inf], cv_delta_se=[20, 0, np.nan])


def test_held_out_deviance_comes_before_aic_and_a_model_needs_tables():
    assert retain(FOLDED, "abc", None).name == "b"
    assert retain(FOLDED, "ac", None).name == "a"
    assert retain(compared(aic=[np.nan, 9, 3]), "abc", None).name == "c"


def test_a_choice_of_the_study_is_set_against_the_best():
    assert codes(retain(FOLDED, "abc", "a").reasons) == [
        "choice.named",
        "choice.not_best",
        "choice.retained_gap",
        "choice.negligible",
    ]
    with warns("fit.better_model") as found:
        assert retain(FOLDED, "abc", "c").name == "c"
    assert found[0].values == {"name": "c", "best": "b"}
    with raises("choice.model_failed", gt.DataError) as caught:
        retain(FOLDED, "ab", "c")
    assert caught.value.values == {"name": "c"}


def test_a_gap_is_called_significant_only_if_it_has_a_standard_error():
    folded = retain(compared(cv_deviance=[130, 100, 400], cv_delta_se=[5, 0, 9]), "abc", None, reserved="b").reasons
    assert codes(folded) == ["choice.reserved", "choice.also_best", "choice.runner_up_gap", "choice.significant"]
    assert folded[2].values == {"model": "a", "gap": 30}
    assert codes(retain(compared(aic=[130, 100, 400]), "abc", None).reasons) == ["choice.best", "choice.runner_up_gap"]


@pytest.mark.parametrize(("error", "retained"), [(5, "a"), (20, "b")])
def test_the_reserve_weighted_score_overrules_the_plain_one_only_beyond_chance(error, retained):
    plain = {"cv_deviance": [130, 100, 400], "cv_delta_se": [5, 0, 9]}
    weighted = {"cv_reserve_deviance": [70, 100, 400], "cv_reserve_delta_se": [0, error, 9]}
    assert retain(compared(**plain, **weighted), "abc", None).name == retained


def test_a_model_that_the_reserves_take_by_default_is_not_said_to_be_chosen():
    by_default = retain(FOLDED, "abc", None, reserved="b", by_default=True)
    assert (by_default.why[0].code, by_default.reasons[0].code) == ("choice.by_default", "choice.by_default")
    assert retain(FOLDED, "abc", None, reserved="b").why[0].code == "choice.chosen"
    assert retain(FOLDED, "abc", "b", reserved="b", by_default=True).why[0].code == "choice.chosen"
    alone = Comparison(pd.DataFrame({"aic": [1.0]}, ["a"]), {}, None, {}, {}, {}, None)
    assert codes(retain(alone, "a", "a", reserved="a").why) == ["choice.only_model"]
