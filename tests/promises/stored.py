"""What a user of one copy of ppgd would have on disk: a config, current and rotated logs, and readings still owed."""

import csv
import gzip
import json
import shutil

from tests.rig import table, wait_for

RATE_HZ = 20  # keeps the sample logs small
CONFIG = f"""name = "bedside"

[serial]
baud = 9600
rate_hz = {RATE_HZ}
dialect = "{{}}"
column = 1

[signal]
fir = "equiripple"
jit = false

[mqtt]
wave = false
backfill_hours = 48
backfill_per_s = 100

[home_assistant]
prefix = "house"

[log]
max_mb = 50
"""
ZONES = ("WEST12", "EAST-14")  # always on different days, so that the second run rotates the logs of the first


def store(copy, rig, folder):
    """The broker goes away in the first of two runs, so the owed readings begin in a rotated file."""
    rig.start_broker()
    rig.board.plug()
    rig.board.simulator.rate_hz, rig.board.speed = RATE_HZ, 5
    for zone in ZONES:
        copy.start_daemon(rig, config=CONFIG, env={"TZ": zone})
        rig.board.running = True
        if zone == ZONES[0]:
            rig.wait_for_rate()
            rig.broker.stop()
        rig.wait_for_rows(32)
        wait_for(lambda: not list(rig.logs.glob("*-*.csv")))
        rig.board.running = False
        rig.stop_daemon()
    shutil.copytree(rig.logs, folder / "logs")
    (folder / "config.toml").write_text(CONFIG)
    shutil.copy(copy.root / "config.example.toml", folder / "installed.toml")
    heard = {reading["time"] for reading in rig.heard["reading"] + rig.heard["backfill"]}
    owed = [row["time"] for row in logged(rig.logs, "readings") if row["time"] not in heard]
    (folder / "owed.json").write_text(json.dumps(owed) + "\n")


def logged(logs, kind):
    """The rows of one kind of log, oldest first."""
    rows = []
    for path in sorted(logs.glob(f"{kind}-*.csv*")):
        with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
            rows += csv.DictReader(file)
    return rows + table(logs / f"{kind}.csv")
