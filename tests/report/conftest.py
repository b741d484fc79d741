"""A real browser. A test that opens a page also fails on a console error or a request to anywhere."""

import os
import shutil

import pytest

from greenran.report.page import write_page
from greenran.report.reading import read_runs
from tests.report.traces import record

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("chromium is not on PATH; on Debian, apt-get install chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        yield browser
        browser.close()


@pytest.fixture
def open_report(browser, tmp_path):
    context = browser.new_context(offline=True, viewport={"width": 1280, "height": 900})
    page, out = context.new_page(), tmp_path / "report.html"
    problems, requests = [], []
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on("dialog", lambda dialog: (problems.append(dialog.message), dialog.dismiss()))
    context.on("request", lambda request: requests.append(request.url))

    def open_page(*traces, method="auto", summary=None, reading=None):
        paths = [record(tmp_path / f"run{n}", exchanges, method) for n, exchanges in enumerate(traces)]
        write_page(reading or read_runs(paths, summary=summary), out)
        page.goto(out.as_uri())
        return page

    yield open_page
    context.close()
    assert problems == []
    assert requests == [out.as_uri()]
