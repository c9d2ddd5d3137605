"""A study's reserves on the insurer's own claims: both states, the fits by cause, and long-term claims."""

import json

import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from gamtables.datasets.histories import simulated_histories
from gamtables.study.presenting.outputs import Outputs
from gamtables.study.reading.reserve_options import INTERVAL
from tests.helpers import MONTH, ROOT, quietly

pytestmark = pytest.mark.usefixtures("undrawn")

LAST_DAY = pd.Timestamp("2022-12-31")
DAY = pd.Timedelta(1, "D")
COLUMNS = 'birth = "birth", onset = "onset", end = "end", status = "status", annual_benefit = "annual_benefit"'
CLAIMS = f"""
version = 2
[backtest]
enabled = false
[claims]
source = "claims.csv"
columns = {{ {COLUMNS}, deductible = "deductible", monthly_benefit = "monthly_benefit" }}
exits = {{ recovery = ["recovered"], invalidity = ["disabled"], death = ["dead"] }}
censored = ["open"]
window = [2019-01-01, 2022-12-31]
horizon = 36
[models.gam]
formula = "s(log(seniority), k=5)"
breaks = "whole"
spikes = [35]
"""
INVALIDITY_MODEL = '[invalidity.models.gam]\nformula = "1"\n'
BY_PASSAGE = '[invalidity]\npassage = "passage"\ncensored = ["open", "retired"]\n' + INVALIDITY_MODEL
RESERVES = '[reserves]\nrate = 0.02\nretirement_age = 62\noutside = "nearest"\n'


@pytest.fixture(scope="module")
def histories():
    return simulated_histories(1200)


@pytest.fixture(autouse=True)
def brief(monkeypatch):
    """Few draws and no plots."""
    monkeypatch.setitem(INTERVAL, "draws", 200)
    monkeypatch.setattr(Outputs, "draw", lambda *arguments: None)


def run(folder, text, claims=None, steps=None, **options):
    folder.mkdir(exist_ok=True)
    if claims is not None:
        claims.to_csv(folder / "claims.csv", index=False)
    (folder / "study.toml").write_text(text, "utf-8")
    with quietly():
        return gt.run_study(folder / "study.toml", folder / "out", ([] if steps is None else steps).append, **options)


def totals(results):
    """By basis and kind, for all the claims."""
    impact = pd.read_csv(next(results.folder.rglob("reserves_impact.csv")))
    return impact[impact.iloc[:, 0] == "all"].set_index(["basis", "kind"])["amount"]


def sources(results):
    return pd.read_csv(next(results.folder.rglob("reserves_basis.csv")), index_col="table")["source"].to_dict()


def said(results):
    return " ".join(results.summary.split())


def by_state(histories):
    """The same claims with a row for each state."""
    passed = histories["passage"].notna()
    incapacity = histories.assign(
        end=histories["end"].mask(passed, histories["passage"] - DAY),
        status=histories["status"].mask(passed, "disabled"),
    )
    invalidity = histories[passed].assign(onset=histories["passage"], deductible=0)
    return incapacity.drop(columns="passage"), invalidity.drop(columns="passage")


def still_open(histories):
    rows = histories[histories["status"] == "open"]
    is_invalid = rows["passage"] <= LAST_DAY
    rows = rows.assign(
        state=np.where(is_invalid, "invalidity", "incapacity"), onset=rows["onset"].mask(is_invalid, rows["passage"])
    )
    running = is_invalid | (LAST_DAY - rows["onset"] < pd.Timedelta(1095, "D"))
    return rows[running].drop(columns=["passage", "end", "status"])


