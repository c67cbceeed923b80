import re
import socket
import subprocess

from paho.mqtt import subscribe
from pytest import approx

from tests.rig import PPGD, ppgd


def test_demo():
    with subprocess.Popen([*PPGD, "demo"], stdout=subprocess.PIPE, text=True) as demo:
        lines = []
        while not (lines and lines[-1].startswith("ppgd/demo/bpm")):
            lines.append(next(demo.stdout))
        history = ppgd(*re.search(r"history --config \S+", "".join(lines))[0].split()).stdout
        port = int(re.search(r"mosquitto_sub .*-p (\d+)", "".join(lines))[1])
        heard = subscribe.simple("ppgd/+/bpm", hostname="127.0.0.1", port=port)
        demo.terminate()
    assert demo.returncode == 0
    assert heard.topic == "ppgd/demo/bpm"
    assert float(lines[-1].split()[1]) == approx(72, abs=2)
    assert "mosquitto_sub" in "".join(lines)
    assert "tail -F" in "".join(lines)
    assert (history.count("Simulated") > 30, "normal range 2" in history) == (True, True)


def test_demo_moves_off_a_taken_port():
    from ppgd.simulation.demo import free_port

    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert free_port(taken.getsockname()[1]) != taken.getsockname()[1]
