import html
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import gamtables as gt
from gamtables.cli import app
from gamtables.messages import Message, speaking
from gamtables.study.presenting.folder import staged
from gamtables.study.run import DEMO
from tests.helpers import MONTH, ROOT, codes, product_limit, quietly, raises

STUDY = DEMO.read_text(encoding="utf-8").replace('dataset = "simulated_crossing"', 'source = "claims.csv"')
STUDY = STUDY.replace("version = 3", "version = 1")
STUDY = STUDY.split("[models.gam]")[0] + '[models.gam]\ncovariates = ["contract"]\nspikes = [35]\n'
RESERVES = "[reserves]\nrate = 0.02\nbenefits = { monthly_benefit = 1 }\n"
pytestmark = pytest.mark.usefixtures("undrawn")


def command(*words):
    return CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def study(tmp_path, portfolio):
    portfolio.claims.head(2500).to_csv(tmp_path / "claims.csv", index=False)
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def test_the_demo_writes_the_table_of_the_library(tmp_path, server, monkeypatch):
    monkeypatch.delenv("GAMTABLES_PROGRESS")
    monkeypatch.setattr("gamtables.progress._QUIET_SECONDS", 0)
    server.requests.clear()
    done = command("demo", "--out", tmp_path / "out")
    assert (done.exit_code, server.requests) == (0, [])
    assert "Fitting gam" in done.stderr
    assert "Simulated claims" in (tmp_path / "out" / "summary.txt").read_text("utf-8")
    assert "whose rate ratio varies significantly" in (tmp_path / "out" / "report.html").read_text("utf-8")
    portfolio = gt.datasets.simulated_portfolio(effects="crossing")
    table = gt.fit("gam", portfolio.spells(), covariates=["contract"]).table(contract="TNS")
    pd.testing.assert_frame_equal(gt.read_table(tmp_path / "out/tables/gam_table_TNS.csv").to_frame(), table.to_frame())
    pd.testing.assert_frame_equal(
        gt.load(tmp_path / "out/fits/gam.gamtables").table(contract="TNS").to_frame(), table.to_frame()
    )
    scores = pd.read_csv(tmp_path / "out/checks/comparison.csv", index_col="model")
    assert scores["cv_deviance"].idxmin() == "gam"
    impact = pd.read_csv(tmp_path / "out/reserves/reserves_impact.csv")
    valued = gt.reserves(portfolio.open_claims(), portfolio.true_tables(), 0.02, 62, valuation_date="2022-12-31")
    overall = impact.query("contract == 'all' and kind == 'total'").set_index("basis")
    assert overall.loc["simulated tables", "amount"] == pytest.approx(valued.total)
    by_cause = gt.load(tmp_path / "out/tables/reserves_tables_TNS.gamtables")
    pd.testing.assert_frame_equal(
        sum(q.to_frame() for q in by_cause.causes.values()), by_cause.incapacity.to_frame("q")
    )
    drawn = {path.stem for path in (tmp_path / "out" / "figures").iterdir()}
    assert {"reserves_impact", "exposure", "gam_rates_by_age", "gam_expected_duration"} <= drawn
    assert not [name for name in drawn if name.startswith(("cox", "whittaker", "kaplan_meier"))]


def daily_kaplan_meier_reserves(spells):
    """By contract: 1 a month, at 2%, for the claims open when the window ends, under the curve of their band of age."""
    frame = spells.to_frame().assign(is_open=~spells.event & (spells.exit >= spells.planned_exit - 1e-9))
    days, reserves = np.arange(1097) / MONTH, {}
    for (contract, _), claims in frame.groupby(["contract", np.searchsorted([35, 45, 55], frame["age"], "right")]):
        curve = product_limit(gt.Spells(claims[["entry", "exit", "event"]]), days + 1e-9) * 1.02 ** (-days / 12)
        to_come = np.append(np.cumsum(curve[-2::-1])[::-1], 0) / curve / MONTH
        reached = np.round(claims["exit"][claims["is_open"]] * MONTH).astype(int)
        reserves[contract] = reserves.get(contract, 0) + to_come[reached].sum()
    return reserves