@pytest.mark.slow
def test_both_states_give_one_basis_from_a_date_of_passage_a_column_of_state_or_two_files(tmp_path, histories):
    histories = histories[histories["passage"] != LAST_DAY + DAY]
    incapacity, invalidity = by_state(histories)
    dated = run(tmp_path / "dated", CLAIMS + BY_PASSAGE + RESERVES, histories)

    rows = pd.concat([incapacity.assign(risk="IJ"), invalidity.assign(risk="INV")])
    section = '[invalidity]\nstate = { risk = ["INV"] }\ncensored = ["open", "retired"]\n'
    marked = run(tmp_path / "marked", CLAIMS + section + INVALIDITY_MODEL + RESERVES, rows)

    invalidity.to_csv(tmp_path / "invalids.csv", index=False)
    section = f'[invalidity]\nsource = "../invalids.csv"\ncolumns = {{ {COLUMNS} }}\ncensored = ["open", "retired"]\n'
    section += 'exits = { recovery = ["recovered"], death = ["dead"] }\n'
    apart = run(tmp_path / "apart", CLAIMS + section + INVALIDITY_MODEL + RESERVES, incapacity)

    pd.testing.assert_series_equal(totals(dated), totals(apart))
    pd.testing.assert_series_equal(totals(marked), totals(apart))
    assert sources(dated) == dict.fromkeys(["incapacity", "passage", "invalidity"], "experience")
    assert list(dated.parts) == ["Incapacity", "Invalidity"]
    valued = pd.read_csv(dated.folder / "reserves_claims.csv")
    assert valued["state"].value_counts().to_dict() == still_open(histories)["state"].value_counts().to_dict()

    days = (invalidity["end"].fillna(LAST_DAY) - invalidity["onset"].clip(lower=pd.Timestamp("2019-01-01"))).dt.days + 1
    rate = invalidity["status"].isin(["recovered", "dead"]).sum() / (days.sum() / 365.25)
    table = gt.read_table(dated.folder / "invalidity_gam_table.csv", unit="year")
    assert table.to_frame("q").iloc[0, 0] == pytest.approx(1 - np.exp(-rate), rel=1e-3)
    assert "data.study_set_aside" not in dated.summary
    assert "reserve.censored_before_window_end" not in dated.summary  # those who have just retired


@pytest.mark.slow
def test_the_shipped_basis_needs_no_reference_and_is_near_its_truth(tmp_path):
    with quietly():
        results = gt.run_study(ROOT / "models" / "whole_basis.toml", tmp_path)
    assert list(sources(results).values()) == ["experience"] * 5
    portfolio = gt.datasets.simulated_portfolio(1)
    true_tables = {contract: portfolio.true_tables(contract) for contract in ("group", "TNS")}
    terms = {"valuation_date": "2022-12-31", "by": "contract", "interpolation": "exact"}
    with quietly():
        truth = gt.reserves(still_open(simulated_histories()), true_tables, 0.02, 62, **terms).totals().loc["all"]
    found = totals(results)["gam by cause"]
    assert found["total"] == pytest.approx(truth["total"], rel=0.02)
    for kind, tolerance in {"incapacity": 0.05, "pending_invalidity": 0.08, "invalidity": 0.02}.items():
        assert found[kind] == pytest.approx(truth[kind], rel=tolerance)
    assert found["death_in_invalidity"] == pytest.approx(truth["death_in_invalidity"], rel=0.15)
    interval = pd.read_csv(tmp_path / "reserves/reserves_headline_interval.csv", index_col="error").loc["estimation"]
    assert interval["lower"] < truth["total"] < interval["upper"]
    assert totals(results)["gam by cause, health_disability", "total"] > found["total"]
    assert {"gam.by_recovery", "gam.by_death"} < set(results.parts["Invalidity"].validations)


def test_the_headline_is_by_cause_and_the_other_rows_keep_their_figures(tmp_path, histories):
    claims, _ = by_state(histories)
    study = CLAIMS + RESERVES + 'reference = "simulated"\nrate_shifts = [-0.01]\n'
    mixed = run(tmp_path / "mixed", study + "by_cause = false\n", claims)
    found = run(tmp_path / "found", study + "prudent = 0.975\n", claims)

    kept = totals(mixed)
    assert list(kept.index.unique("basis")) == ["simulated tables", "gam", "gam, rate -1 pt"]
    pd.testing.assert_series_equal(totals(found).head(len(kept)), kept)
    assert {path.name for path in mixed.folder.iterdir()} < {path.name for path in found.folder.iterdir()}
    assert sources(mixed) == {"incapacity": "experience", "passage": "reference", "invalidity": "reference"}
    assert sources(found) == {"incapacity": "experience", "passage": "experience", "invalidity": "reference"}
    assert "Taken from the simulated tables: passage to invalidity, continuance in invalidity." in said(mixed)
    assert "That basis is a mix. It takes from the reference: passage to invalidity" in said(found)

    passages = pd.read_csv(found.folder / "gam.by_invalidity_actual_to_expected.csv").iloc[0]
    assert passages["actual"] == (found.spells.cause == "invalidity").sum()
    assert f"Cause 'invalidity', {passages['actual']:.0f} exits" in said(found)
    upper = pd.read_csv(found.folder / "reserves_headline_interval.csv")["upper"].iloc[0]
    open_claims = pd.read_csv(found.folder / "reserves_claims.csv").query("basis == 'gam'")
    benefits = found.spells.to_frame().loc[open_claims["row"], ["monthly_benefit", "annual_benefit"]]
    open_claims = benefits.assign(**{name: open_claims[name].to_numpy() for name in ("age", "seniority")})
    with quietly():
        prudent = gt.load(found.folder / "reserves_prudent_tables.gamtables")
        assert gt.reserves(open_claims, prudent, 0.02, 62, outside="nearest").total == pytest.approx(upper, rel=1e-5)
    flows = pd.read_csv(found.folder / "reserves_cash_flows.csv")
    assert flows["present_value"].sum() == pytest.approx(totals(found)["gam by cause", "total"])
    assert (flows["amount"] * 1.01 ** -flows["time"]).sum() == pytest.approx(
        totals(found)["gam by cause, rate -1 pt", "total"]
    )


