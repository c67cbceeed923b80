"""ppgd's variability beside an ECG's, over spans of 2 minutes. The ECG's figures are worked out here, with scipy.

python -m tests.benchmarks.agreement FOLDER_OF_SETS
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import interpolate, ndimage, signal

import ppgd

SETS = {"Healthy, seated": ("clip_sit", "lab_rest"), "Intensive care": ("bidmc",)}
SPAN_S = 120
FIGURES = {"sdnn_ms": "SDNN", "rmssd_ms": "RMSSD", "pnn50_pct": "pNN50", "lf_ms2": "LF", "hf_ms2": "HF"}


def of_ecg(beats_s):
    """From the intervals that lie within 20% of their local median."""
    lengths_ms = 1000 * np.diff(beats_s)
    normal = abs(lengths_ms / ndimage.median_filter(lengths_ms, 11) - 1) < 0.2
    steps_ms = np.diff(lengths_ms)[normal[1:] & normal[:-1]]
    ends_s = beats_s[1:][normal]
    even = interpolate.CubicSpline(ends_s, lengths_ms[normal])(np.arange(ends_s[0], ends_s[-1], 0.25))
    hz, density = signal.welch(even, 4, nperseg=256, nfft=4096)
    lf, hf = (density[(hz >= low) & (hz < high)].sum() * hz[1] for low, high in [(0.04, 0.15), (0.15, 0.4)])
    spread = lengths_ms[normal].std(ddof=1), np.sqrt(np.mean(steps_ms**2)), 100 * np.mean(abs(steps_ms) > 50)
    return dict(zip(FIGURES, (*spread, lf, hf), strict=True))


def spans(path):
    """Yields both sets of figures for each span in which the ECG's beats are all certain."""
    ref = json.loads(path.with_suffix(".ref.json").read_text())
    beats_s = np.array(ref["beats_s"])
    starts_s = np.arange(10, beats_s[-1] - SPAN_S, SPAN_S)
    if not len(starts_s):
        return
    events = pd.DataFrame({"onset": starts_s, "duration": SPAN_S})
    for phase in ppgd.analyze(path, ref["rate_hz"], events=events).phases:
        start_s, end_s = phase.start_s, phase.start_s + SPAN_S
        if not any(first_s < end_s and last_s > start_s for first_s, last_s in ref["unscored_s"]):
            yield (
                {key: getattr(phase, key) for key in FIGURES},
                of_ecg(beats_s[(beats_s > start_s) & (beats_s < end_s)]),
            )


def main(root):
    warnings.simplefilter("ignore")
    print("| People | Figure | Spans with a figure | The ECG's median |", end=" ")
    print("ppgd less the ECG: median (10th to 90th percentile) |")
    print("|---|---|---|---|---|")
    for people, names in SETS.items():
        pairs = [pair for name in names for path in sorted(Path(root, name).glob("*.csv")) for pair in spans(path)]
        ours, theirs = (pd.DataFrame(each, dtype=float) for each in zip(*pairs, strict=True))
        for key, name in FIGURES.items():
            known, unit = ours[key].notna(), {"ms": " ms", "pct": "%", "ms2": " ms²"}[key.partition("_")[2]]
            middle, low, high = (ours[key] - theirs[key]).quantile([0.5, 0.1, 0.9])
            usual = f"{theirs[key][known].median():.0f}{unit}"
            error = f"{middle:+.1f} ({low:+.1f} to {high:+.1f})"
            print(f"| {people} | {name} | {known.sum()} of {len(known)} | {usual} | {error} |")
    print()


if __name__ == "__main__":
    main(sys.argv[1])