@pytest.mark.slow
def test_the_french_study_runs_as_shipped(french, tmp_path):
    done = command("run", ROOT / "models" / "french_claims.toml", "--out", tmp_path / "out")
    assert done.exit_code == 0
    assert "560,725 rows read: 556,175 kept, 4,550 set aside" in (tmp_path / "out/summary.txt").read_text("utf-8")
    assert len(done.stdout.splitlines()) <= 40
    assert len(list((tmp_path / "out/tables").glob("gam_table_*.csv"))) == 4
    assert (pd.read_csv(tmp_path / "out/individual_records/ledger_rows.csv")["action"] == "set_aside").sum() == 4550
    impact = pd.read_csv(tmp_path / "out/reserves/reserves_impact.csv").query("basis == 'gam' and kind == 'incapacity'")
    reserves = impact.set_index("contract")["amount"].drop("all")
    assert reserves.to_dict() == pytest.approx(daily_kaplan_meier_reserves(french), rel=0.03)
    assert reserves["specific policy not linked to a collective agreement"] == pytest.approx(14_750, rel=0.03)
    assert reserves["standard policy in a collective agreement"] == pytest.approx(61_093, rel=0.03)


@pytest.mark.slow
def test_the_line_up_of_the_thesis_runs_as_shipped(tmp_path):
    with quietly():
        scores = gt.run_study(ROOT / "models" / "gam_thesis.toml", tmp_path).comparison.to_frame()
    assert (scores["error"] == "").all()
    # As in the thesis, the contract matters, and the likelihood beats the smoothing of crude rates.
    assert scores.loc[["default", "contract", "base", "whittaker_crude"], "aic"].is_monotonic_increasing
    assert scores.loc["whittaker", "aic"] < scores.loc["whittaker_crude", "aic"]
    assert scores.loc["base", "edf"] < scores.loc["whittaker", "edf"]


def test_a_study_goes_on_without_a_model_that_fails_and_tests_a_later_period(study, tmp_path):
    study.write_text(STUDY + '[models.slow]\nmodel = "gam"\nmax_iterations = 1\n[compare]\ntest_from = 2022-01-01\n')
    done = command("run", study, "--out", tmp_path / "out")
    assert done.exit_code == 0
    assert "slow: The fit did not converge" in done.stdout
    assert "Still running on 2021-12-31" in (tmp_path / "out" / "summary.txt").read_text("utf-8")
    scores = pd.read_csv(tmp_path / "out" / "comparison.csv", index_col="model")
    assert scores.loc["gam", "test_actual_to_expected"] == pytest.approx(1, abs=0.15)
    assert not list((tmp_path / "out").glob("slow*"))


@pytest.mark.parametrize("passage", ['passage = "p.csv"', 'passage_counts = "counts.csv"'])
def test_a_study_values_a_file_of_open_claims_under_tables_of_its_own(study, portfolio, tmp_path, passage):
    tables, claims = portfolio.true_tables(), pd.DataFrame({"age": [30, 50.5], "seniority": [2, 11.2], "IJ": [900, 40]})
    for name, file in {"incapacity": "l.xlsx", "passage": "p.csv", "invalidity": "m.csv"}.items():
        tables.tables()[name].write(tmp_path / file)
    tables.passage_counts().to_csv(tmp_path / "counts.csv")
    claims.to_csv(tmp_path / "open.csv", index=False)
    study.write_text(
        STUDY + '[reserves]\nsource = "open.csv"\nmodels = []\ncolumns = { monthly_benefit = "IJ" }\n'
        f'reference = {{ incapacity = "l.xlsx", {passage}, invalidity = "m.csv" }}\n'
        "benefits = { annual_benefit = 5000 }\nrate = { 1 = 0.01, 50 = 0.03 }\nretirement_age = 64\nsteps = { 6 = 0.5 }"
    )
    with quietly():
        gt.run_study(study, tmp_path / "out")
    claims = claims.assign(monthly_benefit=claims["IJ"], annual_benefit=5000)
    expected = gt.reserves(claims, tables, {1: 0.01, 50: 0.03}, 64, steps={6: 0.5}).to_frame()
    written = pd.read_csv(tmp_path / "out" / "reserves_claims.csv")
    for kind in ("incapacity", "pending_invalidity"):
        assert written[kind].tolist() == pytest.approx(expected[kind].tolist())


