"""Long work shows its steps: as a bar in a terminal and in a notebook, and as lines in a log."""

import io
import sys
import threading

import nbformat
import pytest
from nbclient import NotebookClient

import gamtables as gt
from gamtables import progress
from gamtables.messages import speaking

STEPS = [gt.Message("progress.fitting", "Fitting {model}", model=name) for name in ("[b]a", "<i>b")]


@pytest.fixture
def long_work(monkeypatch):
    """All work counts as long, and waits until its progress is shown."""
    monkeypatch.delenv(progress.VARIABLE)

    class AtOnce(threading.Timer):
        def start(self):
            self.interval = 0
            super().start()
            self.join()

    monkeypatch.setattr(threading, "Timer", AtOnce)


def compare(**options):
    spells = gt.datasets.simulated_portfolio(500).spells()
    with gt.accepting("fit.compared_on_wide_cells"):
        gt.compare({"pooled": gt.model("kaplan_meier", age_bands=[])}, spells, folds=2, **options)


def test_a_log_gets_a_plain_line_for_each_step(long_work, capsys):
    compare()
    captured = capsys.readouterr()
    assert captured.out == ""
    assert captured.err.splitlines() == [
        "Fitting pooled...",
        "Scoring the models...",
        "Cross-validating, fold 1 of 2...",
        "Cross-validating, fold 2 of 2...",
    ]


def test_a_function_of_the_caller_replaces_the_display_and_can_stop_the_work(long_work, capsys):
    def stop(step):
        raise InterruptedError(step.code)

    with pytest.raises(InterruptedError, match=r"progress\.fitting"):
        compare(progress=stop)
    assert capsys.readouterr().err == ""


def test_short_work_shows_nothing_nor_does_work_within_other_work(monkeypatch, capsys, request):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 600)
    monkeypatch.setenv(progress.VARIABLE, "")
    compare()
    request.getfixturevalue("long_work")
    with progress.followed(None, 1):
        compare()
    assert capsys.readouterr().err == ""


def test_the_environment_turns_it_off(long_work, monkeypatch, capsys):
    monkeypatch.setenv(progress.VARIABLE, "off")
    compare()
    assert capsys.readouterr().err == ""


def test_a_terminal_gets_a_bar_in_the_language_of_the_work(long_work, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    terminal = Terminal()
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setenv("TERM", "xterm")
    with speaking("fr"), progress.followed(None, 4) as step:
        step(STEPS[1])
        step(STEPS[0])
    assert "25%" in terminal.getvalue()
    assert STEPS[0].text("fr") in terminal.getvalue()
    assert terminal.getvalue().endswith("\x1b[2K"), "the last thing done is to erase the bar"


@pytest.mark.slow
def test_a_notebook_gets_a_bar(monkeypatch):
    monkeypatch.delenv(progress.VARIABLE)
    code = """
import time, gamtables.progress as progress
work = progress.followed(None, 4)
step = work.__enter__()
step("first"); time.sleep(4); step("<i>second")
"""
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    NotebookClient(notebook, timeout=120).execute()
    (output,) = notebook.cells[0].outputs
    assert output.data["text/html"] == '<progress value="1" max="4"></progress> &lt;i&gt;second'
