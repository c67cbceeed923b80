"""Fits the weights in ppgd/dsp/rate/odds.py, and rewrites that file.

    python -m tests.benchmarks.fit_odds FOLDER_OF_SETS

CapnoBase is never read: its publisher forbids tuning on it.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression

from ppgd.dsp.pipeline import OpenPipeline
from ppgd.dsp.rate import odds
from ppgd.dsp.rate.evidence import Evidence
from ppgd.dsp.rate.quality import FIRST_JUDGED_S
from tests.benchmarks import synthetic
from tests.benchmarks.scoring import is_right, load_set

RECORDED = {"bidmc": 3, "pulsesensor_model": 3, "fibrillation": 3, "slow": 1, "fast": 1, "motion": 1.5}
MADE_UP = {"pulse": 1.5, "step": 1, "noise": 6, "on_off": 2}
MODELS = {
    "pulse": (
        "There is a pulse.",
        "likeness_last likeness_now abnormal stale repeat_last repeat_lately coverage jitter support peak peak_now "
        "certainty prominence hiss skew",
    ),
    "lasting": (
        "The pulse has not just ended.",
        "likeness_last likeness_now coverage rate support peak peak_now certainty prominence hiss hiss_rise",
    ),
    "beats": (
        "The beats' rate is right.",
        "doubt repeat repeat_lately coverage jitter longest shortest missed rate wander wander_lately support "
        "support_now discord peak",
    ),
    "spectral": (
        "The spectrum's rate is right.",
        "likeness_last repeat wander wander_lately support_now discord peak peak_now certainty hiss",
    ),
}
HEADER = '''"""Log-odds of four statements, given the evidence. Written by tests/benchmarks/fit_odds.py."""

from ppgd.dsp.rate.evidence import Evidence
from ppgd.dsp.kernels.state import kernel
'''


def seconds(kind, samples, ref):
    """The evidence at each second, beside the true rate: NaN if unknown, and 0 if there is no pulse."""
    truth = dict(ref.get("bpm", [])) | {t + 1: 0 for a, b in ref.get("silent_s", []) for t in range(a, b)}
    pipeline, rate = OpenPipeline(ref["rate_hz"]), ref["rate_hz"]
    stages, rows, names = pipeline.stages, [], list(Evidence.__annotations__)
    pipeline.feed(samples[:1])
    for t in range(1, len(samples) // rate):
        pipeline.feed(samples[(t - 1) * rate + 1 : t * rate + 1])
        if t > FIRST_JUDGED_S and t in truth:
            rates = stages.rhythm.bpm, stages.tracker.bpm
            rows.append((kind, t, truth[t], *rates, *(getattr(stages.evidence, name) for name in names)))
    return pd.DataFrame(rows, columns=["kind", "t", "truth", "by_beats", "by_spectrum", *names])


def gather(folder):
    sets = {name: list(load_set(folder / name).values()) for name in RECORDED}
    rng = np.random.default_rng(0)
    sets["pulse"] = [synthetic.pulse(rng) for _ in range(600)]
    sets["step"] = [synthetic.step(rng) for _ in range(400)]
    sets["noise"] = [synthetic.no_pulse(rng) for _ in range(2000)]
    sets["on_off"] = [synthetic.on_off(rng, *record) for record in sets["bidmc"] * 40]
    table = pd.concat(seconds(kind, *record) for kind, records in sets.items() for record in records)
    table["weight"] = 1e4 * table.kind.map(RECORDED | MADE_UP) / table.groupby("kind").t.transform("size")
    return table


def tasks(table):
    """For each model: the right answers, and how much each second counts."""
    pulsing, spliced = table.truth > 0, table.kind == "on_off"
    beats, spectral = (pulsing & is_right(table[rate], table.truth) for rate in ("by_beats", "by_spectrum"))
    clear = table.weight * (beats | spectral | ~pulsing) * np.where(table.kind == "motion", 0.5, 1)
    just_on, just_off = spliced & (table.t < 18), spliced & table.t.between(43, 46)
    return {
        "pulse": (pulsing, clear * np.select([just_off, ~pulsing, just_on], [0, 2, 4], 0.5)),
        "lasting": (pulsing, clear * np.select([just_off, ~pulsing], [4, 0.1], 1)),
        "beats": (beats, table.weight * (pulsing & (table.by_beats > 0))),
        "spectral": (spectral, table.weight * pulsing),
    }


def fit(features, answers, weights):
    mean, deviation = features.mean(), features.std()
    model = LogisticRegression(C=0.02, solver="newton-cholesky")
    model.fit((features - mean) / deviation, answers, sample_weight=weights)
    slopes = model.coef_[0] / deviation
    return model.intercept_[0] - slopes @ mean, slopes


def main(folder):
    table, text = gather(Path(folder)), HEADER
    for name, (answers, weights) in tasks(table).items():
        statement, features = MODELS[name]
        constant, slopes = fit(table[features.split()].astype(float), answers, weights)
        terms = "".join(f"        {'-' if w < 0 else '+'} {abs(w):.2f} * e.{key}\n" for key, w in slopes.items())
        text += f'\n\n@kernel\ndef {name}(e: Evidence) -> float:\n    """{statement}"""\n'
        text += f"    return (\n        {constant:.2f}\n{terms}    )\n"
    Path(odds.__file__).write_text(text)


if __name__ == "__main__":
    main(*sys.argv[1:])
