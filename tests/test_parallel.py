"""Work on several cores gives what one core gives."""

import os
import signal
import subprocess
import sys
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest

import gamtables as gt
from gamtables import parallel
from gamtables.errors import held_warnings, warn
from gamtables.estimators import registry
from gamtables.messages import current_language, speaking
from gamtables.parallel import tasks
from gamtables.parallel.pool import POOL


@pytest.fixture(scope="module", autouse=True)
def _no_worker_left():
    yield
    POOL.stop()


@pytest.fixture
def replies(monkeypatch):
    """The caller leaves to a worker all that can travel. The list says of each task whether the worker did it."""
    monkeypatch.setenv("GAMTABLES_CORES", "2")
    monkeypatch.setattr(POOL, "is_open", True)
    POOL.hire(at_least=1)
    run_if_waiting, from_worker, done = tasks.Pending._run_if_waiting, tasks.Pending._from_worker, []

    def leave_to_worker(pending):
        if pending._ticket is None:
            run_if_waiting(pending)

    def note(pending):
        outcome = from_worker(pending)
        done.append(outcome is not None)
        return outcome

    def always_travelling(pending, task, urgent, others, travels=True):
        create(pending, task, urgent, others)

    create = tasks.Pending.__init__
    monkeypatch.setattr(tasks.Pending, "__init__", always_travelling)
    monkeypatch.setattr(tasks.Pending, "_run_if_waiting", leave_to_worker)
    monkeypatch.setattr(tasks.Pending, "_from_worker", note)
    return done


@pytest.fixture(scope="module")
def spells():
    return gt.datasets.simulated_portfolio(2500).spells()


