"""Runs one copy of ppgd from outside, and lists what a user's program could rely on, one fact to a line."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path
from urllib.request import urlopen

import numpy as np

from tests.rig import PPGD, free_port, listening, need, wait_for
from tests.signals import pulse


class Copy:
    """The ppgd whose sources are in `root`."""

    def __init__(self, root):
        self.root, self.env = root, {"PYTHONPATH": str(root)}

    def python(self, *arguments, check=True):
        command = [sys.executable, *map(str, arguments)]
        done = subprocess.run(command, cwd=self.root, env=os.environ | self.env, capture_output=True, text=True)
        assert not (check and done.returncode), done.stderr
        return done

    def start_daemon(self, rig, *flags, config="", env=None):
        rig.start_daemon(*flags, config=config, cwd=self.root, env=self.env | (env or {}))


def surface(copy, rig):
    names = copy.python(Path(__file__).with_name("names.py")).stdout.splitlines()
    return {*names, *_exit_codes(copy, rig.folder), *_results(copy, rig.folder), *_installer(copy), *_live(copy, rig)}


def _exit_codes(copy, folder):
    np.savetxt(folder / "flat.csv", np.zeros(1000), "%d")
    (folder / "bad.toml").write_text("nonsense = 1")
    cases = {
        "python -m ppgd.jit": ["ppgd.jit"],
        "no pulse": ["ppgd", "analyze", folder / "flat.csv", "--rate=100"],
        "a failure": ["ppgd", "filter", f"--csv={folder}/flat.csv/taps.csv"],
        "a wrong option": ["ppgd", "run", "--nonsense"],
        "unreadable input": ["ppgd", "analyze", folder / "absent.csv"],
        "a bad config": ["ppgd", "run", f"--config={folder}/bad.toml"],
    }
    return [f"exit {copy.python('-m', *words, check=False).returncode} for {case}" for case, words in cases.items()]


def _results(copy, folder):
    np.savetxt(folder / "pulse.csv", pulse(), "%d")
    analyze = ["analyze", folder / "pulse.csv", "--rate=100", "--json", "--report", f"--out={folder}"]
    yield from _fields("analyze --json", json.loads(copy.python("-m", "ppgd", *analyze).stdout))
    yield from _files("analyze --out", folder / "pulse")
    copy.python("-m", "ppgd", "filter", "--config=/dev/null", f"--csv={folder}/taps.csv")
    yield from _columns("filter --csv", folder / "taps.csv")


def _installer(copy):
    script = copy.root / "deploy/install.sh"
    for flag in re.findall(r"--[a-z-]+", subprocess.check_output(["bash", script, "--help"], text=True)):
        # With --help after it, a known flag does nothing, and an unknown one is still refused.
        if subprocess.run(["bash", script, flag, "--help"], capture_output=True).returncode == 0:
            yield f"installer {flag}"
    yield from (f"unit {unit.name}" for unit in script.parent.glob("*.service"))


def _live(copy, rig):
    copy.start_daemon(rig)  # with no broker, so that there is a backfill later
    rig.wait_for_rows(1)
    rig.stop_daemon()
    rig.start_broker()
    heard = rig.folder / "heard"
    listen = f"-h 127.0.0.1 -p {rig.broker.port} -t # -q 2 -V 5 --retain-as-published".split()
    with heard.open("w") as file:
        rig.spawn(need("mosquitto_sub", "mosquitto-clients"), *listen, "-F", "%t %q %r %p", stdout=file)
    wait_for(lambda: rig.heard.client.publish("ready", "1") and heard.read_text())
    rig.board.plug()
    copy.start_daemon(rig, "--rate=100")
    rig.board.speed, rig.board.running = 10, True
    wait_for(lambda: all(f"/{topic} " in heard.read_text() for topic in ("hrv", "bpm", "backfill", "wave")))
    yield from _web(copy, rig)
    rig.stop_daemon()
    wait_for(lambda: "offline" in heard.read_text())
    for line in heard.read_text().splitlines():
        if not line.startswith("ready"):
            yield from _message(*line.split(" ", 3))
    yield from _files("log", rig.logs)


def _message(topic, qos, retain, text):
    yield f"topic {topic} qos {qos} retain {retain}"
    if not text.startswith("{"):
        yield f"topic {topic} says {'a number' if text[:1].isdigit() else text}"
    elif topic.startswith("homeassistant/"):
        yield from (f"home assistant device {name}" for name in json.loads(text)["device"]["identifiers"])
        yield from (f"home assistant unique id {each['unique_id']}" for each in json.loads(text)["components"].values())
    else:
        yield from _fields(f"topic {topic}", json.loads(text))


def _web(copy, rig):
    port = free_port()
    options = ["--config=/dev/null", f"--broker={rig.broker.url}", f"--listen=127.0.0.1:{port}"]
    rig.spawn(*PPGD, "web", *options, cwd=copy.root, env=copy.env)
    wait_for(lambda: listening(port))
    for route in ("/", "/page.js", "/page.css", "/events"):
        with urlopen(f"http://127.0.0.1:{port}{route}") as response:
            yield f"route {route} {response.headers.get_content_type()}"
            if route == "/events":
                yield from _fields("route /events", json.loads(response.readline().removeprefix(b"data: ")))


def _files(owner, folder):
    for path in folder.iterdir():
        if re.search(r"\d", path.name) or path.name[0] == ".":  # midnight has passed, and rotated a log
            continue
        yield f"{owner} {path.name}"
        if path.suffix == ".csv":
            yield from _columns(f"{owner} {path.name}", path)
        elif path.suffix == ".json":
            yield from _fields(f"{owner} {path.name}", json.loads(path.read_text()))


def _columns(owner, path):
    return [f"{owner} column {n} {name}" for n, name in enumerate(path.read_text().splitlines()[0].split(","), 1)]


def _fields(owner, document):
    return [f"{owner} field {key}" for key in document]
