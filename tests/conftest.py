import os
from contextlib import ExitStack
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

from tests.rig import Rig, need

UNWANTED = ("gpu", "quic", "background-networking", "component-update", "sync")
QUIET = ["--no-first-run", *(f"--disable-{part}" for part in UNWANTED)]

settings.register_profile("ppgd", derandomize=True, database=None, deadline=None, max_examples=60)
settings.register_profile("ppgd", settings.get_profile("ppgd"), suppress_health_check=list(HealthCheck))
settings.register_profile("brief", settings.get_profile("ppgd"), max_examples=4)
settings.load_profile("ppgd")
# Hypothesis also draws the constants of all loaded modules, which would make a seeded test depend on earlier tests.
pytest.MonkeyPatch().setattr(providers, "_get_local_constants", providers.Constants)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("PPGD_NO_SKIP"):
        report.outcome, report.longrepr = "failed", f"no test may skip here: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("PPGD_DATA"):
        pytest.skip("set PPGD_DATA to the folder of public recordings: see docs/development.md")
    return Path(os.environ["PPGD_DATA"]).absolute()


@pytest.fixture
def rig(tmp_path):
    need("mosquitto")
    with ExitStack() as stack:
        yield (rig := Rig(tmp_path, stack))
        print(rig.journal())


@pytest.fixture
def page():
    from playwright.sync_api import expect, sync_playwright  # which the ARM roots lack

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=need("chromium"), args=QUIET)
        page, errors = browser.new_page(viewport={"width": 375, "height": 700}), []
        expect.set_options(timeout=40_000)
        page.on("pageerror", lambda error: errors.append(error))
        yield page
        browser.close()
    assert not errors
