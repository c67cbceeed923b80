"""A user's program for release 6447e5f. It must run as it stands, so it is never edited."""

import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path

import ppgd
from ppgd import Beat, Hrv, Reading, Status

phases = (tick / 100 * 75 / 60 % 1 for tick in range(7000))
samples = [round(400 + 300 * math.exp(-(((phase - 0.3) / (0.07 if phase < 0.3 else 0.2)) ** 2))) for phase in phases]

pipeline = ppgd.Pipeline(rate_hz=100, fir="kaiser", jit=False)
records = [record for at in range(0, len(samples), 250) for record in pipeline.feed(samples[at : at + 250])]
rates, intervals, spreads = [], [], []
for record in records + pipeline.finish():
    match record:
        case Reading(_, _, bpm, Status.OK):
            rates.append(bpm)
        case Reading(status="acquiring" | "no_pulse" | "weak" | "noisy" | "no_data", bpm=None):
            pass
        case Beat(_, _, interval_ms, accepted):
            intervals += [interval_ms] if accepted and interval_ms else []
        case Hrv(sdnn_ms=sdnn_ms):
            spreads.append(sdnn_ms)
        case _:
            sys.exit(f"what is {record}?")
assert abs(rates[-1] - 75) < 1
assert abs(intervals[-1] - 800) < 10
assert spreads[-1] < 10

analysis = ppgd.analyze(samples, rate_hz=100)
assert isinstance(analysis, ppgd.Analysis)
assert (len(analysis.readings), len(analysis.hrv)) == (70, 2)
assert abs(analysis.summary.beats - len(analysis.beats)) < 3

with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "finger.csv")
    path.write_text("time_ms,ir\n" + "".join(f"{10 * tick},{value}\n" for tick, value in enumerate(samples)))
    assert round(ppgd.analyze(path, column="ir", method="stft").summary.mean_bpm) == 75
    printed = subprocess.check_output([sys.executable, "-m", "ppgd", "analyze", path, "--json"])
    assert round(json.loads(printed)["mean_bpm"]) == 75
    try:
        ppgd.analyze(path, column="absent")
    except ppgd.InputError:
        pass
    else:
        sys.exit("a column that is not there was read")
