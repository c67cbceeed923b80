"""Fits the network that weighs the evidence, and rewrites ppgd/dsp/rate/weights.py.

python -m tests.benchmarks.fit FOLDER_OF_SETS
"""

import sys
import textwrap
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

from ppgd.dsp.pipeline import OpenPipeline
from ppgd.dsp.rate import network, weights
from ppgd.dsp.rate.evidence import Evidence
from ppgd.dsp.rate.quality import FIRST_JUDGED_S
from ppgd.recordings.recording import supported
from tests.benchmarks import disturbances, synthetic
from tests.benchmarks.corpus import SOURCES, even, load_set
from tests.benchmarks.scoring import is_right

NAMES = list(Evidence.__annotations__)
# How much each set counts. In slow and fast, the ECG often says nothing of the pulse.
SHARES = {"bidmc": 3, "pulsesensor_model": 5, "fibrillation": 4, "slow": 1, "fast": 0.7, "motion": 1.5}
SHARES |= {
    "watch_active": 1.5,
    "wrist_exercise": 1.5,
    "hobby_ecg": 0.3,
    "on_off": 0.2,
    "clip_walk": 0.5,
    "disturbed": 2,
}
CLEAN = ("bidmc", "pulsesensor", "clip_sit", "watch_rest", "phone_hypoxia")
VARIED_SHARE, VARIANTS = 0.6, 120  # for each set, beside the records as they are
EPOCHS, BATCH, LEARNING_RATE, DECAY = 60, 512, 0.006, 0.02
SEED = 4
BLUR = 0.14  # noise on the inputs, in deviations, so that no sensor is known by a detail
HEADER = '''"""The network's weights, and the order of its inputs. Written by `make fit`."""

from ppgd.dsp.kernels.state import kernel
from ppgd.dsp.rate.evidence import Evidence


@kernel
def gather(evidence: Evidence, inputs: list[float]) -> None:
'''


def seconds(record):
    """The evidence at each second, beside the true rate, which is 0 where there is no pulse."""
    ref, pipeline = record.ref, OpenPipeline(supported(record.rate_hz))
    truth = dict(ref.get("bpm", [])) | {t + 1: 0 for a, b in ref.get("silent_s", []) for t in range(a, b)}
    stages, rows = pipeline.stages, []
    rhythm, tracker, judge, inputs = stages.rhythm, stages.tracker, stages.judge, stages.network.inputs
    cuts = np.searchsorted(record.times_s, np.arange(int(record.times_s[-1]) + 1) + 0.05)
    for t, (start, end) in enumerate(zip([0, *cuts], cuts, strict=False)):
        pipeline.feed(record.values[start:end], record.times_s[start:end])
        if t in truth and judge.signal_s > FIRST_JUDGED_S:
            rows.append([truth[t], rhythm.bpm, tracker.bpm, "interference" in ref, *inputs.tolist()])
    return np.array(rows, np.float32).reshape(-1, 4 + len(NAMES))


def examples(folder):
    """Yields (source, share, records)."""
    rng = np.random.default_rng(0)
    for source, names in SOURCES.items():
        for name in names:
            records, share = list(load_set(folder / name).values()), SHARES.get(name, 1)
            yield source, share, records
            if name not in ("on_off", "disturbed"):
                chosen = [records[i % len(records)] for i in range(int(VARIANTS * share))]
                varied = (disturbances.disturbed(rng, *disturbances.excerpt(rng, record)) for record in chosen)
                yield source, share * VARIED_SHARE, varied
            if name in CLEAN:
                played = (disturbances.excerpt(rng, records[i % len(records)], most_pace=1.7) for i in range(400))
                yield source, 3, (disturbances.disturbed(rng, *each, disturbances.AT_REST) for each in played)
            if name in ("bidmc", "pulsesensor", "clip_sit", "fibrillation"):
                yield source, 1, (disturbances.on_off(rng, records[i % len(records)]) for i in range(150))

    def made_up(make, count):
        return (even(samples, synthetic.RATE_HZ, ref) for samples, ref in (make(rng) for _ in range(count)))

    def rough(records):
        return (disturbances.disturbed(rng, (record.values - 512) / 280, record.ref) for record in records)

    yield "generated", 6, made_up(synthetic.pulse, 1200)
    yield "generated", 3, (disturbances.on_off(rng, record) for record in made_up(synthetic.pulse, 800))
    yield "generated", 3, made_up(partial(synthetic.pulse, fastest_bpm=70), 600)
    yield "generated", 2, (disturbances.rocked(rng, record) for record in made_up(synthetic.pulse, 350))
    yield "generated", 2, (disturbances.swollen(rng, record) for record in made_up(synthetic.pulse, 400))
    yield "generated", 0.7, (synthetic.hum(rng) for _ in range(120))
    yield "generated", 2, rough(made_up(synthetic.pulse, 600))
    yield "generated", 2, made_up(synthetic.step, 600)
    yield "generated", 2, made_up(synthetic.bigeminy, 300)
    yield "generated", 1, (synthetic.generator(rng) for _ in range(300))
    yield "generated", 4, (synthetic.interference(rng) for _ in range(800))
    yield "generated", 8, (synthetic.no_pulse(rng) for _ in range(1500))


