"""Names load on first use. A program pays only for what it uses, and sees the same package whatever it uses first."""

import os
import pickle
import pydoc
import subprocess
import sys

import pytest

import gamtables as gt

NUMERICAL = {"numpy", "pandas", "pyarrow", "pydantic", "scipy", "matplotlib"}


def fresh(code, *arguments, **variables):
    """What a new process prints, and the modules that it has loaded when it ends."""
    listing = "import atexit, sys; atexit.register(lambda: print('\\nMODULES', *sys.modules))\n"
    command = [sys.executable, "-c", listing + code, *map(str, arguments)]
    environment = os.environ | {"PYTHONUTF8": "1"} | variables
    done = subprocess.run(command, env=environment, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    printed, _, modules = done.stdout.rpartition("\nMODULES")
    return printed.strip(), set(modules.split())


def test_importing_loads_no_library_and_lists_every_name():
    printed, modules = fresh("import gamtables as gt; print(sorted(set(gt.__all__) - set(dir(gt))))")
    assert printed == "[]"
    assert not modules & {*NUMERICAL, "babel", "rich", "typer"}


@pytest.mark.parametrize(("language", "words"), [("en", "List the models"), ("fr", "modèles")])
def test_the_help_loads_no_numerical_library(language, words):
    printed, modules = fresh("from gamtables.cli import main; main()", "--help", GAMTABLES_LANGUAGE=language)
    assert words in printed
    assert not modules & NUMERICAL
    assert ("babel" in modules) == (language == "fr")


def test_every_name_is_imported_by_a_star_and_shown_by_help():
    names = {}
    exec("from gamtables import *", names)
    assert names.keys() - {"__builtins__"} == set(gt.__all__)
    assert names["plots"].__name__ == "gamtables.report.plots"
    shown = pydoc.plain(pydoc.render_doc(gt))
    assert "read_claims(" in shown
    assert "class Spells" in shown


@pytest.mark.parametrize("name", ["read_claim", "_private", "io.files", ""])
def test_an_unknown_name_is_an_attribute_error(name):
    with pytest.raises(AttributeError, match="module 'gamtables' has no attribute"):
        getattr(gt, name)


def test_a_shipped_name_is_taken_before_any_model_is_used():
    code = """
import gamtables as gt
try:
    gt.register("gam")(type("Mine", (gt.Model,), {}))
except gt.OptionError as error:
    print(error.code, len(gt.available_models()), gt.estimators.capabilities.__name__)
"""
    count = len(gt.available_models())
    assert fresh(code)[0] == f"registry.name_taken {count} gamtables.estimators.capabilities"


def test_what_is_only_unpickled_or_loaded_is_whole(tmp_path):
    spells = gt.datasets.simulated_portfolio(200).spells()
    fit = gt.fit("kaplan_meier", spells, age_bands=[])
    fit.save(tmp_path / "fit.gamtables")
    (tmp_path / "pickled").write_bytes(pickle.dumps(spells) + pickle.dumps(fit.domain) + pickle.dumps(fit))
    code = """
import pickle
with open(sys.argv[1], "rb") as stream:
    print(pickle.load(stream).cells().seniority.sum(), "scipy.linalg" in sys.modules, pickle.load(stream).ages)
    import gamtables as gt
    print(gt.load(sys.argv[2]).edf)
    fit = pickle.load(stream)
print(type(fit.scope).__name__, fit.model.model_dump() == gt.model("kaplan_meier", age_bands=[]).model_dump())
"""
    printed, _ = fresh(code, tmp_path / "pickled", tmp_path / "fit.gamtables")
    assert printed.splitlines() == [f"{spells.cells().time.sum()} False {fit.scope.ages}", str(fit.edf), "Scope True"]


@pytest.mark.slow
def test_a_plain_study_loads_no_library_that_it_does_not_use(tmp_path):
    _, modules = fresh("from gamtables.cli import main; main()", "demo", "--out", tmp_path / "demo")
    assert {"pandas", "scipy.special", "matplotlib"} <= modules
    unused = {"babel", "dask", "lifelines", "lightgbm", "plotly", "pooch", "pygam", "shiny", "statsmodels"}
    assert not modules & {*unused, "scipy.stats", "matplotlib.pyplot"}


def test_an_option_of_a_model_defined_anywhere_is_described():
    class Loaded(gt.models.Crude):
        """Crude rates, loaded."""

        loading: float = 0.0
        """The share by which rates
        are lowered."""

    class Other(Loaded):
        """It inherits that option."""

    assert "loading: The share by which rates are lowered." in Other.__doc__
