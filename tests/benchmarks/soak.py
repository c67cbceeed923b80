"""Pushes a day of signal through the real daemon at high speed, with faults at seeded random times.

Once from a board on USB, and once from one on the network.

python -m tests.benchmarks.soak [HOURS]
"""

import csv
import gzip
import math
import os
import random
import resource
import signal
import socket
import sys
import threading
import time
from collections import Counter
from contextlib import suppress

import psutil

from ppgd.simulation.sketch import Sketch
from tests.benchmarks.speed import new_rig
from tests.patches import SHIFT, STALL
from tests.relay import Relay
from tests.rig import Board, free_port, wait_for

SPEED = 300
FAULT_S = 6
ALLOWED, DENIED = "topic readwrite #\n", "topic readwrite elsewhere/#\n"
CONFIG = "[mqtt]\nbackfill_per_s = 2000\n[log]\nmax_mb = 300"


class NetworkBoard(Board):
    """Serves one client for each time that it is plugged in, through a link that can be held up."""

    def __init__(self):
        self.port = free_port()
        self.wifi = Relay(self.port)
        super().__init__(self.wifi.url.replace("mqtt", "socket"))

    def plug(self):
        self._server = socket.create_server(("127.0.0.1", self.port))
        threading.Thread(target=self._accept, args=[self._server], daemon=True).start()

    def _accept(self, server):
        with suppress(OSError):
            while True:
                self._client = server.accept()[0]
                self.master = self._client.fileno()

    def unplug(self):
        with self._lock:
            self._server.shutdown(socket.SHUT_RDWR)
            self._server.close()
            self._client.close()
            self.master = None

    def unlock(self):
        pass


