import io

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import gamtables as gt
from tests.claims.extracts import HEADER, OPTIONS, extract
from tests.helpers import quietly


@pytest.fixture
def ax():
    return Figure().subplots()


def drawn(ax):
    ax.figure.savefig(io.BytesIO(), format="png")
    assert ax.get_title()
    assert ax.get_xlabel()
    return ax


def test_the_exposure_map_holds_all_the_exposure(spells, ax):
    mesh = drawn(gt.plots.exposure_map(spells, ax=ax)).collections[0]
    assert mesh.get_array().sum() == pytest.approx((spells.exit - spells.entry).sum())


def test_the_waterfall_steps_down_from_the_rows_read_to_those_kept(ax):
    rows, truth = extract(40)
    ledger = gt.read_claims(pd.DataFrame(rows, columns=HEADER), **OPTIONS).ledger
    bars = sorted(drawn(gt.plots.ledger_waterfall(ledger, ax=ax)).patches, key=lambda bar: -bar.get_y())
    assert (bars[0].get_width(), bars[-1].get_width()) == (len(rows), len(truth))
    assert [bar.get_x() + bar.get_width() for bar in bars[2:]] == [bar.get_x() for bar in bars[1:-1]]


def test_dots_are_the_crude_rates(fit, spells, ax):
    cells = spells.cells().to_frame().query("seniority == 4")
    _, dots, *_ = drawn(gt.plots.rates_by_age(fit, spells, seniorities=[4, 5], ax=ax)).lines
    np.testing.assert_allclose(dots.get_ydata(), (cells["events"] / cells["exposure"])[cells["events"] > 0])


def test_lines_are_the_fitted_rates(portfolio, ax):
    frame = portfolio.spells().to_frame()
    group = gt.Spells(frame[frame["contract"] == "group"], horizon=36)
    fit = gt.fit("gam", group, spikes=[35])
    line = drawn(gt.plots.rates_by_seniority(fit, group, ages=[50], band=0, ax=ax)).lines[0]
    np.testing.assert_allclose(line.get_ydata()[4:12], fit.table().to_frame("rate").loc[50, 4:11], rtol=0.02)


def test_extrapolated_survivors_are_dotted(fit, ax):
    table = fit.table(contract="group", horizon=38)
    solid, dotted, *_ = drawn(gt.plots.survival_curves(table, ages=[45], ax=ax)).lines
    assert (np.nanmax(solid.get_xdata()), np.nanmin(dotted.get_xdata())) == (36, 36)
    assert np.nanmin(solid.get_ydata()) == table.to_frame().loc[45, 36]


def test_a_label_is_never_read_as_mathematics(fit):
    table = fit.table(contract="TNS")
    ax = drawn(gt.plots.expected_duration({"$1_ to $2_": table}))
    np.testing.assert_allclose(ax.lines[0].get_ydata(), table.expected_duration())
    pyplot.close(ax.figure)


def test_every_kind_of_term_is_drawn_with_its_interval(spells):
    frame = spells.to_frame().assign(firm=lambda f: f.index % 40, pay=lambda f: f.index % 17 + 1.0)
    formula = (
        'sex + log(pay) + s(firm, bs="re") + s(age, by=contract) + ti(age, seniority, pay, k=3) + s(log(seniority))'
    )
    with quietly():
        fit = gt.fit("gam", gt.Spells(frame, horizon=12), formula=formula)
    assert len(fit.effect_names) == 7
    for name in fit.effect_names:
        ax = drawn(gt.plots.partial_effect(fit, name, ax=Figure().subplots()))
        assert "95% interval" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_comparison_plots_show_each_models_own_figures(fit, spells):
    with quietly():
        comparison = gt.compare({"gam": fit, "km": gt.model("kaplan_meier")}, spells, folds=2)
    table = fit.table(contract="group")
    shown = {
        gt.plots.compared_rates: (table.to_frame("rate").loc[45], {"age": 45}),
        gt.plots.compared_survival: (table.to_frame().loc[45], {"age": 45}),
        gt.plots.compared_duration: (table.expected_duration(), {}),
    }
    for draw, (expected, options) in shown.items():
        np.testing.assert_allclose(
            drawn(draw(comparison, ax=Figure().subplots(), **options)).lines[0].get_ydata(), expected
        )
    mesh = drawn(gt.plots.residual_map(comparison, "gam", ax=Figure().subplots())).collections[0]
    assert mesh.get_array().std() == pytest.approx(1, abs=0.1)
    legend = drawn(gt.plots.fit_against_roughness(comparison, ax=Figure().subplots())).get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["GAM", "km (no finite score)"]


