import html
import re

import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from gamtables.study.reading.file import read_study
from tests.helpers import ROOT, quietly

MODELS = ROOT / "models"
CLAIMS = (MODELS / "bcac_2013.toml").read_text("utf-8").partition("[models.")[0]
pytestmark = pytest.mark.usefixtures("undrawn")


def run(path, out):
    with quietly():
        return gt.run_study(path, out)


def test_the_bcac_line_up(tmp_path):
    results = run(MODELS / "bcac_2013.toml", tmp_path)
    tests = pd.read_csv(tmp_path / "checks/logrank.csv", index_col=["by", "test"])["statistic"]
    assert tests["contract", "gehan"] == pytest.approx(
        gt.logrank(results.spells, "contract", weights="gehan").statistic
    )
    # The simulated effect of age fades with seniority, and that of the contract does not.
    p_values = pd.read_csv(tmp_path / "checks/cox_proportionality.csv", index_col="term")["p_value"]
    assert p_values["age"] < 0.001 < 0.05 < p_values["contract"]
    general = gt.read_table(tmp_path / "tables/whittaker_cells.csv").to_frame()
    multiplied = gt.read_table(tmp_path / "tables/multiplied_table_M_TNS.csv").to_frame()
    factors = pd.read_csv(tmp_path / "tables/multiplied_by_M_TNS.csv", index_col="age")
    assert multiplied.loc[45, 12] == pytest.approx(general.loc[45, 12] * factors.loc[45, "12"], rel=1e-6)
    assert multiplied.loc[45, 12] == pytest.approx(
        gt.datasets.simulated_portfolio(1).true_table("TNS").to_frame().loc[45, 12], rel=0.15
    )
    assert list(results.validations) == ["whittaker", "aalen", "cox"]
    conclusion = " ".join(results.summary.split("Data\n")[0].split())
    assert "Model retained: cox" in conclusion
    assert re.findall(r"^Model (.*)\n-+$", results.summary, re.MULTILINE)[-1] == "cox (retained)"
    assert "Failed check: proportional hazards, for 'age'" in conclusion
    assert {"aalen_supremum", "aalen_martingale_1", "cox_stability", "reliability"} <= {
        path.stem for path in tmp_path.glob("*/*")
    }


def test_the_public_sector_line_up(tmp_path):
    results = run(MODELS / "public_sector.toml", tmp_path)
    groups = results.spells.to_frame()["group"]
    assert groups.value_counts().min() >= 1000
    cutoff = int(gt.reliability(results.spells.where((groups == "group 1").to_numpy())).cutoff)
    cells = pd.read_csv(tmp_path / "tables/by_group_cells.csv").query("group == 'group 1' and age == 40")
    written = cells["q"].dropna()
    pooled = gt.read_table(tmp_path / "tables/pooled_cells.csv").to_frame("q").loc[40]
    fitted = results.fits["by_group"].table(group="group 1").to_frame("q").loc[40]
    assert 1 < cutoff < 30
    np.testing.assert_allclose(written, np.where(fitted.index < cutoff, fitted, pooled), atol=1e-9)


def test_a_study_segments_and_monitors(tmp_path, fit):
    fit.save(tmp_path / "old.gamtables")
    sections = '[models.gam]\nspikes = [35]\n[segment]\nmodel = "gam"\nfit = true\nfolds = 2\n'
    sections += '[validate]\nmodels = []\nmonitor = "old.gamtables"'
    (tmp_path / "study.toml").write_text(CLAIMS + sections, "utf-8")
    results = run(tmp_path / "study.toml", tmp_path / "out")
    assert (results.segmentation.selected, results.fits["recommended"].domain.covariates) == (
        ["contract"],
        ["contract"],
    )
    assert {name: validation.fitted for name, validation in results.validations.items()} == {
        "recommended": True,
        "monitored_1_old": False,
    }
    assert results.segmentation.heading() in " ".join(results.summary.split("Data\n")[0].split())


@pytest.mark.parametrize("path", sorted(MODELS.glob("*.toml")), ids=lambda path: path.stem)
def test_a_shipped_study_is_valid(public_data, path):
    assert read_study(path).title


@pytest.mark.slow
def test_the_french_segmentation_runs_as_shipped(public_data, tmp_path):
    results = run(MODELS / "french_segmentation.toml", tmp_path)
    assert sorted(results.segmentation.selected) == ["contract", "job", "sex", "stoppage"]
    assert results.validations["monitored_1_bcac-2010"].is_prudent
    conclusion = " ".join(results.summary.split("Data\n")[0].split())
    assert results.validations[results.retained].worst_segment in conclusion


def test_a_cox_model_that_is_retained_is_checked_without_being_asked(tmp_path):
    (tmp_path / "study.toml").write_text(CLAIMS + '[models.cox]\ncovariates = ["contract*sex"]', "utf-8")
    summary = " ".join(run(tmp_path / "study.toml", tmp_path / "out").summary.split("Data\n")[0].split())
    assert "Failed check: proportional hazards, for 'age'" in summary


def test_a_study_of_segments_is_wholly_in_french(tmp_path):
    models = (
        '[models.gam]\ncovariates = ["contract", "sex"]\nshrink = ["sex"]\n[models.cox]\ncovariates = ["contract"]\n'
    )
    models += '[models.boosted]\ncovariates = ["contract"]\n[compare]\nfolds = 2\n[validate]\n'
    claims = re.sub("title = .*", 'title = "Segments"', CLAIMS).replace('"simulated"', '"simulated_crossing"')
    (tmp_path / "study.toml").write_text(claims + models, "utf-8")
    with quietly():
        results = gt.run_study(tmp_path / "study.toml", tmp_path / "out", language="fr")
    markup = (tmp_path / "out" / "report.html").read_text("utf-8")
    page = html.unescape(re.sub(r"<style.*?</style>|<[^>]*>", " ", markup, flags=re.DOTALL))
    assert results.validations[results.retained].worst_segment.values["gap"].text("fr") in page
    assert results.summary == (tmp_path / "out" / "summary.txt").read_text("utf-8")
    for text in (page, results.summary):
        assert re.findall(r".*\b(?:[Tt]he|of|and|with|is|are|by|from|than)(?![\w=]).*", text) == []


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ('[validate]\nmodels = ["cox"]', r"\[validate\]: 'cox' is not among"),
        ('[segment]\ncandidates = ["job"]', r"\[segment\]: 'job' is not a covariate"),
        ('[logrank]\nby = "sex"\nweights = "wilcoxon"', "weights: should be"),
        ("[diagnostics]", "no model for this section"),
        ('[cluster]\nby = "sex"\nname = "contract"', "is taken"),
        ('[tables.tails]\ngam = { model = "pooled" }', "'pooled' is not among"),
        ("[validation]", "Did you mean 'validate'"),
    ],
)
def test_a_wrong_section_stops_the_study_before_any_work(tmp_path, section, message):
    (tmp_path / "study.toml").write_text(CLAIMS + section, "utf-8")
    with pytest.raises(gt.OptionError, match=message):
        read_study(tmp_path / "study.toml")
