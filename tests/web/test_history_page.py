import csv

import pytest
from playwright.sync_api import expect

from tests.rig import ppgd
from tests.web.site import Site, log, mornings


@pytest.mark.parametrize("width", [375, 1280])
def test_household_labels_its_measurements_by_keyboard(rig, page, width):
    own, guest = mornings(20), mornings(2, bpm=80.0, at="08:00")
    log(rig.logs, own + guest)
    site = Site(rig)
    site.label(guest[0], person="<b>Bo")
    page.set_viewport_size({"width": width, "height": 800})
    page.goto(site.url)
    expect(page.locator(".result .words")).to_have_text("Say whose this is, to compare it.")
    page.get_by_role("link", name="History").press("Enter")
    page.locator("li button").first.press("Enter")
    page.keyboard.type("<b>bo")
    for _ in range(2):  # past the button with the known name
        page.keyboard.press("Tab")
    page.keyboard.type("=1+1\n")
    caption = page.locator("#rmssd_ms figcaption")
    expect(caption).to_have_text("7-day baseline needs 1 more day, 60-day normal range needs 12 more days.")
    expect(page.locator("li .words")).to_have_text(["<b>bo · =1+1", "<b>Bo"])

    page.get_by_role("combobox").select_option(label="No name")
    expect(caption).to_have_text("7-day baseline 49 ms, 60-day normal range 42 to 60 ms.")
    assert caption.inner_text()[:-1] in ppgd("history", f"--config={site.config}").stdout
    expect(page.locator("#bpm circle")).to_have_count(20)
    page.locator("li button").first.click()
    page.get_by_label("Hide it").check()
    page.get_by_role("button", name="Save").click()
    expect(page.locator("#bpm circle")).to_have_count(19)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    with page.expect_download() as download:
        page.get_by_text("Download CSV").click()
    *_, hidden, last = csv.DictReader(download.value.path().read_text().splitlines())
    assert (hidden["hidden"], last["note"]) == ("1", "'=1+1")


def test_another_site_can_neither_send_a_change_nor_frame_the_buttons(rig, page):
    log(rig.logs, old := mornings(1))
    site = Site(rig)
    page.route(
        "http://localhost:1234/", lambda route: route.fulfill(body="<iframe></iframe>", content_type="text/html")
    )
    page.goto("http://localhost:1234/")
    send = """([url, time]) => Promise.allSettled([["PATCH", "cors"], ["POST", "no-cors"]].map(
        ([method, mode]) => fetch(url, {method, mode, body: JSON.stringify({time, hidden: true})})))"""
    page.evaluate(send, [site.url + "api/measurements?sensor=test", old[0].time])
    assert not (rig.folder / "state").exists()
    page.goto((rig.folder / "web.toml").parent.as_uri())
    page.set_content(f'<iframe src="{site.url}#history"></iframe>')
    expect(page.frame_locator("iframe").locator("li")).to_have_count(1)
    expect(page.frame_locator("iframe").locator("li button")).to_be_hidden()
