"""What a release stored must open in every later one. The samples are simulated, and never rewritten."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

import gamtables as gt
from gamtables.io.archive import FORMAT_VERSION
from tests.formats.write_samples import figures
from tests.formats.write_schema import SCHEMA, schema
from tests.helpers import codes, grid, quietly

HERE = Path(__file__).parent
FITS = sorted(HERE.glob("v*/*.json"))


@pytest.mark.parametrize("sample", FITS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_stored_fit_gives_the_figures_it_gave(sample):
    fit = gt.load(sample.with_suffix(".gamtables"))
    for name, values in json.loads(sample.read_text()).items():
        np.testing.assert_allclose(figures(fit)[name], values, rtol=1e-8, err_msg=name)
    assert fit.model.name in fit.summary()


@pytest.mark.parametrize("sample", FITS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_stored_fit_keeps_the_words_of_its_warnings_and_notes_even_when_saved_again(sample, tmp_path):
    with zipfile.ZipFile(sample.with_suffix(".gamtables")) as archive:
        document = json.loads(archive.read("gamtables.json"))
    fit = gt.load(sample.with_suffix(".gamtables"))
    fit.save(tmp_path / "again.gamtables")
    again = gt.load(tmp_path / "again.gamtables")
    for kind in ("warnings", "notes"):
        stored, opened = document["content"][kind], getattr(fit, kind)
        if document["version"] < 4:
            assert (opened, set(codes(opened)) - {"uncoded"}) == (stored, set())
        else:
            assert len(opened) == len(stored)
            assert all(message.code != "uncoded" and message.text("fr") != message for message in opened)
        assert (getattr(again, kind), codes(getattr(again, kind))) == (opened, codes(opened))
    np.testing.assert_array_equal(figures(again)["rate"], figures(fit)["rate"])


def test_what_a_fit_stores_changes_only_with_the_version_of_the_format(tmp_path):
    """If this fails, see "Compatibility" in docs/development.md."""
    assert schema(tmp_path) == json.loads(SCHEMA.read_text())
    assert (HERE / f"v{FORMAT_VERSION}").is_dir()


def test_every_model_has_a_sample():
    assert {gt.load(path.with_suffix(".gamtables")).model.name for path in FITS} == set(gt.available_models())


def test_stored_tables_open():
    saved, written = gt.load(HERE / "v1" / "table.gamtables"), gt.read_table(HERE / "v1" / "table.csv")
    np.testing.assert_array_equal(saved.to_frame(), written.to_frame())
    assert (saved.unit, saved.level, saved.n_extrapolated) == ("month", 0.95, 6)
    assert (saved.to_frame("lower") <= saved.to_frame()).all(axis=None)


def test_a_stored_set_opens_and_so_does_each_layout_of_its_tables():
    tables = gt.load(HERE / "v1" / "set.gamtables")
    assert (len(tables.tables()), list(tables.causes)) == (5, ["recovery", "invalidity", "death"])
    assert gt.reserve_factors(tables, "death_in_pending_invalidity", 0.02, 62).loc[45, 6] == pytest.approx(0.0307572659)
    files = {"set_q.csv": "passage", "set_long.csv": "incapacity", "set.xlsx": "incapacity", "set.xml": "invalidity"}
    for file, name in files.items():
        stored = tables.tables()[name]
        np.testing.assert_allclose(gt.read_table(HERE / "v1" / file, stored.unit).to_frame("q"), stored.to_frame("q"))


def test_a_stored_study_runs(tmp_path, undrawn):
    with quietly():
        results = gt.run_study(HERE / "v1" / "study.toml", tmp_path)
    assert len(results.fits) == 16
    assert (tmp_path / "reserves_impact.csv").exists()
    table = gt.read_table(tmp_path / "gam_table_TNS.csv")
    stored = gt.load(HERE / "v1" / "gam.gamtables").table(contract="TNS", ages=[30, 31, 32], start=1)
    np.testing.assert_allclose(table.to_frame(), stored.to_frame(), rtol=1e-3)


def test_stored_tables_of_lives_open():
    saved = gt.load(HERE / "v2" / "life_table.gamtables")
    assert (saved.level, saved.to_frame().shape, saved.n_extrapolated) == (0.95, (6, 4), 6)
    for file in ("life_table.csv", "life_table_long.csv", "life_table_french.csv"):
        np.testing.assert_allclose(gt.read_life_table(HERE / "v2" / file).to_frame(), saved.to_frame(), rtol=1e-14)


@pytest.mark.parametrize("study", ["lives", "batches"])
def test_a_stored_study_of_the_second_version_runs_and_the_former_default_gives_its_figures(tmp_path, undrawn, study):
    with quietly():
        (part,) = gt.run_study(HERE / "v2" / f"{study}.toml", tmp_path).parts.values()
    stored = gt.load(HERE / "v2" / f"{study}_gam.gamtables")
    assert (stored.model.effects, part.fits["gam"].model.effects) == ("constant", "varying")
    former = gt.fit("gam", part.data, formula=stored.formula)
    np.testing.assert_allclose(figures(former)["rate"], figures(stored)["rate"], rtol=1e-3)


def test_a_stored_fit_remembers_when_the_exits_of_its_spike_fall():
    """Those of the self-employed come on the first day of month 11, and the others on its last."""
    fit = gt.load(HERE / "v3" / "bunched_gam.gamtables")
    frame = grid(seniority=[11], contract=["TNS", "group"]).assign(exposure=1.0, events=0)
    early, late = fit.expected_exits(gt.Cells(frame)) / fit.predict(frame)
    assert late < 0.8 < 1.3 < early
