"""The manual, as `make docs` builds it, opened from the disk."""

import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def test_the_manual_is_searched_by_keyboard_with_no_server_and_no_network(browser, tmp_path):
    if find_spec("material") is None:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("the manual's tools are not installed; run `make docs`")
    build = [sys.executable, "-m", "mkdocs", "build", "--no-strict", "--site-dir", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with browser.new_context(offline=True) as context:
        page, errors, requests = context.new_page(), [], []
        page.on("pageerror", lambda error: errors.append(str(error)))
        context.on("request", lambda request: requests.append(request.url))
        page.goto((tmp_path / "index.html").as_uri())
        page.keyboard.press("/")
        page.keyboard.type("apostrophe")
        page.locator('.md-search-result__link[href*="reports.html"]').first.wait_for()
        page.keyboard.press("Enter")
        page.wait_for_url(lambda url: "reports.html" in url)
        assert "apostrophe" in page.locator("article").inner_text()
    assert errors == []
    assert [url for url in requests if not url.startswith(("file:", "blob:", "data:"))] == []
