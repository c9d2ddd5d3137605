"""From a file, through the command, to the study that it writes and the spells that this study reads."""

import datetime as dt
import re
import tomllib

import pandas as pd
import pytest
from typer.testing import CliRunner

import gamtables as gt
from gamtables.cli import app
from tests.inspection import extracts

OFF = re.compile(r"^# (?=\w+ = |\[\w+\]$)", re.MULTILINE)


def starter(file, folder):
    study = folder / "study.toml"
    done = CliRunner().invoke(app, ["inspect", str(file), "--out", str(study)])
    assert done.exit_code == 0, done.output
    return study


def edit(study, **lines):
    text = study.read_text("utf-8")
    for key, value in lines.items():
        text, count = re.subn(rf"^{key} = .*", f"{key} = {value}", text, flags=re.MULTILINE)
        assert count == 1
    study.write_text(text, "utf-8")


def read(study):
    """What the study's reader gives. Any warning fails the test."""
    document = tomllib.loads(study.read_text("utf-8"))
    reader, options = (
        (gt.read_lives, document["lives"]) if "lives" in document else (gt.read_claims, document["claims"])
    )
    return reader(study.parent / options.pop("source"), **options)


def totals(spells):
    frame = spells.to_frame()
    return len(frame), frame["event"].sum(), (frame["exit"] - frame["entry"]).sum()


def run_with_every_line(study):
    study.write_text(OFF.sub("", study.read_text("utf-8")), "utf-8")
    done = CliRunner().invoke(app, ["run", str(study), "--out", str(study.parent / "out")])
    assert done.exit_code == 0, done.output
    return study.parent / "out"


@pytest.fixture
def samples(public_data):
    folder = public_data.parent / "samples"
    if not folder.is_dir():
        pytest.skip("needs the sample extracts, beside the public data")
    return folder


def test_income_protection_claims_need_no_edit(tmp_path):
    truth = extracts.uk_income_protection(tmp_path)
    spells = read(starter(truth.path, tmp_path))
    count, exits, years = totals(spells)
    assert (count, exits) == (truth.spells, truth.exits)
    # The simulation rounds each deferred period to whole days, which the file does not show.
    deferred = pd.read_excel(truth.path, header=2, engine="calamine")["DP"] * extracts.MONTH
    assert abs(years * 365.25 - truth.days) <= (deferred - deferred.round()).abs().sum()
    assert {"sex", "smoker"} < set(spells.to_frame())


def test_payment_lines_need_only_their_statuses(tmp_path):
    truth = extracts.belgian_payments(tmp_path)
    study = starter(truth.path, tmp_path)
    assert study.read_text("utf-8").startswith("# TO SETTLE: Add 'RT', 'IV', 'DC' to exits or to censored.")
    edit(study, exits='{ recovery = ["RT"], invalidity = ["IV"], death = ["DC"] }')
    assert totals(read(study)) == (truth.spells, truth.exits, pytest.approx(truth.days / extracts.MONTH))


def test_annuitants_need_no_edit_and_lose_no_death(tmp_path):
    truth = extracts.annuitants(tmp_path)
    study = starter(truth.path, tmp_path)
    lives = read(study)
    assert isinstance(lives, gt.Lives)
    count, deaths, years = totals(lives)
    assert (count, deaths) == (truth.spells, truth.exits)
    # A year of age has 365 or 366 days, so each life is within a day of its count.
    assert abs(years * 365.25 - truth.days) < truth.spells
    assert "reserves" not in study.read_text("utf-8")


@pytest.mark.parametrize("name", ["payments_fr.xlsx", "payments_fr_merged.xlsx"])
def test_the_sample_of_payments_needs_only_its_window(samples, tmp_path, name):
    study = starter(samples / name, tmp_path)
    edit(study, window="[2020-01-01, 2023-11-30]")
    assert totals(read(study)) == (2460, 2269, pytest.approx(9098.51, abs=0.005))
    exits = tomllib.loads(study.read_text("utf-8"))["claims"]["exits"]
    assert exits == {"recovery": ["1"], "death": ["2"], "invalidity": ["3"]}


@pytest.mark.slow
@pytest.mark.usefixtures("undrawn")
def test_the_sample_of_payments_values_its_open_claims_and_not_its_lines(samples, tmp_path):
    study = starter(samples / "payments_fr.xlsx", tmp_path)
    edit(study, window="[2020-01-01, 2023-11-30]")
    study.write_text(study.read_text("utf-8").replace("# relapse_days = 60", ""), "utf-8")
    assert "of the 191 open claims" in (run_with_every_line(study) / "summary.txt").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.usefixtures("undrawn")
def test_the_sample_of_long_term_claims_goes_through_its_starter_to_its_true_reserve(samples, tmp_path):
    study = starter(samples / "long_term_us.csv", tmp_path)
    frame = read(study).to_frame()
    assert not {"claim_status", "termination_reason"} & set(frame)
    assert (~frame["event"]).sum() == 786 + 175  # open, and expired

    above, _, reserves = study.read_text("utf-8").partition("# [reserves]")
    study.write_text(f"{above}[reserves]{OFF.sub('', reserves)}", "utf-8")
    edit(study, rate=0.03)
    done = CliRunner().invoke(app, ["run", str(study), "--out", str(tmp_path / "out")])
    assert done.exit_code == 0, done.output
    claims = pd.read_csv(tmp_path / "out/individual_records/reserves_claims.csv")
    assert (len(claims), claims["outside"].sum()) == (786, 0)
    assert claims["total"].sum() == pytest.approx(156.26e6, rel=0.03)


@pytest.mark.slow
@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize("write", [extracts.uk_income_protection, extracts.belgian_payments, extracts.annuitants])
def test_every_line_of_a_starter_runs(tmp_path, write):
    study = starter(write(tmp_path).path, tmp_path)
    if write is extracts.belgian_payments:
        edit(study, exits='{ closed = ["RT", "IV", "DC"] }')
    out = run_with_every_line(study)
    assert (out / "report.html").exists()
    assert any(out.rglob("reserve*.csv")) == (write is not extracts.annuitants)


@pytest.mark.slow
@pytest.mark.usefixtures("undrawn")
def test_the_reserves_that_a_starter_offers_run_even_past_retirement(tmp_path):
    claims = gt.datasets.simulated_portfolio(1500).claims
    claims.loc[::10, "birth"] = claims["onset"] - dt.timedelta(days=64 * 365)
    claims.to_csv(tmp_path / "claims.csv", index=False)
    assert any(run_with_every_line(starter(tmp_path / "claims.csv", tmp_path)).rglob("reserve*.csv"))


@pytest.mark.slow
def test_the_french_lives_keep_their_deaths(public_data):
    file = public_data / "claims" / "freptfpermdis.csv.gz"
    found = gt.inspect(file)
    assert (found.subject, found.options["window"][0]) == ("lives", dt.date(2002, 1, 1))
    rows = pd.read_csv(file).query("ExitStatus == 'deceased'")
    ages = rows["ExitDate"].str[:4].astype(int) - rows["BirthDate"].str[:4].astype(int)
    assert found.options["ages"][0] <= ages.min()
    assert ages.max() <= found.options["ages"][1]
