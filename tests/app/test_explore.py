"""The page of charts alone, in Chromium, on the results of small studies."""

import re
import socket
import threading
from contextlib import contextmanager

import pytest
import uvicorn
from playwright.sync_api import expect, sync_playwright
from shiny import App, ui

from gamtables.app.explore import explore_server, explore_ui
from gamtables.study import exploring
from tests.app.driving import CHROMIUM
from tests.helpers import quietly
from tests.study.explored import ANNUITIES, CLAIMS, GAM, MARKUP, RESERVES, run

pytestmark = [pytest.mark.slow, pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium")]

PATIENCE = 120_000


@contextmanager
def opened(studies):
    """Yield the page, and a list of its errors and of its requests to other addresses."""

    def server(input, output, session):
        explore_server("explore", lambda: studies.get(input.study()), input.language)

    lists = ui.input_select("study", None, ["none", *studies]), ui.input_select("language", None, ["en", "fr"])
    icon = ui.head_content(ui.tags.link(rel="icon", href="data:,"))
    app = App(ui.page_fluid(icon, *lists, explore_ui("explore")), server)
    running = uvicorn.Server(uvicorn.Config(app, log_config=None, ws="websockets-sansio"))
    with socket.create_server(("127.0.0.1", 0)) as listening:
        address = f"http://127.0.0.1:{listening.getsockname()[1]}/"
        thread = threading.Thread(target=running.run, args=([listening],))
        thread.start()
        try:
            with sync_playwright() as playwright, playwright.chromium.launch(executable_path=CHROMIUM) as browser:
                page, faults = browser.new_page(viewport={"width": 1200, "height": 900}), []
                page.set_default_timeout(PATIENCE)
                page.on("console", lambda line: line.type == "error" and faults.append(line.text))
                page.on("pageerror", lambda error: faults.append(error))
                page.on("request", lambda asked: asked.url.startswith((address, "data:")) or faults.append(asked.url))
                page.goto(address)
                yield page, faults
        finally:
            running.should_exit = True
            thread.join()


def shows(place, text):
    expect(place).to_contain_text(text, timeout=PATIENCE)


def drawn(page, chart, name):
    """The heights of a trace."""
    script = "(chart, name) => chart.data.find(trace => trace.name === name).y"
    return page.locator(f"#explore-{chart}_chart").evaluate(script, name)


def test_a_user_goes_through_every_view(tmp_path):
    claims = run(tmp_path / "claims", CLAIMS + GAM + RESERVES + "by_cause = false")
    part = claims.parts[""]
    with opened({"claims": claims, "annuities": run(tmp_path / "annuities", ANNUITIES)}) as (page, faults):
        view = page.locator(".tab-pane.active")
        shows(page.locator("#explore-part"), "Run a study")
        page.select_option("#study", "claims")
        view.get_by_label("contract", exact=True).select_option(label="TNS")
        view.get_by_label("Age at onset (years)").select_option(label="21")
        shows(view, "Exit rates: contract = TNS, age 21")
        shows(view.locator("#explore-rates_chart .legend"), "Extrapolated")
        rates = exploring.fitted_rates(part, "gam", exploring.Selection({"contract": "TNS"}, 21)).frame
        assert drawn(page, "rates", "GAM") == [None if row.extrapolated else row.estimate for row in rates.itertuples()]

        page.click("a[data-value=segments]")
        view.get_by_label("broker", exact=True).first.select_option(label=MARKUP)
        shows(view.locator("#explore-segments_chart .legend"), "&amp;%{y}</b>")
        page.click("a[data-value=ratios]")
        view.get_by_label("Variable").select_option(label="broker")
        shows(view.locator("#explore-ratios_chart .yaxislayer-above"), '<b onclick="x">')
        assert page.locator("[onclick]").count() == 0
        page.click("a[data-value=backtest]")
        shows(view.locator("#explore-backtest_chart"), "contract = TNS")

        page.click("a[data-value=reserves]")
        shows(view.locator(".gt-total"), f"{claims.reserves.total:,.0f}")
        view.get_by_label("Discount rate").fill("1")
        view.get_by_label("Retirement age").fill("61")
        with quietly():
            total = exploring.revalue(claims, rate=0.01, retirement_age=61).total
        shows(view.locator(".gt-total"), f"{total:,.0f}")
        shows(view, "A what-if is not in the report")
        shows(view.locator("#explore-cash_flows_chart"), "Pending invalidity")

        page.select_option("#language", "fr")
        page.set_viewport_size({"width": 390, "height": 800})
        shows(view.locator(".gt-total"), re.compile(f"{total:,.0f}".replace(",", r"\s")))
        shows(view.locator("#explore-cash_flows_chart"), "Invalidité en attente")
        page.wait_for_function("document.documentElement.scrollWidth <= 390")
        view.get_by_label("Âge de la retraite").fill("-3")
        shows(view.locator(".alert-danger"), "retirement_age")
        expect(view.locator(".main-svg")).to_have_count(0, timeout=PATIENCE)

        page.select_option("#language", "en")
        page.select_option("#study", "annuities")
        shows(view, "the study has no cash flows for them")
        page.click("a[data-value=backtest]")
        shows(view, "a study of lives has none")
        page.click("a[data-value=rates]")
        page.get_by_label("Part of the study").select_option(label="sex=M")
        shows(view.locator("#explore-rates_chart"), "Exits per year of exposure")
        assert page.locator(".shiny-output-error").count() == 0
    assert faults == []
