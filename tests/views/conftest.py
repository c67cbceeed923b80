import pytest
from playwright.sync_api import sync_playwright

from tests.rig import need

UNWANTED = ("gpu", "quic", "background-networking", "component-update", "sync")
QUIET = ["--no-first-run", *(f"--disable-{part}" for part in UNWANTED)]


@pytest.fixture
def page():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=need("chromium"), args=QUIET)
        page, errors = browser.new_page(viewport={"width": 375, "height": 700}), []
        page.on("pageerror", lambda error: errors.append(error))
        yield page
        browser.close()
    assert not errors