def test_a_worker_is_another_process_with_the_language_and_the_folder_of_its_caller(replies, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    with speaking("fr"):
        process, language, folder = [parallel.start(task).result() for task in (os.getpid, current_language, os.getcwd)]
    assert process != os.getpid()
    assert (language, folder) == ("fr", os.getcwd())


def test_results_and_warnings_come_in_the_order_of_the_tasks(replies):
    said = [gt.Message("fit.example", "Number {rank}.", rank=rank) for rank in range(5)]
    with held_warnings() as heard:
        parallel.in_parallel(partial(warn, message) for message in said)
    assert heard == said
    assert {message.code for message in heard} == {"fit.example"}
    assert parallel.in_parallel(partial(pow, rank, 2) for rank in range(5)) == [0, 1, 4, 9, 16]
    assert all(replies)


def test_the_warning_of_a_library_and_an_error_reach_the_caller(replies):
    with pytest.warns(RuntimeWarning, match="divide by zero"):
        assert parallel.start(partial(np.log, 0.0)).result() == -np.inf
    with pytest.raises(gt.OptionError) as caught:
        parallel.start(partial(gt.model, "gamm")).result()
    assert caught.value.code == "registry.unknown_model"


def test_the_code_of_a_user_stays_in_the_process_of_the_user(replies):
    def own_process():
        return os.getpid()

    assert parallel.in_parallel([own_process]) == [os.getpid()]


def test_a_model_that_only_names_a_model_of_the_user_stays_there_too(replies, spells, monkeypatch):
    monkeypatch.setattr(registry, "_MODELS", dict(registry._registered()))

    @gt.register("in_house")
    class InHouse(gt.models.KaplanMeier):
        pass

    models = {name: gt.model("whittaker", crude=name) for name in ("in_house", "kaplan_meier")}
    with held_warnings():
        scores = gt.compare(models, spells, folds=2).to_frame()["cv_deviance"]
    assert scores["in_house"] == pytest.approx(scores["kaplan_meier"])


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot remove the current folder")
def test_tasks_run_after_the_current_folder_is_removed(replies, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    tmp_path.rmdir()
    assert parallel.in_parallel([partial(pow, 3, 2)]) == [9]


def test_a_fit_from_a_worker_holds_the_data_of_its_caller_and_no_copy(replies, spells):
    fit = parallel.start(partial(gt.model("cox").fit_quietly, spells)).result()
    assert replies == [True]
    assert fit._data is spells


def analyses(spells):
    models = {name: gt.model(name, covariates=["contract"]) for name in ("gam", "cox", "kaplan_meier")}
    models["whittaker"] = gt.model("whittaker", spikes=[35])
    with held_warnings() as heard:
        frames = [
            gt.compare(models, spells, folds=2).to_frame().drop(columns="seconds"),
            gt.segment(spells, ["contract", "sex"], folds=2).to_frame(),
            gt.fit_causes("gam", spells).tables().passage.to_frame(),
            gt.backtest("cox", spells, dates=["2020-12-31", "2021-12-31"]).to_frame(),
        ]
    return frames, heard


def test_folds_candidates_causes_and_dates_give_the_same_figures_in_a_worker(request, spells):
    alone, heard_alone = analyses(spells)
    replies = request.getfixturevalue("replies")
    shared, heard = analyses(spells)
    assert len(replies) >= 15
    assert all(replies)
    assert heard == heard_alone
    for expected, found in zip(alone, shared, strict=True):
        pd.testing.assert_frame_equal(found, expected, rtol=1e-10, atol=1e-10)


@pytest.mark.slow
def test_the_demo_writes_the_same_files_on_one_core_and_on_several(tmp_path):
    def written(cores):
        command = [sys.executable, "-m", "gamtables", "demo", "--language", "fr", "--out", tmp_path / cores]
        subprocess.run(command, env=os.environ | {"GAMTABLES_CORES": cores}, check=True, capture_output=True)
        return {path.relative_to(tmp_path / cores).as_posix(): path for path in (tmp_path / cores).rglob("*.*")}

    alone, shared = written("1"), written("3")
    assert alone.keys() == shared.keys()
    assert len(alone) > 50
    dated = {"manifest.json", "tables.xlsx"}
    assert {name for name in alone if alone[name].read_bytes() != shared[name].read_bytes()} <= dated
    sheets = [pd.read_excel(files["tables.xlsx"], None, header=None) for files in (alone, shared)]
    assert list(sheets[0]) == list(sheets[1])
    for name in sheets[0]:
        pd.testing.assert_frame_equal(sheets[0][name], sheets[1][name], check_exact=True)


def test_work_that_is_no_longer_wanted_is_stopped(replies):
    parallel.start(os.getpid).result()
    with pytest.raises(KeyError), parallel.working():  # noqa: PT012
        ticket = parallel.start(partial(time.sleep, 600))._ticket
        while ticket.worker is None:
            time.sleep(0.01)
        raise KeyError
    assert ticket.settled.wait(60)
    assert POOL.is_open


def test_the_caller_does_the_work_of_a_worker_that_was_killed(replies):
    worker = parallel.start(os.getpid).result()
    os.kill(worker, signal.SIGTERM)
    assert parallel.start(os.getpid).result() == os.getpid()


def test_a_script_without_a_main_guard_runs_once(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import os\nfrom gamtables import parallel\nopen('runs', 'a').write('x')\n"
        "pending = parallel.start(os.getpid)\npending._ticket.settled.wait()\nprint(pending.result() != os.getpid())"
    )
    environment = os.environ | {"GAMTABLES_CORES": "2"}
    run = subprocess.run([sys.executable, script], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (run.stdout, run.stderr, (tmp_path / "runs").read_text()) == ("True\n", "", "x")


def test_one_core_starts_no_process(monkeypatch):
    monkeypatch.setenv("GAMTABLES_CORES", "1")
    monkeypatch.setattr(subprocess, "Popen", None)
    with parallel.working(), warnings.catch_warnings(action="error"):
        assert parallel.start(os.getpid).result() == os.getpid()


@pytest.mark.parametrize("given", ["0", "two", "-1", "1.5"])
def test_a_wrong_number_of_cores_is_refused(monkeypatch, given):
    monkeypatch.setenv("GAMTABLES_CORES", given)
    monkeypatch.setattr(POOL, "is_open", True)
    with pytest.raises(gt.OptionError, match="GAMTABLES_CORES must be a whole number"):
        parallel.in_parallel([os.getpid])