def test_a_curve_is_an_input_and_a_reference_may_give_one_table(tmp_path, histories):
    claims, _ = by_state(histories)
    (tmp_path / "curve.csv").write_text("maturity,rate\n1,0.01\n10,0.03\n60,0.03\n")
    study = CLAIMS + RESERVES.replace("0.02", '"curve.csv"') + 'reference = { invalidity = "simulated" }\n'
    results = run(tmp_path, study.replace("62", '"french_law"') + 'interpolation = "exact"\n', claims, language="fr")
    manifest = json.loads((results.folder / "manifest.json").read_text("utf-8"))
    assert "curve.csv" in [entry["file"] for entry in manifest["inputs"]]
    assert list(totals(results).index.unique("basis")) == ["gam by cause"]
    flows = pd.read_csv(results.folder / "reserves_cash_flows.csv")
    spot = np.interp(flows["time"], [1, 10], [0.01, 0.03])
    assert (flows["amount"] * (1 + spot) ** -flows["time"]).sum() == pytest.approx(totals(results).iloc[-1])
    ages = pd.read_csv(results.folder / "reserves_claims.csv")["age"]
    rows = still_open(histories).query("state == 'incapacity'")
    assert ages.sum() == pytest.approx(((rows["onset"] - rows["birth"]).dt.days / 365.25).sum(), rel=1e-4)


@pytest.mark.slow
def test_passages_just_after_the_horizon_are_reported_with_their_worth_or_count(tmp_path, histories):
    claims, _ = by_state(histories)
    days = (claims["end"] - claims["onset"]).dt.days + 1
    last_month = claims.index[(claims["status"] == "disabled") & (days > 35 * MONTH) & (days <= 36 * MONTH)]
    delayed = claims.loc[last_month[claims["end"][last_month].between("2019-03-01", "2022-09-30")][:8]].index
    claims.loc[delayed, "end"] += 45 * DAY
    study = CLAIMS + RESERVES + 'reference = "simulated"\n'
    left_out = run(tmp_path / "left out", study, claims)
    counted = run(tmp_path / "counted", study + "late_passages = 120\n", claims)

    days = (claims["end"] - claims["onset"]).dt.days + 1
    is_seen = claims["onset"] + 1095 * DAY > "2019-01-01"
    late = ((claims["status"] == "disabled") & (days > 1096) & is_seen).sum()
    worth = totals(counted)["gam by cause", "total"] - totals(left_out)["gam by cause", "total"]
    assert worth > 0
    assert f"{late} passages are recorded after the horizon" in said(left_out)
    assert f"would add {worth:,.0f} to it" in said(left_out)
    assert "reserve.late_passages" not in counted.summary
    passages = [each.validations["gam.by_invalidity"].cells.events.sum() for each in (left_out, counted)]
    assert passages[1] - passages[0] == late


LONG_TERM = """
[backtest]
enabled = false
[claims]
source = "claims.csv"
columns = { birth = "birth", onset = "onset", end = "end", status = "status", monthly_benefit = "benefit" }
exits = { exit = ["closed"] }
censored = ["open"]
window = [2005-01-01, 2022-12-31]
cover_end = "expiry"
unit = "year"
[models.gam]
formula = "1"
[reserves]
rate = 0.03
interpolation = "exact"
"""


