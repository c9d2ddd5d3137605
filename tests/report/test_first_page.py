"""However much a study has to say, its first page is one sheet, and its terminal one screen."""

import re
import shutil

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from playwright.sync_api import sync_playwright

from gamtables.messages import Message, speaking
from gamtables.report.content import Exhibit, KeyPoint, ReportContent, ReportWarning
from gamtables.report.page import write_page
from gamtables.report.page_front import front_page
from gamtables.report.plain import PlainWords
from gamtables.study.presenting.screen import screen

SENTENCE = "The reserve implied by observed exits is 3.7% above that of the table (95% interval: -10.3% to +20.0%)."
PICTURE = b'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 4 3"/>'


def content_of(parts, warnings, sentences=2, title="A study"):
    content = ReportContent(title, "Simulated claims")
    content.key_points.append(KeyPoint("reserve", "61.8 million.", (SENTENCE,) * 3, (SENTENCE,) * 3))
    for part in range(parts):
        for topic in ("table", "fit", "segment", "backtest"):
            lead, text = f"No significant misfit in part {part}.", (SENTENCE,) * sentences
            content.key_points.append(KeyPoint(topic, lead, text, text[:1], part == parts - 1, f"region={part}"))
    codes = [("extrapolation", "fit", "data")[rank % 3] + f".example_{rank}" for rank in range(warnings)]
    text = "{code}. " + " ".join([SENTENCE] * sentences)
    content.warnings = [ReportWarning("", Message(code, text, code=code)) for code in codes]
    content.sections["reserves"] = [Exhibit("Reserves", image=PICTURE, tag="reserves_impact")]
    return content


@settings(max_examples=25, deadline=None)
@given(st.integers(1, 30), st.integers(0, 40), st.integers(1, 8))
def test_the_terminal_gets_one_screen_and_every_warning_is_shown_or_counted(parts, warnings, sentences):
    text = screen(content_of(parts, warnings, sentences, title="A long title " * 20))
    lines = text.splitlines()
    assert len(lines) <= 35
    assert max(map(len, lines)) <= 100
    counted = re.search(r"(\d+) more warning", text)
    assert len(re.findall(r"\[\w+\.example_\d+\]", text)) + (int(counted[1]) if counted else 0) == warnings


def test_what_is_adverse_and_what_is_weightiest_stay_on_a_crowded_page():
    with speaking("en"):
        page = front_page(content_of(parts=20, warnings=12), PlainWords())
    assert [row.points[0].part for row in page.rows[1:]] == ["region=19"] * 4
    assert page.warnings[0].startswith("Data.example_2.")
    assert f"There are {12 - len(page.warnings)} more warnings" in page.pointer


@pytest.mark.slow
def test_the_first_page_is_one_sheet_of_a4(tmp_path):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("needs Chromium on the PATH")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
    cases = [
        (parts, warnings, sentences) for parts in (1, 2, 4, 20) for warnings, sentences in ((0, 2), (9, 1), (9, 4))
    ]
    heights = {}
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium, args=quiet) as browser:
        page = browser.new_page(viewport={"width": 688, "height": 800}, offline=True)  # A4, less its margins
        page.emulate_media(media="print")
        for case in cases:
            write_page(tmp_path / "report.html", content_of(*case, title="Continuance of claims " * 4))
            page.goto((tmp_path / "report.html").as_uri())
            heights[case] = page.locator("#conclusion").bounding_box()["height"] / 96 * 25.4
    assert {case: height for case, height in heights.items() if height > 297 - 2 * 16} == {}


def test_a_large_calendar_trend_comes_before_the_remarks_on_the_reserves():
    content = content_of(parts=1, warnings=0)
    codes = ["extrapolation.first_days", "reserve.late_passages", "fit.cause_misfit", "fit.calendar_trend"]
    content.warnings = [ReportWarning("", Message(code, SENTENCE)) for code in codes]
    assert re.findall(r"\[(\w+\.\w+)\]", screen(content))[:2] == ["fit.calendar_trend", "reserve.late_passages"]


def test_a_warning_on_the_screen_has_its_amount_rounded_and_keeps_its_remedy():
    content = ReportContent("A study", currency="EUR")
    effect = Message("example.effect", "That leaves out {amount:,.0f}.", amount=63_698.2)
    warning = Message("reserve.example", "{count:,} claims. {effect} Give payment_lag = 3.", count=1548, effect=effect)
    content.warnings = [ReportWarning("", warning)]
    assert "- 1,548 claims. That leaves out €63,700. Give payment_lag = 3. [reserve.example]" in screen(content)
