import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from gamtables.study.reading.file import read_study
from tests.helpers import ROOT, quietly

pytestmark = pytest.mark.usefixtures("undrawn")

MODELS = ROOT / "models"
ANNUITIES = (MODELS / "annuities.toml").read_text("utf-8")
# On files and on the simulated truth, which need no download.
OWN = (
    ANNUITIES.replace('"TGF05"', '"simulated_F"')
    .replace('"TGH05"', '"simulated_M"')
    .replace('[lives]\ndataset = "simulated_annuitants"', '[lives]\nsource = "policies.csv"')
    .replace('dataset = "simulated_annuitants"', 'source = "annuities.csv"')
    .split("[models.brass]")[0]
    + '[tables]\nages = [50, 100]\nclose = true\nproject = { until = 2105, reference = "simulated_F" }\n'
    + '[annuities]\nsource = "annuities.csv"\nreference = { F = "simulated_F", M = "simulated_M" }\n'
    + "valuation_date = 2022-12-31\nrate = { 2000 = 0.02, 2015 = 0.01 }\nloading = 0.03\n"
)


def run(study, folder):
    with quietly():
        return gt.run_study(study, folder)


def test_a_study_of_mortality_from_files_to_reserves(tmp_path):
    simulated = gt.datasets.simulated_lives(6000, kind="annuitants")
    simulated.policies.to_csv(tmp_path / "policies.csv", index=False)
    simulated.annuities().to_csv(tmp_path / "annuities.csv", index=False)
    (tmp_path / "study.toml").write_text(OWN)
    results = run(tmp_path / "study.toml", tmp_path / "out")
    assert list(results.parts) == ["sex=F", "sex=M"]
    assert sum(len(part.data) for part in results.parts.values()) == len(simulated.lives(ages=(50, 100)))
    tables = {sex: gt.read_life_table(tmp_path / "out" / "tables" / f"{sex}_smr_table.csv") for sex in "FM"}
    assert tables["M"].to_frame().loc[130, 2105] == 1
    rates = {2000: 0.02, 2015: 0.01}
    expected = gt.annuity_reserves(simulated.annuities(), tables, rates, "2022-12-31", by="sex", loading=0.03)
    written = pd.read_csv(tmp_path / "out" / "reserves" / "annuities_by_age.csv", index_col="age").loc["all"]
    assert written["reserve"] == pytest.approx(expected.total)
    assert abs(written["reserve_impact"]) < 0.02  # the reference is the truth
    factors = pd.read_csv(tmp_path / "out" / "reserves" / "annuities_factors.csv", index_col=["sex", "age"])
    assert factors.loc[("F", 65), "reference_factor"] == pytest.approx(
        gt.annuity(simulated.true_mortality(), 65, 1957, 0.01)
    )


def test_the_study_of_incidence_runs_as_shipped(tmp_path):
    results = run(MODELS / "incidence.toml", tmp_path)
    assert "brass" in results.parts["Continuance"].fits
    part = results.parts["Incidence"]
    assert (part.retained, part.validations["gam"].failures) == ("gam", [])
    # The simulation has 1.4 and 1.2 times the claims that truncation explains.
    effects = pd.read_csv(tmp_path / "reserves/incidence_deductibles.csv").query("smoker == 'no'")
    assert effects["excess"].tolist() == pytest.approx([1.4, 1.2, 1], abs=0.1)
    cells = part.data.cells(["deductible", "smoker", "sex"]).to_frame()
    products = cells.merge(pd.read_csv(tmp_path / "tables/incidence_multiplied_cells.csv"))
    base = cells.merge(pd.read_csv(tmp_path / "tables/incidence_whittaker_cells.csv"))
    assert products["rate"] @ products["exposure"] == pytest.approx(base["rate"] @ base["exposure"])


def test_a_premium_is_carried_from_the_deductible_at_which_entries_are_counted(tmp_path):
    text = (MODELS / "incidence.toml").read_text("utf-8").split("# Continuance\n")[0]
    text += "[models.glm]\n[incidence]\ndeductible = 90\n[incidence.models.glm]\n[incidence.premium]\n"
    (tmp_path / "study.toml").write_text(text)
    lasting = run(tmp_path / "study.toml", tmp_path / "out").fits["glm"]
    frequency = pd.read_csv(tmp_path / "out/reserves/incidence_premiums.csv").query("age == 45")["frequency"].to_numpy()
    months = np.array([15, 30]) / 30.4375
    with quietly():
        leaving = lasting.predict(pd.DataFrame({"age": 45, "seniority": months, "width": 90 / 30.4375 - months}), "q")
    assert frequency[2] / frequency[:2] == pytest.approx(1 - leaving)