@pytest.mark.parametrize(
    ("unit", "end"),
    [
        ("year", "to_cover_end = true"),
        ("year", 'retirement_age = "lifelong"'),
        ("month", 'retirement_age = 65\nhorizon = "unlimited"\nto_cover_end = false'),
    ],
)
def test_long_term_claims_are_valued_to_their_own_end_to_an_age_or_for_life(tmp_path, unit, end):
    generator = np.random.default_rng(0)
    onset = pd.Timestamp("2005-01-01") + generator.integers(0, 6570, 600) * DAY
    birth = onset - generator.integers(40 * 365, 46 * 365, 600) * DAY
    last = onset + np.floor(generator.exponential(5 * 365.25, 600)).astype(int) * DAY
    expiry = LAST_DAY + generator.integers(30, 3000, 600) * DAY
    claims = pd.DataFrame({"birth": birth, "onset": onset, "end": last, "expiry": expiry, "benefit": 1000})
    claims["status"] = np.where(last > LAST_DAY, "open", "closed")
    claims["end"] = claims["end"].clip(upper=LAST_DAY)
    results = run(tmp_path, LONG_TERM.replace('"year"', f'"{unit}"') + end, claims)

    # Under one exit rate, the reserve is an annuity certain at that rate plus the force of interest.
    years_observed = ((claims["end"] - onset).dt.days + 1).sum() / 365.25
    force = (claims["status"] == "closed").sum() / years_observed + np.log(1.03)
    running = claims[claims["status"] == "open"]
    age = ((LAST_DAY - running["birth"]).dt.days + 1) / 365.25
    years = (65 if unit == "month" else 120) - age
    if end == "to_cover_end = true":
        years = (running["expiry"] - LAST_DAY).dt.days / 365.25
    expected = (12_000 * -np.expm1(-force * years) / force).sum()
    assert totals(results)["gam", "total"] == pytest.approx(expected, rel=0.005)
    assert ("reserve.valued_past_cover" in results.summary) == ("to_cover_end" not in end)


@pytest.mark.parametrize(
    ("sections", "code", "words"),
    [
        (RESERVES, "study.table_lacking", r"'pending_invalidity' needs the table of continuance in invalidity.*\[inv"),
        (BY_PASSAGE + RESERVES + "by_cause = false", "study.table_lacking", r"kinds = \['incapacity', 'invalidity'\]"),
        (BY_PASSAGE + RESERVES + "models = []", "study.table_lacking", "name a model"),
        (BY_PASSAGE + "[reserves]\nrate = 0.02", "basis.needs_retirement_age", "retirement"),
        (BY_PASSAGE + RESERVES + "extend_to = 67", "study.extend_no_reference", "Give one"),
        (BY_PASSAGE + RESERVES + 'shocks = ["helth"]', "impact.unknown_shock", "'health'"),
        (BY_PASSAGE + RESERVES + "to_cover_end = true", "study.still_open_cover", "cover_end"),
        (BY_PASSAGE + '[reserves]\nrate = { source = "c.csv", contry = "Euro" }', "study.wrong_curve", "country"),
        ("[invalidity]\n", "study.invalidity_layout", "in one way"),
        ('[invalidity]\npassage = "passage"\nunit = "month"', "study.invalidity_units", "in years"),
        (
            '[invalidity]\npassage = "passage"\nwindow = [2019-01-01, 2021-12-31]\n' + RESERVES,
            "study.still_open_windows",
            "same",
        ),
        (BY_PASSAGE + "[batches]", "study.batches_keep_cells", "without a source"),
    ],
)
def test_what_a_basis_lacks_is_said_before_any_fit(tmp_path, histories, sections, code, words):
    steps = []
    claims = histories if "[invalidity]" in sections else by_state(histories)[0]
    with pytest.raises(gt.OptionError, match=words) as refusal:
        run(tmp_path, CLAIMS + sections, claims, steps)
    assert refusal.value.code == code
    assert {step.removeprefix("Incapacity: ").removeprefix("Invalidity: ") for step in steps} <= {"Reading the claims"}


def test_a_passage_with_no_date_is_reported_and_a_column_of_one_state_is_refused(tmp_path, histories):
    claims = histories.copy()
    claims.loc[claims.index[claims["status"] == "recovered"][:3], "status"] = "disabled"
    section = BY_PASSAGE.replace("censored", 'columns = { death_benefit = "death_benefit" }\ncensored')
    (tmp_path / "study.toml").write_text(CLAIMS + section + RESERVES)
    claims.to_csv(tmp_path / "claims.csv", index=False)
    with (
        pytest.warns(gt.DataWarning, match="3 rows have the status of a passage"),
        pytest.raises(gt.OptionError, match=r"those of \[claims\] have no 'death_benefit'"),
    ):
        gt.run_study(tmp_path / "study.toml", tmp_path / "out")
