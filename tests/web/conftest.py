import os

import pytest
from playwright.sync_api import sync_playwright

from tests.web.served import QUIET, chromium


@pytest.fixture(scope="module")
def browser():
    if chromium() is None and not os.environ.get("CI"):
        pytest.skip("there is no Chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium(), args=QUIET)


@pytest.fixture
def page(browser):
    """Fails the test on a script's error, a refusal by the content policy, or a request to another host."""
    with browser.new_context(viewport={"width": 1280, "height": 800}) as context:
        opened, trouble = context.new_page(), []
        opened.on("pageerror", trouble.append)
        opened.on(
            "console", lambda note: "Content Security Policy" in note.text and trouble.append(note.text)
        )
        local = ("http://127.0.0.1:", "data:", "blob:")
        opened.on("request", lambda request: request.url.startswith(local) or trouble.append(request.url))
        yield opened
    assert trouble == []
