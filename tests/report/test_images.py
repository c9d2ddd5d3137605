"""Figures for the page are whole, legible and self-contained, and the same wherever they are drawn."""

import io
import re
from functools import partial
from xml.etree import ElementTree

import matplotlib
import numpy as np
import PIL.Image
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import gamtables as gt
from gamtables import parallel
from gamtables.errors import OptionError, warn
from gamtables.messages import speaking
from gamtables.report import printing
from gamtables.report.content import ReportContent
from gamtables.report.images import render
from gamtables.study.presenting.layout import Layout
from gamtables.study.presenting.outputs import Outputs, reported
from gamtables.study.reading.report_options import ReportOptions
from tests.helpers import codes, quietly

LONG = "standard policy not linked to a collective agreement"


@pytest.fixture(scope="module")
def table(portfolio):
    return portfolio.true_table()


def texts(svg):
    return ["".join(text.itertext()) for text in ElementTree.fromstring(svg).iterfind(".//{*}text")]


def validation_by(levels, spells):
    spells = spells.assign(broker=np.array(levels, dtype=object)[np.arange(len(spells)) % len(levels)])
    with quietly():
        return gt.validate(gt.fit("cox", spells), spells, by=["broker"])


def outputs(folder, version, language="en"):
    options = ReportOptions(language=language)
    (folder / "new").mkdir()
    return Outputs(folder / "new", options, ReportContent("Study"), lambda step: None, layout=Layout(version))


def test_a_users_text_stays_text(table):
    names = ["<script>x</script>", r"$\alpha$ & co", "a\x01b", "東京"]
    (image,) = render([partial(gt.plots.expected_duration, dict.fromkeys(names, table))], as_images=True).images
    assert {"<script>x</script>", r"$\alpha$ & co", "a b", "東京"} <= set(texts(image.svg))
    assert image.title == "Expected duration by age"


def test_a_dense_map_is_small_and_needs_nothing_else(spells):
    (image,) = render([partial(gt.plots.exposure_map, spells.cells())], as_images=True).images
    assert len(image.svg) < 60_000
    assert set(re.findall(rb'href="(#|[a-z]*)', image.svg)) == {b"#", b"data"}


@pytest.mark.parametrize("language", ["en", "fr"])
def test_no_label_is_cut_and_the_legend_hides_nothing(spells, table, language):
    panels = [
        partial(gt.plots.exposure_map, spells.cells()),
        partial(gt.plots.survival_curves, table),
        partial(gt.plots.expected_duration, {f"{LONG} {rank}": table for rank in range(7)}),
        partial(gt.plots.actual_to_expected, validation_by([f"{LONG} {rank}" for rank in range(9)], spells), "broker"),
    ]
    for panel in panels:
        with speaking(language), printing.settings():
            figure = printing.new_figure()
            ax = panel(ax=figure.add_axes((0.15, 0.2, 0.8, 0.7)))
            printing.lay_out(ax)
            figure.set_dpi(288)
            renderer = FigureCanvasAgg(figure).get_renderer()
            drawn, page = figure.get_tightbbox(renderer), figure.bbox_inches.padded(0.01)
            assert [page.contains(*corner) for corner in drawn.corners()] == [True] * 4
            if ax.get_legend():
                assert ax.get_legend().get_window_extent(renderer).y1 < ax.xaxis.get_tightbbox(renderer).y0


def test_two_hundred_levels_are_drawn_without_their_names(spells):
    validation = validation_by([f"B{code}" for code in range(200)], spells)
    ax = gt.plots.actual_to_expected(validation, "broker", ax=printing.new_figure().subplots())
    by_size = validation.actual_to_expected("broker").sort_values("expected", ascending=False, kind="stable")
    np.testing.assert_allclose(ax.lines[0].get_ydata().astype(float), by_size["ratio"])
    assert (list(ax.get_xticks()), ax.get_xlabel()) == ([], "Broker: 200 levels, the largest first")


def test_the_users_settings_change_no_figure(table):
    task = partial(render, [partial(gt.plots.survival_curves, table)], as_images=True)
    with matplotlib.rc_context({"axes.facecolor": "black", "font.size": 30}):
        styled = task()
        assert matplotlib.rcParams["font.size"] == 30
    assert styled == task()


@pytest.mark.slow
def test_a_worker_draws_the_same_bytes_in_the_same_language(table, monkeypatch):
    task = partial(render, [partial(gt.plots.survival_curves, table)], as_images=True, sheet_caption="Simulated")
    monkeypatch.setenv("GAMTABLES_CORES", "2")
    with speaking("fr"), parallel.working():
        pending = parallel.start(task)
        assert pending._ticket.settled.wait(300)
        assert pending.result() == task()


@pytest.mark.parametrize(("version", "files"), [(2, {"seen.png", "unseen.png"}), (3, {"seen_1.svg", "seen_2.svg"})])
def test_each_panel_is_built_once_and_only_if_someone_will_see_it(tmp_path, table, version, files):
    built = []

    def panel(ax):
        built.append(ax)
        return gt.plots.expected_duration(table, ax=ax)

    out = outputs(tmp_path, version, "fr")
    out.draw("seen", [panel, panel], "tables")
    out.show("tables", "After")
    out.draw("unseen", [panel])
    out.collect_drawings()
    written = {path.name: path.read_bytes() for path in tmp_path.rglob("*.*")}
    first, _, after = out.content.sections["tables"]
    assert (set(written), len(built)) == (files, 3 if version == 2 else 2)
    assert (first.title, after.title) == ("Espérance de maintien par âge", "After")
    if version == 3:
        assert written["seen_1.svg"] == first.image
    else:
        assert PIL.Image.open(io.BytesIO(written["seen.png"])).width > 1600


def test_the_warnings_and_the_errors_of_plots_reach_the_report(tmp_path, table):
    def doubtful(ax):
        warn("data.doubt", "A doubt.")
        return gt.plots.expected_duration(table, ax=ax)

    def failing(ax):
        raise OptionError("plot.fault", "A fault.")

    out = outputs(tmp_path, 3)
    out.draw("doubtful", [doubtful], "tables")
    with reported("logrank", "the curves"):
        out.draw("failing", [failing], "tables")
    with pytest.warns(gt.GamtablesWarning):
        out.collect_drawings()
    messages = [warning.message for warning in out.content.warnings]
    assert codes(messages) == ["data.doubt", "fit.study_step_skipped"]
    assert (messages[1], len(out.content.sections["tables"])) == ("[logrank], the curves: A fault.", 1)
