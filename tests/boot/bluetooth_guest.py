"""Runs inside the guest: real BlueZ on two virtual controllers, with the bridge on one and bleak on the other."""

import asyncio
import json
import re
import struct
import subprocess
import sys
import time
from contextlib import asynccontextmanager
from itertools import count
from pathlib import Path

from bleak import BleakClient, BleakScanner
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

JOURNAL = Path("/run/shared/journal")
TRAFFIC, SETTINGS = JOURNAL.with_name("traffic"), JOURNAL.with_name("main.conf")
INSTALLED = Path(__file__).parents[2] / "deploy/bluetooth.conf"
BLUEZ = "/usr/libexec/bluetooth/bluetoothd"
SERVICE, MEASUREMENT, LOCATION = (f"0000{n}-0000-1000-8000-00805f9b34fb" for n in ("180d", "2a37", "2a38"))
CLIENT_ADAPTER = {"adapter": "hci1"}


def start(*command):
    return subprocess.Popen(command, stderr=JOURNAL.open("a"))


async def until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        await asyncio.sleep(0.1)


async def said(text, times=1):
    await until(lambda: JOURNAL.read_text().count(text) >= times)


class Sensor:
    """Publishes as a daemon does, with intervals that count upwards. Another sensor's messages follow its own."""

    def __init__(self):
        self.bpm, self.running = 72.0, True
        self.client = Client(CallbackAPIVersion.VERSION2)
        self.client.reconnect_delay_set(1, 1)
        self.client.connect_async("127.0.0.1")
        self.client.loop_start()

    async def run(self):
        for n in count(0, 2):
            if self.running:
                reading = {"status": "ok" if self.bpm else "no_pulse", "bpm": self.bpm}
                self.client.publish("ppgd/mine/reading", json.dumps(reading))
                for i in (n, n + 1) if self.bpm else ():
                    beat = {"elapsed_s": i, "accepted": 1, "interval_ms": (400 + i) / 1.024}
                    self.client.publish("ppgd/mine/beat", json.dumps(beat))
            self.client.publish("ppgd/other/reading", json.dumps({"status": "ok", "bpm": 150.0}))
            await asyncio.sleep(1)


@asynccontextmanager
async def subscribed():
    await until(lambda: subprocess.run(["hciconfig", "hci1", "up"], check=False).returncode == 0)
    device = await BleakScanner.find_device_by_filter(
        lambda _, advert: SERVICE in advert.service_uuids and advert.local_name == "ppgd mine", 60, bluez=CLIENT_ADAPTER
    )
    assert device, "it is not advertised"
    async with BleakClient(device, timeout=60, bluez=CLIENT_ADAPTER) as client:
        values = []
        assert await client.read_gatt_char(LOCATION) == b"\x03"
        await client.start_notify(MEASUREMENT, lambda _, value: values.append(bytes(value)))
        yield values
    assert {value[1] for value in values} <= {0, 72, 90}, values


async def shows(values, start):
    seen = len(values)
    await until(lambda: any(value.startswith(start) for value in values[seen:]))


async def main():
    broker = start("mosquitto")
    start("dbus-daemon", "--system", "--nofork", "--nopidfile")
    bridge = ["-m", "ppgd", "bridge", "ble", "--name=mine", "--adapter=hci0"]
    start("setpriv", "--bounding-set=-all", sys.executable, *bridge)
    sensor = Sensor()
    publishing = asyncio.create_task(sensor.run())
    await said("no Bluetooth adapter")
    start("chrt", "-i", "0", "btvirt", "-l2")
    await said("BlueZ is not running")
    monitor = subprocess.Popen(["stdbuf", "-oL", "btmon", "-i", "hci0"], stdout=TRAFFIC.open("w"))
    SETTINGS.write_text(Path("/etc/bluetooth/main.conf").read_text() + INSTALLED.read_text())
    bluez = start(BLUEZ, "-n", "-f", SETTINGS)
    await said("advertising as")
    await until(lambda: "Max advertising interval: 150.000 msec" in TRAFFIC.read_text())

    async with subscribed() as values:
        await until(lambda: len(values) >= 8)
        sent = [length for value in values for (length,) in struct.iter_unpack("<H", value[2:])]
        assert len(sent) > 8, values
        assert sent == list(range(sent[0], sent[0] + len(sent))), values
        sensor.bpm = None
        await shows(values, b"\x04\0")
        sensor.bpm = 90.0
        await shows(values, b"\x16\x5a")
        sensor.running = False
        await shows(values, b"\x04\0")
        sensor.running = True
        await shows(values, b"\x16\x5a")
        broker.terminate()
        await shows(values, b"\x04\0")
        start("mosquitto")
        await shows(values, b"\x16\x5a")
    monitor.terminate()
    sent = re.findall(r"^< ACL.*\n.*ATT: (.*) \(", TRAFFIC.read_text(), re.MULTILINE)
    assert "Read Response" in sent, sent
    assert not [packet for packet in sent if packet.startswith("Read") and packet.endswith("Request")], sent
    print("STEP a client has left")
    async with subscribed() as values:
        await shows(values, b"\x16\x5a")

    print("STEP blocked")
    switch = next(Path("/sys/class/bluetooth/hci0").glob("rfkill*/soft"))
    switch.write_text("1")
    await said("rfkill unblock bluetooth")
    switch.write_text("0")
    await said("advertising as", 2)

    print("STEP BlueZ restarts")
    bluez.terminate()
    bluez.wait()
    # With this flag, an older BlueZ takes the intervals from the advertisement, as those from 5.77 on always do.
    subprocess.Popen(["stdbuf", "-oL", "btmon", "-i", "hci0"], stdout=TRAFFIC.open("w"))
    await until(lambda: "New Index" in TRAFFIC.read_text())
    start(BLUEZ, "-n", "--experimental")
    await said("advertising as", 3)
    await until(lambda: re.search(r"Min advertising interval: 100.000 msec", TRAFFIC.read_text()))
    async with subscribed() as values:
        await shows(values, b"\x16\x5a")
    publishing.cancel()
    print("ALL HELD")


if __name__ == "__main__":
    asyncio.run(main())
