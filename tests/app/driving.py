"""Start the app as a user does, and work its page in Chromium."""

import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
_PATIENCE = 240_000


@contextmanager
def serving(*arguments, command=(sys.executable, "-m", "gamtables"), cwd=None, **environment):
    """Yield the address that ``gamtables app`` prints, and its process."""
    line = [*command, "app", "--no-browser", *map(str, arguments)]
    environment = os.environ | {name: str(value) for name, value in environment.items()}
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True, cwd=cwd, env=environment) as process:
        try:
            yield re.search(r"http://\S+", process.stdout.readline())[0], process
        finally:
            process.terminate()
            try:
                process.wait(60)
            finally:
                process.kill()


@contextmanager
def browsing(address, locale="en-GB"):
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=CHROMIUM, args=_QUIET) as browser:
        context = browser.new_context(viewport={"width": 1400, "height": 900}, locale=locale, reduced_motion="reduce")
        context.set_default_timeout(_PATIENCE)
        yield User(context.new_page(), address)


class User:
    """``faults`` gains each error of the page, each dialog, and each request to another address."""

    def __init__(self, page, address):
        self.page, self.faults = page, []
        page.on("console", lambda line: line.type == "error" and self.faults.append(line.text))
        for event in ("pageerror", "dialog"):
            page.on(event, lambda fault: self.faults.append(fault))
        page.on(
            "request", lambda asked: asked.url.startswith((address, "data:", "blob:")) or self.faults.append(asked.url)
        )
        page.goto(address)
        self.wait()

    def wait(self):
        self.page.wait_for_selector("html[data-state=settled]", state="attached")

    def press(self, action, value=None):
        which = "" if value is None else f"[data-value={_quoted(value)}]"
        self.page.locator(f"[data-action={action}]{which}").first.click()
        self.wait()

    def upload(self, *paths, purpose=""):
        with self.page.expect_file_chooser() as chooser:
            self.page.locator(f"[data-action=browse][data-value={_quoted(purpose)}]").first.click()
        chooser.value.set_files(paths)
        self.wait()

    def control(self, key):
        return self.page.locator(f"[data-control={_quoted(key)}]")

    def select(self, key, value):
        self.control(key).select_option(value=_quoted(value))
        self.wait()

    def tick(self, key, value=None, ticked=True):
        which = "" if value is None else f"[value={_quoted(_quoted(value))}]"
        self.page.locator(f"[data-control={_quoted(key)}]{which}").set_checked(ticked)
        self.wait()

    def type(self, key, text):
        self.control(key).fill(text)
        self.control(key).blur()
        self.wait()

    def figures(self):
        """The spells, the exits, the exposure and the open claims that the page shows."""
        texts = self.page.locator(".page .figures b").all_inner_texts()
        mark = "," if self.page.get_attribute("html", "lang") == "fr" else "."
        return [float(re.sub(rf"[^0-9{mark}]", "", text).replace(",", ".")) for text in texts]

    def alerts(self):
        return self.page.locator(".page [role=alert]").all_inner_texts()

    def run(self):
        self.press("run")
        self.page.wait_for_selector("[data-key=downloads], .page [role=alert]")
        assert self.alerts() == []

    def download(self, wanted, folder):
        with self.page.expect_download() as download:
            self.page.click(f"a[href='download/{wanted}']")
        path = folder / download.value.suggested_filename
        download.value.save_as(path)
        return path


def _quoted(value):
    return json.dumps(value, ensure_ascii=False)
