"""Text from a file, a port or a broker never steers the terminal."""

import json

import pytest

from ppgd import InputError, analyze
from tests.rig import ppgd, wait_for
from tests.signals import pulse

ESCAPES = ["\x1b]0;owned\x07", "\x9b31m", "\u202e"]


def is_safe(text):
    return text.replace("\n", "").isprintable()


@pytest.mark.parametrize("escape", ESCAPES)
@pytest.mark.slow
def test_names_of_files_and_columns(tmp_path, escape):
    path = tmp_path / f"a{escape}.csv"
    path.write_text(f"x{escape}y,other\n" + "".join(f"{value:.0f},7\n" for value in pulse(20)))
    results = [ppgd("analyze", path, "--rate=100", *more) for more in ([], ["--column=absent"], ["--json"])]
    assert [result.returncode for result in results] == [0, 2, 0]
    assert all(is_safe(result.stdout + result.stderr) for result in results)
    assert json.loads(results[2].stdout)["file"] == str(path)
    with pytest.raises(InputError) as refusal:
        analyze(path, 100, column=escape)
    assert is_safe(str(refusal.value))


def test_what_a_broker_says_to_the_doctor(rig):
    rig.start_broker()
    port = "socket://127.0.0.1:1"
    health = {"status": ESCAPES[1], "problem": ESCAPES[0], "port": port}
    for topic, payload in {"availability": "online", "health": json.dumps(health)}.items():
        rig.heard.client.publish(f"ppgd/test/{topic}", payload, qos=1, retain=True).wait_for_publish()
    printed = ppgd("doctor", *rig.flags(), f"--port={port}").stdout
    assert (is_safe(printed), "\\u001b]0;owned" in printed) == (True, True)


def test_what_a_port_says_to_the_journal(rig):
    rig.board.plug()
    rig.board.template, rig.board.running = f"le{ESCAPES[2]}vel=%d\n".encode(), True
    rig.start_daemon("--rate=100", config="signal.jit = false")
    wait_for(lambda: "u202e" in rig.journal())
    assert is_safe(rig.journal())


def test_terminal_that_lacks_a_character(tmp_path, monkeypatch):
    path = tmp_path / "a.csv"
    path.write_text("ppg,phase\n" + "".join(f"{value:.0f},Zoë 💤\n" for value in pulse(20)), "utf-8")
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    assert json.loads(ppgd("analyze", path, "--rate=100", "--by=phase", "--json").stdout)["segment"] == "Zoë 💤"