def test_a_new_run_replaces_its_own_files_and_no_others(study, portfolio, tmp_path):
    out = tmp_path / "out"
    gt.run_study(study, out)
    (out / "notes.txt").write_text("mine")
    portfolio.true_table().write(tmp_path / "truth.csv")
    extra = 'model = "gam"\nformula = "1"\nreference = "truth.csv"\ncovariates = ["contract"]\n'
    tables = '[tables]\nsegments = [{ contract = "TNS" }]\nages = [30, 40]\n'
    study.write_text(STUDY.split("[models.gam]")[0] + f"[models.ratio]\n{extra}{tables}")
    results = gt.run_study(study, out)
    assert [name for name in contents(out) if "table_" in name or name.startswith("gam")] == ["ratio_table_TNS.csv"]
    assert gt.read_table(out / "ratio_table_TNS.csv").ages.tolist() == list(range(30, 41))
    assert results.fits["ratio"].rate_ratios().loc["reference", "ratio"] == pytest.approx(1, abs=0.08)
    assert (out / "notes.txt").read_text() == "mine"


def test_a_study_speaks_its_own_language_and_keeps_its_files_and_its_codes_in_english(study, tmp_path):
    study.write_text(STUDY + '[models.slow]\nmodel = "gam"\nmax_iterations = 1\n[compare]\nretain = "gam"\n')
    steps = []
    with pytest.warns(gt.GamtablesWarning) as in_english:
        english = gt.run_study(study, tmp_path / "english")
    with speaking("fr"), quietly():
        gt.run_study(study, tmp_path / "english again")
    with pytest.warns(gt.GamtablesWarning) as in_french:
        french = gt.run_study(study, tmp_path / "french", steps.append, language="fr")

    def texts(folder, *suffixes):
        return {name: content for name, content in contents(tmp_path / folder).items() if name.endswith(suffixes)}

    assert texts("english again", ".csv", ".json", ".txt") == texts("english", ".csv", ".json", ".txt")
    assert texts("french", ".csv") == texts("english", ".csv")
    manifest = (french.folder / "manifest.json").read_text("utf-8")
    assert manifest.replace('"fr"', '"en"') == (english.folder / "manifest.json").read_text("utf-8")
    assert "Modèle gam (retenu)" in french.summary
    assert (steps[0].code, steps[-1].code) == ("step.reading_claims", "step.report")
    assert all(isinstance(step, Message) for step in steps)
    warned = codes(record.message for record in in_french)
    assert warned == codes(record.message for record in in_english)
    assert "uncoded" not in warned


def test_the_warnings_of_a_model_on_which_nothing_rests_stay_out_of_the_conclusion(study, tmp_path):
    study.write_text(STUDY + '[models.smooth]\nmodel = "gam"\nspikes = []\n[compare]\nretain = "gam"\n')
    with quietly():
        results = gt.run_study(study, tmp_path / "out")
    page = html.unescape((results.folder / "report.html").read_text("utf-8"))
    conclusion, _, rest = page.partition('<section id="data"')
    warning = f"smooth: {results.fits['smooth'].warnings[0]}"
    assert (warning in conclusion, warning in rest) == (False, True)


