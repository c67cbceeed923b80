"""ppgd, the published methods, HeartPy and NeuroKit2 side by side, as Markdown tables.

python -m tests.benchmarks.accuracy FOLDER_OF_SETS [SET ...]
"""

import json
import sys
import warnings
from pathlib import Path

import heartpy
import neurokit2
import numpy as np
import pandas as pd

import ppgd
from ppgd.analysis.methods import PUBLISHED
from tests.benchmarks.scoring import load_set, score_beats, score_rates


def ours(method):
    def run(samples, rate_hz):
        found = ppgd.analyze(samples, rate_hz, method=method)
        return {r.elapsed_s: r.bpm for r in found.readings if r.bpm}, [b.elapsed_s for b in found.beats if b.accepted]

    return run


def peer(find):
    """A peer's rate is that of its accepted intervals in the last 8 s."""

    def run(samples, rate_hz):
        try:
            peaks, accepted = find(samples, rate_hz)
        except Exception:  # they raise when they find nothing
            return {}, []
        times_s = np.asarray(peaks) / rate_hz
        intervals_s, usable, rates = np.diff(times_s), accepted[1:] & accepted[:-1], {}
        for t in range(1, int(len(samples) / rate_hz) + 1):
            if (inside := usable & (times_s[:-1] > t - 8) & (times_s[1:] <= t)).any():
                rates[t] = 60 / intervals_s[inside].mean()
        return rates, times_s[accepted]

    return run


def by_heartpy(samples, rate_hz):
    working, _ = heartpy.process(samples, rate_hz, bpmmax=220)
    return working["peaklist"], np.array(working["binary_peaklist"], bool)


def by_neurokit(samples, rate_hz):
    peaks = neurokit2.ppg_findpeaks(neurokit2.ppg_clean(samples, rate_hz), rate_hz)["PPG_Peaks"]
    return peaks, np.ones(len(peaks), bool)


TOOLS = {"ppgd": ours("default"), "HeartPy": peer(by_heartpy), "NeuroKit2": peer(by_neurokit)}
TOOLS |= {name: ours(name) for name in PUBLISHED}


def score_set(records, tool):
    figures = []
    for samples, ref in records.values():
        rates, beats_s = tool(samples, ref["rate_hz"])
        figures.append(score_rates(rates, ref) | (score_beats(beats_s, ref) if len(beats_s) or rates == {} else {}))
    return pd.DataFrame(figures).mean()


def cell(figures):
    shown = [key for key in ("right", "wrong", "f1", "phantom") if key in figures]
    return " / ".join(f"{figures[key]:.1f}" for key in shown)


def print_table(rows):
    columns = list(next(iter(rows.values())))
    print(f"| | {' | '.join(columns)} |\n|{'---|' * (len(columns) + 1)}")
    print(*(f"| {name} | {' | '.join(row.values())} |" for name, row in rows.items()), "", sep="\n")


def score_camera(folder):
    """Traces with one mean rate and one RMSSD as their reference."""
    paths, rows = sorted(folder.glob("*.csv")), {}
    refs = pd.DataFrame([json.loads(path.with_suffix(".ref.json").read_text()) for path in paths])
    for method in ("default", *PUBLISHED):
        summaries = [ppgd.analyze(path, method=method).summary for path in paths]
        error = abs(pd.Series([summary.mean_bpm for summary in summaries], dtype=float) - refs.mean_bpm)
        excess = pd.Series([summary.rmssd_ms for summary in summaries], dtype=float) - refs.rmssd_ms
        figures = {
            "right": 100 * (error <= 5).mean(),
            "wrong": 100 * (error > 5).mean(),
            "mean error, BPM": error.mean(),
        }
        rows[method] = {key: f"{value:.1f}" for key, value in (figures | {"RMSSD excess, ms": excess.median()}).items()}
    print_table(rows)


def main(root, *names):
    warnings.simplefilter("ignore")
    scores = {}
    for folder in [Path(root, name) for name in names] or sorted(Path(root).iterdir()):
        if "mean_bpm" in json.loads(next(folder.glob("*.ref.json")).read_text()):
            score_camera(folder)
        else:
            records = load_set(folder)
            scores[folder.name] = {name: score_set(records, tool) for name, tool in TOOLS.items()}
    for tools in (list(TOOLS)[:3], PUBLISHED) if scores else ():
        print_table({name: {tool: cell(row[tool]) for tool in tools} for name, row in scores.items()})
    for name, row in scores.items():
        print(name, *(f"{key} {value:.2f}" for key, value in row["ppgd"].items()))


if __name__ == "__main__":
    main(*sys.argv[1:])