def gather(folder):
    tables = []
    for source, share, records in examples(folder):
        rows = np.concatenate([seconds(record) for record in records])
        table = pd.DataFrame(rows, columns=["truth", "by_beats", "by_spectrum", "interference", *NAMES])
        tables.append(table.assign(source=source, weight=share / len(table)))
    return pd.concat(tables, ignore_index=True)


def answers(table):
    """For each of the network's statements: whether it holds, and how much each second counts."""
    pulsing = table.truth > 0
    beats, spectrum = (pulsing & is_right(table[rate], table.truth) for rate in ("by_beats", "by_spectrum"))
    truths, counts = np.empty((2, len(table), network.OUTPUTS), np.float32)
    truths[:, network.PULSE], truths[:, network.INTERFERENCE] = pulsing, table.interference
    truths[:, network.BY_BEATS], truths[:, network.BY_SPECTRUM] = beats, spectrum
    counts[:] = 1
    counts[:, network.PULSE] = np.select([~pulsing, beats | spectrum], [2, 1], 0.05)  # a lost pulse is like noise
    counts[:, network.INTERFERENCE] = 0.5
    return truths, counts


def fit(table):
    """AdamW on the cross-entropy. Returns the two layers, flat, as `network.prepare` takes them."""
    rng, inputs = np.random.default_rng(SEED), table[NAMES].to_numpy(np.float32)
    mean, deviation = inputs.mean(0), inputs.std(0) + 1e-6
    inputs, (truths, counts) = _with_bias((inputs - mean) / deviation), answers(table)
    shapes = [(network.INPUTS + 1, network.UNITS), (network.UNITS + 1, network.OUTPUTS)]
    first, second = layers = [rng.normal(0, 0.1, shape).astype(np.float32) for shape in shapes]
    moments = [np.zeros((2, *shape), np.float32) for shape in shapes]
    batches = rng.choice(len(table), (EPOCHS * 1000, BATCH), p=table.weight / table.weight.sum())
    for step, batch in enumerate(batches):
        given = inputs[batch]
        given[:, :-1] += BLUR * rng.standard_normal((BATCH, network.INPUTS), np.float32)
        units = _with_bias(np.maximum(given @ first, 0))
        error = (expit(units @ second) - truths[batch]) * counts[batch]
        gradients = given.T @ (error @ second[:-1].T * (units[:, :-1] > 0)), units.T @ error
        pace = LEARNING_RATE * min(step / 200, 1 - step / len(batches))
        for layer, gradient, (drift, size) in zip(layers, gradients, moments, strict=True):
            drift += 0.1 * (gradient - drift)
            size += 0.01 * (gradient**2 - size)
            layer -= pace * drift / (np.sqrt(size) + 1e-6)
            layer[:-1] *= 1 - pace * DECAY
    first[:-1] /= deviation[:, None]
    first[-1] -= mean @ first[:-1]
    return [layer.astype(float).round(3).ravel().tolist() for layer in layers]


def _with_bias(rows):
    return np.concatenate([rows, np.ones((len(rows), 1), np.float32)], axis=1)


def write(first, second):
    text = HEADER + "".join(f"    inputs[{i}] = evidence.{name}\n" for i, name in enumerate(NAMES)) + "\n\n# fmt: off\n"
    for name, layer in {"FIRST": first, "SECOND": second}.items():
        numbers = textwrap.fill(", ".join(map(str, layer)), 120, initial_indent="    ", subsequent_indent="    ")
        text += f"{name}: tuple[float, ...] = (\n{numbers}\n)\n"
    Path(weights.__file__).write_text(text)


if __name__ == "__main__":
    write(*fit(gather(Path(sys.argv[1]))))
