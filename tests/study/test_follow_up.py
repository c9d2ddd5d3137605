"""The follow-up that a study prepares, run on the next year of simulated claims and lives."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gamtables as gt
from gamtables.study.indicators import ALERT, EXITS, judged
from tests.helpers import quietly, raises
from tests.report.pages import code_names_in

pytestmark = pytest.mark.usefixtures("undrawn")

DAY = np.timedelta64(1, "D")
RATE = 0.15  # a month
STUDY = """
version = 3
[claims]
source = "claims.csv"
columns = { onset = "onset", end = "end", status = "status", age = "age", sex = "sex" }
exits = { recovery = ["recovered"], invalidity = ["disabled"] }
censored = ["open"]
window = [2019-01-01, 2021-12-31]
horizon = 24
[models.glm]
covariates = ["sex"]
[backtest]
enabled = false
"""
LIVES = """
version = 3
[lives]
source = "lives.csv"
count_once = true
columns = { id = "id", birth = "birth", start = "start", end = "end", status = "status", sex = "sex" }
exits = { death = ["dead"] }
censored = ["insured", "lapsed"]
window = [2013-01-01, 2021-12-31]
ages = [50, 100]
split = { sex = ["F", "M"] }
[models.smr]
reference = { F = "simulated_F", M = "simulated_M" }
[tables]
project = { until = 2030, reference = { F = "simulated_F", M = "simulated_M" } }
"""


def claims_to(last, slower=1.0, sexes=("F", "M")):
    """The same claims, as extracted on a day. From 2022, those of some sexes take ``slower`` times as long to end."""
    generator, count = np.random.default_rng(0), 9000
    onset = np.datetime64("2017-01-01") + generator.integers(0, 2191, count) * DAY
    days = generator.exponential(365.25 / 12 / RATE, count)
    sex = generator.choice(["F", "M"], count)
    days_in_2022 = np.maximum(days - np.maximum((np.datetime64("2022-01-01") - onset) / DAY, 0), 0)
    end = onset + (days + (slower - 1) * np.isin(sex, sexes) * days_in_2022).astype(int) * DAY
    status = np.where(generator.random(count) < 0.2, "disabled", "recovered")
    last = np.datetime64(last)
    columns = {"onset": onset, "end": np.minimum(end, last), "status": np.where(end > last, "open", status)}
    return pd.DataFrame(columns | {"age": generator.integers(25, 60, count), "sex": sex})[onset <= last]


def run(folder, text):
    (folder / "study.toml").write_text(text)
    with quietly():
        return gt.run_study(folder / "study.toml", folder / "out")


def follow_up(fits, out, **options):
    with quietly():
        results = gt.run_study(fits / "follow_up.toml", out, **options)
    return results, (out / "report.html").read_text("utf-8")


@pytest.fixture(scope="module")
def fits(tmp_path_factory):
    folder = tmp_path_factory.mktemp("certified")
    claims_to("2021-12-31").to_csv(folder / "claims.csv", index=False)
    return run(folder, STUDY).folder / "fits"


def indicators_of(claims, fits, out):
    claims.to_csv(fits / "claims_2022.csv", index=False)
    results, page = follow_up(fits, out)
    return pd.read_csv(out / "checks" / "follow_up.csv", index_col="indicator"), results, page


def test_a_year_like_the_others_raises_no_alert(fits, tmp_path):
    claims = claims_to("2022-12-31")
    found, results, page = indicators_of(claims, fits, tmp_path)
    ended = claims[(claims["end"] >= "2022-01-01") & (claims["status"] != "open")]
    in_time = (ended["end"] - ended["onset"]).dt.days < 730
    assert found["actual"][EXITS] == pytest.approx(in_time.sum(), abs=1)
    assert found["lower"][EXITS] < 0 < found["upper"][EXITS]
    assert (ALERT in set(found["verdict"]), "No alert on any of" in results.brief) == (False, True)
    assert "What to be careful of" not in results.brief  # the earlier years of the extract are no loss
    assert code_names_in(page) == []


def test_claims_that_last_a_quarter_longer_raise_an_alert(fits, tmp_path):
    found, results, page = indicators_of(claims_to("2022-12-31", slower=1.25), fits, tmp_path)
    assert found["lower"][EXITS] < 1 / 1.25 - 1 < found["upper"][EXITS]
    assert found["verdict"][[EXITS, "Reserve margin"]].tolist() == [ALERT, ALERT]
    assert found["upper"]["Reserve margin"] < 0
    assert "[fit.follow_up_alert]" in results.summary
    assert "review the table" in page.split("</section>")[0]


def test_a_drift_in_one_segment_is_found_there(fits, tmp_path):
    found, _, _ = indicators_of(claims_to("2022-12-31", slower=1.4, sexes=["M"]), fits, tmp_path)
    assert (found["verdict"][["Reserve margin, sex = F", "Reserve margin, sex = M"]] == ALERT).tolist() == [False, True]


def test_a_follow_up_refuses_a_section_that_it_would_ignore(fits, tmp_path):
    claims_to("2022-12-31").to_csv(fits / "claims_2022.csv", index=False)
    (fits / "more.toml").write_text((fits / "follow_up.toml").read_text("utf-8") + "[models.gam]\n")
    with raises("study.beside_follow_up"):
        gt.run_study(fits / "more.toml", tmp_path)


def test_the_level_of_an_alert_holds_although_the_table_is_estimated():
    """A table fitted to one year is set against another: taken as exact, it would raise three times too many alerts."""
    generator, alerts = np.random.default_rng(1), {True: 0, False: 0}
    for fitted, actual in generator.poisson(1000, (200, 2)):
        gap, error = actual / fitted - 1, fitted**-0.5
        row = [actual, fitted, gap, gap - 1.96 * error, gap + 1.96 * error, 2 * stats.norm.sf(abs(gap) / error)]
        found = pd.DataFrame([row], [EXITS], ["actual", "expected", "gap", "lower", "upper", "p_value"])
        for is_allowed_for in alerts:
            verdict = judged(found, fitted if is_allowed_for else None, 0.95, 0)["verdict"].iloc[0]
            alerts[is_allowed_for] += verdict == ALERT
    assert stats.binom.ppf(0.001, 200, 0.05) <= alerts[True] <= stats.binom.ppf(0.999, 200, 0.05) < alerts[False]


@pytest.mark.slow
def test_each_sex_is_followed_up_on_its_projected_table(tmp_path):
    policies = gt.datasets.simulated_lives(8000, kind="annuitants").policies
    policies.to_csv(tmp_path / "lives.csv", index=False)
    study = run(tmp_path, LIVES)
    policies.to_csv(study.folder / "fits" / "lives_2022.csv", index=False)
    results, page = follow_up(study.folder / "fits", tmp_path / "2022", language="fr")
    assert list(results.parts) == ["sex=F", "sex=M"]
    for sex in "FM":
        found = pd.read_csv(tmp_path / "2022" / "checks" / f"{sex}_follow_up.csv", index_col="indicator").loc[EXITS]
        died = (policies["sex"] == sex) & (policies["status"] == "dead") & (policies["end"] >= "2022-01-01")
        assert 0.9 * policies["id"][died].nunique() < found["actual"] <= policies["id"][died].nunique()
        table = study.parts[f"sex={sex}"].segments["smr"][0].table.to_frame()[2022]
        cells = results.parts[f"sex={sex}"].data.cells().to_frame()
        expected = (cells["exposure"] * -np.log1p(-table.reindex(cells["age"]).to_numpy())).sum()
        assert found["expected"] == pytest.approx(expected, rel=1e-6)
    assert code_names_in(page) == []
