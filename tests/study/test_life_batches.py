"""A study of lives in batches gives the tables and the reserves of the same study on the lives read whole."""

import pandas as pd
import pytest

import gamtables as gt
from gamtables.study.reading.file import read_study
from tests.helpers import quietly, raises

LIVES = """
version = 3

[lives]
source = "lives.csv"
exits = {{ death = ["dead"] }}
censored = ["insured", "lapsed"]
window = [2013-01-01, 2022-12-31]
ages = [50, 95]
{lives}
columns = {{ birth = "birth", start = "start", end = "end", status = "status", sex = "sex" {columns} }}

[models.smr]
reference = "simulated_F"
{rest}
"""
ANNUITIES = """
[models.gam]

[validate]

[tables]
ages = [50, 95]
close = true
project = { until = 2105 }

[annuities]
dataset = "simulated_annuitants"
valuation_date = 2022-12-31
rate = 0.02
"""
BY_DURATION = """covariates = ["duration"]

[compare]
test_from = 2020-01-01

[tables]
ages = [55, 95]
"""
VALIDATED = "[validate]\n[tables]\nages = [50, 95]"
BATCHES = "\n[batches]\nbatch_rows = 1200\n"


@pytest.fixture
def study(tmp_path):
    policies = gt.datasets.simulated_lives(3000, kind="annuitants").policies
    policies.sort_values("id", kind="stable").to_csv(tmp_path / "lives.csv", index=False)

    def write(lives="", columns="", rest=""):
        (tmp_path / "study.toml").write_text(LIVES.format(lives=lives, columns=columns, rest=rest))
        return tmp_path / "study.toml"

    return write


@pytest.mark.parametrize(
    ("lives", "columns", "rest"),
    [
        pytest.param('split = { sex = ["F", "M"] }\ncalendar = "generation"', "", ANNUITIES, marks=pytest.mark.slow),
        pytest.param("count_once = true", ', id = "id", weight = "amount"', VALIDATED, marks=pytest.mark.slow),
        ('split = { sex = "F" }\ndurations = [3]', "", BY_DURATION),
    ],
    ids=["annuities", "amounts", "durations"],
)
def test_the_same_tables(study, tmp_path, lives, columns, rest):
    with quietly():
        whole = gt.run_study(study(lives, columns, rest), tmp_path / "whole")
        counted = gt.run_study(study(lives, columns, rest + BATCHES), tmp_path / "counted")
    assert isinstance(counted.spells, gt.Cells)
    assert counted.parts.keys() == whole.parts.keys()
    for part, result in counted.parts.items():
        for model, segments in result.segments.items():
            for ours, expected in zip(segments, whole.parts[part].segments[model], strict=True):
                pd.testing.assert_frame_equal(ours.table.to_frame(), expected.table.to_frame(), rtol=1e-6)
    if "[annuities]" in rest:
        assert counted.reserves.total == pytest.approx(whole.reserves.total, rel=1e-6)
    report = (tmp_path / "counted" / "report.html").read_text("utf-8")
    assert "batch_rows" in report
    assert ("data.exposure_outside_split" in report) == ('"F" }' in lives)


@pytest.mark.parametrize(
    ("rest", "code"),
    [
        ("[models.kaplan_meier]", "study.batches_keep_cells_of_lives"),
        ("[compare]\nfolds = 3", "study.batches_keep_cells_of_lives"),
        ("[crude]", "study.batches_keep_cells_of_lives"),
        ('calendar = "generation"', "study.batches_one_calendar"),
    ],
)
def test_what_needs_single_lives_is_refused_before_they_are_read(study, rest, code):
    with raises(code, gt.OptionError):
        read_study(study(rest=rest + BATCHES))


def test_no_base_year_is_guessed(study, tmp_path):
    path = study('calendar = "none"', rest="[models.gam]\n[tables]\nproject = { until = 2050 }" + BATCHES)
    path.write_text(path.read_text().replace('[models.smr]\nreference = "simulated_F"', ""))
    with quietly(), raises("study.batches_no_base_year"):
        gt.run_study(path, tmp_path / "out")
