"""The back-test of a study."""

import json

import pandas as pd
import pytest

import gamtables as gt
from gamtables.study.reading.file import read_study
from tests.analysis.past_claims import plain_claims, read

pytestmark = [pytest.mark.usefixtures("undrawn"), pytest.mark.filterwarnings("ignore::gamtables.GamtablesWarning")]

STUDY = """
[claims]
source = "claims.csv"
columns = {{ onset = "onset", end = "end", status = "status", sex = "sex", benefit = "benefit" }}
exits = {{ recovery = ["recovered"], invalidity = ["disabled"] }}
censored = ["open"]
window = [{first}, 2022-12-31]
horizon = 24
[models.gam]
formula = "sex"
"""
CLAIMS = plain_claims(1500, 1).drop(columns="age")


def study_file(folder, more="", claims=CLAIMS, first="2019-01-01"):
    claims.to_csv(folder / "claims.csv", index=False)
    (folder / "study.toml").write_text(STUDY.format(first=first) + more, encoding="utf-8")
    return folder / "study.toml"


def run(folder, *arguments, **options):
    results = gt.run_study(study_file(folder, *arguments, **options), folder / "out")
    return results, " ".join(results.summary.split()), (results.folder / "report.html").read_text("utf-8")


def test_a_study_backtests_its_model_by_default(tmp_path):
    results, summary, page = run(tmp_path)
    alone = gt.backtest(gt.model("gam", formula="sex"), read(CLAIMS), ["2021-12-31"], by="sex").to_frame()
    written = pd.read_csv(results.folder / "backtest.csv", parse_dates=["date"])
    pd.testing.assert_frame_equal(written[list(alone)], alone, check_dtype=False)
    assert f"were paid {alone['actual'][0]:,.0f} months in the next 12 months" in summary
    assert "The worst segment is sex = " in summary
    assert "The back-test passes" in summary
    assert "reserve.backtest_failed" not in summary
    assert '<section id="backtest">' in page
    assert (results.folder / "backtest.png").is_file()
    sheet = pd.read_excel(results.folder / "tables.xlsx", "Back-test", engine="calamine", header=None)
    assert (sheet == alone["actual"][1]).any(axis=None)


def test_a_failed_backtest_is_a_finding_and_the_options_reach_it(tmp_path):
    more = """
[report]
language = "fr"
[backtest]
dates = [2020-12-31, 2021-12-31]
benefit = "benefit"
by = ["seniority"]
tables = ["flat.csv"]
"""
    gt.Table(pd.DataFrame([[10_000 * 0.9**month for month in range(25)]], index=["all"])).write(tmp_path / "flat.csv")
    results, summary, page = run(tmp_path, more, plain_claims(1500, 1, slower_from="2022-01-01"))
    assert "Le back-test échoue" in summary
    assert "[reserve.backtest_failed]" in summary
    assert "dégage un mali" in summary
    assert "Boni et mali de liquidation" in page
    assert list(results.backtest.fits) == ["gam", "flat.csv"]
    surplus = pd.read_csv(results.folder / "backtest_surplus.csv").query("seniority == 'all' and model == 'gam'")
    assert (surplus["surplus"] < surplus["lower"]).tolist() == [False, True]
    manifest = json.loads((results.folder / "manifest.json").read_text("utf-8"))
    assert manifest["options"]["claims"]["backtest"]["options"]["dates"] == ["2020-12-31", "2021-12-31"]


def test_a_short_window_is_said_and_is_no_warning(tmp_path):
    results, summary, page = run(tmp_path, first="2021-01-02")
    assert results.backtest is None
    assert "ack-test" not in summary
    assert "a back-test takes 12 months to fit on and 12 to follow" in page


def test_it_can_be_turned_off(tmp_path):
    assert read_study(study_file(tmp_path, "[backtest]\nenabled = false")).claims.backtest is None
    assert read_study(study_file(tmp_path, "[batches]")).claims.backtest is None


@pytest.mark.parametrize(
    ("section", "code"),
    [
        ("dates = [2018-06-30]", "backtest.date_outside_window"),
        ("dates = [2022-06-30]", "backtest.months_past_window"),
        ('by = ["region"]', "plan.unknown_covariate"),
        ('benefit = "salary"', "plan.unknown_covariate"),
        ('models = ["cox"]', "plan.unknown_model"),
        ("[batches]", "study.backtest_in_batches"),
    ],
)
def test_a_wrong_section_is_refused_before_any_work(tmp_path, section, code):
    with pytest.raises(gt.OptionError, match=r"\[backtest\]") as caught:
        read_study(study_file(tmp_path, f"[backtest]\n{section}"))
    assert caught.value.code == code
