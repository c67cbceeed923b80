"""Live marks, from each kind of sender to the tables of the manual's guide."""

import io
import shlex
import subprocess
import sys

import pandas as pd
import pytest
from playwright.sync_api import expect
from pytest import approx

from ppgd import analyze
from tests.recipes import recipe
from tests.rig import ppgd, table, wait_for
from tests.web.site import Site


def logged(rig):
    return [row["label"] for row in table(rig.logs / "marks.csv")]


def mark(rig, label, *flags):
    return ppgd("mark", "--name=test", f"--broker={rig.broker.url}", "--config=/dev/null", *flags, "--", label)


def test_a_mark_is_logged_at_the_signals_own_time_and_stays_text(rig):
    rig.start_broker()
    publish = rig.heard.client.publish
    publish("ppgd/test/mark", "kept from before", qos=1, retain=True).wait_for_publish()
    rig.board.plug()
    rig.start_daemon("--rate=100")
    rig.board.speed, rig.board.running = 2, True
    rig.wait_for_rate()
    before_s = rig.board.sent / 100
    publish("ppgd/test/mark", '=1,"müde"\n\x1b[2J', qos=1).wait_for_publish()
    wait_for(lambda: logged(rig))
    for payload in (b"x" * 41, b"\xff"):
        publish("ppgd/test/mark", payload, qos=1)
    publish("ppgd/test/mark", "retained", qos=1, retain=True)
    assert [mark(rig, label).returncode for label in ("é" * 40, "x" * 41, "")] == [0, 2, 0]
    wait_for(lambda: len(logged(rig)) == 3)
    rig.stop_daemon()
    assert logged(rig) == ['\'=1,"müde" [2J', "é" * 40, ""]
    assert rig.heard.latest("health")["dropped_marks"] == 2
    first_s = float(table(rig.logs / "samples.csv")[0]["elapsed_s"])
    assert float(table(rig.logs / "marks.csv")[0]["elapsed_s"]) - first_s == approx(before_s, abs=1)
    assert [each.segment for each in analyze(rig.logs, by="mark").phases] == ['=1,"müde" [2J', "é" * 40]


def test_a_flood_is_dropped_and_counted(rig):
    rig.start(speed=5)
    for number in range(500):
        sent = rig.heard.client.publish("ppgd/test/mark", str(number), qos=1)
    sent.wait_for_publish()
    wait_for(lambda: len(logged(rig)) + rig.heard.latest("health")["dropped_marks"] == 500)
    assert logged(rig)[:60] == list(map(str, range(60)))
    assert len(logged(rig)) < 150


def test_a_mark_that_cannot_arrive_is_an_error(rig):
    assert "cannot reach" in mark(rig, "rest").stderr
    guarded = rig.start_guarded_broker("topic read #\n")
    assert "check its ACL" in mark(rig, "rest", guarded).stderr
    assert "no sensor test is online" in mark(rig, "rest").stderr  # Only the rig's own client subscribes.
    rig.heard.client.publish("ppgd/test/availability", "offline", qos=1, retain=True).wait_for_publish()
    result = mark(rig, "rest")
    assert (result.returncode, "no sensor test is online" in result.stderr) == (1, True)


def python(script, **options):
    return subprocess.check_output([sys.executable, "-c", script], text=True, **options)


@pytest.mark.slow
def test_the_guide_goes_from_a_script_to_a_table(rig):
    rig.start(speed=20)
    script = recipe("Mark the phases", "python", "study", **{"1883": rig.broker.port, "/lab/": "/test/", "120": 3})
    for subject, rates in {"s01": (60, 80), "s02": (70, 100)}.items():
        seen = len(rig.heard.texts("mark"))
        experiment = rig.spawn(sys.executable, "-c", script, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL)
        experiment.stdin.write(subject.encode())
        experiment.stdin.close()
        for count, bpm in enumerate(rates, seen + 1):
            wait_for(lambda count=count: len(rig.heard.texts("mark")) >= count)
            rig.board.simulator.bpm = bpm
        wait_for(lambda seen=seen: len(logged(rig)) == seen + 3)
    rig.stop_daemon()
    command = recipe("Make the table", "sh", "study", **{"/var/log/ppgd": rig.logs})
    assert ppgd(*shlex.split(command)[1:], cwd=rig.folder).returncode == 0
    printed = python(recipe("Make the table", "python", "study"), cwd=rig.folder)
    found = pd.read_csv(io.StringIO(printed), header=[0, 1], index_col=0)
    assert found.mean_bpm.to_numpy().ravel().tolist() == approx([60, 80, 70, 100], abs=3)
    assert found.rmssd_ms.notna().all(axis=None)


@pytest.mark.slow
def test_the_pacers_marks_find_the_best_pace(rig, page):
    rig.start(speed=20)
    page.goto(Site(rig).url)
    page.get_by_label("Mark a phase").fill("<b>settling")
    page.keyboard.press("Enter")
    expect(page.locator("#marked")).to_contain_text("Marked “<b>settling”")
    page.get_by_label("Breathing pacer").check()
    for pace, swing in [("6", 0.04), ("5.5", 0.09), ("12", 0.03)]:
        page.get_by_label("a minute").select_text()
        page.keyboard.type(pace + "\t")
        wait_for(lambda pace=pace: logged(rig)[-1:] == [f"pace {pace}"])
        rig.board.simulator.variability, rig.board.simulator.breaths_per_min = swing, float(pace)
        rig.wait_for_rows(70)
    page.get_by_label("Breathing pacer").uncheck()
    wait_for(lambda: logged(rig) == ["<b>settling", "pace 6", "pace 5.5", "pace 12", ""])
    rig.stop_daemon()
    page.get_by_role("button", name="Mark now").click()
    expect(page.locator("#marked")).to_contain_text("Not marked")
    script = recipe("Find a person's best breathing pace", "python", "study", **{"/var/log/ppgd": rig.logs})
    assert python(script) == "pace 5.5\n"


@pytest.mark.slow
def test_recipes_for_makers(rig):
    rig.board.simulator.variability = 0
    rig.start()
    changes = {"1883": rig.broker.port, "/desk/": "/test/"}
    alert, light = (
        rig.spawn(sys.executable, "-c", script, stdout=subprocess.PIPE, text=True).stdout
        for script in (
            recipe("An alert when the rate stays high", "python", **changes, **{"100, 60": "70, 5"}),
            recipe("A light that blinks with the beat", "python", **changes),
        )
    )
    assert alert.readline() == "over 70 BPM for 5 s\n"
    blinks_s = pd.Series([float(light.readline().split()[1]) for _ in range(12)])
    assert (blinks_s.diff() - 60 / 72).abs().median() < 0.03