class Soak:
    def __init__(self, rig):
        self.rig, self.chance = rig, random.Random(0)
        self.acl, self.link = (
            rig.folder / "acl",
            Relay(int(rig.start_guarded_broker(ALLOWED, queue=10**7).rpartition(":")[2])),
        )
        self.stall, self.shift = rig.folder / "stall", rig.folder / "shift"
        self.shift.touch()
        os.utime(self.shift, (0, 1e9))
        self.options = {
            "config": CONFIG,
            "patch": STALL.format(flag=str(self.stall)) + SHIFT.format(shift=str(self.shift)),
        }

    def start_daemon(self):
        self.rig.start_daemon("--rate=100", f"--broker={self.link.url}", **self.options)

    def pause(self):
        """What a board has printed but the port has not yet handed over is lost with the port, so let that drain."""
        self.rig.board.running = False
        wait_for(lambda: self.rig.heard.latest("reading")["status"] == "no_data")

    def unplug(self):
        self.pause()
        self.rig.board.unplug()
        wait_for(lambda: self.rig.heard.latest("health")["port"] is None)
        self.rig.board.plug()
        wait_for(lambda: self.rig.heard.latest("health")["port"])

    def garbage(self):
        self.pause()
        self.rig.board.write(bytes(self.chance.choices(range(128, 256), k=500_000)) + b"\n")
        time.sleep(FAULT_S)

    def kill_daemon(self):
        self.pause()
        self.rig.daemon.kill()
        self.rig.daemon.wait()
        self.start_daemon()

    def stop_broker(self):
        self.rig.broker.stop()
        time.sleep(FAULT_S)
        self.rig.broker.restart()

    def freeze_broker(self):
        self.rig.broker.process.send_signal(signal.SIGSTOP)
        time.sleep(FAULT_S)
        self.rig.broker.process.send_signal(signal.SIGCONT)

    def deny(self):
        for rules in (DENIED, ALLOWED):
            self.acl.write_text(rules)
            self.rig.broker.process.send_signal(signal.SIGHUP)
            time.sleep(FAULT_S)

    def slow_link(self):
        self.link.round_trip_s = 2
        time.sleep(FAULT_S)
        self.link.round_trip_s = 0

    def stall_board(self):
        """Nothing comes for 2 s, and then all that was held up."""
        self.rig.board.wifi.round_trip_s = 4
        time.sleep(0.1)
        self.rig.board.wifi.round_trip_s = 0
        time.sleep(FAULT_S)

    def lift_finger(self):
        self.rig.board.simulator.finger = False
        wait_for(lambda: self.rig.heard.latest("reading")["status"] == "no_pulse")
        time.sleep(1)
        self.rig.board.simulator.finger = True

    def stall_sketch(self):
        """It stops sampling for a moment each second, which its lines do not show."""
        self.rig.board.sketch.stall_s = 0.11
        time.sleep(FAULT_S / 3)
        self.rig.board.sketch.stall_s = 0

    def sleep_sketch(self):
        for running in [False, True] * 3:
            self.rig.board.running = running
            time.sleep(0.5 + 0.4 * running)

    def glitch(self):
        self.rig.board.sketch.bad_every_s = 1
        time.sleep(FAULT_S / 3)
        self.rig.board.sketch.bad_every_s = math.inf

    def fill_disk(self):
        for limit in (50_000, resource.RLIM_INFINITY):
            resource.prlimit(self.rig.daemon.pid, resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
            time.sleep(FAULT_S / 2)

    def stall_disk(self):
        self.stall.touch()
        time.sleep(FAULT_S)
        self.stall.unlink()

    def move_logs(self):
        for name in ("readings.csv", "samples.csv"):
            (self.rig.logs / name).rename(self.rig.logs / f"{name}.{time.monotonic()}")

    def step_clock(self):
        os.utime(self.shift, (0, 1e9 + self.chance.uniform(-3e8, 3e8)))

    def usage(self):
        daemon = psutil.Process(self.rig.daemon.pid)
        return f"{daemon.memory_info().rss / 1e6:.1f} MB, {daemon.num_threads()} threads, {daemon.num_fds()} handles"

    def rows(self, kind):
        for path in self.rig.logs.glob(f"{kind}*"):
            with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
                yield from csv.DictReader(file)

    def run(self, total):
        rig, board = self.rig, self.rig.board
        board.sketch = Sketch(board.simulator, stall_every_s=1.13)
        board.lines = lambda seconds: [line for _, line in board.sketch.run(seconds)]
        board.plug()
        self.start_daemon()
        board.speed, board.running = SPEED, True
        rig.wait_for_rate()
        self.kill_daemon()  # first, so that one process lives through all the rest
        faults = [self.unplug, self.garbage, self.pause, self.stop_broker, self.freeze_broker]
        faults += [self.deny, self.slow_link, self.fill_disk, self.stall_disk, self.move_logs, self.step_clock]
        faults += [self.stall_sketch, self.sleep_sketch, self.glitch]
        faults = [*faults, self.lift_finger, *[self.stall_board] * isinstance(board, NetworkBoard)] * 2
        self.chance.shuffle(faults)
        board.running = True
        wait_for(lambda: board.sent > total / 24, 600)
        at_start = self.usage()
        for fault, share in zip(faults, sorted(self.chance.uniform(0.05, 0.85) for _ in faults), strict=True):
            wait_for(lambda share=share: board.sent > share * total, 600)
            fault()
            board.running = True
            rig.wait_for_rate()
        wait_for(lambda: board.sent >= total, 600)
        self.pause()
        wait_for(lambda: not rig.heard.latest("health")["backfill_waiting"] and not list(rig.logs.glob("*-*.csv")))
        at_end = self.usage()
        rig.stop_daemon()
        wait_for(lambda: rig.heard.texts("availability")[-1] == "offline")

        dropped, logged = rig.heard.latest("health")["dropped_log_samples"], sum(1 for _ in self.rows("samples"))
        # A step of a clock that was never synchronised corrects the times of what is owed, so rows are told by number.
        readings = Counter(int(row["elapsed_s"]) for row in self.rows("readings"))
        delivered = Counter(each["elapsed_s"] for each in rig.heard["reading"] + rig.heard["backfill"])
        measurements = {float(row["elapsed_s"]) for row in self.rows("measurements")}
        return {
            "Samples sent": board.sent,
            "Samples logged": logged,
            "Samples counted as dropped from the log": dropped,
            "Samples unaccounted for": board.sent - logged - dropped,
            "Readings logged": readings.total(),
            "Readings not delivered": (readings - delivered).total(),
            "Delivered on `backfill`": len(rig.heard["backfill"]),
            "Measurements logged": len(measurements),
            "Measurements not delivered": len(measurements - {each["elapsed_s"] for each in rig.heard["measurement"]}),
            "After the first hour": at_start,
            "At the end": at_end,
        }


def soak(hours, over_network):
    with new_rig() as rig:
        if over_network:
            rig.board = NetworkBoard()
            rig.stack.callback(rig.board.close)
        return Soak(rig).run(hours * 3600 * 100)


if __name__ == "__main__":
    usb, network = (soak(float(sys.argv[1] if sys.argv[1:] else 24), over_network) for over_network in (False, True))
    print("| | USB | Network |\n|---|---|---|", *(f"| {row} | {usb[row]} | {network[row]} |" for row in usb), sep="\n")