def test_plots_of_a_validation(fit, spells):
    found = gt.validate(fit, spells, by="sex")
    ratios = drawn(gt.plots.actual_to_expected(found, "sex", ax=Figure().subplots())).lines[0].get_ydata()
    np.testing.assert_allclose(np.array(ratios, dtype=float), found.actual_to_expected("sex")["ratio"])
    assert (
        drawn(gt.plots.exits_in_band(found, "seniority", ax=Figure().subplots())).lines[1].get_ydata().sum()
        == spells.event.sum()
    )
    fitted = drawn(gt.plots.containment(found, 50, ax=Figure().subplots())).lines[1].get_ydata()
    np.testing.assert_allclose(fitted, found.containment.query("age == 50")["fitted"])
    for kind in ("response", "pearson"):
        mesh = drawn(gt.plots.validation_residuals(found, kind, ax=Figure().subplots())).collections[0]
        assert mesh.get_array().count() == len(spells.cells())
    dots = drawn(gt.plots.reliability_map(found.reliability, ax=Figure().subplots())).lines[0]
    assert len(dots.get_xdata()) == found.reliability.to_frame()["cochran_cells"].iloc[:-1].sum()


def test_plots_of_groups(spells):
    found = gt.segment(spells, model=gt.model("gam", formula="age + log(seniority)", spikes=[35]), folds=None)
    kept = drawn(gt.plots.forest(found, ax=Figure().subplots())).lines[0].get_xdata()
    np.testing.assert_allclose(np.array(kept, dtype=float), found.levels().loc[found.selected, "rate_ratio"])
    groups = gt.cluster(spells, "age", 2, age_bands=[35, 45, 55])
    assert [
        len(line.get_xdata()) for line in drawn(gt.plots.dendrogram(groups, ax=Figure().subplots())).lines[-2:]
    ] == [len(own) for own in groups.groups.values()]
    slow, fast = (
        line.get_ydata()[-1] for line in drawn(gt.plots.log_log(spells, "contract", ax=Figure().subplots())).lines
    )
    assert slow / fast == pytest.approx(0.682, rel=0.1)
    test = gt.diagnostics.proportional_hazards(gt.fit("cox", spells), spells)
    trend = drawn(gt.plots.schoenfeld(test, ax=Figure().subplots())).lines[1].get_ydata()
    assert trend[20] < test.coefficients["age"] < trend[-1]


def test_the_ratio_of_two_segments_is_drawn_with_its_two_bands(fit, ax):
    drawn(gt.plots.segment_ratio(fit, {"contract": "TNS"}, age=50, ax=ax))
    np.testing.assert_allclose(ax.lines[0].get_ydata(), fit.segment_ratio({"contract": "TNS"}, age=50)["ratio"])
    assert "contract=TNS over that of contract=group, at age 50" in " ".join(ax.get_title().split())
    assert len(ax.collections) == 2


def test_every_effect_of_a_default_fit_is_drawn(spells):
    fit = gt.fit("gam", spells.assign(pay=np.arange(len(spells)) % 30 * 1.5), covariates=["contract", "sex", "pay"])
    for name in fit.effect_names:
        ax = gt.plots.partial_effect(fit, name, ax=Figure().subplots())
        assert all(np.isfinite(line.get_ydata()).all() for line in ax.lines), name


def test_a_plot_is_in_the_current_language_with_its_numbers_and_keeps_the_users_levels(portfolio):
    table = portfolio.true_table()
    gt.set_language("fr")
    ax = gt.plots.expected_duration({"2.10": table, "none": table})
    survivors = gt.plots.survival_curves(table)
    gt.set_language("en")  # the ticks are written only when the plot is drawn
    survivors.figure.canvas.draw()
    assert ax.get_title() == "Espérance de maintien par âge"
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["2.10", "none"]
    assert "10\u202f000" in [label.get_text() for label in survivors.get_yticklabels()]