def test_levels_make_safe_and_distinct_file_names(study, portfolio, tmp_path):
    levels = ["../a", "A", "été $x_$", "Ω"]
    portfolio.claims.head(2500).assign(contract=levels * 625).to_csv(tmp_path / "claims.csv", index=False)
    assert command("run", study, "--out", tmp_path / "out").exit_code == 0
    names = {path.name.lower() for path in tmp_path.rglob("gam_table*")}
    assert names == {f"gam_table_{name}.csv" for name in ("a", "a_2", "ete-x", "level")}
    assert set(pd.read_csv(tmp_path / "out" / "gam_cells.csv")["contract"]) == set(levels)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("horizon = 36", "horizon = ", "not valid TOML"),
        ("horizon", "horizn", "[claims]: Unknown option 'horizn'. Did you mean 'horizon'?"),
        ("version = 1", "version = 99", "Upgrade gamtables"),
        ("claims.csv", "claim.csv", "There is no file"),
        ('source = "claims.csv"', 'dataset = "french"', "'french_claims'"),
        ('end = "end"', 'end = "fin"', "no column 'fin'"),
        ('censored = ["open"]', "", "unknown status"),
        ('onset = "onset"\nend = "end"', 'onset = "end"\nend = "onset"', "end before their onset"),
        ("[models.gam]", "[models.gma]", "There is no model 'gma'"),
        ("[models.gam]", '[models."../gam"]', "file names"),
        ('covariates = ["contract"]', 'covariates = ["job"]', "[models.gam]: 'job' is not a covariate"),
        ("spikes = [35]", 'formula = "s(age"', "Bad formula"),
        ("spikes = [35]", "spikes = [36]", "not before the horizon"),
        ("spikes = [35]", "[tables]\nages = [66, 20]", "lower bound to the higher"),
        ('covariates = ["contract"]\nspikes = [35]', '[tables]\nsegments = [{ contract = "TNS" }]', "no model has"),
        ("spikes = [35]", "[compare]\ntest_from = 2030-01-01", "inside the window"),
        ("spikes = [35]", RESERVES + 'reference = "bcac_2011"', "The sets of tables are"),
        ("spikes = [35]", '[reserves]\nrate = 0.02\nreference = "simulated"', "without a source"),
        ("spikes = [35]", RESERVES + 'reference = "bcac_1996"', "lie outside"),
        ("spikes = [35]", "max_iterations = 1", "model gam: The fit did not converge"),
        ("spikes = [35]", 'spikes = [35]\n[tables]\nsegments = [{ contract = "x" }]', "has not seen"),
    ],
)
def test_a_failed_run_says_why_and_leaves_the_results(study, tmp_path, old, new, message):
    with staged(tmp_path / "out") as staging_dir:
        (staging_dir / "summary.txt").write_text("earlier")
    before = contents(tmp_path / "out")
    assert old in STUDY
    study.write_text(STUDY.replace(old, new))
    done = command("run", study, "--out", tmp_path / "out")
    assert done.exit_code == 1
    assert message in done.stderr
    assert contents(tmp_path / "out") == before


def write(folder, text, names="abc"):
    with staged(folder) as staging_dir:
        for name in names:
            (staging_dir / name).write_text(text)


@pytest.mark.parametrize("failing", range(8))
def test_an_interrupted_swap_is_undone(tmp_path, monkeypatch, failing):
    write(tmp_path, "earlier")
    before, calls, rename = contents(tmp_path), iter(range(100)), Path.rename

    def flaky(source, target):
        if next(calls) == failing:
            raise KeyboardInterrupt
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", flaky)
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path, "later", "bcd")
    assert contents(tmp_path) == before


def test_a_users_file_is_never_overwritten(tmp_path):
    (tmp_path / "a").write_text("mine")
    with raises("results.foreign_files", gt.OptionError):
        write(tmp_path, "results")
    assert contents(tmp_path) == {"a": b"mine"}


def test_small_commands():
    assert [line.split()[0] for line in command("models").stdout.splitlines()] == gt.available_models()
    assert command("--version").stdout.strip() == gt.__version__
    assert "Did you mean 'french_claims'" in command("fetch", "french_claim").stderr


def test_the_claims_still_open_are_valued_at_their_own_benefits(study, portfolio, tmp_path):
    claims = portfolio.claims.head(2500)
    claims.assign(IJ=np.arange(2500)).to_csv(tmp_path / "claims.csv", index=False)
    text = STUDY.replace('contract = "contract"', 'contract = "contract"\nmonthly_benefit = "IJ"')
    study.write_text(
        text + '[reserves]\nreference = "simulated"\nrate = 0.02\nmodels = []\nvaluation_date = 2022-12-31'
    )
    with quietly():
        spells = gt.run_study(study, tmp_path / "out").spells
    running = spells.to_frame()[~spells.event & (spells.exit < 36)].rename(columns={"exit": "seniority"})
    expected = gt.reserves(running, portfolio.true_tables(), 0.02).total
    assert pd.read_csv(tmp_path / "out" / "reserves_claims.csv")["total"].sum() == pytest.approx(expected)
