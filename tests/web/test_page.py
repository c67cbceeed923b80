import json
import re
import signal
import urllib.error
import urllib.request

import pytest
from playwright.sync_api import expect

from tests.recipes import recipe
from tests.rig import PPGD, free_port, listening, wait_for

expect.set_options(timeout=40_000)
INKED = "c => c.getContext('2d').getImageData(0, 0, c.width, c.height).data.filter(Boolean).length"


def serve(rig, port):
    server = rig.spawn(*PPGD, "web", "--config=/dev/null", f"--broker={rig.broker.url}", f"--listen=127.0.0.1:{port}")
    wait_for(lambda: listening(port))
    return server


def test_card_follows_the_sensor_and_never_keeps_a_stale_number(rig, page):
    rig.start("--rate=100")
    port, requests = free_port(), []
    server = serve(rig, port)
    page.on("request", lambda request: requests.append(request.url))
    page.goto(f"http://127.0.0.1:{port}")
    bpm, status = page.locator(".bpm"), page.locator(".status")
    expect(bpm).to_contain_text("7")
    wait_for(lambda: page.locator(".wave").evaluate(INKED) > 2000)
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    light = page.evaluate("getComputedStyle(document.body).backgroundColor")
    page.emulate_media(color_scheme="dark")
    assert page.evaluate("getComputedStyle(document.body).backgroundColor") != light

    rig.daemon.send_signal(signal.SIGSTOP)
    expect(bpm).not_to_contain_text("7", timeout=8000)
    rig.daemon.send_signal(signal.SIGCONT)
    expect(bpm).to_contain_text("7")
    server.kill()
    expect(bpm).not_to_contain_text("7", timeout=8000)
    serve(rig, port)
    expect(bpm).to_contain_text("7")
    rig.board.simulator.finger = False
    expect(status).to_have_text("No pulse")
    expect(page.locator(".hint")).to_contain_text("fingertip")
    rig.daemon.kill()
    expect(status).to_have_text("Offline")
    assert all(url.startswith(f"http://127.0.0.1:{port}/") for url in requests)


def test_breathing_measurement_and_pacer(rig, page):
    rig.start(speed=10)
    serve(rig, port := free_port())
    page.goto(f"http://127.0.0.1:{port}")
    expect(page.locator(".measurement")).to_have_text("None yet")
    expect(page.locator(".breaths")).to_have_text("15")
    wait_for(lambda: page.locator(".intervals").evaluate(INKED) > 2000)
    assert (page.locator(".pacer").evaluate(INKED), page.locator("#pace").input_value()) == (0, "6")
    page.get_by_label("Breathing pacer").check()
    slow = wait_for(lambda: page.locator(".pacer").evaluate(INKED))
    page.get_by_label("a minute").fill("20")
    wait_for(lambda: page.locator(".pacer").evaluate(INKED) > 2 * slow)
    for cue in ("Breathe in", "Breathe out"):
        wait_for(lambda cue=cue: page.locator(".cue").inner_text() == cue)
    assert page.evaluate("document.documentElement.scrollWidth") <= 375

    rig.board.simulator.finger = False
    result = re.compile(r"7\d\sBPM\sover.*RMSSD\s\d+\sms · 15\sbreaths/min")
    expect(page.locator(".measurement")).to_have_text(result)
    expect(page.locator(".breaths")).not_to_contain_text("1")
    serve(rig, port := free_port())
    page.goto(f"http://127.0.0.1:{port}")
    expect(page.locator(".measurement")).to_have_text(result)


def test_whatever_the_broker_sends_stays_text(rig, page):
    rig.start_broker()
    publish, name, port = rig.heard.client.publish, "<img src=x onerror=alert(1)>", free_port()
    publish("ppgd/old/reading", '{"status": "ok", "bpm": 99}', retain=True)
    publish(f"ppgd/{name}/availability", "online", qos=1, retain=True).wait_for_publish()
    serve(rig, port)
    page.goto(f"http://127.0.0.1:{port}")
    expect(page.locator("h2")).to_have_text([name])
    junk = ["", "null", "[" * 20_000, b"\xff", '{"status": "<b>"}', '{"status": "ok", "bpm": "1"}', '{"values": 3}']
    junk.append(json.dumps({"elapsed_s": 1e300, "rate_hz": 0, "values": [1]}))
    junk.append(json.dumps({"time": "<img src=x>", "duration_s": 1, "mean_bpm": 1}))
    for payload in junk:
        for topic in ("reading", "beat", "wave", "breathing", "measurement"):
            publish(f"ppgd/{name}/{topic}", payload)
    publish("ppgd/__proto__/reading", '{"status": "ok", "bpm": 61.2}')
    expect(page.locator(".ok .bpm")).to_have_text(["61"])
    assert page.locator("img").count() == 0
    rig.broker.stop()
    expect(page.locator("#notice")).to_contain_text("broker cannot be reached")
    rig.broker.start()
    expect(page.locator("#notice")).to_be_empty()


@pytest.mark.parametrize(
    ("path", "options", "code"),
    [
        ("/", {"method": "POST"}, 405),
        ("/../server.py", {}, 404),
        ("/events", {"headers": {"Host": "other.example"}}, 403),
    ],
)
def test_serves_nothing_else(rig, path, options, code):
    serve(rig, port := free_port())
    with pytest.raises(urllib.error.HTTPError) as refusal:
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
            urllib.request.Request(f"http://127.0.0.1:{port}{path}", **options)
        )
    assert refusal.value.code == code


def test_overlay_shows_one_sensor_and_nothing_stale(rig, page):
    rig.start(speed=2)
    serve(rig, port := free_port())
    page.goto(recipe("An overlay for OBS", "text", **{"8080": port, "desk": "test"}).strip())
    overlay = page.locator("main")
    expect(overlay).to_have_text(re.compile(r"^\s*7\d\s*$"))
    page.wait_for_function("() => document.getAnimations().length > 0")
    assert page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgba(0, 0, 0, 0)"
    rig.board.simulator.finger = False
    expect(overlay).to_be_hidden()
    rig.board.simulator.finger = True
    expect(overlay).to_be_visible()
    rig.daemon.send_signal(signal.SIGSTOP)
    wait_for(
        lambda: rig.heard.client.publish("ppgd/other/reading", '{"status":"ok","bpm":99}') and overlay.is_hidden(), 9
    )
