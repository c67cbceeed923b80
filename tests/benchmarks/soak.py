"""Pushes a day of signal through the real daemon at high speed, with faults at seeded random times.

python -m tests.benchmarks.soak [HOURS]
"""

import gzip
import os
import random
import resource
import signal
import sys
import time
from collections import Counter

import psutil

from tests.benchmarks.speed import new_rig
from tests.daemon.test_faults import SHIFT, STALL
from tests.rig import wait_for

SPEED = 300
FAULT_S = 6
CONFIG = "[mqtt]\nbackfill_per_s = 2000\n[log]\nmax_mb = 300"


class Soak:
    def __init__(self, rig):
        self.rig, self.chance = rig, random.Random(0)
        self.stall, self.shift = rig.folder / "stall", rig.folder / "shift"
        self.shift.touch()
        os.utime(self.shift, (0, 1e9))
        self.options = {
            "config": CONFIG,
            "patch": STALL.format(flag=str(self.stall)) + SHIFT.format(shift=str(self.shift)),
        }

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
        self.rig.start_daemon("--rate=100", **self.options)

    def stop_broker(self):
        self.rig.broker.stop()
        time.sleep(FAULT_S)
        self.rig.broker.start()

    def freeze_broker(self):
        self.rig.broker.process.send_signal(signal.SIGSTOP)
        time.sleep(FAULT_S)
        self.rig.broker.process.send_signal(signal.SIGCONT)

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
                yield from (line for line in file if not line.startswith("time,"))

    def run(self, total):
        rig, board = self.rig, self.rig.board
        rig.start(speed=SPEED, **self.options)
        self.kill_daemon()  # first, so that one process lives through all the rest
        faults = [self.unplug, self.garbage, self.pause, self.stop_broker, self.freeze_broker]
        faults = [*faults, self.fill_disk, self.stall_disk, self.move_logs, self.step_clock] * 2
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
        readings = Counter(int(row.split(",")[1]) for row in self.rows("readings"))
        delivered = Counter(each["elapsed_s"] for each in rig.heard["reading"] + rig.heard["backfill"])
        figures = {
            "Samples sent": board.sent,
            "Samples logged": logged,
            "Samples counted as dropped from the log": dropped,
            "Samples unaccounted for": board.sent - logged - dropped,
            "Readings logged": readings.total(),
            "Of those, not delivered": (readings - delivered).total(),
            "Delivered on `backfill`": len(rig.heard["backfill"]),
            "After the first hour": at_start,
            "At the end": at_end,
        }
        print("| | |\n|---|---|", *(f"| {name} | {value} |" for name, value in figures.items()), sep="\n")


if __name__ == "__main__":
    with new_rig() as rig:
        Soak(rig).run(float(sys.argv[1] if sys.argv[1:] else 24) * 3600 * 100)