@pytest.mark.slow
def test_the_study_of_annuities_runs_as_shipped(public_data, tmp_path):
    results = run(MODELS / "annuities.toml", tmp_path)
    simulated = gt.datasets.simulated_lives(kind="annuitants")
    factors = pd.read_csv(tmp_path / "reserves/annuities_factors.csv", index_col=["sex", "age"])
    for sex, part in zip("FM", results.parts.values(), strict=True):
        truth = gt.annuity(simulated.true_mortality(sex), 80, 1942, 0.005, 4, "arrears")
        assert factors.loc[(sex, 80), "factor"] == pytest.approx(truth, rel=0.06)
        assert not part.validations[part.retained].failures


@pytest.mark.slow
def test_the_french_lives_run_to_a_validated_closed_table(public_data, tmp_path):
    results = run(MODELS / "french_lives.toml", tmp_path)
    assert "1,048,575 rows read" in results.summary
    for part, name in zip(results.parts.values(), ["TF0002", "TH0002"], strict=True):
        assert not part.validations[part.retained].failures
        q = part.segments[part.retained][0].table.to_frame().iloc[:, 0]
        assert (q.index[0], q[130]) == (25, 1)
        assert q.loc[54:].is_monotonic_increasing
        np.testing.assert_allclose(q.loc[64:85], gt.datasets.mortality(name).to_frame().iloc[:, 0].loc[64:85])


def test_the_canadian_annuitants_run_to_annuity_values(public_data, tmp_path):
    results = run(MODELS / "canadian_annuitants.toml", tmp_path)
    couples = pd.read_csv(public_data / "claims" / "canlifins.csv").drop_duplicates()
    deaths = couples[["DeathTimeF", "DeathTimeM"]].gt(0).sum()
    assert [part.data.event.sum() for part in results.parts.values()] == deaths.tolist()
    factors = pd.read_csv(tmp_path / "reserves/annuities_factors.csv", index_col=["sex", "age"])["factor"]
    alive = gt.read_life_table(tmp_path / "tables/M_brass_table.csv").survivors().loc[70:]
    assert factors["M", 70] == pytest.approx(alive @ 1.03 ** -np.arange(len(alive)) / alive[70])
    assert factors["F", 70] > factors["M", 70]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("split = ", "spilt = ", "Unknown option 'spilt'"),
        ('split = { sex = ["F", "M"] }', "", "needs split in"),
        ('split = { sex = ["F", "M"] }', 'split = { sex = ["F", "X"] }', "needs a table for 'X'"),
        ("[crude]", "[reserves]", r"\[reserves\] has no use in a study of mortality"),
        ("[crude]", "[incidence]", r"goes with both \[claims\] and \[lives\]"),
        ("close = true", "horizon = 36", "Unknown option 'horizon'"),
        ("valuation_date = 2022-12-31", "", "need a valuation_date"),
        ('reference = "simulated_F" }', 'reference = "TGF5" }', "Did you mean 'TGF05'"),
    ],
)
def test_a_study_of_lives_is_checked_before_any_work(tmp_path, old, new, message):
    for name in ("policies.csv", "annuities.csv"):
        (tmp_path / name).touch()
    assert old in OWN
    (tmp_path / "study.toml").write_text(OWN.replace(old, new))
    with pytest.raises(gt.OptionError, match=message):
        read_study(tmp_path / "study.toml")


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"age = 45": "deductible = 30"}, "study.deductible_twice"),
        ({'deductible = "deductible"\n': "", '["deductible", ': "["}, "study.premium_needs_deductible"),
        (
            {
                '"deductible" }': '"deductible", job = "job" }',
                "[models.gam]\n\n[compare]": '[models.gam]\ncovariates = ["job"]\n[compare]\nretain = "gam"',
            },
            "study.premium_needs_covariate",
        ),
    ],
)
def test_a_premium_that_cannot_be_priced_is_refused_as_the_file_is_read(tmp_path, changes, code):
    text = (MODELS / "incidence.toml").read_text("utf-8")
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(gt.OptionError) as refusal:
        read_study(tmp_path / "study.toml")
    assert refusal.value.code == code


def test_annuities_by_two_factors_are_refused_as_the_file_is_read(tmp_path):
    for name in ("policies.csv", "annuities.csv"):
        (tmp_path / name).touch()
    text = OWN.replace("split = ", "durations = [2]\nsplit = ") + '[models.cox]\ncovariates = ["duration"]\n'
    text += '[compare]\nretain = "cox"\n'
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(gt.OptionError, match="are by 'sex', 'duration'"):
        read_study(tmp_path / "study.toml")
