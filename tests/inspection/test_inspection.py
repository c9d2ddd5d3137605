import numpy as np
import pandas as pd
from typer.testing import CliRunner

import gamtables as gt
from gamtables.cli import app
from tests import dated_claims
from tests.claims import extracts
from tests.helpers import raises

ROWS, _ = extracts.extract(600)


def texts(inspection, topic):
    frame = inspection.to_frame()
    return " ".join(frame.loc[frame["topic"] == topic, "text"])


def test_it_finds_how_an_extract_is_written_and_what_its_columns_are(tmp_path):
    cells = extracts.dirtied(ROWS, 0, "31/12/08", "1 234,50 €")
    found = gt.inspect(extracts.write_text(tmp_path / "a.csv", cells, encoding="cp1252"))
    assert "encoding: Windows-1252; separator: semicolon; header: line 4" in texts(found, "file")
    assert found.columns["role"].tolist() == [
        *("claim", "id", "policy", "birth", "", "onset", "deductible", "", "paid_from", "end", "", "cover_end"),
        *("amount", "status"),
    ]
    assert "day first, two-digit years" in found.columns["content"].iloc[3]
    assert found.to_frame().set_index("topic").loc["duplicates", "rows"] == len(ROWS) - len(set(map(tuple, ROWS)))
    assert all(f" {days} days" in texts(found, "deductibles") for days in (0, 3, 15, 30))
    assert found.options["exits"] == {cause: [status] for cause, status in extracts.STATUSES.items()}
    assert "Duplicates" in repr(found)
    assert "<table" in found._repr_html_()


def test_it_finds_what_was_planted_and_nothing_in_a_clean_file(portfolio):
    claims = portfolio.claims.set_axis(list("ABCDEFG"), axis=1)
    clean = gt.inspect(claims)
    assert clean.columns["role"].tolist() == ["birth", "onset", "end", "status", "deductible", "", ""]
    assert (texts(clean, "impossible dates"), clean.spikes) == ("", [35])
    assert "'A'" not in texts(clean, "heaped dates")
    assert "'B'" not in texts(clean, "heaped dates")
    claims.loc[:199, "C"] = claims["B"] + pd.Timedelta(179, "D")
    claims.loc[200:299, "B"] = pd.Timestamp("2016-01-01")
    claims.loc[300:301, "C"] = pd.Timestamp("2001-01-01")
    found = gt.inspect(claims)
    assert "'B' piles up on 2016-01-01 (10" in texts(found, "heaped dates")
    assert "day 180 (" in texts(found, "spikes")
    assert "'C': 2 dates are before the onset (first: row 300, '2001-01-01')" in texts(found, "impossible dates")


def test_it_prints_in_french_and_its_frames_keep_their_labels(tmp_path):
    cells = extracts.dirtied(ROWS, 0, "31/12/08", "1 234,50 €")
    found = gt.inspect(extracts.write_text(tmp_path / "a.csv", cells, encoding="cp1252"))
    gt.set_language("fr")
    for shown in (repr(found), found._repr_html_()):
        assert all(word in shown for word in ("colonnes", "contenu", "point-virgule", "doublons", "pics à"))
        assert not any(word in shown for word in ("rows", "distinct values", "day first"))
    assert "duplicates" in set(found.to_frame()["topic"])
    assert all(reason.text() != reason for reason in found.proposal.reasons.values())


def test_what_cannot_be_guessed_is_left_to_settle():
    frame = pd.DataFrame({"Début": ["01/02/2020"] * 2, "Fin": ["03/04/2020"] * 2, "Statut": ["Reprise", "Transfert"]})
    assert all(word in texts(gt.inspect(frame), "to settle") for word in ("dayfirst", "'Transfert'"))
    assert "No claim is open" in texts(gt.inspect(frame[:1], dayfirst=True), "statuses")


def test_from_a_french_excel_export_to_a_table(tmp_path, monkeypatch, portfolio):
    monkeypatch.chdir(tmp_path)
    words = {"recovered": "Reprise", "disabled": "Mise en invalidité", "dead": "DC", "open": "En cours"}
    claims = portfolio.claims.replace({"status": words})
    header = [
        "Date de naissance",
        "Date d'arrêt",
        "Date de fin",
        "Motif de sortie",
        "Franchise (jours)",
        "Contrat",
        "Sexe",
    ]
    extracts.write_xlsx(tmp_path / "Arrêts 2022.xlsx", [["Données simulées"], [], header, *claims.to_numpy().tolist()])
    runner, study = CliRunner(), tmp_path / "Arrets-2022.toml"
    assert "gamtables run Arrets-2022.toml" in runner.invoke(app, ["inspect", "Arrêts 2022.xlsx"]).output
    assert "Add 'DC' to exits" in runner.invoke(app, ["run", study.name]).output
    edited = study.read_text("utf-8").replace("exits = {", 'exits = { death = ["DC"],')
    study.write_text(edited, "utf-8")
    assert runner.invoke(app, ["run", study.name, "--out", "out"]).exit_code == 0
    expected = gt.fit("gam", portfolio.spells(), spikes=[35]).table().to_frame()
    np.testing.assert_allclose(gt.read_table(tmp_path / "out/tables/gam_table.csv").to_frame(), expected, rtol=0.01)
    assert (tmp_path / "out/checks/ledger.csv").exists()
    assert "Arrets-2022-2.toml" in runner.invoke(app, ["inspect", "Arrêts 2022.xlsx"]).output
    assert runner.invoke(app, ["inspect", "Arrêts 2022.xlsx", "--out", study.name]).exit_code == 1
    assert study.read_text("utf-8") == edited


def test_the_french_claims(public_data):
    found = gt.inspect(public_data / "claims" / "freptftempdis.csv.gz")
    assert texts(found, "duplicates").startswith("141 duplicates")
    assert "'1654-08-06'" in texts(found, "impossible dates")
    assert ("paid_from" in found.options, found.spikes) == (False, [35])


def test_a_file_with_no_rows(tmp_path):
    (tmp_path / "a.csv").write_text("a,b\n")
    with raises("inspect.no_rows", gt.DataError):
        gt.inspect(tmp_path / "a.csv")


def test_it_reports_the_birthdays_at_which_exits_pile_up():
    found = texts(gt.inspect(dated_claims.claims(5000, retiring={62: (0.6, 0.6)})), "spikes")
    assert found.count("Exits pile up at age") == 1
    assert "at age 62" in found
