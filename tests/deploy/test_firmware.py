"""The real sketch, compiled, on a simulated ATmega328P."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import ppgd
from ppgd.dialects import sketch
from tests.rig import ROOT
from tests.signals import pulse

PARTS = {
    "/usr/share/arduino/Arduino.mk": "arduino-mk",
    "/usr/share/arduino/hardware/arduino/avr": "arduino-core-avr",
    "/usr/include/simavr": "libsimavr-dev",
    "/usr/include/libelf.h": "libelf-dev",
}
SECONDS, INPUT_HZ = 14, 20_000


@pytest.mark.slow
def test_pulse_under_a_flickering_lamp(tmp_path):
    for path, package in PARTS.items():
        if not Path(path).exists():
            pytest.skip(f"needs the Debian package {package}")
    folder = shutil.copytree(ROOT / "deploy/arduino/ppgd_sensor", tmp_path / "ppgd_sensor")
    flags = "CXXFLAGS_STD=-std=gnu++11 -DDECIMAL_DIG=__DECIMAL_DIG__"
    subprocess.run(["make", "-f", next(iter(PARTS)), "BOARD_TAG=uno", flags], cwd=folder, check=True)
    subprocess.run(["cc", "-O2", ROOT / "tests/deploy/uno.c", "-lsimavr", "-lelf", "-o", tmp_path / "uno"], check=True)

    # Read once in 10 ms, this flicker would pass for a pulse of 120 BPM.
    counts, times = pulse(SECONDS, 66, rate_hz=INPUT_HZ, noise=0), np.arange(SECONDS * INPUT_HZ) / INPUT_HZ
    millivolts = (counts + 200 * np.sin(2 * np.pi * 102 * times)) * 5000 / 1023
    command = [tmp_path / "uno", next(folder.glob("build-uno/*.elf"))]
    uart = subprocess.run(command, input=millivolts.astype("<u2").tobytes(), stdout=subprocess.PIPE, check=True).stdout
    (tmp_path / "uart.txt").write_bytes(uart[: uart.rfind(b"\n")])

    summary = ppgd.analyze(tmp_path / "uart.txt").summary
    assert (summary.dialect, summary.rate_hz, summary.lines_dropped) == ("ppgd", 100, 0)
    assert summary.duration_s == approx(SECONDS, abs=0.02)
    assert summary.mean_bpm == approx(66, abs=1)
    assert uart.count(b"# ppgd version=1 rate_hz=100 bits=10\r\n") == SECONDS
    samples = [int(match[3]) for line in uart.decode().splitlines() if (match := sketch.LINE.fullmatch(line))]
    assert abs(samples - counts[INPUT_HZ // 200 :: INPUT_HZ // 100][: len(samples)])[1:].max() < 12
